"""Learn two fibre composites from 80 paths, and score 20 others.

python examples/composites.py [--only pressure viscous] [--laws auto] [--quick]

"pressure" is a square array of fibres in a Drucker-Prager matrix, in plane strain and
in 20 coarse steps, by finite elements. "viscous" is 3D: fibre and viscoplastic matrix
lie in layers, in six directions about z, which is transversely isotropic in the
elastic range, and nearly so beyond.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import keras_tfenn as tfenn
from keras_tfenn.materials.mesh import cell_mesh, half, strain_operator
from keras_tfenn.materials.sampling import random_paths

import numpy as np

UNIT, IN_PLANE = np.array([1.0, 1, 1, 0, 0, 0]), np.eye(6)[[0, 1, 5]]
VOLUME = np.outer(UNIT, UNIT) / 3
BULK, SHEAR, FIBRE = 4e3, 1.3e3, 8.0  # the matrix's, in MPa, and the fibre's factor
STIFFNESS = 3 * BULK * VOLUME + 2 * SHEAR * (np.eye(6) - VOLUME)
PIECES = 3  # of each step


def frictional(q, mean, plastic, dt):
    """Return the equivalent plastic strain's growth, and that of the volume."""
    excess = np.maximum(q + 0.35 * mean - 45 - 300 * plastic, 0)
    growth = excess / (3 * SHEAR + 0.35**2 * BULK + 300)
    tip = np.maximum(0.35 * mean - 45 - 300 * plastic, 0) / (0.35**2 * BULK + 300)
    growth = np.where(3 * SHEAR * growth > q, tip, growth)
    return growth, 0.35 * growth


def viscous(q, mean, plastic, dt):
    """The same, for an overstress that is the root of the rate."""
    excess, a, b = np.maximum(q - 20 - 250 * plastic, 0), 3 * SHEAR + 250, 250 / dt**0.5
    growth = (2 * excess / (b + np.sqrt(b * b + 4 * a * excess))) ** 2
    return growth, 0 * growth


def homogenized(modes, shares, is_fibre, flow, strain, dt):
    """Return the mean stress, where `modes` `(points, 6, k)` are the free strains."""
    factor = np.where(is_fibre, FIBRE, 1.0)[:, None]
    flat, weighed = (
        x.reshape(-1, modes.shape[2]) for x in (modes, modes * shares[:, None, None])
    )
    forces = (factor[..., None] * STIFFNESS @ modes).reshape(flat.shape)
    correction = -weighed @ np.linalg.solve(weighed.T @ forces, np.eye(flat.shape[1]))
    shape = len(strain), len(shares), 6
    plastic, total, now = (
        np.zeros(shape),
        np.zeros(shape[:2]),
        np.zeros((shape[0], flat.shape[1])),
    )
    steps, found = np.diff(strain, axis=1, prepend=0).repeat(PIECES, 1) / PIECES, []
    before = now
    for mean in steps.cumsum(axis=1).swapaxes(0, 1):
        guess, before = 2 * now - before, now
        for _ in range(2000):
            elastic = mean[:, None] + (guess @ flat.T).reshape(shape) - plastic
            trial = factor * (elastic @ STIFFNESS)
            deviator = trial - trial @ VOLUME
            q = np.sqrt(1.5 * np.sum(deviator**2, axis=2)) + 1e-12
            growth, volume = (
                x * ~is_fibre for x in flow(q, trial @ UNIT / 3, total, dt / PIECES)
            )
            along = np.minimum(growth, q / (3 * SHEAR)) * 1.5 / q
            change = along[..., None] * deviator + volume[..., None] * UNIT / 3
            stress = trial - change @ STIFFNESS
            step = stress.reshape(shape[0], -1) @ correction
            guess, now = guess + step + 0.5 * (guess + step - now), guess + step
            if abs(step @ flat.T).max() < 1e-6:
                break
        else:
            raise RuntimeError("The cell found no balance.")
        plastic, total = plastic + change, total + growth
        found.append(shares @ stress)
    return np.stack(found[PIECES - 1 :: PIECES], axis=1)


def pressure(count):
    mesh = half(cell_mesh(0.4, 3))
    operators, areas = strain_operator(mesh)
    modes = IN_PLANE.T @ np.stack([x.toarray() for x in operators], axis=1)
    # Each element has one change of volume, so that it does not lock.
    volume = (UNIT @ modes * areas[:, None]).reshape(-1, 4, modes.shape[2]).sum(1)
    volume = (volume / areas.reshape(-1, 4).sum(1, keepdims=True)).repeat(4, 0)
    modes += (UNIT * [1, 1, 0, 0, 0, 0])[:, None] * (volume - UNIT @ modes)[:, None] / 2
    strain = 0.04 * random_paths(count, 20, 3, 0)
    cell = modes, areas / areas.sum(), mesh.inside.repeat(4), frictional
    return {
        "strain": strain,
        "stress": homogenized(*cell, strain @ IN_PLANE, 1) @ IN_PLANE.T,
    }


def layers(count):
    modes = np.zeros((6, 2, 6, 6, 3))
    for k, angle in enumerate(np.arange(6) * np.pi / 6):
        jumps = np.eye(3)[:, :, None] * [np.cos(angle), np.sin(angle), 0]
        jumps = tfenn.to_mandel(jumps + jumps.mT).T
        modes[k, :, :, k] = 0.6 * jumps, -0.4 * jumps
    cell = modes.reshape(12, 6, 18), np.tile([0.4, 0.6], 6) / 6, np.arange(12) % 2 == 0
    strain = 0.04 * random_paths(count, 40, 6, 1)
    dt = 10 ** np.random.default_rng(2).uniform(-1.5, 1.5, (count, 1))
    stress = homogenized(*cell, viscous, strain, dt)
    return {"strain": strain, "stress": stress, "dt": dt[:, None].repeat(40, 1)}


CASES = {"pressure": (pressure, "cubic"), "viscous": (layers, "transverse_isotropic")}


def paths(name, count, folder):
    """Return a composite's paths, which are kept in a file."""
    file = folder / f"composite_{name}_{count}.npz"
    if not file.exists():
        folder.mkdir(exist_ok=True)
        np.savez(file, **CASES[name][0](count))
    return dict(np.load(file))


def errors(model, test):
    """Return the relative error on all paths, and that on the worst."""
    inputs = [test[x] for x in ("strain", "dt") if x in test]
    gap = model.predict_on_batch(inputs if inputs[1:] else inputs[0]) - test["stress"]
    norm = partial(np.linalg.norm, axis=(1, 2))
    whole = np.linalg.norm(gap) / np.linalg.norm(test["stress"])
    return whole, max(norm(gap) / norm(test["stress"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument(
        "--laws", nargs="+", default=["dissipative", "inelastic", "auto"]
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--output", type=Path, default=Path("results"))
    parser.add_argument("--quick", action="store_true", help="one short run")
    args = parser.parse_args()
    tfenn.enable_float64()
    count, short = (5, {"steps": 2, "finish": 0}) if args.quick else (100, {})
    first = slice(1 if args.quick else None)
    for name in args.only[first]:
        data = paths(name, count, args.output)
        train, test = (
            {k: x[part] for k, x in data.items()}
            for part in np.s_[: count * 4 // 5, count * 4 // 5 :]
        )
        for law in args.laws[first]:
            for seed in args.seeds[first]:
                start, options = (
                    time.perf_counter(),
                    {"seed": seed, "verbose": 0} | short,
                )
                model = tfenn.learn(
                    **train,
                    symmetry=CASES[name][1],
                    law=law,
                    measure="small",
                    **options,
                )
                seconds, (error, worst) = (
                    time.perf_counter() - start,
                    errors(model, test),
                )
                print(
                    f"{name}, {law}, seed {seed}, {seconds:.0f} s: {error:.2%}, "
                    f"worst {worst:.2%}",
                    *getattr(model, "reasons", ()),
                    sep="\n",
                    flush=True,
                )
