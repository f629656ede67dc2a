"""A recurrent cell that obeys the second law, whatever its weights."""

from functools import partial
from typing import Any

import numpy as np
from keras import ops

from ..algebra.arguments import check_count
from ..algebra.representation import images
from ..algebra.symmetry import Symmetry, SymmetryLike
from ..ops.components import Tensor, combine, read, unstack
from ..ops.loop import Step, swap
from ..ops.overlay import State, advance
from .base import Config, from_array, register
from .beliefs import Belief, Tested, conditioning_beliefs
from .cell import Loop, TensorCell
from .overlay_weights import Layout
from .recurrent import BuiltInRNN

# The default `orbits` give about this many sliders, and are at most this many, by
# dimension.
ORBIT_SLIDERS, MOST_ORBITS = 40, {2: 10, 3: 6}
DASHPOTS = 5


def default_units(group: Symmetry, orbits: int | None) -> int:
    """Return the number of sliders that have the symmetry: few beside any orbits."""
    return 3 if group.is_finite and orbits != 0 else 10


@register
class TensorOverlayCell(TensorCell):
    """One step of `TensorOverlay`; it is used as `TensorGRUCell` is.

    Its input is the total strain `(batch, features, p)`, and its output the stress.
    All its states are zero at rest.

    >>> cell = TensorOverlayCell(4, "isotropic")
    >>> cell.build((8, 1, 3))
    >>> stress, states = cell(np.ones((8, 1, 3)), cell.get_initial_state(8))
    >>> tuple(stress.shape)
    (8, 3)
    """

    roles = {"kernel": None}
    layout_class = Layout
    takes_conditions = True

    def __init__(
        self,
        units: int,
        symmetry: SymmetryLike,
        *,
        orbits: int | None = None,
        timed: bool = False,
        dashpots: int | None = None,
        scalars: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(units, symmetry, **kwargs)
        if self.dropout or self.recurrent_dropout:
            raise ValueError(
                "An overlay takes no dropout, which would break its balance of energy. "
                "Use fewer `units` or a `kernel_regularizer`."
            )
        if dashpots and not timed:
            raise ValueError("`dashpots` need the time. Pass timed=True, or give `dt`.")
        self.timed = bool(timed)
        self.orbits = orbits and check_count(orbits, "orbits")
        dashpots = DASHPOTS * self.timed if dashpots is None else dashpots
        self.dashpots = dashpots and check_count(dashpots, "dashpots")
        self.scalars = scalars and check_count(scalars, "scalars")
        self.layout: Layout | None = None

    def add_weights(self) -> None:
        strains = self.features - self.scalars - self.timed
        if strains < 1:
            raise ValueError(
                f"The last {self.scalars + self.timed} feature(s) are the scalars and "
                "the time increment, which leaves no strain. Join them all on axis -2, "
                "or use models.dissipative."
            )
        if self.orbits and not self.group.is_finite:
            raise ValueError(
                f"`orbits` need a finite group, and the {self.group.name} one is "
                "continuous. Leave them out, and raise `units`."
            )
        self.orbits = self._orbits_in(self.group)
        counts = self.units, self.orbits, self.dashpots, strains, self.scalars
        self.layout = self.layout_class(self.group, *counts, self.timed)
        for name, start in self.layout.start().items():
            if name.endswith("kernel"):
                default = None if self.kernel_initializer else from_array(start)
                self.add_role(name, "kernel", start.shape, default)
            else:
                self.add_weight(start.shape, from_array(start), name=name)

    def beliefs(self, tested: Tested) -> list[Belief]:
        """Return those that its layout has."""
        own = getattr(self.layout, "beliefs", {})
        found = [own[x.name](x) for x in self.weights if x.name in own]
        return found + conditioning_beliefs(self)

    def _orbits_in(self, group: Symmetry) -> int:
        if self.orbits is not None:
            return self.orbits
        count = len(images(group))
        return count and int(np.clip(ORBIT_SLIDERS // count, 1, MOST_ORBITS[group.dim]))

    def state_shapes(self, batch_size: Any) -> list[tuple]:
        """Return those of the stress, the strain, the scalars and the elements' s.

        The scalars are the stored and the dissipated energy, each slider's equivalent
        plastic strain, and each one's normal stress.
        """
        strains, sliders, p = 1, self.units, self._p
        if self.layout is not None:
            strains, sliders = self.layout.features, self.layout.sliders
        elif isinstance(group := self.symmetry, Symmetry):  # Keras asks before `build`
            sliders += self._orbits_in(group) * len(images(group))
        scalars, carried = (2 + 2 * sliders, 1), (sliders + self.dashpots, p)
        sizes = (strains, p), (strains, p), scalars, carried
        return [(batch_size, *size) for size in sizes]

    @property
    def energies(self) -> slice:
        """Where the states, flat and in a row, have the two energies."""
        return slice(2 * self.output_size, 2 * self.output_size + 2)

    def time_loop(self, first: Tensor, training: bool, every_state: bool) -> Loop:
        layout: Any = self.layout
        made = layout.assemble({weight.name: read(weight) for weight in self.weights})
        strains, p, n = layout.features * self._p, self._p, layout.sliders
        sizes = [strains, strains, 2, n, (p + 1) * n, p * self.dashpots]
        cuts = np.cumsum([size for size in sizes if size])[:-1].tolist()

        def make_step(parameters: list[Tensor]) -> Step:
            def step(item: Tensor, packed: Tensor) -> Tensor:
                elements = layout.elements(
                    dict(zip(made, parameters, strict=True)),
                    item[:, strains : strains + self.scalars],
                    item[:, -1:] if self.timed else None,
                )
                old = State(*ops.split(packed, cuts, axis=1))
                return _packed(advance(elements, item[:, :strains], old, every_state))

            return step

        return Loop(
            list(made.values()),
            make_step,
            self._items,
            self._pack,
            partial(self._unpack, cuts),
            lambda history: self._as_tensors(history[..., :strains]),
        )

    def call(
        self, sequence: Tensor, states: Any, training: bool = False
    ) -> tuple[Tensor, list[Tensor]]:
        loop = self.time_loop(sequence, training, True)
        step = loop.make_step(loop.parameters)
        new = loop.unpack(step(loop.items(sequence), loop.pack(states)))
        return self.shaped_like(new, states)

    def _items(self, x: Tensor) -> Tensor:
        """Return the flat strain, followed by s for each further feature s·I."""
        strains = self.features - self.scalars - self.timed
        parts = [x[..., i, :] for i in range(strains)]
        if strains < self.features:
            parts.append(ops.mean(x[..., strains:, : self.group.dim], axis=-1))
        return ops.concatenate(parts, axis=-1)

    def _as_tensors(self, flat: Tensor) -> Tensor:
        return ops.stack(ops.split(flat, flat.shape[-1] // self._p, -1), axis=-2)

    def _pack(self, states: Any) -> Tensor:
        layout: Any = self.layout
        stress, strain, scalars, tensors = self.checked_states(states)
        # A solver may turn its states, so they are Mandel vectors outside the loop.
        own, n = combine(layout.frame, unstack(tensors)), layout.sliders
        flat = [ops.reshape(x, (-1, self.output_size)) for x in (stress, strain)]
        shear = [x[:, :n] for x in own]
        viscous = [x[:, n:] for x in own if self.dashpots]
        leading, normal = ops.split(scalars[..., 0], [2 + n], axis=1)
        return _packed([*flat, leading, *shear, normal, *viscous])

    def _unpack(self, cuts: list[int], packed: Tensor) -> list[Tensor]:
        layout: Any = self.layout
        state = State(*ops.split(packed, cuts, axis=1))
        *own, normal = ops.split(state.carried, self._p + 1, axis=1)
        if self.dashpots:
            viscous = ops.split(state.viscous, self._p, axis=1)
            own = [_packed(pair) for pair in zip(own, viscous, strict=True)]
        return [
            self._as_tensors(state.stress),
            self._as_tensors(state.strain),
            _packed([state.energies, state.plastic_strain, normal])[..., None],
            ops.stack(combine(layout.frame.T, own), axis=-1),
        ]

    def get_config(self) -> Config:
        names = ("orbits", "timed", "dashpots", "scalars")
        return super().get_config() | {name: getattr(self, name) for name in names}


def _packed(parts: Any) -> Tensor:
    return ops.concatenate([x for x in parts if x is not None], axis=1)


@register
class TensorOverlay(BuiltInRNN):
    """Plasticity and viscosity that can never give out work: a learned overlay model.

    Springs, sliders and dashpots stand in parallel. Element k sees the strain Aₖ ε, and
    carries sₖ = Aₖ ε − zₖ. A slider keeps sₖ in a convex set that grows as it flows,
    and a dashpot relaxes it.

        stress = C ε + Σ Aₖᵀ sₖ,    stored energy = ½ ε·C ε + ½ Σ |sₖ|²

    For any weights and any step, the dissipation Σ sₖ·Δzₖ is not negative, the tangent
    is symmetric and positive definite, and without time a pause changes nothing.

    It maps total strain `(batch, time, features, p)`, of order one, to the stress: that
    shape with `return_sequences`, and otherwise `(batch, features, p)`.

    Args:
        units: The number of sliders that have the symmetry themselves.
        symmetry: A name or a `Symmetry`.
        return_sequences: Whether to return every step.
        **kwargs: Those of `keras.layers.RNN`, the `kernel_` options, and these.
            `orbits`: sliders of any orientation, each repeated over the images of a
            finite group. The default gives up to 40 more sliders.
            `scalars`: this many features s·I follow the strain, and condition the law.
            `timed`: the last feature is dt·I. The sliders are then viscoplastic.
            `dashpots`: the number of Maxwell elements of a timed law (5).

    >>> layer = TensorOverlay(4, "cubic", return_sequences=True)
    >>> tuple(layer(np.ones((8, 20, 1, 3))).shape)
    (8, 20, 1, 3)
    """

    cell_class = TensorOverlayCell

    def energies(self, sequences: Tensor) -> Tensor:
        """Return the stored and the dissipated energy, `(batch, time, 2)`."""
        start = self.get_initial_state(ops.shape(sequences)[0])
        history = self.history(sequences, start, None, False, True)[1]
        return swap(history[..., self.cell.energies])
