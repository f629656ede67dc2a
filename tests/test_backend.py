import json

import pytest

from tests.support import once, run_python

WITHOUT_TENSORFLOW = """
import sys
sys.modules["tensorflow"] = None
import keras_tfenn, keras
print(keras.backend.backend())
"""


@once
@pytest.mark.parametrize(
    "variable, saved, expected",
    [
        (None, None, "jax"),
        (None, "tensorflow", "jax"),
        (None, "numpy", "numpy"),
        ("numpy", None, "numpy"),
    ],
)
def test_choice_of_backend(tmp_path, variable, saved, expected):
    if saved:
        (tmp_path / "keras.json").write_text(json.dumps({"backend": saved}))
    printed = run_python(
        "-c", WITHOUT_TENSORFLOW, KERAS_BACKEND=variable, KERAS_HOME=tmp_path
    )
    assert printed.split() == [expected]
