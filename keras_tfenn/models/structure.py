"""What a Keras model's layers say of it as a material: its symmetry and its rest."""

from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array, mandel_rotation
from ..algebra.symmetry import Symmetry
from ..internals import all_layers
from ..layers.connectors import Wrapper, ZeroAtRest
from ..layers.dense import TensorDense
from ..layers.energy import Energy
from ..layers.product import TensorProduct
from ..layers.rotation import BasisRotation
from ..parts.layers import Tree


def recurrent_layers(model: keras.Layer) -> list[keras.layers.RNN]:
    """Return every recurrent layer inside."""
    return [layer for layer in all_layers(model) if isinstance(layer, keras.layers.RNN)]


def energy_layer(model: keras.Layer) -> Any:
    """Return the first `Energy` inside, or `None`."""
    return next((x for x in all_layers(model) if isinstance(x, Energy)), None)


def is_incompressible(model: keras.Layer) -> bool:
    """Whether the law leaves the pressure to its solver."""
    return bool(getattr(_volume_layer(model), "incompressible", False))


def takes_green(model: keras.Layer) -> bool:
    """Whether the law reads its volume from a Green-Lagrange strain."""
    return bool(getattr(_volume_layer(model), "finite", False))


def _volume_layer(model: keras.Layer) -> Any:
    return next((x for x in all_layers(model) if isinstance(x, Energy | Tree)), None)


def most_inputs(model: keras.Layer) -> int:
    """Return 3 if a law can take both scalars and dt beside its strain, and else 2."""
    return 2 + any(cell.timed for cell in _conditioned_cells(model))


def _conditioned_cells(model: keras.Layer) -> list[Any]:
    cells = [layer.cell for layer in recurrent_layers(model)]
    return [x for x in cells if hasattr(x, "takes_conditions") and x.scalars]


def is_timed(model: keras.Layer, inputs: int) -> bool:
    """Whether the last of a model's `inputs` is the time increment.

    Beside the strain, a law with memory takes dt, unless its cell takes scalars.
    """
    return bool(recurrent_layers(model)) and inputs > 1 + bool(
        _conditioned_cells(model)
    )


def in_order(layer: keras.Layer, kind: type) -> list[Any]:
    """Return a chain's layers of one kind, from its input to its output."""
    if isinstance(layer, kind):
        return [layer]
    inside = (
        [layer.layer] if isinstance(layer, Wrapper) else getattr(layer, "layers", [])
    )
    return [x for part in inside for x in in_order(part, kind)]


def last_dense(layer: keras.Layer) -> TensorDense | None:
    """Return the `TensorDense` that is nearest to a chain's output."""
    return next(reversed(in_order(layer, TensorDense)), None)


def product_units(model: keras.Layer) -> int:
    """Return the number of `TensorProduct` features inside."""
    return sum(x.units for x in all_layers(model) if isinstance(x, TensorProduct))


def frame_of(part: keras.Layer, model: keras.Layer, dim: int) -> Array:
    """Return the Mandel rotation `(p, p)` from a part's axes to the whole model's."""
    return mandel_rotation(axes_of(part, model, dim))


def axes_of(part: keras.Layer, model: keras.Layer, dim: int) -> Array:
    """Return a part's axes as columns, in the whole model's frame."""
    axes = np.eye(dim)
    for layer in all_layers(model):  # from the outside in
        if isinstance(layer, BasisRotation) and part in all_layers(layer):
            axes = axes @ layer.rotation.astype(float)
    return axes


def fibre_directions(model: keras.Layer) -> Array | None:
    """Return the families `(k, 3)` that were given or learned, in the model's frame."""
    layer = energy_layer(model)
    if (fibres := getattr(layer, "fibres", None)) is None:
        return None
    own = layer.directions.numpy().T if isinstance(fibres, int) else np.array(fibres)
    turned = own @ axes_of(layer, model, 3).T
    return turned / np.linalg.norm(turned, axis=1, keepdims=True)


def given_fibres(model: keras.Layer) -> Any:
    """Return the `fibres` for a builder of a like law, in the model's frame."""
    fibres = getattr(energy_layer(model), "fibres", None)
    return fibres if isinstance(fibres, int) else fibre_directions(model)


def own_symmetry(model: keras.Layer, dim: int) -> tuple[Symmetry | None, Array]:
    """Return the lowest group among the layers, if any, and its axes as columns."""
    if (lowest := _lowest(model)) is None:
        return None, np.eye(dim)
    return lowest.group, axes_of(lowest, model, dim)


def _lowest(model: keras.Layer) -> Any:
    found = [layer for layer in all_layers(model) if hasattr(layer, "group")]
    found = [layer for layer in found if isinstance(layer.group, Symmetry)]
    return max(found, key=lambda layer: len(layer.group.weight_basis), default=None)


def invariant_maps(group: Symmetry | None, axes: Array) -> Array:
    """Return the `weight_basis` of `own_symmetry`, in the model's frame."""
    turn = mandel_rotation(axes)
    if group is None:
        return np.eye(turn.size).reshape(-1, *turn.shape)
    return turn @ group.weight_basis @ turn.T


def is_zero_at_rest(law: keras.Layer) -> bool:
    """Whether a builder's law has no stress at rest, whatever its weights."""
    if memories := recurrent_layers(law):
        return all(getattr(x.cell, "zero_at_rest", True) for x in memories)
    return any(isinstance(x, ZeroAtRest | Energy | Tree) for x in all_layers(law))
