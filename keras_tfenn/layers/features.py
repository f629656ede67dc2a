"""Symmetric tensor features from scalars, vectors and general matrices."""

import warnings
from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from typing import Any

from keras import ops, tree

from ..algebra.mandel import PAIRS, identity
from ..ops.components import Tensor, constant, matmul
from ..ops.matrices import mandel_of
from .base import Config, Shape, TensorLayer, mask_of_rank, register
from .matrices import warn_if_skew
from .quantities import MATRICES, SCALARS, VECTORS

# What a user may call an input, with its kind and the axes that one sample has.
NAMES = {
    "scalars": (SCALARS, 1),
    "vector": (VECTORS, 1),
    "symmetric": (MATRICES, 2),
    "matrix": (MATRICES, 2),
}


@register
class TensorFeatures(TensorLayer):
    """Make features `(..., features, p)` from scalars, vectors and general matrices.

    It takes one array or a list: scalars `(..., k)`, vectors `(..., d)` and matrices
    `(..., d, d)`, all with the same leading axes. The features turn with the inputs
    under every rotation and reflection. With S and W for the symmetric and the skew
    part of a matrix, they are, in this order:

        s I                  for each scalar
        S                    for each matrix
        (u ⊗ v + v ⊗ u) / 2  for each pair of vectors, and v ⊗ v
        (W W′ + W′ W) / 2    for each pair of skew parts, and W²
        A W − W A            for each tensor A of the second and third row, and each W

    So a velocity gradient gives S, W² and SW − WS. The layers that follow form the
    higher products. Scale the result with `TensorNormalization`.

    Args:
        kinds: For each input `"scalars"`, `"vector"`, `"matrix"`, or `"symmetric"` for
            a matrix with no skew part. By default the shapes decide: the inputs with
            the most axes are matrices if they end in `(d, d)`. An input `(..., d)` is
            then taken for a vector, with a warning, since it may be d scalars.
        dim: 2 or 3. Only scalars alone need it.

    >>> import numpy as np
    >>> gradient, temperature = np.ones((8, 3, 3)), np.ones((8, 1))
    >>> tuple(TensorFeatures()([gradient, temperature]).shape)
    (8, 4, 6)
    """

    def __init__(
        self,
        kinds: str | Sequence[str] | None = None,
        dim: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if dim not in (None, 2, 3):
            raise ValueError(f"Expected `dim` to be 2 or 3, got {dim!r}.")
        self.kinds: tuple[str, ...] = ()
        self.dim = dim
        if kinds is not None:
            self._set_kinds([kinds] if isinstance(kinds, str) else kinds)

    def _set_kinds(self, kinds: Sequence[str]) -> None:
        if not kinds or not all(kind in NAMES for kind in kinds):
            raise ValueError(
                f"Expected `kinds` to name each input as one of {list(NAMES)}, got "
                f"{kinds!r}."
            )
        self.kinds = tuple(kinds)
        self.input_kinds = tuple(NAMES[kind][0] for kind in kinds)

    def build(self, input_shape: Any) -> None:
        shapes = _shapes(input_shape)
        if not self.kinds:
            self._set_kinds(_guessed_kinds(shapes, self.dim))
        pairs = zip(self.input_kinds, shapes, strict=False)
        self.dim = self.dim or next((x[-1] for k, x in pairs if k != SCALARS), None)
        self._leading(shapes)

    def _leading(self, shapes: list[tuple]) -> tuple:
        """Return the axes that the inputs share, or raise if they are not as named."""
        kinds, d = self.kinds, self.dim
        if d is None and len(kinds) == len(shapes):
            raise ValueError("Scalars alone have no dimension. Pass dim=2 or dim=3.")
        ends = {"vector": (d,), "symmetric": (d, d), "matrix": (d, d)}
        pairs = list(zip(kinds, shapes, strict=False))
        leading = [shape[: -NAMES[kind][1]] for kind, shape in pairs]
        fits = len(kinds) == len(shapes) and d in PAIRS and all(leading)
        fits = fits and all(
            shape[len(first) :] == ends.get(kind, (shape[-1] or 0,))
            for (kind, shape), first in zip(pairs, leading, strict=True)
        )
        if not fits or not _agree(leading):
            raise ValueError(
                "Expected scalars (..., k), vectors (..., d) and matrices (..., d, d), "
                "with one d of 2 or 3 and the same leading axes. Got the shapes "
                f"{shapes}, read as {list(kinds)}. Name each input in `kinds`, give a "
                "single scalar its axis with x[..., None], and expand Mandel vectors "
                "with FromMandel."
            )
        return leading[0]

    def call(self, inputs: Any) -> Tensor:
        arrays = tree.flatten(inputs)
        self._leading([tuple(x.shape) for x in arrays])
        pairs = list(zip(self.kinds, arrays, strict=True))
        for x in (x for kind, x in pairs if kind == "symmetric"):
            warn_if_skew(x, "the kind 'symmetric'")

        def named(*kinds: str) -> list[Tensor]:
            return [x for kind, x in pairs if kind in kinds]

        spins = [(x - _transposed(x)) * 0.5 for x in named("matrix")]
        dyads = [
            u[..., :, None] * v[..., None, :]
            for u, v in combinations_with_replacement(named("vector"), 2)
        ]
        tensors = [
            (x + _transposed(x)) * 0.5 for x in named("matrix", "symmetric") + dyads
        ]
        # `mandel_of` takes the symmetric part, and that of 2 A W is A W − W A.
        products = [matmul(a, b) for a, b in combinations_with_replacement(spins, 2)]
        products += [matmul(a, w) * 2 for a, w in product(tensors, spins)]
        unit = constant(identity(self.dim or 0), arrays[0])
        features = [s[..., None] * unit for s in named("scalars")]
        features += [mandel_of(x)[..., None, :] for x in tensors + products]
        return ops.concatenate(features, axis=-2)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        if not self.built:
            self.build(input_shape)
        shapes, kinds = _shapes(input_shape), self.kinds
        leading, pairs = self._leading(shapes), zip(kinds, shapes, strict=True)
        scalars = sum(shape[-1] for kind, shape in pairs if kind == "scalars")
        vectors, spins = kinds.count("vector"), kinds.count("matrix")
        tensors = spins + kinds.count("symmetric") + vectors * (vectors + 1) // 2
        count = scalars + tensors * (1 + spins) + spins * (spins + 1) // 2
        return (*leading, count, len(PAIRS[self.dim or 0]))

    def compute_mask(self, inputs: Any, previous_mask: Any) -> Tensor:
        mask = next((x for x in tree.flatten(previous_mask) if x is not None), None)
        if mask is None:
            return None
        leading = self._leading([tuple(x.shape) for x in tree.flatten(inputs)])
        return ops.expand_dims(mask_of_rank(mask, len(leading)), -1)

    def get_config(self) -> Config:
        kinds = list(self.kinds) or None
        return super().get_config() | {"kinds": kinds, "dim": self.dim}


def _transposed(x: Tensor) -> Tensor:
    return ops.swapaxes(x, -1, -2)


def _shapes(input_shape: Any) -> list[tuple]:
    if isinstance(input_shape, dict):
        return [tuple(input_shape[name]) for name in sorted(input_shape)]
    several = isinstance(input_shape[0], list | tuple)
    return [tuple(shape) for shape in (input_shape if several else [input_shape])]


def _agree(shapes: list[tuple]) -> bool:
    """Whether the shapes are equal, as far as their lengths are known."""
    if len({len(shape) for shape in shapes}) > 1:
        return False
    return all(len(set(sizes) - {None}) <= 1 for sizes in zip(*shapes, strict=True))


def _guessed_kinds(shapes: list[tuple], dim: int | None) -> list[str]:
    rank = max(map(len, shapes))
    square = [len(x) == rank > 2 and x[-2:] in ((2, 2), (3, 3)) for x in shapes]
    if any(square):
        dim = dim or shapes[square.index(True)][-1]
    sizes = [dim] if dim else [2, 3]
    kinds = [
        "matrix" if is_square else "vector" if shape[-1] in sizes else "scalars"
        for shape, is_square in zip(shapes, square, strict=True)
    ]
    if "vector" in kinds:
        warnings.warn(
            f"TensorFeatures cannot tell whether input {kinds.index('vector')} is a "
            f"vector or as many scalars, and takes it for a vector. Pass kinds={kinds} "
            "if that is right, or put 'scalars' in its place.",
            stacklevel=2,
        )
    return kinds
