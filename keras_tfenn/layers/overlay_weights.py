"""From an overlay's weights to its elements, such that the symmetry is exact.

There are two ways to that. A *unit* has the symmetry itself: its map is equivariant,
and its shape constant on each irreducible subspace. An *orbit* has a free map and
shape, and is repeated over all the images of a finite group.
"""

import random

import numpy as np
from keras import ops

from ..algebra.mandel import Array, identity
from ..algebra.representation import commuting_maps, images, irreducible_frame
from ..algebra.symmetry import Symmetry
from ..ops.components import Tensor, constant, matmul
from ..ops.overlay import Elements
from ..ops.sliders import Sliders
from .conditioning import NAMES, conditioning_start, log_factors

# These bound the ratio within a slider's shape, and the slope with which it starts to
# saturate, beside its stiffness. The return map's iterations suffice for that. Saved
# weights depend on both numbers.
SHAPE_RATIO, STEEPEST = 30.0, 20.0

# Where the weights start, for strain, stress and dt of order one.
YIELD_STRAINS, RELAXATION_TIMES, FLOW_RATES = (0.05, 1.5), (0.5, 200.0), (0.003, 0.3)

Weights = dict[str, Tensor]


class Layout:
    """The numbers of elements of an overlay, and how its weights make them.

    `features` counts the strains, and `scalars` what conditions the law.
    """

    def __init__(
        self,
        group: Symmetry,
        units: int,
        orbits: int,
        dashpots: int,
        features: int,
        scalars: int,
        timed: bool,
    ) -> None:
        self.group, self.units, self.orbits = group, units, orbits
        self.dashpots, self.features = dashpots, features
        self.scalars, self.timed = scalars, timed
        self.frame, self.members = irreducible_frame(group)
        self.p, count = len(self.frame), max(len(images(group)), 1)
        # Each slider gets the constants of its unit or orbit. Images share the load.
        self.owner = np.eye(units + orbits).repeat([1] * units + [count] * orbits, 1)
        self.share = np.where(self.owner[:units].any(axis=0), 1.0, count**-0.5)
        self.sliders = len(self.share)

    def start(self) -> dict[str, Array]:
        """Return the first weights, in their order. `set_random_seed` fixes them."""
        rng = np.random.default_rng(random.getrandbits(64))
        p, units, orbits, f = self.p, self.units, self.orbits, self.features
        basis, unit = commuting_maps(self.group), identity(self.group.dim)
        volume = np.outer(unit, unit) / self.group.dim
        kinds = units + orbits
        size = (f * (kinds + self.dashpots)) ** -0.5

        def equivariant(matrix: Array, count: int, noise: float) -> Array:
            mean = np.tensordot(basis, matrix)[:, None, None]
            return mean + noise * rng.normal(size=(len(basis), f, count))

        mostly_shear = np.eye(p) - 0.7 * volume
        pressure = np.eye(len(self.group.bias_basis), 1)[:, None]
        weights = {
            "springs": equivariant(0.1 * np.eye(p) + 0.6 * volume, f, 0) * np.eye(f),
            "kernel": equivariant(mostly_shear, units, 0.2) * size,
            "normal_kernel": 0.3 * pressure
            + 0.05 * rng.normal(size=(len(pressure), f, units)),
            "shape": 0.1 * rng.normal(size=(len(self.members), units)),
        }
        if orbits:
            mean = np.hstack([mostly_shear @ self.frame.T, np.zeros((p, 1))])
            noise = rng.normal(size=(f, p, p + 1, orbits)) * (0.3 * (3 / p) ** 0.5)
            kernel = mean[..., None] + noise
            # Most start as slip systems, which see one component of the strain.
            slips = np.arange(orbits) % 3 > 0
            along = mostly_shear @ rng.normal(size=(f, p, orbits))
            along *= 1.4 / np.linalg.norm(along, axis=1, keepdims=True)
            kernel[..., slips] *= 0.05
            kernel[:, :, 1, slips] = along[..., slips]
            weights["orbit_kernel"] = kernel * size
            weights["orbit_shape"] = 0.1 * rng.normal(size=(p, orbits))
        strains = np.concatenate([_spread(YIELD_STRAINS, n) for n in (units, orbits)])
        caps = np.append(np.full(units, 0.7), np.full(orbits, 0.2))
        # A row for each of `Sliders`' constants, in the form that `assemble` undoes.
        rows = [0.1 * rng.normal(size=kinds), caps, np.log(strains * size)]
        rows += [-4, -4.5, -1]  # little hardening
        if self.timed:
            rates = rng.permutation(_spread(FLOW_RATES, kinds))
            rows += [-3, -1.5, np.log(rates * size)]
        weights["constants"] = np.array(np.broadcast_arrays(*rows))
        if self.dashpots:
            weights["dashpot_kernel"] = (
                equivariant(mostly_shear, self.dashpots, 0.1) * size
            )
            weights["log_times"] = np.log(_spread(RELAXATION_TIMES, self.dashpots))
        if self.scalars:
            weights |= conditioning_start(rng, self.scalars, sum(self._factor_counts()))
        return weights

    def assemble(self, weights: Weights) -> Weights:
        """Return what does not change along a path: the maps, and the constants."""
        normal = self._combined(self.group.bias_basis, weights["normal_kernel"])
        maps = [ops.concatenate([self._map(weights["kernel"]), normal[:, :, None]], 2)]
        shapes = [matmul(constant(self.members.T, normal), weights["shape"])]
        if self.orbits:
            maps.append(self._repeated(weights["orbit_kernel"]))
            shapes.append(weights["orbit_shape"])
        shape = self._each(ops.tanh(ops.concatenate(shapes, axis=1)))
        friction, cap, strength, hardening, slope, saturation_strain, *viscous = (
            ops.split(self._each(weights["constants"]), weights["constants"].shape[0])
        )
        share = constant(self.share, shape)
        strength = ops.exp(strength) * share
        saturation_strain = ops.exp(saturation_strain) * share
        saturation = STEEPEST * ops.sigmoid(slope) * saturation_strain
        rows = [
            friction,
            cap * cap,
            strength,
            ops.exp(hardening),
            saturation,
            saturation_strain,
        ]
        if viscous:
            viscosity, overstress, rate = map(ops.exp, viscous)
            rows += [viscosity, overstress * strength, rate * share]
        made = {
            "springs": self._flat(self._map(weights["springs"])),
            "slider_map": self._flat(ops.concatenate(maps, axis=3)),
            "constants": ops.concatenate(
                [ops.exp(shape * float(np.log(SHAPE_RATIO) / 2)), *rows]
            ),
        }
        if self.dashpots:
            made["dashpot_map"] = self._flat(self._map(weights["dashpot_kernel"]))
            made["rates"] = ops.exp(-weights["log_times"])
        maps = [made[x] for x in ("springs", "slider_map", "dashpot_map") if x in made]
        made["readout"] = ops.transpose(ops.concatenate(maps, axis=1))
        return made | {name: weights[name] for name in NAMES if self.scalars}

    def elements(self, made: Weights, scalars: Tensor, dt: Tensor) -> Elements:
        """Return the elements in one step, for `(batch, scalars)` and `(batch, 1)`."""
        shape, rows = ops.split(made["constants"], [self.p])
        sliders = Sliders(shape[None], *ops.split(rows, rows.shape[0]))._replace(dt=dt)
        decay = dt * made["rates"] if self.dashpots else None
        fixed = made["readout"], made["springs"], made["slider_map"]
        elements = Elements(*fixed, sliders, made.get("dashpot_map"), decay)
        return self._conditioned(elements, made, scalars) if self.scalars else elements

    def _factor_counts(self) -> list[int]:
        """Of the springs' and sliders' gains, the strengths, and the viscous ones."""
        kinds = len(self.owner)
        counts = [len(self.members), kinds, kinds] + [kinds] * self.timed
        return counts + [self.dashpots] * (2 if self.dashpots else 0)

    def _conditioned(
        self, elements: Elements, made: Weights, scalars: Tensor
    ) -> Elements:
        """Give each element's stiffness, strength and speed a positive factor."""
        springs, gain, strength, *viscous = ops.split(
            ops.exp(log_factors(made, scalars)),
            np.cumsum(self._factor_counts())[:-1].tolist(),
            axis=1,
        )
        columns = self.members.repeat(self.features, axis=1)
        gains = [
            matmul(springs, constant(columns, springs)),
            ops.tile(self._each(gain), (1, self.p + 1)),
        ]
        old, strength, decay = elements.sliders, self._each(strength), None
        sliders = old._replace(
            strength=old.strength * strength, saturation=old.saturation * strength
        )
        if self.timed:
            sliders = sliders._replace(dt=old.dt * self._each(viscous[0]))
        if self.dashpots:
            decay = elements.decay * viscous[1]
            gains.append(ops.tile(viscous[2], (1, self.p)))
        return elements._replace(sliders=sliders, decay=decay, gains=gains)

    def _map(self, kernel: Tensor) -> Tensor:
        """Return equivariant maps `(features, p, p, n)`, into the irreducible frame."""
        return self._combined((self.frame @ commuting_maps(self.group)).mT, kernel)

    def _combined(self, basis: Array, kernel: Tensor) -> Tensor:
        """Return `(features, ..., n)` for a basis `(k, ...)` and `(k, features, n)`."""
        flat = constant(basis.reshape(len(basis), -1).T, kernel)
        values = matmul(flat, ops.transpose(kernel, (1, 0, 2)))
        return ops.reshape(values, (self.features, *basis.shape[1:], -1))

    def _repeated(self, kernel: Tensor) -> Tensor:
        """Return free maps `(features, p, p + 1, orbits)` with all their images."""
        turns = images(self.group)
        flat = constant(turns.reshape(-1, self.p) / len(turns) ** 0.5, kernel)
        values = matmul(flat, ops.reshape(kernel, (self.features, self.p, -1)))
        values = ops.reshape(values, (self.features, len(turns), self.p, -1))
        values = ops.transpose(values, (0, 2, 3, 1))
        return ops.reshape(values, (self.features, self.p, self.p + 1, -1))

    def _flat(self, maps: Tensor) -> Tensor:
        return ops.reshape(maps, (self.features * self.p, -1))

    def _each(self, values: Tensor) -> Tensor:
        """Give the values of units and orbits, `(rows, kinds)`, to their sliders."""
        return matmul(values, constant(self.owner, values)) if self.orbits else values


def _spread(bounds: tuple[float, float], count: int) -> Array:
    """Return the middles of equal parts of a range, on a logarithmic scale."""
    return np.geomspace(*bounds, 2 * count + 1)[1::2]
