"""Laboratory tests as `Evidence`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import keras
import numpy as np

from ..algebra.kinematics import green_lagrange, hencky
from ..algebra.mandel import Array, identity, to_mandel
from ..algebra.symmetry import Symmetry
from ..data.paths import distinct
from ..experiments.experiment import Experiment, matrices
from ..experiments.fields.balance import Balance
from ..experiments.fields.sample import representatives
from ..models.samples import Samples
from ..parts.elastic import knows_volume
from ..solvers.simulation import in_field, simulate
from ..training.calibration import calibrate
from ..training.experiment_set import ONE_RATE, measures_volume
from ..training.signs import ONE_TEMPERATURE
from .evidence import FAR_END, Evidence, Part
from .finding import Finding
from .point import Point, stress_on

FORMS = ("stretches", "polynomial", "metal", "soft")  # those that `calibrate` fits


class Tested(Evidence):
    """Experiments. A row has six stresses, and zero for those that were not measured.

    Under stress control it has the strains, in the unit that makes them as large.

    The `samples` have the law's own free strains and stresses. A field's rows are its
    forces, its samples are some of its points, and its name is in the `unbalances`.
    """

    unit = "test"

    def __init__(self, point: Point, tests: list[Experiment]) -> None:
        if dynamic := [x.name for x in tests if x.oscillation is not None]:
            raise ValueError(
                f"{dynamic[0]!r} has moduli, and only curves are assessed. Leave it "
                "out, and see its error in plots.experiments."
            )
        if lacking := [
            x.name
            for x in tests
            if x.stress is None or not np.isfinite(x.error(0 * x.measured))
        ]:
            raise ValueError(
                f"The test {lacking[0]!r} has no stress to compare with, or under "
                "stress control no strain. Leave it out."
            )
        self.point, self.tests = point, tests
        self.notes = [" ".join([f"{x.name}:", *x.notes]) for x in tests if x.notes]
        self.stress_unit = next(filter(None, (x.stress_unit for x in tests)), None)
        stresses = np.vstack([_rows(x, x.measured) for x in tests])
        self.known, self.measured = np.isfinite(stresses), np.nan_to_num(stresses)
        lengths = np.array(list(map(len, tests)))
        rows = np.split(np.arange(lengths.sum()), np.cumsum(lengths)[:-1])
        self.parts = list(map(Part, distinct([x.name for x in tests]), rows))
        self.unbalances: dict[str, float] = {}
        paths = [_paths(x, point) for x in tests]
        predicted, strains = map(list, zip(*map(self._replayed, paths), strict=True))
        for i, x in ((i, x) for i, x in enumerate(tests) if x.full_field):
            found = in_field(point.model, x.full_field, point.measure)
            predicted[i] = _rows(x, found.forces)
            self.unbalances[self.parts[i].name] = found.balance.errors(found.work)[1]
        self.predicted, strain = np.vstack(predicted), np.vstack(strains)
        starts = np.flatnonzero(np.hstack([x.starts for x in paths]))
        self.predicted[~self.known] = 0
        signature = point.law
        samples = Samples(
            strain,
            strain,
            np.vstack([x.scalars for x in paths]) if signature.scalars else None,
            np.concatenate([x.dt for x in paths])[:, None] if signature.timed else None,
            np.diff(starts, append=len(strain)) if signature.has_memory else None,
        )
        self.samples = replace(samples, stress=stress_on(point.material, samples))

    @property
    def fills(self) -> bool:
        return bool(self.unbalances) or super().fills

    def _replayed(self, test: Experiment) -> tuple[Array, Array]:
        """Return the law's rows, and the strains in its measure and frame."""
        point, rows = self.point, np.full((len(test), 6), np.nan)
        try:
            stress, gradient = simulate(
                point.model, test, point.measure, return_deformation=True
            )
            rows = _rows(test, stress)
        except RuntimeError as error:
            gradient = matrices(test.guess())
            message, cure = str(error).split(" End the test")[0], "Fit it to this test."
            failure = Finding("stability", "severe", message, test.name, cure)
            self.failures = [*self.failures, failure]
        gradient, dim = test.axes @ gradient @ test.axes.T, point.law.dim
        if point.finite:
            strain = (green_lagrange if point.measure == "green" else hencky)(gradient)
        else:
            strain = (gradient + gradient.mT) / 2 - np.eye(3)
        return rows, to_mandel(strain[:, :dim, :dim])

    def predict(self, model: keras.Layer) -> Array:
        rows = np.vstack([replay(model, x, self.point.measure) for x in self.tests])
        return np.where(self.known, rows, 0)

    def left_out(self) -> list[Part]:
        if len(self.tests) == 1:
            rows = self.parts[0].rows[round((1 - FAR_END) * len(self.tests[0])) :]
            return [Part(f"the last third of {self.parts[0].name}", rows)]
        # Specimens that repeat a test go together, unless there is no other test.
        return self.parts if len(self.repeats) == 1 else [*map(_joined, self.repeats)]

    @cached_property
    def repeats(self) -> list[list[Part]]:
        """The parts, in groups of specimens that repeat one test."""
        alike: dict[Experiment, list[Part]] = {}
        for test, part in zip(self.tests, self.parts, strict=True):
            known = (x for x in alike if _is_repeat(x, test))
            alike.setdefault(next(known, test), []).append(part)
        return [*alike.values()]

    def recipe(self) -> tuple[Any, Symmetry, dict[str, Any]]:
        law, group, own = super().recipe()
        if isinstance(law, str) and own.get("form") not in FORMS:
            raise ValueError(
                "This law is not one that `calibrate` fits. Pass `train`, a function "
                "from a list of experiments to a trained model."
            )
        return law, group, own

    def refit(self, kept: Array, train: Callable | None, options: dict) -> keras.Layer:
        pairs = zip(self.tests, self.parts, strict=True)
        tests = [x[kept[part.rows]] for x, part in pairs if kept[part.rows].any()]
        if train is not None:
            return train(tests)
        law, group, own = self.recipe()
        is_tree = not isinstance(law, str)
        symmetry: Any = group
        if not (
            is_tree or group.is_finite or np.allclose(self.point.law.axes, np.eye(3))
        ):
            symmetry, own["fibres"] = self.point.group.name, 1  # its axis was learned
        if law == "dissipative":
            own["timed"] = self.point.law.timed
        own |= {"measure": self.point.measure} if is_tree else {}
        told = is_tree and knows_volume(law)
        if not (own["incompressible"] or told or measures_volume(tests)):
            own["poisson"] = self._poisson(tests[0])
        own |= {"verbose": 0} | options
        return calibrate(tests, symmetry, law, **own)

    def _poisson(self, test: Experiment) -> float:
        """Return the law's ratio at rest, along a test's first axis."""
        pull = to_mandel(np.outer(test.axes[:, 0], test.axes[:, 0]))
        strain = np.linalg.solve(self.point.at_rest()[1], pull)
        return float(1 - strain @ identity(3) / (strain @ pull)) / 2


def _paths(test: Experiment, point: Point) -> Experiment:
    """Return the test, or for a field some points' paths that stand for all."""
    if (field := test.full_field) is None:
        return test
    balance = Balance(field, not point.finite, point.law.incompressible)
    return balance.paths(balance.deformation(representatives(balance)[0]))


def _joined(parts: list[Part]) -> Part:
    return Part(", ".join(x.name for x in parts), np.hstack([x.rows for x in parts]))


def _is_repeat(first: Experiment, second: Experiment) -> bool:
    """Whether two tests load one way, at one rate, temperature and pressure."""

    def traits(test: Experiment) -> tuple[Array, Array, float]:
        guess = test.guess()
        end = guess[np.linalg.norm(guess, axis=1).argmax()]
        # A curve that goes both ways may reach farther on either side.
        end = abs(end) if (guess @ end).min() < -0.3 * end @ end else end
        rate = 1.0
        if test.time is not None and test.dt.any():
            rate = abs(np.diff(guess, axis=0, prepend=0)).sum() / test.dt.sum()
        scalars = [] if test.scalars is None else test.scalars[0]
        way = np.append(end / np.linalg.norm(end), test.axes)
        return way, np.append(scalars, test.pressure), rate

    (a, b, c), (x, y, z) = map(traits, (first, second))
    is_alike = np.allclose(a, x, 0, 0.1) and np.allclose(b, y, ONE_TEMPERATURE)
    return bool(is_alike and max(c / z, z / c) < ONE_RATE)


def replay(model: keras.Layer, test: Experiment, measure: str | None) -> Array:
    """Return a law's rows `(n, 6)` in a test, or NaN if it finds no balance."""
    try:
        return np.nan_to_num(_rows(test, simulate(model, test, measure)))
    except RuntimeError:
        return np.full((len(test), 6), np.nan)


def unit_of_rows(test: Experiment) -> float:
    """Return the stress that stands for a strain of 1 in a test's rows."""
    strain = np.linalg.norm(test.guess()[:, test.held]) if test.held else 0
    return float(np.linalg.norm(test.held_stresses) / strain) if strain else 1.0


def _rows(test: Experiment, response: Array) -> Array:
    if (field := test.full_field) is not None:
        sizes = abs(np.nan_to_num(field.measured)).max(axis=0)
        chosen = np.argsort(-sizes, kind="stable")[:6]  # a row has room for so many
        forces = np.where(np.isnan(field.measured), np.nan, response)[:, chosen]
        size = np.nanmax(abs(test.stress)) / sizes.max()
        return np.pad(
            size * forces, [(0, 0), (0, 6 - len(forces.T))], constant_values=np.nan
        )
    rows = np.full((len(test), 6), np.nan)
    rows[:, test.loaded] = (response - test.at_rest).reshape(len(test), -1)
    return rows * unit_of_rows(test)
