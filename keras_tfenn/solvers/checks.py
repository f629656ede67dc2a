"""What to know of a law before a simulation rests on it."""

from typing import Any

import keras
import numpy as np

from ..algebra.kinematics import green_of_hencky, log_stress, right_stretch
from ..algebra.mandel import Array, from_mandel, to_mandel
from ..algebra.symmetry import Symmetry
from ..models.contract import contract_of
from ..models.equivariance import symmetry_error
from ..models.samples import Samples
from ..models.scaling import without_pressure
from .material import Material
from .stability import least_acoustic_eigenvalue, least_eigenvalue

SYMMETRY_SAMPLES = 100


def predict(
    material: Material, strain: Any, conditions: dict[str, Any], tangent: bool = False
) -> tuple[Any, Any]:
    """Return the stress for states or paths, and the tangents `(rows, p, p)`.

    `conditions` has `dt` or `scalars`, with the leading axes of the strain.
    """
    paths = np.ndim(strain[0]) == 2
    if material.state_size and not paths:
        raise ValueError(
            "This law has memory, and the rows are separate states. Say what divides "
            "them into load paths, with `split`."
        )
    if np.shape(strain[0])[-1] != 3 * material.dim - 3:
        raise ValueError(
            f"The law is {material.dim}D, and the data is not. Give data like that "
            "which it was trained on."
        )
    if not paths:
        return material.update(strain, tangent=tangent, **conditions)[:2]
    lengths = np.array([len(path) for path in strain])
    rows = {name: np.concatenate(x) for name, x in conditions.items()}
    stress, slopes, _ = walk(material, np.concatenate(strain), lengths, rows, tangent)
    return np.split(stress, np.cumsum(lengths)[:-1]), slopes if tangent else None


def walk(
    material: Material,
    strain: Array,
    lengths: Array,
    conditions: dict[str, Array],
    tangent: bool = False,
) -> tuple[Array, Array, Array]:
    """Return the stresses, any tangents, and the last states of paths from rest.

    The paths lie end to end. Once a path's state is not finite, its stress is NaN.
    """
    starts, p = np.cumsum(lengths) - lengths, strain.shape[1]
    stress, state = np.empty_like(strain), material.initial_state(len(lengths))
    slopes, lost = np.empty((len(strain) * tangent, p, p)), np.full(len(lengths), False)
    for step in range(lengths.max()):
        going = lengths > step
        at = starts[going] + step
        now: dict[str, Any] = {name: x[at] for name, x in conditions.items()}
        stress[at], slope, state[going] = material.update(
            strain[at], state[going], tangent=tangent, **now
        )
        if tangent:
            slopes[at] = slope
        lost |= ~np.isfinite(state).all(axis=1)
        stress[at[lost[going]]], state[lost] = np.nan, 0
    return stress, slopes, state


def at_rest(conditions: dict[str, Any]) -> dict[str, Any]:
    """Return the conditions of the unloaded law: no time, and the mean scalars."""
    return {
        name: 0.0 if name == "dt" else np.vstack(x).mean(axis=0)
        for name, x in conditions.items()
    }


def check(
    model: keras.Layer,
    material: Material,
    strain: Any,
    stress: Any,
    conditions: dict[str, Any],
    measure: str | None,
    symmetry: str | None = None,
) -> dict[str, Any]:
    """Return the predictions, and the figures of a law on test data in `measure`."""
    predicted, slopes = predict(material, strain, conditions, tangent=True)
    rows, ours, true = (np.vstack(x) for x in (strain, predicted, stress))
    unloaded = np.zeros((1, ours.shape[1])), material.initial_state(1)
    rest, slope, _ = material.update(*unloaded, **at_rest(conditions))
    report = {
        "predicted": predicted,
        "rows": len(true),
        "relative_error": _error(
            *_comparable(model, rows, measure == "green", ours, true)
        ),
    }
    test, least = "tangent", least_eigenvalue(slopes)
    if measure == "log":
        green = green_of_hencky(from_mandel(rows))
        rows = to_mandel(green)
        true = to_mandel(log_stress(from_mandel(true), green, True))
        paths = np.ndim(strain[0]) == 2
        loads = (
            np.split(rows, np.cumsum([len(x) for x in strain])[:-1]) if paths else rows
        )
        ours, slopes = predict(Material(model, as_green=True), loads, conditions, True)
        ours = np.vstack(ours)
    if measure in ("green", "log"):
        # P = F S has the norm of U S.
        stretch = right_stretch(rows)
        piolas = (
            stretch @ from_mandel(x) for x in _comparable(model, rows, True, ours, true)
        )
        report["first_piola_error"] = _error(*piolas)
        test, least = "acoustic tensor", least_acoustic_eigenvalue(rows, ours, slopes)
    return report | {
        **_symmetry(model, material, strain, conditions, symmetry),
        "stress_at_rest": float(np.linalg.norm(rest)),
        "largest_stress": float(np.linalg.norm(true, axis=1).max()),
        "stable": bool(least > 0),
        "stability_judged_by": test,
        "smallest_tangent_eigenvalue": least,
        "smallest_tangent_eigenvalue_at_rest": least_eigenvalue(slope),
    }


def _symmetry(
    model: keras.Layer,
    material: Material,
    strain: Any,
    conditions: dict[str, Any],
    name: str | None,
) -> dict[str, Any]:
    """Measure the symmetry in the law's own axes, on some of the data."""
    law = contract_of(model)
    turn, group = law.turn, law.group if name is None else Symmetry(name, material.dim)
    if group is None:
        return {"symmetry": None, "symmetry_error": None}
    chosen = np.random.default_rng(0).permutation(len(strain))[:SYMMETRY_SAMPLES]
    steps = min(len(strain[i]) for i in chosen) if np.ndim(strain[0]) == 2 else None

    def some(values: Any) -> Array:
        return np.array([values[i][:steps] for i in chosen])

    def stress(local: Array) -> Array:
        few = {key: some(x) for key, x in conditions.items()}
        return np.asarray(predict(material, local @ turn.T, few)[0]) @ turn

    error = symmetry_error(stress, some(strain) @ turn, group)
    return {"symmetry": group.name, "symmetry_error": error}


def _comparable(
    model: keras.Layer, strain: Array, finite: bool, *stresses: Array
) -> tuple:
    """Take the pressure out, if the law is incompressible and so does not know it."""
    if not contract_of(model).incompressible:
        return stresses
    return tuple(without_pressure(Samples(strain, x), finite).stress for x in stresses)


def _error(predicted: Array, true: Array) -> float:
    return float(np.linalg.norm(predicted - true) / np.linalg.norm(true))
