"""What all parts share: their parameters, their tree, and their sum."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

import keras
import numpy as np

from ..algebra.arguments import check_count
from ..algebra.symmetry import Symmetry
from ..layers.beliefs import SCATTER, Belief, Tested
from ..ops.components import Tensor, total
from .held import Held, Varying
from .parameter import Parameter, Scales

State = dict[str, Tensor]
Response = tuple[Tensor, State, Tensor, Tensor]

# Every subclass of `Part`, by the name that a file has for it.
REGISTRY: dict[str, type["Part"]] = {}


class Setting(NamedTuple):
    """What a part knows of the law that it is in."""

    group: Symmetry
    incompressible: bool
    scalars: int

    @property
    def p(self) -> int:
        """The number of Mandel components."""
        return 3 * self.group.dim - 3


class Conditions(NamedTuple):
    """A step's duration `(n, 1)` and its scalars `(n, m)`, or `None` for each."""

    dt: Tensor
    scalars: Tensor


class History(NamedTuple):
    """What plastic flow has done so far, each `(..., 1)`.

    The strain is the equivalent one, and the volume the plastic strain's trace.
    """

    plastic_strain: Tensor
    plastic_volume: Tensor
    first_yield_stress: Tensor


class Part:
    """A piece of a law. Parts that give a stress add up, in parallel, with `+`.

    For a new mechanism, subclass it, declare each `Parameter`, and write `step`.
    A rule for `Plastic` needs less: see `Hardening`, `Surface` and `BackStress`.
    The arguments are the parameters, in the order of their declaration. A file that has
    a part of your own opens once its class is defined.

    Attributes:
        timed, conditioned: Set them if `step` uses the time, or the scalars.
        symmetric_tangent: Set it if the tangent is symmetric for any parameters.
        may_soften: Set it if the stress can fall while the strain grows.
        count: If it is set, each parameter is `(count,)`, and otherwise a number. One
            that follows the temperature is `(n, count)` or `(n, 1)` instead.
        setting: In a model, the law's `group`, its number of components `p`, and
            whether it is `incompressible`.

    >>> from keras import ops
    >>> class Relaxing(Part):
    ...     modulus = Parameter(unit="modulus", positive=True)
    ...     time, timed = Parameter(unit="time", positive=True), True
    ...
    ...     def state_shapes(self):
    ...         return {"viscous": (self.setting.p,)}
    ...
    ...     def step(self, strain, old, conditions):
    ...         ratio = conditions.dt / self.time
    ...         elastic = (strain - old["viscous"]) / (1 + ratio)
    ...         stress = self.modulus * elastic
    ...         work = ops.sum(stress * elastic, axis=-1, keepdims=True)
    ...         return stress, {"viscous": strain - elastic}, work / 2, work * ratio
    >>> Relaxing(2.0) + Relaxing()
    Relaxing(2.0) + Relaxing()
    """

    timed: Any = False
    conditioned: Any = False
    symmetric_tangent: Any = False
    may_soften: Any = False
    is_learned = is_wrapper = is_costly = is_porous = expands = reads_temperature = (
        False
    )
    lateral: str | None = None  # the parameter that only a test of the volume can tell
    told: frozenset[str] = frozenset()  # the parameters that were given a value
    count: int | None = None
    shared: tuple[str, ...] = ()  # the parameters that are one number, despite a count
    setting: Setting
    saved_name: ClassVar[str]
    arguments: tuple[tuple, dict[str, Any]]
    given: dict[str, Parameter]
    held: dict[str, Held]
    weights: list[keras.Variable]

    def __init_subclass__(cls) -> None:
        is_ours = cls.__module__.startswith(f"{__package__}.")
        cls.saved_name = (
            "custom>" * (not is_ours or "." in cls.__qualname__) + cls.__name__
        )
        REGISTRY[cls.saved_name] = cls

    def __new__(cls, *args: Any, **kwargs: Any) -> "Part":
        part = super().__new__(cls)
        # Copies, files and `repr` all come from these, whatever a subclass takes.
        part.arguments, part.given, part.held = (args, kwargs), {**cls.declared()}, {}
        return part

    def __init__(self, *values: Any, **named: Any) -> None:
        names = list(self.declared())
        given = dict(zip(names, values, strict=False))
        if len(values) > len(names) or named.keys() - {*names[len(values) :]}:
            raise TypeError(
                f"{type(self).__name__} takes each of the parameters {names} once. Got "
                f"{len(values)} value(s) and {list(named)}."
            )
        for name, value in (given | named).items():
            self.given[name] = self._checked(name, self.given[name].updated(value))
            self.told |= {name} if Parameter().updated(value).is_given else set()

    @classmethod
    @cache
    def declared(cls) -> dict[str, Parameter]:
        """Return the class's parameters, with those that it inherits."""
        found = {k: x for base in cls.__mro__[::-1] for k, x in vars(base).items()}
        return {name: x for name, x in found.items() if isinstance(x, Parameter)}

    def shape_of(self, name: str) -> tuple[int, ...]:
        """Return a parameter's shape at one temperature."""
        return (self.count,) if self.count and name not in self.shared else ()

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return each state variable's shape at one point. All are zero at rest.

        A tensor is `(p,)` and a scalar `(1,)`. Several are `(k, p)` or `(k, 1)`.
        """
        return {}

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        """Return the stress, the new state, the stored and the dissipated energy.

        The total strain and the stress are Mandel vectors `(n, p)`. Both energies are
        `(n, 1)`, and the second is this step's. `conditions` has `scalars`, and `dt`,
        which may be zero.
        """
        raise NotImplementedError

    def build(self) -> list[keras.Layer]:
        """Check the `setting`, and return any inner layers, built."""
        return []

    def adapt(self, scales: Scales, samples: Any) -> None:
        """Start the parameters from the sizes of the data."""
        for held in self.held.values():
            held.adapt(scales)

    def beliefs(self, tested: Tested) -> list[Belief]:
        """Return how firmly `calibrate` holds each parameter near its start."""
        untold = None if tested.volume else self.lateral
        return [
            Belief(x.change, np.inf if name == untold else x.prior, SCATTER / 10)
            for name, x in self.held.items()
        ]

    def values(self) -> dict[str, Any]:
        """Return the parameters of a part in a model, in the data's units."""
        return {name: x.value() for name, x in self.held.items()}

    def intervals(self, spread: Callable) -> dict[str, tuple[Any, Any, float]]:
        """Return each parameter's least and most, and the widest change of its weights.

        `spread` maps a weight to the covariance of the changes that it may have.
        """
        return {name: x.interval(spread(x.change)) for name, x in self.held.items()}

    def has_memory(self) -> bool:
        """Whether any part of this tree has a state, or uses the time."""
        own = (x for x in self.walk() if not x.is_wrapper)
        return any(x.timed or type(x).state_shapes != Part.state_shapes for x in own)

    def has_temperature(self) -> bool:
        """Whether any part of this tree follows the temperature."""
        return any(
            x.reads_temperature or any(own.rows for own in x.given.values())
            for x in self.walk()
        )

    def has_learned(self) -> bool:
        """Whether any part of this tree is one of the tensor layers."""
        return any(x.is_learned for x in self.walk())

    def children(self) -> list["Part"]:
        """Return the parts among its arguments."""
        return [x for x in keras.tree.flatten(self.arguments) if isinstance(x, Part)]

    def walk(self) -> Iterator["Part"]:
        """Yield this part and all below it, in the order of a law's weights."""
        yield self
        for child in self.children():
            yield from child.walk()

    def copy(self, fitted: bool = True) -> "Part":
        """Return a tree that is in no model. If `fitted`, it starts where this is."""
        args, kwargs = self._present() if fitted else self.arguments
        args, kwargs = mapped(lambda x: x.copy(fitted), Part, (args, kwargs))
        return type(self)(*args, **kwargs)

    def restate(self, name: str, more: Parameter) -> None:
        """Add to what the arguments say of a parameter, for the copies of this part."""

        def added(old: Any) -> Parameter:
            return replace(Parameter().updated(old), **more.settings())

        self.arguments = self._changed({name: added})

    def _present(self) -> tuple[tuple, dict[str, Any]]:
        """Return the arguments, with the values that a model has for the parameters."""

        def present(name: str, value: Any, old: Any) -> Any:
            value = np.array(value).tolist()
            if not isinstance(old, Parameter):
                return value
            new = replace(old, value=value, unit=None, spread=None)
            if isinstance(held := self.held.get(name), Varying):
                return replace(new, temperatures=held.temperatures())
            return new

        values = self.values().items()
        return self._changed({k: partial(present, k, x) for k, x in values})

    def _changed(self, changes: dict[str, Callable]) -> tuple[tuple, dict[str, Any]]:
        """Return the arguments, with functions of the old ones for some parameters."""
        signature = inspect.signature(type(self).__init__)
        kinds = {x.kind.name for x in signature.parameters.values()}
        args, kwargs = self.arguments
        if not changes:
            return args, kwargs
        if type(self).__init__ is Part.__init__:
            args, kwargs = (), dict(zip(self.declared(), args, strict=False)) | kwargs
        elif "VAR_KEYWORD" not in kinds:
            changes = {k: x for k, x in changes.items() if k in signature.parameters}
        leading = list(signature.parameters)[1 : 1 + len(args)]
        own = dict(zip(leading, args, strict=True)) | kwargs
        own |= {name: change(own.get(name)) for name, change in changes.items()}
        return tuple(own.pop(name) for name in leading), own

    def _checked(self, name: str, parameter: Parameter) -> Parameter:
        what, value = f"`{name}` of {type(self).__name__}", parameter.value
        shape, rows = self.shape_of(name), parameter.rows
        if np.shape(value) not in ((), shape, (*rows, *shape)):
            expected = "one number" + f", or {self.count}" * bool(shape)
            expected += ", or as many for each temperature" * bool(rows)
            raise ValueError(f"Expected {expected} for {what}, got {value!r}.")
        if parameter.fixed and not (parameter.is_given or self.declared()[name].fixed):
            raise ValueError(f"{what} is fixed, and has no value. Give it one.")
        least, most = parameter.limits
        if parameter.is_given and not least <= np.min(value) <= np.max(value) <= most:
            raise ValueError(
                f"{what} is {value}, outside its bounds of {least:g} and {most:g}. "
                "Change it, or give it as Parameter(value, bounds=(least, most))."
            )
        if rows and parameter.is_given and np.isin(value, (least, most)).any():
            raise ValueError(
                f"{what} follows the temperature, and so cannot lie on a bound. Give "
                f"values between {least:g} and {most:g}."
            )
        return parameter

    def __add__(self, other: "Part") -> "Part":
        terms = [x.children() if isinstance(x, Sum) else [x] for x in (self, other)]
        return Sum(*terms[0], *terms[1])

    def __repr__(self) -> str:
        args, kwargs = self._present()
        texts = [*map(repr, args), *(f"{k}={x!r}" for k, x in kwargs.items())]
        return f"{type(self).__name__}({', '.join(texts)})"


class Terms(Part):
    """A part that is a sum of `count` like terms, each with its own parameters."""

    def __init__(self, count: int = 1, **parameters: Any) -> None:
        self.count = check_count(count, "count")
        super().__init__(**parameters)


class Sum(Part):
    """Parts in parallel: all have the same strain, and their stresses add up."""

    is_wrapper = True

    def __init__(self, *terms: Part) -> None:
        self.terms = [checked_law(x) for x in terms]
        self.symmetric_tangent = all(x.symmetric_tangent for x in terms)

    def state_shapes(self) -> dict[str, tuple[int, ...]]:
        return _numbered([x.state_shapes() for x in self.terms])

    def step(self, strain: Tensor, old: State, conditions: Conditions) -> Response:
        found = [
            x.step(strain, {k: old[f"{i}.{k}"] for k in x.state_shapes()}, conditions)
            for i, x in enumerate(self.terms)
        ]
        stress, states, stored, lost = zip(*found, strict=True)
        return total(stress), _numbered(states), total(stored), total(lost)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


def checked_law(part: Any) -> Part:
    """Return a part that gives a stress, or say why this is none."""
    if not isinstance(part, Part):
        cure = f": write {part.__name__}()" if isinstance(part, type) else ""
        raise TypeError(f"Expected a part from keras_tfenn.parts, got {part!r}{cure}.")
    if type(part).step is Part.step:
        raise TypeError(
            f"{part!r} gives no stress by itself. If it is a rule of plasticity, put "
            "it in a Plastic. Otherwise write its `step`."
        )
    return part


def in_slot(parts: Any, kind: type, slot: str, example: str) -> list[Any]:
    """Return the rules of this kind that were given for an argument, as a list."""
    listed = list(parts) if isinstance(parts, list | tuple) else [parts] * bool(parts)
    for part in listed:
        if not isinstance(part, kind):
            raise TypeError(
                f"Expected a {kind.__name__} for `{slot}`, as in {slot}={example}. Got "
                f"{part!r}."
            )
    return listed


def mapped(function: Callable, kind: Any, structure: Any) -> Any:
    """Return lists and dictionaries with `function` of each item of this `kind`."""
    if isinstance(structure, kind):
        return function(structure)
    if isinstance(structure, dict):
        return {k: mapped(function, kind, x) for k, x in structure.items()}
    if isinstance(structure, list | tuple):
        return [mapped(function, kind, x) for x in structure]
    return structure


def _numbered(dictionaries: Any) -> dict[str, Any]:
    return {f"{i}.{k}": x for i, own in enumerate(dictionaries) for k, x in own.items()}
