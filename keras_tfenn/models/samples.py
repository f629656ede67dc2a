"""Strain and stress data, checked and in Mandel form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ..algebra.mandel import Array, dimension, to_mandel, warn_if_matrices

# A strain this small, beside the largest, is zero with round-off.
UNLOADED = 1e-6

# Shares of the typical stress. The unloaded rows have a prestress if their mean stress
# exceeds the first, by more than noise explains, or their typical one the second.
PRESTRESS, SCATTERED = 0.01, 0.1
SIGNIFICANT = 4.0  # standard errors

# Paths are padded to one length while that gives at most this many rows for each real
# one, and so many more. Every further length costs a compilation.
PADDING, FREE_ROWS = 3, 2000


@dataclass(frozen=True)
class Samples:
    """Rows of strain and stress `(rows, p)`, with `scalars` and `dt`, `(rows, k)`.

    Paths lie end to end, and have their `lengths`. An index is a state's or a path's.
    """

    strain: Array
    stress: Array
    scalars: Array | None = None
    dt: Array | None = None
    lengths: Array | None = None

    @classmethod
    def check(
        cls,
        strain: Any,
        stress: Any,
        scalars: Any = None,
        dt: Any = None,
        paths: bool | None = None,
    ) -> "Samples":
        """Return the user's arrays as samples, or say what is wrong with them."""
        samples = cls.of(strain, stress, scalars, dt, paths)
        for name in ("strain", "stress"):
            if not np.ptp(getattr(samples, name), axis=0).any():
                raise ValueError(
                    f"The {name} is constant: every row equals row 0. There is no law "
                    "to learn from that; check which columns were read."
                )
        return samples

    @classmethod
    def of(
        cls, strain: Any, stress: Any, scalars: Any, dt: Any, paths: bool | None
    ) -> "Samples":
        """Return samples of sound shapes and values, which may be constant.

        `paths` decides whether `(n, 3, 3)` is matrices or 2D paths of three steps.
        """
        strain, lengths = _numbers(strain, "strain")
        stress, others = _numbers(stress, "stress")
        _check_lengths(lengths, others, "stress")
        if strain.shape != stress.shape:
            raise ValueError(
                f"The strain has shape {strain.shape} and the stress {stress.shape}. "
                "Give one stress for each strain, in the same notation."
            )
        ragged = lengths is not None
        square = strain.shape[-2:] in ((2, 2), (3, 3))
        if square and strain.ndim > (3 if paths and not ragged else 2):
            strain, stress = to_mandel(strain), to_mandel(stress)
        dimension(strain.shape)
        warn_if_matrices(strain)
        if strain.ndim + ragged not in ((2, 3) if paths is None else (2 + paths,)):
            shape = f"({len(lengths)}, ...)" if lengths is not None else strain.shape
            raise ValueError(
                "Expected samples (n, p) for an elastic law, or paths (n, time, p) for "
                f"one with memory, got Mandel vectors of shape {shape}. "
                "Reshape them, or choose the other law."
            )
        leading, p = strain.shape[:-1], strain.shape[-1]
        if scalars is not None:
            scalars = _scalars(
                _along(scalars, leading, lengths), "scalars", leading, lengths
            )
        if dt is not None:
            if isinstance(dt, Real):  # the same in every step
                dt = np.full(leading, dt)
                dt = (
                    np.split(dt, np.cumsum(lengths)[:-1]) if lengths is not None else dt
                )
            dt = _scalars(dt, "dt", leading, lengths)
            if dt.shape[-1] != 1 or dt.min() < 0:
                raise ValueError(
                    "Expected one time increment for each step, and none negative. "
                    "From times t, take np.diff(t, prepend=0)."
                )
        if len(leading) == 2:
            lengths = np.full(leading[0], leading[1])
        return cls(strain.reshape(-1, p), stress.reshape(-1, p), scalars, dt, lengths)

    @property
    def inputs(self) -> list[Array]:
        """The rows of each of a model's inputs."""
        return [x for x in (self.strain, self.scalars, self.dt) if x is not None]

    @property
    def dim(self) -> int:
        """2 or 3."""
        return dimension(self.strain.shape)

    @property
    def are_paths(self) -> bool:
        """Whether the rows follow one another."""
        return self.lengths is not None

    @cached_property
    def counts(self) -> Array:
        """The number of rows of each state or path."""
        return np.ones(len(self.strain), int) if self.lengths is None else self.lengths

    @cached_property
    def starts(self) -> Array:
        """The first row of each state or path."""
        return np.cumsum(self.counts) - self.counts

    @property
    def prestress(self) -> float:
        """The typical stress before any strain, or 0 if there is only noise."""
        size = np.linalg.norm(self.strain, axis=-1)
        loaded = size > UNLOADED * size.max()
        # Later in a path, zero strain may well have a stress.
        so_far = np.cumsum(loaded)
        unloaded = so_far == (so_far - loaded)[self.starts].repeat(self.counts)
        if not unloaded.any():
            return 0.0
        stress, typical = self.stress[unloaded], _typical(self.stress)
        mean = stress.mean(axis=0)
        noise = SIGNIFICANT * _typical(stress - mean) / len(stress) ** 0.5
        common = _typical(mean) > max(PRESTRESS * typical, noise)
        return _typical(stress) * (common or _typical(stress) > SCATTERED * typical)

    def steps(self, rows: Array) -> Array:
        """Return the change of `rows` in each step. Paths start from zero."""
        changes = np.diff(rows, axis=0, prepend=0)
        changes[self.starts] = rows[self.starts]
        return changes

    def divided(self, rows: Array) -> Any:
        """Return rows as users give them: states, `(n, time, ...)`, or a list."""
        if not self.are_paths:
            return rows
        paths = np.split(rows, self.starts[1:])
        return paths if np.ptp(self.counts) else np.array(paths)

    def groups(self) -> list[Array]:
        """Return the indices of the paths that are padded together. States are one."""
        order, found = np.argsort(-self.counts, kind="stable"), []
        while len(order):
            counts = self.counts[order]
            padded = counts[0] * np.arange(1, len(counts) + 1)
            size = np.flatnonzero(padded <= PADDING * np.cumsum(counts) + FREE_ROWS)[-1]
            found.append(np.sort(order[: size + 1]))
            order = order[size + 1 :]
        return found

    def batch(self, length: int | None = None) -> tuple:
        """Return what `fit` takes: inputs, targets and, for padded paths, weights.

        Paths are padded with their last row, to `length` or else to the longest.
        """
        *inputs, stress = *self.inputs, self.stress
        weights = []
        if self.lengths is not None:
            steps = np.arange(length or self.lengths.max())
            rows = self.starts[:, None] + np.minimum(steps, self.lengths[:, None] - 1)
            inputs, stress = [x[rows] for x in inputs], stress[rows]
            if length or np.ptp(self.lengths):
                weights = [(steps < self.lengths[:, None]).astype(float)]
        # tf.data takes tuples, and no lists.
        return (tuple(inputs) if len(inputs) > 1 else inputs[0], stress, *weights)

    def through(self, function: Callable[[Any], Any]) -> Array:
        """Return the rows of a function of a model's inputs, such as its `predict`."""
        results, places = [], []
        for group in self.groups():
            part = self[group]
            values = np.asarray(function(part.batch()[0]))
            if self.are_paths:
                values = values[np.arange(values.shape[1]) < part.counts[:, None]]
            results.append(values)
            places.append(self._rows(group))
        return np.concatenate(results)[np.argsort(np.concatenate(places))]

    def one_each(self, values: Any, name: str) -> Array:
        """Return `(n, 1)` finite numbers, one for each state."""
        array = _scalars(values, name, (len(self),), None)
        if array.shape[1] != 1:
            raise ValueError(f"Expected one {name} a row, got the shape {array.shape}.")
        return array

    def _rows(self, chosen: Any) -> Array:
        counts = self.counts[chosen]
        shifts = self.starts[chosen] - (np.cumsum(counts) - counts)
        return np.arange(counts.sum()) + shifts.repeat(counts)

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: Any) -> "Samples":
        rows, arrays = self._rows(chosen), (self.scalars, self.dt)
        scalars, dt = (x if x is None else x[rows] for x in arrays)
        lengths = None if self.lengths is None else self.lengths[chosen]
        return Samples(self.strain[rows], self.stress[rows], scalars, dt, lengths)


def _typical(vectors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=-1))))


def _numbers(values: Any, name: str) -> tuple[Array, Array | None]:
    """Return a finite array. Paths of different lengths lie end to end, with those."""
    lengths = None
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == "O":
        values = [np.asarray(item, float) for item in values]
        if len({item.shape for item in values}) > 1:
            values, lengths = _joined(values, name)
    array = np.asarray(values, float)
    if array.size == 0 or array.ndim == 0:
        raise ValueError(f"The {name} is empty: shape {array.shape}. Give samples.")
    bad = np.argwhere(~np.isfinite(array))
    if len(bad):
        index = bad[0].tolist()
        if lengths is not None:
            path = int(np.searchsorted(np.cumsum(lengths), index[0], "right"))
            index[:1] = path, index[0] - int(lengths[:path].sum())
        raise ValueError(
            f"The {name} holds {array[tuple(bad[0])]} in row {index[0]}, at index "
            f"{tuple(index)}. Mend such rows or leave them out; give paths "
            "of different lengths as a list, without padding."
        )
    return array, lengths


def _joined(paths: list[Array], name: str) -> tuple[Array, Array]:
    for i, path in enumerate(paths):
        if path.ndim == 0 or path.size == 0 or path.shape[1:] != paths[0].shape[1:]:
            raise ValueError(
                f"Path {i} of the {name} has shape {path.shape}, and path 0 "
                f"{paths[0].shape}. Paths may differ in length alone, and not be empty."
            )
    return np.concatenate(paths), np.array([len(path) for path in paths])


def _check_lengths(ours: Array | None, theirs: Array | None, name: str) -> None:
    if ours is None and theirs is None:
        return
    if ours is None or theirs is None or len(ours) != len(theirs):
        detail = "their number or lengths differ"
    elif np.any(ours != theirs):
        i = np.argmax(ours != theirs)
        detail = f"path {i} has {ours[i]} and {theirs[i]} steps"
    else:
        return
    raise ValueError(
        f"The paths of strain and {name} do not match: {detail}. Give one row of each "
        "for every step."
    )


def _along(scalars: Any, leading: tuple, lengths: Array | None) -> Any:
    """Repeat scalars `(n,)` or `(n, k)` that are given once for each path."""
    array, own = _numbers(scalars, "scalars")
    if own is not None or array.ndim > 2 or array.shape == leading:
        return scalars
    if lengths is not None and len(array) == len(lengths):
        return [np.repeat([x], n, axis=0) for x, n in zip(array, lengths, strict=True)]
    return array[:, None].repeat(leading[1], axis=1) if len(leading) == 2 else array


def _scalars(values: Any, name: str, leading: tuple, lengths: Array | None) -> Array:
    """Return `(rows, k)` for values with the strain's leading axes."""
    array, others = _numbers(values, name)
    _check_lengths(lengths, others, name)
    if array.shape == leading:
        array = array[..., None]
    if array.shape[:-1] != leading:
        raise ValueError(
            f"Got {name} of shape {array.shape} for strain with the leading axes "
            f"{leading}. Give one row for each row of strain."
        )
    return array.reshape(-1, array.shape[-1])
