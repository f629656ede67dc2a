"""A few paths of strain that stand for all of a field's points.

Each point's forces are taken as a mixture of those of the paths that are most like its
own. So an iteration of a fit costs the same for any number of points. What that misses
is added as a `defect`, from time to time, by a pass over all points.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, spatial

from ...algebra.mandel import Array
from ..experiment import NORMAL, Experiment
from .balance import Balance

PATHS = 160
NEIGHBOURS = 10
FEATURES = 12  # the principal components by which paths are compared
CANDIDATES = 5000  # the points from which those are found

RIDGE = 1e-4  # of a mixture's weights, as a share of its neighbours' spread

# What is out of balance counts this much beside a force's error. With memory it counts
# less, since noise makes a point yield, and a law that hardens less would hide that.
UNBALANCE, WITH_MEMORY = 0.5, 0.1

# A field's errors are means over a specimen, of which only a small part has each kind
# of load. So beside a curve's they count this many times.
GAIN = 10.0


@dataclass(eq=False)
class Sample:
    """The paths, and the map from their forces to the errors of the balance.

    Attributes:
        test: The paths, one after another.
        operator: `(frames, paths · components, fields)`, which gives the virtual work.
        known: `(frames, fields)`, the work that was measured, or 0.
        weights: Of each error, so that a force's is relative. 0 if it is unknown.
    """

    balance: Balance
    test: Experiment
    operator: Array
    known: Array
    weights: Array
    defect: Array

    @classmethod
    def of(cls, balance: Balance, has_memory: bool) -> "Sample":
        """Return the sample of a field, for a law with memory or without."""
        field = balance.field
        chosen, mixtures = representatives(balance)
        units = np.eye(6)[balance.components, None, None]
        shape = len(field), len(field.virtual.axes)
        work, paths = (
            np.zeros((len(chosen), len(units), *shape)),
            np.empty((len(chosen), len(field), 6)),
        )
        for block in balance.blocks():
            levers, own = balance.piola(block, units), mixtures[block.rows].tocsc()
            levers = np.broadcast_to(levers, (len(units), *block.gradient.shape))
            for k in np.flatnonzero(np.diff(own.indptr)):
                span = slice(*own.indptr[k : k + 2])
                rows, shares = own.indices[span], own.data[span, None, None]
                work[k] += balance.work(block.slopes[rows] * shares, levers[:, rows])
            is_here = (chosen >= block.rows.start) & (chosen < block.rows.stop)
            paths[is_here] = block.deformation[chosen[is_here] - block.rows.start]
        operator = balance.with_pressure(work).reshape(-1, *shape).swapaxes(0, 1).copy()
        known = np.pad(field.measured, [(0, 0), (shape[1] - len(field.loads), 0)])
        weights = field.virtual.weights * np.isfinite(known)
        weights[:, : -len(field.loads)] *= WITH_MEMORY if has_memory else UNBALANCE
        known = np.nan_to_num(known)
        weights *= GAIN / np.linalg.norm(weights * known)
        test = balance.paths(paths)
        return cls(balance, test, operator, known, weights, np.zeros(shape))

    @property
    def entries(self) -> Array:
        """Where the forces that the `operator` takes are, among the test's `(n, 6)`."""
        frames = len(self.known)
        rows = np.arange(len(self.test)).reshape(-1, frames + 1)[:, 1:].T
        return (6 * rows[..., None] + self.balance.components).reshape(frames, -1)

    def work(self, forces: Array) -> Array:
        """Return `(frames, fields)`, for the forces in the test's rows."""
        return (forces.ravel()[self.entries][:, None] @ self.operator)[
            :, 0
        ] + self.defect

    def errors(self, forces: Array) -> tuple[float, float]:
        """Return `Balance.errors`, for the forces in the test's rows."""
        return self.balance.errors(self.work(forces))


def _features(balance: Balance) -> Array:
    """Return a few numbers for each point, which are close if their paths are."""
    field, seen = balance.field, balance.components
    count = len(field.quadrature.volumes)
    rows = np.unique(np.linspace(0, count - 1, CANDIDATES, dtype=int))

    def strains(rows: Array | slice) -> Array:
        return (balance.deformation(rows) - NORMAL)[..., seen]

    some = strains(rows)
    # The early frames must count too, since they tell the elastic law.
    sizes = np.sqrt(np.mean(some**2, axis=(0, 2)))[:, None]
    scales = (sizes + 1e-3 * sizes.max()) ** -0.5
    flat = (some * scales).reshape(len(rows), -1)
    axes = np.linalg.svd(flat - flat.mean(axis=0), full_matrices=False)[2][:FEATURES].T
    parts = (
        strains(slice(i, i + CANDIDATES)) * scales for i in range(0, count, CANDIDATES)
    )
    return np.vstack([x.reshape(len(x), -1) @ axes for x in parts])


def representatives(balance: Balance) -> tuple[Array, sparse.csr_array]:
    """Return which points are the paths, and each point's shares of them."""
    features = _features(balance)
    rng, chosen = np.random.default_rng(0), [0]
    gaps = np.sum((features - features[0]) ** 2, axis=1)
    least = 1e-16 * np.sum(features**2)
    while len(chosen) < PATHS and gaps.sum() > least:  # as k-means++ starts
        chosen.append(int(rng.choice(len(gaps), p=gaps / gaps.sum())))
        gaps = np.minimum(gaps, np.sum((features - features[chosen[-1]]) ** 2, axis=1))
    count = min(NEIGHBOURS, len(chosen))
    nearest = spatial.KDTree(features[chosen]).query(features, [*range(1, count + 1)])[
        1
    ]
    shares = np.empty(nearest.shape)
    for i in range(0, len(features), CANDIDATES):
        rows = slice(i, i + CANDIDATES)
        offsets = features[chosen][nearest[rows]] - features[rows, None]
        products = offsets @ offsets.mT
        squares = np.einsum("nii->ni", products)
        # A far neighbour costs more, so a path is its own mixture.
        squares += (
            RIDGE * squares**2 / (squares.mean(axis=1, keepdims=True) + 1e-300)
            + 1e-12 * squares.mean(axis=1, keepdims=True)
            + 1e-300
        )
        own = np.linalg.solve(products, np.ones((count, 1)))[..., 0]
        shares[rows] = own / own.sum(axis=1, keepdims=True)
    starts = np.arange(0, shares.size + 1, count)
    shape = len(features), len(chosen)
    return np.array(chosen), sparse.csr_array(
        (shares.ravel(), nearest.ravel(), starts), shape
    )
