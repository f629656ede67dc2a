"""Names for the state variables of a law, by which a solver's user plots them."""

import re
from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..algebra.mandel import PAIRS
from .laws import SolverLaw


class Variable(NamedTuple):
    """One number of the state, or a Mandel vector with its `components`."""

    name: str
    components: tuple[str, ...] = ()

    @property
    def entries(self) -> list[str]:
        """A name for each of its numbers."""
        return [f"{self.name}_{x}" for x in self.components] or [self.name]


def tensor(name: str, dim: int) -> Variable:
    """Return the variable of a symmetric tensor."""
    return Variable(name, tuple(f"{i + 1}{j + 1}" for i, j in PAIRS[dim]))


def variables(law: SolverLaw) -> list[Variable]:
    """Return those of `Material`'s state, in its order. No two have one name."""
    own, found = law.contract, []
    shapes = own.state_shapes
    if shapes is None:
        shapes = {"memory": (sum(own.state_sizes), 1)}
    for key, shape in shapes.items():
        name = re.sub(r"^back_\d+$", "back_stress", key.rpartition(".")[2])
        name = re.sub(r"^(?![a-z])", "state_", re.sub(r"[^a-z0-9]", "_", name.lower()))
        is_tensor = shape[-1] == own.p
        one = tensor(name[:36], own.dim) if is_tensor else Variable(name[:36])
        found += [one] * (int(np.prod(shape)) // len(one.entries))
    found += [tensor("last_strain", own.dim)] * (len(law.states) > len(own.state_sizes))
    return numbered(found)


def entries(found: list[Variable]) -> list[str]:
    """Return a name for each number of these variables."""
    return [name for x in found for name in x.entries]


def numbered(found: list[Variable]) -> list[Variable]:
    """Tell variables of one name apart, by their order."""
    counts, seen, result = Counter(x.name for x in found), Counter[str](), []
    for x in found:
        seen[x.name] += 1
        result.append(
            x._replace(name=x.name + f"_{seen[x.name]}" * (counts[x.name] > 1))
        )
    return result


def summary(found: list[Variable]) -> list[str]:
    """Return lines such as "9-14: plastic_strain (11 22 33 23 13 12)", from 1 on."""
    lines, last = [], 0
    for name, group in groupby(found, lambda x: re.sub(r"_\d+$", "", x.name)):
        own = list(group)
        size, parts = len(entries(own)), " ".join(own[0].components)
        places = f"{last + 1}" + f"-{last + size}" * (size > 1)
        lines.append(f"{places}: {name}" + f" ({parts})" * bool(parts))
        last += size
    return lines
