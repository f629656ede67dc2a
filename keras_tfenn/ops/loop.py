"""A loop over time that has gradients on every backend, under XLA too."""

from collections.abc import Callable

import keras

from .components import Tensor

Step = Callable[[Tensor, list[Tensor]], tuple[Tensor, list[Tensor]]]


class _Cell:
    """The least that `keras.layers.RNN` accepts as a cell."""

    state_size = 1

    def __init__(self, step: Step) -> None:
        self.call = step

    def __call__(self, inputs: Tensor, states: list[Tensor]) -> tuple:
        return self.call(inputs, list(states))


def scan(
    step: Step, sequence: Tensor, states: list[Tensor], unroll: bool = False
) -> tuple[Tensor, list[Tensor]]:
    """Run `output, states = step(item, states)` along axis 1 of `sequence`.

    Returns the outputs, stacked on axis 1, and the last states. `keras.ops.scan`
    would do, but on TensorFlow it drops outputs and has no gradient under XLA.
    """
    loop = keras.layers.RNN(
        _Cell(step), return_sequences=True, unroll=unroll, name="loop"
    )
    _, outputs, states = loop.inner_loop(sequence, states, mask=None)
    return outputs, list(states)
