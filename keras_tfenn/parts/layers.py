"""The Keras layers that hold a tree's weights, and that run it."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import keras
import numpy as np
from keras import ops

from ..algebra.symmetry import Symmetry, parse_symmetry
from ..layers.base import Config, Shape, TensorLayer, register
from ..layers.beliefs import Belief, Tested
from ..layers.cell import Loop, TensorCell
from ..ops.components import Tensor, read, unstack
from ..ops.kinematics import isochoric
from ..ops.loop import Step
from .base import (
    REGISTRY,
    Conditions,
    Part,
    Response,
    Setting,
    State,
    checked_law,
    mapped,
)
from .held import Held, Varying
from .parameter import Parameter, Scales
from .temperature import at_temperature


@register
class Tree(TensorLayer):
    """Holds the weights of its own copy of a tree of parts.

    Called on the features of `AsFeatures`, it gives the stress of one without memory.
    """

    finite = False

    def __init__(
        self,
        part: Part | Config,
        symmetry: Symmetry | Config,
        incompressible: bool,
        scalars: int,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.part = checked_law(
            _restored(part) if isinstance(part, dict) else part
        ).copy()
        group: Any = parse_symmetry(symmetry)
        self.group = group
        self.incompressible, self.scalars = bool(incompressible), scalars
        self.timed = any(x.timed for x in self.part.walk())
        is_conditioned = any(x.conditioned for x in self.part.walk())
        if scalars > self.part.has_temperature() and not is_conditioned:
            raise ValueError(
                f"No part of {part!r} depends on `scalars` like these. Leave them out, "
                "use a LearnedEnergy or an Overlay, or let a parameter follow the "
                "first with Parameter(temperatures=3)."
            )
        self.adapted = self.add_weight((), "zeros", trainable=False, name="adapted")
        inner = []
        for prefix, x in self.named_parts().items():
            x.setting = Setting(group, self.incompressible, scalars)
            with _policy(self.dtype_policy):
                layers = x.build()
            x.held = {name: self._held(x, name, f"{prefix}.{name}") for name in x.given}
            x.weights = [w for held in x.held.values() for w in held.weights]
            x.weights += [w for layer in layers for w in layer.weights]
            inner += layers
        self.inner, self.built = inner, True

    def _held(self, part: Part, name: str, path: str) -> Held:
        own = self, path, part.given[name], part.shape_of(name)
        return Varying(*own, part.declared()[name].unit) if own[2].rows else Held(*own)

    def named_parts(self) -> dict[str, Part]:
        """Return all parts by their class's name, numbered where that repeats."""
        parts = list(self.part.walk())
        names = [
            re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(x).__name__).lower() for x in parts
        ]
        counts, seen = Counter(names), Counter[str]()
        for i, name in enumerate(names):
            seen[name] += 1
            names[i] += f"_{seen[name]}" * (counts[name] > 1)
        return dict(zip(names, parts, strict=True))

    def beliefs(self, tested: Tested) -> list[Belief]:
        """Return the prior of all parameters."""
        return [belief for x in self.part.walk() for belief in x.beliefs(tested)]

    def adapt(self, scales: Scales, samples: Any) -> None:
        """Start all parts from the sizes of the data."""
        for part in self.part.walk():
            part.adapt(scales, samples)
        self.adapted.assign(np.ones(()))

    def step(self, features: Tensor, old: State) -> Response:
        """Return `Part.step` for `(n, features, p)`: strain, any scalars and dt."""
        strain, others = features[:, 0], features[:, 1:, 0]
        conditions = Conditions(
            others[:, -1:] if self.timed else None,
            others[:, : self.scalars] if self.scalars else None,
        )
        with at_temperature(conditions.scalars):
            if not self.incompressible:
                return self.part.step(strain, old, conditions)
            stress, *rest = self.part.step(isochoric(strain, False), old, conditions)
        return isochoric(stress, False), *rest  # type: ignore[return-value]

    def call(self, features: Tensor) -> Tensor:
        return self.step(features, {})[0][:, None]

    def compute_output_shape(self, features_shape: Shape) -> Shape:
        return features_shape[0], 1, features_shape[-1]

    def get_config(self) -> Config:
        return super().get_config() | {
            "part": _saved(self.part),
            "symmetry": self.group.get_config(),
            "incompressible": self.incompressible,
            "scalars": self.scalars,
        }


@register
class TreeCell(TensorCell):
    """One step of a `Tree` with memory.

    Its states are the stress, the stored and the dissipated energy, and the parts' own.
    """

    roles: dict = {}
    takes_conditions = True

    def __init__(self, tree: Tree | Config, **kwargs: Any) -> None:
        if isinstance(tree, dict):
            tree = keras.saving.deserialize_keras_object(tree)
        assert isinstance(tree, Tree)
        super().__init__(1, tree.group, **kwargs)
        self.tree, self.scalars, self.timed = tree, tree.scalars, tree.timed

    def state_shapes(self, batch_size: Any) -> list[tuple]:
        own = [(1, *x)[-2:] for x in self.tree.part.state_shapes().values()]
        return [(batch_size, *x) for x in [(1, self._p), (2, 1), *own]]

    def time_loop(self, first: Tensor, training: bool, every_state: bool) -> Loop:
        variables, shape = self.weights, (self.features, self._p)

        def make_step(parameters: list[Tensor]) -> Step:
            def step(item: Tensor, packed: Tensor) -> Tensor:
                values = zip(variables, parameters, strict=True)
                with keras.StatelessScope(values, initialize_variables=False):
                    features = ops.reshape(item, (-1, *shape))
                    return self._pack(self.advance(features, self._unpack(packed)))

            return step

        return Loop(
            [*map(read, variables)],
            make_step,
            lambda x: ops.concatenate(unstack(x, -2), axis=-1),
            self._pack,
            self._unpack,
            lambda history: history[..., None, : self._p],
        )

    def advance(self, inputs: Tensor, states: list[Tensor]) -> list[Tensor]:
        part, (_, energies, *own) = self.tree.part, states
        shapes = part.state_shapes()
        pairs = zip(shapes.items(), own, strict=True)
        old = {name: ops.reshape(x, (-1, *shape)) for (name, shape), x in pairs}
        stress, new, stored, lost = self.tree.step(inputs, old)
        energies = ops.stack([stored, energies[:, 1] + lost], axis=1)
        found = zip(
            (stress, energies, *map(new.get, shapes)),
            self.state_shapes(-1),
            strict=True,
        )
        return [ops.reshape(x, shape) for x, shape in found]

    def call(
        self, sequence: Tensor, states: Any, training: bool = False
    ) -> tuple[Tensor, list[Tensor]]:
        return self.shaped_like(
            self.advance(sequence, self.checked_states(states)), states
        )

    def _pack(self, states: Any) -> Tensor:
        pairs = zip(self.checked_states(states), self.state_size, strict=True)
        return ops.concatenate([ops.reshape(x, (-1, n)) for x, n in pairs], axis=1)

    def _unpack(self, packed: Tensor) -> list[Tensor]:
        cuts = np.cumsum(self.state_size)[:-1].tolist()
        return self.checked_states(ops.split(packed, cuts, axis=1))

    def get_config(self) -> Config:
        tree = keras.saving.serialize_keras_object(self.tree)
        return keras.Layer.get_config(self) | {"tree": tree}


@contextlib.contextmanager
def _policy(policy: keras.DTypePolicy) -> Iterator[None]:
    """Give new layers the dtype of the tree, which may not be the process's."""
    usual = keras.config.dtype_policy()
    keras.config.set_dtype_policy(policy)
    try:
        yield
    finally:
        keras.config.set_dtype_policy(usual)


def _saved(item: Any) -> Any:
    """Return a tree, or any of its arguments, as plain values."""
    if isinstance(item, Part):
        args, kwargs = map(_saved, item.arguments)
        return {"part": item.saved_name, "args": args, "kwargs": kwargs}
    if isinstance(item, Parameter):
        return {"parameter": item.settings()}
    if isinstance(item, np.ndarray | np.generic):
        return item.tolist()
    return mapped(_saved, Part | Parameter | np.ndarray | np.generic, item)


def _restored(item: Any) -> Any:
    if isinstance(item, list | tuple):
        return [*map(_restored, item)]
    if not isinstance(item, dict):
        return item
    if item.keys() == {"parameter"}:
        return Parameter(**item["parameter"])
    own = {name: _restored(x) for name, x in item.items()}
    if item.keys() != {"part", "args", "kwargs"}:
        return own
    if own["part"] not in REGISTRY:
        raise ValueError(
            f"This law has the part {own['part'].split('>')[-1]}, which is not defined "
            "here. Import its class before you load the file."
        )
    return REGISTRY[own["part"]](*own["args"], **own["kwargs"])
