"""The paper's feed-forward network, from strain to stress."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from ..algebra.symmetry import SymmetryLike
from ..data.record import Record
from ..layers.connectors import AsFeatures, AsStress, SharedFrame, ZeroAtRest
from ..layers.dense import TensorDense
from ..layers.normalization import TensorNormalization
from ..ops.activations import ActivationLike
from .builders import builder_group, builder_inputs, product_layers, seeded, widths
from .kind import Kind, Recipe
from .law import Law
from .samples import Samples
from .structure import in_order, is_zero_at_rest, product_units, recurrent_layers


def elastic(
    symmetry: SymmetryLike,
    dim: int | None = None,
    units: int | Sequence[int] = (32, 32),
    activation: ActivationLike = "smooth_relu",
    *,
    zero_at_rest: bool = False,
    scalars: int = 0,
    products: int | None = None,
    measure: str | None = None,
    seed: int | None = None,
    name: str = "elastic",
    **options: Any,
) -> Law:
    """Return a `keras.Model` from strain `(batch, p)` to stress `(batch, p)`.

    Both are in the data's own units. The model takes its scaling from
    `model.adapt(strain, stress)`, or else from the arrays of its first `fit`.

    Args:
        symmetry: A name or a `Symmetry`.
        dim: 2 or 3. A `Symmetry` knows its own.
        units: The width of each hidden layer.
        activation: That of the hidden layers.
        zero_at_rest: Make the stress exactly zero at zero strain.
        scalars: The number of scalars, such as a temperature, that condition the
            law. The model then takes `[strain, scalars]`, the latter `(batch, n)`.
        products: The number of `TensorProduct` features beside the strain. By default
            4 where the class needs them, as the hexagonal one does, and otherwise 0.
        measure: `"small"`, `"green"` or `"log"`, kept as `model.measure`.
        seed: Fixes the default initial weights.
        name: The model's name.
        **options: For each `TensorDense`, such as `kernel_regularizer`.

    >>> model = elastic("cubic", dim=2, units=(37, 37))
    >>> model.compile("adam", "mse")
    >>> model.output_shape
    (None, 3)
    """
    group = builder_group(symmetry, dim)
    inputs = builder_inputs(group, (), scalars)
    features = AsFeatures()(inputs)
    with seeded(seed):
        bilinear = product_layers(group, products, dtype=options.get("dtype"))
        layers: list[keras.Layer]
        layers = [TensorDense(n, group, activation, **options) for n in widths(units)]
        layers.append(TensorDense(1, group, **options))
        # Isotropic weights have two coefficients. A shared frame has no hidden
        # tensors for an activity regularizer to see.
        coaxial = len(group.weight_basis) == 2 and not bilinear
        if coaxial and not options.get("activity_regularizer"):
            layers = [SharedFrame(keras.Sequential(layers))]
        layers = [
            TensorNormalization(),
            *bilinear,
            *layers,
            TensorNormalization(invert=True),
        ]
        if zero_at_rest:
            layers = [ZeroAtRest(keras.Sequential(layers))]
        for layer in layers:
            features = layer(features)
    return Law(
        inputs, AsStress()(features), name, record=Record().with_measure(measure)
    )


def _recipe(train: Samples, options: dict[str, Any]) -> Recipe:
    # Few samples limit the error long before the steps do.
    steps = int(np.clip(8 * len(train), 4000, 30000))
    return Recipe(steps, min(128, len(train)), 1e-2, 100, {"units": (24, 24, 24)}, {})


def _options_of(law: Law) -> dict[str, Any] | None:
    dense = in_order(law, TensorDense)
    if not dense or recurrent_layers(law):
        return None
    options: dict[str, Any] = {"zero_at_rest": True} if is_zero_at_rest(law) else {}
    options |= {"activation": dense[0].activation} if len(dense) > 1 else {}
    units = [x.units for x in dense[:-1]]
    return options | {"units": units, "products": product_units(law)}


KIND = Kind(elastic, _recipe, False, ("scalars",), options_of=_options_of)
