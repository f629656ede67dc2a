"""How a law's record gets into a file of weights."""

import json
from typing import Any

import keras
import numpy as np

from ..data.record import Record


class RecordStore(keras.Layer):
    """Holds the record, so that Keras writes it to a file of weights and reads it.

    It is no layer of the model: the weights and their order stay as without it.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(name="record")
        self.record = record
        self.loaded: Record | None = None

    def save_own_variables(self, store: Any) -> None:
        text = json.dumps(self.record.get_config())
        store["record"] = np.frombuffer(text.encode(), "uint8")

    def load_own_variables(self, store: Any) -> None:
        if "record" in store.keys():  # noqa: SIM118 (a store is no dictionary)
            text = np.asarray(store["record"], "uint8").tobytes()
            self.loaded = self.record = Record.from_config(json.loads(text))
