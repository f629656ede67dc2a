"""What lets an overlay act on the change of shape alone."""

from typing import Any

from keras import ops, tree

from ..algebra.mandel import identity
from ..ops.components import Tensor, constant, join, split
from ..ops.kinematics import hencky_of, isochoric
from ..ops.spectral import spectral
from .base import Config, Shape, TensorLayer, register
from .connectors import AsFeatures


class _Measures(TensorLayer):
    """Knows the deviators of H, and if `soft` of Biot's and Green's strain too.

    All are those of F / ∛J. With `finite`, the input is Green-Lagrange strain.
    """

    def __init__(self, finite: bool, soft: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.finite, self.soft, self.count = finite, soft, 1 + 2 * soft

    def deviators(self, strain: Tensor) -> Tensor:
        """Return `(..., count, 6)` for `(..., 6)`."""
        shape = isochoric(ops.reshape(strain, (-1, 6)), self.finite)
        found = (hencky_of(shape) if self.finite else shape)[:, None]
        if self.soft:
            powers = ops.concatenate([found, 2 * found], axis=1)
            powers = join(spectral(ops.expm1, split(powers)))
            mean = ops.sum(powers[..., :3], axis=-1, keepdims=True) / 3
            biot, green = ops.split(powers - mean * constant(identity(3), mean), 2, 1)
            found = ops.concatenate([found, biot, green / 2], axis=1)
        return ops.reshape(found, (*ops.shape(strain)[:-1], self.count, 6))

    def get_config(self) -> Config:
        return super().get_config() | {"finite": self.finite, "soft": self.soft}


@register
class AsDeviators(_Measures, AsFeatures):
    """`AsFeatures`, with the deviators in place of the strain."""

    def call(self, inputs: Any) -> Tensor:
        others = AsFeatures.call(self, inputs)[..., 1:, :]
        deviators = self.deviators(tree.flatten(inputs)[0])
        return (
            ops.concatenate([deviators, others], -2) if others.shape[-2] else deviators
        )

    def compute_output_shape(self, input_shape: Any) -> Shape:
        *leading, features, p = super().compute_output_shape(input_shape)
        return (*leading, features - 1 + self.count, p)


@register
class AddConjugate(_Measures):
    """Map `[stress, strain, forces]` to that stress plus the one of the forces.

    The forces, `(..., count, 6)`, do work on the deviators.
    """

    def call(self, inputs: list[Tensor]) -> Tensor:
        stress, strain, forces = inputs
        conjugate = ops.grad(lambda x, f: ops.sum(self.deviators(x) * f))
        return stress + conjugate(strain, forces)

    def compute_output_shape(self, input_shape: Any) -> Shape:
        return input_shape[0]

    def compute_mask(self, inputs: Any, previous_mask: Any) -> Tensor:
        return tree.flatten(previous_mask)[0]
