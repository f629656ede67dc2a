"""Learn a turbulence closure: the Reynolds stress's anisotropy b from ∇u.

Without a file, b comes from a known closure with the term SW − WS. With the table of
the channel flow, every fifth row is left out and scored.
"""

import argparse

import keras_tfenn as tfenn

import keras
import numpy as np

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("channel", nargs="?", help="channel.txt of sandialabs/tbnn")
parser.add_argument("--quick", action="store_true", help="a short run of one seed")
args = parser.parse_args()


def without_trace(x):
    return x - np.einsum("nii,jk->njk", x, np.eye(3) / 3)


def generated(n):
    """Return random gradients, and b of a quadratic closure that saturates."""
    gradient = without_trace(np.random.default_rng(0).normal(size=(n, 3, 3)))
    s, w = (gradient + gradient.mT) / 2, (gradient - gradient.mT) / 2
    size = np.sum(gradient**2, axis=(1, 2), keepdims=True)
    b = -0.09 * s + 0.05 * (s @ w - w @ s) + 0.03 * s @ s - 0.02 * w @ w
    return gradient, without_trace(b) / (1 + 0.05 * size)


def channel(path):
    """Return (k/ε) ∇u and b. The first row is the wall, which has no turbulence."""
    rows = np.loadtxt(path, skiprows=4)[1:]
    gradient, stress = (rows[:, i : i + 9].reshape(-1, 3, 3) for i in (2, 11))
    b = without_trace(stress) / np.einsum("nii->n", stress)[:, None, None]
    return gradient * (rows[:, 0] / rows[:, 1])[:, None, None], b


def closure(gradient, b, steps, seed):
    """Return a model from matrices to matrices, trained on these."""
    keras.utils.set_random_seed(seed)
    features = tfenn.TensorFeatures()  # S, W² and SW − WS
    scale, unscale = (tfenn.TensorNormalization(x, center=False) for x in (False, True))
    scale.adapt(features(gradient))
    unscale.adapt(tfenn.to_mandel(b))
    model = keras.Sequential(
        [
            keras.Input((3, 3)),
            features,
            scale,
            tfenn.TensorDense(16, "isotropic", "squareplus"),
            tfenn.TensorDense(16, "isotropic", "squareplus"),
            tfenn.TensorDense(1, "isotropic"),
            keras.layers.Reshape((6,)),
            unscale,
            tfenn.FromMandel(),
        ]
    )
    rate = keras.optimizers.schedules.CosineDecay(0.02, steps)
    loss = tfenn.StressLoss(np.mean(b**2))
    # A fixed prior: the fewer the rows, the more it holds the weights down.
    optimizer = tfenn.optimizers.SOAP(rate, weight_decay=10 / len(b))
    model.compile(optimizer, loss, steps_per_execution=50, jit_compile=True)
    rows = np.random.default_rng(seed).integers(len(b), size=64 * steps)
    model.fit(gradient[rows], b[rows], batch_size=64, verbose=0)
    return model


def rms(x, axis=None):
    return np.sqrt(np.mean(x**2, axis))


gradient, b = channel(args.channel) if args.channel else generated(5000)
test = np.arange(len(b)) % 5 == 4
print("| seed | RMS error of b | in training | worst row | relative | symmetry error |")
print("|---" * 6 + "|")
for seed in range(1 if args.quick else 3):
    model = closure(gradient[~test], b[~test], 2000 if args.quick else 5000, seed)
    error = model.predict(gradient, batch_size=1000, verbose=0) - b
    asymmetry = tfenn.symmetry_error(model, gradient[test], "isotropic")
    print(
        f"| {seed} | {rms(error[test]):.2g} | {rms(error[~test]):.2g} "
        f"| {rms(error[test], (1, 2)).max():.2g} "
        f"| {100 * rms(error[test]) / rms(b[test]):.1f} % | {asymmetry:.0e} |"
    )
print(f"\nThe training rows' mean has {rms(b[test] - b[~test].mean(axis=0)):.2g}.")
