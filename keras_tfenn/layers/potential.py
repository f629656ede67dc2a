"""A learned energy, and the stress that is its derivative."""

import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
from keras import ops

from ..algebra.mandel import identity
from ..algebra.probes import probe_form, square_form
from ..algebra.symmetry import Symmetry
from ..ops.components import Tensor, constant, matmul, read, split
from ..ops.invariants import finite_kinematics, mean_softplus, spectral_trace
from .base import Config, Shape, from_array, register
from .energy import UnloadedEnergy

# Positive weights start at the softplus of this, about 0.13.
SMALL = -2.0

UNITS = (24, 8)  # the default widths

# How much more the prior weighs on terms that are not convex in the strain.
NOT_CONVEX = 20

# Keeps the norm of a deviator smooth at zero, where it is for most classes.
SMOOTH = 1e-6


class Network(NamedTuple):
    """A potential's weights as plain matrices, with their signs enforced."""

    probes: Tensor  # (inputs, r, units)
    offsets: Tensor  # (r, units)
    hidden: list[tuple[Tensor, Tensor]]
    outputs: list[Tensor]  # (units, 1) for the probes, and for each hidden layer
    barrier: Tensor
    changes: Tensor = None  # by the scalars, for each row: see `_energy`


@register
class Potential(UnloadedEnergy):
    """Map strain `(batch, p)` to its stress and its energy `(batch, 1)`.

    For a finite group, with n over the images of each unit's learned direction,

        z  = gain n·E n + form : E + compression (tr E − ln J) + dilation (J − 1) + bias
        h₀ = mean over n of softplus(z),    hₖ = softplus(kernelₖ hₖ₋₁ + biasₖ)
        W  = Σₖ readoutₖ · hₖ + barrier (tr E − ln J)

    For a continuous group, z is a tensor and the mean is over its eigenvalues. The
    terms in J need a finite strain, and a polyconvex z has like terms in cof C. Scalars
    shift each z, and scale each unit's share of W. `UnloadedEnergy` then takes off the
    value and the slope at rest.
    """

    def __init__(
        self,
        symmetry: Symmetry | Config,
        units: Sequence[int],
        guarantee: str,
        finite: bool,
        prior: float,
        **kwargs: Any,
    ) -> None:
        super().__init__(symmetry, guarantee, finite, prior, **kwargs)
        self.units = tuple(units)

    @property
    def is_polyconvex(self) -> bool:
        """Whether cof C is an input, and the probes are positive."""
        return self.guarantee == "polyconvex"

    @property
    def volume_terms(self) -> int:
        """How many of tr E − ln J and J − 1 are inputs. J is not convex in E."""
        return self.finite * (1 if self.guarantee == "convex" else 2)

    def build(self, input_shape: Shape) -> None:
        rng, units = np.random.default_rng(random.getrandbits(64)), self.units[0]

        def add(
            name: str, shape: Shape, mean: float, spread: float, **more: Any
        ) -> Any:
            start = from_array(rng.normal(mean, spread, shape))
            return self.add_weight(shape, start, name=name, **more)

        self.build_units()
        tensors, m = 1 + self.is_polyconvex, len(self.group.bias_basis)
        self.directions = add("directions", (len(probe_form(self.group)), units), 0, 1)
        self.gains = add("gains", (tensors, units), -self.is_polyconvex, 1)
        # The prior favours an energy of stretches along fibres, as a lattice has.
        shrink = self._penalty(1)
        self.forms = add(
            "forms",
            (tensors, m, units),
            0,
            0.2,
            regularizer=self._penalty(1 / self.group.dim),
        )
        self.bias = add("bias", (units,), 0, 0.5)
        self.compression = self.dilation = self.signed = None
        if self.finite:
            small = shrink and (lambda weight: shrink(ops.softplus(weight)))
            self.compression = add(
                "compression", (units,), SMALL, 0.1, regularizer=small
            )
        if self.volume_terms > 1:
            self.dilation = add(
                "dilation", (units,), 0, 0, regularizer=self._penalty(NOT_CONVEX)
            )
        self.barrier = add("barrier", (1,), SMALL, 0) if self.finite else None
        pairs = list(enumerate(zip(self.units, self.units[1:], strict=False)))
        self.kernels = [add(f"kernel_{i}", shape, SMALL, 0.3) for i, shape in pairs]
        self.biases = [add(f"bias_{i}", shape[1:], 0, 1) for i, shape in pairs]
        self.readouts = [
            add(f"readout_{i}", (n,), SMALL, 0.1) for i, n in enumerate(self.units)
        ]
        if self.guarantee == "none":
            self.signed = add(
                "signed", (units,), 0, 0, regularizer=self._penalty(NOT_CONVEX)
            )
        self.build_conditioning(rng, units + sum(self.units) + 1)

    def _penalty(self, factor: float) -> Any:
        return keras.regularizers.L2(factor * self.prior) if self.prior else None

    def network(self) -> Network:
        """Return the weights that the energy is computed from."""

        def positive(weight: Any) -> Tensor:
            return ops.softplus(read(weight))

        def quadratic(form: np.ndarray, v: Tensor) -> Tensor:
            pairs = ops.reshape(v[:, None] * v[None], (len(form) ** 2, -1))
            flat = constant(form.reshape(len(form) ** 2, -1).T, v)
            return ops.reshape(matmul(flat, pairs), (*form.shape[2:], -1))

        v, forms, group = read(self.directions), read(self.forms), self.group
        probes = quadratic(probe_form(group), v) / ops.sum(v * v, axis=0)
        gains = positive(self.gains) if self.is_polyconvex else read(self.gains)
        ones = self._ones(probes.shape[1], v)
        probes = probes if group.is_finite else probes * group.dim
        rows = []
        for k in range(gains.shape[0]):
            if self.is_polyconvex:
                form = quadratic(square_form(group), forms[k])
            else:
                form = matmul(constant(group.bias_basis.T, v), forms[k])
            rows.append(probes * gains[k] + form[:, None] * ones)
        if self.finite:
            rows.append((positive(self.compression) * ones)[None])
        if self.dilation is not None:
            rows.append((read(self.dilation) * ones)[None])
        outputs = [positive(weight) for weight in self.readouts]
        if self.signed is not None:
            outputs[0] = outputs[0] + read(self.signed)
        return Network(
            ops.concatenate(rows),
            read(self.bias) * ones,
            list(zip(map(positive, self.kernels), map(read, self.biases), strict=True)),
            [weight[:, None] for weight in outputs],
            positive(self.barrier) if self.finite else 0.0,
        )

    def density(self, changes: Tensor, unit: Tensor) -> Callable[[Tensor], Tensor]:
        network = self.network()._replace(changes=changes)
        return lambda strain: self._energy(network, strain, unit)

    def _energy(self, network: Network, strain: Tensor, unit: Tensor) -> Tensor:
        """Return the network's value, for inputs scaled to order one."""
        shift, gains = None, [None] * (len(self.units) + 1)
        if network.changes is not None:
            cuts = np.cumsum([self.units[0], *self.units]).tolist()
            shift, *gains = ops.split(network.changes, cuts, axis=1)
        terms, energy = [strain], 0.0
        if self.finite:
            cofactor, log_volume = finite_kinematics(strain)
            trace = ops.sum(strain[:, : self.group.dim], axis=-1, keepdims=True)
            volumes = [trace - log_volume, ops.expm1(log_volume)]
            terms += [cofactor] * self.is_polyconvex + volumes[: self.volume_terms]
            energy = _scaled(network.barrier * volumes[0] / unit, gains[-1])
        inputs, r, units = network.probes.shape
        z = matmul(
            ops.concatenate(terms, -1) / unit, ops.reshape(network.probes, (inputs, -1))
        )
        z = ops.reshape(z, (-1, r, units)) + network.offsets
        if shift is not None:
            z = z + shift[:, None] * self._ones(r, z)
        if self.group.is_finite:
            h = mean_softplus(z)
        else:
            h = (
                spectral_trace(ops.softplus, split(ops.swapaxes(z, 1, 2)))
                / self.group.dim
            )
        energy = energy + matmul(_scaled(h, gains[0]), network.outputs[0])
        for (kernel, bias), output, gain in zip(
            network.hidden, network.outputs[1:], gains[1:], strict=False
        ):
            h = ops.softplus(matmul(h, kernel) + bias)
            energy = energy + matmul(_scaled(h, gain), output)
        return energy

    def _ones(self, count: int, like: Tensor) -> Tensor:
        """Return what adds a scalar to each direction, or to each eigenvalue."""
        ones = np.ones(count) if self.group.is_finite else identity(self.group.dim)
        return constant(ones[:, None], like)

    def _correction(self, strain: Tensor, rest: Tensor) -> Tensor:
        if not self.is_polyconvex:
            return super()._correction(strain, rest)
        bound = self.eigenvalue_bound(rest)
        unit = constant(identity(self.group.dim), rest)
        work = ops.sum((bound * unit - rest) * strain, axis=-1, keepdims=True)
        return work - bound * ops.expm1(finite_kinematics(strain)[1])

    def eigenvalue_bound(self, stress: Tensor) -> Tensor:
        """Return a smooth upper bound on the eigenvalues of `(n, p)`."""
        dim, (trace, *deviator) = self.group.dim, split(stress)
        squared = sum(part * part for part in deviator) * (1 - 1 / dim)
        return (trace * dim**-0.5 + ops.sqrt(squared + SMOOTH))[:, None]

    def get_config(self) -> Config:
        return super().get_config() | {"units": list(self.units)}


def _scaled(values: Tensor, log_gain: Tensor) -> Tensor:
    return values if log_gain is None else values * ops.exp(log_gain)
