"""An energy of struts that stretch and buckle, for data from a few load modes."""

import random
from collections.abc import Callable
from typing import Any

import keras
import numpy as np
from keras import ops

from ..algebra.arguments import check_count
from ..algebra.probes import axis_families, probe_form
from ..ops.components import Tensor, constant, matmul, read, unstack
from ..ops.invariants import finite_kinematics
from .base import Config, Shape, from_array, register
from .energy import UnloadedEnergy

# Saved laws depend on these three. Each of the group's axes has this many units, and
# the units with learned directions have about this many struts in all, by dimension.
ON_AXIS, LEARNED = 3, {2: 8, 3: 24}

# What makes the energy nonconvex is this share of its weights, so that one prior on
# all weights holds it a hundred times as firmly.
FIRM = 0.1

# The first ln k, ln a and ln g. A learned direction's ln a is up to `FAINT` less.
SHARPNESS, STIFFNESS, MATRIX, FAINT = 2.35, -3.5, -6.5, 2.0


@register
class StrutPotential(UnloadedEnergy):
    """The mean of some `members`, each a sum of struts in a weak matrix.

        x = (λᵅ − 1) / α + c · (invariant parts of E, tr E − ln J, J − 1)
        h = softplus(k x + b) / k
        strut:   a₁ h + a₂ h² + a₃ x² / 10
        matrix:  g₁ (tr E − ln J) + g₂ (J − 1)² / 10 + g₃ |E|² / 10

    λ is the stretch along a strut, and h the part of x above the buckling load. A unit
    is the mean over all images of one direction: an axis of the group, or a learned
    one. Each a is a positive term plus a signed one, and α starts at 1. Unless the
    strain is `finite`, x starts with n · ε n, J − 1 is tr ε, and tr E − ln J is zero.
    """

    def __init__(self, *args: Any, members: int = 1, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.members = check_count(members, "members")
        self.families = axis_families(self.group) * ON_AXIS
        images = probe_form(self.group).shape[-1]
        self.learned = -(-LEARNED[self.group.dim] // images)
        self.counts = np.array([*map(len, self.families), *[images] * self.learned])

    def first_weights(self, rng: np.random.Generator) -> dict[str, Any]:
        """Return the members' weights before training, each `(members, ...)`."""
        m, units = self.members, len(self.counts)
        stiffness = rng.normal(STIFFNESS, 0.3, (m, 3, units))
        stiffness[..., -self.learned :] -= rng.uniform(0, FAINT, (m, 1, 1))
        inputs = len(self.group.bias_basis) + 2 * self.finite
        power = {"power": np.zeros((m, 1))} if self.finite else {}
        return power | {
            "directions": rng.normal(size=(m, self.group.dim, self.learned)),
            "sharpness": rng.normal(SHARPNESS, 0.5, (m, units)),
            "bias": rng.normal(0, 0.5, (m, units)),
            "stiffness": stiffness,
            "signed": np.zeros((m, 3, units)),
            "coupling": np.zeros((m, inputs, units)),
            "matrix": np.full((m, 3), MATRIX),
        }

    def build(self, input_shape: Shape) -> None:
        rng = np.random.default_rng(random.getrandbits(64))
        self.build_units()
        for name, x in self.first_weights(rng).items():
            firm = self.prior and name in ("signed", "coupling")
            penalty = keras.regularizers.L2(self.prior / self.members) if firm else None
            weight = self.add_weight(
                x.shape, from_array(x), regularizer=penalty, name=name
            )
            setattr(self, name, weight)
        self.build_conditioning(rng, 2 * self.members * len(self.counts) + 3)

    def density(self, changes: Tensor, unit: Tensor) -> Callable[[Tensor], Tensor]:
        weights = {weight.name: read(weight) for weight in self.weights}
        stiffness = ops.exp(weights["stiffness"]) + FIRM * weights["signed"]
        stiffness = stiffness / constant(self.members * self.counts * 1.0, unit)
        a = [self._each_strut(x) for x in unstack(stiffness, 1)]
        k = self._each_strut(ops.exp(weights["sharpness"]))
        b = self._each_strut(weights["bias"])
        c = ops.concatenate(
            [self._each_strut(FIRM * x) for x in unstack(weights["coupling"], 1)]
        )
        g = ops.sum(ops.exp(weights["matrix"]), axis=0, keepdims=True) / self.members
        if changes is not None:  # scalars scale each unit, and move its buckling load
            size = self.members * len(self.counts)
            gain, shift, matrix = ops.split(changes, [size, 2 * size], axis=1)
            a = [x * ops.exp(self._each_strut(gain)) for x in a]
            b, g = b + self._each_strut(shift), g * ops.exp(matrix)
        dyads = self._dyads(weights["directions"])
        if self.finite:
            power = ops.tile(1 + 2 * weights["power"], (1, len(self.counts)))
            power = self._each_strut(power)

        def energy(strain: Tensor) -> Tensor:
            x, parts = matmul(strain, dyads), constant(self.group.bias_basis.T, strain)
            parts = matmul(strain, parts) * self.group.dim**-0.5
            swelling = ops.sum(strain[:, : self.group.dim], axis=1, keepdims=True)
            barrier = 0 * swelling
            if self.finite:
                x = ops.expm1(power / 2 * ops.log1p(2 * x)) / power
                log_volume = finite_kinematics(strain)[1]
                barrier, swelling = swelling - log_volume, ops.expm1(log_volume)
                parts = ops.concatenate([parts, barrier, swelling], axis=1)
            x = (x + matmul(parts, c)) / unit
            h = ops.softplus(k * x + b) / k
            struts = (a[0] + a[1] * h) * h + a[2] / 10 * x * x
            squared = ops.sum(strain * strain, axis=1, keepdims=True)
            terms = ops.concatenate([barrier, swelling**2 / 10, squared / 10], axis=1)
            matrix = ops.sum(g * terms, axis=1, keepdims=True) / (unit * unit)
            return ops.sum(struts, axis=1, keepdims=True) + matrix

        return energy

    def _each_strut(self, values: Tensor) -> Tensor:
        """Spread the units' values over their struts, as rows `(n, all struts)`."""
        spread = np.eye(len(self.counts)).repeat(self.counts, axis=1)
        struts = matmul(
            ops.reshape(values, (-1, len(spread))), constant(spread, values)
        )
        return ops.reshape(struts, (-1, self.members * spread.shape[1]))

    def _dyads(self, directions: Tensor) -> Tensor:
        """Return n ⊗ n for all struts, `(p, all struts)`."""
        dim, _, p, images = probe_form(self.group).shape
        v = ops.reshape(ops.swapaxes(directions, 1, 2), (-1, dim))
        pairs = ops.reshape(v[:, :, None] * v[:, None], (-1, dim * dim))
        pairs = pairs / ops.sum(v * v, axis=1, keepdims=True)
        form = probe_form(self.group).swapaxes(2, 3).reshape(dim * dim, images * p)
        dyads = ops.reshape(matmul(pairs, constant(form, v)), (self.members, -1, p))
        if self.families:
            fixed = np.tile(np.vstack(self.families), (self.members, 1, 1))
            dyads = ops.concatenate([constant(fixed, v), dyads], axis=1)
        return ops.transpose(ops.reshape(dyads, (-1, p)))

    def get_config(self) -> Config:
        return super().get_config() | {"members": self.members}
