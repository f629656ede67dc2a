"""Fit metals, sheets and a sand with law="auto", and score what was left out.

python examples/metals_and_soils.py [FOLDER] [--only hoge sand] [--seeds 0] [--quick]

The folder has al6061_rate_temperature, sheet_yield, sand_dobrany and steel_cyclic;
docs/results.md says where they are published. Without it, a generated steel runs.
"""

import argparse
import re
import time
import warnings
from pathlib import Path

import keras_tfenn as tfenn
from keras_tfenn import experiments as make

import numpy as np

HOGE = {"0000048": 4.8e-5, "0000010": 1e-5}
OGAWA = {"000057": 5.7e-4}
KSI = 6.895


def aluminium(folder, author):
    """Return the curves up to their peak, by their temperature and their rate."""
    tests = {}
    for file in sorted(folder.glob(f"al6061*/AlSigEps{author}*.dat")):
        rate, kelvin = re.search(r"(\d+)s(\d+)K", file.name).groups()
        rate, kelvin = (HOGE | OGAWA).get(rate) or float(rate), float(kelvin)
        strain, stress = np.loadtxt(file).T
        if author == "Ogawa":
            end = stress.argmax() + 1
            strain, stress = strain[:end] / 100, stress[:end]
        tests[kelvin, rate] = make.uniaxial(
            nominal_strain=strain,
            nominal_stress=stress * (KSI if author == "Hoge" else 1),
            time=strain / rate,
            temperature=kelvin,
            name=f"{kelvin:g} K, {rate:g}/s",
        )
    return dict(sorted(tests.items()))


def on_curves(tests):
    def score(model):
        return {x.name: 100 * x.error(tfenn.simulate(model, x)) for x in tests}

    score.tests = tests
    return score


def hoge(folder):
    tests = list(aluminium(folder, "Hoge").values())
    return tests[::3] + tests[2::3], {"poisson": 0.33}, on_curves(tests[1::3])


def ogawa(folder):
    tests = aluminium(folder, "Ogawa")
    left_out = [x for key, x in tests.items() if key[0] in (201, 373)]
    fitted = [x for x in tests.values() if x not in left_out]
    return fitted, {"poisson": 0.33}, on_curves(left_out)


def sheet_values(text):
    """Return the arguments of `sheet`, from either form of the published files."""
    rows = re.findall(r"^d=([\d.]+), *([\d.]+), *([\d.]+), *([-\d.]+), *a", text, re.M)
    if rows:
        angles, stress, r = np.array([x[1:] for x in rows if not float(x[0])], float).T
        # Its biaxial stress was not measured.
        both = np.nan, 1.08
        return {
            "angles": angles,
            "yield_stress": stress,
            "r_values": r,
            "biaxial": both,
        }
    known = re.findall(r"^([sr][TC]\w+) *= *([\d.]+)", text, re.M)
    known = {key: float(x) for key, x in known}
    signs = {"T": 1, "C": -1} if "assym=Y" in text else {"T": 1}
    keys = [x[1:] for x in known if x[0] == "s" and x[1] in signs and x[2] != "b"]
    return {
        "angles": [float(x[1:]) for x in keys],
        "yield_stress": [signs[x[0]] * known[f"s{x}"] for x in keys],
        "r_values": [known[f"r{x}"] for x in keys],
        "biaxial": (known["sTb"], known["rTb"]) if "sTb" in known else None,
    }


def sheet(folder, name):
    (file,) = folder.glob(f"sheet_yield/mat{name}*.txt")
    values = sheet_values(file.read_text())
    tests = make.sheet(**values)

    def score(model):
        true = np.column_stack([values["yield_stress"], values["r_values"]])
        true = np.vstack([true, *filter(None, [values["biaxial"]])])
        ours = []
        for test in tests:
            stress, gradient = tfenn.simulate(model, test, return_deformation=True)
            flow = np.log(gradient[2].diagonal() / gradient[1].diagonal())
            ours.append([stress[1], flow[1] / flow[0 if test.kind == "bulge" else 2]])
        ours = np.array(ours)
        return {
            "worst strength": 100 * np.nanmax(abs(ours[:, 0] / true[:, 0] - 1)),
            "worst r-value": abs(ours - true)[:, 1].max(),
        }

    return tests, {"symmetry": "orthotropic"}, score


def sand(folder):
    tests = []
    for file in sorted(folder.glob("sand_dobrany/CID*.csv")):
        strain, pressure, q, volume = np.loadtxt(file, delimiter=",", skiprows=2).T
        curves = {"nominal_strain": -strain / 100, "volume_strain": -volume / 100}
        tests.append(make.triaxial(**curves, deviator_stress=-q, pressure=pressure[0]))

    def score(model):
        q, gradient = tfenn.simulate(model, tests[1], return_deformation=True)
        true = tests[1].deformation[:, :3].prod(axis=1) - 1
        gap = np.linalg.norm(np.linalg.det(gradient) - 1 - true) / np.linalg.norm(true)
        return {"q": 100 * tests[1].error(q), "volume strain": 100 * gap}

    score.tests = tests[1:2]
    return tests[::2], {}, score


def steel(folder):
    first, second = tfenn.read_experiments(folder / "steel_cyclic", "uniaxial").values()
    return first, {"poisson": 0.3}, on_curves([second])


def ohno_wang(stresses, exponent=8, pieces=40):
    """Return a bar's strain by Ohno and Wang's second model, in small steps."""
    limits, speeds = np.array([60, 70, 60, 80.0]), np.array([2500, 600, 130, 20.0])
    back, plastic, last, strains = np.zeros(4), 0.0, 0.0, []
    for target in stresses:
        for stress in np.linspace(last, target, pieces + 1)[1:]:
            relative = stress - back.sum()
            if (excess := abs(relative) - 200) > 0:
                share = np.maximum(np.sign(relative) * back / limits, 0)
                slopes = speeds * limits * (1 - share ** (exponent + 1))
                step = np.sign(relative) * excess / slopes.sum()
                back, plastic = back + slopes * step, plastic + step
        last = target
        strains.append(plastic + target / 2e5)
    return np.array(strains)


def ratcheting(_, cycles=20, rows=20):
    times = np.arange(1, 6 * cycles * rows + 1) / rows
    stress = np.interp(times, range(6 * cycles + 1), [0, *[400, -280] * 3 * cycles])
    strain, seen = ohno_wang(stress), 2 * cycles * rows
    noise = np.random.default_rng(0).normal(0, 2e-5, seen)
    test = make.uniaxial(
        true_strain=strain[:seen] + noise, true_stress=stress[:seen], control="stress"
    )

    def score(model):
        ours = tfenn.simulate(
            model, make.uniaxial(true_stress=stress, control="stress")
        )
        gains = [x[-1] - x[seen - 1] for x in (ours, strain)]
        return {"gain in 40 more cycles": 100 * abs(gains[0] / gains[1] - 1)}

    return test, {"poisson": 0.3}, score


CASES = {"hoge": hoge, "ogawa": ogawa, "sand": sand, "steel": steel}
for name in ("AA2090", "AA5042", "AA6022", "DP980", "AZ31B"):
    CASES[name] = lambda folder, name=name: sheet(folder, name)
GENERATED = {"ratcheting": ratcheting}


def main(description, public, generated):
    """Fit and score the chosen cases. The public ones need a folder."""
    cases = public | generated
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", nargs="+", choices=cases)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--quick", action="store_true", help="one short fit")
    parser.add_argument("--plots", type=Path, help="a folder for the fits' curves")
    args = parser.parse_args()
    tfenn.enable_float64()
    warnings.filterwarnings("ignore", "These loads are untested|No test shows")
    for name in args.only or (cases if args.folder else generated):
        tests, options, score = cases[name](args.folder)
        options = {"symmetry": "isotropic", "verbose": 0} | options
        options["steps"] = 6 if args.quick else None
        for seed in args.seeds[: 1 if args.quick else None]:
            start = time.perf_counter()
            model = tfenn.calibrate(tests, law="auto", seed=seed, **options)
            seconds = time.perf_counter() - start
            figures = "; ".join(f"{k}: {x:.3g}" for k, x in score(model).items())
            print(f"{name}, seed {seed}, {seconds:.0f} s. {figures}", flush=True)
            print(*model.reasons, sep="\n")
        if args.plots:
            figure = tfenn.plots.experiments(model, tests, predict=False)
            figure.savefig(args.plots / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main(__doc__, CASES, GENERATED)
