"""What a yield surface is, and that of von Mises."""

from collections.abc import Callable
from typing import Any, NamedTuple

from keras import ops

from ...ops.components import Tensor
from ...ops.deviators import mises
from ..base import History, Part
from ..parameter import Scales


class Surface(Part):
    """A yield surface. Subclass it, and write `equivalent`.

    That function must be convex, and double when the stress does. Its gradient is the
    direction of plastic flow, unless `Plastic` is given another `flow`.

    >>> from keras_tfenn.parts import Parameter
    >>> class Cone(Mises):
    ...     friction = Parameter(0.05, bounds=(0, 0.5))
    ...
    ...     def equivalent(self, stress):
    ...         trace = ops.sum(stress[..., :3], axis=-1, keepdims=True)
    ...         return super().equivalent(stress) + self.friction * trace
    >>> Cone(0.1)
    Cone(0.1)
    """

    symmetric_tangent = True

    def equivalent(self, stress: Tensor) -> Tensor:
        """Return the equivalent stress `(..., 1)` of Mandel stresses `(..., 6)`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method `equivalent`.")

    def normal(self, stress: Tensor) -> Tensor:
        """Return the gradient of `equivalent`."""
        return Shape(self.equivalent).normal(stress)

    def at(self, stress: Tensor, history: History) -> tuple[Any, Any]:
        """Return the present surface, and another for the flow or else `None`.

        One that changes with the stress or the history has no `symmetric_tangent`.
        """
        return self, None

    def first_yield_stress(self, scales: Scales) -> float | None:
        """Return where a fit of it should start, unless the usual share will do."""
        return None


class Shape(NamedTuple):
    """A surface of the moment, for `Surface.at`."""

    equivalent: Callable[[Tensor], Tensor]

    def normal(self, stress: Tensor) -> Tensor:
        """Return the gradient of `equivalent`."""
        return ops.grad(lambda x: ops.sum(self.equivalent(x)))(stress)


class Mises(Surface):
    """The surface of von Mises, √(3/2 s : s), where s is the deviator of the stress.

    >>> Mises()
    Mises()
    """

    def equivalent(self, stress: Tensor) -> Tensor:
        return mises(stress)
