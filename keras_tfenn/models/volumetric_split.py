"""Dissipative laws whose overlay sees only the change of shape, beside an energy."""

from dataclasses import replace
from typing import Any

import keras
import numpy as np

from ..algebra.extent import largest_log_stretch
from ..algebra.symmetry import Symmetry
from ..layers.deviators import AddConjugate, AsDeviators
from ..layers.metal_and_soft import Branches
from ..layers.normalization import TensorNormalization, scale_conditions, set_scale
from ..layers.overlay import TensorOverlay
from ..layers.stretches import StretchPotential
from .samples import Samples
from .scaling import (
    distortions,
    elastic_strain,
    largest_stress,
    time_span,
)
from .structure import energy_layer, recurrent_layers

FORMS = ("overlay", "metal", "soft")

# The default number of sliders, and of dashpots. A soft, viscous law has few sliders.
BRANCHES, SLIDERS_BESIDE_DASHPOTS = 6, 2


def split_stress(
    inputs: Any,
    group: Symmetry,
    form: str,
    units: int | None,
    elastic: dict[str, Any],
    options: dict[str, Any],
) -> Any:
    """Return the stress for a builder's inputs.

    `elastic` has the arguments of the energy, and `options` those of the overlay.
    """
    soft = form == "soft"
    scalars = options["scalars"]
    listed = keras.tree.flatten(inputs)
    energy = StretchPotential(
        group, "none", prior=0.0, scalars=scalars, only_volume=not soft, **elastic
    )
    stress, _ = energy(listed[:2] if scalars else listed[0])
    x = TensorNormalization(center=False)(AsDeviators(energy.finite, soft)(inputs))
    if form == "overlay":
        x = TensorOverlay(units or 0, group, True, **options)(x)
    else:
        viscous = soft and options["timed"]
        if units is None:
            units = SLIDERS_BESIDE_DASHPOTS if viscous else BRANCHES
        if options["dashpots"] is None:
            options = options | {"dashpots": BRANCHES * options["timed"]}
        x = Branches(units, group, True, **options | {"orbits": 0})(x)
    forces = TensorNormalization(invert=True, center=False)(x)
    return AddConjugate(energy.finite, soft)([stress, listed[0], forces])


def scale_split(
    law: keras.Model, *scalings: TensorNormalization, samples: Samples
) -> None:
    """Set the units of the energy, and the two `scalings` about the overlay."""
    energy, (scale, unscale) = energy_layer(law), scalings
    shapes = distortions(samples, energy.finite)
    strain, stress = largest_log_stretch(shapes.strain), largest_stress(shapes)
    sizes = np.array([strain])
    if not energy.only_volume:
        # Those of Hencky's, Biot's and Green's strain at the largest stretch.
        sizes = np.array([strain, np.expm1(strain), np.expm1(2 * strain) / 2])
    elif isinstance(recurrent_layers(law)[0], Branches):
        sizes[0] = strain = elastic_strain(shapes)
    else:
        sizes[0], stress = (
            np.sqrt(np.mean(x**2)) for x in (shapes.strain, shapes.stress)
        )
    set_scale(energy.strain_unit, strain)
    set_scale(energy.stress_unit, stress)
    set_scale(scale, sizes)
    # Each strain times its stress is then the same energy.
    set_scale(unscale, stress * sizes[0] / sizes)
    scale_conditions(scale, samples, len(sizes))
    scale_conditions(energy.strain_unit, replace(samples, dt=None))
    if samples.dt is not None and samples.dt.any():
        _spread_times(law, samples, scale.scale.numpy()[-1])


def _spread_times(law: keras.Model, samples: Any, unit: float) -> None:
    """Let the dashpots' times span from the short steps to beyond the longest path."""
    short, long = time_span(samples)
    for weight in (x for x in law.weights if x.name == "dashpots"):
        values = np.array(weight.numpy())
        values[1] = np.log(np.geomspace(short, 3 * long, values.shape[1]) / unit)
        weight.assign(values)
