"""A yield surface of tensor features."""

import math
from typing import Any

import keras
import numpy as np
from keras import ops

from ...algebra.arguments import check_count
from ...algebra.mandel import deviator
from ...algebra.representation import images
from ...algebra.symmetry import Symmetry
from ...layers.beliefs import Belief, Tested
from ...ops.components import Tensor, constant
from ...ops.deviators import lode, mean_stress, mises, root
from ...ops.kinematics import isochoric
from ...ops.newton import times
from ..maps import identity_maps
from ..parameter import Parameter, Scales
from .base import Surface
from .cones import cone

ANISOTROPY, SCATTER = 3e-2, 0.1  # the maps' prior, and that of their start

FEW = 6  # the most images of a group that gets orbits by default

# Data tells tension from compression, and the pressure from Lode's angle, if it has
# mean stresses beyond these shares of von Mises's. Plane stress reaches 2/3.
SIGNED, TRIAXIAL = 0.1, 0.8


class LearnedSurface(Surface):
    """A surface that is convex and has the law's exact symmetry, for any weights.

    A `TensorDense` maps the deviator to features. Each is measured by
    q cos(θ − φ), with its own Lode angle θ: from Tresca's hexagon to a circle by its
    `rounding`, and towards a triangle by its `skew`. Q is the norm of these with an
    `exponent`, and is 1 for a unit tension along x. With the mean stress σₘ, the
    surface is √(Q² + cap σₘ²) + friction σₘ.

    Args:
        units: The number of maps.
        orbits: Whether each map is free, and gives a feature for each image of the
            stress under a finite group. That is far richer than an equivariant map, and
            is the default for groups with up to six images, such as `"orthotropic"`.
        asymmetric: Whether `skew` acts, so that tension and compression may differ.
        pressure: Whether `cap` and `friction` do. By default, both are set if the
            data can tell.

    >>> LearnedSurface(2, pressure=False)
    LearnedSurface(2, pressure=False)
    """

    rounding = Parameter(7.0, bounds=(2, 30), spread=1.3, prior=ANISOTROPY)
    skew = Parameter(0.0, bounds=(-1, 1), prior=ANISOTROPY)
    exponent = Parameter(8.0, bounds=(2, 20), prior=ANISOTROPY)
    cap = Parameter(1e-3, positive=True)
    friction = Parameter(0.0)
    asymmetric = Parameter(1.0, fixed=True)
    pressure = Parameter(1.0, fixed=True)
    is_costly = True
    shared = "exponent", "cap", "friction", "asymmetric", "pressure"

    def __init__(
        self, units: int = 2, *, orbits: bool | None = None, **parameters: Any
    ) -> None:
        self.count = check_count(units, "units")
        super().__init__(**parameters)
        self.named, self.orbits = {*parameters}, orbits

    def build(self) -> list[keras.Layer]:
        group = Symmetry.from_config(self.setting.group.get_config() | {"major": False})
        turns, self.turns = images(group), np.eye(6)[None]
        if self.orbits and not group.is_finite:
            raise ValueError(
                f"A {group.name} material has no `orbits`. Leave them out."
            )
        if self.orbits or (self.orbits is None and 0 < len(turns) <= FEW):
            group, self.turns = Symmetry("none"), turns
        self.layer = identity_maps(self.count or 1, group)
        return [self.layer]

    def adapt(self, scales: Scales, samples: Any) -> None:
        super().adapt(scales, samples)
        mean = samples.stress[:, :3].mean(axis=1)
        q = np.linalg.norm(deviator(samples.stress), axis=1) * 1.5**0.5
        ratio = mean / np.maximum(q, q.max() / 2 or 1.0)
        told = {
            "asymmetric": ratio.min() < -SIGNED and ratio.max() > SIGNED,
            "pressure": abs(ratio).max() > TRIAXIAL or scales.confinement > 0,
        }
        for name in told.keys() - self.named:
            self.held[name].set(float(told[name]))

    def beliefs(self, tested: Tested) -> list[Belief]:
        acts = {"skew": "asymmetric", "cap": "pressure", "friction": "pressure"}
        idle = [self.held[k] for k, x in acts.items() if not self.held[x].value()]
        maps = deviator(deviator(self.layer.group.weight_basis).mT)
        strengths = np.where(abs(maps).max(axis=(1, 2)) > 1e-9, ANISOTROPY, np.inf)
        kernel = Belief(self.layer.kernel, strengths[:, None, None], SCATTER)
        held = [Belief(x.change, np.inf) for x in idle]
        return [*super().beliefs(tested), *held, kernel]

    def equivalent(self, stress: Tensor) -> Tensor:
        maps = self.layer.call(constant(deviator(np.eye(6))[:, None], stress))
        maps, q = ops.transpose(maps, (1, 2, 0)), mises(stress)
        along_x = self._norm(maps, constant(np.eye(6)[:1], stress))
        shear = q * self._norm(maps, isochoric(stress, False) / q) / along_x
        mean = self.pressure * mean_stress(stress)
        return cone(root(shear * shear + self.cap * mean * mean), self.friction * mean)

    def _norm(self, maps: Tensor, stress: Tensor) -> Tensor:
        turned = times(constant(self.turns, stress), stress[..., None, :])
        features = times(maps, ops.moveaxis(turned, -2, 0)[..., None, :])
        q, angle = lode(features, self.rounding[..., None] * (math.pi / 180))
        phase = (1 - self.asymmetric * self.skew) * (math.pi / 6)
        sizes = q[..., 0] * ops.cos(angle[..., 0] - phase)
        powers = ops.sum(ops.sum(sizes**self.exponent, axis=0), axis=-1, keepdims=True)
        return root(powers) ** (2 / self.exponent)
