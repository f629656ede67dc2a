"""Load and unload a plate with a hole, by a learned law and by J2 plasticity."""

import argparse

import keras_tfenn as tfenn

import felupe as fem
import numpy as np

from plate import draw, pull, quarter

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--quick", action="store_true", help="less training, a coarser mesh"
)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--output", default="steel.png")
args = parser.parse_args()

tfenn.enable_float64()
plasticity = fem.LinearElasticPlasticIsotropicHardening(E=200e3, nu=0.3, sy=400, K=10e3)


def random_paths(n, steps, rng):
    """Return plane strains that go out along a straight line, and come back to zero."""
    ends = rng.normal(size=(n, 1, 3))
    ends[..., :2] -= 0.5 * ends[..., :2].mean(axis=-1, keepdims=True)
    ends *= rng.uniform(0.003, 0.04, (n, 1, 1)) / np.linalg.norm(
        ends, axis=-1, keepdims=True
    )
    return ends * out_and_back(steps)[:, None]


def out_and_back(steps):
    return 1 - abs(np.arange(1, steps + 1) / steps * 2 - 1)


def respond(paths):
    """Return the stress of FElupe's own material along plane strain paths."""
    state, stresses = np.zeros((*plasticity.x[-1].shape, len(paths), 1)), []
    for strain in tfenn.from_mandel(paths).transpose(1, 2, 3, 0):
        gradient = np.eye(3)[..., None] + np.pad(strain, [(0, 1), (0, 1), (0, 0)])
        stress, state = plasticity.gradient([gradient[..., None], state.copy()])
        stresses.append(stress[:2, :2, :, 0].copy())
    return tfenn.to_mandel(np.transpose(stresses, (3, 0, 1, 2)))


strain = random_paths(40, 40, np.random.default_rng(args.seed))
settings = {"steps": 150} if args.quick else {}
model = tfenn.learn(
    strain, respond(strain), "isotropic", measure="small", seed=args.seed, **settings
)

mesh, learned = quarter(3 if args.quick else 10), tfenn.felupe_material(model)
moves = {n: 0.003 * out_and_back(n) for n in (10, 40, 160)}
ours = {n: pull(learned, mesh, moves[n]) for n in moves}
theirs = {n: pull(plasticity, mesh, moves[n]) for n in moves}

print(
    "steps  force error, of the peak  most iterations: ours, theirs, ours beyond theirs"
)
for n in moves:
    (_, force, count, _), (_, true, own, _) = ours[n], theirs[n]
    error = abs(force - true).max() / abs(true).max()
    print(f"{n:5} {error:25.3%} {count.max():22} {own.max():7} {max(count - own):19}")
styles = {10: "o", 40: ".", 160: "--"}
draw(
    mesh,
    {
        "learned, at the peak": (ours[160][0][79], ours[160][3][79]),
        "FElupe's own": (theirs[160][0][79], theirs[160][3][79]),
    },
    {"FElupe's own": (moves[160], theirs[160][1], "k-")}
    | {f"{n} steps": (moves[n], ours[n][1], styles[n]) for n in moves},
    args.output,
)
