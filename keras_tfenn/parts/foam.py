"""The energy of a foam: a linear range, a plateau, and densification."""

from typing import Any

import keras
import numpy as np
from keras import ops
from scipy.special import expit

from ..algebra.mandel import Array, from_mandel
from ..layers.beliefs import Belief, Tested
from ..ops.components import Tensor, constant, split
from ..ops.gradients import zero_at_rest
from ..ops.invariants import spectral_trace
from ..ops.kinematics import log_volume, seth_hill
from ..ops.stretches import above_tangent
from .elastic import ANISOTROPY, Elastic, lateral_factor
from .maps import identity_maps
from .parameter import Parameter, Scales

# Where each buckling term's S-curve is at rest. The first bears 4.5 times as much in
# tension, and the last has a toe. Saved laws depend on these numbers.
KNEES = np.array([-1.5, 0.0, 2.5])
WIDTHS = np.array([0.5, 0.5, 0.2])  # of each S-curve, as shares of its onset

EXPONENTS = np.array([8.0, 2.0, -1.0, -4.0])  # the start of Ogden's terms

LEVEL = 30.0  # beyond this, an S-curve is level to round-off


class Foam(Elastic):
    """Ogden and Hill's foam, with further terms for cells that buckle.

    Each of seven terms has an energy φ of one stretch λ, and its own Poisson ratio ν:

        W = Σ φ(λᵢ) + φ(J^−β)/β,    with β = ν/(1 − 2ν)

    So the lateral strain changes with the load, as the terms take turns. Four terms are
    Ogden's, φ = 2 shear (λᵅ − 1 − α ln λ)/α² for the `exponent` α: a negative one
    densifies, and a positive one stiffens in tension. In the other three, the nominal
    stress dφ/dλ is an S-curve. It levels off at `plateau` from a compression of about
    `onset`, and higher or lower in tension. If the symmetry is not isotropic, each kind
    of term sees the strain through a `TensorDense`.

    Args:
        shear, exponent: Four each.
        plateau, onset: Three each.
        poisson: One for all, or seven. It is fitted only if a test tells the volume.

    >>> Foam(poisson=0.1)
    Foam(poisson=0.1)
    """

    shear = Parameter(0.05, unit="modulus", positive=True)
    exponent = Parameter(EXPONENTS, prior=3e-3)
    plateau = Parameter(0.1, unit="stress", positive=True)
    # A sharper one would fit the noise at first contact, and stall a solver at rest.
    onset = Parameter(0.2, unit="strain", bounds=(0.02, None), prior=3e-3)
    poisson = Parameter(0.0, bounds=(-1, 0.5), prior=1e-2)
    lateral, is_porous = "poisson", True
    may_soften = True  # a plateau shears in bands, as the cells of a real foam do

    def shape_of(self, name: str) -> tuple[int, ...]:
        ogden, cells = len(EXPONENTS), len(KNEES)
        sizes = {"shear": ogden, "exponent": ogden, "poisson": ogden + cells}
        return (sizes.get(name, cells),)

    def build(self) -> list[keras.Layer]:
        group = self.setting.group
        if group.dim != 3 or self.setting.incompressible:
            raise ValueError(
                "A Foam changes its volume, in 3D. Build the law with dim=3, and give "
                "it a `poisson` in place of incompressible=True."
            )
        self.maps = None if group.is_isotropic else identity_maps(2, group)
        return [] if self.maps is None else [self.maps]

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        strains, stresses = (
            np.linalg.eigvalsh(from_mandel(x)) for x in (samples.strain, samples.stress)
        )
        strains = strains * (abs(stresses) > 1e-6 * abs(stresses).max())  # no guesses
        nominal = abs(stresses / np.exp(strains)).max(axis=1)
        usual = np.median(nominal[nominal > 0.01 * nominal.max()])
        self.held["plateau"].adapt(scales, usual * np.array([0.3, 0.3, 0.1]))
        reach = min(abs(strains).max(), 1.0)
        self.held["onset"].adapt(scales, reach * np.array([0.2, 0.08, 0.15]))
        # Each of Ogden's terms starts with a tenth of the stress, where it has most.
        slopes = 2 * np.expm1(strains[..., None] * EXPONENTS) / EXPONENTS
        room = np.maximum(abs(stresses).max(axis=1), usual)[:, None, None]
        self.held["shear"].adapt(scales, 0.1 / (abs(slopes) / room).max(axis=(0, 1)))

    def beliefs(self, tested: Tested) -> list[Belief]:
        found = super().beliefs(tested)
        if self.maps is not None:
            found.append(Belief(self.maps.kernel, ANISOTROPY, 0.0))
        return found

    def energy(self, strain: Tensor) -> Tensor:
        rows = ops.reshape(strain, (-1, 1, 6))
        seen = (
            [rows] * 2 if self.maps is None else ops.split(self.maps.call(rows), 2, 1)
        )
        alpha, width = self.exponent, self.onset * constant(WIDTHS, strain)
        ogden = spectral_trace(above_tangent, split(seen[0] * alpha[..., None]))
        biot = seth_hill(seen[1], 1.0)
        cells = spectral_trace(_buckling, split(biot / width[..., None]))
        beta = lateral_factor(self.poisson)
        first, last = ops.split(-beta * log_volume(rows[:, 0], False), [4], axis=-1)
        lateral = above_tangent(alpha * first), _buckling(ops.expm1(last) / width)
        terms = ops.concatenate([ogden, cells], 1) + ops.concatenate(lateral, 1) / beta
        first, last = ops.split(terms, [4], axis=-1)
        total = ops.sum(first * 2 * self.shear / (alpha * alpha), axis=1)
        total = total + ops.sum(last * self.plateau * width, axis=1)
        return ops.reshape(total, (*ops.shape(strain)[:-1], 1))

    def stress_and_energy(
        self, strain: Tensor, scalars: Tensor
    ) -> tuple[Tensor, Tensor]:
        stress, energy = super().stress_and_energy(strain, scalars)
        return zero_at_rest(stress, strain), energy


def _buckling(y: Tensor) -> Tensor:
    """Return the integral of S-curves that go from −1 up, through zero at zero."""
    rest: Array = constant(expit(KNEES), y)
    below = ops.where(y < LEVEL, y, 0 * y + LEVEL)
    return (ops.log1p(rest * ops.expm1(below)) + y - below) / rest - y
