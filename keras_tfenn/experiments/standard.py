"""The standard tests, and the general one that they are cases of."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import choose
from ..data.warnings import warn
from .assembly import (
    STRESS_MEASURES,
    assembled,
    by_index,
    checked_array,
    checked_column,
    one_of,
)
from .experiment import HYDROSTATIC, NORMAL, STRAIN_MEASURES, Experiment


def uniaxial(
    *,
    stretch: ArrayLike | None = None,
    nominal_strain: ArrayLike | None = None,
    true_strain: ArrayLike | None = None,
    nominal_stress: ArrayLike | None = None,
    true_stress: ArrayLike | None = None,
    lateral: ArrayLike | None = None,
    axis: str = "x",
    **options: Any,
) -> Experiment:
    """Return a test in tension or compression, with all other components free.

    For a law with memory, the rows follow one another from rest, and may have cycles.

    Args:
        stretch, nominal_strain, true_strain: One of them, `(n,)`: λ, λ − 1 or ln λ.
        nominal_stress, true_stress: One of them, `(n,)`: the force over the first or
            the present area. With neither, `simulate` predicts the nominal one. NaN
            marks a row that loads the specimen, but whose stress was not measured.
        lateral: The measured strain along the second axis, `(n,)`, or along the second
            and the third, `(n, 2)`. It is in the measure of the strain; NaN is unknown.
        axis: The material's axis that is loaded. A second letter, as in `"xz"`, names
            the second axis, which otherwise is the next in the order x, y, z, x.
        **options: `angle` turns the specimen from the first axis towards the second,
            in degrees. `time` is `(n,)`. The `temperature`, in kelvin, is one number or
            `(n,)`. It becomes the first of the `scalars`, which are one number, `(m,)`
            or `(n, m)`. `name` and `stress_unit` are kept. With
            `control="stress"`, as in creep, the machine sets the stress. The strain is
            then what is fitted or predicted, and may be left out.

    >>> test = uniaxial(nominal_strain=[0.1, 0.5], nominal_stress=[0.2, 0.7], angle=30)
    >>> test.strain.round(2).tolist(), test.stress.tolist()
    ([0.1, 0.5], [0.2, 0.7])
    """
    strains = {"stretch": stretch, "nominal_strain": nominal_strain}
    options |= {"true_strain": true_strain, **strains}
    options |= {"nominal_stress": nominal_stress, "true_stress": true_stress}
    return _standard("uniaxial", [0], {}, [1, 2], axis, lateral=lateral, **options)


def equibiaxial(*, axis: str = "x", **curves: Any) -> Experiment:
    """Return a test that stretches a sheet equally along the first and second axes.

    The arguments are those of `uniaxial`. The stress is along the first axis, `(n,)`,
    or along both, `(n, 2)`. `lateral` is the thickness's strain.

    >>> equibiaxial(stretch=[1.1, 1.5], nominal_stress=[0.2, 0.6]).kind
    'equibiaxial'
    """
    return _standard("equibiaxial", [0, 1], {}, [2], axis, **curves)


def planar(*, axis: str = "x", **curves: Any) -> Experiment:
    """Return a test of a wide strip, whose grips hold its width: "pure shear".

    The arguments are those of `uniaxial`. The stress is along the first axis, `(n,)`,
    or also along the held second one, `(n, 2)`. `lateral` is the thickness's strain.

    >>> planar(stretch=[1.1, 1.5], nominal_stress=[0.2, 0.6], axis="xz").kind
    'planar'
    """
    return _standard("planar", [0], {1: 1.0, 5: 0.0}, [2], axis, **curves)


def biaxial(*, axes: str = "xy", **curves: Any) -> Experiment:
    """Return a test that stretches a sheet along two axes, and leaves it free to shear.

    The arguments are those of `uniaxial`, but the strain and the stress are `(n, 2)`.
    A column of NaN is a stress that was not measured. `lateral` is the thickness's.

    >>> biaxial(stretch=[[1.1, 1.05]], true_stress=[[3.0, 2.0]]).strain.shape
    (1, 2)
    """
    return _standard("biaxial", [0, 1], {}, [2], axes, **curves)


def simple_shear(
    *, gamma: ArrayLike | None = None, plane: str = "xy", **curves: Any
) -> Experiment:
    """Return a test with F = I + gamma e_x ⊗ e_y, for `plane="xy"`.

    So the faces normal to y slide along x, and `"yx"` is another test. The shear
    stress, `(n,)`, is the same in both measures. The options are those of `uniaxial`.

    >>> simple_shear(gamma=[0.1, 0.3], true_stress=[1.0, 3.5], plane="zx").kind
    'simple_shear'
    """
    held = {k: float(NORMAL[k]) for k in range(5)}
    if any(curves.get(x) is not None for x in (*STRAIN_MEASURES, "lateral")):
        raise TypeError("Simple shear holds all stretches at 1. Give only `gamma`.")
    curves = {k: x for k, x in curves.items() if k not in STRAIN_MEASURES}
    return _standard("simple_shear", [5], held, [], plane, stretch=gamma, **curves)


def confined(*, axis: str = "x", **curves: Any) -> Experiment:
    """Return a test in a rigid die, or an oedometer: only the first stretch changes.

    The arguments are those of `uniaxial`. The stress is along the first axis, `(n,)`,
    or also that of the wall along the second, `(n, 2)`.

    >>> confined(stretch=[0.9, 0.5], nominal_stress=[-3.0, -5.2]).kind
    'confined'
    """
    if curves.get("lateral") is not None:
        raise TypeError("A confined test has no `lateral` strain. Leave it out.")
    held = {k: float(NORMAL[k]) for k in range(1, 6)}
    return _standard("confined", [0], held, [], axis, **curves)


def hydrostatic(
    *, volume_strain: ArrayLike, true_stress: ArrayLike | None = None, **options: Any
) -> Experiment:
    """Return a test with the same stress on all sides, as in a fluid.

    The machine sets the volume, and an anisotropic specimen chooses its shape.

    Args:
        volume_strain: J − 1, `(n,)`, which is negative in compression.
        true_stress: `(n,)`: the pressure with a minus sign.
        **options: As for `uniaxial`, but for `control`.

    >>> hydrostatic(volume_strain=[-0.1, -0.5], true_stress=[-2, -3]).strain.round(2)
    array([-0.1, -0.5])
    """
    if _holds_stress(options):
        raise ValueError("A hydrostatic test sets the volume. Leave `control` out.")
    volume = checked_array(volume_strain, "volume_strain", None, [0])
    if (volume <= -1).any():
        raise ValueError(
            f"The `volume_strain` reaches {volume.min():.3g}. Give J − 1 as a ratio, "
            "not in percent."
        )
    options |= {"stretch": np.cbrt(1 + volume), "true_stress": true_stress}
    options["name"] = options.get("name") or HYDROSTATIC
    test = _standard(HYDROSTATIC, [0, 1, 2], {}, [], "x", **options)
    if test.stress is not None and np.nansum(test.stress * volume) < 0:
        warn(
            ["The stress and the volume strain have opposite signs. Negate the first."]
        )
    return replace(test, strain_measure="volume_strain", stress_measure="true_stress")


def triaxial(
    *,
    nominal_strain: ArrayLike | None = None,
    deviator_stress: ArrayLike | None = None,
    pressure: float,
    volume_strain: ArrayLike | None = None,
    axis: str = "x",
    **options: Any,
) -> Experiment:
    """Return a drained triaxial test: a uniaxial one under a constant cell pressure.

    The specimen is first put under that pressure, and its strains count from there.

    Args:
        nominal_strain: The axial one, `(n,)`, which is negative in compression.
        deviator_stress: The axial less the radial true stress, also negative there.
        pressure: The effective cell pressure, a positive number.
        volume_strain: J − 1, `(n,)`, which is positive in dilation. NaN is unknown.
        axis, **options: As for `uniaxial`.

    >>> triaxial(nominal_strain=[-0.01], deviator_stress=[-250], pressure=100).name
    'triaxial x at 100'
    """
    if np.ndim(pressure) or not 0 <= pressure < np.inf:
        raise ValueError(
            f"Expected the cell `pressure` as one positive number, got {pressure!r}."
        )
    if nominal_strain is not None and volume_strain is not None:
        strain = checked_array(nominal_strain, "nominal_strain", None, [0])
        volume = checked_array(volume_strain, "volume_strain", len(strain), [0])
        if (abs(volume) >= 1).any():
            raise ValueError(
                f"The `volume_strain` reaches {np.nanmax(abs(volume)):.3g}. Give J − 1 "
                "as a ratio, not in percent."
            )
        with np.errstate(all="ignore"):  # the axial strain is checked below
            across = np.sqrt((1 + volume) / (1 + strain)) - 1
        options["lateral"] = np.column_stack([across, across])
    options |= {"nominal_strain": nominal_strain, "true_stress": deviator_stress}
    test = _standard("triaxial", [0], {}, [1, 2], axis, **options)
    test = replace(test, stress_measure="true_stress", pressure=float(pressure))
    if test.stress is not None and np.nanmax(test.stress) > pressure > 0:
        warn(
            [
                "The deviator stress is above the cell pressure, which means axial "
                "tension. If that is compression, give it and the strain as negative."
            ]
        )
    return replace(test, name=options.get("name") or f"{test.name} at {pressure:g}")


def general(
    deformation: Mapping[str, ArrayLike],
    *,
    nominal_stress: Mapping[str, ArrayLike] | None = None,
    true_stress: Mapping[str, ArrayLike] | None = None,
    measured: Mapping[str, ArrayLike] | None = None,
    axes: str = "xy",
    **options: Any,
) -> Experiment:
    """Return any homogeneous test, by the components of F in the test's own axes.

    F is upper triangular there: `"11"`, `"22"` and `"33"` are stretches, and `"12"`,
    `"13"` and `"23"` shears. Each value is `(n,)`, or one number for all rows.

    Args:
        deformation: The prescribed components. The others are free of stress.
        nominal_stress, true_stress: Those of them whose stress was measured, as first
            Piola or Cauchy stress. `simulate` returns them as columns, in this order.
        measured: Free components of F that were measured.
        axes: The material's axes that are the test's first and second.
        **options: As for `uniaxial`. With `control="stress"`, the machine sets the
            given stresses. Their `deformation` is what was measured, or NaN.

    >>> confined = general({"11": [0.99, 0.98], "22": 1, "33": 1},
    ...                    nominal_stress={"11": [-20, -41]})
    >>> confined.stress.shape
    (2, 1)
    """
    given = {"nominal_stress": nominal_stress, "true_stress": true_stress}
    holds = _holds_stress(options)
    measure, stress = one_of(given, STRESS_MEASURES, needed=holds)
    prescribed, free, stress = map(by_index, (deformation, measured, stress))
    if (
        not prescribed
        or prescribed.keys() & free.keys()
        or stress.keys() - {*prescribed}
    ):
        raise ValueError(
            "Prescribe at least one component of F. A measured stress belongs to a "
            "prescribed component, and a `measured` strain to one that is not."
        )
    count = max(
        x.size for x in (prescribed | free | (stress if holds else {})).values()
    )
    columns = [checked_column(x, count, measure) for x in stress.values()]
    return assembled(
        "general",
        {k: checked_column(x, count, "deformation") for k, x in prescribed.items()},
        {k: checked_column(x, count, "measured") for k, x in free.items()},
        tuple(stress or prescribed),
        tuple(stress) * holds,
        np.stack(columns, axis=1) if columns else None,
        ("stretch", measure),
        axes,
        **options,
    )


def _standard(
    kind: str,
    driven: list[int],
    held: dict[int, float],
    sides: list[int],
    axes: str,
    /,
    lateral: ArrayLike | None = None,
    **options: Any,
) -> Experiment:
    """Return a test that drives and holds these components, and leaves `sides` free."""
    holds = _holds_stress(options)
    measure, strain = one_of(options, tuple(STRAIN_MEASURES), needed=not holds)
    stress_measure, stress = one_of(options, STRESS_MEASURES, needed=holds)
    if strain is None:
        strain = np.full((np.size(stress) and len(np.atleast_1d(stress)), 2), np.nan)
        strain = strain if kind == "biaxial" else strain[:, 0]
        if kind != "simple_shear":
            measure = stress_measure.replace("stress", "strain")
    name = "gamma" if kind == "simple_shear" else measure
    strain = checked_array(strain, name, None, [2] if kind == "biaxial" else [0])
    count, to_stretch = len(strain), STRAIN_MEASURES[measure][0]
    with np.errstate(over="ignore"):
        columns = to_stretch(strain).reshape(count, -1).T
    prescribed = {k: columns[i % len(columns)] for i, k in enumerate(driven)}
    prescribed |= {k: np.full(count, value) for k, value in held.items()}
    widths = [0, 2] if kind in ("equibiaxial", "planar", "confined") else [0]
    widths = [2] if kind == "biaxial" else widths
    if stress is not None:
        stress = checked_array(stress, stress_measure, count, widths)
    width = widths[0] if stress is None else stress.ndim * (stress.ndim > 1)
    free = {}
    if lateral is not None:
        values = checked_array(lateral, "lateral", count, [0, 2][: len(sides)])
        free = dict(zip(sides, to_stretch(values).reshape(count, -1).T, strict=False))
    loaded, measures = (0, 1) if width else (driven[0],), (measure, stress_measure)
    given = prescribed, free, loaded, tuple(driven) * holds, stress, measures, axes
    return assembled(kind, *given, **options)


def _holds_stress(options: dict[str, Any]) -> bool:
    control = options.pop("control", "strain")
    return choose(control, ("strain", "stress"), "`control`") == "stress"
