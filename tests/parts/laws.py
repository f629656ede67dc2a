"""Parts as a user would write them, and Chaboche's steel in one dimension."""

import math

import numpy as np
from keras import ops
from scipy.optimize import brentq

import keras_tfenn as tfenn
from keras_tfenn import parts as p

YOUNG, YIELD, SATURATION, SPEED = 2e5, 220.0, 80.0, 12.0
MODULUS, RECALL = np.array([6e4, 9e3, 1.2e3]), np.array([700, 90, 6.0])


class Swift(p.Hardening):
    size = p.Parameter(0.3, unit="stress", positive=True)
    offset = p.Parameter(0.01, positive=True)
    power = p.Parameter(0.3, bounds=(0, 1))

    def radius(self, plastic_strain):
        return self.size * ((1 + plastic_strain / self.offset) ** self.power - 1)


def _map(*c):
    matrix = np.diag([0, 0, 0, *c[6:]])
    matrix[:3, :3] = -np.array([[0, c[0], c[1]], [c[2], 0, c[3]], [c[4], c[5], 0]])
    return matrix @ (np.eye(6) - np.pad(np.ones((3, 3)) / 3, (0, 3)))


class Barlat(p.Surface):
    """Yld2004 with the exponent 8, by the power sums of two maps' eigenvalues."""

    maps = (
        _map(-0.1, 0.95, 0.1, 1.0, 0.5, 1.35, 1.0, 1.1, 0.95),
        _map(1.0, 0.5, 0.6, 0.85, 1.15, -0.1, 1.05, 1.15, 1.4),
    )

    def equivalent(self, stress):
        sums = []
        for matrix in self.maps:
            mapped = ops.sum(stress[..., None, :] * matrix, axis=-1)
            a, b, c, d, e, f = ops.split(mapped, 6, axis=-1)
            first = a + b + c
            second = a * b + b * c + a * c - (d * d + e * e + f * f) / 2
            third = (
                a * b * c + d * e * f / 2**0.5 - (a * d * d + b * e * e + c * f * f) / 2
            )
            own = [3, first, first * first - 2 * second]
            for _ in range(6):
                own.append(first * own[-1] - second * own[-2] + third * own[-3])
            sums.append(own)
        terms = (
            math.comb(8, k) * (-1) ** k * sums[0][k] * sums[1][8 - k] for k in range(9)
        )
        return (sum(terms) / 4) ** 0.125


def steel(surface=None, exact=False, symmetry="isotropic", measure="small"):
    back = p.ArmstrongFrederick(3, modulus=MODULUS, recall=RECALL, exact=exact)
    rules = [p.Voce(SATURATION, SPEED)], [back]
    tree = p.Plastic(
        p.Hooke(YOUNG, 0.3), surface or p.Mises(), *rules, yield_stress=YIELD
    )
    return tfenn.models.composed(tree, symmetry, 3, measure=measure)


def chaboche(load, control):
    """Return the strain or the stress of a bar, by each half cycle's closed form."""
    plastic, total, back, found = 0.0, 0.0, np.zeros(3), []

    def after(step, sign, value):
        limit = sign * MODULUS / RECALL
        stress = (
            YOUNG * (value - plastic - sign * step) if control == "strain" else value
        )
        return stress, limit + (back - limit) * np.exp(-RECALL * step)

    def excess(step, sign, value):
        stress, moved = after(step, sign, value)
        radius = YIELD - SATURATION * np.expm1(-SPEED * (total + step))
        return sign * (stress - moved.sum()) - radius

    for value in load:
        sign = np.sign(after(0, 1, value)[0] - back.sum())
        step = (
            brentq(excess, 0, 1, (sign, value), 1e-16)
            if excess(0, sign, value) > 0
            else 0
        )
        stress, back = after(step, sign, value)
        plastic, total = plastic + sign * step, total + step
        found.append(stress if control == "strain" else plastic + stress / YOUNG)
    return np.array(found)


def cycles(peaks, steps):
    rows = np.arange(1, len(peaks) * steps + 1) / steps
    return np.interp(rows, np.arange(len(peaks) + 1), [0, *peaks])
