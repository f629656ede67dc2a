"""One test that every part must pass, a user's own too."""

import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np

from ..algebra.mandel import Array, mandel_rotation
from ..algebra.symmetry import SymmetryLike
from ..backend import in_float64
from ..export.laws import SolverLaw
from ..models.composition import ComposedLaw, composed
from ..models.contract import contract_of
from ..models.samples import Samples
from ..parts import (
    BackStress,
    Hardening,
    Hooke,
    Maxwell,
    Mises,
    Part,
    Plastic,
    Rate,
    Shift,
    Surface,
)
from ..parts.base import checked_law
from ..parts.parameter import ROOM
from ..solvers.checks import walk
from ..solvers.material import Material, in_blocks_of

PATHS, LEGS, STEPS = 8, 3, 60

# Each figure's limit, and what is wrong above it.
LIMITS = {
    "symmetry": (1e-9, "Its stress does not turn with the strain as the symmetry asks"),
    "dissipation": (1e-9, "Its dissipated energy falls"),
    "energy_balance": (0.05, "Its two energies do not add up to the work done on it"),
    "tangent": (1e-5, "Its tangent is not the derivative of its stress"),
    "tangent_symmetry": (1e-8, "It claims a `symmetric_tangent`, and has none"),
    "saving": (1e-9, "It gives another stress from a file"),
    "other_backend": (1e-9, "It gives another stress on the other backend"),
    "export": (1e-8, "Its generated code gives another stress or tangent"),
}

LOADER = """import importlib, sys, keras_tfenn, keras, numpy
keras_tfenn.enable_float64()
file, data, *modules = sys.argv[1:]
[*map(importlib.import_module, modules)]
model, inputs = keras.saving.load_model(file), [*numpy.load(data).values()]
numpy.savez(data, model.predict_on_batch(inputs if inputs[1:] else inputs[0]))
"""


def check_part(
    part: Part,
    symmetry: SymmetryLike = "isotropic",
    dim: int = 3,
    *,
    strain: float = 0.01,
    other_backend: bool = False,
    seed: int = 0,
) -> dict[str, float]:
    """Test a part or a tree, and return its errors. A fault raises `AssertionError`.

    On random paths, and with its parameters moved at random, it checks the symmetry,
    that dissipation is not negative, the balance of energy, the tangent against
    differences, saving and loading, and the exported code. A rule of plasticity is
    put into a von Mises steel for that, and a shift into a Prony series.
    Any time increment and any scalar are 1, and a
    temperature is 293.15.

    Args:
        part: It is not changed.
        symmetry, dim: As for `models.composed`.
        strain: The size of the strains, which should reach all of its behaviour.
        other_backend: Whether to open its file on the other backend too, in a new
            process. Its class must then be in a module that can be imported.
        seed: Fixes the paths and the parameters.

    >>> from keras_tfenn import parts
    >>> check_part(parts.Voce())["tangent"] < 1e-7  # doctest: +SKIP
    True
    """
    with in_float64(), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "The (strain|time|law has no)|Scalar|This law's"
        )
        tree = _hosted(part)
        scalars = int(any(x.conditioned for x in checked_law(tree).walk()))
        model = composed(
            tree, symmetry, dim, scalars=scalars, measure="small", seed=seed
        )
        paths = _exercised(model, strain, np.random.default_rng(seed))
        errors = _errors(model, paths, other_backend)
    faults = [
        f"{LIMITS[name][1]}: {name} is {error:.1e}, above {LIMITS[name][0]:.0e}."
        for name, error in errors.items()
        if not error <= LIMITS[name][0]
    ]
    if faults:
        raise AssertionError(" ".join([f"{part!r} fails.", *faults]))
    return {name: float(error) for name, error in errors.items()}


def _hosted(part: Part) -> Part:
    if isinstance(part, Surface):
        return Plastic(Hooke(), part)
    if isinstance(part, Shift):
        return Hooke() + Maxwell(2, part)
    if isinstance(part, Rate):
        return Plastic(Hooke(), Mises(), rate=part)
    if isinstance(part, Hardening):
        return Plastic(Hooke(), Mises(), hardening=[part])
    return (
        Plastic(Hooke(), Mises(), back=[part]) if isinstance(part, BackStress) else part
    )


def _exercised(model: ComposedLaw, size: float, rng: np.random.Generator) -> Samples:
    """Scale a law as for a steel, move its weights, and return the paths to try."""
    law = contract_of(model)
    corners = rng.normal(0, size / 2, (PATHS, LEGS, law.p))
    steps = np.diff(corners, axis=1, prepend=0).repeat(STEPS, axis=1) / STEPS
    strain = np.cumsum(steps, axis=1).reshape(-1, law.p)
    stress = 300 * strain / (np.linalg.norm(strain, axis=1, keepdims=True) + size / 10)
    scalars, dt = (
        np.full((len(strain), 1), x) if x else None
        for x in (
            law.scalars * (ROOM if model.parts.has_temperature() else 1.0),
            1.0 * law.timed,
        )
    )
    paths = Samples(strain, stress, scalars, dt, np.full(PATHS, LEGS * STEPS))
    model.adapt_to(paths if law.has_memory else replace(paths, lengths=None))
    for weight in model.trainable_weights:
        weight.assign(weight.numpy() + 0.2 * rng.normal(size=weight.shape))
    return paths


def _errors(model: ComposedLaw, paths: Samples, other: bool) -> dict[str, float]:
    material = in_blocks_of(PATHS, Material(model))
    law, strain = contract_of(model), paths.strain
    given = {"scalars": paths.scalars, "dt": paths.dt}
    conditions = {name: x for name, x in given.items() if x is not None}
    stress, tangent, state = walk(material, strain, paths.counts, conditions, True)
    if not np.isfinite(stress).all() or not np.isfinite(tangent).all():
        raise AssertionError(
            f"{model.parts!r} fails. Its stress or its tangent is not finite. Look for "
            "a root or a power of zero, or a yield stress that falls to zero."
        )
    turns = mandel_rotation(model.parts.setting.group.sample(PATHS)).repeat(
        paths.counts, 0
    )
    turned = walk(
        material, (turns @ strain[..., None])[..., 0], paths.counts, conditions, True
    )[0]
    errors = {"symmetry": _relative((turned[:, None] @ turns)[:, 0], stress)}
    if law.symmetric_tangent:
        errors["tangent_symmetry"] = _relative(tangent.mT, tangent)

    inputs = (paths if law.has_memory else replace(paths, lengths=None)).batch()[0]
    stored, lost = (x.reshape(PATHS, -1) for x in model.energies(inputs))
    powers = np.sum(paths.steps(strain) * (stress - paths.steps(stress) / 2), axis=1)
    work = np.cumsum(powers.reshape(PATHS, -1), axis=1)
    errors["dissipation"] = max(0.0, -np.diff(lost, prepend=0).min()) / abs(work).max()
    errors["energy_balance"] = _relative(stored + lost, work)
    for name, loaded in _loaded(model, keras.tree.flatten(inputs), other).items():
        errors[name] = _relative(loaded.reshape(stress.shape), stress)

    # From the end of each path, one large step in a new direction.
    ends = strain[paths.starts + STEPS]
    shifts = 1e-6 * abs(strain).max() * np.eye(law.p)
    same: dict[str, Any] = {name: x[0, 0] for name, x in conditions.items()}
    update: Any = partial(material.update, state=state, **same)
    stress, tangent, _ = update(ends)
    changes = np.stack([update(ends + x)[0] - update(ends - x)[0] for x in shifts], -1)
    errors["tangent"] = _relative(tangent, changes / (2 * shifts[0, 0]))
    exported = SolverLaw(model, "PART", None, None, 1, False, False, None)
    found = zip(*map(exported.update, ends, state), strict=True)
    errors["export"] = max(map(_relative, map(np.array, found), (stress, tangent)))
    return errors


def _loaded(model: ComposedLaw, inputs: list[Array], other: bool) -> dict[str, Array]:
    """Return the stress of a law that went through a file."""
    with tempfile.TemporaryDirectory() as folder:
        file, data = Path(folder, "part.keras"), Path(folder, "paths.npz")
        model.save(file)
        loaded = keras.saving.load_model(file)
        found = {"saving": loaded.predict_on_batch(inputs if inputs[1:] else inputs[0])}
        if other:
            np.savez(data, *inputs)
            backend = "tensorflow" if keras.backend.backend() == "jax" else "jax"
            paths = os.pathsep.join(map(os.path.abspath, sys.path))
            modules = {type(x).__module__ for x in model.parts.walk()}
            done = subprocess.run(
                [sys.executable, "-c", LOADER, file, data, *modules],
                env=os.environ | {"KERAS_BACKEND": backend, "PYTHONPATH": paths},
                capture_output=True,
                text=True,
            )
            if done.returncode:
                raise AssertionError(
                    f"It does not open on {backend}: {done.stderr[-500:]}"
                )
            with np.load(data) as arrays:
                found["other_backend"] = arrays["arr_0"]
    return found


def _relative(ours: Array, true: Array) -> float:
    return float(np.linalg.norm(ours - true) / np.linalg.norm(true))
