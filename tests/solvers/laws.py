"""One small law of every kind, with random weights and little symmetry."""

from functools import cache

import keras
import numpy as np
from keras import ops

import keras_tfenn as tfenn
from tests.discovery.laws import orientation
from tests.support import normal, randomize


def scaled(model, leading=(20,)):
    strain = 0.1 * normal(*leading, model.inputs[0].shape[-1]).clip(-1.5, 1.5)
    more = [1 + abs(normal(*leading, x.shape[-1])) for x in model.inputs[1:]]
    model.adapt(strain, 30 * strain + 1, *more)
    return randomize(model, 0.1)


class OwnGRU(tfenn.TensorGRU):
    """A user's subclass, which adds nothing."""


def by_hand():
    x = inputs = keras.Input((5, 3))
    x = keras.layers.Reshape((5, 1, 3))(x)
    x = tfenn.TensorDense(2, "orthotropic", "gelu")(keras.layers.Masking(9.0)(x))
    memory = tfenn.TensorLSTM(2, "orthotropic", return_sequences=True)
    h = tfenn.BasisRotation(memory, orientation(1, 2))(x)
    x = keras.layers.Concatenate(-2)([keras.layers.Add()([x, h]), x])
    x = OwnGRU(2, "triclinic", return_sequences=True)(x)
    x = tfenn.TensorDense(1, "triclinic")(tfenn.EigenActivation("silu")(x))
    return randomize(keras.Model(inputs, x))


@keras.saving.register_keras_serializable("tests")
def wave(x):
    return x + ops.sin(x) / 2


def potential():
    strain = keras.Input((1, 6))
    x = tfenn.TensorDense(2, "triclinic")(strain)
    scalars = [tfenn.SpectralTrace("softplus")(x), tfenn.DoubleContraction()(x)]
    x = keras.layers.Dense(7, wave)(keras.layers.Concatenate()(scalars))
    energy = keras.Model(strain, keras.layers.Dense(1)(x))
    return randomize(
        keras.Sequential([keras.Input((1, 6)), tfenn.EnergyGradient(energy)])
    )


@keras.saving.register_keras_serializable("tests")
class Fading(tfenn.TensorCell):
    """A user's own cell, with an inner layer and a weight of its own."""

    def add_weights(self):
        self.target = tfenn.TensorDense(self.units, self.group, wave, use_bias=False)
        self.rates = self.add_weight((self.units, 1), "zeros")

    def advance(self, inputs, states):
        size = ops.sum(states[0] ** 2, axis=-1, keepdims=True)
        share = ops.sigmoid(self.rates + size)
        return [states[0] + share * (self.target(inputs) - states[0])]


def own_cell():
    memory = tfenn.TensorRNN(Fading(2, "isotropic"), return_sequences=True)
    layers = [keras.Input((None, 1, 6)), memory, tfenn.TensorDense(1, "isotropic")]
    return randomize(keras.Sequential(layers))


LAWS = {
    "elastic": lambda: scaled(tfenn.models.elastic("triclinic", 3, 2, "tanh")),
    "isotropic": lambda: scaled(
        tfenn.models.elastic("isotropic", 2, 6, "tanh", zero_at_rest=True, scalars=2)
    ),
    "hexagonal": lambda: scaled(tfenn.models.elastic("hexagonal", 2, 3, "softplus")),
    "hyperelastic": lambda: scaled(
        tfenn.models.hyperelastic("orthotropic", 3, (4, 3, 2))
    ).turned(orientation(0)),
    "polyconvex": lambda: scaled(
        tfenn.models.hyperelastic("transverse_isotropic", 3, 3, "polyconvex")
    ),
    "convex": lambda: scaled(
        tfenn.models.hyperelastic("cubic", 2, (3, 2), "convex", measure="small")
    ),
    "struts": lambda: scaled(
        tfenn.models.hyperelastic(
            "cubic", 2, form="struts", members=2, network_share=0.3
        )
    ),
    "lmsc": lambda: scaled(tfenn.models.inelastic("orthotropic", 3, 2), (4, 5)).turned(
        orientation(2)
    ),
    "timed": lambda: scaled(
        tfenn.models.inelastic("triclinic", 2, 2, timed=True, activation="tanh"), (4, 5)
    ),
    "overlay": lambda: scaled(tfenn.models.dissipative("isotropic", 3, 3), (4, 5)),
    "viscous": lambda: scaled(
        tfenn.models.dissipative(
            "cubic", 2, 1, orbits=1, timed=True, scalars=2, dashpots=2
        ),
        (4, 5),
    ).turned(orientation(1, 2)),
    "by_hand": by_hand,
    "potential": potential,
    "own_cell": own_cell,
}


@cache
def law(name):
    """Return the model and its `Material`, which compiles once for all tests."""
    keras.utils.set_random_seed(0)
    model = LAWS[name]()
    huge = 1e3 * normal(50, model.inputs[0].shape[-1])
    return model, tfenn.Material(model, trained_on=huge)


def conditions(name):
    scalars, dt = {"scalars": [1.2, 0.7]}, {"dt": 0.8}
    return {"isotropic": scalars, "timed": dt, "viscous": scalars | dt}.get(name, {})


def paths(p):
    """Three paths: a general one, one from rest, and a uniaxial one."""
    strain = np.cumsum(0.03 * normal(3, 5, p), axis=1)
    strain[1, 0], strain[2, :, 1:] = 0, 0
    return strain
