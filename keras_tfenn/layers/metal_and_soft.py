"""An overlay with few weights, for few tests: von Mises sliders and dashpots."""

import random
from typing import Any

import numpy as np
from keras import ops

from ..algebra.bases import canonical
from ..algebra.mandel import Array, deviator
from ..algebra.representation import commuting_maps
from ..algebra.symmetry import Symmetry
from ..ops.components import Tensor, constant, matmul, unstack
from .base import register
from .beliefs import SCATTER, USUAL, Belief
from .conditioning import conditioning_start
from .overlay import TensorOverlay, TensorOverlayCell
from .overlay_weights import STEEPEST, Layout, Weights

# The weights are changes to what follows, on a logarithmic scale, so zero weights make
# a plain isotropic material. Saved laws depend on every number. A metal's unit of
# strain is its elastic strain, and a soft material's the largest of its data.
YIELD_STRAINS = {"metal": (0.4, 5.0), "soft": (0.03, 0.5)}
SATURATION_STRAIN = {"metal": 20.0, "soft": 3.0}  # where hardening is half saturated
SPRING = {"metal": -5.0, "soft": -8.0}
DASHPOT = {"metal": -5.0, "soft": -1.0}
SOFT_SLIDER = {False: -1.5, True: -4.0}  # without time, and beside dashpots
HARDENING, SATURATION, VISCOSITY, OVERSTRESS, RATE = -7.0, -1.0, -7.0, -4.0, -2.0

DEVIATOR = deviator(np.eye(6))


class BranchLayout(Layout):
    """Gives an overlay's weights from each element's stiffness, yield strain and time.

    The strains are deviators, so no element knows the pressure. With several strains
    the material is soft, and each element sees its own mean of them.
    """

    # A stiff slider that yields at once would fit a lag between two sensors, and spoil
    # the elastic modulus. So its stiffness and its yield strain are held more firmly.
    beliefs = {
        "sliders": lambda x: Belief(
            x, np.c_[[1e-2, 1e-1, *[USUAL] * (x.shape[0] - 2)]]
        ),
        "anisotropy": lambda x: Belief(x, 2e-2, SCATTER / 10),
        "yield_shape": lambda x: Belief(x, 1e-2),
    }

    def start(self) -> dict[str, Array]:
        rows = 8 if self.timed else 5
        shapes = {"spring": (1,), "sliders": (rows, self.units)}
        if self.dashpots:
            shapes["dashpots"] = (2, self.dashpots)
        if self.features > 1:
            shapes["mixture"] = (self.features, self.units + self.dashpots)
        if not self.group.is_isotropic:
            shapes["anisotropy"] = (
                len(anisotropies(self.group)),
                1 + bool(self.dashpots),
            )
            shapes["yield_shape"] = (len(self.members), 1)
        weights = {name: np.zeros(shape) for name, shape in shapes.items()}
        if self.scalars:
            rng = np.random.default_rng(random.getrandbits(64))
            weights |= conditioning_start(rng, self.scalars, sum(self._factor_counts()))
        return weights

    def assemble(self, weights: Weights) -> Weights:
        form, like = "soft" if self.features > 1 else "metal", weights["spring"]
        strains = np.geomspace(*YIELD_STRAINS[form], self.units)
        stiff = np.log(0.8 * strains**-1.5 / np.sum(strains**-1.5))
        stiff = (
            stiff if form == "metal" else np.full(self.units, SOFT_SLIDER[self.timed])
        )
        table: Any = [
            stiff,
            np.log(strains),
            HARDENING,
            SATURATION,
            np.log(SATURATION_STRAIN[form]),
        ]
        table += [VISCOSITY, OVERSTRESS, RATE] * self.timed
        table = constant(np.array(np.broadcast_arrays(*table)), like)
        stiffness, strain, hardening, saturation, saturation_strain, *viscous = unstack(
            weights["sliders"] + table, 0
        )
        # An element's own strain is the root of its stiffness times the law's.
        root, zero = stiffness / 2, 0 * stiffness
        slope = saturation + strain - saturation_strain - float(np.log(STEEPEST))
        rows = [zero, zero, strain + root, hardening, slope, saturation_strain + root]
        rows += [*viscous[:2], viscous[2] + root] if viscous else []
        mixture = ops.ones((1, self.units + self.dashpots), like.dtype)
        if form == "soft":
            mixture = ops.softmax(weights["mixture"], axis=0)
        first = constant(np.eye(self.features)[:, :1] * np.eye(self.features)[0], like)
        maps = self._maps(weights)
        shape = weights.get(
            "yield_shape", ops.zeros((len(self.members), 1), like.dtype)
        )
        raw = {
            "springs": maps[0] * first * ops.exp((like + SPRING[form]) / 2),
            "kernel": maps[0] * mixture[:, : self.units] * ops.exp(root),
            "normal_kernel": ops.zeros(
                (len(self.group.bias_basis), self.features, self.units), like.dtype
            ),
            "shape": ops.tile(shape, (1, self.units)),
            "constants": ops.stack(rows),
        }
        if self.dashpots:
            stiffness, raw["log_times"] = unstack(weights["dashpots"], 0)
            root = ops.exp((stiffness + DASHPOT[form]) / 2)
            raw["dashpot_kernel"] = maps[-1] * mixture[:, self.units :] * root
        return super().assemble(weights | raw)

    def _maps(self, weights: Weights) -> list[Tensor]:
        """Return the coefficients `(k, 1, 1)` of the sliders' and dashpots' maps."""
        plain = np.tensordot(commuting_maps(self.group), DEVIATOR)[:, None]
        maps = constant(plain, weights["spring"])
        if "anisotropy" in weights:
            basis = constant(anisotropies(self.group).T, maps)
            maps = maps + matmul(basis, weights["anisotropy"])
        return [x[:, None, None] for x in unstack(maps, 1)]


def anisotropies(group: Symmetry) -> Array:
    """Return a basis of the maps between deviators, but for the identity among them.

    Its rows are coefficients of `commuting_maps`, and are part of the file format.
    """
    basis = commuting_maps(group)
    maps = DEVIATOR @ basis @ DEVIATOR
    maps -= np.tensordot(maps, DEVIATOR)[:, None, None] * DEVIATOR / 5
    values, rows = np.linalg.svd(np.tensordot(maps, basis, ((1, 2), (1, 2))))[1:]
    kept = rows[values > 0.5]  # of a projection, they are 0 or 1
    return canonical(kept) if len(kept) else kept


@register
class BranchesCell(TensorOverlayCell):
    """One step of `Branches`."""

    layout_class = BranchLayout


@register
class Branches(TensorOverlay):
    """A `TensorOverlay` whose weights are those of a `BranchLayout`."""

    cell_class = BranchesCell
