"""Discover the class and the axes of materials that are turned at random.

    python examples/discovery.py [--crystals stiffness.json]

The file maps each crystal's name to its `class` and its Voigt matrix, `voigt_GPa`.
"""

import argparse
import json
import time
from pathlib import Path

import keras_tfenn as tfenn

import keras
import numpy as np
from scipy.spatial.transform import Rotation

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--crystals", type=Path, help="measure these, and not the solids")
parser.add_argument("--runs", type=int, default=1, help="orientations of each material")
parser.add_argument("--quick", action="store_true", help="the last one, briefly")
args = parser.parse_args()

tfenn.enable_float64()


def fibre_solid(stiffness):
    """A neo-Hookean solid with stiffening fibres along its three axes."""

    def generate(seed):
        strain, stress = tfenn.materials.neo_hookean(2000, seed)
        stress[:, :3] += np.multiply(stiffness, np.expm1(4 * strain[:, :3]) / 4)
        return strain, stress

    return generate


def crystal(entry):
    """A linear solid, with 1 % noise on its stress."""

    def generate(seed):
        strain, noise = np.random.default_rng(seed).normal(size=(2, 2000, 6))
        stress = tfenn.convert(strain @ entry["voigt_GPa"], "voigt", kind="stress")
        stress += 0.01 * stress.std() * noise
        return 1e-3 * tfenn.convert(strain, "voigt", kind="strain"), 1e-3 * stress

    return generate


materials = {
    "fibres 2:1:0.3": ("orthotropic", fibre_solid([2, 1, 0.3])),
    "fibres 1:1:1": ("cubic", fibre_solid(1)),
}
if args.crystals:
    entries = json.loads(args.crystals.read_text()).items()
    materials = {name: (entry["class"], crystal(entry)) for name, entry in entries}
options = {}
if args.quick:
    materials, options = dict([materials.popitem()]), {"steps": 300, "units": 4}

print("| material | class | found | axes, degrees | seconds |\n|---|---|---|---|---|")
for number, (name, (known, generate)) in enumerate(materials.items()):
    for seed in range(100 * number, 100 * number + args.runs):
        axes, start = Rotation.random(rng=seed).as_matrix(), time.perf_counter()
        data = (axes @ tfenn.from_mandel(x) @ axes.T for x in generate(seed))
        found = tfenn.discover_symmetry(*data, seed=seed, verbose=0, **options)
        # Our main axis is z, where a monoclinic crystal's is y by custom.
        axes = axes[:, [2, 0, 1]] if "axis y" in known else axes
        gap = tfenn.misorientation(found.rotation, axes, found.name)
        seconds = time.perf_counter() - start
        print(
            f"| {name} | {known} | {found.name} | {gap:.3f} | {seconds:.0f} |",
            flush=True,
        )
        keras.backend.clear_session()
