"""A whole isotropic network from one eigen-decomposition a sample.

Isotropic weights and eigenvalue activations keep a tensor's eigenframe. With one
input tensor every feature shares that frame, and only eigenvalues need be carried.
"""

from collections.abc import Callable, Sequence

from keras import ops

from ..algebra.mandel import PAIRS, dimension, harmonic_frame
from ..algebra.symmetry import Symmetry
from .activations import slope
from .components import (
    Components,
    Tensor,
    combine,
    constant,
    dot,
    join,
    read,
    split,
    stored,
    unstack,
)
from .differences import Activation, Differences, first_differences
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
        weights: The kernel, and the bias if there is one, of each layer. The last layer
            has one unit.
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
    # By these, each activation scales a change of the entries in the frame.
    factors: list[Differences | None] = []

    def on_diagonal(activation: Activation | None, x: Components) -> Components:
        if activation is None:
            factors.append(None)
            return x
        points = combine(axes.T, x)
        values = [activation(point) for point in points]
        slopes = [slope(activation, point) for point in frozen(points)]
        factors.append(first_differences(frozen(points), frozen(values), slopes))
        return combine(axes, values)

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

    value = join(from_frame(diagonal, frame))
    # Outside the gradient rule, these serve all the rows of a tangent.
    slopes = _slopes(group, frozen(flat[::size]), factors, x[0][..., :1])
    return _with_input_gradient(value, general, inputs, flat, [*slopes, *frame])


def _slopes(
    group: Symmetry, kernels: list[Tensor], factors: list, like: Tensor
) -> list[Tensor]:
    """Return the network's derivative by each input, as entries in the eigenframe.

    A diagonal entry `(dim, ..., features)` has that of each eigenvalue of the output. A
    shear `(..., features)` changes the same shear alone.
    """
    dim, pairs = group.dim, PAIRS[group.dim]
    axes, one = harmonic_frame(dim)[:dim, :dim], ops.ones_like(like)
    units = constant(axes.reshape(dim, dim, *[1] * len(like.shape)), like)
    g = [row * one for row in unstack(units, 0)] + [one] * (len(pairs) - dim)
    for kernel, factor in zip(kernels[::-1], factors[::-1], strict=True):
        if factor:
            entries = combine(axes.T, g[:dim]) + g[dim:]
            entries = [factor[ij] * x for ij, x in zip(pairs, entries, strict=True)]
            g = combine(axes, entries[:dim]) + entries[dim:]
        g = linear_map(group, ops.swapaxes(kernel, 1, 2))(g)
    return combine(axes.T, g[:dim]) + g[dim:]


def _input_gradient(upstream: Tensor, saved: list[Tensor]) -> Tensor:
    """Apply `_slopes`, which `saved` holds before the frame."""
    p, dim = upstream.shape[-1], dimension(upstream.shape)
    slopes, frame, pairs = saved[:p], saved[p:], PAIRS[dim]
    g = to_frame(split(upstream), frame)
    diagonal = [g[ij] for ij in pairs[:dim]]
    entries = [dot(diagonal, unstack(x, 0)) for x in slopes[:dim]]
    entries += [g[ij] * x for ij, x in zip(pairs[dim:], slopes[dim:], strict=True)]
    return join(from_frame(dict(zip(pairs, map(stored, entries), strict=True)), frame))


def _with_input_gradient(
    value: Tensor, general: Callable, x: Tensor, weights: list[Tensor], saved: list
) -> Tensor:
    """Give `value`, computed from a frozen `x`, its derivatives by `x`.

    The frame cannot be differentiated, so second derivatives take the `general` path.
    Training asks for no derivative by `x`, and the compiler drops all of this.
    """

    def work(x: Tensor, weights: list, upstream: Tensor) -> Tensor:
        return ops.sum(general(x, weights) * upstream)

    def mixed(upstream: list[Tensor], x: list[Tensor], saved: list[Tensor]) -> list:
        """Return how x changes the weights' gradient, along the saved directions."""
        weights, directions = saved[: len(saved) // 2], saved[len(saved) // 2 :]

        def change(x: Tensor) -> Tensor:
            gradients = ops.grad(work, 1)(x, weights, upstream[0])
            return sum(
                ops.sum(g * d) for g, d in zip(gradients, directions, strict=True)
            )

        return [ops.grad(change)(x[0])]

    def of_zeros(directions: list[Tensor], inputs: list[Tensor], weights: list) -> list:
        # Forward mode takes the gradient by `upstream`, which is zero but changes too.
        (x, upstream), saved = inputs, weights + frozen(directions)
        zero = with_gradient([ops.zeros_like(upstream)], [x], mixed, saved)
        return [*mixed([upstream], [x], weights + directions), *zero]

    def second(directions: list[Tensor], inputs: list[Tensor], _: list[Tensor]) -> list:
        def change(arguments: list[Tensor]) -> Tensor:
            upstream, x, *weights = arguments
            gradient = ops.grad(work)(x, weights, upstream)
            return ops.sum(gradient * directions[0])

        return list(ops.grad(change)(inputs))

    def rule(upstream: list[Tensor], inputs: list[Tensor], saved: list[Tensor]) -> list:
        weights, for_x = frozen(inputs[1:]), _input_gradient(frozen(upstream)[0], saved)
        # `value` has the weights' gradient already, but not its change with x.
        zeros = [ops.zeros_like(w) for w in weights]
        return [
            *with_gradient([for_x], upstream + inputs, second),
            *with_gradient(zeros, inputs[:1] + upstream, of_zeros, weights),
        ]

    zero = ops.zeros_like(value)
    return value + with_gradient([zero], [x, *weights], rule, saved)[0]
