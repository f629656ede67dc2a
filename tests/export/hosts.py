"""Exported files, compiled with every check on, and called as their hosts would."""

import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import keras_tfenn as tfenn
from keras_tfenn.export import laws

HERE = Path(__file__).parent
FORTRAN = ["gfortran", "-std=f2008", "-fopenmp", "-fcheck=all", "-finit-real=snan"]
FORTRAN += ["-ffpe-trap=invalid,zero,overflow", "-Werror=line-truncation"]
FORTRAN += ["-fno-check-array-temporaries"]
C = ["gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-fopenmp"]
C += ["-fsanitize=address"]

STANDARD = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
EXPLICIT = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)]
SHELL = [(0, 0), (1, 1), (0, 1)]

_traced_once = cache(laws.SolverLaw)


def export(function, model, path, *args, **options):
    """Export a model, which is traced only for the first host that asks."""
    with mock.patch.object(laws, "SolverLaw", _traced_once):
        return function(model, path, *args, **options)


def build(folder, *command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr[:3000]


def run(program, header, inputs, outputs):
    """Return the `outputs`, given by name and shape, and the lines on stderr."""
    numbers = [x for values in inputs for x in np.ravel(values).tolist()]
    text = f"{' '.join(map(str, header))}\n{' '.join(map(repr, numbers))}\n"
    env = os.environ | {"OMP_WAIT_POLICY": "passive", "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run(program, input=text, capture_output=True, text=True, env=env)
    if done.returncode:
        raise RuntimeError(done.stderr)
    ends = np.cumsum([np.prod(shape) for shape in outputs.values()])
    *parts, rest = np.split(np.array(done.stdout.split(), float), ends)
    assert not rest.size
    arrays = dict(zip(outputs, map(np.reshape, parts, outputs.values()), strict=True))
    return SimpleNamespace(**arrays, warnings=done.stderr.splitlines())


def full(matrices, fill=0):
    """Return matrices or Mandel vectors of any dimension as 3×3 matrices."""
    square = matrices.ndim == 3
    matrices = matrices if square else tfenn.from_mandel(matrices)
    result = np.tile(fill * np.eye(3), (len(matrices), 1, 1))
    result[:, : matrices.shape[1], : matrices.shape[1]] = matrices
    return result


def stretch(green):
    values, axes = np.linalg.eigh(np.eye(3) + 2 * full(green))
    return axes * np.sqrt(values[:, None]) @ axes.mT


def stored(tensors, order, shear=1):
    """Return the components of tensors as a host stores them."""
    rows, columns = np.transpose(order)
    return full(tensors)[:, rows, columns] * np.where(rows == columns, 1, shear)


def states_of(deck):
    """Return how many state variables the last material of a deck has."""
    counts = re.findall(r"(?:\*DEPVAR\n|TB,STATE,\d+,,)(\d+)", deck.split("NAME=")[-1])
    return int(counts[-1]) if counts else 0


def umat(model, folder, *args, **options):
    """Return a function that calls the UMAT. What it is not given is as at rest."""
    deck = export(tfenn.export_umat, model, folder / "umat.f", *args, **options)
    assert max(map(len, (folder / "umat.f").read_text().splitlines())) <= 72
    build(folder, *FORTRAN, "umat.f", HERE / "standard.f90", "-o", "umat")

    def call(
        dstran, state=None, dt=0.0, scalars=(0.0,), name="TFENN", ndi=None, **more
    ):
        n, nt = dstran.shape
        ndi = ndi or (2 if nt == 3 else 3)
        state = np.zeros((n, 0)) if state is None else state
        matrices = [more.pop(key, np.eye(3)) for key in ("f0", "f1", "drot")]
        inputs = [more.pop("stran", 0 * dstran), dstran]
        inputs += [np.broadcast_to(x, (n, 3, 3)).mT for x in matrices]
        inputs += [np.tile(scalars, n), np.full(n, dt)]
        inputs += [more.pop("stress", np.zeros((n, nt))), state]
        inputs += [more.pop("sse", np.zeros(n)), np.full(n, more.pop("pnewdt", 1e36))]
        assert not more
        header = name, n, ndi, nt - ndi, state.shape[1], len(scalars)
        shapes = {"stress": (n, nt), "moduli": (n, nt, nt), "state": state.shape}
        result = run(
            folder / "umat",
            header,
            inputs,
            shapes | dict.fromkeys(["sse", "spd", "scd", "pnewdt"], n),
        )
        result.moduli = result.moduli.mT
        return result

    call.deck = deck
    return call


def vumat(model, folder, *args, precision="double precision", **options):
    """Return a function that calls the VUMAT, as `umat` does. The density is 2."""
    deck = export(tfenn.export_vumat, model, folder / "vumat.f", *args, **options)
    (folder / "vaba_param.inc").write_text(f"      implicit {precision} (a-h, o-z)\n")
    build(folder, *FORTRAN, "-I.", "vumat.f", HERE / "explicit.f90", "-o", "vumat")

    def call(change, state=None, dt=1.0, scalars=(0.0,), name="TFENN", ndir=3, **more):
        n, nt = change.shape
        state = np.zeros((n, call.states)) if state is None else state
        rest = np.tile(np.arange(nt) < 3, (n, 1)) * 1.0
        blocks = [change, more.pop("old", rest), more.pop("new", rest)]
        blocks += [more.pop("stress", np.zeros((n, nt))), state]
        blocks += [more.pop("energy", np.zeros(n))]
        header = [name, n, ndir, nt - ndir, state.shape[1], len(scalars)]
        header += [
            more.pop("anneal", 0),
            more.pop("repeats", 1),
            more.pop("time", 1),
            dt,
        ]
        assert not more
        shapes = {"stress": (2, nt, n), "state": (2, state.shape[1], n)}
        shapes |= {"energy": (2, n), "dissipated": (2, n), "change": (2, nt, n)}
        inputs = [scalars, *([x.T, x.T] for x in blocks)]
        result = run(folder / "vumat", header, inputs, shapes)
        for key in shapes:
            first, second = getattr(result, key)
            assert np.array_equal(first, second)
            setattr(result, key, first.T)
        return result

    call.deck = deck
    call.states = states_of(deck)
    return call


def library(model, folder, *args, **options):
    """Return a function that calls the C code as `Material.update` is called."""
    named = model if isinstance(model, dict) else {"TFENN": model}
    header = export(tfenn.export_c, named, folder / "law.c", *args, **options)
    build(folder, *C, "-I.", "law.c", HERE / "caller.c", "-lm", "-o", "caller")

    def call(strain, state=None, dt=(), scalars=(), name="tfenn", tangent=True):
        n, p = strain.shape
        state = np.zeros((n, 0)) if state is None else state
        inputs = strain, np.tile(np.append(scalars, dt), n), state
        shapes = {"stress": (n, p), "tangent": (n, p, p), "state": state.shape}
        shapes |= {"energies": (n, 2), "statuses": n, "worst": 2}
        return run(folder / "caller", (name, n, int(tangent)), inputs, shapes)

    call.header = header
    return call
