"""The paper's neo-Hookean experiment: loss by size, training curves, symmetry."""

import keras_tfenn as tfenn

import numpy as np

from study import Study, scalar_elastic, tensor_elastic

study = Study("neo_hookean", __doc__, steps=10000, batch_size=128)
# The first size chooses each network's learning rate.
sizes, held_out, rates = [80000, 5000, 10000, 20000, 40000], 4000, [1e-2, 3e-2]
shown = 20000
networks = {
    f"scalar {depth}×{width}": scalar_elastic(depth, width, "silu")
    for width in (32, 64, 128)
    for depth in (2, 3)
} | {
    f"tensor {depth}×23": tensor_elastic("isotropic", 3, depth, 23, "silu")
    for depth in (2, 3)
}
if study.quick:
    sizes, held_out, rates, shown = [200], 200, rates[:1], 200
    networks = {name: networks[name] for name in ("scalar 2×32", "tensor 2×23")}

study.use(tfenn.materials.neo_hookean(max(sizes) + 2 * held_out), held_out, "isotropic")
table = study.sweep(networks, sizes, rates)
study.report(table)

curves = {}
print("\n| network | symmetry error before training | after |\n|---|---|---|")
for name, runs in table.items():
    curve, (before, after) = runs[shown]["curve"], runs[shown]["symmetry"]
    steps = np.linspace(0, study.steps, len(curve) + 1)[1:]
    curves[name] = steps, np.minimum.accumulate(curve)
    print(f"| {name} | {before:.1e} | {after:.1e} |")
study.plot("curves", curves, f"step, on {shown} samples", "best validation loss")
