"""How the paper's authors train, by their scripts, in rounds that can be resumed."""

import time
from typing import NamedTuple

import keras_tfenn as tfenn

import keras
import numpy as np
from keras import ops

PEAK_RATE = 1e-3
ROUNDS = 50  # after each, the held-out loss is taken and the training is saved


class Recipe(NamedTuple):
    batch: int
    rise: float  # the share of the steps in which the learning rate rises
    fall: float  # the last learning rate, as a share of the first
    weight_decay: float
    clip: float


FEED_FORWARD = Recipe(256, 0.3, 1e-4, 1e-4, 1.0)
RECURRENT = Recipe(64, 0.5, 1e-3, 1e-2, 1e3)


class OneCycle(keras.optimizers.schedules.LearningRateSchedule):
    """Half a cosine up from a third of the peak, and half a cosine down."""

    def __init__(self, recipe, steps):
        self.recipe, self.steps = recipe, steps

    def __call__(self, step):
        def eased(start, stop, share):
            return stop + (start - stop) * (1 + ops.cos(np.pi * share)) / 2

        done = ops.cast(step, keras.config.floatx()) / self.steps
        first, rise = PEAK_RATE / 3, self.recipe.rise
        return ops.where(
            done < rise,
            eased(first, PEAK_RATE, done / rise),
            eased(PEAK_RATE, first * self.recipe.fall, (done - rise) / (1 - rise)),
        )


def train(model, data, held_out, recipe, epochs, seed, file):
    """Return the held-out loss after each round, and the seconds that all took.

    Training goes on from `file`, if an interrupted run left it.
    """
    size = len(data[0])
    batch = min(recipe.batch, size)
    steps = size // batch
    loss = tfenn.StressLoss.from_data(data[1])
    optimizer = keras.optimizers.AdamW(
        OneCycle(recipe, epochs * steps),
        recipe.weight_decay,
        epsilon=1e-8,
        clipvalue=recipe.clip,
    )
    model.compile(optimizer, loss, steps_per_execution=steps, jit_compile=True)
    optimizer.build(model.trainable_variables)
    variables, log = [*model.weights, *optimizer.variables], []
    if file.exists():
        with np.load(file) as saved:
            log = saved["log"].tolist()
            for i, variable in enumerate(variables):
                variable.assign(saved[f"arr_{i}"])

    rounds = np.array_split(range(epochs), min(ROUNDS, epochs))
    for part in rounds[len(log) :]:
        start = time.perf_counter()
        orders = [np.random.default_rng([seed, i]).permutation(size) for i in part]
        rows = np.concatenate([order[: steps * batch] for order in orders])
        model.fit(data[0][rows], data[1][rows], batch, shuffle=False, verbose=0)
        found = float(loss(held_out[1], predict(model, held_out[0])))
        log.append([found, time.perf_counter() - start])
        partial = file.with_suffix(".partial.npz")
        np.savez(partial, *(x.numpy() for x in variables), log=log)
        partial.replace(file)
    curve, seconds = np.transpose(log)
    return curve.tolist(), seconds.sum()


def predict(model, strain):
    return model.predict(strain, batch_size=200, verbose=0)
