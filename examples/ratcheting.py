"""Fit Chaboche's model to cycles of strain, and predict 50 cycles of ratcheting.

python examples/ratcheting.py [--quick]

The steel is generated, and is integrated exactly.
"""

import argparse
import warnings

import keras_tfenn as tfenn
from keras_tfenn import parts as p
from keras_tfenn.experiments import uniaxial

import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="one fit")
quick = parser.parse_args().quick

tfenn.enable_float64()
warnings.filterwarnings("ignore", "These loads are untested")
back = p.ArmstrongFrederick(
    3, modulus=[6e4, 9e3, 1.2e3], recall=[700, 90, 6], exact=True
)
true = p.Plastic(
    p.Hooke(2e5, 0.3), p.Mises(), [p.Voce(80, 12)], [back], yield_stress=220
)
steel = tfenn.models.composed(true, "isotropic", 3, measure="small")


def cycles(peaks, steps):
    rows = np.arange(1, len(peaks) * steps + 1) / steps
    return np.interp(rows, np.arange(len(peaks) + 1), [0, *peaks])


print("| recall | steps in a half cycle | seed | modulus | yield stress | ratcheting |")
print("|---|---|---|---|---|---|")
for exact, steps in [(True, 20), (False, 40), (False, 240)][: 1 if quick else None]:
    strain = cycles([0.005, -0.005, 0.01, -0.01, 0.02, -0.02, 0.03, -0.03], steps)
    stress = tfenn.simulate(steel, uniaxial(nominal_strain=strain))
    test = uniaxial(nominal_strain=strain, nominal_stress=stress)
    held = uniaxial(nominal_stress=cycles([420, -300] * 50, steps), control="stress")
    back = p.ArmstrongFrederick(3, exact=exact)
    tree = p.Plastic(p.Hooke(poisson=0.3), p.Mises(), [p.Voce()], [back])
    for seed in range(1 if quick else 3):
        model = tfenn.calibrate(
            test, "isotropic", tree, seed=seed, verbose=0, measure="small"
        )
        ours, theirs = (tfenn.simulate(x, held).max() for x in (model, steel))
        found = model.parameters
        ratios = (
            found["hooke.young"] / 2e5,
            found["plastic.yield_stress"] / 220,
            ours / theirs,
        )
        errors = " | ".join(f"{abs(x - 1):.2%}" for x in ratios)
        print(
            f"| {'exact' if exact else 'Euler'} | {steps} | {seed} | {errors} |",
            flush=True,
        )
