"""Write api.md from the signatures and docstrings: `python docs/write_api.py`."""

import inspect
from operator import attrgetter
from pathlib import Path

import keras_tfenn as tfenn

HEAD = """# The API

These are all the public names of `keras_tfenn`. `help(name)` gives the arguments, the
shapes and an example. `python docs/write_api.py` writes this page from the docstrings.
"""

# A name that ends in a dot stands for all of that module's public names.
SECTIONS = {
    "[Layers](layers.md)": "TensorDense EigenActivation TensorGRU TensorLSTM "
    "BasisRotation TensorNormalization TensorProduct TensorLMSC TensorOverlay "
    "smooth_relu",
    "[Matrices](layers.md#matrices-vectors-and-scalars)": "ToMandel FromMandel "
    "TensorFeatures",
    "[Cells](layers.md#a-cell-of-your-own)": "TensorCell TensorRNN TensorGRUCell "
    "TensorLSTMCell TensorLMSCCell TensorOverlayCell",
    "[Potentials](layers.md)": "SpectralTrace DoubleContraction EnergyGradient",
    "[Learning](learning.md)": "learn models. optimizers. StressLoss RelativeError",
    "[Parts](parts.md)": "parts. check_part",
    "[Laboratory tests](laboratory.md)": "read_experiment read_experiments "
    "calibrate simulate "
    "experiments.",
    "[Fields](fields.md)": "read_field",
    "[Files and plots](files.md)": "read_table plots.",
    "[Notation](conventions.md)": "to_mandel from_mandel convert green_lagrange hencky "
    "right_cauchy_green convert_stress",
    "[Symmetry](symmetry.md)": "Symmetry discover_symmetry misorientation "
    "symmetry_error",
    "[Trust](trust.md)": "assess",
    "[Solvers](solvers.md)": "Material drive felupe_material",
    "[Exports](export.md)": "export_umat export_vumat export_usermat export_mfront "
    "export_c",
    "[Reference materials](materials.md)": "materials.",
    "[Precision](saving.md)": "enable_float64",
}

METHODS = {
    "Material": "initial_state update",
    "StressLoss": "from_data",
    "Symmetry": "from_generators sample",
    "TensorCell": "add_weights advance",
    "TensorNormalization": "adapt",
}

TAIL = """## Laws

A model from `learn`, `calibrate` or `models` is a `keras.Model` with `adapt`,
`measure`, `plane`, `incompressible`, `bulk_modulus`, `fibres` and a
[`record`](record.md). A hyperelastic one also has `guarantee`, `energy` and
`with_energy`, and a dissipative one `energies`. A tree of parts has `parts`,
`parameters` and `energies`. `calibrate` adds `errors`, `reasons`, `intervals` and
`unfixed`, which no file keeps.
"""


def entry(name):
    """Return the table row with a name's signature and summary."""
    thing = attrgetter(name)(tfenn)
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing)
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    summary = inspect.getdoc(thing).splitlines()[0].replace("|", r"\|")
    return f"| `{name}{inspect.Signature(plain)}` | {summary} |"


def expanded(word):
    if word.endswith("."):
        return [word + name for name in getattr(tfenn, word[:-1]).__all__]
    return [word, *(f"{word}.{name}" for name in METHODS.get(word, "").split())]


def page():
    lines = [HEAD]
    for title, words in SECTIONS.items():
        rows = [entry(name) for word in words.split() for name in expanded(word)]
        lines += [f"## {title}\n", "| signature | summary |\n|---|---|", *rows, ""]
    return "\n".join([*lines, TAIL])


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8")
