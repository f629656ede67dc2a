"""Learn an elasto-plastic composite with TensorGRU, beside a scalar GRU.

    python examples/plasticity.py path/to/paths.npz

The file holds `strain` and `stress`, each (99 paths, 101 steps, 2, 2). The data is
by Yi et al. (BSD-3), hf_dns_rve_0d1_gt in the GitHub repository bessagroup/MF-VeBRNN.
"""

import argparse

import keras_tfenn as tfenn

import keras
import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file")
parser.add_argument("--epochs", type=int, default=200)
parser.add_argument("--quick", action="store_true", help="two epochs")
args = parser.parse_args()
args.epochs = 2 if args.quick else args.epochs

keras.utils.set_random_seed(0)

data = np.load(args.file)
strain, stress = (tfenn.to_mandel(data[key]) for key in ("strain", "stress"))
train, test = slice(80), slice(80, None)

networks = {
    "tensor": [
        keras.layers.Reshape((-1, 1, 3)),
        scale := tfenn.TensorNormalization(),
        tfenn.TensorGRU(24, "cubic", return_sequences=True),
        tfenn.TensorGRU(24, "cubic", return_sequences=True),
        tfenn.TensorDense(1, "cubic"),
        unscale := tfenn.TensorNormalization(invert=True),
        keras.layers.Reshape((-1, 3)),
    ],
    "scalar": [
        scalar_scale := keras.layers.Normalization(),
        keras.layers.GRU(32, return_sequences=True),
        keras.layers.GRU(32, return_sequences=True),
        keras.layers.Dense(3),
        scalar_unscale := keras.layers.Normalization(invert=True),
    ],
}
scale.adapt(strain[train, :, None])
unscale.adapt(stress[train, :, None])
scalar_scale.adapt(strain[train])
scalar_unscale.adapt(stress[train])

print("network  parameters  test error  symmetry error")
for name, layers in networks.items():
    model = keras.Sequential([keras.Input((101, 3)), *layers])
    rate = keras.optimizers.schedules.CosineDecay(1e-2, 5 * args.epochs)
    model.compile(
        keras.optimizers.Adam(rate, global_clipnorm=1.0),
        tfenn.StressLoss.from_data(stress[train]),
        jit_compile=True,
    )
    model.fit(strain[train], stress[train], 16, args.epochs, verbose=0)
    predicted = model.predict_on_batch(strain[test])
    error = np.linalg.norm(predicted - stress[test]) / np.linalg.norm(stress[test])
    asymmetry = tfenn.symmetry_error(model.predict_on_batch, strain[test], "cubic")
    print(f"{name:8} {model.count_params():10} {error:11.2%} {asymmetry:15.1e}")
