"""A model's weights as one flat vector."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array


class FlatWeights:
    """Some variables, end to end."""

    def __init__(self, variables: Sequence[keras.Variable]) -> None:
        self.variables = list(variables)
        self.ends = np.cumsum([0, *(np.prod(x.shape, dtype=int) for x in variables)])

    def get(self) -> Array:
        """Return their present values, in float64."""
        return np.concatenate([[], *(x.numpy().ravel() for x in self.variables)])

    def set(self, weights: Array) -> None:
        """Give them these values."""
        for variable, part in zip(self.variables, self.parts(weights), strict=True):
            variable.assign(part.astype(variable.dtype))

    def parts(self, weights: Any) -> list[Any]:
        """Return each one's part of an array or a tensor, in its shape."""
        library: Any = np if isinstance(weights, np.ndarray) else keras.ops
        cuts = self.ends[1:-1].tolist()
        parts = library.split(weights, cuts) if cuts else [weights]
        pairs = zip(parts, self.variables, strict=False)
        return [library.reshape(part, x.shape) for part, x in pairs]

    def scope(self, weights: Any) -> keras.StatelessScope:
        """Return a context in which they have these values."""
        return keras.StatelessScope(
            zip(self.variables, self.parts(weights), strict=True)
        )

    def place(self, variable: keras.Variable) -> Array:
        """Return where a variable's weights are, in its shape."""
        i = [x is variable for x in self.variables].index(True)
        return np.arange(*self.ends[i : i + 2]).reshape(variable.shape)
