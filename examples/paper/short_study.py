"""Short trainings with SOAP for the microstructure, with results that resume."""

import argparse
import json
import time
from pathlib import Path

import keras_tfenn as tfenn

import keras
import matplotlib.pyplot as plt
import numpy as np

tfenn.enable_float64()


class Study:
    """Trains each network once, and keeps its figures in a JSON file."""

    def __init__(self, name, description, steps, batch_size):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a short trial run")
        parser.add_argument("--steps", type=int, help=f"for each network ({steps})")
        parser.add_argument("--output", type=Path, default=Path("results"))
        args = parser.parse_args()
        self.quick, self.folder, self.name = args.quick, args.output, name
        self.steps = args.steps or (20 if self.quick else steps)
        self.batch_size, self.optimizer = batch_size, {}
        self.folder.mkdir(parents=True, exist_ok=True)
        self.file = self.folder / f"{name}{'_quick' * self.quick}_{self.steps}.json"
        self.results = json.loads(self.file.read_text()) if self.file.exists() else {}

    def use(self, data, held_out, symmetry):
        """Take strain and stress. The last rows are for validation and for testing."""
        self.symmetry = symmetry
        self.train = [x[: -2 * held_out] for x in data]
        self.validation = [x[-2 * held_out : -held_out] for x in data]
        self.test = [x[-held_out:] for x in data]

    def sweep(self, networks, sizes, rates):
        """Return each network's results by size, at its best rate on the first size."""
        table = {}
        for name, build in networks.items():
            trials = {rate: self.run(name, build, sizes[0], rate) for rate in rates}
            rate = min(rates, key=lambda rate: trials[rate]["validation"])
            table[name] = {n: self.run(name, build, n, rate) for n in sorted(sizes)}
        return table

    def run(self, name, build, size, rate):
        key = f"{name}, {size} samples, rate {rate}"
        if key not in self.results:
            keras.utils.set_random_seed(0)
            strain, stress = (x[:size] for x in self.train)
            self.results[key] = self._fit(build(strain, stress), strain, stress, rate)
            partial = self.file.with_suffix(".partial")
            partial.write_text(json.dumps(self.results))
            partial.replace(self.file)
            print(f"trained {key}: loss {self.results[key]['loss']:.2e}", flush=True)
            keras.backend.clear_session()
        return self.results[key]

    def _fit(self, model, strain, stress, rate):
        def batches(rng):
            while True:
                rows = rng.integers(len(strain), size=self.batch_size)
                yield strain[rows], stress[rows]

        def predict(x):
            return model.predict(x, batch_size=200, verbose=0)

        def asymmetry():
            return tfenn.symmetry_error(predict, self.test[0][:200], self.symmetry)

        epochs, warm_up = (2 if self.quick else 20), self.steps // 50 + 1
        schedule = keras.optimizers.schedules.CosineDecay(
            rate / 100, self.steps - warm_up, warmup_target=rate, warmup_steps=warm_up
        )
        loss = tfenn.StressLoss.from_data(stress)
        model.compile(
            tfenn.optimizers.SOAP(schedule, **self.optimizer),
            loss,
            steps_per_execution=self.steps // epochs,
            jit_compile=True,
        )
        before, start = asymmetry(), time.perf_counter()
        best = keras.callbacks.EarlyStopping(patience=epochs, restore_best_weights=True)
        curve = model.fit(
            batches(np.random.default_rng(0)),
            epochs=epochs,
            steps_per_epoch=self.steps // epochs,
            validation_data=tuple(self.validation),
            validation_batch_size=len(self.validation[0]),
            callbacks=[best],
            shuffle=False,
            verbose=0,
        ).history["val_loss"]
        return {
            "seconds": time.perf_counter() - start,
            "parameters": sum(int(np.prod(w.shape)) for w in model.trainable_weights),
            "curve": curve,
            "validation": min(curve),
            "loss": float(loss(self.test[1], predict(self.test[0]))),
            "symmetry": [before, asymmetry()],
        }

    def report(self, table):
        """Print the test loss against the training-set size, and plot it."""
        sizes = list(next(iter(table.values())))
        print("\n| network | parameters |", " | ".join(map(str, sizes)), "|")
        print("|---" * (len(sizes) + 2) + "|")
        for name, runs in table.items():
            losses = " | ".join(f"{run['loss']:.1e}" for run in runs.values())
            print(f"| {name} | {runs[sizes[0]]['parameters']} | {losses} |")
        lines = {
            name: (sizes, [run["loss"] for run in runs.values()])
            for name, runs in table.items()
        }
        self.plot("sizes", lines, "training samples", "test loss", ticks=sizes)

    def plot(self, suffix, lines, xlabel, ylabel, ticks=None):
        figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
        for name, (x, y) in lines.items():
            axes.plot(x, y, ".--" if name.startswith("scalar") else ".-", label=name)
        axes.set(xlabel=xlabel, ylabel=ylabel, yscale="log")
        if ticks:
            axes.set_xscale("log")
            axes.set_xticks(ticks, map(str, ticks))
            axes.set_xticks([], minor=True)
        figure.legend(loc="outside right center", frameon=False)
        figure.savefig(self.folder / f"{self.name}_{suffix}.png", dpi=110)
