"""Which rigid turns leave a law alone, and which parts of its state turn with them.

A user's own layers and cells do not declare that, so it is found by trial.
"""

import numpy as np

from ..algebra import groups
from ..algebra.mandel import Array, mandel_rotation
from .laws import SolverLaw

# Two results that differ by less, beside their size, are the same.
SAME = 1e-7


def free_turns(law: SolverLaw) -> tuple[str, list[int]]:
    """Return "ALL", "PLANE" (those about axis 3) or "NONE", and where tensors start."""
    dim, p = law.contract.dim, law.contract.p
    # Small and large steps, so that an anisotropy cannot hide in either.
    sizes = (law.record.largest_strain or 0.1) * np.array([[0.01], [0.1], [0.3]])
    path = np.cumsum(sizes * np.random.default_rng(0).uniform(-1, 1, (3, p)), axis=0)
    plain = _history(law, path)
    for name, axis in [("ALL", (0.4, -0.9, 0.6)), ("PLANE", (0, 0, 0.7))][3 - dim :]:
        turn = mandel_rotation(groups.turn(np.linalg.norm(axis), axis)[:dim, :dim])
        turned = _history(law, path @ turn.T)
        tensors: list[int] = []
        ends = np.cumsum([p, *law.states])
        for start, end in zip([0, *ends], ends, strict=False):
            before, after = plain[:, start:end], turned[:, start:end]
            if (end - start) % p == 0 and _same(before.reshape(-1, p) @ turn.T, after):
                tensors += range(start - p, end - p, p)
            elif start == 0 or not _same(before, after):
                break
        else:
            return name, tensors[1:]  # the first is the stress
    return "NONE", []


def _history(law: SolverLaw, path: Array) -> Array:
    """Return the stress and the state, side by side, after each step."""
    state, rows = np.zeros(law.state_size), []
    for strain in path:
        stress, _, state = law.update(strain, state)
        rows.append(np.concatenate([stress, state]))
    return np.array(rows)


def _same(a: Array, b: Array) -> bool:
    return bool(np.linalg.norm(a.ravel() - b.ravel()) <= SAME * np.linalg.norm(b))
