"""Hand-written derivative rules that can be differentiated again."""

from collections.abc import Callable, Sequence

import keras
import numpy as np
from keras import ops

from .components import Tensor

Rule = Callable[[list[Tensor], list[Tensor], list[Tensor]], list[Tensor]]


def frozen(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Return the same values, cut off from differentiation."""
    return [ops.stop_gradient(tensor) for tensor in tensors]


def zero_at_rest(difference: Tensor, strain: Tensor) -> Tensor:
    """Make f(strain) − f(0) exactly zero at zero strain, and keep its derivatives.

    Two rows of one matmul may round differently.
    """
    at_rest = ops.all(ops.equal(strain, 0), axis=-1, keepdims=True)
    return ops.where(at_rest, difference - ops.stop_gradient(difference), difference)


def with_gradient(
    values: Sequence[Tensor],
    inputs: Sequence[Tensor],
    rule: Rule,
    saved: Sequence[Tensor] = (),
) -> list[Tensor]:
    """Make frozen `values` a function of `inputs`, with a given gradient.

    Args:
        values: The function's values.
        inputs: What they depend on.
        rule: `rule(upstream, inputs, saved)` returns the gradient for each input.
        saved: Frozen tensors that the rule needs. It must close over none.
    """
    if keras.backend.backend() == "torch":
        return _first_order(values, inputs, rule, saved)
    if keras.backend.backend() == "jax":
        from .jax_rules import attach

        return attach(values, inputs, rule, saved)
    start, stop = len(values), len(values) + len(inputs)

    @ops.custom_gradient
    def attached(*flat: Tensor) -> tuple[tuple, Callable]:
        values, inputs, saved = [*flat[:start]], [*flat[start:stop]], [*flat[stop:]]

        def gradient(*upstream: Tensor) -> tuple:
            # In a TensorFlow loop, the next rule can only reach tensors made here.
            local = [x * 1 for x in inputs], frozen(saved)
            result = rule([*upstream], *local)
            return (*[None] * start, *result, *[None] * len(saved))

        return tuple(values), gradient

    return keras.tree.flatten(attached(*values, *inputs, *saved))


def implicit(
    residual: Callable[[Tensor, list[Tensor], list[Tensor]], Tensor],
    root: Tensor,
    inputs: Sequence[Tensor],
    saved: Sequence[Tensor],
) -> Tensor:
    """Make the frozen `root` of residual(root, inputs, saved) a function of `inputs`.

    Each entry of the residual must depend on its own entry of the root alone.
    """

    def rule(upstream: list[Tensor], inputs: list[Tensor], kept: list[Tensor]) -> list:
        (root,), saved = with_gradient(kept[:1], inputs, rule, kept), kept[1:]
        slope = ops.grad(lambda x: ops.sum(residual(x, inputs, saved)))(root)
        return ops.grad(
            lambda x, root, weight: ops.sum(residual(root, x, saved) * weight)
        )(inputs, root, -upstream[0] / slope)

    return with_gradient([root], inputs, rule, [root, *saved])[0]


def once_differentiable(x: Tensor, refusal: str) -> Tensor:
    """Return `x`, whose second derivative is wrong, and so raises with this message."""

    def refuse(*_: list[Tensor]) -> list[Tensor]:
        raise NotImplementedError(refusal)

    def rule(upstream: list[Tensor], inputs: list[Tensor], _: list[Tensor]) -> list:
        (one,) = with_gradient([ops.ones_like(*frozen(inputs))], inputs, refuse)
        return [upstream[0] * one]

    return with_gradient(frozen([x]), [x], rule)[0]


def _first_order(
    values: Sequence[Tensor],
    inputs: Sequence[Tensor],
    rule: Rule,
    saved: Sequence[Tensor],
) -> list[Tensor]:
    """`with_gradient` for torch, whose rules have one output and cannot nest."""
    cuts = np.cumsum([np.prod(value.shape, dtype=int) for value in values])[:-1]

    def unpack(packed: Tensor) -> list[Tensor]:
        parts = ops.split(packed, cuts.tolist()) if len(cuts) else [packed]
        return [ops.reshape(a, b.shape) for a, b in zip(parts, values, strict=True)]

    def refuse(*_: list[Tensor]) -> list[Tensor]:
        raise NotImplementedError("Second derivatives need JAX or TensorFlow.")

    def gradient(*inputs: Tensor, upstream: Tensor) -> tuple:
        result = frozen(rule(unpack(upstream), list(inputs), list(saved)))
        return tuple(_first_order(result, [*inputs, upstream], refuse, ()))

    packed = ops.concatenate([ops.ravel(value) for value in values])
    return unpack(ops.custom_gradient(lambda *_: (packed, gradient))(*inputs))
