"""Hand-written derivative rules that survive a second differentiation."""

from collections.abc import Callable, Sequence

import keras
from keras import ops

from .components import Tensor

Rule = Callable[[list[Tensor], list[Tensor], list[Tensor]], list[Tensor]]


def frozen(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Return the same values, cut off from differentiation."""
    return [ops.stop_gradient(tensor) for tensor in tensors]


def with_gradient(
    values: Sequence[Tensor],
    inputs: Sequence[Tensor],
    rule: Rule,
    saved: Sequence[Tensor] = (),
    orders: int = 1,
) -> list[Tensor]:
    """Make frozen `values` a function of `inputs`, with a given gradient.

    Args:
        values: The function's values.
        inputs: What they depend on.
        rule: `rule(upstream, inputs, saved)` returns the gradient for each input.
        saved: Frozen tensors that the rule needs. It must close over none.
        orders: How many nested differentiations must see the rule. On JAX each one
            uses up a wrapper, and the next would find a constant underneath.
    """
    start, stop = len(values), len(values) + len(inputs)

    @ops.custom_gradient
    def attach(*flat: Tensor) -> tuple[tuple, Callable]:
        values, inputs, saved = [*flat[:start]], [*flat[start:stop]], [*flat[stop:]]

        def gradient(*upstream: Tensor) -> tuple:
            # In a TensorFlow loop, the next rule can only reach tensors made here.
            local = [x * 1 for x in inputs], frozen(saved)
            # JAX passes one tuple, and TensorFlow one argument for each value.
            result = rule(keras.tree.flatten(upstream), *local)
            return (*[None] * start, *result, *[None] * len(saved))

        if orders > 1:
            values = with_gradient(values, inputs, rule, saved, orders - 1)
        return tuple(values), gradient

    return keras.tree.flatten(attach(*values, *inputs, *saved))
