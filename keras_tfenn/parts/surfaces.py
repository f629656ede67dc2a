"""Yield surfaces, each given by its equivalent stress."""

from keras import ops

from ..ops.components import Tensor
from ..ops.kinematics import isochoric
from ..ops.newton import length
from .base import Part


class Surface(Part):
    """A yield surface. Subclass it, and write `equivalent`.

    That function must be convex, and double when the stress does. Its gradient is the
    direction of plastic flow, unless `Plastic` is given another `flow`.

    >>> from keras_tfenn.parts import Parameter
    >>> class DruckerPrager(Mises):
    ...     friction = Parameter(0.05, bounds=(0, 0.5))
    ...
    ...     def equivalent(self, stress):
    ...         trace = ops.sum(stress[..., :3], axis=-1, keepdims=True)
    ...         return super().equivalent(stress) + self.friction * trace
    >>> DruckerPrager(0.1)
    DruckerPrager(0.1)
    """

    def equivalent(self, stress: Tensor) -> Tensor:
        """Return the equivalent stress `(..., 1)` of Mandel stresses `(..., 6)`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method `equivalent`.")

    def normal(self, stress: Tensor) -> Tensor:
        """Return the gradient of `equivalent`."""
        return ops.grad(lambda x: ops.sum(self.equivalent(x)))(stress)


class Mises(Surface):
    """The surface of von Mises, √(3/2 s : s), where s is the deviator of the stress.

    >>> Mises()
    Mises()
    """

    def equivalent(self, stress: Tensor) -> Tensor:
        return length(isochoric(stress, False)) * 1.5**0.5
