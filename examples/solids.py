"""Classical 3D materials with memory, which give data to learn from.

Each takes Mandel strain paths `(n, time, 6)` and returns the stress in MPa. They are
written apart from the package, and integrated by backward Euler.
"""

import numpy as np

UNIT = np.array([1.0, 1, 1, 0, 0, 0])
VOLUME = np.outer(UNIT, UNIT) / 3
DEVIATOR = np.eye(6) - VOLUME
BULK, SHEAR = 160e3, 77e3


def paths(n, steps, rng, size=0.012, swelling=0.2):
    """Return paths of straight legs that load, turn and unload.

    `swelling` scales their change of volume, whose pressure would hide all else.
    """
    corners = rng.normal(size=(n, 5, 6)) @ (DEVIATOR + swelling * VOLUME)
    corners *= size * rng.uniform(0.1, 1, (n, 5, 1)) / norm(corners)
    corners = np.pad(corners, [(0, 0), (1, 0), (0, 0)])
    time = np.linspace(0, 5, steps + 1)[1:]
    return np.maximum(1 - abs(time[:, None] - np.arange(6)), 0) @ corners


def norm(x):
    return np.linalg.norm(x, axis=-1, keepdims=True)


def root(excess, most):
    """Return where a falling function crosses zero in [0, most], or 0, by bisection."""
    low, high = 0 * most, most
    for _ in range(60):
        middle = (low + high) / 2
        above = excess(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return low


def j2(strain, dt=None, strength=300.0):
    """Von Mises with Voce and linear kinematic hardening.

    With `dt`, `(n, time, 1)`, it has the overstress 100·(rate/0.01)^0.4.
    """
    plastic, length, stresses = 0 * strain[:, 0], 0 * strain[:, 0, :1], []
    for t, now in enumerate(strain.swapaxes(0, 1)):
        relative = 2 * SHEAR * (now @ DEVIATOR - plastic) - 2 / 3 * 5e3 * plastic
        mises = 1.5**0.5 * norm(relative)

        def excess(gain, t=t, mises=mises, length=length):
            radius = strength - 150 * np.expm1(-40 * (length + gain))
            over = 0 if dt is None else 100 * (gain / dt[:, t] / 0.01) ** 0.4
            return mises - (3 * SHEAR + 5e3) * gain - radius - over

        gain = root(excess, mises / (3 * SHEAR))
        plastic = plastic + 1.5 * gain * relative / np.maximum(mises, 1e-30)
        length = length + gain
        stresses.append(
            3 * BULK * now @ VOLUME + 2 * SHEAR * (now @ DEVIATOR - plastic)
        )
    return np.stack(stresses, axis=1)


def hill(strain):
    """Orthotropic elasticity, and Hill's criterion with linear isotropic hardening."""
    stiffness, form = (
        np.diag([0, 0, 0, 110e3, 150e3, 180e3]),
        np.diag([0, 0, 0, 2.2, 1.1, 1.6]),
    )
    stiffness[:3, :3] = 1e3 * np.array(
        [[280, 110, 95], [110, 240, 120], [95, 120, 210]]
    )
    for (i, j), weight in {(1, 2): 0.8, (0, 2): 0.35, (0, 1): 0.65}.items():
        difference = np.eye(6)[i] - np.eye(6)[j]
        form += weight * np.outer(difference, difference)
    # In these coordinates the elastic energy and the criterion are both diagonal.
    half = np.linalg.cholesky(stiffness)
    values, axes = np.linalg.eigh(half.T @ form @ half)
    values, frame = np.maximum(values, 0), half @ axes
    carried, length, stresses = 0 * strain[:, 0], 0 * strain[:, 0, :1], []
    for step in np.diff(strain, axis=1, prepend=0).swapaxes(0, 1):
        trial = carried + step @ frame

        def returned(gain, trial=trial, length=length):
            radius = 300 + 2e3 * (length + gain)
            return trial / (1 + values * gain / radius), radius

        def excess(gain):
            carried, radius = returned(gain)
            return norm(carried * values**0.5) - radius

        gain = root(excess, np.ones_like(length))
        carried, length = returned(gain)[0], length + gain
        stresses.append(carried @ frame.T)
    return np.stack(stresses, axis=1)


def drucker_prager(strain, friction=0.3, cohesion=250.0, hardening=2e3):
    """Associated flow on |deviator| + friction·mean = cohesion + hardening·slip."""
    deviator, mean, slip, stresses = 0, 0, 0, []
    for step in np.diff(strain, axis=1, prepend=0).swapaxes(0, 1):
        deviator = deviator + 2 * SHEAR * step @ DEVIATOR
        mean, size = mean + BULK * step @ UNIT[:, None], norm(deviator)
        lacking = friction * mean - cohesion - hardening * slip
        slope = BULK * friction**2 + hardening
        on_cone, at_apex = (size + lacking) / (2 * SHEAR + slope), lacking / slope
        gain = np.maximum(np.maximum(on_cone, at_apex), 0)
        deviator = deviator * np.maximum(
            1 - 2 * SHEAR * gain / np.maximum(size, 1e-30), 0
        )
        mean, slip = mean - BULK * friction * gain, slip + gain
        stresses.append(deviator + mean * UNIT)
    return np.stack(stresses, axis=1)
