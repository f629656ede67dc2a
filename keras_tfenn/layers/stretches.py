"""An energy of stretches and fibres, with few weights, for few tests."""

import random
from typing import Any

import keras
import numpy as np
from keras import ops, tree

from ..algebra.fibres import Fibres, families
from ..algebra.mandel import identity, unit_tensors
from ..algebra.representation import images
from ..ops.components import Tensor, constant, matmul, read, unstack
from ..ops.eigen import precision
from ..ops.gradients import zero_at_rest
from ..ops.kinematics import green_of, hencky_of, isochoric, log_volume
from ..ops.stretches import (
    above_tangent,
    dispersed,
    fibre_strains,
    ogden,
    ogden_at,
    stiffened,
)
from . import rivlin
from .base import Config, Shape, from_array, register
from .beliefs import SCATTER, Belief, Tested, conditioning_beliefs
from .energy import Energy

# The weights are changes to these tables, so zero weights make a typical rubber. Saved
# laws depend on every number. |α| is 1 + base + steepness / largest strain.
OGDEN = np.array(
    [  # sign of α, base, steepness, ln share, ln rate, delay
        [1, 1, 0, -0.7, -3, 0],  # neo-Hookean
        [1, 1, 0, -2, 1.3, 4],  # two that stiffen with I₁, as chains that lock do
        [1, 1, 0, -3, 2.3, 9],
        [1, 0.05, 0, -1.5, -3, 0],  # two that soften, as entanglements do
        [-1, 0.05, 0, -1.3, -3, 0],  # its share is a part of the one before
        [1, 1, 3, -6, -2, 0],  # three steep ones, as a tissue may need
        [-1, 1, 1, -6, -2, 0],
        [-1, 0.5, 0, -6, 1.3, 4],
    ]
)
# Each family's terms. The last bears compression too.
FIBRE = np.array(
    [  # logit of the dispersion, ln share, ln rate, delay
        [-3, -4.5, -2, 0],
        [-3, -4.5, 1.3, 4],
        [-3, -4.5, -1, 2],
    ]
)
QUADRATIC, QUADRATICS = np.array([-7.0, 0, 4]), 3  # ln share, ln rate, delay
# Two terms in J, for expansion and compression: ln share, and ln of the power's size.
VOLUME = np.array([[1.0, 0], [-3, 0]])

# The strength of the prior when one, two or three of uniaxial, planar and equibiaxial
# tension were tested. `FIRM` is for the terms that one such test cannot determine.
LIGHT, FIRM = (1e-2, 5e-3, 3e-3), (1.0, 0.1, 0.02)

# Further starts for a fit: what is added to the ln share of each of `OGDEN`.
STARTS = [[-2] * 4 + [0, 6, 0, 0], [-2] * 4 + [0, 0, 8, 0], [0] * 5 + [3, 4, 4]]

ROUND_OFF = 64  # that of a strain which is computed from a rotation, in ε


@register
class StretchPotential(Energy):
    """A sum of positive terms φ(x), in the stretches λ of the isochoric strain.

        Ogden's:     x = Σ (λᵅ − 1 − α ln λ), with |α| > 1
        fibres:      x = max(M : C − 1, 0)², or M : (C + C⁻¹) − 2, with all images of M
        quadratic:   x = |L E|², for an equivariant L, as in Fung's law

    At constant volume, all but the last are polyconvex. A compressible law adds terms
    in J, and each x may see a share of the volume. With `only_volume` it has no others.
    With `polynomial`, Rivlin's terms take the place of Ogden's and of those in J.
    """

    def __init__(
        self,
        *args: Any,
        fibres: Fibres = None,
        only_volume: bool = False,
        polynomial: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.fibres, self.only_volume, self.polynomial = fibres, only_volume, polynomial
        self.structures, self.learned = families(self.group, fibres)

    def build(self, input_shape: Shape) -> None:
        rng = np.random.default_rng(random.getrandbits(64))
        start: dict[str, Any] = {}
        count = (len(self.structures) + self.learned) * (not self.only_volume)
        if self.polynomial:
            start["rivlin"] = np.zeros((1, rivlin.count(self.incompressible)))
        elif not self.only_volume:
            start["ogden"] = np.zeros((4, len(OGDEN)))
        if count:
            start["fibre_terms"] = np.zeros((4, count * len(FIBRE)))
        if count and self.learned:
            start["directions"] = rng.normal(size=(3, self.learned))
        if count and self.guarantee == "none":
            start["quadratics"] = np.zeros((3, QUADRATICS))
            start["maps"] = rng.normal(
                0, 0.5, (len(self.group.weight_basis), QUADRATICS)
            )
        if not (self.incompressible or self.polynomial):
            start["volume"] = np.zeros((2, len(VOLUME)))
        terms = sum(start[x].shape[1] for x in start.keys() - {"directions", "maps"})
        if "volume" in start and not self.only_volume:
            start["coupling"] = np.zeros(len(OGDEN) + 1)
        self.build_units()
        penalty = keras.regularizers.L2(self.prior) if self.prior else None
        for name, x in start.items():
            weight = self.add_weight(
                x.shape, from_array(x), regularizer=penalty, name=name
            )
            setattr(self, name, weight)
        if terms:
            self.build_conditioning(rng, terms)

    def beliefs(self, tested: Tested) -> list[Belief]:
        """Return the prior of a plain rubber, whose volume is fixed unless tested."""
        light, firm = LIGHT[tested.modes - 1], FIRM[tested.modes - 1]
        power, share, rate, delay = ogden = np.full((4, len(OGDEN)), light)
        power[:5] = rate[3:5] = firm
        share[4], share[5:] = 1.5 * firm, 0.2 * firm
        delay /= 4
        swelling, shares = light if tested.volume else np.inf, np.eye(4)[:, 1:2]
        volume = np.array([[0, swelling], [swelling, swelling]])
        across = np.inf if tested.flat else 0
        own: dict[str, dict] = {
            "ogden": {"strength": ogden, "starts": [shares * x for x in STARTS]},
            "rivlin": rivlin.belief(light, swelling, self.incompressible),
            "fibre_terms": {"strength": 1e-3, "scouting": 4 * shares},
            "directions": {"strength": [[0], [0], [across]], "is_direction": True},
            "quadratics": {"strength": np.array([[5e-3], [1e-3], [1e-3]])},
            "maps": {"strength": 1e-3},
            "volume": {"strength": volume, "scatter": SCATTER / 10, "bulk": (0, 0)},
            "coupling": {"strength": swelling, "scatter": SCATTER / 10},
        }
        found = [
            Belief(getattr(self, k), **x) for k, x in own.items() if hasattr(self, k)
        ]
        return found + conditioning_beliefs(self)

    def separated(self, inputs: Any) -> tuple[Tensor, Tensor]:
        is_empty = self.incompressible and self.only_volume
        return super().separated(tree.flatten(inputs)[0] if is_empty else inputs)

    def call(self, inputs: Any) -> tuple[Tensor, Tensor]:
        given, (strain, changes) = tree.flatten(inputs)[0], self.separated(inputs)
        if self.incompressible and self.only_volume:
            return 0 * given, 0 * given[..., :1]

        def energy(strain: Tensor) -> Tensor:
            return ops.sum(self.terms(strain, changes), axis=1, keepdims=True)

        stress, stored = ops.grad(lambda x: ops.sum(energy(x)))(strain), energy(strain)
        stress, stored = (zero_at_rest(x, strain) for x in (stress, stored))
        if len(given.shape) == 2:
            return stress, stored
        shape = ops.shape(given)
        return ops.reshape(stress, shape), ops.reshape(stored, (*shape[:-1], 1))

    def terms(self, strain: Tensor, changes: Tensor) -> Tensor:
        """Return each term's energy `(n, terms)`, for what `separated` gives."""
        weights = {weight.name: read(weight) for weight in self.weights}
        terms = self._terms(weights, strain, read(self.strain_unit.scale)[:1])
        terms = terms if changes is None else terms * ops.exp(changes)
        return terms * read(self.stress_unit.scale)

    @property
    def owners(self) -> list[int]:
        """For each term: 0 for the matrix, or its family of fibres, from 1."""
        families = [*range(1, 1 + len(self.structures) + self.learned)] * len(FIBRE)
        others = QUADRATICS * hasattr(self, "quadratics")
        others += len(VOLUME) * (not self.incompressible)
        return [0] * len(OGDEN) + families + [0] * others

    def _terms(self, weights: dict, strain: Tensor, largest: Tensor) -> Tensor:
        """Return each term's energy `(n, terms)`, for a largest stress of 1."""
        volume, terms = log_volume(strain, self.finite), []
        # That of a neo-Hookean solid whose stress is 1 at the largest strain.
        modulus = 1 / (ops.expm1(2 * largest) - ops.expm1(-largest))
        swelling: Any = None
        if not self.only_volume:
            shape = isochoric(strain, self.finite)
        if self.polynomial:
            green = shape if self.finite else green_of(shape)
            terms.append(
                modulus * rivlin.terms(weights["rivlin"][0], green, volume, largest)
            )
        elif not self.only_volume:
            hencky = (hencky_of(shape) if self.finite else shape)[:, None]
            if not self.incompressible:
                swelling = (volume * weights["coupling"])[..., None]
                swelling = swelling * constant(identity(3) / 3, strain)
                hencky = hencky + swelling[:, :-1]
            terms.append(modulus * _ogden_terms(weights["ogden"], hencky, largest))
        if "fibre_terms" in weights:
            green = shape if self.finite else green_of(shape)
            size = (
                -ops.expm1(-2 * largest) / 4
            )  # for a stress of 1 at the largest strain
            extra = None if swelling is None else swelling[:, -1]
            terms.append(size * self._fibre_terms(weights, green, extra, largest))
        if "quadratics" in weights:
            seen = green if extra is None else green + extra
            terms.append(size * self._quadratic_terms(weights, seen, largest))
        if "volume" in weights:
            share, power = unstack(weights["volume"] + constant(VOLUME.T, strain), 0)
            power = ops.exp(power) * constant(np.array([1.0, -1]), strain)
            power = power + constant(np.array([1.0, 0]), strain)
            size = modulus * ops.exp(share) / (power * power)
            terms.append(size * above_tangent(volume * power))
        return ops.concatenate(terms, axis=1)

    def _fibre_terms(
        self, weights: dict, green: Tensor, swelling: Tensor, largest: Tensor
    ) -> Tensor:
        structures = constant(self.structures.T, green)
        if self.learned:
            v = weights["directions"]
            pairs = ops.reshape(v[:, None] * v[None], (9, -1)) / ops.sum(v * v, axis=0)
            learned = matmul(constant(unit_tensors(3).reshape(6, 9), green), pairs)
            fixed = [structures] * bool(len(self.structures))
            structures = ops.concatenate([*fixed, learned], axis=1)
        count = structures.shape[1]
        table = constant(FIBRE.T.repeat(count, axis=1), green)
        dispersion, share, rate, delay = unstack(weights["fibre_terms"] + table, 0)
        structures = dispersed(
            ops.tile(structures, (1, len(FIBRE))), ops.sigmoid(dispersion)
        )
        turns = images(self.group) if self.group.is_finite else np.eye(6)[None]
        by_rows = constant(turns.transpose(1, 0, 2).reshape(-1, 6), green)
        structures = ops.reshape(matmul(by_rows, structures), (6, -1))
        along, across = (
            ops.reshape(x, (-1, len(turns), len(FIBRE) * count))
            for x in fibre_strains(green, structures)
        )
        pulled = along[..., :-count]
        if swelling is not None:
            pulled = pulled + 2 * swelling[:, None, :1]
        # The tangent jumps where a fibre tightens. At rest, round-off must not decide.
        slack = ROUND_OFF * float(precision(green).eps)
        pulled = ops.where(pulled > slack, pulled, ops.zeros_like(pulled))
        most, least = ops.expm1(2 * largest), ops.expm1(-2 * largest)
        either = (along + across)[..., -count:] / (most + least)
        x = ops.concatenate([ops.square(pulled / most), either], axis=2)
        mean = ops.sum(stiffened(x, ops.exp(rate), delay), axis=1) / len(turns)
        return ops.exp(share) * mean

    def _quadratic_terms(self, weights: dict, green: Tensor, largest: Tensor) -> Tensor:
        basis = constant(self.group.weight_basis.reshape(-1, 36).T, green)
        maps = ops.reshape(matmul(basis, weights["maps"]), (6, -1))
        seen = matmul(2 * green / ops.expm1(2 * largest), maps)
        x = ops.sum(ops.reshape(seen * seen, (-1, 6, QUADRATICS)), axis=1)
        table = constant(QUADRATIC[:, None], green)
        share, rate, delay = unstack(weights["quadratics"] + table, 0)
        return ops.exp(share) * stiffened(x, ops.exp(rate), delay)

    def get_config(self) -> Config:
        more = {"fibres": self.fibres, "only_volume": self.only_volume}
        return (
            super().get_config()
            | more
            | ({"polynomial": True} if self.polynomial else {})
        )


def _ogden_terms(changes: Tensor, hencky: Tensor, largest: Tensor) -> Tensor:
    """Return their energies. At the largest strain, a share of 1 is as I₁'s term."""
    sign, base, steepness, *table = (constant(x, largest) for x in OGDEN.T)
    power, *others = unstack(changes, 0)
    share, rate, delay = (a + b for a, b in zip(table, others, strict=True))
    share = share + constant(np.eye(len(OGDEN))[4], largest) * share[3]
    size = 1 + (base + steepness / largest) * ops.exp(power)
    growth = ops.where(
        OGDEN[:, 0] > 0,
        (1 + ops.exp((size - 2) * largest)) / 2,
        ops.exp(2 * (size - 1) * largest),
    )
    unit = ogden_at(largest, sign * size, OGDEN[:, 0])
    scale = 2 * ops.exp(share) * unit / (growth * size * size)
    return scale * stiffened(ogden(hencky, sign * size) / unit, ops.exp(rate), delay)
