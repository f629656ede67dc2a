"""Measure one case in this process, and print its figures as JSON. See run.py."""

import json
import resource
import sys
import time
from functools import partial

import keras_tfenn as tfenn

import keras
import numpy as np

POINTS = 100_000
PREDICT_BATCH = 625  # 100 000 points are then five executions of 32 batches


def tensor_network(symmetry, dim, width, length, separate=False):
    """Two hidden layers, with the paper's activations."""
    group, leaky = tfenn.Symmetry(symmetry, dim), keras.layers.LeakyReLU(0.01)
    # The baseline has no gradient at the repeated eigenvalues that zero biases give.
    options = {"bias_initializer": "random_normal"}
    if symmetry == "isotropic":
        return tfenn.models.elastic(group, dim, (width, width), leaky, **options)
    layers = [keras.Input((length, 1, 3 * dim - 3) if length else (1, 3 * dim - 3))]
    for _ in range(2):
        if length:
            layers += [tfenn.TensorGRU(width, group, return_sequences=True, **options)]
        elif separate:
            layers += [tfenn.TensorDense(width, group, **options)]
            layers += [tfenn.EigenActivation(leaky)]
        else:
            layers += [tfenn.TensorDense(width, group, leaky, **options)]
    return keras.Sequential([*layers, tfenn.TensorDense(1, group, **options)])


def scalar_network(parameters, p, length):
    """Two hidden layers, as wide as gives the nearest number of parameters."""
    w = np.arange(1, 1000)
    counts = (9 * w + 3 * p + 12 if length else w + p + 2) * w + p * w + p
    width = int(w[np.argmin(abs(counts - parameters))])
    hidden = [
        keras.layers.GRU(width, return_sequences=True)
        if length
        else keras.layers.Dense(width, "leaky_relu")
        for _ in range(2)
    ]
    inputs = keras.Input((length, p) if length else (p,))
    return keras.Sequential([inputs, *hidden, keras.layers.Dense(p)])


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def keras_runners(model, x, batch, steps):
    model.compile(
        keras.optimizers.AdamW(),
        tfenn.StressLoss(),
        steps_per_execution=min(32, steps),
        jit_compile=True,
    )

    def train(steps, epochs):
        # An epoch's own clock leaves out what `fit` spends on setting up its input
        # pipeline and, on TensorFlow, on waiting for that to shut down.
        rows, marks = x[: batch * steps], [time.perf_counter()]
        clock = keras.callbacks.LambdaCallback(
            on_epoch_end=lambda epoch, logs: marks.append(time.perf_counter())
        )
        model.fit(rows, rows, batch, epochs, 0, [clock], shuffle=False)
        return np.diff(marks)

    return train, lambda x, batch: model.predict(x, batch, verbose=0)


def jax_runners(network, parameters, x, batch):
    import jax

    import baseline

    step, state = baseline.make_step(network), baseline.initial_state(parameters)
    forward = jax.jit(network)

    def epoch(steps):
        nonlocal state
        for rows in np.split(x[: batch * steps], steps):
            state = step(state, rows, rows)
        assert np.isfinite(jax.tree.leaves(state)[0]).all()

    def train(steps, epochs):
        return [seconds(lambda: epoch(steps)) for _ in range(epochs)]

    def predict(x, batch):
        return np.concatenate(
            [forward(parameters, r) for r in np.split(x, len(x) // batch)]
        )

    return train, predict


def measure(
    kind, dtype, symmetry, dim, width, batch, length, steps, epochs, predicts=True
):
    if dtype == "float64":
        tfenn.enable_float64()
    model = tensor_network(symmetry, dim, width, length, kind == "separate")
    count = sum(int(np.prod(w.shape)) for w in model.trainable_weights)
    if kind == "scalar":
        model = scalar_network(count, 3 * dim - 3, length)
        count = model.count_params()
    rng, shape = np.random.default_rng(0), model.input_shape[1:]
    x = rng.normal(size=(batch * steps, *shape)).astype(dtype)
    points = rng.normal(size=(POINTS // (length or 1), *shape)).astype(dtype)
    result = {}

    if kind == "baseline":
        import baseline

        network, parameters = baseline.from_model(model)
        gap = network(parameters, x[:batch]) - model.predict_on_batch(x[:batch])
        result["difference"] = float(abs(gap).max())
        train, predict = jax_runners(network, parameters, x, batch)
    elif kind == "e3nn":
        import gated

        network, parameters, count = gated.build(x[:batch], count)
        train, predict = jax_runners(network, parameters, x, batch)
    else:
        train, predict = keras_runners(model, x, batch, steps)

    # The first epoch compiles. Its other steps are taken off its time.
    first, *times = train(steps, 1 + epochs)
    result["step"] = np.median(times) / steps
    result["first"] = first - (steps - 1) * result["step"]
    result["memory"] = peak_megabytes()
    if predicts:
        rows = 125 if length else PREDICT_BATCH
        predict(points[: 32 * rows], rows)
        result["predict"] = seconds(lambda: predict(points, rows))
    return result | {"parameters": count}


def large(points):
    """Build a wide layer, and predict on many points."""
    tfenn.enable_float64()
    layer = tfenn.TensorDense(512, "orthotropic", "tanh")
    build = seconds(lambda: layer.build((None, 512, 6)))
    model = tfenn.models.elastic("cubic", 3, (23, 23))
    x = np.random.default_rng(0).normal(size=(points, 6))
    predict = seconds(lambda: model.predict(x, PREDICT_BATCH, verbose=0))
    return {"build": build, "predict": predict, "memory": peak_megabytes()}


def solver(law, points=POINTS, modes=("stress", "both")):
    """Time `Material` without the tangent, and with it."""
    tfenn.enable_float64()
    model = getattr(tfenn.models, law[0])(*law[1:])
    material, p = tfenn.Material(model), model.input_shape[-1]
    strain = 0.03 * np.random.default_rng(0).normal(size=(points, p))
    state, result = material.initial_state(points), {}
    for mode in modes:
        update = partial(material.update, tangent=mode == "both")
        loaded = update(strain / 2, state)[2]
        call = partial(update, strain, loaded)
        result[mode] = np.median([seconds(call) for _ in range(3)])
    return result


def cell(paths):
    """Time one step of the microstructure's own finite-element solution."""
    solve = partial(tfenn.materials.microstructure, paths, verbose=0)
    return {"step": seconds(solve) / (paths * 200)}


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    job = {"step": measure, "large": large, "solver": solver, "cell": cell}
    print(json.dumps(job[settings.pop("job", "step")](**settings)))
