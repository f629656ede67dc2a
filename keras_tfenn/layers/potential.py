"""A learned energy, and the stress that is its derivative."""

import random
from collections.abc import Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
from keras import ops

from ..algebra.arguments import choose
from ..algebra.mandel import identity
from ..algebra.probes import probe_form, square_form
from ..algebra.symmetry import Symmetry, parse_symmetry
from ..ops.components import Tensor, constant, matmul, read, split
from ..ops.gradients import zero_at_rest
from ..ops.invariants import finite_kinematics, spectral_trace
from .base import Config, Shape, TensorLayer, from_array, register
from .normalization import TensorNormalization

GUARANTEES = ("none", "convex", "polyconvex")

# Positive weights start at the softplus of this, about 0.13.
SMALL = -2.0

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


@register
class Potential(TensorLayer):
    """Map strain `(batch, p)` to its stress and its energy `(batch, 1)`.

    Each unit probes the strain along a direction and all its symmetric images, adds
    terms in the volume, and averages the softplus of that. Layers with positive
    weights follow. See `models.hyperelastic` for the arguments.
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
        super().__init__(**kwargs)
        self.group: Any = parse_symmetry(symmetry)
        self.units, self.finite = tuple(units), finite
        self.guarantee = choose(guarantee, GUARANTEES, "guarantee")
        self.prior = float(prior)
        options = {"center": False, "dtype": self.dtype_policy}
        self.strain_unit = TensorNormalization(name="strain_unit", **options)
        self.stress_unit = TensorNormalization(True, name="stress_unit", **options)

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

        self.strain_unit.build(input_shape)
        self.stress_unit.build(input_shape)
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
        # A scalar adds to each direction, or to each eigenvalue.
        ones = np.ones(probes.shape[1]) if group.is_finite else identity(group.dim)
        ones = constant(ones[:, None], v)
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

    def call(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        count, unit = ops.shape(inputs)[0], read(self.strain_unit.scale)
        # The last row is the state of rest.
        rows = ops.concatenate([inputs, ops.zeros_like(inputs[:1])])
        energies = self._energy(self.network(), rows, unit) * unit
        slopes, stress_unit = self.raw_stress(rows), read(self.stress_unit.scale)

        def correction(strain: Tensor) -> Tensor:
            return self._correction(strain, slopes[count:])

        energy = energies[:count] - energies[count:] + correction(inputs)
        stress = slopes[:count] + ops.grad(lambda x: ops.sum(correction(x)))(inputs)
        stress, energy = (
            zero_at_rest(x, inputs) * stress_unit for x in (stress, energy)
        )
        return stress, energy

    def raw_stress(self, strain: Tensor) -> Tensor:
        """Return the slope of the network alone, in the unit of stress."""
        network, unit = self.network(), read(self.strain_unit.scale)
        return ops.grad(lambda x: ops.sum(self._energy(network, x, unit)) * unit[0])(
            strain
        )

    def _energy(self, network: Network, strain: Tensor, unit: Tensor) -> Tensor:
        """Return the network's value, for inputs scaled to order one."""
        terms, energy = [strain], 0.0
        if self.finite:
            cofactor, log_volume = finite_kinematics(strain)
            trace = ops.sum(strain[:, : self.group.dim], axis=-1, keepdims=True)
            volumes = [trace - log_volume, ops.expm1(log_volume)]
            terms += [cofactor] * self.is_polyconvex + volumes[: self.volume_terms]
            energy = network.barrier * volumes[0] / unit
        inputs, r, units = network.probes.shape
        z = matmul(
            ops.concatenate(terms, -1) / unit, ops.reshape(network.probes, (inputs, -1))
        )
        z = ops.reshape(z, (-1, r, units)) + network.offsets
        if self.group.is_finite:
            h = ops.sum(ops.softplus(z), axis=1) / r
        else:
            h = (
                spectral_trace(ops.softplus, split(ops.swapaxes(z, 1, 2)))
                / self.group.dim
            )
        energy = energy + matmul(h, network.outputs[0])
        for (kernel, bias), output in zip(
            network.hidden, network.outputs[1:], strict=True
        ):
            h = ops.softplus(matmul(h, kernel) + bias)
            energy = energy + matmul(h, output)
        return energy

    def _correction(self, strain: Tensor, rest: Tensor) -> Tensor:
        """Return a term that cancels the stress at rest, and keeps the guarantee."""
        if not self.is_polyconvex:
            return -ops.sum(rest * strain, axis=-1, keepdims=True)
        bound, unit = (
            self.eigenvalue_bound(rest),
            constant(identity(self.group.dim), rest),
        )
        work = ops.sum((bound * unit - rest) * strain, axis=-1, keepdims=True)
        return work - bound * ops.expm1(finite_kinematics(strain)[1])

    def eigenvalue_bound(self, stress: Tensor) -> Tensor:
        """Return a smooth upper bound on the eigenvalues of `(1, p)`."""
        dim, (trace, *deviator) = self.group.dim, split(stress)
        squared = sum(part * part for part in deviator) * (1 - 1 / dim)
        return trace * dim**-0.5 + ops.sqrt(squared + SMOOTH)

    def compute_output_shape(self, input_shape: Shape) -> tuple[Shape, Shape]:
        return tuple(input_shape), (input_shape[0], 1)

    def get_config(self) -> Config:
        return super().get_config() | {
            "symmetry": self.group.get_config(),
            "units": list(self.units),
            "guarantee": self.guarantee,
            "finite": self.finite,
            "prior": self.prior,
        }
