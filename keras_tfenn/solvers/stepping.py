"""A law's step as a solver takes it: in substeps, in its measure, with a pressure."""

from collections.abc import Callable

import numpy as np
from keras import ops

from ..models.contract import Contract
from ..ops.components import Tensor, constant
from ..ops.kinematics import hencky_of, second_piola_of, volume_energy


def load_step(
    law: Contract,
    substeps: int,
    converts: bool,
    bulk: float | None,
    shift: Tensor = None,
) -> Callable[..., tuple[Tensor, Tensor]]:
    """Return the function like `law.step` that `Material` compiles and exports print.

    If it `converts`, a logarithmic law takes Green-Lagrange strain, and gives second
    Piola stress. An incompressible law gets the pressure of its `bulk` modulus. A
    `shift` is added to the strain, in the law's own measure.
    """

    def step(strain: Tensor, state: Tensor, *more: Tensor) -> tuple[Tensor, Tensor]:
        own = hencky_of(strain) if converts else strain
        own = own if shift is None else own + shift
        stress, state = _in_substeps(law, substeps, own, state, *more)
        stress = second_piola_of(stress, strain) if converts else stress
        if bulk:
            pressure = ops.grad(lambda x: ops.sum(bulk_energy(law, converts, bulk, x)))
            stress = stress + pressure(strain)
        return stress, state

    return step


def bulk_energy(law: Contract, converts: bool, bulk: float, strain: Tensor) -> Tensor:
    """Return ½ K (J − 1)², `(n, 1)`, for the strain that `load_step` takes."""
    return bulk * volume_energy(strain, converts or law.takes_green)


def _in_substeps(
    law: Contract, count: int, strain: Tensor, state: Tensor, *more: Tensor
) -> tuple[Tensor, Tensor]:
    if count == 1:
        return law.step(strain, state, *more)
    if law.timed:
        is_time = np.arange(law.conditions) >= law.scalars
        more = (more[0] / constant(np.where(is_time, count, 1.0), strain),)
    new, change = state[:, : -law.p], strain - state[:, -law.p :]
    for left in reversed(range(count)):
        stress, new = law.step(strain - change * (left / count), new, *more)
    return stress, ops.concatenate([new, strain], axis=1)
