"""What cannot be exported is refused by name, and leaves no file."""

import keras
import numpy as np
import pytest
from keras import ops

import keras_tfenn as tfenn
from tests.solvers.laws import law

EXPORTS = [tfenn.export_umat, tfenn.export_vumat, tfenn.export_c]


def stack(*layers, p=6):
    return keras.Sequential([keras.Input((1, p)), *layers])


def odd(function):
    inner = keras.layers.Lambda(function, output_shape=(1, 6), name="odd")
    return stack(keras.layers.Dense(6), keras.Sequential([inner], name="outer"))


def broken():
    model = stack(keras.layers.Dense(6, name="odd"))
    model.layers[0].bias.assign(np.full(6, np.nan))
    return model


@pytest.mark.parametrize(
    "model, options, message",
    [
        (
            lambda: odd(lambda x: x + ops.sort(ops.stop_gradient(x))),
            {},
            "'odd' .Lambda.*'sort'",
        ),
        (broken, {}, "'odd' .Dense.*not finite"),
        (lambda: stack(keras.layers.Dense(12)), {}, "one stress"),
        (lambda: law("elastic")[0], {"measure": None}, "does not record"),
        (lambda: law("polyconvex")[0], {}, "trained with measure='green'"),
        (lambda: law("elastic")[0], {"plane": "strain"}, "is 3D"),
        (lambda: law("elastic")[0], {"name": "A\n      STOP"}, "name 'A"),
        (lambda: {"a": stack(), "A": stack()}, {}, "must differ"),
        (
            lambda: {"A": law("elastic")[0]},
            {"measure": {"B": "small"}},
            "the same names",
        ),
        (lambda: {"A": law("elastic")[0]}, {"measure": None}, "A: The model does not"),
        (dict, {}, "no law"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(model, options, message, tmp_path):
    (tmp_path / "law.f").write_text("earlier")
    model = model()
    for export in EXPORTS:
        with pytest.raises(ValueError, match=message):
            export(model, tmp_path / "law.f", **{"measure": "small"} | options)
    assert [x.read_text() for x in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("export", EXPORTS[:2])
def test_what_only_abaqus_refuses(export, tmp_path):
    model, path = stack(keras.layers.Dense(3), p=3), tmp_path / "law.f"
    with pytest.raises(ValueError, match="plane='strain'"):
        export(model, path, "small")
    with pytest.raises(ValueError, match="begins with ABQ_"):
        export(model, path, "small", plane="strain", name="abq_steel")
    with pytest.raises(ValueError, match="cannot be called 'law.h'"):
        tfenn.export_c(model, tmp_path / "law.h", "small")
    assert not any(tmp_path.iterdir())


def test_a_users_text_stays_inside_its_comment(tmp_path):
    model = tfenn.models.elastic("cubic", 2, (), measure="small")
    text = "Pa\n      STOP 3 */ $dim é" + "x" * 90
    model.record = type(model.record)("small", "cauchy", text, "stress")
    deck = tfenn.export_umat(model, tmp_path / "umat.f", name="Steel_1")
    lines = (tmp_path / "umat.f").read_text().splitlines()
    assert {line[0] for line in lines if "STOP 3" in line} == {"C"}
    assert all(line.startswith("**") for line in deck.splitlines() if "STOP" in line)
    assert "C     *MATERIAL, NAME=Steel_1" in lines
    assert "3 */" not in tfenn.export_c(model, tmp_path / "law.c")


def test_what_the_other_hosts_refuse(tmp_path):
    flat, path = stack(keras.layers.Dense(3), p=3), tmp_path / "law.f"
    solid = stack(keras.layers.Dense(6))
    for model, options, message in [
        (flat, {"host": "calculix", "plane": "strain"}, "Train a 3D one"),
        (solid, {"host": "calculix", "name": "NLX"}, "prefix ABAQUSNL"),
        (solid, {"host": "ansys"}, "export_usermat"),
        (solid, {"temperature": True}, "takes no scalars"),
    ]:
        with pytest.raises(ValueError, match=message):
            tfenn.export_umat(model, path, "small", **options)
    for export in (tfenn.export_usermat, tfenn.export_mfront):
        with pytest.raises(ValueError, match="plane='strain'"):
            export(flat, path, "small")
    with pytest.raises(ValueError, match="^SOLID: "):
        tfenn.export_c({"SOLID": solid}, tmp_path / "law.c", "small", as_green=True)
    assert not any(tmp_path.iterdir())
