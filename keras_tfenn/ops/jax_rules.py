"""`with_gradient` on JAX, for derivatives of any order and in forward mode too.

JAX's own `custom_vjp` refuses forward mode, and its `custom_jvp` is lost in a loop. So
there are two primitives. `ATTACH` returns the values that it is given, and its
derivative is `TANGENT`: the linear map whose transpose is the rule. Reverse mode only
transposes that map, and so calls the rule. Forward mode transposes the rule.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Jaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir, partial_eval

ATTACH, TANGENT = Primitive("tfenn_attach"), Primitive("tfenn_tangent")
ATTACH.multiple_results = TANGENT.multiple_results = True


def attach(values: Sequence, inputs: Sequence, rule: Callable, saved: Sequence) -> list:
    """Return `values`, with `rule(upstream, inputs, saved)` as their gradient."""
    flat = map(jnp.asarray, (*values, *inputs, *saved))
    return ATTACH.bind(*flat, rule=rule, sizes=(len(values), len(inputs)))


def _parts(flat: Sequence, sizes: tuple[int, int]) -> tuple[list, list, list]:
    start, stop = sizes[0], sum(sizes)
    return [*flat[:start]], [*flat[start:stop]], [*flat[stop:]]


def _values(*flat: Any, rule: Callable, sizes: tuple[int, int]) -> list:
    return _parts(flat, sizes)[0]


def _attach_jvp(flat: Sequence, tangents: Sequence, **options: Any) -> tuple:
    _, inputs, saved = _parts(flat, options["sizes"])
    values = ATTACH.bind(*flat, **options)
    changes = _parts(tangents, options["sizes"])[1]
    moved = tuple(i for i, x in enumerate(changes) if not isinstance(x, ad.Zero))
    types = tuple(jax.typeof(x).to_tangent_aval() for x in values)
    if not moved:
        return values, [*map(ad.Zero, types)]
    return values, TANGENT.bind(
        *(changes[i] for i in moved),
        *inputs,
        *saved,
        rule=lambda *arguments: _chosen(options["rule"](*arguments), moved),
        sizes=(len(moved), len(inputs)),
        types=types,
    )


def _chosen(items: Sequence, places: tuple[int, ...]) -> list:
    return [items[i] for i in places]


def _attach_batched(flat: Sequence, axes: Sequence, *, rule: Any, sizes: Any) -> list:
    count = next(x.shape[i] for x, i in zip(flat, axes, strict=True) if i is not None)
    (values, *rest) = _parts(flat, sizes)
    (value_axes, *other_axes) = _parts(axes, sizes)
    values = jax.vmap(list, (value_axes,), axis_size=count)(values)

    def batched_rule(*arguments: list) -> list:
        gradients = jax.vmap(rule, (0, *other_axes))(*arguments)
        return [
            x.sum(0) if axis is None else jnp.moveaxis(x, 0, axis)
            for x, axis in zip(gradients, other_axes[0], strict=True)
        ]

    return attach(values, rest[0], batched_rule, rest[1])


def _tangent_transposed(upstream: Sequence, *flat: Any, **options: Any) -> list:
    _, inputs, saved = _parts(flat, options["sizes"])
    gradients = options["rule"]([*map(ad.instantiate_zeros, upstream)], inputs, saved)
    return [*gradients, *[None] * (len(inputs) + len(saved))]


def _tangent(*flat: Any, rule: Callable, sizes: Any, types: tuple) -> list:
    def transposed(*flat: Any) -> list:
        changes, inputs, saved = _parts(flat, sizes)
        zeros = [jnp.zeros(x.shape, x.dtype) for x in types]
        return jax.vjp(lambda x: rule(x, inputs, saved), zeros)[1](changes)[0]

    # Gradients that nobody asked for must go, since a rule may refuse their derivative.
    traced = jax.make_jaxpr(transposed)(*flat)

    def needed(jaxpr: Jaxpr) -> Jaxpr:
        return partial_eval.dce_jaxpr(jaxpr, [True] * len(types), True)[0]

    # Up to JAX 0.10, the trace is a wrapper that holds a jaxpr and its constants.
    pruned = needed(traced) if isinstance(traced, Jaxpr) else traced.map_jaxpr(needed)
    return jaxpr_as_fun(pruned)(*flat)


def _tangent_jvp(flat: Sequence, tangents: Sequence, **options: Any) -> tuple:
    changes = [*map(ad.instantiate_zeros, tangents)]
    return jax.jvp(partial(_tangent, **options), [*flat], changes)


def _tangent_batched(flat: Sequence, axes: Sequence, **options: Any) -> list:
    return jax.vmap(partial(_tangent, **options), tuple(axes))(*flat)


def _batcher(primitive: Primitive, batched: Callable) -> Callable:
    """Return the rule for `vmap`, from a function whose results have axis 0 mapped."""

    def rule(_: Any, flat: Sequence, axes: Sequence, **options: Any) -> tuple:
        if all(axis is None for axis in axes):
            results = primitive.bind(*flat, **options)
            return results, [None] * len(results)
        results = batched(flat, axes, **options)
        return results, [0] * len(results)

    return rule


ATTACH.def_abstract_eval(_values)
TANGENT.def_abstract_eval(lambda *_, types, **__: [*types])
ad.primitive_transposes[TANGENT] = _tangent_transposed
for primitive, function, jvp, batched in (
    (ATTACH, _values, _attach_jvp, _attach_batched),
    (TANGENT, _tangent, _tangent_jvp, _tangent_batched),
):
    primitive.def_impl(function)
    mlir.register_lowering(primitive, mlir.lower_fun(function))
    ad.primitive_jvps[primitive] = jvp
    batching.fancy_primitive_batchers[primitive] = _batcher(primitive, batched)
