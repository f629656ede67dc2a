"""The paper's tensegrity experiment: loss by size, for each imposed symmetry."""

import keras_tfenn as tfenn

from recipe import FEED_FORWARD
from study import Study, scalar_elastic, tensor_elastic

study = Study("tensegrity", __doc__, FEED_FORWARD, 1500, "cubic")
sizes, held_out = [5000, 10000, 20000, 40000], 4000
widths = {"none": 21, "triclinic": 26, "orthotropic": 32, "cubic": 37, "isotropic": 46}
if study.quick:
    sizes, held_out, widths = [200], 200, {"cubic": 37}

networks = {"scalar 2×64": scalar_elastic(2, 64)} | {
    f"{name} 2×{width}": tensor_elastic(name, 2, 2, width)
    for name, width in widths.items()
}
data = tfenn.materials.tensegrity(max(sizes) + held_out)
table = study.sweep(networks, data, sizes, held_out)
study.report(table)
study.plot_sizes(table)
