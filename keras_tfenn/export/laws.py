"""What every host needs of a law: its meaning, and its traced load step."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..data.warnings import (
    for_solver,
    implausible,
    untested,
    warn,
    with_bulk_modulus,
    with_plane,
)
from ..models.contract import contract_of
from ..solvers.material import check_steps
from .limits import limits
from .plans import planned
from .routines import Routine, Tables
from .tracing import trace


class SolverLaw:
    """A model as generated code sees it: a function from a vector x to a vector y.

        x = strain (p), scalars, dt, state, shift (p)
        y = stress (p), energies (2), crossed limits, new state, tangent (p·p, by rows)

    The stored and the dissipated energy are zero unless the law `has_energy`. The
    tangent may be left out. A `shell` is a 3D law that its host is to hold in plane
    stress. A `finite` law takes Green-Lagrange strain, as a logarithmic one does
    `as_green`. The shift is zero, or the strain that an initial stress took. A
    `thermal` law gets its first scalar from the host's temperature.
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
        temperature: bool | None = None,
    ) -> None:
        self.name, self.contract = name, contract_of(model)
        law = self.contract
        record = for_solver(law.record, measure)
        record = with_bulk_modulus(record, bulk_modulus, law.incompressible)
        self.record = with_plane(record, plane, law.dim)
        self.shell, self.timed = shell, law.timed
        self.thermal = law.has_temperature if temperature is None else bool(temperature)
        if self.thermal and not law.scalars:
            raise ValueError(
                "The law takes no scalars, and so no `temperature`. Leave it out."
            )
        self.converts = converts = as_green and record.measure == "log"
        self.finite = converts or record.measure == "green"
        substeps = law.substeps(substeps)
        self.states = law.state_layout(substeps)
        self.state_size = sum(self.states)
        check_steps(law)
        self.dissipates, self.has_energy = law.dissipates, law.energies is not None
        # Several steps in a row minimize no single function.
        self.is_symmetric = law.symmetric_tangent and substeps == 1
        self.trace = trace(model, law, substeps, converts, record.bulk_modulus)
        self.limits = limits(self.record, self.trace, substeps)

    def routine(self, with_tangent: bool, tables: Tables) -> Routine:
        """Return the loops that compute y from x."""
        step = self.trace
        parts = [step.stress, step.energies]
        parts += [limit.crossed for limit in self.limits] + [step.new_state]
        parts += [step.tangent] * with_tangent
        outputs = np.concatenate([np.ravel(part) for part in parts])
        return planned(step.graph, step.inputs, outputs, tables)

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
        numbers = np.concatenate([strain, ordinary, state, np.zeros(p)])
        results = step.graph.evaluate(step.inputs, numbers, outputs)
        return results[:p], results[p : p + p * p].reshape(p, p), results[p + p * p :]


def solver_laws(
    models: Any,
    name: str,
    measure: Any,
    plane: Any,
    substeps: Any,
    bulk_modulus: Any = None,
    temperature: Any = None,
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
    for option in (measure, plane, substeps, bulk_modulus, temperature):
        if isinstance(option, Mapping) and (unknown := set(option) - set(named)):
            raise ValueError(
                f"An option names {sorted(unknown)}, and the laws are {list(named)}. "
                "Use the same names."
            )
    laws = []
    for name, model in named.items():
        with naming(name * several):
            own = contract_of(model)
            dim, record = own.dim, own.record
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
                _option(name, bulk_modulus, not several or own.incompressible),
                _option(name, temperature, not several or own.scalars > 0),
            )
        doubts = implausible(law.record, "This law's data"), untested(law.record)
        warn([f"{name}: {x}" if x and several else x for x in doubts], 3)
        laws.append(law)
    return laws


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Begin an error with the name of the law that it is about, if there is one."""
    try:
        yield
    except ValueError as error:
        if not name:
            raise
        raise ValueError(f"{name}: {error}") from error


def check_for_elements(laws: list[SolverLaw], host: str) -> None:
    """Raise unless a finite-element solver has all that it needs of these laws."""
    for law in laws:
        if law.record.bulk_modulus == 0:
            raise ValueError(
                f"{host} takes the stiffness against a change of volume from the law, "
                f"in hybrid elements too. Give {law.name} a positive `bulk_modulus`."
            )
        if law.contract.dim == 2 and law.record.plane is None:
            raise ValueError(
                f"The 2D law {law.name} holds in plane strain or in plane stress, as "
                "its data did. Say which, with plane='strain' or plane='stress'."
            )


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
