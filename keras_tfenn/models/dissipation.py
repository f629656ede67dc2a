"""Laws with memory that obey the second law of thermodynamics."""

from dataclasses import replace
from typing import Any

import keras
import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import choose
from ..algebra.symmetry import SymmetryLike
from ..backend import compiled
from ..internals import all_layers
from ..layers.base import register
from ..layers.connectors import AsFeatures, AsStress
from ..layers.metal_and_soft import Branches
from ..layers.normalization import TensorNormalization, scale_conditions
from ..layers.overlay import TensorOverlay, default_units
from ..ops.components import Tensor, constant, matmul, read
from .builders import builder_inputs, fibre_group, first_record, seeded
from .kind import Kind, Recipe
from .law import Law
from .samples import Samples
from .structure import energy_layer, frame_of, given_fibres, recurrent_layers
from .volumetric_split import FORMS, scale_split, split_stress

# BFGS's iterations, and their number times the cost of one, in rows of 2D data. A step
# of the loop over time costs as much as this many rows.
MOST_ITERATIONS, WORK, STEP_COST = 500, 4e6, 10

# With fewer iterations BFGS needs SOAP before it, and with fewer still it is of no use.
ENOUGH_ALONE, OF_USE = 200, 30

# The weight of the L2 penalty on a change of the initial weights. It is divided by the
# number of paths.
START_PRIOR = 1e-2

# The weight of the penalty on a stress that depends on the step size: see
# `SampleMisfit.penalize_steps`. A larger one costs accuracy.
STEP_PENALTY = 4.0


@register
class DissipativeLaw(Law):
    """A law from paths of strain to stress that also knows its energies."""

    symmetric_tangent = True

    def energies(
        self,
        strain: Any,
        dt: ArrayLike | None = None,
        scalars: ArrayLike | None = None,
    ) -> tuple[Any, Any]:
        """Return the stored and the dissipated energy, each `(n, time)`.

        Both are for each unit of reference volume, and the second adds up from rest.
        The paths `(n, time, p)`, `dt` and `scalars` are as for `learn`, or all in one
        list as the model takes them. Paths of different lengths give lists.
        """
        samples = self._loads(strain, scalars, dt)
        rows = self.at_memory(samples, TensorOverlay.energies) * self.energy_unit
        if layer := energy_layer(self):
            own = samples.strain @ frame_of(layer, self, 3)
            inputs = replace(samples, strain=own, dt=None).inputs
            elastic = compiled(self._elastic)(*(x.astype(self.dtype) for x in inputs))
            rows[:, :1] += keras.ops.convert_to_numpy(elastic)
        return samples.divided(rows[:, 0]), samples.divided(rows[:, 1])

    def elastic_energy(self, strain: Tensor, *scalars: Tensor) -> Tensor:
        """Return the energy `(n, 1)` beside the overlay's, in a law that has one."""
        turn = constant(frame_of(energy_layer(self), self, 3), strain)
        return self._elastic(matmul(strain, turn), *scalars)

    def _elastic(self, strain: Tensor, *scalars: Tensor) -> Tensor:
        """Return the energy `(n, 1)` beside the overlay's, in the law's own axes."""
        return energy_layer(self)([strain, *scalars] if scalars else strain)[1]

    def point_energies(self, strain: Tensor, state: Tensor, *scalars: Tensor) -> Tensor:
        scale, unscale = (read(x.scale)[0] for x in self._scalings())
        both = state[:, recurrent_layers(self)[0].cell.energies] * (scale * unscale)
        if not energy_layer(self):
            return both
        return both + keras.ops.pad(self._elastic(strain, *scalars), [(0, 0), (0, 1)])

    @property
    def energy_unit(self) -> float:
        """What an energy of 1 in the law's state is in the data's units."""
        return float(
            np.prod([x.scale.numpy()[0] for x in self._scalings()], dtype=float)
        )

    def _scale(self, samples: Samples) -> None:
        if energy_layer(self):
            scale_split(self, *self._scalings(), samples=samples)
        else:
            super()._scale(samples)
            scale_conditions(self._scalings()[0], samples)

    def _scalings(self) -> list[TensorNormalization]:
        others = all_layers(layer) if (layer := energy_layer(self)) else []
        return [x for x in super()._scalings() if x not in others]


def dissipative(
    symmetry: SymmetryLike,
    dim: int | None = None,
    units: int | None = None,
    *,
    incompressible: bool = False,
    form: str | None = None,
    fibres: Any = None,
    orbits: int | None = None,
    timed: bool = False,
    dashpots: int | None = None,
    scalars: int = 0,
    measure: str | None = None,
    seed: int | None = None,
    name: str = "dissipative",
    **options: Any,
) -> DissipativeLaw:
    """Return a `keras.Model` from total strain `(batch, time, p)` to stress.

    It is a `TensorOverlay` with the scaling of `elastic`, and has that layer's
    guarantees. Paths start from rest. `model.energies(strain)` gives the stored and
    the dissipated energy.

    Args:
        symmetry: A name or a `Symmetry`.
        dim: 2 or 3. A `Symmetry` knows its own.
        units: The number of sliders that have the symmetry themselves: 3 beside
            orbits, and otherwise 10.
        incompressible: As for `hyperelastic`. The default measure is then `"log"`.
        form: `"overlay"`, or one of the 3D laws with few weights that `calibrate` fits.
            `"metal"` has von Mises or Hill sliders. `"soft"` adds an energy of
            stretches, and is the default with `fibres`.
        fibres: For that energy, as for `hyperelastic`.
        orbits, dashpots: As for `TensorOverlay`.
        timed: For a viscous material. The model's last input is then each step's time
            increment, `(batch, time, 1)`.
        scalars: The number of scalars, such as a temperature, that condition the law.
            They are its second input, `(batch, time, n)`.
        measure: `"small"`, `"green"` or `"log"`, kept as `model.measure`.
        seed: Fixes the initial weights.
        name: The model's name.
        **options: For the layer, such as `kernel_regularizer`.

    >>> model = dissipative("cubic", dim=2)
    >>> stored, dissipated = model.energies(np.ones((4, 10, 3)))
    >>> stored.shape, bool(np.all(dissipated > 0))
    ((4, 10), True)
    """
    group, fibres, turns = fibre_group(symmetry, dim, fibres)
    form = choose(form or ("overlay" if fibres is None else "soft"), FORMS, "form")
    if (fibres is not None and form != "soft") or (orbits and form != "overlay"):
        raise ValueError(
            "`fibres` are for form='soft', and `orbits` for form='overlay'. Got "
            f"form={form!r}; leave it out."
        )
    is_split = incompressible or form != "overlay"
    measure = measure or ("log" if is_split else None)
    record = first_record(group, measure, incompressible, is_split)
    if units is None and form == "overlay":
        units = default_units(group, orbits)
    inputs = builder_inputs(group, (None,), scalars, timed)
    options |= {
        "orbits": orbits,
        "dashpots": dashpots,
        "scalars": scalars,
        "timed": timed,
    }
    with seeded(seed):
        if is_split:
            elastic = {
                "finite": record.measure == "green",
                "fibres": fibres,
                "incompressible": incompressible,
            }
            stress = split_stress(inputs, group, form, units, elastic, options)
        else:
            x = TensorNormalization(center=False)(AsFeatures()(inputs))
            x = TensorOverlay(units or 0, group, True, **options)(x)
            stress = AsStress()(TensorNormalization(invert=True, center=False)(x))
    law: Any = DissipativeLaw(inputs, stress, name, record=record)
    return law.turned(np.eye(3)) if turns else law


def path_recipe(train: Samples, options: dict[str, Any]) -> Recipe:
    """Return the settings for a law whose stress its energy bounds."""
    sizes = [(len(group), train.counts[group].max()) for group in train.groups()]
    cost = sum(length * (STEP_COST + n * (train.dim - 1)) for n, length in sizes)
    iterations = min(int(WORK / cost), MOST_ITERATIONS)
    return Recipe.for_paths(train, {})._replace(
        finish=iterations * (iterations >= OF_USE),
        only_finish=iterations >= ENOUGH_ALONE,
        prior=START_PRIOR / len(train),
        step_penalty=STEP_PENALTY,
    )


def _options_of(law: Law) -> dict[str, Any] | None:
    if not isinstance(law, DissipativeLaw):
        return None
    layer, energy = recurrent_layers(law)[0], energy_layer(law)
    options = {"incompressible": law.incompressible, "form": "overlay"}
    if isinstance(layer, Branches):
        form = "metal" if energy.only_volume else "soft"
        return options | {"form": form, "fibres": given_fibres(law)}
    sizes = "units", "orbits", "dashpots"
    return options | {name: getattr(layer.cell, name) for name in sizes}


KIND = Kind(
    dissipative,
    path_recipe,
    True,
    ("scalars", "dt"),
    fallback="inelastic",
    options_of=_options_of,
)
