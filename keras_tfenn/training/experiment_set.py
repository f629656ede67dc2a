"""A set of experiments: what it must have, and what it says before any fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algebra.kinematics import convert_stress, green_lagrange, hencky
from ..algebra.mandel import Array, mandel_rotation, to_mandel
from ..algebra.symmetry import Symmetry
from ..experiments.coverage import left_out, step_lengths
from ..experiments.experiment import NORMAL, Experiment, filled, kirchhoff, matrices
from ..experiments.free_strains import changes_volume
from ..experiments.thinning import strain_reversals
from ..layers.beliefs import Tested
from ..models.samples import Samples

# Above these relative errors a fit is poor, and a loop in the data is hysteresis.
POOR, LOOPED = 0.1, 0.04

LOOP_CURE = (
    "The test unloads, and an elastic law has one curve for both ways. Use "
    "law='auto' or law='dissipative', or give only the loading."
)
POOR_CURE = (
    "Look at plots.experiments. Check the measures, the units and the axes, and that "
    "the tests agree with each other and with the symmetry."
)
METAL_CURE = " A foam needs law='auto', and a metal that or law='dissipative'."
RATCHET_CURE = " Only a tree of parts with back stresses can ratchet."

UNBALANCED = 0.2  # above this share of a field's stress, that is doubtful
BALANCE_CURE = (
    "Look at plots.field. If that is at an edge, list the edge among the `loads`. If "
    "it is all over, the field is noisy, or the law or its symmetry does not suit."
)

# Rates within this factor of each other are one rate.
ONE_RATE = 2.0


def check_tests(
    tests: list[Experiment],
    incompressible: bool,
    poisson: float | None,
    knows_volume: bool,
) -> None:
    """Raise unless the tests, and what is said of the volume, can fix a 3D law."""
    has_stress = [np.nan_to_num(x.stresses).any() for x in tests]
    for test, is_measured in zip(tests, has_stress, strict=True):
        # A sheet may have an r-value where it has no strength.
        is_ratio = test.stress is not None and test.lateral.any() and any(has_stress)
        if not (is_measured or is_ratio) or not test.guess().any():
            raise ValueError(
                f"The test {test.name!r} has no stress or no strain, and so "
                "nothing to fit. Give both, or leave it out."
            )
    traits: dict[str, list] = {
        "unit of stress": [x.stress_unit for x in tests],
        "number of scalars": [
            str(0 if x.scalars is None else x.scalars.shape[1]) for x in tests
        ],
    }
    for trait, values in traits.items():
        known = {
            value: test.name for value, test in zip(values, tests, strict=True) if value
        }
        if len(known) > 1:
            found = ", but ".join(
                f"{value} in {name!r}" for value, name in known.items()
            )
            cure = (
                "the same `stress_unit`"
                if "unit" in trait
                else "the same `scalars` or `temperature`"
            )
            raise ValueError(f"The {trait} is {found}. Read all tests with {cure}.")
    if poisson is not None and (incompressible or not -1 < poisson < 0.5):
        raise ValueError(
            "Give incompressible=True, or else a `poisson` above −1 and below 0.5. Got "
            f"{poisson!r}{' and both' * incompressible}."
        )
    if not (
        incompressible or knows_volume or poisson is not None or measures_volume(tests)
    ):
        raise ValueError(
            "Nothing fixes how this material contracts sideways, and an unmeasured "
            "strain is not zero. Pass incompressible=True for a rubber or a soft "
            "tissue, or its Poisson ratio, such as poisson=0.3 for a metal. Or give a "
            "test its measured lateral strain."
        )


def measures_volume(tests: list[Experiment]) -> bool:
    """Whether any test is a field, has a lateral strain, or changes the volume."""
    return any(
        x.full_field or (x.lateral & NORMAL).any() or changes_volume(x) for x in tests
    )


def what_is_tested(tests: list[Experiment]) -> Tested:
    """Return what a prior needs to know of the tests."""
    if any(x.full_field for x in tests):
        return Tested(3, True, are_flat(tests))
    modes = 3 - len(left_out(tests, Symmetry("isotropic")))
    return Tested(max(modes, 1), measures_volume(tests))


def are_flat(tests: list[Experiment]) -> bool:
    """Whether all are fields in the material's plane xy."""
    return all(
        x.full_field and x.full_field.plane and abs(x.axes[2, 2]) > 1 - 1e-9
        for x in tests
    )


def shares_of(tests: list[Experiment], weights: Any) -> Array:
    """Return each test's share of the loss, from a list or a mapping by name."""
    names = [x.name for x in tests]
    if isinstance(weights, Mapping):
        if unknown := set(weights) - set(names):
            raise ValueError(
                f"`weights` names {sorted(unknown)}, and the tests are {names}. Use "
                "the same names."
            )
        weights = [weights.get(name, 1.0) for name in names]
    shares = np.ones(len(tests)) if weights is None else np.array(weights, float)
    if shares.shape != (len(tests),) or not (
        0 < shares.sum() < np.inf and shares.min() >= 0
    ):
        raise ValueError(
            f"Expected {len(tests)} `weights`, one for each test, with none negative "
            f"and not all zero. Got {weights!r}."
        )
    return shares / shares.sum()


def held_out_of(tests: list[Experiment], split: Any, seed: int) -> Array:
    """Return which tests only validate, for a share of them or for their names."""
    names, held = [x.name for x in tests], np.full(len(tests), False)
    if isinstance(split, str) or np.iterable(split):
        chosen = [split] if isinstance(split, str) else list(split)
        if unknown := set(chosen) - set(names):
            raise ValueError(
                f"`validation_split` names {sorted(unknown)}, and the tests are "
                f"{names}. Use the same names."
            )
        held = np.isin(names, chosen)
    elif split:
        count = max(1, round(split * len(tests))) if 0 < split < 1 else len(tests)
        held[np.random.default_rng(seed).permutation(len(tests))[:count]] = True
    if held.all():
        raise ValueError(
            f"Holding out {split!r} of {len(tests)} test(s) leaves none to fit. Give "
            "more tests, or a `validation_split` from 0 to below 1."
        )
    return held


def is_viscous(tests: list[Experiment], timed: bool | None) -> bool:
    """Whether a law with memory is to use the tests' time."""
    lacking = [x.name for x in tests if x.time is None]
    if lacking and (timed or (timed is None and len(lacking) < len(tests))):
        raise ValueError(
            f"A viscous law needs the time of every test, and {lacking[0]!r} has none. "
            "Give it one, or pass timed=False for a law that no rate changes."
        )
    return not lacking if timed is None else bool(timed)


def as_samples(
    tests: list[Experiment],
    coordinates: list[Array],
    forces: list[Array],
    measure: str,
    timed: bool,
) -> Samples:
    """Return paths of strain and stress in a law's measure, in the material's frame."""
    strains, stresses = [], []
    for test, z, g in zip(tests, coordinates, forces, strict=True):
        if measure == "small":
            turn, factors = mandel_rotation(test.axes), np.where(NORMAL, 1, 2**0.5)
            strains.append(z / factors @ turn.T)
            stresses.append(g * factors @ turn.T)
            continue
        gradient = matrices(z)
        cauchy = kirchhoff(gradient, g) / np.linalg.det(gradient)[:, None, None]
        own = "log" if measure == "log" else "second_piola"
        stress = convert_stress(cauchy, gradient, "cauchy", own)
        strain = hencky(gradient) if measure == "log" else green_lagrange(gradient)
        strains.append(to_mandel(test.axes @ strain @ test.axes.T))
        stresses.append(to_mandel(test.axes @ (stress + stress.mT) / 2 @ test.axes.T))
    scalars = (
        None if tests[0].scalars is None else np.vstack([x.scalars for x in tests])
    )
    dt = np.concatenate([x.dt for x in tests])[:, None] if timed else None
    starts = np.hstack([x.starts for x in tests])
    lengths = np.diff(np.flatnonzero(starts), append=len(starts))
    return Samples(np.vstack(strains), np.vstack(stresses), scalars, dt, lengths)


def rough_samples(tests: list[Experiment], measure: str, timed: bool) -> Samples:
    """Return samples that serve for a scale: what was not measured is guessed."""
    is_small = measure == "small"
    tests = [x if x.oscillation is None else x.oscillation.window for x in tests]
    coordinates = [x.guess(is_small) for x in tests]
    forces = [
        (filled(x.stresses) - x.pressure * NORMAL)
        * np.exp(z * NORMAL * (x.stress_measure != "true_stress" and not is_small))
        for x, z in zip(tests, coordinates, strict=True)
    ]
    return as_samples(tests, coordinates, forces, measure, timed)


def has_one_rate(tests: list[Experiment]) -> bool:
    """Whether the strain has about the same rate for all but a fifth of the time."""
    way = np.hstack(list(map(step_lengths, tests)))
    dt = np.hstack([x.dt for x in tests])
    rates, dt = way[dt > 0] / dt[dt > 0], dt[dt > 0]
    if not len(dt):
        return True
    slow, fast = np.quantile(rates, [0.1, 0.9], weights=dt, method="inverted_cdf")
    return bool(fast < ONE_RATE * slow)


def lateral_doubt(
    tests: list[Experiment], errors: list[float], incompressible: bool
) -> str | None:
    """Return a warning if lateral strains, or a field's balance, have these errors."""
    limits = [UNBALANCED if x.full_field else POOR for x in tests]
    worst = int(np.argmax(np.divide(errors, limits)))
    if errors[worst] <= limits[worst]:
        return None
    if tests[worst].full_field:
        return (
            f"The law leaves {errors[worst]:.0%} of the stress in "
            f"{tests[worst].name!r} out of balance. {BALANCE_CURE}"
        )
    cause = (
        "the material is incompressible" if incompressible else "any `poisson` agrees"
    )
    return (
        f"The law misses the lateral strain of {tests[worst].name!r} by "
        f"{errors[worst]:.0%}. Check its measure and its sign, and that {cause}."
    )


def doubts(
    tests: list[Experiment],
    errors: list[float],
    untested: tuple[str, ...],
    fallback: str,
    has_memory: bool,
) -> list[str]:
    """Return the warnings about a fit with these relative errors."""
    messages = []
    if untested:
        messages.append(
            f"These loads are untested: {', '.join(untested)}. There the law falls "
            f"back on {fallback}, and may be far off. Add such tests if the simulation "
            "has these loads."
        )
    worst, loops = int(np.argmax(errors)), [len(strain_reversals(x)) > 0 for x in tests]
    looped = not has_memory and loops[worst] and errors[worst] > LOOPED
    if looped or errors[worst] > POOR:
        cure = LOOP_CURE if looped else POOR_CURE + METAL_CURE * (not has_memory)
        cure += RATCHET_CURE * bool(tests[worst].held and loops[worst])
        messages.append(
            f"The law fits {tests[worst].name!r} poorly, to {errors[worst]:.1%}. {cure}"
        )
    return messages
