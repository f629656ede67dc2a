"""The paper's tensegrity experiment: loss by size, for each imposed symmetry."""

import keras_tfenn as tfenn

from study import Study, scalar_elastic, tensor_elastic

study = Study("tensegrity", __doc__, steps=10000, batch_size=128)
# The first size chooses each network's learning rate.
sizes, held_out, rates = [5000, 10000, 20000, 40000], 4000, [1e-2, 3e-2]
widths = {"none": 21, "triclinic": 26, "orthotropic": 32, "cubic": 37, "isotropic": 46}
if study.quick:
    sizes, held_out, rates, widths = [200], 200, rates[:1], {"cubic": 37}

networks = {"scalar 2×64": scalar_elastic(2, 64, tfenn.smooth_relu)} | {
    f"{name} 2×{width}": tensor_elastic(name, 2, 2, width, tfenn.smooth_relu)
    for name, width in widths.items()
}
study.use(tfenn.materials.tensegrity(max(sizes) + 2 * held_out), held_out, "cubic")
study.report(study.sweep(networks, sizes, rates))
