"""Kinematic hardening: how a yield surface moves with plastic strain."""

from typing import Any

from keras import ops

from ..ops.components import Tensor
from ..ops.newton import inner
from ..ops.relaxation import mean_decay
from .base import History, Terms
from .parameter import Parameter


class BackStress(Terms):
    """`count` back stresses of one rule. Subclass it, and write `advance` and `energy`.

    Each parameter is `(count,)`.

    >>> class Prager(BackStress):
    ...     modulus = Parameter(0.1, unit="stress/strain", positive=True)
    ...
    ...     def advance(self, back, normal, increment):
    ...         return back + 2 / 3 * self.modulus[..., None] * increment * normal
    ...
    ...     def energy(self, back):
    ...         return 0.75 * ops.sum(back * back, axis=-1) / self.modulus
    >>> Prager(modulus=900)
    Prager(modulus=900)
    """

    def advance(self, back: Tensor, normal: Tensor, increment: Tensor) -> Tensor:
        """Return the back stresses `(..., count, 6)` at the end of a step.

        The plastic strain grows by `increment`, `(..., 1, 1)`, times the `normal`,
        `(..., 1, 6)`.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method `advance`.")

    def moved(
        self, back: Tensor, normal: Tensor, increment: Tensor, history: History
    ) -> Tensor:
        """Write this in place of `advance`, for a rule that the flow so far changes."""
        return self.advance(back, normal, increment)

    def energy(self, back: Tensor) -> Tensor:
        """Return what each back stress stores, `(..., count)`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method `energy`.")


class ArmstrongFrederick(BackStress):
    """Back stresses with recall, dX = ⅔ C dεₚ − γ X dp. Several are Chaboche's model.

    Under uneven cycles of stress, the recall makes the strain ratchet.

    Args:
        count: The number of back stresses.
        modulus, recall: C and γ, for each. In tension, X adds up to C/γ to the stress.
        exact: Whether to integrate the recall exactly, for the step's normal. Uniaxial
            cycles then do not depend on their steps. The default is backward Euler, as
            in other codes, which needs fine steps for ratcheting.

    >>> ArmstrongFrederick(2, modulus=[6e4, 2e3], recall=[500, 10])
    ArmstrongFrederick(2, modulus=[60000.0, 2000.0], recall=[500, 10])
    """

    modulus = Parameter(0.15, unit="stress/strain", positive=True, spread=10)
    recall = Parameter(1.0, unit="1/strain", positive=True, spread=10)

    def __init__(
        self, count: int = 1, *, exact: bool = False, **parameters: Any
    ) -> None:
        super().__init__(count, **parameters)
        self.exact = exact

    def advance(self, back: Tensor, normal: Tensor, increment: Tensor) -> Tensor:
        growth = self.modulus[..., None] * increment * normal * (2 / 3)
        decay = self.recall[..., None] * increment
        if self.exact:
            return back + mean_decay(decay) * (growth - decay * back)
        return (back + growth) / (1 + decay)

    def energy(self, back: Tensor) -> Tensor:
        return linear_energy(back, self.modulus)


def linear_energy(back: Tensor, modulus: Tensor) -> Tensor:
    """Return ¾ X : X / C. A term without a modulus stores nothing."""
    return (
        inner(back, back)[..., 0] * 0.75 / ops.where(modulus > 0, modulus, 1 + modulus)
    )
