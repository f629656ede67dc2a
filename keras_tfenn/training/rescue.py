"""Keeping the best law so far when training is interrupted."""

import os
import signal
import sys
import tempfile
import threading
from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..files import check_writable, replacing
from ..models.law import Law
from .monitoring import AS_GOOD


class Rescue:
    """A context that, on Ctrl-C, saves the best law on offer and lets the signal pass.

    The `KeyboardInterrupt` gets that law as `model`, and its file as `path`. Both are
    `None` if no round of training had ended.
    """

    def __init__(
        self, path: str | os.PathLike | None = None, held_out: bool = True
    ) -> None:
        if path is not None:
            check_writable(path)
            if not os.fspath(path).endswith(".keras"):
                raise ValueError(f"`rescue` must end in .keras, got {path}. Rename it.")
        self._path, self._best = path, np.inf
        self._kept: tuple[Law, list[Array], Array | None, float] | None = None
        self._listening = self._heard = False
        self._kind = "a held-out" if held_out else "an"

    def offer(
        self, law: Law, error: float, axes: Array | None = None, twin: Law | None = None
    ) -> None:
        """Take the present weights if they are as good as any. `axes` turn the law.

        If a `twin` in another precision is trained in its place, those are its weights.
        """
        if error < AS_GOOD * self._best:
            self._best = min(self._best, error)
            self._kept = law, (twin or law).get_weights(), axes, error
        # Keras catches every exception while it waits for a step's results.
        if self._heard:
            raise KeyboardInterrupt

    def _hear(self, *_: Any) -> None:
        self._heard = True
        raise KeyboardInterrupt

    def __enter__(self) -> "Rescue":
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._listening = (
            usual and threading.current_thread() is threading.main_thread()
        )
        if self._listening:
            signal.signal(signal.SIGINT, self._hear)
        return self

    def __exit__(self, kind: Any, stop: Any, trace: Any) -> None:
        if self._listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if not isinstance(stop, KeyboardInterrupt):
            return
        vars(stop).update(model=None, path=None)
        message = "Training was interrupted before it had any weights to keep."
        if self._kept is not None:
            law, weights, axes, error = self._kept
            # The step that was cut short may have taken the law's own arrays with it.
            law = law.copied(weights)
            vars(stop)["model"] = law = law if axes is None else law.turned(axes)
            try:
                vars(stop)["path"] = path = self._save(law)
                place = f"in {path}"
            except OSError as failure:
                place = f"only in the exception's `model`: {failure}"
            message = (
                f"Training was interrupted. The best weights so far, with {self._kind} "
                f"error of {error:.2%}, are {place}"
            )
        stop.add_note(message)
        print(f"\n{message}", file=sys.stderr, flush=True)

    def _save(self, law: Law) -> str:
        path = self._path or os.path.join(tempfile.mkdtemp(), "interrupted.keras")
        with replacing(path) as partial:
            law.save(partial)
        return os.fspath(path)
