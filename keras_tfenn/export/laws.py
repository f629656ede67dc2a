"""What every host needs of a law: its meaning, and its traced load step."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..data.doubts import (
    for_solver,
    implausible,
    untested,
    warn,
    with_bulk_modulus,
    with_plane,
)
from ..models.dissipation import DissipativeLaw
from ..models.hyperelasticity import HyperelasticLaw
from ..models.law import record_of
from ..models.structure import is_incompressible, recurrent_layers
from ..solvers.graph import Signature
from ..solvers.material import check_steps
from ..solvers.stepping import state_layout
from .limits import limits
from .loops import Routine, Tables, routine
from .tracing import trace


class SolverLaw:
    """A model as generated code sees it: a function from a vector x to a vector y.

        x = strain (p), scalars, dt, state
        y = stress (p), energies (2), crossed limits, new state, tangent (p·p, by rows)

    The stored and the dissipated energy are zero unless the law `has_energy`. The
    tangent may be left out. A `shell` is a 3D law that its host is to hold in plane
    stress. A `finite` law takes Green-Lagrange strain, as a logarithmic one does
    `as_green`.
    """

    def __init__(
        self,
        model: Any,
        name: str,
        measure: str | None,
        plane: str | None,
        substeps: int,
        shell: bool,
        as_green: bool,
        bulk_modulus: float | None,
    ) -> None:
        self.name, self.signature = name, Signature.of(model)
        record = for_solver(record_of(model), measure)
        record = with_bulk_modulus(record, bulk_modulus, is_incompressible(model))
        self.record = with_plane(record, plane, self.signature.dim)
        self.shell, self.timed = shell, self.signature.timed
        converts = as_green and record.measure == "log"
        self.finite = converts or record.measure == "green"
        substeps = self.signature.substeps(substeps)
        self.states = state_layout(model, substeps)
        self.state_size = sum(self.states)
        check_steps(model)
        self.dissipates = isinstance(model, DissipativeLaw)
        self.has_energy = self.dissipates or isinstance(model, HyperelasticLaw)
        # Several steps in a row minimize no single function.
        self.is_symmetric = self.has_energy and substeps == 1
        if isinstance(model, HyperelasticLaw):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The model has no scaling yet")
                model = model.with_energy()
        self.trace = step = trace(
            model, substeps, self.state_size, converts, record.bulk_modulus
        )
        self.limits = limits(self.record, step, substeps)
        stored = lost = np.zeros(1, complex)
        if self.dissipates:
            kept = step.new_state[recurrent_layers(model)[0].cell.energies]
            both = step.graph.apply("multiply", kept, model.energy_unit)
            stored, lost = np.split(both, 2)
        elif self.has_energy:
            stored = np.ravel(step.others[0])
        for energy in step.energies * self.has_energy:
            stored = step.graph.apply("add", stored, np.ravel(energy))
        self.energies = np.append(stored, lost)

    def routine(self, with_tangent: bool, tables: Tables) -> Routine:
        """Return the loops that compute y from x."""
        step = self.trace
        parts = [step.stress, self.energies]
        parts += [limit.crossed for limit in self.limits] + [step.new_state]
        parts += [step.tangent] * with_tangent
        outputs = np.concatenate([np.ravel(part) for part in parts])
        return routine(step.graph, step.inputs, outputs, tables)

    def update(self, strain: Array, state: Array) -> tuple[Array, Array, Array]:
        """Return one point's stress, tangent and state, at ordinary scalars or dt."""
        step, p = self.trace, len(strain)
        ranges = [
            *(self.record.scalars_range or ()),
            *[self.record.dt_range] * self.timed,
        ]
        ordinary = np.ones(len(step.conditions))
        if len(ranges) == len(ordinary):
            ordinary[:] = [np.mean(x or 1.0) for x in ranges]
        outputs = np.concatenate([step.stress, step.tangent.ravel(), step.new_state])
        numbers = np.concatenate([strain, ordinary, state])
        results = step.graph.evaluate(step.inputs, numbers, outputs)
        return results[:p], results[p : p + p * p].reshape(p, p), results[p + p * p :]


def solver_laws(
    models: Any,
    name: str,
    measure: Any,
    plane: Any,
    substeps: Any,
    bulk_modulus: Any = None,
    shells: bool = False,
    as_green: bool = True,
) -> list[SolverLaw]:
    """Return the laws of a model with a `name`, or of a dictionary of models by name.

    For a dictionary, each option is a dictionary too, or one value for all laws that
    need it. With `shells`, the plane "stress" makes a 3D law a shell.
    """
    several = isinstance(models, Mapping)
    named = dict(models) if several else {name: models}
    check_names(list(named))
    for option in (measure, plane, substeps, bulk_modulus):
        if isinstance(option, Mapping) and (unknown := set(option) - set(named)):
            raise ValueError(
                f"An option names {sorted(unknown)}, and the laws are {list(named)}. "
                "Use the same names."
            )
    laws = []
    for name, model in named.items():
        try:
            dim, record = Signature.of(model).dim, record_of(model)
            needs_plane = dim == 2 and not record.plane
            shell = shells and dim == 3 and _option(name, plane) == "stress"
            law = SolverLaw(
                model,
                name,
                _option(name, measure, not several or not record.measure),
                None if shell else _option(name, plane, not several or needs_plane),
                substeps.get(name, 1) if isinstance(substeps, Mapping) else substeps,
                shell,
                as_green,
                _option(name, bulk_modulus, not several or is_incompressible(model)),
            )
        except ValueError as error:
            if not several:
                raise
            raise ValueError(f"{name}: {error}") from error
        doubts = implausible(law.record, "This law's data"), untested(law.record)
        warn([f"{name}: {x}" if x and several else x for x in doubts], 3)
        laws.append(law)
    return laws


def _option(name: str, option: Any, needed: bool = True) -> Any:
    """Return a law's own entry of an option, or the common value if it needs one."""
    if isinstance(option, Mapping):
        return option.get(name)
    return option if needed else None


def check_names(names: list[Any]) -> None:
    """Raise unless the names are safe in source code and in an input deck."""
    if not names:
        raise ValueError("There is no law to export. Give at least one.")
    for name in names:
        if not isinstance(name, str) or not re.fullmatch(
            r"[A-Za-z][\w-]{0,37}", name, re.A
        ):
            raise ValueError(
                f"The material name {name!r} would not be safe in an input deck. Use a "
                "letter, and then up to 37 letters, digits, hyphens or underscores."
            )
    if len({name.upper().replace("-", "_") for name in names}) < len(names):
        raise ValueError(
            f"The material names {names} must differ in more than their case or their "
            "hyphens. Rename one."
        )
