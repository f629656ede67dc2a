"""Recurrent networks from a path of strain to a path of stress."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from keras import ops

from ..algebra.arguments import choose
from ..algebra.mandel import harmonic_frame
from ..algebra.symmetry import SymmetryLike
from ..data.record import Record
from ..layers.connectors import AsFeatures, AsStress, WithStrain
from ..layers.dense import TensorDense
from ..layers.gru import TensorGRU
from ..layers.lmsc import TensorLMSC, squared_parts
from ..layers.lstm import TensorLSTM
from ..layers.normalization import TensorNormalization
from ..layers.recurrent import TensorRNN
from .builders import builder_group, builder_inputs, product_layers, seeded, widths
from .kind import Kind, Recipe
from .law import Law
from .samples import Samples
from .structure import in_order, product_units, recurrent_layers

CELLS = {"lmsc": TensorLMSC, "gru": TensorGRU, "lstm": TensorLSTM}

# A trained LMSC's states may grow to this many times their size on the data, where
# none counts as smaller than this share of the largest.
ROOM, SMALLEST = 1.5, 0.05


def inelastic(
    symmetry: SymmetryLike,
    dim: int | None = None,
    units: int | Sequence[int] | None = None,
    cell: str = "lmsc",
    *,
    timed: bool = False,
    products: int | None = None,
    measure: str | None = None,
    seed: int | None = None,
    name: str = "inelastic",
    **options: Any,
) -> Law:
    """Return a `keras.Model` from total strain `(batch, time, p)` to stress.

    Paths start from rest, with or without that first row, and may have any length.
    The scaling is inside, as in `elastic`.

    Args:
        symmetry: A name or a `Symmetry`.
        dim: 2 or 3. A `Symmetry` knows its own.
        units: The tensors in each layer's state: 8 for the one LMSC layer, and
            (24, 24) for the others.
        cell: `"lmsc"`, `"gru"` or `"lstm"`. Only the first gives the same answer when
            a solver cuts the path into other steps.
        timed: For a viscous material. The model then takes `[strain, dt]`, with each
            step's time increment in `dt`, `(batch, time, 1)`.
        products: The number of `TensorProduct` features of the state that the stress
            also depends on. The default is that of `elastic`.
        measure: `"small"`, `"green"` or `"log"`, kept as `model.measure`.
        seed: Fixes the default initial weights.
        name: The model's name.
        **options: For each recurrent layer, such as `dropout`.

    >>> inelastic("cubic", dim=2).output_shape
    (None, None, 3)
    """
    group, cell = builder_group(symmetry, dim), choose(cell, CELLS, "cell")
    if cell == "lmsc":
        sizes = widths(8 if units is None else units)
        options = {"timed": timed} | options
        if len(sizes) != 1:
            raise ValueError(
                f"An LMSC model has one layer, got units={units!r}. Give one number, "
                "and raise `hidden_units` for a larger network inside it."
            )
    else:
        sizes = widths((24, 24) if units is None else units)
        options = {"zero_at_rest": True} | options

    inputs = builder_inputs(group, (None,), timed=timed)
    # Without a shift or an output bias, rest stays at zero throughout.
    x = scaled = TensorNormalization(center=False)(AsFeatures()(inputs))
    with seeded(seed):
        for size in sizes:
            x = CELLS[cell](size, group, return_sequences=True, **options)(x)
        x = WithStrain()([x, scaled])
        for layer in product_layers(group, products, use_bias=False):
            x = layer(x)
        readout = TensorDense(1, group, use_bias=False)
        x = readout(x)
    if cell == "lmsc":
        # A soft, stable solid. Random weights would hide the states' plastic shape.
        unit = np.einsum("kaa->k", group.weight_basis)[:, None, None]
        readout.kernel.assign(np.broadcast_to(0.01 * unit, readout.kernel.shape))
    stress = AsStress()(TensorNormalization(invert=True, center=False)(x))
    return Law(inputs, stress, name, record=Record().with_measure(measure))


def _recipe(train: Samples, options: dict[str, Any]) -> Recipe:
    if choose(options.get("cell", "lmsc"), CELLS, "cell") != "lmsc":
        return Recipe.for_paths(train, {})
    recipe = Recipe.for_paths(train, {"units": 12})
    return recipe._replace(linear_start=train.dt is None)


def _limit_states(law: Law, samples: Samples) -> None:
    """Keep an LMSC's states near the sizes that they have on the data."""
    layer = recurrent_layers(law)[0]
    if not isinstance(layer, TensorLMSC) or layer.cell.limits is not None:
        return
    h = (
        law.at_memory(samples, lambda layer, x: layer(x))
        @ harmonic_frame(samples.dim).T
    )
    squares = squared_parts(ops.convert_to_tensor(h.mT, layer.dtype))
    sizes = np.sqrt(ops.convert_to_numpy(squares).max(axis=(0, 1)))
    if 0 < sizes.max() < np.inf:
        layer.cell.limits = tuple(
            (ROOM * np.maximum(sizes, SMALLEST * sizes.max())).tolist()
        )
        law.make_predict_function(force=True)


def _options_of(law: Law) -> dict[str, Any] | None:
    layers = in_order(law, TensorRNN)
    cells = [name for name, x in CELLS.items() if layers and type(layers[0]) is x]
    if not cells:
        return None
    units = [x.units for x in layers]
    return {"cell": cells[0], "units": units, "products": product_units(law)}


KIND = Kind(
    inelastic,
    _recipe,
    True,
    ("dt",),
    after=_limit_states,
    may_run_away=True,
    options_of=_options_of,
)
