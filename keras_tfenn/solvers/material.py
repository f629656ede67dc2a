"""A model as a solver sees it: stress, tangent and state at many points."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import keras
import numpy as np
from keras import ops
from numpy.typing import ArrayLike

from ..algebra.arguments import checked_kelvin
from ..algebra.kinematics import hencky_of_green, impossible_green
from ..algebra.mandel import Array, from_mandel, mandel_rotation, to_mandel
from ..algebra.orientations import are_rotations
from ..backend import compiled, compiled_for_arrays, jacobian
from ..data.record import Record
from ..data.warnings import implausible, needs_green, warn, with_bulk_modulus
from ..models.contract import Contract, contract_of
from ..ops.components import Tensor
from ..threads import in_threads
from . import old_pickles  # noqa: F401
from .prestress import prestressed
from .range_warnings import RangeWarnings
from .stepping import load_step

# Points go through in blocks of one size, so that nothing compiles twice.
BLOCK = 256


class Material:
    """A trained law at any number of integration points, with NumPy in and out.

    Args:
        model: A law from a builder, `learn` or `discover_symmetry`, or a Keras model
            of our layers that maps one strain to one stress. Its weights are copied.
        trained_on: The strains `(..., p)` that it was trained on, for the warnings
            when a solver leaves them. Models from the builders record that.
        substeps: Cut each step of a law with memory into this many, for a solver whose
            steps are coarse. Above 1, the state ends with the last strain.
        as_green: For a law with `measure="log"`: take Green-Lagrange strain, and give
            the second Piola stress with its tangent, as a solver needs them.
        bulk_modulus: K, for an incompressible law, which gets the energy ½ K (J − 1)².
            The default is `model.bulk_modulus`. With 0, the solver adds the pressure.

    Attributes:
        dim: 2 or 3.
        measure: That of the strain and stress in `update`, or `None` if unknown.
        record: What the model's data meant. Each load is compared with it.
        bulk_modulus: The one in use, or `None` for a compressible law.
        dtype: That in which the law computes.
        state_size: k, the values that a point remembers. It is 0 for an elastic law.

    >>> from keras_tfenn import models
    >>> material = Material(models.inelastic("cubic", dim=2, units=2))
    >>> state = material.initial_state(5)
    >>> stress, tangent, state = material.update(np.full((5, 3), 0.01), state)
    >>> stress.shape, tangent.shape, state.shape
    ((5, 3), (5, 3, 3), (5, 9))
    """

    # For a pickle from before these existed.
    _converts, bulk_modulus, _block = False, None, BLOCK

    def __init__(
        self,
        model: keras.Layer,
        trained_on: ArrayLike | None = None,
        substeps: int = 1,
        as_green: bool = False,
        bulk_modulus: float | None = None,
    ) -> None:
        law = contract_of(model)
        self._model, self.dim, self.dtype = model, law.dim, law.dtype
        self.record = with_bulk_modulus(law.record, bulk_modulus, law.incompressible)
        self.bulk_modulus = self.record.bulk_modulus
        self._converts = as_green and needs_green(self.record)
        self.measure = "green" if as_green else self.record.measure
        self._substeps = law.substeps(substeps)
        self.state_size = sum(law.state_layout(self._substeps))
        warn([implausible(self.record, "This law's data")])
        if trained_on is not None:
            seen = Record().with_data(np.asarray(trained_on, float))
            self.record = replace(
                self.record,
                strain_range=seen.strain_range,
                directions=seen.closed(law.invariant_maps).directions,
            )
        self._watch = RangeWarnings(self.record)
        self._weights = [v.numpy().copy() for v in law.weights]
        self._compile(law)
        check_steps(law)

    def _compile(self, law: Contract) -> None:
        self._contract, self._driven = law, cast(Any, None)
        self._functions = [*map(compiled_for_arrays, (self._step, self._with_tangent))]

    def __getstate__(self) -> dict[str, Any]:
        # Compiled functions cannot be pickled, and are made again.
        made = "_contract", "_functions", "_driven"
        return {name: x for name, x in vars(self).items() if name not in made}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({k: x for k, x in state.items() if k != "_signature"})
        self._compile(contract_of(self._model))

    @property
    def timed(self) -> bool:
        """Whether the law is viscous, so that `update` needs `dt`."""
        return self._contract.timed

    def initial_state(
        self, n: int, stress: ArrayLike | None = None, **options: Any
    ) -> Array:
        """Return the state `(n, k)` of `n` points at rest, which is zero.

        With a `stress`, `(p,)` or `(n, p)`, they carry that at zero strain, as a soil
        does in the ground. The law is loaded to it, straight and at once, and the
        state ends with the strain that this took: `(n, k + p)`. The `options` are the
        `orientation`, `scalars` and `temperature` of `update`.
        """
        law = self._contract
        if stress is None:
            return np.zeros((n, self.state_size))
        if law.incompressible:
            raise ValueError(
                "An incompressible law leaves its pressure to the solver, and takes no "
                "initial stress. Give the law a Poisson ratio."
            )
        rows = np.tile(stress, (n, 1)) if np.ndim(stress) == 1 else stress
        turn = self._turn(options.pop("orientation", None), n)
        local = (_points(rows, "stress", n, law.p)[:, None] @ turn)[:, 0]
        conditions = self._conditions(n, 0.0 if law.timed else None, **options)
        more = np.hstack([local[:, :0], *conditions.values()])
        step = self._with_weights(load_step(law, self._substeps, False, None))
        return prestressed(step, local, more, self.state_size, self.dtype)

    def update(
        self,
        strain: ArrayLike,
        state: ArrayLike | None = None,
        *,
        orientation: ArrayLike | None = None,
        dt: ArrayLike | None = None,
        scalars: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
        tangent: bool = True,
    ) -> tuple[Array, Any, Array]:
        """Return the stress `(n, p)`, the tangent `(n, p, p)` and the new state.

        Nothing passed in is changed, so a solver can try a step again.

        Args:
            strain: The total strain at the end of the step, as Mandel vectors `(n, p)`.
            state: That of the last accepted step, `(n, k)`. An elastic law needs none.
            orientation: Rotations `(n, d, d)` or `(d, d)`, whose columns are the
                model's axes in the solver's frame. Keep them the same at every step.
            dt: The time increment, for a viscous law: one number, or `(n,)`.
            scalars: `(m,)` or `(n, m)`, for a law that they condition.
            temperature: One number or `(n,)`, in kelvin: the first of those scalars.
            tangent: With `False`, skip ∂stressᵢ/∂strainⱼ and return `None` for it.
        """
        strain = _points(strain, "strain", None, self._contract.p)
        n = len(strain)
        if state is None and self.state_size:
            raise ValueError(
                "This law has memory, so `update` needs the state of the last step. "
                "Start from material.initial_state(n)."
            )
        state = self.initial_state(n) if state is None else state
        is_shifted = np.shape(state)[1:] == (self.state_size + strain.shape[1],)
        width = self.state_size + strain.shape[1] * is_shifted
        arrays = [_points(state, "state", n, width)]
        conditions = self._conditions(n, dt, scalars, temperature)
        arrays += [np.hstack([*conditions.values()])] if conditions else []
        self._check_possible(strain)
        if orientation is None:
            self._compare(strain, conditions)
            return self._evaluate([strain, *arrays], tangent)
        turn = self._turn(orientation, n)
        local = (strain[:, None] @ turn)[:, 0]
        self._compare(local, conditions)
        stress, slope, state = self._evaluate([local, *arrays], tangent)
        slope = turn @ slope @ turn.mT if tangent else None
        return (turn @ stress[..., None])[..., 0], slope, state

    def _check_possible(self, strain: Array) -> None:
        if self.measure == "green" and (bad := impossible_green(strain)).any():
            raise ValueError(
                f"The strain at point {bad.argmax()} has a principal value of −0.5 or "
                "less, which no Green-Lagrange strain has. Give it as a ratio, not in "
                "percent. If a solver diverged, take a smaller step."
            )

    def _compare(self, strain: Array, conditions: dict[str, Array]) -> None:
        """Warn if a load, in the law's axes, is outside its record."""
        if self._converts:
            strain = to_mandel(hencky_of_green(from_mandel(strain)))
        own = {
            k: x / (self._substeps if k == "dt" else 1) for k, x in conditions.items()
        }
        warn(self._watch.messages(strain, **own), 3)

    def _turn(self, orientation: Any, n: int) -> Array:
        given = np.eye(self.dim) if orientation is None else orientation
        return mandel_rotation(_orientations(given, n, self.dim))

    def _conditions(
        self, n: int, dt: Any, scalars: Any = None, temperature: Any = None
    ) -> dict[str, Array]:
        """Return the scalars and dt that the law takes, with a row for each point."""
        law, found = self._contract, {}
        if temperature is not None:
            if scalars is not None or law.scalars != 1:
                raise ValueError(
                    f"This law takes {law.scalars} scalar(s), and `temperature` stands "
                    "for a single one. Leave it out, or put it first in `scalars`."
                )
            scalars = checked_kelvin(temperature)
        counts = law.scalars, law.conditions - law.scalars
        for name, value, count in zip(
            ("scalars", "dt"), (scalars, dt), counts, strict=True
        ):
            if (value is None) == bool(count):
                verb = "needs" if value is None else "was not trained with"
                cure = "Pass it" if value is None else "Leave it out"
                raise ValueError(f"This law {verb} `{name}`. {cure}.")
            if value is None:
                continue
            values = np.asarray(value, float)
            if values.ndim < 2 and values.size % count == 0:
                values = values.reshape(-1, 1) if count == 1 else values[None]
            values = (
                np.repeat(values, n, axis=0) if values.shape[:1] == (1,) else values
            )
            if name == "dt" and np.any(values < 0):
                raise ValueError(f"Expected `dt` >= 0, got {values.min()}.")
            found[name] = _points(values, name, n, count)
        return found

    def _evaluate(self, arrays: list[Array], tangent: bool) -> tuple[Array, Any, Array]:
        (n, p), size = arrays[0].shape, self._block
        shapes = [(p,), arrays[1].shape[1:], (p, p)][: 2 + tangent]
        results = [np.empty((n, *shape)) for shape in shapes]

        def fill(start: int) -> None:
            blocks = [x[start : start + size].astype(self.dtype) for x in arrays]
            count = len(blocks[0])
            if count < size:
                blocks = [x[np.minimum(np.arange(size), count - 1)] for x in blocks]
            values = self._functions[bool(tangent)](*blocks)
            for result, value in zip(results, values, strict=True):
                result[start : start + count] = np.asarray(value)[:count]

        if n:
            fill(0)  # which may compile
        in_threads(fill, range(size, n, size))
        if (lost := np.isnan(results[0]).any(axis=1)).any():
            message = (
                f"The law has no stress at point {lost.argmax()}, and gives NaN there: "
                "its return map did not converge, or it overflowed. Go back to the "
                "last accepted step, and take a smaller one."
            )
            warn([message], 3)
        return results[0], results[2] if tangent else None, results[1]

    def _step(self, strain: Tensor, state: Tensor, *more: Tensor) -> tuple:
        law, size = self._contract, self.state_size
        shift = state[:, size:] if state.shape[1] > size else None
        step = load_step(law, self._substeps, self._converts, self.bulk_modulus, shift)
        if shift is None:
            return self._with_weights(step)(strain, state, *more)
        stress, state = self._with_weights(step)(strain, state[:, :size], *more)
        return stress, keras.ops.concatenate([state, shift], axis=1)

    def _with_weights(self, step: Callable) -> Callable:
        def own(*arguments: Tensor) -> tuple:
            pairs = zip(self._contract.weights, self._weights, strict=True)
            with keras.StatelessScope(pairs):
                return step(*arguments)

        return own

    def _with_tangent(self, strain: Tensor, *others: Tensor) -> tuple:
        return jacobian(lambda x: self._step(x, *others), strain)


def in_blocks_of(size: int, material: Material) -> Material:
    """Return the material, for so few points that padding would take most time."""
    material._block = size
    return material


def check_steps(law: Contract) -> None:
    """Raise if a layer that is not ours looks at other steps of the path."""
    if law.unchecked_paths is None:
        return
    (whole, shapes), rng = law.unchecked_paths, np.random.default_rng(0)
    length, step = shapes[0][1] or 3, compiled(law.step)
    paths = [rng.uniform(0, 0.01, (1, length, x[-1])).astype(law.dtype) for x in shapes]
    state = np.zeros((1, sum(law.state_sizes)), law.dtype)
    for t in range(length):
        strain, *more = (x[:, t] for x in paths)
        stress, state = step(strain, state, *([np.hstack(more)] if more else []))
    inputs = [
        x.reshape(1, length, *[1] * (len(shape) - 3), -1)
        for x, shape in zip(paths, shapes, strict=True)
    ]
    outputs = keras.tree.flatten(whole(inputs if more else inputs[0]))
    last = ops.convert_to_numpy(outputs[0]).reshape(-1, law.p)[-1]
    if np.linalg.norm(ops.convert_to_numpy(stress) - last) > 1e-4 * np.linalg.norm(
        last
    ):
        raise ValueError(
            "The model gives another stress step by step than on a whole path, so "
            "one of its layers mixes time steps. Keep memory in recurrent layers."
        )


def _points(values: ArrayLike, name: str, n: int | None, width: int) -> Array:
    array = np.asarray(values, float)
    if array.ndim != 2 or array.shape[1] != width or n not in (None, len(array)):
        raise ValueError(
            f"Expected `{name}` of shape ({'n' if n is None else n}, {width}), got "
            f"{array.shape}. Give one row for each point; tensors are Mandel vectors."
        )
    if not np.isfinite(array).all():
        point = np.argmin(np.isfinite(array).all(axis=1))
        raise ValueError(
            f"`{name}` is not finite at point {point}. If a solver diverged, go back "
            "to the last accepted step and take a smaller one."
        )
    return array


def _orientations(values: ArrayLike, n: int, dim: int) -> Array:
    array = np.asarray(values, float)
    if array.shape not in ((dim, dim), (n, dim, dim)) or not are_rotations(array).all():
        raise ValueError(
            f"Expected `orientation` to be rotations of shape ({dim}, {dim}) or "
            f"({n}, {dim}, {dim}), with orthonormal columns and determinant 1. Got the "
            f"shape {array.shape}."
        )
    return array
