"""The paper's neo-Hookean experiment: loss by size, training curves, symmetry."""

import keras_tfenn as tfenn

import numpy as np

from recipe import FEED_FORWARD
from study import Study, scalar_elastic, tensor_elastic

study = Study("neo_hookean", __doc__, FEED_FORWARD, 1500, "isotropic")
sizes, held_out, shown = [5000, 10000, 20000, 40000, 80000], 4000, 20000
networks = {
    f"scalar {depth}×{width}": scalar_elastic(depth, width)
    for width in (32, 64, 128)
    for depth in (2, 3)
} | {
    f"tensor {depth}×23": tensor_elastic("isotropic", 3, depth, 23) for depth in (2, 3)
}
if study.quick:
    sizes, held_out, shown = [200], 200, 200
    networks = {name: networks[name] for name in ("scalar 2×32", "tensor 2×23")}


def without_shear(strain, stress):
    """Return each sample in its principal axes: what the paper's F = R D gives."""
    axes = np.linalg.eigh(tfenn.from_mandel(strain))[1]
    orders = np.random.default_rng(0).random((len(axes), 1, 3)).argsort()
    axes = np.take_along_axis(axes, orders, axis=2)
    turned = (axes.mT @ tfenn.from_mandel(x) @ axes for x in (strain, stress))
    return [tfenn.to_mandel(x * np.eye(3)) for x in turned]


def symmetry_errors(table):
    """Return each network's symmetry error before its training, and after it."""
    pairs = [runs[shown][0]["symmetry"] for runs in table.values()]
    return [dict(zip(table, x, strict=True)) for x in zip(*pairs, strict=True)]


data = tfenn.materials.neo_hookean(max(sizes) + held_out)
table = study.sweep(networks, data, sizes, held_out)
diagonal = study.sweep(
    networks, without_shear(*data), [shown], held_out, [0], ", no shear"
)
untrained, trained = symmetry_errors(table)
more = {
    "symmetry error, untrained": untrained,
    "trained": trained,
    "trained on F = R D": symmetry_errors(diagonal)[1],
}
study.report(table, more)
study.plot_sizes(table)
study.plot_curves(table, shown)
