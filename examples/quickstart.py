"""Learn a neo-Hookean law with `model.fit`, beside a scalar network.

python examples/quickstart.py
KERAS_BACKEND=tensorflow python examples/quickstart.py
"""

import argparse
from functools import partial

import keras_tfenn as tfenn

import keras
import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--epochs", type=int, default=100)
parser.add_argument("--output", default="neo_hookean.keras")
parser.add_argument("--quick", action="store_true", help="a fifth of the epochs")
args = parser.parse_args()
epochs = max(1, args.epochs // 5) if args.quick else args.epochs

tfenn.enable_float64()
keras.utils.set_random_seed(0)

# Mandel vectors (n, 6). Layers take (n, features, 6), and strain is one feature.
strain, stress = (x[:, None] for x in tfenn.materials.neo_hookean(2048, seed=0))
test_strain, test_stress = (x[:, None] for x in tfenn.materials.neo_hookean(1000, 1))

scale, unscale = tfenn.TensorNormalization(), tfenn.TensorNormalization(invert=True)
scale.adapt(strain)
unscale.adapt(stress)
tensor_network = keras.Sequential(
    [
        keras.Input((1, 6)),
        scale,
        tfenn.TensorDense(16, "isotropic", activation="squareplus"),
        tfenn.TensorDense(16, "isotropic", activation="squareplus"),
        tfenn.TensorDense(1, "isotropic"),
        unscale,
    ]
)

scale, unscale = keras.layers.Normalization(), keras.layers.Normalization(invert=True)
scale.adapt(strain)
unscale.adapt(stress)
scalar_network = keras.Sequential(
    [
        keras.Input((1, 6)),
        scale,
        keras.layers.Dense(32, activation="squareplus"),
        keras.layers.Dense(32, activation="squareplus"),
        keras.layers.Dense(6),
        unscale,
    ]
)

print(f"Training on {keras.backend.backend()}.")
print("network  parameters  test error  symmetry error")
for name, model in [("tensor", tensor_network), ("scalar", scalar_network)]:
    rate = keras.optimizers.schedules.CosineDecay(2e-2, 32 * epochs)
    model.compile(
        keras.optimizers.Adam(rate),
        tfenn.StressLoss.from_data(stress),
        steps_per_execution=32,
        jit_compile=True,
    )
    model.fit(strain, stress, batch_size=64, epochs=epochs, verbose=0)
    predict = partial(model.predict, batch_size=1000, verbose=0)
    predicted = predict(test_strain)
    error = np.linalg.norm(predicted - test_stress) / np.linalg.norm(test_stress)
    asymmetry = tfenn.symmetry_error(predict, test_strain, "isotropic")
    print(f"{name:8} {model.count_params():10} {error:11.2%} {asymmetry:15.1e}")

tensor_network.save(args.output)
loaded = keras.saving.load_model(args.output)
before, after = (m.predict(test_strain, 1000, 0) for m in (tensor_network, loaded))
change = after - before
print(f"Saved and loaded {args.output}: predictions differ by {abs(change).max():.0e}.")
