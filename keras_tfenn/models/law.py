"""The model that the builders return, and the checks that they share."""

import contextlib
import random
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any

import keras
import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import check_count, choose
from ..algebra.extent import Extent
from ..algebra.mandel import PAIRS, Array
from ..algebra.products import needs_products
from ..algebra.symmetry import Symmetry, SymmetryLike, as_symmetry, parse_symmetry
from ..layers.base import Config, register
from ..layers.normalization import TensorNormalization
from ..layers.plumbing import Appended, AsFeatures
from ..layers.product import TensorProduct
from ..layers.rotation import BasisRotation
from .samples import Samples

MEASURES = ("small", "green")
PRODUCTS = 4


@register
class Law(keras.Model):
    """A functional Keras model from strain to stress, with its scaling inside.

    Attributes:
        measure: `"small"` (Cauchy stress), `"green"` (Green-Lagrange strain, second
            Piola stress), or `None` if unknown.
        strain_range: How far the strains that it was scaled and trained on reach.
    """

    def __init__(
        self, inputs: Any, outputs: Any, measure: str | None = None, **kwargs: Any
    ) -> None:
        super().__init__(inputs=inputs, outputs=outputs, **kwargs)
        self.measure = (
            measure if measure is None else choose(measure, MEASURES, "measure")
        )
        self.strain_range: Extent | None = None

    @property
    def scalar_inputs(self) -> tuple[int, ...]:
        """The positions of the inputs that are not tensors."""
        return tuple(range(1, len(self.inputs)))

    @property
    def _takes_paths(self) -> bool:
        return len(self.inputs[0].shape) == 3

    @property
    def is_scaled(self) -> bool:
        """Whether the scaling has been taken from data."""
        return any(np.any(layer.scale.numpy() != 1) for layer in self._scalings())

    def adapt(
        self, strain: Any, stress: ArrayLike, scalars: ArrayLike | None = None
    ) -> None:
        """Take the scaling from data. The first `fit` on arrays does this itself."""
        if isinstance(strain, dict):
            strain, scalars = strain["strain"], strain.get(self.inputs[-1].name)
            scalars = scalars if self.scalar_inputs else None
        elif scalars is None and self.scalar_inputs and len(strain) == 2:
            strain, scalars = strain
        self.adapt_to(Samples.check(strain, stress, scalars, self._takes_paths))

    def adapt_to(self, samples: Samples) -> None:
        """Take the scaling from checked data."""
        shapes = [(None, *x.shape[1:]) for x in keras.tree.flatten(samples.inputs)]
        expected = [x.shape for x in self.inputs]
        if [(len(s), s[-1]) for s in shapes] != [(len(s), s[-1]) for s in expected]:
            raise ValueError(
                f"This model takes inputs of the shapes {expected}, got {shapes}. "
                "Check the builder's `dim` and `scalars`."
            )
        features = keras.ops.convert_to_numpy(AsFeatures()(samples.inputs))
        scale, unscale = self._scalings()
        scale.adapt(samples.rows(features))
        unscale.adapt(samples.rows(samples.stress))
        self._record(samples.strain)

    def fit(self, x: Any = None, y: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Train as any Keras model, after `adapt` if there is no scaling yet."""
        if not self.is_scaled:
            if y is None:
                warnings.warn(
                    "The model has no scaling yet, and cannot take it from a dataset. "
                    "Call model.adapt(strain, stress) first.",
                    stacklevel=2,
                )
            else:
                self.adapt(x, y)
        elif y is not None:
            self._record(
                x["strain"] if isinstance(x, dict) else keras.tree.flatten(x)[0]
            )
        return super().fit(x, y, *args, **kwargs)

    def _record(self, strain: Any) -> None:
        extent = Extent.of(np.asarray(strain, float))
        self.strain_range = extent.joined(self.strain_range or extent)

    def turned(self, rotation: Array, trainable: bool = True) -> "Law":
        """Return a copy in a `BasisRotation`, as a law of the same kind."""
        twin = type(self).from_config(self.get_config())
        twin.set_weights(self.get_weights())
        inputs = keras.tree.map_structure(
            lambda x: keras.Input(batch_shape=x.shape, dtype=x.dtype, name=x.name),
            self.input,
        )
        wrapper = BasisRotation(twin._core(), rotation)
        stress = keras.tree.flatten(wrapper(inputs))[0]
        wrapper.orientation.trainable = trainable
        law = type(self)(inputs, stress, self.measure, name=self.name)
        law.strain_range = self.strain_range
        return law

    def _core(self) -> keras.Layer:
        return self

    def _scalings(self) -> list[TensorNormalization]:
        layers = self._flatten_layers()
        found = [layer for layer in layers if isinstance(layer, TensorNormalization)]
        return sorted(found, key=lambda layer: layer.invert)

    def get_config(self) -> Config:
        graph = keras.Model(self.input, self.output, name=self.name)
        extent = self.strain_range and list(astuple(self.strain_range))
        return {
            "graph": graph.get_config(),
            "measure": self.measure,
            "strain_range": extent,
        }

    @classmethod
    def from_config(cls, config: Config, custom_objects: Any = None) -> "Law":
        graph = keras.Model.from_config(config["graph"], custom_objects)
        law = cls(graph.input, graph.output, config["measure"], name=graph.name)
        # Files of format 1 have no range.
        law.strain_range = config.get("strain_range") and Extent(
            *config["strain_range"]
        )
        return law


def builder_group(symmetry: SymmetryLike, dim: int | None) -> Symmetry:
    """Return the group for a builder's first two arguments."""
    group = parse_symmetry(symmetry)
    if dim is None and isinstance(group, Symmetry):
        return group
    if dim not in (2, 3):
        raise ValueError(f"Expected `dim` to be 2 or 3, got {dim!r}.")
    return as_symmetry(group, dim)


def builder_inputs(
    group: Symmetry, leading: tuple, scalars: int, name: str = "scalars"
) -> Any:
    """Return the strain input, in a list with the scalars if there are any."""
    strain = keras.Input((*leading, len(PAIRS[group.dim])), name="strain")
    if scalars == 0:
        return strain
    shape = (*leading, check_count(scalars, "scalars"))
    return [strain, keras.Input(shape, name=name)]


def product_layers(
    group: Symmetry, products: int | None, **options: Any
) -> list[keras.Layer]:
    """Return the layer that appends `products` bilinear features, unless that is 0."""
    if products is None:
        products = PRODUCTS * needs_products(group)
    if products == 0:
        return []
    return [
        Appended(TensorProduct(check_count(products, "products"), group, **options))
    ]


def widths(units: int | Sequence[int]) -> list[int]:
    """Return the width of each hidden layer."""
    return [check_count(n, "units") for n in np.atleast_1d(units).tolist()]


@contextlib.contextmanager
def seeded(seed: int | None) -> Iterator[None]:
    """Fix the default initial weights, and leave the user's random state alone."""
    if seed is None:
        yield
        return
    state = random.getstate()
    random.seed(int(seed))
    try:
        yield
    finally:
        random.setstate(state)
