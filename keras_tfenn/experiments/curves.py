"""From an export's chosen columns to a test's curves, with their units and signs."""

import re
from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..data import units
from .columns import NAMING, Column
from .experiment import STRAIN_MEASURES
from .machine import Export
from .selection import Selection, keyword
from .specimen import Specimen

INCH = units.MILLIMETRES["in"]


class Curves:
    """Reads the columns. What it made of them goes to the notes of `export.rows`.

    `dimensions` are those of `Specimen`, and `strain_unit` is the user's.
    """

    def __init__(
        self,
        export: Export,
        chosen: Selection,
        dimensions: dict[str, Any],
        strain_unit: str | None,
    ) -> None:
        self.columns, self.chosen, self.strain_unit = (
            export.columns,
            chosen,
            strain_unit,
        )
        used = [*chosen.time, *chosen.strain, *chosen.stress, *chosen.lateral]
        self.values = export.read(used)
        self.notes, self.warnings = export.rows.notes, export.rows.warnings
        names = ", ".join(self.columns[i].name for i in used)
        self.notes.insert(0, f"{len(self.values[used[0]])} rows. Columns: {names}.")
        self.specimen = Specimen(dimensions, export.preamble, self._length_unit())

    def keywords(
        self, kind: str, stress_unit: str | None, compression: bool | None
    ) -> dict[str, Any]:
        """Return the arguments that make the experiment."""
        chosen, measure = self.chosen, self.chosen.strain_measure
        strain = _joined([self._strain(i, k) for k, i in enumerate(chosen.strain)])
        stress, unit = self._stresses(stress_unit)
        if compression is None:
            named = any(
                self.columns[i].compressive for i in chosen.strain + chosen.stress
            )
            compression = named and stress.mean() > 0
        if compression:
            # A machine may count the force as positive, and the travel as negative.
            flips = measure != "stretch" and strain.mean() > 0
            strain, stress = -strain if flips else strain, -stress
            self.notes.append("Compression was positive, and is now negative.")
        axial = strain.reshape(len(strain), -1)[:, 0] - (measure == "stretch")
        self._check_signs(axial, stress.reshape(len(stress), -1)[:, 0])
        found: dict[str, Any] = {chosen.stress_measure: stress, "stress_unit": unit}
        found["gamma" if kind == "simple_shear" else measure] = strain
        if chosen.lateral:
            found["lateral"] = self._lateral(axial, kind)
        if chosen.time:
            found["time"] = self._in(chosen.time[0], units.SECONDS, "time")
        return found

    def _strain(self, i: int, axis: int = 0) -> Array:
        """Return a column as a ratio."""
        column, given = self.columns[i], self.strain_unit
        if column.quantity == "displacement":
            length = self.specimen.length(axis)
            self.notes.append(f"The gauge length is {length:.6g} mm.")
            unit = 1.0 if column.unit else self.specimen.unit
            return self._in(i, units.MILLIMETRES, "length") * unit / length
        stated, factor = map(units.strain_factor, (column.unit, given or column.unit))
        if factor is None or (given and column.unit and stated not in (None, factor)):
            fault = "not known" if factor is None else "not what `strain_unit` says"
            raise ValueError(
                f"{column.name!r} is in {column.unit or given!r}, which is {fault}. "
                "`strain_unit` is '1' for a ratio, '%', 'mm/m' or such as '1e-3'."
            )
        if factor != 1:
            self.notes.append(f"{column.name} was in {given or column.unit}.")
        return self.values[i] * factor

    def _lateral(self, axial: Array, kind: str) -> Array:
        """Return the lateral strains in the axial one's measure, their default."""
        measure, sides = self.chosen.strain_measure, np.full((len(axial), 2), np.nan)
        for i in self.chosen.lateral:
            column = self.columns[i]
            default = "nominal_strain" if measure == "stretch" else measure
            own = keyword(column.measure, "strain") if column.measure else default
            stretch = STRAIN_MEASURES[own][0](self._strain(i))
            sides[:, int(column.is_thickness)] = STRAIN_MEASURES[measure][1](stretch)
            if (stretch - 1) @ axial > 0:
                self.warnings.append(
                    f"{column.name!r} has the sign of the axial strain, which means a "
                    "negative Poisson ratio. If the file counts contraction as "
                    "positive, change that column's sign."
                )
        return sides if kind == "uniaxial" else sides[:, 1]

    def _stresses(self, wanted: str | None) -> tuple[Array, str | None]:
        """Return them in the `wanted` unit, or else the first one's, and that unit."""
        wanted, curves = wanted and (units.stress_unit(wanted) or wanted), []
        for axis, i in enumerate(self.chosen.stress):
            column, values = self.columns[i], self.values[i]
            unit = units.stress_unit(column.unit) or column.unit
            if column.quantity == "force":
                values, unit = self._over_area(i, axis)
                is_imperial = unit and self.specimen.unit == INCH
                wanted = wanted or ("psi" if is_imperial else None)
            wanted = wanted or unit
            if unit and unit != wanted:
                if not {unit, wanted} <= units.PASCALS.keys():
                    raise ValueError(
                        f"{column.name!r} is in {unit!r}, which cannot be converted to "
                        f"{wanted!r}. Leave `stress_unit` out, or mend the header."
                    )
                values = values * (units.PASCALS[unit] / units.PASCALS[wanted])
                self.notes.append(f"Converted from {unit} to {wanted}.")
            curves.append(values)
        return _joined(curves), wanted or None

    def _over_area(self, i: int, axis: int) -> tuple[Array, str]:
        """Return a force's stress and its unit, which is unknown if the force's is."""
        area = self.specimen.area(axis)
        self.notes.append(f"The area is {area:.6g} mm².")
        if not self.columns[i].unit:
            return self.values[i] / area * self.specimen.unit**2, ""
        return self._in(i, units.NEWTONS, "force") / area, "MPa"

    def _check_signs(self, strain: Array, stress: Array) -> None:
        is_constant = not (np.ptp(strain) and np.ptp(stress))
        if is_constant and len(strain) > 1 and not self.chosen.time:
            raise ValueError(f"The strain or the stress is constant. {NAMING}")
        loaded = np.argmax(abs(stress) >= abs(stress).max() / 2)
        if strain[loaded] * stress[loaded] < 0:
            self.warnings.append(
                "The stress and the strain start with opposite signs. If only the "
                "stress counts compression as positive, pass compression=True."
            )

    def _in(self, i: int, sizes: dict[str, float], what: str) -> Array:
        """Return a column in the unit whose size is 1, if it has a unit."""
        column = self.columns[i]
        size = units.size_of(column.unit, sizes) if column.unit else 1.0
        if size is None:
            raise ValueError(
                f"{column.name!r} is in {column.unit!r}, which is not a known unit of "
                f"{what}. Use one of {', '.join(sizes)}, or ignore it with `columns`."
            )
        return self.values[i] * size

    def _length_unit(self) -> float:
        """Return the file's unit of length in mm, by its displacement or its force."""
        first: list[Column] = [self.columns[i] for i in self.chosen.strain]
        travels = [x for x in first + self.columns if x.quantity == "displacement"]
        sizes = [units.size_of(x.unit, units.MILLIMETRES) for x in travels]
        pounds = re.match("lb|kip", self.columns[self.chosen.stress[0]].unit.lower())
        return next(filter(None, sizes), INCH if pounds else 1.0)


def _joined(curves: list[Array]) -> Array:
    return curves[0] if len(curves) == 1 else np.stack(curves, axis=1)
