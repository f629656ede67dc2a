"""The classes that a pickled `Material` names, under the names of earlier releases."""

import sys
from collections import namedtuple
from types import ModuleType

from .range_warnings import RangeWarnings

# It is read, and dropped.
Signature = namedtuple("Signature", "shapes has_memory timed", defaults=[False])


def _alias(name: str, **classes: type) -> None:
    module = sys.modules[f"{__package__}.{name}"] = ModuleType(f"{__package__}.{name}")
    vars(module).update(classes)


_alias("graph", Signature=Signature)
_alias("watch", Watch=RangeWarnings)
