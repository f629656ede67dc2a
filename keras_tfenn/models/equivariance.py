"""Measuring how well a model keeps a symmetry."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
from keras import tree

from ..algebra.arguments import check_positions
from ..algebra.mandel import (
    PAIRS,
    Array,
    dimension,
    mandel_rotation,
    warn_if_matrices,
)
from ..algebra.symmetry import SymmetryLike, as_symmetry
from ..layers.quantities import MATRICES, SCALARS, TENSORS, VECTORS, Kinds, kind_at

# Of two ways to read an array, one is plainly right if its error is this much smaller.
PLAINLY = 100

# An error below this is round-off, in float32 too.
ROUND_OFF = 1e-4

# The methods that return what a call of their model does.
CALLS = "__call__", "call", "predict", "predict_on_batch"


def symmetry_error(
    model: Callable,
    inputs: Any,
    symmetry: SymmetryLike,
    seed: int = 0,
    *,
    scalar_inputs: Sequence[int] | None = None,
    scalar_outputs: Sequence[int] | None = None,
) -> float:
    """Return the paper's ε_sym, with a random group element R for each sample.

    It is the mean of 2 |f(x) − R f(RᵀxR) Rᵀ| / (|f(x)| + |f(RᵀxR)|), in the
    Frobenius norm over all of a sample's steps and features. Scalars are not turned.
    Of several outputs, the worst counts.

    The layers of a Keras model show which arrays are Mandel vectors, matrices, vectors
    or scalars. Where they do not, as for a plain function:

    - The first input is a tensor. The others are scalars, unless they have p components
      and f plainly keeps the symmetry if they are turned too.
    - Only the first output counts. It is a tensor if it has p components.

    Args:
        model: f, a model, its `predict`, a layer or a function.
        inputs: An array `(n, ...)`, or a list of them.
        symmetry: A name or a `Symmetry`.
        seed: Chooses the group elements.
        scalar_inputs, scalar_outputs: The positions of the arrays that are scalars.

    >>> from keras_tfenn import SpectralTrace, TensorDense
    >>> strain = np.random.default_rng(0).normal(size=(100, 1, 6))
    >>> symmetry_error(TensorDense(4, "cubic", "tanh"), strain, "cubic") < 1e-5
    True
    >>> symmetry_error(SpectralTrace("tanh"), strain, "isotropic") < 1e-5
    True
    """
    several = isinstance(inputs, dict) or (
        isinstance(inputs, list | tuple) and hasattr(inputs[0], "shape")
    )
    arrays = tree.flatten(inputs) if several else [inputs]
    arrays[0] = np.asarray(arrays[0], float)
    if arrays[0].ndim < 2 or len(arrays[0]) == 0:
        raise ValueError(f"Expected samples (n, ..., p), got shape {arrays[0].shape}.")

    def response(arrays: list) -> list:
        given = tree.pack_sequence_as(inputs, arrays) if several else arrays[0]
        return tree.flatten(model(given))

    plain = response(arrays)  # which builds the model, so that its layers can be read
    is_method = getattr(model, "__name__", None) in CALLS
    found = Kinds(
        getattr(model, "__self__", model) if is_method else model, len(arrays)
    )
    takes = _stated(found.inputs, len(arrays), scalar_inputs, "scalar_inputs")
    gives = _stated(found.outputs, len(plain), scalar_outputs, "scalar_outputs")
    takes[0] = takes[0] or TENSORS
    for i, x in enumerate(arrays[1:], 1):  # such as an overlay's scalar state
        if takes[i] == TENSORS and np.shape(x)[-1:] not in ((3,), (6,)):
            takes[i] = SCALARS
    dim = _dimension(arrays, takes)
    rotations = as_symmetry(symmetry, dim).sample(len(arrays[0]), seed)

    def turned_response(kinds: list) -> list:
        pairs = zip(arrays, kinds, strict=True)
        return response([_turned(x, kind, rotations) for x, kind in pairs])

    def worst(turned: list) -> float:
        rows = enumerate(zip(plain, turned, gives, strict=True))
        return float(
            np.max(
                [
                    _error(a, b, kind, rotations)
                    for i, (a, b, kind) in rows
                    if kind or not i
                ]
            )
        )

    turned = turned_response(takes)
    error = worst(turned)
    if not error > ROUND_OFF:
        return error
    # Where an array's kind was assumed, the other one may be right.
    pairs = zip(arrays, takes, strict=True)
    other = [kind or (TENSORS if _fits(x, dim) else None) for x, kind in pairs]
    if other != takes and PLAINLY * worst(both := turned_response(other)) < error:
        turned, error = both, worst(both)
    if gives[0] is None and _fits(plain[0], dim):
        unturned = _error(plain[0], turned[0], SCALARS, rotations)
        if PLAINLY * unturned < error:
            warnings.warn(
                f"The output is taken for a tensor, but it is invariant to "
                f"{unturned:.0e}. If it is scalars, pass scalar_outputs=[0], and "
                "otherwise scalar_outputs=[].",
                stacklevel=2,
            )
    return error


def _stated(found: list, count: int, scalars: Sequence[int] | None, name: str) -> list:
    """Return the kind of each array, where what the user states comes first."""
    kinds = [kind_at(found, i) for i in range(count)]
    if scalars is None:
        return kinds
    scalars = check_positions(scalars, name, count)
    return [
        SCALARS if i in scalars else kind if kind in (VECTORS, MATRICES) else TENSORS
        for i, kind in enumerate(kinds)
    ]


def _dimension(arrays: list, kinds: list) -> int:
    """Return 2 or 3, and warn of matrices that are taken for Mandel vectors."""
    dims = set()
    for x, kind in zip(arrays, kinds, strict=True):
        if kind == TENSORS:
            warn_if_matrices(np.asarray(x))
            dims.add(dimension(np.shape(x)))
        elif kind in (VECTORS, MATRICES):
            dims.add(np.shape(x)[-1])
    if len(dims) != 1:
        raise ValueError(
            "Expected tensors of one dimension among the inputs, got the shapes "
            f"{[np.shape(x) for x in arrays]}. Give the positions of the others, and "
            "only those, in `scalar_inputs`."
        )
    return dims.pop()


def _fits(x: Any, dim: int) -> bool:
    """Whether `x` has the shape of Mandel vectors."""
    return np.ndim(x) > 1 and np.shape(x)[-1] == len(PAIRS[dim])


def _turned(x: Any, kind: str | None, rotations: Array) -> Any:
    """Return Rᵀ x R for each sample's R, or what stands for that in the given kind."""
    if kind in (None, SCALARS):
        return x
    x, (n, dim, _) = np.asarray(x, float), rotations.shape
    if kind == MATRICES:
        turn = rotations[:, None]
        return (turn.mT @ x.reshape(n, -1, dim, dim) @ turn).reshape(x.shape)
    turn = rotations if kind == VECTORS else mandel_rotation(rotations)
    return (x.reshape(n, -1, turn.shape[-1]) @ turn).reshape(x.shape)


def _error(plain: Any, turned: Any, kind: str | None, rotations: Array) -> float:
    """Return ε_sym of one output."""
    plain, turned = (
        keras.ops.convert_to_numpy(y).astype(float) for y in (plain, turned)
    )
    n, dim, _ = rotations.shape
    if plain.shape[:1] != (n,):
        raise ValueError(
            f"Expected the model to return a row for each of the {n} samples, got "
            f"shape {plain.shape}. Reshape its output."
        )
    p, is_unknown = len(PAIRS[dim]), kind is None
    if kind in (None, TENSORS):
        kind = TENSORS if _fits(plain, dim) else SCALARS
    gap, a, b = (
        np.linalg.norm(y.reshape(n, -1), axis=1)
        for y in (_turned(plain, kind, rotations) - turned, plain, turned)
    )
    error = float(np.mean(2 * gap / np.where(a + b == 0, 1.0, a + b)))
    may_be_flat = is_unknown and kind == SCALARS and plain[0].size % p == 0
    if may_be_flat and error > ROUND_OFF:
        raise ValueError(
            f"The output of shape {plain.shape} is not invariant, and it is not Mandel "
            f"vectors ({n}, ..., {p}). Reshape it if it holds tensors, or else pass "
            "scalar_outputs=[0]."
        )
    return error
