"""What a testing machine adds to a curve: a preload, slack, and the specimen's end."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..algebra.mandel import Array
from .experiment import NORMAL, Experiment
from .thinning import noise, strain_reversals

ARTEFACTS = ("preload", "slack", "failure")

# Shares of the largest stress. Below the first, a stress is nothing. The line through
# the curve at the other two shows where the load begins.
NOTHING, LOW, HIGH = 0.005, 0.05, 0.15

# The stress must be nothing over this share of the slack, or it is a tissue's toe.
SLACK_SHARE = 0.7

# A specimen has failed if its force ends below this share of the largest.
FAILED = 0.9

# A stress that starts above this share of its largest is a creep test's, not a preload.
HELD = 0.9


def inspected(
    experiment: Experiment, remove: Collection[str]
) -> tuple[Experiment, dict[str, str]]:
    """Return the experiment without the artefacts to `remove`, and those it keeps."""
    warnings = {}
    for name, find in zip(ARTEFACTS, (_preload, _slack, _failure), strict=True):
        # A dense soil softens after its peak, and that is to be fitted.
        is_meant = name == "failure" and experiment.kind == "triaxial"
        if (is_meant and name not in remove) or (found := find(experiment)) is None:
            continue
        fault, cure, mended = found
        if name in remove:
            note = f"Removed the {name}: {fault}."
            experiment = replace(mended, notes=(*mended.notes, note))
        elif name != "preload" or not _is_held(experiment):
            warnings[name] = (
                f"The curve shows {'a ' * (name != 'slack')}{name}: {fault}. It was "
                f"kept. Pass remove={name!r} to {cure}."
            )
    return experiment, warnings


def _curves(experiment: Experiment) -> list[tuple[int, Array, Array]]:
    """Return the component, the strain and the stress of each curve that is loaded."""
    strain, stress = experiment.deformation - NORMAL, experiment.stresses
    return [
        (k, strain[:, k], stress[:, k])
        for k in experiment.loaded
        if np.ptp(strain[:, k]) and np.ptp(stress[:, k]) > 0
    ]


def _nothing(stress: Array) -> float:
    return max(NOTHING * abs(stress).max(), 4 * noise(stress))


def _is_held(experiment: Experiment) -> bool:
    starts = (abs(x[0]) >= HELD * abs(x).max() for *_, x in _curves(experiment))
    return bool(experiment.held) or all(starts)


def _preload(experiment: Experiment) -> tuple[str, str, Experiment] | None:
    curves = _curves(experiment)
    for _, strain, _ in curves:
        first_step = abs(strain[np.argmax(strain != strain[0])] - strain[0])
        if abs(strain[0]) > max(0.1 * first_step, 4 * noise(strain)):
            return None
    found = [x[0] for *_, x in curves if _nothing(x) < abs(x[0])]
    if not found:
        return None
    mended = replace(experiment, stress=experiment.stress - experiment.stress[0])
    fault = f"the stress is {max(found, key=abs):.4g} before any strain"
    return fault, "subtract that stress", mended


def _slack(experiment: Experiment) -> tuple[str, str, Experiment] | None:
    offsets = {k: _offset(*curve) for k, *curve in _curves(experiment)}
    if not any(offsets.values()):
        return None
    strain = experiment.deformation - NORMAL
    taut = [np.argmax(strain[:, k] / x >= 1) for k, x in offsets.items() if x]
    mended = experiment[max(min(taut) - 1, 0) :]
    deformation = mended.deformation.copy()
    for k, offset in offsets.items():
        column = deformation[:, k]
        tied = {"equibiaxial": [0, 1], "hydrostatic": [0, 1, 2]}
        new = column / (1 + offset) if NORMAL[k] else column - offset
        deformation[:, tied.get(experiment.kind, [k])] = new[:, None]
    deformation[0, experiment.prescribed] = NORMAL[experiment.prescribed]
    largest = max(offsets.values(), key=abs)
    fault = f"there is no stress until a strain of about {largest:.3g}"
    cure = "measure the strain from there, unless this is the toe of a tissue"
    return fault, cure, replace(mended, deformation=deformation)


def _offset(strain: Array, stress: Array) -> float:
    """Return the strain at which the first loading begins, or 0 if that is at rest."""
    size = abs(stress) / abs(stress).max()
    rows = [np.argmax(size >= share) for share in (LOW, HIGH)]
    if not rows[0]:
        return 0.0
    low, high = (
        np.interp(share, size[row - 1 : row + 1], strain[row - 1 : row + 1])
        for share, row in zip((LOW, HIGH), rows, strict=True)
    )
    offset = low - (high - low) * LOW / (HIGH - LOW)
    if offset * (high - low) <= (high - low) ** 2 or abs(offset) < 4 * noise(strain):
        return 0.0
    before = stress[: max(np.argmax(strain / offset >= SLACK_SHARE), 1)]
    return float(offset) if abs(before).max() <= _nothing(stress) else 0.0


def _failure(experiment: Experiment) -> tuple[str, str, Experiment] | None:
    for _, strain, stress in _curves(experiment):
        peak = int(np.argmax(abs(stress)))
        if peak == 0 or len(strain_reversals(experiment[: peak + 1])):
            continue
        # Unloading takes strain back, and a relaxation holds it.
        after = (strain[peak:] - strain[peak]) * np.sign(strain[peak])
        fallen = abs(stress[peak:]) < FAILED * abs(stress[peak]) - _nothing(stress)
        moved = max(10 * noise(strain), 1e-3 * abs(strain[peak]))
        goes_on = after[np.argmax(fallen) :].min() > 0 and after[-1] > moved
        if fallen[-1] and goes_on and abs(strain[peak]) > abs(strain[0]):
            fault = (
                f"the stress falls after a strain of {strain[peak]:.3g}, as in necking "
                "or a break"
            )
            return fault, "end the curve at its peak", experiment[: peak + 1]
    return None
