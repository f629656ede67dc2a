"""Load and unload a plate with a hole, by a learned LMSC law and by J2 plasticity."""

import argparse

import keras_tfenn as tfenn

import felupe as fem
import numpy as np

from plate import draw, pull, quarter

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--quick", action="store_true", help="less training, a coarser mesh"
)
parser.add_argument("--substeps", type=int, default=4, help="in each load step")
parser.add_argument("--output", default="steel.png")
args = parser.parse_args()

tfenn.enable_float64()
plasticity = fem.LinearElasticPlasticIsotropicHardening(E=200e3, nu=0.3, sy=400, K=10e3)


def random_paths(n, steps, rng):
    """Return plane strains that go out and turn back, in fine steps and in coarse ones.

    Newton's method tries every direction at every state, so a third of the steps take
    a random one.
    """

    def directions(*shape):
        vectors = rng.normal(size=(*shape, 3))
        vectors[..., :2] -= 0.5 * vectors[..., :2].mean(axis=-1, keepdims=True)
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    forwards = np.arange(steps)[:, None] < rng.uniform(0.3, 0.8, (n, 1, 1)) * steps
    main = np.where(forwards, 1, -1) * (directions(n, 1) + 0.2 * directions(n, steps))
    wayward = rng.random((n, steps, 1)) < 1 / 3
    lengths = rng.exponential(size=(n, steps, 1)) * 10 ** rng.uniform(
        -3.9, -2.7, (n, 1, 1)
    )
    # An LMSC's first step from rest cannot turn the corner of a yield point.
    lengths[:, 0] = lengths[:, 0].clip(max=0.0012)
    return np.cumsum(lengths * np.where(wayward, directions(n, steps), main), axis=1)


def respond(paths):
    """Return the stress of FElupe's own material along plane strain paths."""
    state, stresses = np.zeros((*plasticity.x[-1].shape, len(paths), 1)), []
    for strain in tfenn.from_mandel(paths).transpose(1, 2, 3, 0):
        gradient = np.eye(3)[..., None] + np.pad(strain, [(0, 1), (0, 1), (0, 0)])
        stress, state = plasticity.gradient([gradient[..., None], state.copy()])
        stresses.append(stress[:2, :2, :, 0].copy())
    return tfenn.to_mandel(np.transpose(stresses, (3, 0, 1, 2)))


strain = random_paths(8000, 20, np.random.default_rng(0))
settings = (
    {"steps": 500, "units": 6} if args.quick else {"steps": 20000, "batch_size": 24}
)
model = tfenn.learn(
    strain,
    respond(strain),
    "isotropic",
    measure="small",
    validation_split=0.02,
    **settings,
)

mesh, learned = (
    quarter(3 if args.quick else 10),
    tfenn.felupe_material(model, substeps=args.substeps),
)
moves = {n: 0.003 * (1 - abs(np.arange(1, n + 1) / n * 2 - 1)) for n in (10, 40, 160)}
ours = {n: pull(learned, mesh, moves[n]) for n in moves}
theirs = pull(plasticity, mesh, moves[160])

forces = np.array([ours[n][1][n // 10 - 1 :: n // 10] for n in moves])
peak, gaps = abs(theirs[1]).max(), forces - theirs[1][15::16]
print(
    f"10, 40 and 160 steps differ by {np.ptp(forces, 0).max() / peak:.2%} of the peak"
)
print(f"they differ from FElupe's own by {abs(gaps).max() / peak:.2%} of the peak")
print(f"most Newton iterations: {[int(ours[n][2].max()) for n in moves]}")
styles = {10: "o", 40: ".", 160: "--"}
draw(
    mesh,
    {
        "learned, at the peak": (ours[160][0][79], ours[160][3][79]),
        "FElupe's own": (theirs[0][79], theirs[3][79]),
    },
    {"FElupe's own": (moves[160], theirs[1], "k-")}
    | {f"{n} steps": (moves[n], ours[n][1], styles[n]) for n in moves},
    args.output,
)
