"""How much more data a scalar network needs, once no optimizer holds either back.

The paper's networks train with SOAP, in cycles that double in length, and then with
BFGS. Each stops when the loss on validation samples stops falling.
"""

import argparse
import json
import time
from functools import partial
from itertools import product
from pathlib import Path

import keras_tfenn as tfenn
from keras_tfenn.models.samples import Samples
from keras_tfenn.training.fit import Fit
from keras_tfenn.training.observations.samples import SampleMisfit
from keras_tfenn.training.prior import Prior

import keras
import numpy as np

from recipe import predict
from study import save, scalar_elastic, short, tensor_elastic, worst_case

SIZES, VALIDATION, TEST = [300, 1250, 5000, 20000], 1000, 4000
BATCH, RATE = 128, 3e-3
DECAY = 60  # the weight decay times the number of samples, as for a fixed prior
FIRST_CYCLE, CYCLES = 2000, 7
BFGS_ROUNDS, BFGS_PATIENCE = 200, 5  # a round has ten iterations
GAIN = 0.1  # a smaller share of the validation loss is no gain

MATERIALS = {
    "neo-Hookean": (
        tfenn.materials.neo_hookean,
        {
            "tensor 2×23": tensor_elastic("isotropic", 3, 2, 23),
            "scalar 2×64": scalar_elastic(2, 64),
            "scalar 2×128": scalar_elastic(2, 128),
        },
    ),
    "tensegrity": (
        tfenn.materials.tensegrity,
        {
            "tensor 2×37": tensor_elastic("cubic", 2, 2, 37),
            "scalar 2×64": scalar_elastic(2, 64),
        },
    ),
}


def soap(model, data, validation, loss, seed):
    """Keep the best cycle's weights, and return each cycle's validation loss."""
    rate = keras.optimizers.schedules.CosineDecayRestarts(RATE, FIRST_CYCLE)
    optimizer = tfenn.optimizers.SOAP(
        rate, precondition_frequency=25, weight_decay=DECAY / len(data[0])
    )
    model.compile(optimizer, loss, steps_per_execution=100, jit_compile=True)
    rng, losses = np.random.default_rng(seed), []
    for cycle in range(CYCLES):
        for _ in range(2**cycle):
            rows = rng.integers(len(data[0]), size=BATCH * FIRST_CYCLE)
            model.fit(data[0][rows], data[1][rows], BATCH, shuffle=False, verbose=0)
        losses.append(float(loss(validation[1], predict(model, validation[0]))))
        if losses[-1] <= min(losses):
            best = model.get_weights()
        if cycle and losses[-1] > (1 - GAIN) * min(losses[:-1]):
            break
    model.set_weights(best)
    return losses


def bfgs(model, data, validation, loss):
    """Keep the best round's weights, and return their validation loss."""
    samples = Samples(*map(np.concatenate, zip(data, validation, strict=True)))
    held_out = np.arange(len(samples)) >= len(data[0])
    losses = [float(loss(validation[1], predict(model, validation[0])))]
    best = model.get_weights()

    def after_round(_, logs):
        nonlocal best
        losses.append(logs["val_loss"])
        if losses[-1] <= min(losses):
            best = model.get_weights()
        earlier = min(losses[:-BFGS_PATIENCE], default=np.inf)
        model.stop_training = min(losses) > (1 - GAIN / 10) * earlier

    watch = keras.callbacks.LambdaCallback(on_epoch_end=after_round)
    misfit = SampleMisfit(model, samples, loss.variance)
    fit = Fit(model, misfit, Prior(misfit.weights.get(), 0.0, False), held_out)
    with fit.watched([watch], BFGS_ROUNDS):
        fit.descend(10 * BFGS_ROUNDS)
    model.set_weights(best)
    return min(losses)


def train(build, data, size, seed):
    """Return the figures of one network. Each seed has its own training samples."""
    test, validation, rest = zip(
        *(np.split(x, [TEST, TEST + VALIDATION]) for x in data), strict=True
    )
    rows = np.random.default_rng(seed).permutation(len(rest[0]))[:size]
    chosen, start = [x[rows] for x in rest], time.perf_counter()
    keras.utils.set_random_seed(seed)
    model = keras.Sequential([keras.Input(rest[0].shape[1:]), build(*chosen)])
    loss = tfenn.StressLoss.from_data(rest[1])
    cycles = soap(model, chosen, validation, loss, seed)
    finished = bfgs(model, chosen, validation, loss)
    predicted = predict(model, test[0])
    return {
        "loss": float(loss(test[1], predicted)),
        "training loss": float(loss(chosen[1], predict(model, chosen[0]))),
        "worst": worst_case(predicted, test[1]),
        "cycles": cycles,
        "finished": finished,
        "still gaining": cycles[-1] < (1 - GAIN) * min(cycles[:-1]),
        "seconds": time.perf_counter() - start,
    }


def more_data(loss, size, scalar_losses):
    """Return how many times `size` the scalar network needs for the same loss."""
    if loss < min(scalar_losses):
        return f"over {SIZES[-1] / size:.2g}×"
    if loss > scalar_losses[0]:
        return f"under {SIZES[0] / size:.2g}×"
    falling = -np.log(np.minimum.accumulate(scalar_losses))
    return f"{np.exp(np.interp(-np.log(loss), falling, np.log(SIZES))) / size:.2g}×"


def median(runs, key="loss"):
    return np.median([run[key] for run in runs])


def report(material, table):
    """Print each seed's test loss, and the scalar networks' need by the median seed.

    At each size the scalar network counts that did best on the validation samples.
    """
    tensor, *scalars = table.values()
    best = [
        median(min((x[size] for x in scalars), key=partial(median, key="finished")))
        for size in SIZES
    ]
    titles = ["samples", *table, "worst case, %", "data that a scalar network needs"]
    print(f"\n{material}\n\n|", " | ".join(titles), "|")
    print("|---" * len(titles) + "|")
    for size in SIZES:
        cells = [row[size] for row in table.values()]
        losses = [
            ", ".join(short(x["loss"]) + " ‡" * x["still gaining"] for x in runs)
            for runs in cells
        ]
        worst = ", ".join(f"{100 * max(x['worst'] for x in c):.1f}" for c in cells)
        need = more_data(median(tensor[size]), size, best)
        print("|", " | ".join([str(size), *losses, worst, need]), "|")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a short trial run")
parser.add_argument("--only", choices=MATERIALS, help="one material")
parser.add_argument("--seeds", type=int, default=3, help="for each figure")
parser.add_argument("--output", type=Path, default=Path("results"))
args = parser.parse_args()
if args.quick:
    SIZES, FIRST_CYCLE, CYCLES, BFGS_ROUNDS = [300], 100, 2, 1
    args.only, args.seeds = args.only or "tensegrity", 1
folder = args.output / f"efficiency{'_quick' * args.quick}"
folder.mkdir(parents=True, exist_ok=True)
tfenn.enable_float64()

for material in [args.only] if args.only else MATERIALS:
    generate, networks = MATERIALS[material]
    data = generate(TEST + VALIDATION + 3 * SIZES[-1])
    table = {name: {size: [] for size in SIZES} for name in networks}
    for seed, size, name in product(range(args.seeds), SIZES, networks):
        file = folder / f"{material}, {name}, {size} samples, seed {seed}.json"
        if not file.exists():
            save(file, train(networks[name], data, size, seed))
        table[name][size].append(json.loads(file.read_text()))
    report(material, table)
