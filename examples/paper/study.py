"""What the paper's experiments share: networks, results that resume, and a table."""

import argparse
import json
from functools import partial
from pathlib import Path

import keras_tfenn as tfenn

import keras
import matplotlib.pyplot as plt
import numpy as np

from recipe import predict, train

SEEDS = range(3)


class Study:
    """Trains each network once, and keeps its figures in a JSON file of its own."""

    def __init__(self, name, description, recipe, epochs, symmetry):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a short trial run")
        parser.add_argument("--epochs", type=int, help=f"for each network ({epochs})")
        parser.add_argument("--steps", type=int, help="for each, in place of --epochs")
        parser.add_argument("--only", nargs="+", default=[""], help="parts of names")
        parser.add_argument("--float32", action="store_true", help="faster than 64")
        parser.add_argument("--output", type=Path, default=Path("results"))
        self.args = args = parser.parse_args()
        if not args.float32:
            tfenn.enable_float64()
        name += "_float32" * args.float32
        self.name, self.recipe, self.symmetry = name, recipe, symmetry
        self.quick, self.folder = args.quick, args.output
        self.epochs = args.epochs or (2 if self.quick else epochs)
        self.runs = self.folder / f"{name}{'_quick' * self.quick}"
        self.runs.mkdir(parents=True, exist_ok=True)

    def sweep(self, networks, data, sizes, held_out, seeds=SEEDS, label=""):
        """Return each network's runs by size: `seeds` on the first size, else one.

        The last `held_out` rows are for testing. Nothing is chosen on them.
        """
        test = [x[-held_out:] for x in data]
        chosen = {
            name: build
            for name, build in networks.items()
            if any(part in name for part in self.args.only)
        }
        if not chosen:
            raise SystemExit(f"--only needs a part of one of: {', '.join(networks)}.")
        return {
            name: {
                size: [
                    self.run(name + label, build, [x[:size] for x in data], test, seed)
                    for seed in (seeds if size == sizes[0] and not self.quick else [0])
                ]
                for size in sizes
            }
            for name, build in chosen.items()
        }

    def run(self, name, build, data, test, seed):
        size, epochs = len(data[0]), self.epochs
        if self.args.steps:
            epochs = max(1, self.args.steps // max(1, size // self.recipe.batch))
        file = self.runs / f"{name}, {size} samples, {epochs} epochs, seed {seed}.json"
        if not file.exists():
            keras.utils.set_random_seed(seed)
            # A law's own `fit` would look through the data again in every round.
            model = keras.Sequential([keras.Input(data[0].shape[1:]), build(*data)])
            save(file, self._fit(model, data, test, epochs, seed, file))
        return json.loads(file.read_text())

    def _fit(self, model, data, test, epochs, seed, file):
        def asymmetry():
            function = partial(predict, model)
            return tfenn.symmetry_error(function, test[0][:200], self.symmetry)

        before = asymmetry()
        curve, seconds = train(
            model, data, test, self.recipe, epochs, seed, file.with_suffix(".npz")
        )
        return {
            "seconds": seconds,
            "parameters": sum(int(np.prod(w.shape)) for w in model.trainable_weights),
            "curve": curve,
            "loss": curve[-1],
            "worst": worst_case(predict(model, test[0]), test[1]),
            "symmetry": [before, asymmetry()],
        }

    def report(self, table, more=None):
        """Print the test loss by size, with `more` columns, each by network."""
        first, *others = next(iter(table.values()))
        more = more or {}
        titles = f"{first} samples", "worst case", *map(str, others), *more
        print("\n| network | parameters |", " | ".join(titles), "|")
        print("|---" * (len(titles) + 2) + "|")
        for name, runs in table.items():
            cells = [
                str(runs[first][0]["parameters"]),
                ", ".join(short(run["loss"]) for run in runs[first]),
                f"{100 * max(run['worst'] for run in runs[first]):.1f} %",
                *(short(runs[size][0]["loss"]) for size in others),
                *(short(column[name]) for column in more.values()),
            ]
            print(f"| {name} |", " | ".join(cells), "|")
        runs = [run for row in table.values() for cell in row.values() for run in cell]
        print(f"\nTraining took {sum(run['seconds'] for run in runs) / 60:.0f} min.")

    def plot_sizes(self, table):
        """Plot the first seed's test loss against the number of training samples."""
        sizes = list(next(iter(table.values())))
        lines = {
            name: (sizes, [cell[0]["loss"] for cell in runs.values()])
            for name, runs in table.items()
        }
        self._plot("sizes", lines, "training samples", ticks=sizes)

    def plot_curves(self, table, size):
        """Plot the first seed's test loss during its training on `size` samples."""
        lines = {}
        for name, runs in table.items():
            curve = runs[size][0]["curve"]
            lines[name] = np.linspace(0, 100, len(curve) + 1)[1:], curve
        self._plot("curves", lines, f"% of the training on {size} samples")

    def _plot(self, suffix, lines, xlabel, ticks=None):
        figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
        for name, (x, y) in lines.items():
            axes.plot(x, y, ".--" if name.startswith("scalar") else ".-", label=name)
        axes.set(xlabel=xlabel, ylabel="test loss", yscale="log")
        if ticks:
            axes.set_xscale("log")
            axes.set_xticks(ticks, map(str, ticks))
            axes.set_xticks([], minor=True)
        figure.legend(loc="outside right center", frameon=False)
        figure.savefig(self.folder / f"{self.name}_{suffix}.png", dpi=110)
        plt.close(figure)


def save(file, result):
    """Write the figures of a finished training, whole or not at all."""
    file.with_suffix(".partial").write_text(json.dumps(result))
    file.with_suffix(".partial").replace(file)
    print(f"trained {file.stem}: loss {result['loss']:.2e}", flush=True)
    keras.backend.clear_session()


def worst_case(predicted, true):
    """Return the largest error of a sample, over the root mean square stress."""
    errors, sizes = (
        np.linalg.norm(x.reshape(len(x), -1), axis=1) for x in (predicted - true, true)
    )
    return float(errors.max() / np.mean(sizes**2) ** 0.5)


def short(number):
    """Return two digits of a number, such as 0.48 or 1.6e-7."""
    text = f"{number:.1e}" if number < 0.01 else f"{number:#.2g}"
    return text.replace("e-0", "e-").rstrip(".")


def scalar_network(hidden):
    """Return a builder that scales each component on its own, as the paper does."""

    def scaling(x, invert):
        x = x.reshape(-1, x.shape[-1])
        # A component that never changes, such as an unseen shear, keeps its size.
        variance = np.where(np.ptp(x, axis=0) > 0, x.var(axis=0), 1.0)
        return keras.layers.Normalization(-1, x.mean(axis=0), variance, invert)

    def build(strain, stress):
        output = keras.layers.Dense(strain.shape[-1], kernel_initializer="he_normal")
        first = keras.Input(strain.shape[1:]), scaling(strain, False)
        return keras.Sequential([*first, *hidden(), output, scaling(stress, True)])

    return build


def scalar_elastic(depth, width):
    leaky = partial(keras.activations.leaky_relu, negative_slope=0.01)
    dense = partial(keras.layers.Dense, width, leaky, kernel_initializer="he_normal")
    return scalar_network(lambda: [dense() for _ in range(depth)])


def tensor_law(builder, *arguments, **options):
    """Return a builder of one of `tfenn.models`, which is scaled to the data."""

    def build(strain, stress):
        model = builder(*arguments, **options)
        model.adapt(strain, stress)
        return model

    return build


def tensor_elastic(symmetry, dim, depth, width):
    arguments = symmetry, dim, [width] * depth, keras.layers.LeakyReLU(0.01)
    return tensor_law(tfenn.models.elastic, *arguments, kernel_initializer="he_normal")
