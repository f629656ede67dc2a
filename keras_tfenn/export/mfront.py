"""Laws as one C file behind MFront's generic interface."""

import os
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from ..files import check_writable, replacing
from .laws import SolverLaw, check_for_elements, solver_laws
from .library import generated
from .printers import C, template
from .states import Variable, numbered, tensor, variables

# MFront's numbers for kinds of variable, and the places of its components among ours.
SCALAR, SYMMETRIC, FULL = 0, 1, 3
PLACES = [0, 1, 2, 5, 4, 3]


def export_mfront(
    model: Any,
    path: str | os.PathLike,
    measure: str | Mapping[str, str] | None = None,
    *,
    plane: str | Mapping[str, str] | None = None,
    name: str = "TFENN",
    substeps: int | Mapping[str, int] = 1,
    bulk_modulus: float | Mapping[str, float] | None = None,
    temperature: bool | Mapping[str, bool] | None = None,
) -> str:
    """Write a law as C99 with MFront's generic interface, for MGIS and `mtest`.

    Compiled as a shared library, it serves code_aster, FEniCSx and OpenGeoSys. It
    needs nothing of MFront itself. The arguments are those of `export_umat`, and `name`
    is the behaviour's, with underscores for hyphens.

    Returns:
        Each behaviour's hypotheses and variables. The file begins with them too.

    >>> import tempfile
    >>> from keras_tfenn import models
    >>> model = models.elastic("cubic", dim=3, units=(), measure="green")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(export_mfront(model, f"{folder}/law.c", name="Foam"))
    The behaviour Foam, at finite strain
    Hypotheses: Tridimensional, PlaneStrain, GeneralisedPlaneStrain,
      Axisymmetrical
    State variables: InitialStrain
    The tangent is not symmetric: use a solver that allows for that.
    """
    check_writable(path)
    laws = solver_laws(model, name, measure, plane, substeps, bulk_modulus, temperature)
    check_for_elements(laws, "MFront")
    parts = [generated(law, f"law{i}", False) for i, law in enumerate(laws, 1)]
    usage = "\n".join(line for law in laws for line in _usage(law))
    sizes = "conditions", "states", "inputs", "outputs"
    text = template(
        "mfront.c",
        **{key: max(x[key] for x in parts) for key in sizes},
        usage=C.comment(usage),
        point=template("point.c"),
        prestress=template("prestress.c"),
        laws="\n".join(map(_behaviour, laws, parts)),
    )
    with replacing(path) as partial:
        partial.write_text(text, "utf-8")
    return usage


def _hypotheses(law: SolverLaw) -> list[str]:
    if law.contract.dim == 2:
        return [f"Plane{str(law.record.plane).title()}"]
    return ["Tridimensional", "PlaneStrain", "GeneralisedPlaneStrain", "Axisymmetrical"]


def _variables(law: SolverLaw) -> list[Variable]:
    own = law.contract
    shift = [tensor("initial_strain", own.dim)] * (not own.incompressible)
    return numbered(variables(law) + shift)


def _properties(law: SolverLaw) -> list[str]:
    return [f"Scalar{i + 1}" for i in range(law.thermal, law.contract.scalars)]


def _titled(name: str) -> str:
    """Return `back_stress_1_11` as `BackStress1_11`."""
    return re.sub(r"(?<=\D)_", "", name.title())


def _usage(law: SolverLaw) -> list[str]:
    kind, record = "finite" if law.finite else "small", law.record
    lines = [f"The behaviour {law.name.replace('-', '_')}, at {kind} strain"]
    lists = {
        "Hypotheses": _hypotheses(law),
        "Material properties": _properties(law),
        "State variables": [_titled(x.name) for x in _variables(law)],
    }
    lines += [f"{title}: {', '.join(names)}" for title, names in lists.items() if names]
    lines += ["It follows the Temperature, in kelvin."] * law.thermal
    lines += [f"Its stresses are in {record.stress_unit}."] * bool(record.stress_unit)
    if not law.is_symmetric:
        lines += ["The tangent is not symmetric: use a solver that allows for that."]
    return [
        x for line in lines for x in textwrap.wrap(line, 72, subsequent_indent="  ")
    ]


def _behaviour(law: SolverLaw, values: dict[str, Any]) -> str:
    """Return a law's code, its function for each hypothesis, and its symbols."""
    name, prefix = law.name.replace("-", "_"), values["prefix"]
    own: dict[str, Any] = {
        "ModellingHypotheses": _hypotheses(law),
        "MaterialProperties": _properties(law),
        "ComputesInternalEnergy": int(law.has_energy),
        "ComputesDissipatedEnergy": int(law.has_energy),
    }
    functions = []
    for hypothesis in _hypotheses(law):
        is_solid = hypothesis == "Tridimensional"
        kinds, order = dict[str, int](), list[int]()
        for x in _variables(law):
            # A tensor in 2D has four numbers, and a law may need all six.
            whole = is_solid and bool(x.components)
            order += [
                len(order) + i for i in (PLACES if whole else range(len(x.entries)))
            ]
            names = [x.name] if whole else x.entries
            if not kinds.keys().isdisjoint(map(_titled, names)):
                raise ValueError(
                    f"Two state variables of {law.name} would both be called "
                    f"{_titled(x.name)}. Rename one in its part."
                )
            kinds |= dict.fromkeys(map(_titled, names), SYMMETRIC if whole else SCALAR)
        own[f"{hypothesis}_InternalStateVariables"] = kinds
        functions.append(
            template(
                "hypothesis.c",
                function=f"{name}_{hypothesis}",
                prefix=prefix,
                order=", ".join(map(str, order or [0])),
                thermal=int(law.thermal),
                logarithmic=int(law.converts),
                takes_stress=int(not law.contract.incompressible),
                plane_strain=int(law.contract.dim == 2 and hypothesis == "PlaneStrain"),
                size=6 if is_solid else 4,
            )
        )
    lines = symbols(name, law.finite, own)
    return "\n".join([values["generated"], *functions, *lines, ""])


def symbols(name: str, finite: bool, own: dict[str, Any]) -> list[str]:
    """Return the definitions by which MFront's tools know a behaviour."""
    gradient = "DeformationGradient" if finite else "Strain"
    usual: dict[str, Any] = {
        **dict.fromkeys(["src", "unit_system", "build_id", "author", "date"], ""),
        **dict.fromkeys(["description", "validator", "tfel_version"], ""),
        "mfront_interface": "Generic",
        "mfront_ept": name,
        "mfront_mkt": 1,
        "api_version": 1,
        "BehaviourType": 2 if finite else 1,
        "BehaviourKinematic": 3 if finite else 1,
        "SymmetryType": 0,
        "ElasticSymmetryType": 0,
        "nMainVariables": 1,
        "Gradients": {gradient: FULL if finite else SYMMETRIC},
        "ThermodynamicForces": {"Stress": SYMMETRIC},
        "TangentOperatorBlocks": ["Stress", gradient],
        "ExternalStateVariables": {},
        "Parameters": {},
        "InitializeFunctions": [],
        "PostProcessings": [],
        "TemperatureRemovedFromExternalStateVariables": 1,
        "UsableInPurelyImplicitResolution": 1,
        "requiresStiffnessTensor": 0,
        "requiresThermalExpansionCoefficientTensor": 0,
        "ComputesInternalEnergy": 0,
        "ComputesDissipatedEnergy": 0,
    }
    lines = [x for pair in (usual | own).items() for x in _defined(name, *pair)]
    return [*lines, f"EXPORT void {name}_setOutOfBoundsPolicy(int x) {{ (void)x; }}"]


def _defined(behaviour: str, key: str, value: Any) -> list[str]:
    """Return the definitions for a number, a text, names, or names with their kinds."""
    name = f"{behaviour}_{key}"
    if isinstance(value, int):
        return [f"EXPORT unsigned short {name} = {value};"]
    if isinstance(value, str):
        return [f'EXPORT const char *{name} = "{value}";']
    texts = ", ".join(f'"{x}"' for x in value) or "NULL"
    lines = _defined(behaviour, re.sub(r"([^_]+)$", r"n\1", key), len(value))
    lines += [f"EXPORT const char *{name}[] = {{{texts}}};"]
    if isinstance(value, dict):
        kinds = ", ".join(map(str, value.values())) or "0"
        lines += [f"EXPORT int {name}Types[] = {{{kinds}}};"]
    return lines
