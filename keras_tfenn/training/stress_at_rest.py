"""Taking away a stress at rest that is only the error of the fit."""

import keras
import numpy as np
from keras import ops

from ..algebra.mandel import Array
from ..backend import compiled
from ..models.law import Law
from ..models.samples import Samples
from ..models.structure import is_zero_at_rest, last_dense
from ..models.weights import FlatWeights
from ..ops.components import Tensor

ROWS = 512

# A stress at rest is the fit's own error if it is at most the first multiple of that
# error, and the error grows by at most the second factor without it.
EXPLAINED = [(2.0, 1.1), (10.0, 1.01)]

RIDGE = 1e-12  # beside the trace of the normal equations, so that they can be solved


def remove_stress_at_rest(law: Law, samples: Samples) -> None:
    """Make an elastic law's stress zero at zero strain, unless the data has one there.

    The stress is linear in the last layer's weights. They get the change that cancels
    the stress at rest, and moves the stress on the data least. The network keeps the
    builder's form, so its weights still load into one of those.
    """
    plain = not samples.are_paths and samples.scalars is None
    last = last_dense(law)
    if last is None or not plain or is_zero_at_rest(law) or samples.prestress:
        return
    chosen = samples[np.random.default_rng(0).permutation(len(samples))[:ROWS]]
    strain = np.vstack([0 * chosen.strain[:1], chosen.strain])
    flat, fixed = FlatWeights(last.weights), [(x, x.numpy()) for x in law.weights]
    start = flat.get().astype(last.weights[0].dtype)

    @compiled
    def stress_for(strain: Tensor, *weights: Tensor) -> Tensor:
        with keras.StatelessScope([*fixed, *zip(last.weights, weights, strict=True)]):
            return law(strain)

    def respond(weights: Array) -> Array:
        stress = stress_for(
            strain.astype(law.inputs[0].dtype), *flat.parts(weights.astype(start.dtype))
        )
        return ops.convert_to_numpy(stress).astype(float)

    def error(stress: Array) -> float:
        return float(np.linalg.norm(stress[1:] - chosen.stress) / len(chosen) ** 0.5)

    before = respond(start)
    multiple = np.linalg.norm(before[0]) / (error(before) or np.inf)
    growth = max((x for most, x in EXPLAINED if multiple <= most), default=0)
    if not growth:
        return
    slopes = np.stack([respond(start + x) - before for x in np.eye(len(start))], -1)
    on_data = slopes[1:].reshape(-1, len(start))
    normal = on_data.T @ on_data
    normal += RIDGE * np.trace(normal) * np.eye(len(start))
    cheapest = np.linalg.solve(normal, slopes[0].T)
    # The stress at rest is an invariant tensor, so most of these equations are void.
    amounts = np.linalg.lstsq(slopes[0] @ cheapest, before[0], 1e-8)[0]
    mended = start - cheapest @ amounts
    if error(respond(mended)) <= growth * error(before):
        flat.set(mended)
