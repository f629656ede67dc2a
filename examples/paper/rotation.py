"""The paper's table of five rotations and five seeds, in its way and in ours."""

import argparse
import json
import time
from pathlib import Path

import keras_tfenn as tfenn

import keras
import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="one short trial of each")
parser.add_argument("--output", type=Path, default=Path("results"))
args = parser.parse_args()
angles, seeds, steps, count = [20, 175, 222, 298, 340], range(5), 4000, 5000
if args.quick:
    angles, seeds, steps, count = [20], [0], 100, 500

tfenn.enable_float64()


def turn(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


def bare(strain, stress, seed):
    """Train a cubic 2×37 network in a rotation that starts at a random angle."""
    keras.utils.set_random_seed(seed)
    law = tfenn.models.elastic("cubic", 2, (37, 37))
    law.adapt(strain, stress)
    start = turn(np.random.default_rng(seed).uniform(-180, 180))
    model = keras.Sequential([keras.Input((3,)), tfenn.BasisRotation(law, start)])
    rate = keras.optimizers.schedules.CosineDecay(1e-2, steps)
    model.compile(
        tfenn.optimizers.SOAP(rate),
        tfenn.StressLoss.from_data(stress),
        steps_per_execution=count // 125,
        jit_compile=True,
    )
    model.fit(strain, stress, 125, steps * 125 // count, verbose=0)
    return model.layers[0].rotation


def discovered(strain, stress, seed):
    """Find the class too. A wrong one gives no rotation."""
    found = tfenn.discover_symmetry(strain, stress, seed=seed, steps=steps, verbose=0)
    return found.rotation if found.name == "cubic" else None


args.output.mkdir(parents=True, exist_ok=True)
file = args.output / f"rotation_{steps}.json"
results = json.loads(file.read_text()) if file.exists() else {}
data = [tfenn.from_mandel(x) for x in tfenn.materials.tensegrity(count)]
for method in (bare, discovered):
    print(f"\n{method.__name__}: degrees from the true axes, for each seed\n")
    for angle in angles:
        true, cells = turn(angle), []
        strain, stress = (tfenn.to_mandel(true @ x @ true.T) for x in data)
        for seed in seeds:
            key, start = f"{method.__name__} {angle} {seed}", time.perf_counter()
            if key not in results:
                found = method(strain, stress, seed)
                gap = (
                    np.nan
                    if found is None
                    else tfenn.misorientation(found, true, "cubic")
                )
                results[key] = gap, time.perf_counter() - start
                file.with_suffix(".partial").write_text(json.dumps(results))
                file.with_suffix(".partial").replace(file)
                keras.backend.clear_session()
            cells.append(f"{results[key][0]:.4f}")
        print(f"| {angle}° |", " | ".join(cells), "|", flush=True)
print(
    f"\nThe slowest run took {max(seconds for _, seconds in results.values()):.0f} s."
)
