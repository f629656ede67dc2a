"""Materials of known symmetry, written on full matrices."""

import json

import numpy as np
from scipy.spatial.transform import Rotation

import keras_tfenn as tfenn
from tests.support import normal, shared

CRYSTALS = {
    "albite": "triclinic",
    "jadeite": "monoclinic",
    "olivine": "orthotropic",
    "stishovite": "tetragonal",
    "quartz": "trigonal",
    "ice": "transverse_isotropic",
    "halite": "cubic",
}


def orientation(seed, dim=3):
    vector = 2 * normal(3, seed=seed) * [dim == 3, dim == 3, 1]
    return Rotation.from_rotvec(vector).as_matrix()[:dim, :dim]


def turned(data, rotation):
    return [tfenn.to_mandel(rotation @ tfenn.from_mandel(x) @ rotation.T) for x in data]


def crystal(name, n, seed):
    """Return strain and stress with 1 % noise, and the axes with the main one as z."""
    entry = json.loads(shared("crystals/stiffness.json").read_text())[name]
    voigt = 1e-3 * normal(n, 6, seed=seed)
    stress = tfenn.convert(voigt @ entry["voigt_GPa"], "voigt", kind="stress")
    stress += 0.01 * stress.std() * normal(n, 6, seed=seed + 1)
    rotation = orientation(seed)
    data = turned([tfenn.convert(voigt, "voigt", kind="strain"), stress], rotation)
    return *data, rotation[:, [2, 0, 1]] if name == "jadeite" else rotation


def fibres(strain, stiffness, rotation, threshold=None):
    """Return the stress of a neo-Hookean solid with stiffening fibres along 3 axes."""
    green = rotation.T @ tfenn.from_mandel(strain) @ rotation
    metric, along = np.eye(3) + 2 * green, np.einsum("nii->ni", green)
    volume = np.log(np.linalg.det(metric))[:, None, None] / 2
    pull = np.expm1(4 * along) / 4
    if threshold is not None:
        pull = 4 * np.maximum(along - threshold, 0)
    stress = np.eye(3) + (volume - 1) * np.linalg.inv(metric)
    stress += np.eye(3) * (pull * stiffness)[:, None]
    return tfenn.to_mandel(rotation @ stress @ rotation.T)
