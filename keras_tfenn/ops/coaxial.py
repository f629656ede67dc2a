"""A whole isotropic network from one eigen-decomposition a sample.

Isotropic weights and eigenvalue activations keep a tensor's eigenframe. With one
input tensor every feature shares that frame, and only eigenvalues need be carried.
"""

from collections.abc import Callable, Sequence

from keras import ops

from ..algebra.mandel import harmonic_frame
from ..algebra.symmetry import Symmetry
from .components import Components, Tensor, combine, join, read, split
from .differences import Activation
from .eigen import decompose, from_frame
from .equivariant import linear_map
from .gradients import frozen, with_gradient
from .spectral import keep_nan, spectral


def coaxial_network(
    group: Symmetry,
    activations: Sequence[Activation | None],
    weights: Sequence[Sequence[Tensor]],
    inputs: Tensor,
) -> Tensor:
    """Apply a chain of dense layers to `(..., features, p)`.

    Args:
        group: A symmetry whose weights are isotropic.
        activations: That of each layer.
        weights: The kernel, and the bias if there is one, of each layer.
        inputs: All features but the first must be multiples of the identity.
    """
    size = len(weights[0])
    flat = [read(w) for layer in weights for w in layer]

    def chain(activate: Callable, x: Components, flat: list[Tensor]) -> Components:
        for i, activation in enumerate(activations):
            affine = linear_map(group, *flat[size * i : size * (i + 1)])
            x = activate(activation, affine(x))
        return x

    x = split(ops.stop_gradient(inputs))
    points, frame = decompose([part[..., :1] for part in x])
    axes = harmonic_frame(group.dim)[: group.dim, : group.dim]

    def on_diagonal(activation: Activation | None, x: Components) -> Components:
        if activation is None:
            return x
        return combine(axes, [activation(point) for point in combine(axes.T, x)])

    deviators = [
        ops.concatenate([part, ops.zeros_like(x[0][..., 1:])], -1)
        for part in combine(axes[1:], points)
    ]
    values = combine(axes.T, chain(on_diagonal, [x[0], *deviators], flat))
    # A NaN in any input reaches this sum, whatever the activations made of it.
    witness = points[0] + ops.sum(x[0], axis=-1, keepdims=True)
    diagonal = {(i, i): keep_nan(witness, value) for i, value in enumerate(values)}
    return _with_input_gradient(
        join(from_frame(diagonal, frame)),
        lambda x, flat: join(chain(spectral, split(x), flat)),
        inputs,
        flat,
    )


def _with_input_gradient(
    value: Tensor, general: Callable, x: Tensor, weights: list[Tensor]
) -> Tensor:
    """Give `value`, computed from a frozen `x`, the x-derivatives of `general`.

    The frame cannot be differentiated, so tangents take the general path. Training
    asks for none, and the compiler drops that path.
    """

    def work(x: Tensor, weights: list[Tensor], upstream: Tensor) -> Tensor:
        return ops.sum(general(x, weights) * upstream)

    def mixed(directions: list[Tensor], x: list[Tensor], saved: list[Tensor]) -> list:
        def slope(x: Tensor) -> Tensor:
            gradients = ops.grad(work, 1)(x, saved[1:], saved[0])
            return sum(
                ops.sum(g * d) for g, d in zip(gradients, directions, strict=True)
            )

        return [ops.grad(slope)(x[0])]

    def rule(upstream: list[Tensor], inputs: list[Tensor], _: list[Tensor]) -> list:
        x, *weights = inputs
        # `value` has the weights' gradient already, but not its change with x.
        zeros = [ops.zeros_like(w) for w in weights]
        for_weights = with_gradient(zeros, [x], mixed, frozen(upstream + weights))
        return [ops.grad(work)(x, weights, upstream[0]), *for_weights]

    return (
        value + with_gradient([ops.zeros_like(value)], [x, *weights], rule, orders=2)[0]
    )
