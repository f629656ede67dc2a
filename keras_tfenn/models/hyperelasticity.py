"""Laws whose stress is the derivative of a learned energy."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import keras
import numpy as np
from numpy.typing import ArrayLike

from ..algebra.arguments import choose
from ..algebra.extent import largest_log_stretch
from ..algebra.kinematics import impossible_green
from ..algebra.mandel import Array
from ..algebra.symmetry import Symmetry, SymmetryLike
from ..data.record import MEASURES, Record
from ..layers.base import register
from ..layers.blend import Blend
from ..layers.normalization import scale_conditions, set_scale
from ..layers.potential import UNITS, Potential
from ..layers.stretches import StretchPotential
from ..layers.struts import StrutPotential
from ..ops.components import Tensor
from .builders import builder_inputs, fibre_group, first_record, seeded, widths
from .energy_recipes import network_recipe, strut_recipe
from .kind import Kind
from .law import Law
from .samples import Samples
from .scaling import distortions, largest_stress
from .structure import energy_layer, given_fibres

# A refit of struts has so many members, and no network. More would change little.
REFIT_MEMBERS = 4

FORMS = ("network", "stretches", "struts", "polynomial")


@register
class HyperelasticLaw(Law):
    """A law from strain to stress that also knows its energy."""

    symmetric_tangent = True

    @property
    def guarantee(self) -> str:
        """`"none"`, `"convex"` or `"polyconvex"`."""
        return energy_layer(self).guarantee

    def energy(self, strain: ArrayLike, scalars: ArrayLike | None = None) -> Array:
        """Return the energy `(n,)` for each unit of reference volume, at `(n, p)`.

        A law with `scalars` needs them here too, `(n, k)`.
        """
        rows = np.asarray(strain, self.inputs[0].dtype)
        if rows.shape[1:] != self.inputs[0].shape[1:]:
            raise ValueError(
                f"Expected Mandel strains of shape (n, {self.inputs[0].shape[1]}), got "
                f"{rows.shape}. Convert matrices with keras_tfenn.to_mandel."
            )
        inputs: Any = rows
        if scalars is not None or self.scalar_inputs:
            samples = Samples.of(rows, rows, scalars, None, False)
            self._check_inputs(samples)
            inputs = samples.batch()[0]
        return self._both().predict(inputs, 1024, verbose=0)[1][:, 0]

    def with_energy(self) -> keras.Model:
        """Return a model with the same weights, and the outputs `[stress, energy]`.

        The energy is `(batch, 1)`. Call `adapt` first, and then train it on both.
        """
        if not self.is_scaled:
            warnings.warn(
                "The model has no scaling yet. Call model.adapt(strain, stress) before "
                "you train it with its energy.",
                stacklevel=2,
            )
        return self._both()

    def point_energies(self, strain: Tensor, state: Tensor, *scalars: Tensor) -> Tensor:
        stored = energy_layer(self)([strain, *scalars] if scalars else strain)[1]
        return keras.ops.pad(stored, [(0, 0), (0, 1)])

    def _scale(self, samples: Samples) -> None:
        layer = energy_layer(self)
        if layer.finite and (bad := impossible_green(samples.strain)).any():
            raise ValueError(
                f"Row {bad.argmax()} has a principal strain of −0.5 or less, which no "
                "Green-Lagrange strain has. Give it as a ratio, not in "
                "percent, or pass measure='small'."
            )
        if isinstance(layer, StretchPotential):
            shapes = distortions(samples, layer.finite)
            set_scale(layer.strain_unit, largest_log_stretch(shapes.strain))
            set_scale(layer.stress_unit, largest_stress(shapes))
        else:
            super()._scale(samples)
        scale_conditions(layer.strain_unit, samples)

    def _blank_record(self) -> Record:
        return Record().with_measure("green" if energy_layer(self).finite else "small")

    def _both(self) -> keras.Model:
        inputs = keras.tree.map_structure(
            lambda x: keras.Input(x.shape[1:], dtype=x.dtype), self.input
        )
        return keras.Model(inputs, list(self.layers[-1](inputs)))

    def _core(self) -> keras.Layer:
        # A rotation goes round the potential itself, so that it passes the energy on.
        return self.layers[-1]


def hyperelastic(
    symmetry: SymmetryLike,
    dim: int | None = None,
    units: int | Sequence[int] = UNITS,
    guarantee: str | None = "none",
    *,
    incompressible: bool = False,
    form: str | None = None,
    fibres: Any = None,
    members: int = 1,
    network_share: float = 0.0,
    scalars: int = 0,
    prior: float = 0.0,
    measure: str | None = "green",
    seed: int | None = None,
    name: str = "hyperelastic",
) -> HyperelasticLaw:
    """Return a `keras.Model` from strain `(batch, p)` to a learned energy's stress.

    The tangent is symmetric, and energy and stress are zero at rest. The scaling is
    inside, as in `elastic`. `model.energy(strain)` gives the energy, and
    `model.with_energy()` a model that trains on energies too.

    Args:
        symmetry: A name or a `Symmetry`.
        dim: 2 or 3. A `Symmetry` knows its own.
        units: The number of invariants, and then the width of each scalar layer.
        guarantee: `"none"`; `"convex"` in the strain; or `"polyconvex"`, which is
            convex in F, cof F and J, and grows without bound as J goes to 0.
        incompressible: For a 3D law that sees only the change of shape. Its stress has
            no pressure, which a solver adds from `model.bulk_modulus`.
        form: `"network"`; `"struts"`, which `learn` takes for a few load modes of a
            finite group; `"stretches"`, the 3D sum of a few terms that `calibrate`
            fits, and the default with `fibres`; or `"polynomial"`, the same with
            Rivlin's terms, which it fits to fields. Only the first takes `units`.
        fibres: Each family's direction, such as `"x"` or `[[1, 0.5, 0]]`, or the number
            of families to learn. The symmetry adds their images.
        members, network_share: The number of energies of struts whose mean the law is,
            and the share that a network has beside them.
        scalars: The number of scalars, such as a temperature, that condition the law.
            They are its second input, `(batch, n)`.
        prior: The weight in the loss of a penalty that steadies the law between sparse
            data: it favours a convex energy of stretches along fibres. Beside
            `StressLoss`, 1e-3 suits a few load modes. `learn` sets it from the data.
        measure: `"green"`; or `"small"` or `"log"`, for a law without terms in J.
        seed: Fixes the initial weights.
        name: The model's name.

    >>> model = hyperelastic("cubic", dim=3, guarantee="polyconvex")
    >>> model.energy(np.zeros((2, 6))).tolist()
    [0.0, 0.0]
    """
    group, fibres, turns = fibre_group(symmetry, dim, fibres)
    form = choose(form or FORMS[fibres is not None], FORMS, "form")
    measure = choose(measure or "green", MEASURES, "measure")
    if not 0 <= prior < np.inf:
        raise ValueError(f"Expected `prior` >= 0, got {prior!r}.")
    record = first_record(
        group, measure, incompressible, form in ("stretches", "polynomial")
    )
    guarantee, sizes = guarantee or "none", widths(units) or widths(0)
    settings = guarantee, measure == "green", prior
    options: dict[str, Any] = {"incompressible": incompressible, "scalars": scalars}
    if form == "network":
        layer = Potential(group, sizes, *settings, **options)
    elif form == "struts":
        _check_struts(group, guarantee, sizes, fibres)
        options["members"] = members
        layer = _struts(group, settings, options, network_share)
    else:
        options["polynomial"] = form == "polynomial"
        layer = StretchPotential(group, *settings, fibres=fibres, **options)
    if (members != 1 or network_share) and form != "struts":
        raise ValueError("`members` and `network_share` need form='struts'. Choose it.")
    _check_form(layer, sizes, fibres)
    inputs = builder_inputs(group, (), scalars)
    with seeded(seed):
        stress, _ = layer(inputs)
    law: Any = HyperelasticLaw(inputs, stress, name, record=record)
    return law.turned(np.eye(3)) if turns else law


def _struts(group: Symmetry, settings: tuple, options: dict, share: float) -> Any:
    if not 0 <= share <= 1 or (share and options["scalars"]):
        raise ValueError(
            f"Expected a `network_share` from 0 to 1, and none beside `scalars`. Got "
            f"{share!r}."
        )
    if share:
        return Blend(group, *settings, units=UNITS, share=share, **options)
    return StrutPotential(group, *settings, **options)


def _check_struts(
    group: Symmetry, guarantee: str, sizes: list[int], fibres: Any
) -> None:
    if not group.is_finite:
        raise ValueError(
            f"The form 'struts' needs a finite group, and the {group.name} one is "
            "continuous. Use form='network'."
        )
    if guarantee != "none" or sizes != list(UNITS) or fibres is not None:
        raise ValueError(
            "The form 'struts' takes no `guarantee`, `units` or `fibres`. Leave them "
            "out, or choose another `form`."
        )


def _check_form(layer: Any, sizes: list[int], fibres: Any) -> None:
    if layer.guarantee == "polyconvex" and not layer.finite:
        raise ValueError(
            "Polyconvexity is about F, and needs measure='green'. Otherwise use "
            "guarantee='convex'."
        )
    if isinstance(layer, Potential):
        if fibres is not None:
            raise ValueError("A network takes no `fibres`. Use form='stretches'.")
    elif sizes != list(UNITS):
        raise ValueError("This form has fixed terms. Leave `units` out.")
    elif layer.guarantee != "none" and getattr(layer, "polynomial", False):
        raise ValueError("A polynomial has no `guarantee`. Use form='stretches'.")
    elif layer.guarantee not in ("none", "polyconvex" if layer.incompressible else ""):
        raise ValueError(
            "The form 'stretches' is polyconvex only if incompressible, and never "
            "convex. Leave `guarantee` out, or use form='network'."
        )


def _options_of(law: Law) -> dict[str, Any] | None:
    layer = energy_layer(law)
    if not isinstance(law, HyperelasticLaw):
        return None
    options = {"guarantee": layer.guarantee, "incompressible": layer.incompressible}
    if isinstance(layer, Potential):
        return options | {"form": "network", "units": layer.units}
    if isinstance(layer, StrutPotential | Blend):
        return options | {"form": "struts", "members": REFIT_MEMBERS}
    form = "polynomial" if layer.polynomial else "stretches"
    return options | {"form": form, "fibres": given_fibres(law)}


def _with_energy(law: Any, samples: Samples, energy: Array) -> tuple[Any, Samples]:
    """Return a model and targets that have the energy as one more component."""
    # Divided by a typical strain, an energy is a stress.
    weight = float(np.sum(samples.strain**2, axis=1).mean() ** -0.5)
    both = law.with_energy()
    joined = keras.ops.concatenate([both.output[0], both.output[1] * weight], axis=1)
    targets = np.hstack([samples.stress, energy * weight])
    return keras.Model(both.input, joined), replace(samples, stress=targets)


KIND = Kind(
    hyperelastic,
    network_recipe,
    False,
    ("energy", "scalars"),
    automatic=False,
    measure="green",
    with_energy=_with_energy,
    for_group=strut_recipe,
    options_of=_options_of,
)
