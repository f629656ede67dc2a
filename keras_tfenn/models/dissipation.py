"""Laws with memory that obey the second law of thermodynamics."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra.symmetry import SymmetryLike
from ..data.record import Record
from ..layers.base import register
from ..layers.normalization import TensorNormalization
from ..layers.overlay import TensorOverlay
from ..layers.plumbing import AsFeatures, AsStress
from .builders import builder_group, builder_inputs, seeded
from .kind import Kind, Recipe
from .law import Law
from .samples import Samples

# The default `units` of a finite group, which also has orbits, and of a continuous one.
UNITS_BESIDE_ORBITS, UNITS_ALONE = 3, 10

# BFGS's iterations, and their number times the cost of one, in rows of 2D data. A step
# of the loop over time costs as much as this many rows.
MOST_ITERATIONS, WORK, STEP_COST = 500, 4e6, 10

# With fewer iterations BFGS needs SOAP before it, and with fewer still it is of no use.
ENOUGH_ALONE, OF_USE = 200, 30

# The tether for one path. It weakens as more paths hold the weights.
TETHER = 1e-2

# See `Finish.conclude`. More lowers the dependence on the step size, and the accuracy.
STEADINESS = 4.0


@register
class DissipativeLaw(Law):
    """A law from paths of strain to stress that also knows its energies."""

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
        if dt is None and scalars is None and self.scalar_inputs:
            strain, scalars, dt = self._separated(strain)
        samples = Samples.of(strain, strain, scalars, dt, True)
        self._check_inputs(samples)
        rows = self.at_memory(samples, TensorOverlay.energies) * self.energy_unit
        both = [np.split(x, samples.starts[1:]) for x in rows.T]
        gather: Any = list if np.ptp(samples.counts) else np.array
        return gather(both[0]), gather(both[1])

    @property
    def energy_unit(self) -> float:
        """What an energy of 1 in the law's state is in the data's units."""
        return float(
            np.prod([x.scale.numpy()[0] for x in self._scalings()], dtype=float)
        )

    def adapt_to(self, samples: Samples) -> None:
        super().adapt_to(samples)
        layer = self._scalings()[0]
        mean, scale = np.array(layer.mean.numpy()), np.array(layer.scale.numpy())
        # Only the changes of a temperature tell, and time increments span decades.
        if samples.scalars is not None:
            columns = slice(1, 1 + samples.scalars.shape[1])
            varies = np.ptp(samples.scalars, axis=0) > 0
            mean[columns] = samples.scalars.mean(axis=0)
            scale[columns] = np.where(
                varies, samples.scalars.std(axis=0), scale[columns]
            )
        if samples.dt is not None and samples.dt.any():
            scale[-1] = np.exp(np.log(samples.dt[samples.dt > 0]).mean())
        layer.set_weights([mean, scale])


def dissipative(
    symmetry: SymmetryLike,
    dim: int | None = None,
    units: int | None = None,
    *,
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
    group = builder_group(symmetry, dim)
    if units is None:
        units = UNITS_BESIDE_ORBITS if group.is_finite and orbits != 0 else UNITS_ALONE
    inputs = builder_inputs(group, (None,), scalars, timed)
    x = TensorNormalization(center=False)(AsFeatures()(inputs))
    options |= {"orbits": orbits, "dashpots": dashpots, "scalars": scalars}
    with seeded(seed):
        x = TensorOverlay(units, group, True, timed=timed, **options)(x)
    stress = AsStress()(TensorNormalization(invert=True, center=False)(x))
    return DissipativeLaw(inputs, stress, name, record=Record().with_measure(measure))


def _recipe(train: Samples, options: dict[str, Any]) -> Recipe:
    sizes = [(len(group), train.counts[group].max()) for group in train.groups()]
    cost = sum(length * (STEP_COST + n * (train.dim - 1)) for n, length in sizes)
    iterations = min(int(WORK / cost), MOST_ITERATIONS)
    return Recipe.for_paths(train, {})._replace(
        finish=iterations * (iterations >= OF_USE),
        only_finish=iterations >= ENOUGH_ALONE,
        tether=TETHER / len(train),
        steadiness=STEADINESS,
    )


KIND = Kind(dissipative, _recipe, True, ("scalars", "dt"), fallback="inelastic")
