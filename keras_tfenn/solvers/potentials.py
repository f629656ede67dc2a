"""A learned energy as Fortran statements: its network forwards, and then backwards."""

import numpy as np
from keras import ops

from ..algebra.mandel import identity
from ..layers.potential import Potential
from .source import Source, Value, logical, number
from .translation import Refusal, dense, rule, values


@rule(Potential)
def _potential(source: Source, layer: Potential, strain: Value) -> list:
    source.modules.add("potential")
    network, p = layer.network(), source.p
    unit, stress_unit = (
        values(x.scale)[0] for x in (layer.strain_unit, layer.stress_unit)
    )
    _, r, units = network.probes.shape
    # The Fortran has all of a finite strain's inputs, of which the layer uses some.
    used = [
        *range(p * (1 + layer.is_polyconvex)),
        *2 * p + np.arange(layer.volume_terms),
    ]
    probes = np.zeros((2 * p + 2 if layer.finite else p, units * r))
    probes[used] = values(network.probes).mT.reshape(len(used), -1)
    direct = np.zeros(len(probes))
    if layer.finite:
        direct[2 * p] = values(network.barrier)[0]
    rest = layer.raw_stress(ops.zeros((1, p), layer.compute_dtype))
    direct[:p] -= values(rest)[0]
    if layer.is_polyconvex:
        bound = values(layer.eigenvalue_bound(rest))[0]
        direct[:p] += bound * identity(layer.group.dim)
        direct[-1] = -bound

    inputs = f"ENERGY_INPUTS({strain})" if layer.finite else f"{strain}(:, 1)"
    z = dense(source, probes / unit, ops.transpose(network.offsets), inputs)
    h, slopes = (source.scalars(n, "FIXED(0D0)") for n in (units, units * r))
    kind = logical(layer.group.is_finite)
    source.write(f"CALL PROBE({kind}, {r}, {units}, {z}, {h}, {slopes})")
    sums, features = [], str(h)
    for kernel, bias in network.hidden:
        sums.append(dense(source, values(kernel), bias, features))
        features = f"ACTIVATED(SOFT, {sums[-1]})"

    last = network.outputs[-1]
    pull = source.scalars(last.shape[0], f"FIXED({source.array(values(last))})")
    for i in reversed(range(len(sums))):
        inner = f"{pull} * ACTIVATED(SOFT_SLOPE, {sums[i]})"
        pull = dense(source, values(network.hidden[i][0]).T, network.outputs[i], inner)
    spread = f"{slopes} * (/SPREAD({pull}, 1, {r})/)"
    total = dense(source, probes.T, direct, spread)
    stress = f"ENERGY_STRESS({strain}, {total})" if layer.finite else total
    scaled = f"SPREAD({number(stress_unit)} * {stress}, 2, 1)"
    return [source.tensors(1, scaled), Refusal("A UMAT returns stress, not energy.")]
