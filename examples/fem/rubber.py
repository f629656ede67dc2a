"""Stretch a 3D plate with a hole, by a learned neo-Hookean law and FElupe's own."""

import argparse

import keras_tfenn as tfenn

import felupe as fem
import numpy as np

from plate import draw, pull, quarter

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--quick", action="store_true", help="less training, a coarser mesh"
)
parser.add_argument("--output", default="rubber.png")
args = parser.parse_args()

tfenn.enable_float64()
strain, stress = tfenn.materials.neo_hookean(2000, stretch=(0.7, 1.6))
steps = 1500 if args.quick else None
model = tfenn.learn(strain, stress, "isotropic", "hyperelastic", steps=steps)

mesh, moves = (
    quarter(3 if args.quick else 10).expand(n=3, z=0.2),
    np.arange(1, 6) * 0.04,
)
ours = pull(tfenn.felupe_material(model), mesh, moves)
theirs = pull(fem.NeoHookeCompressible(mu=1.0, lmbda=1.0), mesh, moves)

gaps = np.linalg.norm(ours[0] - theirs[0], axis=(1, 2)) / np.linalg.norm(
    theirs[0], axis=(1, 2)
)
print(f"displacements differ by at most {gaps.max():.3%}")
print(f"Newton iterations: learned {ours[2].tolist()}, FElupe's {theirs[2].tolist()}")
draw(
    mesh,
    {
        "learned": (ours[0][-1], ours[3][-1]),
        "FElupe's own": (theirs[0][-1], theirs[3][-1]),
    },
    {"FElupe's own": (moves, theirs[1], "k-"), "learned": (moves, ours[1], "o")},
    args.output,
)
