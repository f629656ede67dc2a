"""The paper's elasto-plastic microstructure: recurrent networks on 1000 paths."""

import keras_tfenn as tfenn

import keras

from recipe import RECURRENT
from study import Study, scalar_network, tensor_law

study = Study("microstructure", __doc__, RECURRENT, 200, "cubic")
size, held_out, length = 1000, 200, 200
OPTIONS = {"return_sequences": True, "kernel_initializer": "he_normal"}


def scalar(width):
    return scalar_network(
        lambda: [keras.layers.GRU(width, **OPTIONS) for _ in range(2)]
    )


def stacked(kind):
    def build(strain, stress):
        scale, unscale = tfenn.TensorNormalization(), tfenn.TensorNormalization(True)
        scale.adapt(strain[..., None, :])
        unscale.adapt(stress[..., None, :])
        return keras.Sequential(
            [
                keras.Input((length, 3)),
                keras.layers.Reshape((length, 1, 3)),
                scale,
                kind(49, "cubic", **OPTIONS),
                kind(49, "cubic", **OPTIONS),
                tfenn.TensorDense(1, "cubic", kernel_initializer="he_normal"),
                unscale,
                keras.layers.Reshape((length, 3)),
            ]
        )

    return build


networks = {
    "scalar GRU 2×64": scalar(64),
    "scalar GRU 2×100": scalar(100),
    "TensorGRU 2×49": stacked(tfenn.TensorGRU),
    "TensorLSTM 2×49": stacked(tfenn.TensorLSTM),
    "TensorLMSC 8": tensor_law(tfenn.models.inelastic, "cubic", 2),
    "dissipative": tensor_law(tfenn.models.dissipative, "cubic", 2),
}
if study.quick:
    size, held_out, length = 8, 4, 10
    networks = {name: networks[name] for name in ("scalar GRU 2×64", "TensorGRU 2×49")}

cache = study.folder / f"microstructure_{length}.npz"
data = tfenn.materials.microstructure(size + held_out, steps=length, cache=cache)
table = study.sweep(networks, data, [size], held_out, seeds=[0])
study.report(table)
study.plot_curves(table, size)
