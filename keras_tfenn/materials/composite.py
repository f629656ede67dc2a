"""The paper's elasto-plastic microstructure, along random strain paths."""

import json
import os
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..algebra.arguments import check_count
from ..algebra.mandel import Array
from ..files import replacing
from .homogenization import Composite, PeriodicCell
from .sampling import check_positive, random_paths

CHUNK = 32  # paths solved together, few enough for the cache
SAVE_EVERY = 30.0  # seconds


def microstructure(
    n: int,
    seed: int = 0,
    *,
    steps: int = 200,
    max_strain: float = 0.03,
    cache: str | os.PathLike | None = None,
    verbose: int = 1,
    **material: Any,
) -> tuple[Array, Array]:
    """Return a plastic composite's small strain and Cauchy stress, `(n, steps, 3)`.

    The cell is a periodic square in plane strain: an elastic circle in a J2 matrix
    with linear isotropic hardening, solved by finite elements. The paths are smooth,
    load and unload, and start one step away from rest.

    Args:
        n: The number of paths. A larger `n` starts with the same ones.
        seed: Chooses the paths.
        steps: The load steps of each path.
        max_strain: The bound on the strain's Frobenius norm.
        cache: An `.npz` file that keeps the paths, so that a later or an interrupted
            call goes on from them.
        verbose: 1 shows progress, and 0 does not.
        **material: `young` (70e3), `poisson` (0.3), `yield_stress` (300) and
            `hardening` (3e3) of the matrix; `inclusion_young` (400e3),
            `inclusion_poisson` (0.2) and volume `fraction` (0.3) of the circle; and
            `resolution` (4), the elements along half a side.

    >>> strain, stress = microstructure(2, steps=20, verbose=0)
    >>> stress.shape
    (2, 20, 3)
    """
    composite = Composite(**material)
    check_positive(max_strain=max_strain)
    n, steps = check_count(n, "n"), check_count(steps, "steps")
    strain = random_paths(n, steps, 3, seed) * max_strain
    settings = asdict(composite) | {"seed": seed, "steps": steps, "max": max_strain}
    label = json.dumps({k: v if v is None else float(v) for k, v in settings.items()})
    if cache is not None and seed is None:
        raise ValueError("A `cache` needs a `seed`, or its paths cannot be made again.")
    stress = np.empty((0, steps, 3))
    if cache is not None and Path(cache).exists():
        stress = _load(Path(cache), label)
    elif cache is not None:
        _save(Path(cache), label, strain, stress)  # a bad path fails before the work

    cell, saved = PeriodicCell(composite), time.monotonic()
    while (done := len(stress)) < n:
        stress = np.concatenate([stress, cell.solve(strain[done : done + CHUNK])])
        finished = len(stress) == n
        if cache is not None and (finished or time.monotonic() > saved + SAVE_EVERY):
            _save(Path(cache), label, strain, stress)
            saved = time.monotonic()
        if verbose:
            line = f"\rmicrostructure: {len(stress)}/{n} paths"
            print(line, end="\n" * finished, file=sys.stderr, flush=True)
    return strain, stress[:n]


def _load(path: Path, label: str) -> Array:
    try:
        with np.load(path) as data:
            found, stress = str(data["settings"]), data["stress"]
    except Exception as error:
        raise ValueError(
            f"{path} is not a cache of this function ({error}). Name another file."
        ) from error
    if found != label:
        raise ValueError(
            f"{path} holds paths for other settings: {found}. Name another file, or "
            "delete this one."
        )
    return stress


def _save(path: Path, label: str, strain: Array, stress: Array) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, settings=label, strain=strain[: len(stress)], stress=stress)
