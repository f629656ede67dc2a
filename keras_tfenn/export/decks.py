"""What an input deck needs for a law, and its lines in the keywords of Abaqus."""

import textwrap

import numpy as np

from ..data.record import between
from .laws import SolverLaw
from .states import Variable, entries, numbered, summary, tensor, variables

# The Mandel components that are free of stress in a shell, and the others.
ACROSS, WITHIN = [2, 3, 4], [0, 1, 5]


def standard_deck(law: SolverLaw, turns: str) -> list[str]:
    """Return the lines for Abaqus/Standard. `turns` is that of `free_turns`."""
    notes = []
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
    names, more = implicit_state(law)
    if law.contract.dim == 3 and law.state_size and not has_room(law):
        count = law.state_size + len(ACROSS)
        notes += [f"Plane stress is faster with {count} state variables."]
    options = "" if law.is_symmetric else ", UNSYMM"
    return keywords(law, law.name, notes + more, options, names)


def explicit_deck(law: SolverLaw) -> list[str]:
    """Return the lines for Abaqus/Explicit."""
    # The state ends with the total strain, where Abaqus does not give all of it.
    own = variables(law) + [tensor("total_strain", 3)] * (law.shell or not law.finite)
    states = len(entries(own))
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
    names, more = _with_room(law, own + [Variable("rounding")] * states, [])
    return keywords(law, law.name, notes + more, "", names)


def has_room(law: SolverLaw) -> bool:
    """Whether its deck has the state variables for an initial stress.

    Decks of other laws than trees keep the size that programs have come to expect.
    """
    return law.contract.state_shapes is not None and not law.contract.incompressible


def implicit_state(law: SolverLaw) -> tuple[list[Variable], list[str]]:
    """Return the state variables in an implicit solver, and any note on them."""
    across = Variable("shell_strain", ("33", "23", "13"))
    return _with_room(law, variables(law), [across] * (law.contract.dim == 3))


def _with_room(
    law: SolverLaw, own: list[Variable], gap: list[Variable]
) -> tuple[list[Variable], list[str]]:
    every = [*own, *gap, tensor("initial_strain", 3), Variable("initial_mark")]
    if has_room(law):
        return numbered(every), []
    note = f"An initial stress needs {len(entries(every))} state variables."
    return numbered(own), [note] * (not law.contract.incompressible)


def about(law: SolverLaw) -> list[str]:
    """Return the notes on a law that hold in every solver."""
    record = law.record
    notes = [f"The law's stresses are in {record.stress_unit}."] * bool(
        record.stress_unit
    )
    if record.bulk_modulus is not None:
        notes += [
            f"It is incompressible, with a bulk modulus of {record.bulk_modulus:.4g}."
        ]
    return notes


def constants(law: SolverLaw) -> tuple[list[str], list[str]]:
    """Return the notes on a law's constants, and their values: at least one."""
    count = law.contract.scalars
    values, notes = ["0."] * (count or 1), []
    if count > law.thermal:
        notes += [f"The values of the {count} scalar(s) that condition the law:"]
    if law.thermal:
        notes += ["1: is added to the temperature. Give 273.15 for Celsius."]
    for i, bounds in enumerate(law.record.scalars_range or ()):
        if i < law.thermal:
            notes += [f"The sum was trained from {between(bounds)} K."]
            continue
        notes += [
            f"{i + 1}: trained from {between(bounds)}. Replace this middle value."
        ]
        values[i] = f"{np.mean(bounds):#.6g}"
    return notes, values


def keywords(
    law: SolverLaw,
    name: str,
    notes: list[str],
    options: str,
    state: list[Variable],
    has_keys: bool = True,
) -> list[str]:
    """Return a material's lines. With `has_keys`, the solver takes a tree's names."""
    (remarks, values), names = constants(law), entries(state)
    lines = [f"*MATERIAL, NAME={name}", *comments(about(law) + notes)]
    lines += [f"*USER MATERIAL, CONSTANTS={len(values)}{options}"]
    lines += [f"** {x}" for x in remarks]
    lines += [", ".join(values[i : i + 8]) for i in range(0, len(values), 8)]
    depvar = ["*DEPVAR", str(len(names))] * bool(names)
    # A key replaces SDVn in the results, by which scripts read the other laws.
    if has_keys and law.contract.state_shapes is not None:
        keys = [f"{i}, {x.upper()}, SDV{i}" for i, x in enumerate(names, 1)]
        return lines + depvar + keys
    return lines + comments(summary(state)) + depvar


def comments(notes: list[str], mark: str = "**") -> list[str]:
    """Return notes as comment lines that fit in the head of a Fortran file."""
    return [f"{mark} {line}" for note in notes for line in textwrap.wrap(note, 62)]


def _thinning(law: SolverLaw) -> float:
    """Return the ν with which ε₃₃ = −ν/(1 − ν) (ε₁₁ + ε₂₂) in plane stress, at rest."""
    moduli = np.nan_to_num(law.update(np.zeros(6), np.zeros(law.state_size))[1])[ACROSS]
    across = np.linalg.lstsq(moduli[:, ACROSS], moduli[:, WITHIN] @ [0.5, 0.5, 0])[0]
    # Abaqus takes ratios from −1 to 0.5.
    slope = np.clip(across[0], -0.5, 1)
    return float(slope / (1 + slope))
