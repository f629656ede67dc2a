"""What a set of data meant, and how far it reached. A law keeps that of its own."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..algebra.arguments import choose
from ..algebra.directions import complement, direction_names, loaded_directions, span
from ..algebra.extent import Extent, finite_rows, principal_range
from ..algebra.mandel import Array, identity

# Each `measure` of a law is a strain with the stress that does work on it.
MEASURES = {
    "small": ("small", "cauchy"),
    "green": ("green", "second_piola"),
    "log": ("logarithmic", "log"),
}
PLANES = ("strain", "stress")

WORDS = {
    "small": "small",
    "green": "Green-Lagrange",
    "logarithmic": "logarithmic",
    "nominal": "nominal",
    "cauchy": "Cauchy",
    "second_piola": "second Piola",
    "log": "conjugate to the logarithmic strain",
    None: "unknown",
}

Range = tuple[float, float]


@dataclass(frozen=True)
class Record:
    """The meaning and the reach of some data. What is not known is `None`.

    Attributes:
        strain_measure: `"small"`, `"green"`, `"logarithmic"` or `"nominal"`.
        stress_measure: `"cauchy"`, `"second_piola"` or `"log"`.
        stress_unit: Such as `"MPa"`.
        plane: For 2D data, `"strain"` or `"stress"`.
        directions: Orthonormal Mandel vectors that span the strains. A law's record
            also has their images under its symmetry.
        strain_range: The range of the trace, and the largest norm of the deviator.
        principal_range: The least and the largest principal strain.
        scalars_range: The least and the largest value of each scalar.
        dt_range: The least and the largest time increment above zero.
        bulk_modulus: What solvers give an incompressible law, unless told otherwise.
        untested: For laboratory data, the standard loads that it left out.
    """

    strain_measure: str | None = None
    stress_measure: str | None = None
    stress_unit: str | None = None
    plane: str | None = None
    directions: tuple[tuple[float, ...], ...] | None = None
    strain_range: Extent | None = None
    principal_range: Range | None = None
    scalars_range: tuple[Range, ...] | None = None
    dt_range: Range | None = None
    bulk_modulus: float | None = None
    untested: tuple[str, ...] | None = None

    @property
    def measure(self) -> str | None:
        """`"small"`, `"green"` or `"log"`, if strain and stress are such a pair."""
        pair = self.strain_measure, self.stress_measure
        return next((name for name in MEASURES if MEASURES[name] == pair), None)

    @property
    def largest_strain(self) -> float:
        """The size of the largest principal strain, or 0 if it is not known."""
        return max(map(abs, self.principal_range or (0.0,)))

    @property
    def unloaded(self) -> Array | None:
        """The directions `(k, p)` that were not loaded, if there are any."""
        if not self.directions or len(self.directions) == len(self.directions[0]):
            return None
        return complement(np.array(self.directions))

    def with_measure(self, measure: str | None) -> "Record":
        """Return the record with both measures set, or both unknown."""
        strain, stress = None, None
        if measure is not None:
            strain, stress = MEASURES[choose(measure, MEASURES, "measure")]
        return replace(self, strain_measure=strain, stress_measure=stress)

    def with_data(
        self,
        strain: Array,
        stress: Array | None = None,
        scalars: Array | None = None,
        dt: Array | None = None,
    ) -> "Record":
        """Return the record with its reach widened to these arrays."""
        extent, loaded = Extent.of(strain), loaded_directions(strain, stress)
        if self.directions:
            loaded = span(np.vstack([self.directions, loaded]))
        more: dict[str, Any] = {}
        if scalars is not None:
            columns = scalars.reshape(-1, scalars.shape[-1]).T
            before = self.scalars_range or [None] * len(columns)
            more["scalars_range"] = tuple(map(_widened, before, columns))
        if dt is not None and np.any(finite_rows(dt) > 0):
            more["dt_range"] = _widened(self.dt_range, dt[dt > 0])
        return replace(
            self,
            directions=_tuples(loaded.tolist()),
            strain_range=extent.joined(self.strain_range or extent),
            principal_range=_widened(self.principal_range, principal_range(strain)),
            **more,
        )

    def closed(self, invariants: Array) -> "Record":
        """Return the record with the images of its directions: see `span`."""
        if not self.directions:
            return self
        directions = span(np.array(self.directions), invariants)
        return replace(self, directions=_tuples(directions.tolist()))

    def with_volume(self) -> "Record":
        """Return the record of a 3D law that knows how a change of volume acts."""
        directions = span(np.vstack([*(self.directions or ()), identity(3) / 3**0.5]))
        return replace(self, directions=_tuples(directions.tolist()))

    def turned(self, turn: Array) -> "Record":
        """Return the record after a rotation, given as a Mandel matrix `(p, p)`."""
        if not self.directions:
            return self
        directions = span(np.array(self.directions) @ turn.T)
        return replace(self, directions=_tuples(directions.tolist()))

    def get_config(self) -> dict[str, Any]:
        """Return plain values. Their keys are part of the file format."""
        return asdict(self)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Record":
        """Return the record that `get_config` described."""
        extent = config["strain_range"] and Extent(**config["strain_range"])
        values = {name: _tuples(value) for name, value in config.items()}
        values["strain_range"] = extent
        return cls(**values)

    def summary(self) -> dict[str, str]:
        """Return what is known, in words."""
        known = {
            "strain": WORDS[self.strain_measure],
            "stress": WORDS[self.stress_measure],
            "stress unit": self.stress_unit or "unknown",
        }
        if self.plane or (self.directions and len(self.directions[0]) == 3):
            known["plane"] = self.plane or "unknown"
        if self.directions:
            unloaded = self.unloaded
            rest = "" if unloaded is None else f" but {direction_names(unloaded)}"
            known["loaded"] = f"all directions{rest}"
        if self.untested:
            known["untested"] = ", ".join(self.untested)
        if self.bulk_modulus is not None:
            known["bulk modulus"] = f"{self.bulk_modulus:.4g}"
        if self.strain_range:
            known["strain range"] = str(self.strain_range)
        ranges = {"principal strains": self.principal_range, "dt": self.dt_range}
        ranges |= {f"scalar {i}": x for i, x in enumerate(self.scalars_range or (), 1)}
        return known | {name: between(x) for name, x in ranges.items() if x}

    def __str__(self) -> str:
        return "\n".join(f"{name}: {x}" for name, x in self.summary().items())


def between(bounds: Range) -> str:
    """Return "280 to 360"."""
    return f"{bounds[0]:.4g} to {bounds[1]:.4g}"


def _widened(bounds: Range | None, values: Any) -> Range:
    values = np.append(bounds or (), values)
    return float(np.nanmin(values)), float(np.nanmax(values))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value
