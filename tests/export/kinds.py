"""One law of each kind for the outside solvers, and what `Material` makes of a path."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

import keras_tfenn as tfenn
from keras_tfenn import parts as p
from tests.export import hosts
from tests.parts.laws import steel
from tests.solvers.laws import law

COLD, WARM = 300.0, 330.0


def polymer():
    """Viscous and thermal, at small strain."""
    solid = p.Hooke(900, 0.35) + p.Maxwell(2, p.WLF(), shear=[300, 80], time=[2, 30])
    tree = p.ThermalExpansion(solid, 1e-4, 295)
    return tfenn.models.composed(tree, "isotropic", 3, measure="small")


def rubber():
    """Softening and thermal, at finite strain."""
    tree = p.Mullins(p.Hooke(3, 0.4), r=2.1, m=0.04, beta=0.1)
    tree = p.ThermalExpansion(tree, 2e-4, COLD)
    return tfenn.models.composed(tree, "isotropic", 3, measure="log")


def clay():
    """Without a stiffness of its own, at finite strain. It needs an initial stress."""
    elastic = p.Granular(8e3, 0.2, power=0.6, reference=100)
    tree = p.Plastic(elastic, p.CamClay(slope=0.9), yield_stress=90)
    return tfenn.models.composed(tree, "isotropic", 3, measure="log")


TREES = {"steel": steel, "polymer": polymer, "rubber": rubber, "clay": clay}
NETWORKS = ["hyperelastic", "lmsc"]
NAMES = [*NETWORKS, *TREES]
FINITE = ["hyperelastic", "rubber", "clay"]
THERMAL = ["polymer", "rubber"]
MODULI = dict(zip(NAMES, [300, 300, 2e5, 2e3, 3, 8e3], strict=True))  # roughly
GEOSTATIC = np.array([-80.0, -50, -60, 3, -2, 5])


@cache
def model(name):
    return TREES[name]() if name in TREES else law(name)[0]


@cache
def material(name):
    if name in NETWORKS:
        return law(name)[1]
    return tfenn.Material(model(name), as_green=name in FINITE)


def export(function, path, names=NAMES, **options):
    models = {name: model(name) for name in names}
    return hosts.export(function, models, path, "small", **options)


def initial_stress(name):
    """Return the Mandel stress at the start, which is beyond the clay's yield."""
    return GEOSTATIC * (name == "clay") * 1.0


def stresses(name, strains, times, temperatures=None):
    """Return the stress and the state after each strain. The first is at time zero."""
    own, found = material(name), []
    temperatures = np.full(len(times), COLD) if temperatures is None else temperatures
    state = own.initial_state(1, GEOSTATIC if name == "clay" else None)
    for strain, dt, kelvin in zip(
        strains[1:], np.diff(times), temperatures[1:], strict=True
    ):
        more = {"dt": dt} if own.timed else {}
        more |= {"temperature": kelvin} if name in THERMAL else {}
        stress, _, state = own.update(strain[None], state, **more)
        found.append(np.concatenate([stress[0], state[0]]))
    return np.hsplit(np.array(found), [6])


def cauchy(name, gradients, times, temperatures=None):
    """Return Cauchy matrices and the state, for a law fed Green-Lagrange strain."""
    green = tfenn.to_mandel(tfenn.green_lagrange(gradients))
    second, state = stresses(name, green, times, temperatures)
    f = gradients[1:]
    return f @ tfenn.from_mandel(second) @ f.mT / np.linalg.det(f)[:, None, None], state


def shear_and_turn(name):
    """Return F: simple shear, and then a quarter turn while it is stretched."""
    size = 0.5 if name in ("hyperelastic", "rubber") else 0.02
    shear = np.tile(np.eye(3), (4, 1, 1))
    shear[:, 0, 1] = np.linspace(0, size, 4)
    shares = np.linspace(0, 1, 5)[1:]
    turns = Rotation.from_rotvec(np.outer(shares, [1, 2, 2]) * np.pi / 6).as_matrix()
    pulled = np.eye(3) + size * shares[:, None, None] * np.diag([-0.3, 0.4, -0.2])
    return np.concatenate([shear, turns @ pulled @ shear[-1]])
