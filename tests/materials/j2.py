"""J2 plasticity on full 3×3 matrices, written apart from the package's own."""

import numpy as np

import keras_tfenn as tfenn

MATRIX = {"young": 70e3, "poisson": 0.3, "yield_stress": 300.0, "hardening": 3e3}


def respond(strain, state, young, poisson, yield_stress, hardening):
    """Return the stress, and the new plastic strain and its accumulated size."""
    plastic, accumulated = state
    shear, bulk = young / (2 + 2 * poisson), young / (3 - 6 * poisson)
    trace = np.einsum("...ii", strain)[..., None, None]
    trial = 2 * shear * (strain - trace * np.eye(3) / 3 - plastic)
    mises = np.sqrt(1.5 * np.sum(trial**2, axis=(-2, -1), keepdims=True))
    excess = np.maximum(mises - yield_stress - hardening * accumulated, 0)
    gained = excess / (3 * shear + hardening)
    flow = 1.5 * gained * trial / np.maximum(mises, 1e-30)
    stress = bulk * trace * np.eye(3) + trial - 2 * shear * flow
    return stress, (plastic + flow, accumulated + gained)


def along(paths, **material):
    """Return Mandel stresses for Mandel strain paths. 2D is plane strain."""
    matrices = tfenn.from_mandel(paths)
    dim, state, stresses = matrices.shape[-1], (0, 0), []
    for strain in matrices.swapaxes(0, 1):
        full = np.pad(strain, [(0, 0), (0, 3 - dim), (0, 3 - dim)])
        stress, state = respond(full, state, **MATRIX | material)
        stresses.append(stress[:, :dim, :dim])
    return tfenn.to_mandel(np.stack(stresses, axis=1))
