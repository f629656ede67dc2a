"""SOAP: Adam in the eigenbasis of each weight matrix's gradient statistics."""

from typing import Any, NamedTuple

import keras
import numpy as np
from keras import ops

from ..algebra.arguments import check_count
from ..layers.base import Config, from_array, register
from ..ops.components import Tensor, constant, matmul
from ..ops.eigen import precision

__all__ = ["SOAP"]


@register
class SOAP(keras.optimizers.Optimizer):
    """The optimizer of Vyas et al. (arXiv:2409.11321), for any Keras model.

    For the gradient G of a matrix it averages G Gᵀ and Gᵀ G, and runs Adam in their
    eigenbases. A weight `(..., rows, columns)` is a stack of such matrices, and a
    vector is a single row.

    Args:
        learning_rate: A number or a schedule.
        beta_1: The decay of the gradient's average.
        beta_2: The decay of the averages of its squares.
        epsilon: Added to the root mean square, as in Adam.
        precondition_frequency: The steps between updates of the eigenbases.
        max_precondition_dim: A longer side keeps its own basis, as in Adam.
        **kwargs: The arguments of any Keras optimizer, such as `weight_decay`,
            `clipnorm` and `global_clipnorm`.

    >>> model = keras.Sequential([keras.Input((3,)), keras.layers.Dense(2)])
    >>> model.compile(SOAP(3e-3), "mse")
    """

    def __init__(
        self,
        learning_rate: Any = 3e-3,
        beta_1: float = 0.95,
        beta_2: float = 0.99,
        epsilon: float = 1e-10,
        precondition_frequency: int = 10,
        max_precondition_dim: int = 512,
        name: str = "soap",
        **kwargs: Any,
    ) -> None:
        super().__init__(learning_rate=learning_rate, name=name, **kwargs)
        if not (0 <= beta_1 < 1 and 0 <= beta_2 < 1 and epsilon > 0):
            raise ValueError(
                "Expected `beta_1` and `beta_2` in [0, 1) and a positive `epsilon`, "
                f"got {beta_1!r}, {beta_2!r} and {epsilon!r}."
            )
        self.beta_1, self.beta_2, self.epsilon = beta_1, beta_2, epsilon
        self.precondition_frequency = check_count(
            precondition_frequency, "precondition_frequency"
        )
        self.max_precondition_dim = max_precondition_dim

    def build(self, variables: list[keras.Variable]) -> None:
        if self.built:
            return
        super().build(variables)
        self._means, self._squares = self.add_optimizer_variables(
            variables, ["mean", "square"]
        )
        self._sides = []
        for i, variable in enumerate(variables):
            stack, *sizes = _as_stack(variable.shape)
            self._sides.append(
                [
                    self._add_side(f"{i}_{axis}", axis, stack, size, variable.dtype)
                    for axis, size in enumerate(sizes, 1)
                    if 1 < size <= self.max_precondition_dim
                ]
            )

    def _add_side(
        self, name: str, axis: int, stack: int, size: int, dtype: str
    ) -> "_Side":
        unit = np.tile(np.eye(size), (stack, 1, 1))
        return _Side(
            axis,
            self.add_variable(unit.shape, "zeros", dtype, name=f"statistics_{name}"),
            self.add_variable(
                unit.shape, from_array(unit), dtype, name=f"basis_{name}"
            ),
        )

    def update_step(self, gradient: Tensor, variable: Any, learning_rate: Any) -> None:
        index = self._get_variable_index(variable)
        sides, shape = self._sides[index], _as_stack(variable.shape)
        gradient = ops.convert_to_tensor(gradient, variable.dtype, sparse=False)
        gradient, mean, square = (
            ops.reshape(x, shape)
            for x in (gradient, self._means[index], self._squares[index])
        )
        axes = [side.axis for side in sides]
        bases = [ops.convert_to_tensor(side.basis) for side in sides]
        step = ops.cast(self.iterations + 1, variable.dtype)

        # Adam, with both averages kept in the eigenbases.
        turned = _multiply(gradient, axes, bases)
        mean = mean + (turned - mean) * (1 - self.beta_1)
        square = square + (turned * turned - square) * (1 - self.beta_2)
        size = ops.sqrt(square / (1 - self.beta_2**step)) + self.epsilon
        direction = _multiply(mean / size, axes, [_transpose(q) for q in bases])
        rate = ops.cast(learning_rate, variable.dtype) / (1 - self.beta_1**step)
        self.assign_sub(variable, ops.reshape(direction * rate, variable.shape))

        statistics = []
        for side in sides:
            rows = gradient if side.axis == 1 else _transpose(gradient)
            old = ops.convert_to_tensor(side.statistics)
            new = matmul(rows, _transpose(rows))
            statistics.append(old + (new - old) * (1 - self.beta_2))

        def refresh() -> list[Tensor]:
            fresh = [_eigenbasis(matrices) for matrices in statistics]
            change = list(map(matmul, map(_transpose, bases), fresh))
            shares = [c * c for c in change]
            return [
                _multiply(mean, axes, change),
                _multiply(square, axes, shares),
                *fresh,
            ]

        if sides:
            due = ops.equal(self.iterations % self.precondition_frequency, 0)
            mean, square, *bases = ops.cond(
                due, refresh, lambda: [mean, square, *bases]
            )
        self.assign(self._means[index], ops.reshape(mean, variable.shape))
        self.assign(self._squares[index], ops.reshape(square, variable.shape))
        for side, matrices, basis in zip(sides, statistics, bases, strict=True):
            self.assign(side.statistics, matrices)
            self.assign(side.basis, basis)

    def get_config(self) -> Config:
        names = "beta_1 beta_2 epsilon precondition_frequency max_precondition_dim"
        return super().get_config() | {n: getattr(self, n) for n in names.split()}


class _Side(NamedTuple):
    """The state for the rows (axis 1) or the columns (axis 2) of a stack."""

    axis: int
    statistics: keras.Variable
    basis: keras.Variable


def _as_stack(shape: Any) -> tuple[int, int, int]:
    *stack, rows, columns = [1, 1, *map(int, shape)]
    return int(np.prod(stack)), rows, columns


def _transpose(x: Tensor) -> Tensor:
    return ops.swapaxes(x, 1, 2)


def _multiply(x: Tensor, axes: list[int], matrices: list[Tensor]) -> Tensor:
    """Return Lᵀ x R, for the matrices L of axis 1 and R of axis 2 that are given."""
    for axis, matrix in zip(axes, matrices, strict=True):
        x = matmul(_transpose(matrix), x) if axis == 1 else matmul(x, matrix)
    return x


def _eigenbasis(statistics: Tensor) -> Tensor:
    info, size = precision(statistics), statistics.shape[-1]
    largest = ops.max(statistics, axis=(1, 2), keepdims=True)
    # Without this ramp, round-off would choose the basis of the null space.
    ramp = np.diag(np.arange(size) * float(info.eps) ** 0.7)
    scaled = statistics / (largest + float(info.tiny))
    return ops.eigh(scaled + constant(ramp, statistics))[1]
