"""The small network by which scalars, such as a temperature, change a law."""

import numpy as np
from keras import ops

from ..algebra.mandel import Array
from ..ops.components import Tensor, matmul

NAMES = "scalar_kernel", "scalar_bias", "factor_kernel"


def conditioning_start(
    rng: np.random.Generator, scalars: int, outputs: int
) -> dict[str, Array]:
    """Return its first weights, with which it changes almost nothing."""
    hidden = 2 + scalars
    return {
        "scalar_kernel": 0.5 * rng.normal(size=(scalars, hidden)),
        "scalar_bias": np.linspace(-0.7, 0.7, hidden),
        "factor_kernel": 0.01 * rng.normal(size=(hidden, outputs)),
    }


def log_factors(weights: dict[str, Tensor], scalars: Tensor) -> Tensor:
    """Return `(n, outputs)` for scaled scalars `(n, scalars)`."""
    kernel, bias, readout = (weights[name] for name in NAMES)
    return matmul(ops.tanh(matmul(scalars, kernel) + bias), readout)
