"""Bilinear maps, which see what fourth-order weights cannot."""

from typing import Any

from ..algebra.products import product_basis
from ..algebra.symmetry import SymmetryLike
from ..ops.components import Tensor, join, split
from ..ops.equivariant import bilinear_map, linear_map
from .base import Config, Shape, check_features, register
from .dense import FeatureMap


@register
class TensorProduct(FeatureMap):
    """Equivariant products of features: hᵢ = Tᵢ(uᵢ, vᵢ).

    u and v are two affine maps of the input, as in `TensorDense`, and Tᵢ is any
    bilinear map that the group allows. So the cost is linear in the number of
    features. It maps `(..., features, p)` to `(..., units, p)`.

    A network needs it to tell a hexagonal material from an isotropic sheet, or from
    a transversely isotropic solid.

    Args:
        units: The number of output features.
        symmetry: A name or a `Symmetry`.
        use_bias: Whether u and v have biases. Without them the layer is quadratic.
        **kwargs: As for `TensorDense`.

    Attributes:
        kernel, bias: Those of u and then v, with `2·units` on the last axis.
        product_kernel: T in the basis that the group gives, `(k, units)`.

    >>> import numpy as np
    >>> tuple(TensorProduct(4, "hexagonal")(np.ones((32, 2, 3))).shape)
    (32, 4, 3)
    """

    def __init__(
        self, units: int, symmetry: SymmetryLike, use_bias: bool = True, **kwargs: Any
    ) -> None:
        super().__init__(units, symmetry, **kwargs)
        self.use_bias = use_bias

    def build(self, input_shape: Shape) -> None:
        group = self.find_group(check_features(input_shape, "..."))
        factors, shape = 2 * self.units, (len(product_basis(group)), self.units)
        self.kernel = self.add_kernel("kernel", "kernel", input_shape[-2], factors)
        self.bias = self.add_bias("bias", factors) if self.use_bias else None
        gain = input_shape[-1] ** 0.5
        self.product_kernel = self.add_role(
            "product_kernel", "kernel", shape, gain=gain
        )
        self.accept_only(input_shape)

    def call(self, inputs: Tensor) -> Tensor:
        factors = linear_map(self.group, self.kernel, self.bias)(split(inputs))
        u = [part[..., : self.units] for part in factors]
        v = [part[..., self.units :] for part in factors]
        return join(bilinear_map(self.group, self.product_kernel)(u, v))

    def get_config(self) -> Config:
        return super().get_config() | {"use_bias": self.use_bias}
