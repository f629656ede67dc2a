"""From an export's chosen columns to a test's curves, with their units and signs."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..data import units
from . import gauges
from .columns import NAMING, Column
from .experiment import STRAIN_MEASURES
from .machine import Recording
from .selection import keyword
from .specimen import Specimen

INCH = units.MILLIMETRES["in"]

STEADY = 0.1  # a cell pressure may vary by this share
GUESSED = (
    "It was taken as a test in compression. For an extension, pass compression={}."
)


class Curves:
    """Converts the columns, and adds what it made of them to the recording's notes.

    `dimensions` are those of `Specimen`, and `strain_unit` is the user's.
    """

    def __init__(
        self, recording: Recording, dimensions: dict[str, Any], strain_unit: str | None
    ) -> None:
        self.recording, self.strain_unit = recording, strain_unit
        self.columns, self.chosen = recording.columns, recording.chosen
        self.notes, self.warnings = recording.notes, recording.warnings
        self.values = recording.values
        used = (self.columns[i] for i in self.values)
        names = ", ".join(x.name + f" ({x.unit})" * bool(x.unit) for x in used)
        count = len(self.values[self.chosen.strain[0]])
        self.notes.insert(0, f"{count} rows. Columns: {names}.")
        # The gauge length of Zwick's "standard travel" is not that of another column.
        is_own = "standard" in self.columns[self.chosen.strain[0]].name.lower()
        preambles = [
            [x for x in lines if is_own or "standard" not in x.lower()]
            for lines in recording.preambles
        ]
        self.specimen = Specimen(dimensions, preambles, self._length_unit())

    def keywords(
        self,
        kind: str,
        stress_unit: str | None,
        compression: bool | None,
        remove: Collection[str],
        pressure: float | None,
    ) -> dict[str, Any]:
        """Return the arguments that make the experiment."""
        chosen, measure = self.chosen, self.chosen.strain_measure
        rest = float(measure == "stretch")
        strains = [self._strain(i, k) - rest for k, i in enumerate(chosen.strain)]
        stress, unit = self._stresses(stress_unit)
        loads, sound = stress.reshape(len(stress), -1).T, []
        for k, i in enumerate(chosen.strain):
            strains[k], mended = gauges.zeroed(
                self.recording, i, strains[k], loads[k], remove
            )
            sound.append(mended)
        axial, load = sound[0], loads[0]
        if len(axial) > 1 and not (np.ptp(axial) * np.ptp(load) or chosen.time):
            raise ValueError(f"The strain or the stress is constant. {NAMING}")
        # In a biaxial test, one strain may be held.
        doubt = gauges.wrong_gauge(self.recording, max(sound, key=np.ptp), load, unit)
        if compression is None and kind == "triaxial":
            compression = stress.mean() > 0
            self.notes.append(GUESSED.format(not compression))
        elif compression is None:
            named = any(
                self.columns[i].compressive for i in chosen.strain + chosen.stress
            )
            compression = named and stress.mean() > 0
        # A machine may count only the force as positive, or only the travel.
        shortens = bool(not rest and np.mean(sound) > 0)
        extends = kind == "triaxial" and not rest and stress.mean() < 0
        flips = bool(compression and (shortens or extends))
        if compression:
            sign = 1 if shortens and stress.mean() < 0 else -1
            stress, load = sign * stress, sign * load
            self.notes.append("Compression was positive, and is now negative.")
        sign = -1 if flips else 1
        self.warnings += filter(None, [doubt or gauges.wrong_sign(sign * axial, load)])
        found: dict[str, Any] = {chosen.stress_measure: stress, "stress_unit": unit}
        name = "gamma" if kind == "simple_shear" else measure
        found[name] = sign * _joined(strains) + rest
        if chosen.lateral:
            found["lateral"] = self._lateral(sign * axial, kind, flips, remove)
        if chosen.time:
            found["time"] = self._in(chosen.time[0], units.SECONDS, "time")
        if kind == "hydrostatic":
            found["volume_strain"] = STRAIN_MEASURES[measure][0](found.pop(measure)) - 1
        if kind == "triaxial":
            return self._triaxial(found, -1 if compression else 1, pressure)
        return found

    def _triaxial(
        self, found: dict[str, Any], sign: int, pressure: float | None
    ) -> dict[str, Any]:
        """Return the arguments of `triaxial`, from those of a uniaxial test."""
        measure, chosen = self.chosen.strain_measure, self.chosen
        to_stretch = STRAIN_MEASURES[measure][0]
        stretch, stress = (
            to_stretch(found.pop(measure)),
            found.pop(chosen.stress_measure),
        )
        lateral, volume = found.pop("lateral", None), None
        if chosen.volume:
            volume = sign * self._strain(chosen.volume[0])
        elif lateral is not None:
            volume = stretch * to_stretch(lateral) ** 2 - 1
        if chosen.stress_measure == "nominal_stress":
            stress = stress * stretch / (1 if volume is None else 1 + volume)
            self.notes.append("The force was divided by the present area.")
        if pressure is None and not chosen.pressure:
            raise ValueError("No column has the cell pressure. Pass it as `pressure`.")
        if pressure is None:
            pressure = self._pressure(chosen.pressure[0], found["stress_unit"])
        elif chosen.pressure:
            self.notes.append(f"The pressure is {pressure}, in place of its column's.")
        found["pressure"] = pressure
        curves = {"deviator_stress": stress, "volume_strain": volume}
        return found | curves | {"nominal_strain": stretch - 1}

    def _pressure(self, i: int, wanted: str | None) -> float:
        column, values = self.columns[i], abs(self.values[i])
        unit, level = units.stress_unit(column.unit), float(np.median(values))
        if np.ptp(values) > STEADY * level:
            self.warnings.append(
                f"{column.name!r} goes from {values.min():g} to {values.max():g}, and "
                "was taken as constant. Only a drained test at one pressure is read so."
            )
        if any(re.search("(?i)pore|back", x.name) for x in self.columns):
            self.warnings.append(
                f"{column.name!r} was taken as the effective pressure. If the pore "
                "pressure is still in it, pass the difference as `pressure`."
            )
        if unit in units.PASCALS and wanted in units.PASCALS:
            return level * units.PASCALS[str(unit)] / units.PASCALS[str(wanted)]
        return level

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

    def _lateral(
        self, axial: Array, kind: str, flips: bool, remove: Collection[str]
    ) -> Array:
        """Return the lateral strains in the axial one's measure, their default."""
        measure, sides = self.chosen.strain_measure, np.full((len(axial), 2), np.nan)
        for i in self.chosen.lateral:
            column = self.columns[i]
            default = "nominal_strain" if measure == "stretch" else measure
            own = keyword(column.measure, "strain") if column.measure else default
            values, rest = self._strain(i), float(own == "stretch")
            values = values - (values[0] - rest) * ("offset" in remove)
            # It changes its sign with the axial strain, unless both are magnitudes.
            if flips and not rest and values @ axial > 0:
                values = -values
            elif flips:
                self.notes.append(f"{column.name} kept its sign, as a widening.")
            stretch = STRAIN_MEASURES[own][0](values)
            sides[:, int(column.is_thickness)] = STRAIN_MEASURES[measure][1](stretch)
            if (stretch - 1) @ axial > 0:
                self.warnings.append(
                    f"{column.name!r} has the sign of the axial strain, which means a "
                    "negative Poisson ratio. If the file counts contraction as "
                    "positive, change that column's sign."
                )
        return sides if kind == "uniaxial" else sides[:, int(kind != "triaxial")]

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
