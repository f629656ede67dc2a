"""Fit laboratory tests of materials whose answer is known in closed form.

python examples/specimens.py [--only rubber tissue artery fung steel] [--quick]
"""

from keras_tfenn import experiments

import numpy as np

from laboratory import parser, report


def myocardium(c):
    """Return ∂W/∂C of an energy of Holzapfel and Ogden's form: fibres x, sheets y."""
    slope = 0.2 * np.exp(6 * (np.trace(c) - 3)) * np.eye(3)
    for k, (size, rate) in enumerate([(4.0, 14.0), (0.9, 9.0)]):
        pull = max(c[k, k] - 1, 0)
        slope[k, k] += size * pull * np.exp(rate * pull**2)
    slope[[0, 1], [1, 0]] += 0.15 * c[0, 1] * np.exp(8 * c[0, 1] ** 2)
    return slope


def artery(c, angle=35.0):
    """Return ∂W/∂C for two dispersed families of fibres, at ± an angle to x."""
    slope = 4.0 * np.eye(3)
    for a in np.radians([angle, -angle]):
        n = np.array([np.cos(a), np.sin(a), 0])
        structure = 0.1 * np.eye(3) + 0.7 * np.outer(n, n)
        pull = max(np.sum(structure * c) - 1, 0)
        slope = slope + 90 * pull * np.exp(40 * pull**2) * structure
    return slope


def fung(c):
    """Return ∂W/∂C for the exponential of an orthotropic quadratic in E."""
    rates, green = np.array([[18, 6, 4], [6, 7, 2.5], [4, 2.5, 3]]), (c - np.eye(3)) / 2
    return 0.5 * np.exp(np.sum(rates * green**2)) * rates * green


def cauchy(slope, gradient):
    """Return an incompressible solid's stress, with none on the third axis."""
    stress = 2 * gradient @ slope(gradient.T @ gradient) @ gradient.T
    return stress - stress[2, 2] * np.eye(3)


def tissue_tests(slope, ratios=((1, 1), (1, 0.75), (0.75, 1), (1, 0.5), (0.5, 1))):
    """Return six shears to 0.5, and biaxial tests in the plane xy to 1.1."""
    tests, gamma = [], np.linspace(0, 0.5, 21)
    for i, j in [(0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)]:
        shear = np.outer(np.eye(3)[i], np.eye(3)[j])
        stress = [cauchy(slope, np.eye(3) + g * shear)[i, j] for g in gamma]
        plane = "xyz"[i] + "xyz"[j]
        tests.append(
            experiments.simple_shear(gamma=gamma, true_stress=stress, plane=plane)
        )
    for ratio in ratios:
        stretch = 1 + np.linspace(0, 0.1, 21)[:, None] * ratio
        stress = [
            cauchy(slope, np.diag([*x, 1 / x.prod()])).diagonal()[:2] for x in stretch
        ]
        name = "biaxial {}:{}".format(*ratio)
        tests.append(
            experiments.biaxial(stretch=stretch, true_stress=stress, name=name)
        )
    return tests


def rubber(c):
    """Return ∂W/∂C of a Gent solid with a term in ln I₂."""
    first = np.trace(c)
    second = (first**2 - np.sum(c * c)) / 2
    return (
        0.12 / (1 - (first - 3) / 50) * np.eye(3)
        + 0.2 * (first * np.eye(3) - c) / second
    )


def rubber_tests():
    """Return two tests with 2 % of noise, and an exact planar one."""
    tests, rng = [], np.random.default_rng(0)
    for kind, most, power, noise in [
        ("uniaxial", 6, -0.5, 0.02),
        ("equibiaxial", 4, 1, 0.02),
        ("planar", 5, 0, 0),
    ]:
        stretch = np.linspace(1, most, 20)
        gradients = [np.diag([x, x**power, x ** (-1 - power)]) for x in stretch]
        stress = np.array([cauchy(rubber, f)[0, 0] for f in gradients]) / stretch
        stress *= 1 + noise * rng.normal(size=len(stress))
        options = {"name": kind, "stress_unit": "MPa"}
        tests.append(
            getattr(experiments, kind)(
                stretch=stretch, nominal_stress=stress, **options
            )
        )
    return tests[:2], tests[2:]


def j2(strain, modulus, ratio=1.0):
    """Return the stress of a J2 steel with mixed hardening, under one component.

    `ratio` is that stress over von Mises's: 1 in tension, and 1/√3 in torsion.
    """
    kinematic, plastic, slip, stresses = 2000 * ratio**2, 0.0, 0.0, []

    def radius(slip):
        return ratio * (250 + 120 * (1 - np.exp(-15 * ratio * slip)))

    for total in strain:
        trial, step = modulus * (total - plastic) - kinematic * plastic, 0.0
        for _ in range(30):
            step = max(abs(trial) - radius(slip + step), 0) / (modulus + kinematic)
        plastic, slip = plastic + np.sign(trial) * step, slip + step
        stresses.append(modulus * (total - plastic))
    return np.array(stresses)


def cycles(peaks, steps):
    """Return straight ramps from rest through these peaks."""
    return np.interp(
        np.arange(len(peaks) * steps + 1) / steps, range(len(peaks) + 1), [0, *peaks]
    )


def steel_tests():
    """Return uniaxial cycles to fit, and torsion cycles to predict."""
    strain = cycles([0.005, -0.005, 0.01, -0.01, 0.015, -0.015, 0.015], 30)
    gamma = cycles([0.012, -0.012, 0.02, -0.02], 40)
    return (
        [experiments.uniaxial(true_strain=strain, true_stress=j2(strain, 2e5))],
        [
            experiments.simple_shear(
                gamma=gamma, true_stress=j2(gamma, 2e5 / 2.6, 3**-0.5)
            )
        ],
    )


def cases():
    """Yield each case's name, its tests to fit and to score, and the options."""
    yield "rubber", *rubber_tests(), {"symmetry": "isotropic", "incompressible": True}
    options = {"symmetry": "orthotropic", "incompressible": True}
    for name, slope in {"tissue": myocardium, "artery": artery, "fung": fung}.items():
        tests = tissue_tests(slope)
        yield name, tests, tests, options
    yield (
        "steel",
        *steel_tests(),
        {"symmetry": "isotropic", "law": "dissipative", "poisson": 0.3},
    )


if __name__ == "__main__":
    report(cases(), parser(__doc__).parse_args())
