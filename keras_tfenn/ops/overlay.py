"""One load step of springs, sliders and dashpots in parallel.

Every element sees a linear map A of the strain, and the stress is Σ Aᵀ s over what the
elements carry. Because the readout is the transpose of A, ½ Σ |s|² is a stored energy,
and each element's own dissipation is that of the whole.
"""

from typing import NamedTuple

from keras import ops

from .components import Tensor, matmul
from .relaxation import relax
from .sliders import Sliders, slide

# This stiffness is always there, so that the tangent is definite for any weights. It is
# part of what a saved law computes.
LEAST_STIFFNESS = 1e-7


class Elements(NamedTuple):
    """The maps A of the strain `(batch, features·p)`, and the elements' constants.

    The columns of each map run over the components, and within those over the elements.
    A slider has p + 1 components. `decay` is a dashpot's dt over its relaxation time.
    `gains`, if there are any, multiply the energy of each column.
    """

    readout: Tensor  # the transposes of all maps, one below the other
    springs: Tensor
    slider_map: Tensor
    sliders: Sliders
    dashpot_map: Tensor = None
    decay: Tensor = None
    gains: list[Tensor] | None = None


class State(NamedTuple):
    """What a point remembers. Every part is flat, `(batch, size)`."""

    stress: Tensor
    strain: Tensor
    energies: Tensor  # stored and dissipated
    plastic_strain: Tensor
    carried: Tensor  # by the sliders: s, and then q
    viscous: Tensor = None  # carried by the dashpots


def advance(elements: Elements, strain: Tensor, old: State, energies: bool) -> State:
    """Return the state at the total `strain`. Without `energies`, those stay."""
    change, (_, p, n) = strain - old.strain, elements.sliders.shape.shape
    shear, normal = ops.split(
        old.carried + matmul(change, elements.slider_map), [p * n], axis=1
    )
    shear, normal, plastic_strain, lost = slide(
        elements.sliders, ops.reshape(shear, (-1, p, n)), normal, old.plastic_strain
    )
    losses = [lost]
    carried = [
        matmul(strain, elements.springs),
        ops.concatenate([ops.reshape(shear, (-1, p * n)), normal], axis=1),
    ]
    if elements.decay is not None:
        load = matmul(change, elements.dashpot_map)
        viscous, lost = relax(old.viscous, load, ops.tile(elements.decay, (1, p)))
        losses.append(lost)
        carried.append(viscous)

    forces = carried
    if gains := elements.gains:
        forces = [x * gain for x, gain in zip(carried, gains, strict=True)]
        losses = [
            x * g[:, : x.shape[1]] for x, g in zip(losses, gains[1:], strict=True)
        ]
    stress = LEAST_STIFFNESS * strain + matmul(
        ops.concatenate(forces, 1), elements.readout
    )
    both = old.energies
    if energies:
        doubled = [x * force for x, force in zip(carried, forces, strict=True)]
        stored = _sum([LEAST_STIFFNESS * strain * strain, *doubled]) / 2
        both = ops.concatenate([stored, both[:, 1:] + _sum(losses)], axis=1)
    return State(stress, strain, both, plastic_strain, *carried[1:])


def _sum(parts: list[Tensor]) -> Tensor:
    return ops.sum(ops.concatenate(parts, axis=1), axis=1, keepdims=True)
