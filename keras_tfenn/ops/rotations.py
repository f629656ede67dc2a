"""Rotations from trainable parameters, and their action on Mandel vectors."""

import numpy as np
from keras import ops
from scipy.spatial.transform import Rotation

from ..algebra.mandel import Array, unit_tensors
from .components import Tensor, constant, matmul, unstack


def rotation_matrix(parameters: Tensor) -> Tensor:
    """Return the rotation of an angle `(1,)` or of a quaternion (w, x, y, z)."""
    if parameters.shape[0] == 1:
        cos, sin = ops.cos(parameters[0]), ops.sin(parameters[0])
        rows = [[cos, -sin], [sin, cos]]
    else:
        w, x, y, z = unstack(parameters)
        k = 2 / (w * w + x * x + y * y + z * z)
        rows = [
            [1 - k * (y * y + z * z), k * (x * y - w * z), k * (x * z + w * y)],
            [k * (x * y + w * z), 1 - k * (x * x + z * z), k * (y * z - w * x)],
            [k * (x * z - w * y), k * (y * z + w * x), 1 - k * (x * x + y * y)],
        ]
    return ops.stack([ops.stack(row) for row in rows])


def rotation_parameters(matrix: Array) -> Array:
    """Invert `rotation_matrix`, in NumPy."""
    if len(matrix) == 2:
        return np.array([np.arctan2(matrix[1, 0], matrix[0, 0])])
    return Rotation.from_matrix(matrix).as_quat(scalar_first=True)


def mandel_matrix(rotation: Tensor) -> Tensor:
    """Return the `(p, p)` matrix of x ↦ R x Rᵀ, differentiably."""
    dim = rotation.shape[0]
    units = constant(unit_tensors(dim).reshape(-1, dim * dim), rotation)
    kronecker = rotation[:, None, :, None] * rotation[None, :, None, :]
    kronecker = ops.reshape(kronecker, (dim * dim, dim * dim))
    return matmul(matmul(units, kronecker), ops.transpose(units))
