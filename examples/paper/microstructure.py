"""The paper's elasto-plastic microstructure: recurrent networks by training size."""

import keras_tfenn as tfenn

import keras

from short_study import Study
from study import scalar_network

study = Study("microstructure", __doc__, steps=1000, batch_size=8)
study.optimizer = {"global_clipnorm": 1e-3, "beta_1": 0.9, "beta_2": 0.98}
# The first size chooses each network's learning rate.
sizes, held_out, rates, length = [800, 100], 100, [1e-2], 200


def scalar(width):
    return scalar_network(
        lambda: [keras.layers.GRU(width, return_sequences=True) for _ in range(2)]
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
                kind(49, "cubic", return_sequences=True),
                kind(49, "cubic", return_sequences=True),
                tfenn.TensorDense(1, "cubic"),
                unscale,
                keras.layers.Reshape((length, 3)),
            ]
        )

    return build


def lmsc(strain, stress):
    model = tfenn.models.inelastic("cubic", 2)
    model.adapt(strain, stress)
    return model


networks = {
    "scalar GRU 2×64": scalar(64),
    "scalar GRU 2×100": scalar(100),
    "TensorGRU 2×49": stacked(tfenn.TensorGRU),
    "TensorLSTM 2×49": stacked(tfenn.TensorLSTM),
    "TensorLMSC 8": lmsc,
}
if study.quick:
    sizes, held_out, rates, length = [8], 4, rates[:1], 10
    networks = {name: networks[name] for name in ("scalar GRU 2×64", "TensorGRU 2×49")}

cache = study.folder / f"microstructure_{length}.npz"
data = tfenn.materials.microstructure(
    max(sizes) + 2 * held_out, steps=length, cache=cache
)
study.use(data, held_out, "cubic")
study.report(study.sweep(networks, sizes, rates))
