"""All that solvers, exports and assessments know of a law, and how a model gets it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import keras
import numpy as np
from keras import ops

from ..algebra.arguments import check_count
from ..algebra.mandel import Array, dimension, mandel_rotation
from ..algebra.symmetry import Symmetry
from ..data.record import Record
from ..layers.quantities import MATRICES, Kinds
from ..ops.components import Tensor, constant, matmul
from . import graph, structure
from .law import Law, record_of


@dataclass(frozen=True, eq=False)
class Contract:
    """A law at a material point.

    Attributes:
        step: Maps the strain `(n, p)`, the state `(n, k)` and, if the law takes any,
            its conditions `(n, m)` to the stress and the new state. The conditions are
            the `scalars`, and then dt if it is `timed`.
        energies: Maps the strain, the new state and any scalars to the stored and the
            dissipated energy, `(n, 2)`. It is `None` if the law has none.
        state_sizes: The parts of the state. All are zero at rest.
        state_shapes: The names and shapes of those parts, if it is a tree.
        group, axes: Its symmetry, if that is known, and the group's axes as columns.
        record: What its data meant.
        incompressible: Whether it leaves the pressure to its solver.
        takes_green: Whether such a law's strain is Green-Lagrange.
        symmetric_tangent: Whether the tangent of one step is.
        may_soften: Whether its form lets it soften or shear in bands, on purpose.
        is_costly: Whether a step has a return map that takes many iterations.
        is_porous: Whether it is a foam, which hardly contracts sideways.
        has_temperature: Whether its first scalar is known to be the temperature.
        expands: Whether that strains it without a load.
        unchecked_paths: If only a trial can tell that `step` agrees with the model on
            whole paths: a function of such inputs, with their shapes.
        weights: The variables that `step` reads, in this `dtype`.
    """

    step: Callable[..., tuple[Tensor, Tensor]]
    energies: Callable[..., Tensor] | None
    p: int
    scalars: int
    conditions: int
    timed: bool
    state_sizes: list[int]
    state_shapes: dict[str, tuple[int, ...]] | None
    group: Symmetry | None
    axes: Array
    record: Record
    incompressible: bool
    takes_green: bool
    symmetric_tangent: bool
    may_soften: bool
    has_temperature: bool
    expands: bool
    is_costly: bool
    is_porous: bool
    unchecked_paths: tuple[Callable, list[tuple]] | None
    weights: list[keras.Variable]
    dtype: str

    @property
    def dim(self) -> int:
        """2 or 3."""
        return dimension([self.p])

    @property
    def has_memory(self) -> bool:
        """Whether its stress depends on the path."""
        return bool(self.state_sizes)

    @property
    def dissipates(self) -> bool:
        """Whether it has memory, and obeys the second law."""
        return self.has_memory and self.energies is not None

    @property
    def turn(self) -> Array:
        """The Mandel rotation from the group's axes."""
        return mandel_rotation(self.axes)

    @property
    def invariant_maps(self) -> Array:
        """The `weight_basis` of its symmetry, in the frame of its strain."""
        return structure.invariant_maps(self.group, self.axes)

    def substeps(self, count: int) -> int:
        """Return how many parts a step is cut into. Without memory, one is exact."""
        return check_count(count, "substeps") if self.has_memory else 1

    def state_layout(self, substeps: int) -> list[int]:
        """Return the state's parts. With substeps, it ends with the last strain."""
        return self.state_sizes + [self.p] * (substeps > 1)


def contract_of(model: Any) -> Contract:
    """Return the contract of a built model or layer, ours or a user's own."""
    shapes, memories = _checked_shapes(model), structure.recurrent_layers(model)
    timed, p = structure.is_timed(model, len(shapes)), shapes[0][-1]
    conditions = sum(shape[-1] for shape in shapes[1:])
    group, axes = structure.own_symmetry(model, dimension([p]))
    is_ours = isinstance(model, Law)
    has_energy = is_ours and model.point_energies is not None
    return Contract(
        step=partial(_step, model, shapes),
        energies=partial(_energies, model, axes) if has_energy else None,
        p=p,
        scalars=conditions - timed * shapes[-1][-1],
        conditions=conditions,
        timed=timed,
        state_sizes=[n for layer in memories for n in graph.state_sizes(layer)],
        state_shapes=model.state_shapes if is_ours else None,
        group=group,
        axes=axes,
        record=record_of(model),
        incompressible=structure.is_incompressible(model),
        takes_green=structure.takes_green(model),
        symmetric_tangent=is_ours and model.symmetric_tangent,
        may_soften=is_ours and model.may_soften,
        has_temperature=is_ours and model.has_temperature,
        expands=is_ours and model.expands,
        is_costly=is_ours and model.is_costly,
        is_porous=is_ours and model.is_porous,
        unchecked_paths=(model, shapes) if graph.may_mix_steps(model) else None,
        weights=model.weights,
        dtype=next((x.dtype for x in model.weights), model.compute_dtype),
    )


def _checked_shapes(model: Any) -> list[tuple]:
    if not isinstance(model, keras.Layer):
        cure = "Load a file with keras.saving.load_model first."
        if hasattr(model, "state_shapes"):
            cure = "Make a model of the parts with models.composed."
        raise TypeError(f"Expected a Keras model, got {type(model).__name__}. {cure}")
    shapes, memory = graph.input_shapes(model), bool(structure.recurrent_layers(model))
    kinds = Kinds(model, len(shapes))
    if MATRICES in (kinds.inputs[0], kinds.outputs[0]):
        raise ValueError(
            "A material law takes and returns Mandel vectors, and this model has "
            "matrices. Pass the part of it between ToMandel and FromMandel."
        )
    dimension(shapes[0])
    features = shapes[0][1 + memory : -1]
    counts = [3] if structure.most_inputs(model) == 3 else [1, 2]
    if len(shapes) not in counts or any(n not in (1, None) for n in features):
        raise ValueError(
            "A material law takes one strain, and at most one array of scalars. An "
            "overlay with scalars and time takes [strain, scalars, dt]. "
            f"This model's inputs have the shapes {shapes}."
        )
    return shapes


def _energies(law: Law, axes: Array, strain: Tensor, *others: Tensor) -> Tensor:
    return law.point_energies(
        matmul(strain, constant(mandel_rotation(axes), strain)), *others
    )


def _step(
    model: keras.Layer,
    shapes: list[tuple],
    strain: Tensor,
    state: Tensor,
    *more: Tensor,
) -> tuple[Tensor, Tensor]:
    (n, p), conditions = strain.shape, list(more)
    if len(shapes) == 3:
        conditions = ops.split(more[0], [shapes[1][-1]], axis=1)
    inputs = [
        ops.reshape(x, (n, *[1] * (len(shape) - 2), shape[-1]))
        for x, shape in zip([strain, *conditions], shapes, strict=True)
    ]
    (stress, *_), new = graph.one_step(model, inputs if more else inputs[0], state)
    if np.prod(stress.shape[1:]) != p:
        raise ValueError(
            f"Expected the model to return one stress of {p} components for a "
            f"point, got the shape {tuple(stress.shape[1:])}. End it with "
            "TensorDense(1, ...)."
        )
    return ops.reshape(stress, (n, p)), new
