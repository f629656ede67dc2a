"""Fit rubbers, foams and tissues with law="auto", and score them.

python examples/soft_materials.py [FOLDER] [--only gel_b prony] [--seeds 0] [--quick]

The folder has triple_network, cryogel_foam, vhb4910, treloar and meunier;
docs/results.md says where they are published. Without it, the generated ones run.
"""

from functools import partial

import keras_tfenn as tfenn
from keras_tfenn import experiments as make

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf

from metals_and_soils import main

RUBBER = {"incompressible": True}
GELS = {"B": (2.5, 0.25), "C": (3.0, 0.3)}  # the platen's first gap and its free way


def percent(ours, true):
    return 100 * np.linalg.norm(ours - true) / np.linalg.norm(true)


def on_all(name, tests):
    def score(model):
        ours = np.hstack([tfenn.simulate(model, x) for x in tests])
        return {name: percent(ours, np.hstack([x.stress for x in tests]))}

    return score


def triple_network(folder, fitted):
    file = folder / "triple_network" / "cycles.csv"
    cycle, stretch, stress = np.loadtxt(file, delimiter=",", skiprows=1).T
    test = make.uniaxial(stretch=stretch, true_stress=stress, name="triple network")
    name, rows = ("all", cycle > 0) if fitted == 4 else ("the fourth", cycle == 4)

    def score(model):
        return {name: percent(tfenn.simulate(model, test)[rows], stress[rows])}

    return test[cycle <= fitted], RUBBER, score


def gel(folder, name, unloads=True):
    (file,) = folder.glob(f"cryogel_foam/gel{name}_*.tab")
    (grams, travel, time), (gap, free) = np.loadtxt(file, skiprows=4).T, GELS[name]
    rows = (travel > free) & (unloads | (time <= time[travel.argmax()]))
    test = make.uniaxial(
        stretch=(gap - travel[rows]) / (gap - free),
        nominal_stress=-9.81 * grams[rows] / 19.63,
        time=time[rows] - time[rows][0],
        stress_unit="kPa",
        name=f"gel {name}",
    )
    return test, {"poisson": 0.0}, on_all("the loop" if unloads else "loading", [test])


def ogden_hill(_, terms=((0.6, 12.0, 0.05), (0.15, 2.5, 0.3), (0.01, -3.0, 0.15))):
    """Each term has μ, α and ν."""
    shear, alpha, poisson = np.array(terms).T

    def kirchhoff(stretch, volume):
        lateral = volume ** (-alpha * poisson / (1 - 2 * poisson))
        return np.sum(2 * shear / alpha * (stretch**alpha - lateral))

    tests = []
    for kind, count in ((make.uniaxial, 1), (make.equibiaxial, 2)):
        for end in (0.3 if count == 1 else 0.5, 1.4):
            rows = []
            for x in np.linspace(1, end, 31)[1:]:

                def volume(side, x=x, count=count):
                    return x**count * side ** (3 - count)

                side = brentq(lambda y: kirchhoff(y, volume(y)), 0.05, 5)
                rows.append([x, kirchhoff(x, volume(side)) / x, side])
            stretch, stress, side = np.array(rows).T
            curves = {"stretch": stretch, "nominal_stress": stress, "lateral": side}
            tests.append(kind(**curves, name=f"{kind.__name__} to {end}"))

    def score(model):
        found = [tfenn.simulate(model, x, return_deformation=True) for x in tests]
        sides = [x.deformation[:, x.lateral.argmax()] for x in tests]
        return {
            "worst stress": max(
                percent(ours, x.stress)
                for (ours, _), x in zip(found, tests, strict=True)
            ),
            "lateral strain": percent(
                np.hstack([x[:, 2, 2] - 1 for _, x in found]), np.hstack(sides) - 1
            ),
        }

    return tests, {}, score


def tissue(_, stiffening=3.0, peaks=(1.3, 1.45, 1.6, 1.75)):
    """Demiray's energy with Ogden and Roxburgh's softening, on unloading alone."""
    stretch = np.hstack([np.linspace(peak, 1, 30) for peak in peaks])
    energy = np.expm1(stiffening * (stretch**2 + 2 / stretch - 3)) / (2 * stiffening)
    largest = np.maximum.accumulate(energy)
    factor = 1 - erf((largest - energy) / (0.03 * largest[-1] + 0.2 * largest)) / 1.5
    true = factor * (1 + 2 * stiffening * energy) * (stretch - stretch**-2)
    noise = 1 + 0.02 * np.random.default_rng(0).normal(size=len(true))
    test = make.uniaxial(stretch=stretch, nominal_stress=true * noise, name="tissue")

    def score(model):
        return {"the true curves": percent(tfenn.simulate(model, test), true)}

    return test, RUBBER, score


def vhb(folder):
    tests = [*tfenn.read_experiments(folder / "vhb4910", "uniaxial").values()]
    return tests[-2:], RUBBER, on_all("the other nine", tests[:-2])


def rubber(folder, name):
    kinds = "uniaxial", "equibiaxial", "pure_shear"
    tests = [tfenn.read_experiment(folder / name / f"{x}.csv", x) for x in kinds]
    return tests, RUBBER, on_all("all", tests)


def prony(_, other=288.0):
    """Nine terms and a WLF shift, with 1 % of noise on the moduli."""
    times = 10.0 ** np.linspace(-6.3, 3.3, 9)
    moduli = 300 / (1 + (times / 1e-4) ** 0.55)

    def shifted(kelvin):
        return times * 10 ** (-9 * (kelvin - 293) / (100 + kelvin - 293))

    grid = np.meshgrid(np.geomspace(0.1, 100, 10), np.arange(263.0, 344, 10))
    frequency, kelvin = map(np.ravel, grid)
    x = 2j * np.pi * frequency[:, None] * shifted(kelvin[:, None])
    true = 2.0 + (x / (1 + x)) @ moduli
    noise = 1 + 0.01 * np.random.default_rng(0).normal(size=(2, len(true)))
    storage, loss = noise * [true.real, true.imag]
    test = make.dynamic(
        frequency=frequency, storage=storage, loss=loss, temperature=kelvin
    )

    def score(model):
        time = np.r_[0, np.geomspace(1e-3, 1e3, 40)]
        step = make.uniaxial(true_strain=0 * time + 1e-3, time=time, temperature=other)
        true = 2.0 + np.exp(-time[1:, None] / shifted(other)) @ moduli
        ours = 1e3 * tfenn.simulate(model, step)[1:]
        worst = 100 * abs(ours / true - 1).max()
        return {"relaxation": percent(ours, true), "its worst point": worst}

    return test, RUBBER, score


CASES = {
    "cycles": partial(triple_network, fitted=4),
    "fourth_cycle": partial(triple_network, fitted=3),
    "gel_b_loading": partial(gel, name="B", unloads=False),
    "gel_c_loading": partial(gel, name="C", unloads=False),
    "gel_b": partial(gel, name="B"),
    "gel_c": partial(gel, name="C"),
    "vhb": vhb,
    "treloar": partial(rubber, name="treloar"),
    "meunier": partial(rubber, name="meunier"),
}
GENERATED = {"ogden_hill": ogden_hill, "tissue": tissue, "prony": prony}

if __name__ == "__main__":
    main(__doc__, CASES, GENERATED)
