"""What an energy adds beyond the data, and what products add for a honeycomb."""

import argparse
import time

import keras_tfenn as tfenn

import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="one small law of each table")
quick = parser.parse_args().quick
short = {"steps": 1000, "units": (8, 8)} if quick else {}

tfenn.enable_float64()


def error(model, strain, stress):
    predicted = model.predict_on_batch(strain)
    return f"{np.linalg.norm(predicted - stress) / np.linalg.norm(stress):.3%}"


data = tfenn.materials.neo_hookean(2000)
inside = tfenn.materials.neo_hookean(1000, seed=1)
beyond = tfenn.materials.neo_hookean(1000, seed=1, stretch=(0.55, 1.45))
print("neo-Hookean: the error inside the training range, and at 1.5 times that range")
for law in ("elastic", "hyperelastic")[quick:]:
    model = tfenn.learn(*data, "isotropic", law, verbose=0, **short)
    print(f"  {law}: {error(model, *inside)}, {error(model, *beyond)}", flush=True)

data, test = tfenn.materials.honeycomb(2000), tfenn.materials.honeycomb(1000, seed=1)
cos, sin = 3**0.5 / 2, 0.5
thirty = np.array([[cos, -sin], [sin, cos]])
turns = [tfenn.Symmetry.from_generators([x]) for x in (thirty @ thirty, thirty)]
print("honeycomb: the error, and the symmetry error under turns by 60° and by 30°")
networks = {
    "the paper's layers": {"products": 0},
    "with products": {},
    "hyperelastic": {"law": "hyperelastic"},
    "hyperelastic, BFGS": {"law": "hyperelastic", "steps": 1500, "finish": 400},
}
for name in ["with products"] if quick else networks:
    start = time.perf_counter()
    model = tfenn.learn(*data, "hexagonal", verbose=0, **networks[name] | short)
    name = f"{name}, {time.perf_counter() - start:.0f} s"
    gaps = [tfenn.symmetry_error(model.predict_on_batch, test[0], x) for x in turns]
    print(f"  {name}: {error(model, *test)}, {gaps[0]:.0e}, {gaps[1]:.0e}", flush=True)
