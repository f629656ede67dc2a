"""A loop over time whose gradient costs time in proportion to its length.

Time is the first axis here, as it is in the compiled loop. A whole history does not fit
in the cache, so each copy of it, such as a transpose, costs as much as many steps.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import keras
from keras import ops

from ..internals import rnn_loop
from .components import Tensor
from .gradients import frozen, with_gradient

Step = Callable[[Tensor, Tensor], Tensor]
MakeStep = Callable[[list[Tensor]], Step]


def scan(
    make_step: MakeStep,
    parameters: list[Tensor],
    sequence: Tensor,
    start: Tensor,
    unroll: bool = False,
) -> Tensor:
    """Return every state of `state = step(item, state)`, `(time, batch, size)`.

    Args:
        make_step: Returns `step` for the `parameters`, and closes over no tensor.
        parameters: The tensors that the step uses.
        sequence: `(time, batch, n)`.
        start: `(batch, size)`. Here and in `sequence`, the batch may come last instead.
        unroll: Whether to write the loop out.
    """
    inputs = [sequence, start, *parameters]
    if unroll:
        return _forward(make_step, inputs, unroll)

    # Under XLA, TensorFlow's own gradient copies the whole history at every step.
    def rule(upstream: list[Tensor], inputs: list[Tensor], saved: list[Tensor]) -> list:
        (history,) = with_gradient(saved, inputs, rule, saved)
        return _backward(make_step, inputs, history, upstream[0])

    history = [_forward(make_step, frozen(inputs))]
    return with_gradient(history, inputs, rule, history)[0]


def _forward(make_step: MakeStep, inputs: list[Tensor], unroll: bool = False) -> Tensor:
    sequence, start, *parameters = inputs
    step = make_step(parameters)

    def body(item: Tensor, carried: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        state = step(item, carried[0])
        return state, [state]

    return _loop(body, sequence, [start], unroll=unroll)[0]


def _backward(
    make_step: MakeStep, inputs: list[Tensor], history: Tensor, upstream: Tensor
) -> list[Tensor]:
    """Propagate back through time, computing each step again from its state."""
    sequence, start, *parameters = inputs
    before = ops.concatenate([start[None], history[:-1]])

    def work(arguments: list[Tensor], weight: Tensor) -> Tensor:
        item, state, *parameters = arguments
        return ops.sum(make_step(parameters)(item, state) * weight)

    def body(row: _Paths, carried: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        item, state, direct = row
        for_item, for_state, *more = ops.grad(work)(
            [item, state, *parameters], direct + carried[0]
        )
        sums = [a + b for a, b in zip(carried[1:], more, strict=True)]
        return for_item, [for_state, *sums]

    zeros = [ops.zeros_like(x) for x in inputs[1:]]
    for_items, rest = _loop(
        body, _Paths(sequence, before, upstream), zeros, go_backwards=True
    )
    return [ops.flip(for_items, 0), *rest]


def swap(x: Tensor) -> Tensor:
    """Exchange the axes of the batch and of time."""
    return ops.transpose(x, (1, 0, *range(2, len(x.shape))))


class _Paths(NamedTuple):
    """Three sequences, with the `shape` that `rnn_loop` needs."""

    items: Tensor
    states: Tensor
    upstream: Tensor

    @property
    def shape(self) -> tuple:
        return self.items.shape


def _loop(
    body: Callable, sequences: Any, carried: list[Tensor], **options: bool
) -> tuple[Tensor, list[Tensor]]:
    # `keras.ops.scan` drops outputs on TensorFlow, and has no gradient under XLA.
    paths = keras.tree.map_structure(swap, sequences)
    outputs, carried = rnn_loop(body, paths, carried, **options)
    return swap(outputs), carried
