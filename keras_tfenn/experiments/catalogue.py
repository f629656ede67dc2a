"""The one list of standard loads."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..algebra.mandel import Array
from ..algebra.symmetry import Symmetry
from . import standard
from .experiment import Experiment

# An isotropic material's other loads change its shape as these do.
ALIKE = {
    "uniaxial": "uniaxial tension",
    "planar": "planar (or simple shear)",
    "equibiaxial": "equibiaxial (or compression)",
}


class StandardLoad(NamedTuple):
    """A kind of test, its axes, and whether it is tension (1) or compression (−1).

    In an `isotropic` material the axes do not matter.
    """

    kind: str
    axes: str
    sign: int
    isotropic: bool

    @property
    def name(self) -> str:
        """Such as "planar tension along x, with y held"."""
        way = " tension" if self.sign > 0 else " compression"
        first, others = self.axes[0], self.axes[1:]
        place = {
            "uniaxial": f" along {first}",
            "planar": f" along {first}, with {others} held",
            "hydrostatic": "",
        }.get(self.kind, f" in {''.join(sorted(self.axes))}")
        name = "simple shear" if self.kind == "simple_shear" else self.kind + way
        return name + place * (not self.isotropic)

    @property
    def is_basic(self) -> bool:
        """Whether it is among the few tests that a laboratory is asked for first."""
        other = "simple_shear" if self.isotropic else "planar"
        return self.sign > 0 and self.kind not in ("hydrostatic", other)

    @property
    def short_name(self) -> str:
        """What a record calls a basic test."""
        return ALIKE[self.kind] if self.isotropic else self.test([1.0]).name

    def test(self, amounts: Any, **options: Any) -> Experiment:
        """Return it in 3D, to these logarithms of the largest or least stretch."""
        amounts = self.sign * np.asarray(amounts)
        options["name"] = self.kind.replace("_", " ") if self.isotropic else None
        if self.kind == "simple_shear":
            return standard.simple_shear(
                gamma=2 * np.sinh(amounts), plane=self.axes, **options
            )
        stretch: Array = np.exp(amounts)
        if self.kind == "hydrostatic":
            return standard.hydrostatic(volume_strain=stretch**3 - 1, **options)
        return getattr(standard, self.kind)(stretch=stretch, axis=self.axes, **options)


def catalogue(group: Symmetry, incompressible: bool = False) -> list[StandardLoad]:
    """Return the loads for a material of this symmetry. Several may be alike."""
    axes, plain, loads = "xyz"[: group.dim], group.is_isotropic, []
    planes = ["".join(x).replace("xz", "zx") for x in combinations(axes, 2)]
    singles, planes = (axes[:1], planes[:1]) if plain else (axes, planes)
    for sign in (1, -1):
        loads += [("uniaxial", axis, sign) for axis in singles]
        for plane in planes:
            loads += [
                ("equibiaxial", plane, sign),
                ("planar", "".join(sorted(plane)), sign),
            ]
        loads += [("hydrostatic", axes, sign)] * (group.dim == 3 and not incompressible)
    loads += [("simple_shear", plane, 1) for plane in planes]
    return [StandardLoad(*load, plain) for load in loads]


def basic_loads(group: Symmetry) -> list[StandardLoad]:
    """Return the basic ones: by their kind, and then by their first axis."""
    kinds = ["uniaxial", "planar", "equibiaxial", "simple_shear"]
    basic = [x for x in catalogue(group) if x.is_basic]
    return sorted(basic, key=lambda x: (kinds.index(x.kind), x.axes))
