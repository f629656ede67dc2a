"""A law's stress at every point of a measured field."""

from typing import NamedTuple

import keras
import numpy as np

from ..algebra.mandel import Array, deviator, to_mandel
from ..experiments.experiment import kirchhoff, matrices
from ..experiments.fields.balance import Balance, Block
from ..threads import in_threads
from .control import BALANCED
from .replay import Replay
from .specimens import COORDINATES, FORCES, Specimens

POINTS, STEPS = 256, 4  # in one call of the compiled law

LONG = 200_000  # so many points times frames get a progress bar


class Stressed(NamedTuple):
    """The virtual `work`, `(frames, fields)`, and a frame's `Specimens.run`."""

    balance: Balance
    work: Array
    outputs: Array

    @property
    def forces(self) -> Array:
        """Those that the law needs on the field's loads, `(frames, loads)`."""
        return self.work[:, -len(self.balance.field.loads) :]

    @property
    def mises(self) -> Array:
        """The von Mises value of the true stress at each point, in that frame."""
        z, forces = self.outputs[:, COORDINATES], self.outputs[:, FORCES]
        gradient = matrices(z * (not self.balance.linear))
        stress = kirchhoff(gradient, forces) / np.linalg.det(gradient)[:, None, None]
        return 1.5**0.5 * np.linalg.norm(deviator(to_mandel(stress)), axis=1)


def for_points(specimens: Specimens) -> Replay:
    """Return what `stressed` needs."""
    return Replay(specimens, POINTS, 1, STEPS)


def stressed(
    replay: Replay, weights: Array, balance: Balance, frame: int = -1, verbose: int = 0
) -> Stressed:
    """Run each point's path through a law."""
    field, specimens = balance.field, replay.specimens
    total = len(field.quadrature.volumes)
    verbose *= total * len(field) > LONG
    bar = keras.utils.Progbar(total, verbose=verbose, unit_name="point")
    work, kept = np.zeros((len(field), len(field.virtual.axes))), []

    def respond(deformation: Array) -> Array:
        whole = np.resize(deformation, (POINTS, *deformation.shape[1:]))
        test = balance.paths(whole)
        loads = specimens.loads(test)
        loads = loads.reshape(POINTS, -1, loads.shape[-1])
        found = replay(
            weights[None], loads, np.zeros((*loads.shape[:2], specimens.unknowns))
        )
        outputs = found.outputs[0, : len(deformation), -len(field) :].astype(float)
        unbalance = found.unbalance[0, : len(deformation), -len(field) :, 0]
        outputs[~(unbalance <= BALANCED[specimens.law.dtype])] = np.nan
        return outputs

    for i, block in enumerate(balance.blocks(2 * POINTS)):
        parts = np.split(
            block.deformation, range(POINTS, len(block.deformation), POINTS)
        )
        outputs = np.vstack(in_threads(respond, parts) if i else [*map(respond, parts)])
        _check(balance, block, outputs)
        work += balance.work(block.slopes, balance.piola(block, outputs[..., FORCES]))
        kept.append(outputs[:, frame])
        bar.update(min(block.rows.stop, total))
    return Stressed(balance, balance.with_pressure(work), np.vstack(kept))


def _check(balance: Balance, block: Block, outputs: Array) -> None:
    if len(bad := np.argwhere(~np.isfinite(outputs).all(axis=2).T)):
        field, (frame, row) = balance.field, bad[0]
        raise FloatingPointError(
            f"In frame {frame} of {field.name!r}, the law has no stress at "
            f"{field.place(block.rows.start + row)}. It is unstable there, or far "
            "outside its data. Leave out those frames, or that part of the specimen."
        )
