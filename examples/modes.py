"""Learn elastic solids from a few load modes, and score them on random deformations.

    python examples/modes.py [--next] [--only cubic] [--quick]

It compares the default with the network alone. With `--next` it begins with three
random tests, and compares the fourth that `assess` suggests with random ones.
"""

import argparse
import re
import time
import warnings

import keras_tfenn as tfenn

import numpy as np
from scipy.optimize import root

SIZE, POINTS, NOISE = 0.25, 20, 0.01


def matrix(c):
    """Return the second Piola stress of a compressible neo-Hookean solid."""
    return np.eye(3) + (0.75 * np.log(np.linalg.det(c)) - 1) * np.linalg.inv(c)


def fibres(c, directions, force):
    """Return that of fibres whose force is a function of their stretch."""
    n = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    stretch = np.sqrt(np.sum(n @ c * n, axis=1))
    return n.T * (force(stretch) / stretch) @ n


def reinforced(c):
    return matrix(c) + fibres(
        c, np.eye(3), lambda x: np.expm1(30 * (x - 1).clip(0) ** 2)
    )


def foam(c):
    """Blatz and Ko's foam rubber."""
    inverse = np.linalg.inv(c)
    return np.linalg.det(c) ** 0.5 * inverse - inverse @ inverse


def ply(c):
    """Two families at ±30° to x."""
    directions = np.array([[3**0.5, 1, 0], [3**0.5, -1, 0]])
    return matrix(c) + fibres(c, directions, lambda x: 20 * (x - 1).clip(0) ** 1.5)


def truss(c):
    """Struts that buckle, none of them along an axis of the tetragonal group."""
    struts = np.array([[2, 0, 3], [-2, 0, 3], [0, 2, 3], [0, -2, 3], [2, 1, 0]])
    struts = np.vstack([struts, [[2, -1, 0], [1, 2, 0], [-1, 2, 0]]])
    return 0.05 * matrix(c) + fibres(c, struts, lambda x: np.maximum(x - 1, -0.02))


MATERIALS = {
    "cubic, reinforced": reinforced,
    "cubic, foam": foam,
    "orthotropic, ply": ply,
    "tetragonal, truss": truss,
}


def test_names(planar=False):
    """Return the standard tests, in the words of a report."""
    names = [f"simple shear in {x}" for x in ("xy", "xz", "yz")]
    for way in ("tension", "compression"):
        names += [f"uniaxial {way} along {x}" for x in "xyz"] + [f"hydrostatic {way}"]
        for a, b in ("xy", "xz", "yz"):
            names.append(f"equibiaxial {way} in {a}{b}")
            names += [f"planar {way} along {a}, with {b} held"] * planar
    return names


def run_test(material, name, rng):
    """Return a test's Mandel strains and noisy stresses."""
    axes = ["xyz".index(x) for x in "".join(re.findall(r"\b[xyz]{1,2}\b", name))]
    axes = axes or [0, 1, 2]
    free, sides, rows = [i for i in range(3) if i not in axes], np.zeros(3), []
    size = SIZE * (-1 if "compression" in name else 1) / (1 + ("hydrostatic" in name))
    for amount in np.linspace(0, size, POINTS + 1)[1:]:
        gradient = np.eye(3)
        if "shear" in name:
            gradient[tuple(axes)] = 2 * amount
        else:
            sides[axes[: 1 if "planar" in name else None]] = amount

            def unbalance(x):
                sides[free] = x
                return material(np.diag(np.exp(2 * sides))).diagonal()[free]

            if free:
                unbalance(root(unbalance, sides[free], method="lm").x)
            gradient = np.diag(np.exp(sides))
        rows.append(gradient)
    strain, stress = states(material, np.array(rows))
    return strain, stress * (1 + NOISE * rng.normal(size=stress.shape))


def states(material, gradients):
    stress = np.array([material(x.T @ x) for x in gradients])
    return tfenn.to_mandel(tfenn.green_lagrange(gradients)), tfenn.to_mandel(stress)


def joined(material, names, seed):
    rng = np.random.default_rng(seed)
    tests = [run_test(material, name, rng) for name in names]
    return tuple(map(np.vstack, zip(*tests, strict=True)))


def fitted(name, data, seed, **options):
    """Return a law, and its error on deformations that no test has."""
    law = tfenn.learn(
        *data, name.split(",")[0], "hyperelastic", seed=seed, verbose=0, **options
    )
    moved = np.random.default_rng(0).uniform(-0.6 * SIZE, 0.6 * SIZE, (300, 3, 3))
    strain, stress = states(MATERIALS[name], np.eye(3) + moved)
    error = np.linalg.norm(law.predict_on_batch(strain) - stress)
    return law, error / np.linalg.norm(stress)


def compare_forms(name, seed, options):
    data, cells = joined(MATERIALS[name], test_names(), seed), []
    for form in (None, "network"):
        start = time.perf_counter()
        error = fitted(name, data, seed, form=form, **options)[1]
        cells += [f"{error:.2%}", f"{time.perf_counter() - start:.0f}"]
    return cells


def compare_tests(name, seed, options):
    rng, material = np.random.default_rng(seed), MATERIALS[name]
    first = list(rng.choice(test_names(True), 3, replace=False))
    options = options | {"members": 2}
    law, before = fitted(name, data := joined(material, first, seed), seed, **options)
    report = tfenn.assess(law, data, verbose=0)
    others = rng.choice(
        [x for x in report.coverage if x not in first], 4, replace=False
    )
    after = [
        fitted(name, joined(material, [*first, x], seed), seed, **options)[1]
        for x in [report.next_test, *others[: 1 if "steps" in options else None]]
    ]
    figures = before, after[0], np.mean(after[1:])
    return [report.next_test, *(f"{x:.2%}" for x in figures)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--next", action="store_true", help="try the suggested test")
    parser.add_argument(
        "--only", nargs="+", default=[""], help="the names' first words"
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="one case, and short runs")
    args = parser.parse_args()
    tfenn.enable_float64()
    warnings.filterwarnings("ignore", "The data never loads|The law fits poorly")
    head = ["default", "s", "network", "s"]
    if args.next:
        head = ["suggested test", "before", "after it", "after a random one"]
    print(f"| material | seed | {' | '.join(head)} |\n" + "|---" * 6 + "|")
    names = [name for name in MATERIALS if name.startswith(tuple(args.only))]
    for name in names[: 1 if args.quick else None]:
        for seed in range(1 if args.quick else args.seeds):
            compare = compare_tests if args.next else compare_forms
            cells = compare(name, seed, {"steps": 30} if args.quick else {})
            print(f"| {name} | {seed} | {' | '.join(cells)} |", flush=True)
