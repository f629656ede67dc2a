"""An e3nn-jax network with gated hidden layers, for the isotropic comparison."""

import e3nn_jax as e3nn
import flax.linen as nn
import jax
import numpy as np


class Gated(nn.Module):
    width: int

    @nn.compact
    def __call__(self, x):
        # The change from Mandel components is a fixed 6×6 matrix, and is left out.
        x = e3nn.IrrepsArray("0e + 2e", x)
        for _ in range(2):
            x = e3nn.flax.Linear(f"{2 * self.width}x0e + {self.width}x2e", biases=True)(
                x
            )
            x = e3nn.gate(x)
        return e3nn.flax.Linear("0e + 2e", biases=True)(x).array


def build(x, parameters):
    """Return the network nearest to a number of parameters, its weights, and theirs."""
    widths = np.arange(1, 200)
    module = Gated(int(widths[np.argmin(abs((3 * widths + 9) * widths - parameters))]))
    weights = jax.tree.map(
        lambda w: w.astype(x.dtype), module.init(jax.random.key(0), x)
    )
    return module.apply, weights, sum(w.size for w in jax.tree.leaves(weights))
