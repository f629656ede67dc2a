"""What to know of a law before a simulation rests on it."""

from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array, from_mandel, mandel_rotation
from ..algebra.symmetry import Symmetry
from ..layers.rotation import BasisRotation
from ..training.equivariance import symmetry_error
from .graph import all_layers
from .material import Material

SYMMETRY_SAMPLES = 100


def respond(
    material: Material, strain: Any, dt: Any = None, tangent: bool = False
) -> tuple[Any, float]:
    """Return the stress for states or paths, and the tangents' least eigenvalue."""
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
        stress, slope, _ = material.update(strain, dt=dt, tangent=tangent)
        return stress, _least_eigenvalue(slope)
    lengths, least = np.array([len(path) for path in strain]), np.inf
    starts, rows = np.cumsum(lengths) - lengths, np.concatenate(strain)
    times = None if dt is None else np.concatenate(dt)
    stress, state = np.empty_like(rows), material.initial_state(len(lengths))
    for step in range(lengths.max()):
        going = lengths > step
        at = starts[going] + step
        stress[at], slope, state[going] = material.update(
            rows[at],
            state[going],
            dt=None if times is None else times[at],
            tangent=tangent,
        )
        least = float(np.minimum(least, _least_eigenvalue(slope)))
    return np.split(stress, starts[1:]), least


def check(
    model: keras.Layer,
    material: Material,
    strain: Any,
    stress: Any,
    dt: Any = None,
    symmetry: str | None = None,
) -> dict[str, Any]:
    """Return the predictions, and the measures of a law on test data."""
    predicted, least = respond(material, strain, dt, tangent=True)
    ours, true = (np.vstack(x) for x in (predicted, stress))
    at_rest = np.zeros((1, ours.shape[1])), material.initial_state(1)
    rest, slope, _ = material.update(*at_rest, dt=None if dt is None else 0.0)
    report = {
        "predicted": predicted,
        "rows": len(true),
        "relative_error": _error(ours, true),
    }
    if material.measure == "green":
        # P = F S has the norm of U S, with U² = I + 2 E.
        values, axes = np.linalg.eigh(from_mandel(np.vstack(strain)))
        stretch = np.sqrt(np.maximum(1 + 2 * values, 0))[..., None] * axes.mT
        piolas = (stretch @ from_mandel(x) for x in (ours, true))
        report["first_piola_error"] = _error(*piolas)
    return report | {
        **_symmetry(model, material, strain, dt, symmetry),
        "stress_at_rest": float(np.linalg.norm(rest)),
        "largest_stress": float(np.linalg.norm(true, axis=1).max()),
        "smallest_tangent_eigenvalue": least,
        "smallest_tangent_eigenvalue_at_rest": _least_eigenvalue(slope),
    }


def _symmetry(
    model: keras.Layer, material: Material, strain: Any, dt: Any, name: str | None
) -> dict[str, Any]:
    """Measure the symmetry in the law's own axes, on some of the data."""
    layers = all_layers(model)
    groups = [layer.group for layer in layers if hasattr(layer, "group")]
    if name is None and not groups:
        return {"symmetry": None, "symmetry_error": None}
    lowest = max(groups, key=lambda group: len(group.weight_basis), default=None)
    group: Any = lowest if name is None else Symmetry(name, material.dim)
    axes = [layer.rotation for layer in layers if isinstance(layer, BasisRotation)]
    turn = mandel_rotation(axes[0].astype(float) if axes else np.eye(material.dim))
    chosen = np.random.default_rng(0).permutation(len(strain))[:SYMMETRY_SAMPLES]
    steps = min(len(strain[i]) for i in chosen) if np.ndim(strain[0]) == 2 else None
    samples = np.array([strain[i][:steps] for i in chosen])
    times = None if dt is None else [dt[i][:steps] for i in chosen]

    def law(local: Array) -> Array:
        return np.asarray(respond(material, local @ turn.T, times)[0]) @ turn

    error = symmetry_error(law, samples @ turn, group)
    return {"symmetry": group.name, "symmetry_error": error}


def _error(predicted: Array, true: Array) -> float:
    return float(np.linalg.norm(predicted - true) / np.linalg.norm(true))


def _least_eigenvalue(tangents: Array | None) -> float:
    """Return that of the symmetric parts, which decides stability."""
    if tangents is None or not np.isfinite(tangents).all():
        return np.nan
    return float(np.linalg.eigvalsh(tangents + tangents.mT).min() / 2)
