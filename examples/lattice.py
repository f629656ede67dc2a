"""Learn a buckling cubic beam lattice with TensorDense, beside a scalar network.

    python examples/lattice.py path/to/bcc_lattice

The data is by Fernández et al., doi:10.1007/s00466-020-01954-7 (CC BY 4.0), in
data/soft_beam_lattice_metamaterials of the GitHub repository CPShub/sim-data.
"""

import argparse
from functools import partial
from pathlib import Path

import keras_tfenn as tfenn

import keras
import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--epochs", type=int, default=300)
args = parser.parse_args()

tfenn.enable_float64()
keras.utils.set_random_seed(0)


def read(*names):
    """Return F, the first Piola stress, and E and S as Mandel features."""
    rows = np.vstack([np.loadtxt(args.folder / f"BCC_{name}.txt") for name in names])
    gradient, piola = rows[:, :9].reshape(-1, 3, 3), rows[:, 9:18].reshape(-1, 3, 3)
    strain = tfenn.green_lagrange(gradient)
    stress = tfenn.convert_stress(piola, gradient, "first_piola", "second_piola")
    return gradient, piola, *(tfenn.to_mandel(x)[:, None] for x in (strain, stress))


_, _, strain, stress = read("uniaxial", "biaxial", "planar", "volumetric", "shear")
test_gradient, test_piola, test_strain, _ = read("test1", "test2", "test3")

networks = {
    "tensor": [
        tfenn.TensorNormalization(),
        tfenn.TensorDense(23, "cubic", activation="softplus"),
        tfenn.TensorDense(23, "cubic", activation="softplus"),
        tfenn.TensorDense(1, "cubic"),
        tfenn.TensorNormalization(invert=True),
    ],
    # Some shears are zero in all five load modes, so components cannot be scaled
    # one by one.
    "scalar": [
        keras.layers.Normalization(axis=None),
        keras.layers.Dense(36, activation="softplus"),
        keras.layers.Dense(36, activation="softplus"),
        keras.layers.Dense(6),
        keras.layers.Normalization(axis=None, invert=True),
    ],
}

print("network  parameters  test error of P  symmetry error")
for name, layers in networks.items():
    layers[0].adapt(strain)
    layers[-1].adapt(stress)
    model = keras.Sequential([keras.Input((1, 6)), *layers])
    rate = keras.optimizers.schedules.CosineDecay(1e-2, 12 * args.epochs)
    model.compile(
        keras.optimizers.Adam(rate),
        tfenn.StressLoss.from_data(stress),
        steps_per_execution=11,
        jit_compile=True,
    )
    model.fit(strain, stress, batch_size=64, epochs=args.epochs, verbose=0)
    predict = partial(model.predict, batch_size=1000, verbose=0)
    predicted = tfenn.from_mandel(predict(test_strain)[:, 0])
    piola = test_gradient @ predicted
    error = np.linalg.norm(piola - test_piola) / np.linalg.norm(test_piola)
    asymmetry = tfenn.symmetry_error(predict, test_strain, "cubic")
    print(f"{name:8} {model.count_params():10} {error:16.1%} {asymmetry:15.1e}")
