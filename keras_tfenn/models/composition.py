"""Laws that are a tree of parts."""

from dataclasses import replace
from typing import Any

import keras
from numpy.typing import ArrayLike

from ..algebra.symmetry import SymmetryLike
from ..backend import compiled
from ..internals import all_layers
from ..layers.base import register
from ..layers.connectors import AsFeatures, AsStress
from ..layers.recurrent import TensorRNN
from ..ops.components import Tensor
from ..ops.loop import swap
from ..parts.base import Part, checked_law
from ..parts.layers import Tree, TreeCell
from ..parts.parameter import PRIOR
from .builders import builder_group, builder_inputs, first_record, seeded
from .dissipation import path_recipe
from .energy_recipes import network_recipe
from .kind import Kind, Recipe
from .law import Law
from .samples import Samples
from .scales import scales_of
from .structure import frame_of, recurrent_layers

ITERATIONS = 300  # of BFGS, which alone trains a tree without a learned part


@register
class ComposedLaw(Law):
    """A law from strain to stress that knows its parts and its energies."""

    @property
    def parts(self) -> Part:
        """The tree. It prints as the code that builds it, with the present values."""
        return self._tree.part

    @property
    def named_parts(self) -> dict[str, Part]:
        """Each part, by the name that begins those of its parameters."""
        return self._tree.named_parts()

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's value in the data's units, by names such as `voce.speed`."""
        parts = self.named_parts.items()
        return {f"{name}.{k}": v for name, x in parts for k, v in x.values().items()}

    @property
    def symmetric_tangent(self) -> bool:
        return bool(self.parts.symmetric_tangent)

    @property
    def may_soften(self) -> bool:
        return any(x.may_soften for x in self.parts.walk())

    @property
    def expands(self) -> bool:
        return any(x.expands for x in self.parts.walk())

    @property
    def is_costly(self) -> bool:
        return any(x.is_costly for x in self.parts.walk())

    @property
    def is_porous(self) -> bool:
        return any(x.is_porous for x in self.parts.walk())

    @property
    def has_temperature(self) -> bool:
        return self.parts.has_temperature()

    @property
    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        if not self.parts.has_memory():
            return {}
        own = {"law_stress": (self.parts.setting.p,)}
        own |= {"stored_energy": (1,), "dissipated_energy": (1,)}
        return own | self.parts.state_shapes()

    @property
    def is_scaled(self) -> bool:
        return bool(self._tree.adapted.numpy())

    def energies(
        self,
        strain: Any,
        dt: ArrayLike | None = None,
        scalars: ArrayLike | None = None,
    ) -> tuple[Any, Any]:
        """Return the stored and the dissipated energy, each `(n, time)` or `(n,)`.

        Both are for each unit of reference volume, and the second adds up from rest.
        The arguments are as for `learn`.
        """
        samples = self._loads(strain, scalars, dt)
        tree = self._tree
        own = replace(
            samples, strain=samples.strain @ frame_of(tree, self, samples.dim)
        )
        run = compiled(lambda x: self._energies(*keras.tree.flatten(x)))
        rows = own.through(
            lambda x: run(keras.tree.map_structure(lambda a: a.astype(self.dtype), x))
        )
        return samples.divided(rows[:, 0]), samples.divided(rows[:, 1])

    def point_energies(self, strain: Tensor, state: Tensor, *scalars: Tensor) -> Tensor:
        if self._takes_paths:
            return state[:, strain.shape[1] :][:, :2]
        return self._energies(strain, *scalars)

    def _energies(self, strain: Tensor, *more: Tensor) -> Tensor:
        tree, p = self._tree, strain.shape[-1]
        join = next(x for x in all_layers(self) if isinstance(x, AsFeatures))
        if not self._takes_paths:
            return keras.ops.concatenate(
                tree.step(join([strain, *more]), {})[2:], axis=1
            )
        (layer,) = recurrent_layers(self)
        start = layer.get_initial_state(strain.shape[0])
        history = layer.history(join([strain, *more]), start, None, False, True)[1]
        return swap(history[..., p : p + 2])

    @property
    def _tree(self) -> Tree:
        return next(x for x in all_layers(self) if isinstance(x, Tree))

    def _scale(self, samples: Samples) -> None:
        self._tree.adapt(scales_of(samples), samples)


def composed(
    parts: Part,
    symmetry: SymmetryLike,
    dim: int | None = None,
    *,
    incompressible: bool = False,
    scalars: int = 0,
    measure: str | None = None,
    seed: int | None = None,
    name: str = "composed",
) -> ComposedLaw:
    """Return a `keras.Model` from strain to the stress of a tree of parts.

    It takes paths `(batch, time, p)` from rest if a part has memory, and otherwise
    states `(batch, p)`. A viscous one also takes dt, `(batch, time, 1)`. A parameter
    without a value starts from the data's sizes in `adapt` or the first `fit`.
    `model.parameters` has the values, and `model.energies(strain)` the energies.

    Args:
        parts: The tree, which is copied.
        symmetry: A name or a `Symmetry`.
        dim: 2 or 3. A `Symmetry` knows its own.
        incompressible, scalars: As for `dissipative`. The first scalar is the
            temperature, which a tree that follows it always takes.
        measure: `"small"`, or `"log"` for large strains. It is kept as `model.measure`.
        seed: Fixes the initial weights of learned parts.
        name: The model's name.

    >>> from keras_tfenn import parts as p
    >>> steel = p.Plastic(p.Hooke(2e5, 0.25), p.Mises(), yield_stress=250)
    >>> model = composed(steel, "isotropic", 3, measure="small")
    >>> model.parameters
    {'plastic.yield_stress': 250.0, 'hooke.young': 200000.0, 'hooke.poisson': 0.25}
    """
    group = builder_group(symmetry, dim)
    measure = measure or ("log" if incompressible else None)
    record = first_record(group, measure, incompressible, False)
    if record.measure == "green":
        raise ValueError(
            "Parts add their strains, which needs measure='small' or 'log'. Read a "
            "table of F with measure='log'."
        )
    scalars = max(scalars, int(checked_law(parts).has_temperature()))
    with seeded(seed):
        tree = Tree(parts, group, incompressible, scalars)
    has_memory = tree.part.has_memory()
    inputs = builder_inputs(group, (None,) * has_memory, scalars, tree.timed)
    layer = TensorRNN(TreeCell(tree), True) if has_memory else tree
    stress = AsStress()(layer(AsFeatures()(inputs)))
    return ComposedLaw(inputs, stress, name, record=record)


def tree_kind(parts: Part) -> Kind:
    """Return what `learn` needs to know of a tree."""
    timed = any(x.timed for x in checked_law(parts).walk())
    paths = parts.has_memory()

    def build(
        symmetry: SymmetryLike, *, timed: bool = False, **options: Any
    ) -> ComposedLaw:
        return composed(parts, symmetry, **options)

    def recipe(train: Samples, options: dict[str, Any]) -> Recipe:
        if timed and train.dt is None:
            raise ValueError(f"{parts!r} is viscous. Pass the time increments, `dt`.")
        own = (path_recipe if paths else network_recipe)(train, {})._replace(options={})
        if parts.has_learned():
            return own
        return own._replace(
            finish=ITERATIONS, only_finish=True, prior=PRIOR, step_penalty=0
        )

    build.__name__ = "composed"
    takes = ("incompressible", "measure", "name", "scalars", *("dt", "timed") * timed)
    return Kind(build, recipe, paths, takes)
