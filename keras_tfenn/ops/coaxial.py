"""A whole isotropic network from one eigen-decomposition a sample.

Isotropic weights and eigenvalue activations keep a tensor's eigenframe. With one
input tensor every feature shares that frame, and only eigenvalues need be carried.
"""

from collections.abc import Callable, Sequence
from functools import partial

from keras import ops

from ..algebra.mandel import PAIRS, harmonic_frame
from ..algebra.symmetry import Symmetry
from .components import Components, Tensor, combine, join, read, split
from .differences import Activation, first_differences
from .eigen import decompose, from_frame, to_frame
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

    def general(x: Tensor, flat: list[Tensor]) -> Tensor:
        return join(chain(spectral, split(x), flat))

    def in_fixed_frame(x: Tensor, flat: list[Tensor]) -> Tensor:
        """`general` to first order: a shear is scaled by a divided difference."""
        pairs, dim = PAIRS[group.dim], group.dim
        _, frame = decompose([part[..., :1] for part in frozen(split(x))])

        def activate(activation: Activation | None, x: Components) -> Components:
            if activation is None:
                return x
            points = frozen(combine(axes.T, x[:dim]))
            slopes = [ops.grad(activation)(point) for point in points]
            ratios = first_differences(points, [*map(activation, points)], slopes)
            shears = [
                ratios[ij] * s for ij, s in zip(pairs[dim:], x[dim:], strict=True)
            ]
            return on_diagonal(activation, x[:dim]) + shears

        turned = to_frame(split(x), frame)
        entries = [turned[pair] for pair in pairs]
        # With one feature a unit shear serves, and no reverse pass need repeat it.
        alone = x.shape[-2] == 1
        given = (
            frozen([ops.ones_like(s) for s in entries[dim:]])
            if alone
            else entries[dim:]
        )
        y = chain(activate, combine(axes, entries[:dim]) + given, flat)
        shears = y[dim:]
        if alone:
            shears = [a * b for a, b in zip(shears, entries[dim:], strict=True)]
        entries = combine(axes.T, y[:dim]) + shears
        return join(from_frame(dict(zip(pairs, entries, strict=True)), frame))

    value = join(from_frame(diagonal, frame))
    return _with_input_gradient(value, in_fixed_frame, general, inputs, flat)


def _with_input_gradient(
    value: Tensor, first: Callable, general: Callable, x: Tensor, weights: list[Tensor]
) -> Tensor:
    """Give `value`, computed from a frozen `x`, its derivatives by `x`.

    The frame cannot be differentiated, so second derivatives take the `general` path.
    Training asks for no derivative by `x`, and the compiler drops both paths.
    """

    def work(network: Callable, x: Tensor, weights: list, upstream: Tensor) -> Tensor:
        return ops.sum(network(x, weights) * upstream)

    def mixed(directions: list[Tensor], x: list[Tensor], saved: list[Tensor]) -> list:
        def slope(x: Tensor) -> Tensor:
            gradients = ops.grad(partial(work, general), 1)(x, saved[1:], saved[0])
            return sum(
                ops.sum(g * d) for g, d in zip(gradients, directions, strict=True)
            )

        return [ops.grad(slope)(x[0])]

    def second(directions: list[Tensor], inputs: list[Tensor], _: list[Tensor]) -> list:
        def slope(arguments: list[Tensor]) -> Tensor:
            upstream, x, *weights = arguments
            gradient = ops.grad(partial(work, general))(x, weights, upstream)
            return ops.sum(gradient * directions[0])

        return list(ops.grad(slope)(inputs))

    def rule(upstream: list[Tensor], inputs: list[Tensor], _: list[Tensor]) -> list:
        x, *weights = frozen(inputs)
        for_x = ops.grad(partial(work, first))(x, weights, *frozen(upstream))
        # `value` has the weights' gradient already, but not its change with x.
        zeros = [ops.zeros_like(w) for w in weights]
        return [
            *with_gradient([for_x], upstream + inputs, second),
            *with_gradient(zeros, inputs[:1], mixed, frozen(upstream) + weights),
        ]

    return (
        value + with_gradient([ops.zeros_like(value)], [x, *weights], rule, orders=2)[0]
    )
