"""A sheet's strengths and r-values, as the short tests that have them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.mandel import Array
from .assembly import checked_array
from .experiment import BULGE, Experiment
from .standard import uniaxial

# The plastic strains of a test without hardening, and the most rows of one with it.
STRAINS, MOST_ROWS = np.array([0.002, 0.01, 0.025, 0.05]), 16

# Without a modulus, it is taken as so many yield stresses.
STIFFNESS = 300.0

OPTIONS = {"temperature", "scalars", "stress_unit", "name"}

ASSUMED = f"Its modulus was not given, and is taken as {STIFFNESS:g} yield stresses."


def sheet(
    *,
    angles: ArrayLike,
    yield_stress: ArrayLike,
    r_values: ArrayLike | None = None,
    hardening: Any = None,
    biaxial: Any = None,
    young: float | None = None,
    poisson: float = 0.3,
    axis: str = "xy",
    **options: Any,
) -> list[Experiment]:
    """Return a test for each angle, and any biaxial one, for `calibrate`.

    Args:
        angles: `(n,)`, in degrees from the rolling direction.
        yield_stress: `(n,)`, at equal plastic work. It is negative for a test in
            compression, whose angle may be there a second time.
        r_values: `(n,)`: the plastic strain of the width over that of the thickness.
            NaN, here or as a stress, was not measured.
        hardening: The curve at the first angle: its plastic strains and its true
            stresses, as a pair of `(m,)` or as `(m, 2)`. It then sets the size of all
            stresses, and `yield_stress` their ratios. Without it nothing hardens.
        biaxial: The yield stress in equal biaxial tension, or a pair of that and its
            r-value: the transverse over the rolling plastic strain.
        young, poisson: For the elastic strains. By default the modulus is 300 yield
            stresses, so give the real one for a simulation of springback.
        axis: The rolling and the transverse direction.
        **options: `temperature`, `scalars`, `stress_unit` or `name`, as for `uniaxial`.

    >>> tests = sheet(angles=[0, 90], yield_stress=[280, 255], r_values=[0.6, 0.8])
    >>> [test.name for test in tests]
    ['sheet at 0°', 'sheet at 90°']
    """
    if strangers := sorted(options.keys() - OPTIONS):
        raise ValueError(
            f"A sheet takes no `{strangers[0]}`: its tests are straight pulls at its "
            "`angles`. Leave that out."
        )
    turns = checked_array(angles, "angles", None, [0])
    stresses = checked_array(yield_stress, "yield_stress", len(turns), [0])
    ratios = np.full(len(turns), np.nan) if r_values is None else r_values
    ratios = checked_array(ratios, "r_values", len(turns), [0])
    both = [] if biaxial is None else np.array(biaxial, float, ndmin=1).tolist()
    _check(stresses, ratios, both, young, poisson)
    first, name = abs(stresses[0]), options.pop("name", None) or "sheet"
    plastic, curve = _curve(hardening, first)
    modulus = young or STIFFNESS * curve[0]
    if young:  # a row that tells it
        plastic, curve = np.append(0, plastic), np.append(curve[0] / 2, curve)

    def test(stress: float, share: float, pull: float, **place: Any) -> Experiment:
        """`share` and `pull` are the second plastic strain and stress, as ratios."""
        ratio = stress / first if np.isfinite(stress) else 1.0
        flow = plastic / ratio / (1 + pull * np.nan_to_num(share, nan=1.0))
        elastic = ratio * curve / modulus
        width = share * flow + (pull - poisson) * elastic
        found = uniaxial(
            true_strain=flow + (1 - pull * poisson) * elastic,
            true_stress=ratio * curve,
            lateral=width,
            axis=axis,
            **place | options,
        )
        stress = found.stress + 0 * stress
        return replace(found, stress=stress, notes=(ASSUMED,) * (not young))

    tests = [
        test(
            stress,
            -r / (1 + r),
            0,
            angle=angle,
            name=f"{name} at {angle:g}°" + ", compression" * bool(stress < 0),
        )
        for angle, stress, r in zip(turns, stresses, ratios, strict=True)
        if not np.isnan([stress, r]).all()
    ]
    if both:
        stress, share = np.append(both, np.nan)[:2]
        bulge = test(stress, share, 1, name=f"{name}, biaxial")
        tests.append(replace(bulge, kind=BULGE))
    return tests


def _check(
    stresses: Array, ratios: Array, both: list, young: float | None, poisson: float
) -> None:
    if not (0 < abs(stresses[0]) < np.inf) or (stresses == 0).any():
        raise ValueError(
            "Each `yield_stress` must differ from 0, and the first must be measured. "
            "Write NaN for another that was not."
        )
    if (ratios <= 0).any() or np.isinf(ratios).any():
        raise ValueError(f"Expected `r_values` above 0, or NaN. Got {ratios.tolist()}.")
    sizes = np.append(abs(stresses), both[:1])
    if np.ndim(both) != 1 or len(both) > 2 or any(x <= 0 for x in both):
        raise ValueError(
            f"Expected `biaxial` as a stress, or as (stress, r-value). Got {both}."
        )
    if np.nanmax(sizes) > 10 * np.nanmin(sizes):
        raise ValueError(
            f"The yield stresses reach from {np.nanmin(sizes):g} to "
            f"{np.nanmax(sizes):g}. Give all, and the biaxial one, in the same unit."
        )
    if not (young is None or 0 < young < np.inf) or not -1 < poisson < 0.5:
        raise ValueError(
            f"Expected `young` above 0, and `poisson` from −1 to 0.5. Got {young!r} "
            f"and {poisson!r}."
        )


def _curve(hardening: Any, first: float) -> tuple[Array, Array]:
    """Return the plastic strains and the stresses at the first angle."""
    if hardening is None:
        return STRAINS, np.full(len(STRAINS), first)
    rows = np.array(hardening, float)
    rows = rows.T if len(np.atleast_1d(rows)) == 2 else rows
    plastic, stress = abs(checked_array(rows, "hardening", None, [2])).T
    if not (np.all(np.diff(plastic) > 0) and plastic[-1] < 3 and stress.min() > 0):
        raise ValueError(
            "Expected `hardening` as rising plastic strains, in ratios, and then their "
            "true stresses. Check their order, and that no strain is in percent."
        )
    places = np.linspace(0, 1, MOST_ROWS) ** 2 * (len(plastic) - 1)
    chosen = np.unique(places.round().astype(int))
    chosen = chosen if len(plastic) > MOST_ROWS else np.arange(len(plastic))
    return plastic[chosen], stress[chosen]
