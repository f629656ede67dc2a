"""The standard tests, and the general one that they are cases of."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import choose
from ..algebra.mandel import Array
from ..data import units
from ..data.warnings import warn
from .experiment import COMPONENTS, NORMAL, STRAIN_MEASURES, Experiment

STRESS_MEASURES = ("nominal_stress", "true_stress")

# A stretch beyond this, or below its inverse, is more likely a percentage.
LARGEST_STRETCH = 20.0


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
            in degrees. `time` is `(n,)`. `scalars`, such as a temperature, are one
            number, `(m,)` or `(n, m)`. `name` and `stress_unit` are kept. With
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
    measure, stress = _one_of(given, STRESS_MEASURES, needed=holds)
    prescribed, free, stress = map(_by_index, (deformation, measured, stress))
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
    columns = [_column(x, count, measure) for x in stress.values()]
    return _checked(
        "general",
        {k: _column(x, count, "deformation") for k, x in prescribed.items()},
        {k: _column(x, count, "measured") for k, x in free.items()},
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
    measure, strain = _one_of(options, tuple(STRAIN_MEASURES), needed=not holds)
    stress_measure, stress = _one_of(options, STRESS_MEASURES, needed=holds)
    if strain is None:
        strain = np.full((np.size(stress) and len(np.atleast_1d(stress)), 2), np.nan)
        strain = strain if kind == "biaxial" else strain[:, 0]
        if kind != "simple_shear":
            measure = stress_measure.replace("stress", "strain")
    name = "gamma" if kind == "simple_shear" else measure
    strain = _array(strain, name, None, [2] if kind == "biaxial" else [0])
    count, to_stretch = len(strain), STRAIN_MEASURES[measure][0]
    with np.errstate(over="ignore"):
        columns = to_stretch(strain).reshape(count, -1).T
    prescribed = {k: columns[i % len(columns)] for i, k in enumerate(driven)}
    prescribed |= {k: np.full(count, value) for k, value in held.items()}
    widths = {"biaxial": [2], "equibiaxial": [0, 2], "planar": [0, 2]}.get(kind, [0])
    if stress is not None:
        stress = _array(stress, stress_measure, count, widths)
    width = widths[0] if stress is None else stress.ndim * (stress.ndim > 1)
    free = {}
    if lateral is not None:
        values = _array(lateral, "lateral", count, [0, 2][: len(sides)])
        free = dict(zip(sides, to_stretch(values).reshape(count, -1).T, strict=False))
    loaded, measures = (0, 1) if width else (driven[0],), (measure, stress_measure)
    given = prescribed, free, loaded, tuple(driven) * holds, stress, measures, axes
    return _checked(kind, *given, **options)


def _holds_stress(options: dict[str, Any]) -> bool:
    control = options.pop("control", "strain")
    return choose(control, ("strain", "stress"), "`control`") == "stress"


def _checked(
    kind: str,
    prescribed: dict[int, Array],
    free: dict[int, Array],
    loaded: tuple[int, ...],
    held: tuple[int, ...],
    stress: Array | None,
    measures: tuple[str, str],
    axes: str,
    /,
    angle: float = 0.0,
    time: ArrayLike | None = None,
    scalars: ArrayLike | None = None,
    name: str | None = None,
    stress_unit: str | None = None,
    **unknown: Any,
) -> Experiment:
    """Return the experiment, or say which of its numbers cannot be."""
    if unknown:
        raise TypeError(
            f"{kind}() has no argument {next(iter(unknown))!r}. The keywords name the "
            f"measures: {', '.join([*STRAIN_MEASURES, *STRESS_MEASURES])}."
        )
    count = len(next(iter(prescribed.values())))
    deformation = np.full((count, 6), np.nan)
    for k, values in (prescribed | free).items():
        deformation[:, k] = values
    _check_finite(deformation[:, [k for k in prescribed if k not in held]], "strain")
    _check_finite(np.nan_to_num(deformation, posinf=np.nan, neginf=np.nan), "strain")
    _check_stretches(deformation[:, :3], measures[0])
    if stress is not None:
        columns = stress.reshape(count, -1)
        may_lack = ~np.isin(loaded, held) & ~np.isnan(columns).all()
        _check_finite(np.where(np.isnan(columns) & may_lack, 0, columns), "stress")
    frame, place = _frame(axes, angle)
    return Experiment(
        kind,
        str(name) if name else f"{kind.replace('_', ' ')} {place}",
        frame,
        np.isin(range(6), list(prescribed)),
        deformation,
        loaded,
        stress,
        *measures,
        None if time is None else _time(time, count),
        None if scalars is None else _scalars(scalars, count),
        stress_unit and (units.stress_unit(stress_unit) or stress_unit),
        held=held,
    )


def _one_of(options: dict, names: tuple[str, ...], needed: bool = True) -> tuple:
    """Take these keywords out of the options, and return the one that was given."""
    values = {name: options.pop(name, None) for name in names}
    given = [name for name, x in values.items() if x is not None]
    if len(given) > 1 or (needed and not given):
        raise ValueError(
            f"Give one of {', '.join(names)}, so that the measure is not guessed. Got "
            f"{' and '.join(given) or 'none'}."
        )
    name = (given or names)[0]
    return name, values[name]


def _array(values: Any, name: str, count: int | None, widths: list[int]) -> Array:
    """Return a copy of shape `(count,)` for a width of 0, or `(count, width)`."""
    array = np.array(values, float)
    shapes = [(count or "n", width) if width else (count or "n",) for width in widths]
    if not array.size or not any(
        array.ndim == len(x)
        and array.shape[1:] == x[1:]
        and count in (None, len(array))
        for x in shapes
    ):
        expected = " or ".join(str(x).replace("'", "") for x in shapes)
        raise ValueError(
            f"Expected `{name}` of shape {expected}, got {array.shape}. Give one row "
            "for each point of the test."
        )
    return array


def _column(values: Array, count: int, name: str) -> Array:
    return _array(values if values.ndim else np.full(count, values), name, count, [0])


def _by_index(components: Mapping[str, ArrayLike] | None) -> dict[int, Array]:
    if not isinstance(components, Mapping | None):
        raise TypeError("Give the values by component, such as {'11': values}.")
    return {
        COMPONENTS.index(choose(str(name), COMPONENTS, "component")): np.array(x, float)
        for name, x in (components or {}).items()
    }


def _check_finite(values: Array, name: str) -> None:
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise ValueError(
            f"The {name} is not finite at index {bad[0, 0]}. Leave such rows out."
        )


def _check_stretches(stretches: Array, measure: str) -> None:
    percent = "Give a strain as a ratio, not in percent"
    if len(bad := np.argwhere(stretches <= 0)):
        raise ValueError(
            f"The stretch at index {bad[0, 0]} is {stretches[tuple(bad[0])]:.4g}, and "
            f"must be positive. {percent}, and check that it is a {measure}."
        )
    logs = abs(np.log(stretches[np.isfinite(stretches)]))
    if logs.max(initial=0) > np.log(LARGEST_STRETCH):
        least, most = np.nanmin(stretches), np.nanmax(stretches)
        message = f"The stretches reach from {least:.3g} to {most:.3g}, which is"
        warn(
            [f"{message} implausible. {percent}, and check that it is a {measure}."], 5
        )


def _frame(letters: str, angle: float) -> tuple[Array, str]:
    """Return the test's axes as columns, and where they are in words."""
    text = letters.lower() if isinstance(letters, str) else ""
    if not (0 < len(text) == len({*text} & {*"xyz"}) <= 2 and np.isfinite(angle)):
        raise ValueError(
            "Expected one or two different axes, such as 'x' or 'zx', and a finite "
            f"`angle` in degrees. Got {letters!r} and {angle!r}."
        )
    following = "xyzx"["xyz".index(text[0]) + 1]
    first, second = (np.eye(3)["xyz".index(x)] for x in (text + following)[:2])
    # `groups.turn` would load SciPy, which `tfenn show` does without.
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    first, second = cos * first + sin * second, cos * second - sin * first
    frame = np.array([first, second, np.cross(first, second)]).T
    return frame, text + f" at {angle:g}°" * bool(angle)


def _time(values: ArrayLike, count: int) -> Array:
    time = _array(values, "time", count, [0])
    _check_finite(time, "time")
    if len(back := np.flatnonzero(np.diff(time) < 0)) or (
        count > 1 and not np.ptp(time)
    ):
        fault = f"goes back at index {back[0] + 1}" if len(back) else "stands still"
        raise ValueError(
            f"The time {fault}. Give the time since the start, not its increments, "
            "and one test at a time."
        )
    return time


def _scalars(values: ArrayLike, count: int) -> Array:
    array = np.array(values, float, ndmin=1)
    if array.ndim == 1:
        array = array[:, None] if len(array) == count else np.tile(array, (count, 1))
    array = _array(array, "scalars", count, [array.shape[-1]])
    _check_finite(array, "scalar")
    return array
