"""The lines that an Abaqus input deck needs for a law."""

import textwrap

import numpy as np

from ..data.record import between
from .laws import SolverLaw

# The Mandel components that are free of stress in a shell, and the others.
ACROSS, WITHIN = [2, 3, 4], [0, 1, 5]


def standard_deck(law: SolverLaw, turns: str) -> list[str]:
    """Return the lines for Abaqus/Standard. `turns` is that of `free_turns`."""
    notes, states = [], law.state_size
    if law.finite:
        notes += ["Every step needs NLGEOM=YES. Give solids no *ORIENTATION."]
    elif turns != ("ALL" if law.contract.dim == 3 else "PLANE"):
        notes += ["Under NLGEOM=YES, solids need an *ORIENTATION."]
    if law.record.bulk_modulus:
        notes += ["Solids need hybrid elements, such as C3D8H."]
    notes += ["Reduced integration needs *HOURGLASS STIFFNESS."]
    if law.record.plane != "stress":
        notes += ["Hybrid elements need the default HYBRID FORMULATION."]
    if law.record.plane != "strain":
        notes += ["Shells need *TRANSVERSE SHEAR STIFFNESS."]
    if law.record.plane == "stress" and law.finite:
        notes += ["The thickness is constant: give sections POISSON=0."]
    if law.contract.dim == 3 and law.finite:
        notes += [f"Give shell and membrane sections POISSON={_thinning(law):.3g}."]
    if law.contract.dim == 3 and states:
        notes += [
            f"Plane stress is faster with {states + len(ACROSS)} state variables."
        ]
    return _deck(law, notes, "" if law.is_symmetric else ", UNSYMM", states)


def explicit_deck(law: SolverLaw) -> list[str]:
    """Return the lines for Abaqus/Explicit."""
    # The state ends with the total strain, where Abaqus does not give all of it.
    states = law.state_size + 6 * (law.shell or not law.finite)
    notes = ["Add a *DENSITY."] + ["Every step needs NLGEOM=YES."] * law.finite
    if law.shell or law.record.plane == "stress":
        notes += ["In 2D it is for plane stress, and not for plane strain."]
        notes += ["Shells need *TRANSVERSE SHEAR STIFFNESS."]
    else:
        notes += ["It is not for plane stress, shells or membranes."]
    if law.record.bulk_modulus:
        notes += ["A smaller bulk modulus allows a longer time step."]
    if states:
        notes += [f"In double precision, {states} state variables are enough."]
    return _deck(law, notes, "", 2 * states)


def _deck(law: SolverLaw, notes: list[str], options: str, states: int) -> list[str]:
    record, constants = law.record, law.contract.scalars
    if record.bulk_modulus is not None:
        notes = [
            f"It is incompressible, with a bulk modulus of {record.bulk_modulus:.4g}.",
            *notes,
        ]
    if record.stress_unit:
        notes = [f"The law's stresses are in {record.stress_unit}.", *notes]
    lines = [f"*MATERIAL, NAME={law.name}", *_comments(notes)]
    lines += [f"*USER MATERIAL, CONSTANTS={constants or 1}{options}"]
    values = ["0."] * (constants or 1)
    if constants:
        lines += [f"** The values of the {constants} scalar(s) that condition the law:"]
    for i, bounds in enumerate(record.scalars_range or ()):
        lines += [
            f"** {i + 1}: trained from {between(bounds)}. Replace this middle value."
        ]
        values[i] = f"{np.mean(bounds):#.6g}"
    lines += [", ".join(values[i : i + 8]) for i in range(0, len(values), 8)]
    return lines + ["*DEPVAR", str(states)] * bool(states)


def _comments(notes: list[str]) -> list[str]:
    return [f"** {line}" for note in notes for line in textwrap.wrap(note, 62)]


def _thinning(law: SolverLaw) -> float:
    """Return the ν with which ε₃₃ = −ν/(1 − ν) (ε₁₁ + ε₂₂) in plane stress, at rest."""
    moduli = np.nan_to_num(law.update(np.zeros(6), np.zeros(law.state_size))[1])[ACROSS]
    across = np.linalg.lstsq(moduli[:, ACROSS], moduli[:, WITHIN] @ [0.5, 0.5, 0])[0]
    # Abaqus takes ratios from −1 to 0.5.
    slope = np.clip(across[0], -0.5, 1)
    return float(slope / (1 + slope))
