"""The table of the kinds of law, and the choice among them."""

from collections.abc import Collection
from typing import Any

from ..algebra.arguments import choose
from ..parts.base import Part
from . import dissipation, elasticity, hyperelasticity, inelasticity
from .composition import ComposedLaw, tree_kind
from .kind import Kind
from .law import Law

# The first that suits the data is its default.
KINDS = {
    module.KIND.name: module.KIND
    for module in (elasticity, hyperelasticity, dissipation, inelasticity)
}

# Options that are in one builder's signature, and that others pass on to their layers.
LAYER_OPTIONS = {"activation", "zero_at_rest"}

# These say nothing about which kind is meant.
NEUTRAL = {"measure", "name", "timed", "dt"}


def named_kind(law: str | Part) -> Kind:
    """Return the kind of this name, or that of a tree."""
    if not isinstance(law, str):
        return tree_kind(law)
    return KINDS[choose(law, KINDS, "law")]


def default_kind(paths: bool, given: Collection[str]) -> Kind:
    """Return the kind for such data. `given` names the options and the further data.

    An option that two kinds have means the later one, so that `units` is the LMSC's.
    """
    suited = [kind for kind in KINDS.values() if kind.automatic and kind.paths == paths]
    accepting = [kind for kind in suited if not _foreign(kind, given)] or suited[:1]
    return accepting[-1 if set(given) - NEUTRAL else 0]


def kind_of(model: Any) -> tuple[str | Part, dict[str, Any]] | None:
    """Return the `law` and the options that fit a law like a builder's."""
    if isinstance(model, ComposedLaw):
        return model.parts.copy(False), {"incompressible": model.incompressible}
    for kind in KINDS.values() if isinstance(model, Law) else ():
        if kind.options_of and (options := kind.options_of(model)) is not None:
            return kind.name, options
    return None


def owners(option: str) -> list[str]:
    """Return the kinds that have an option."""
    return [name for name, kind in KINDS.items() if option in kind.options]


def check_options(kind: Kind, given: Collection[str]) -> None:
    """Name the laws that an option belongs to, if this one is not among them."""
    for option in _foreign(kind, given):
        laws = " or ".join(f"law={name!r}" for name in owners(option))
        raise ValueError(
            f"`{option}` is for {laws}. This law is {kind.name}, and takes no "
            f"`{option}`. Leave it out, or choose such a law."
        )


def _foreign(kind: Kind, given: Collection[str]) -> list[str]:
    return [x for x in sorted(set(given) - kind.options - LAYER_OPTIONS) if owners(x)]
