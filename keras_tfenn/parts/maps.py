"""Equivariant maps of a tensor that start as the identity, for the learned parts."""

import numpy as np

from ..algebra.symmetry import Symmetry
from ..layers.dense import TensorDense


def identity_maps(count: int, group: Symmetry) -> TensorDense:
    """Return a built layer from one tensor to so many, each of which equals it."""
    layer = TensorDense(count, group, use_bias=False)
    layer.build((None, 1, 3 * group.dim - 3))
    identity = np.trace(group.weight_basis, axis1=1, axis2=2)
    layer.kernel.assign(np.tile(identity[:, None, None], count))
    return layer
