"""Spelling out a short list of columns, such as "-,strain,stress,..."."""

from collections.abc import Sequence

import numpy as np

from ..algebra.conventions import CONVENTIONS
from ..algebra.mandel import Array
from .layout import find_fields
from .names import parse
from .notation import NOTATIONS
from .warnings import BELIEVABLE

# The components of a tensor: in 3D, in 2D, and in 2D with the 33, by preference.
SIZES = {None: (6, 3, 4), 2: (3, 4), 3: (6, 4)}

# MFront's own order for F. All others go by rows.
MFRONT = (11, 22, 33, 12, 21, 13, 31, 23, 32)

# Stress does work on strain. Columns whose cosine is below this are not such a pair,
# and two layouts that differ by less cannot be told apart.
WORKING = 0.1

# In cycles of plastic flow the stress follows the strain's change instead, and closely.
FLOWING = 0.5

Layouts = dict[int, list[str]]


def items(columns: str | Sequence[str | None]) -> list[str]:
    """Return the user's list, with "-" for each column that is ignored."""
    given = columns.replace(",", " ").split() if isinstance(columns, str) else columns
    return [item or "-" for item in given]


def layouts(given: list[str], width: int, convention: str | None) -> Layouts:
    """Return the names of `width` columns, for each size of tensor that fits."""
    open_ended, counts = given[-1:] == ["..."], []
    fitting: Layouts = {}
    for size in SIZES[None]:
        listed = given[: len(given) - open_ended]
        names = [name for item in listed for name in _group(item, size, convention)]
        counts.append(len(names))
        if len(names) == width or (open_ended and len(names) < width):
            names += ["-"] * (width - len(names))
            if names not in fitting.values():
                fitting[size] = names
    if not fitting:
        raise ValueError(
            f"`columns` names {counts[0]} columns, and the table has {width}. Name "
            "each, with '-' for one to ignore, or end the list with '...'."
        )
    return fitting


def choose_layout(
    options: Layouts, header: Sequence[str], sample: Array, dim: int | None
) -> tuple[int, str | None]:
    """Return the size of the tensors, and a warning if that is in doubt.

    `sample` has the numbers of the first rows, with the strain as a ratio.
    """
    for size, names in options.items():
        if header and all(map(_agree, names, header)):
            return size, None
    allowed = [size for size in SIZES[dim] if size in options] or [*options]
    scores = {size: _score(names, sample) for size, names in options.items()}
    first, best = allowed[0], max(options, key=lambda size: scores[size])
    if scores[first] < WORKING <= scores[best] and dim != 3:
        if dim and best in allowed:
            return best, None
        raise ValueError(
            "`columns` leaves the dimension open, and the numbers suit tensors of "
            f"{best} components, not {first}. Pass dim={3 if best == 6 else 2} if that "
            "is so, or name each component."
        )
    taken = f"`columns` was read as tensors of {first} components"
    if scores[first] < WORKING:
        return first, (
            f"{taken}, whose numbers do not look like a strain and its stress. Check "
            "the list against the file, and name each component."
        )
    if any(scores[size] > scores[first] - WORKING for size in allowed[1:]):
        cure = "Name each component" if dim else "Pass `dim`, or name each component,"
        return first, f"{taken}, and another size would fit too. {cure} to be sure."
    return first, None


def check_order(given: list[str], size: int, convention: str | None) -> None:
    """Raise if the list needs an order of the shears that `convention` lacks."""
    tensors = {item.lower() for item in given} & {"strain", "stress"}
    if tensors and size == 6 and convention == "engineering":
        raise ValueError(
            "'engineering' gives the shears no order. Pass `convention`: 'voigt' for "
            "23, 13, 12, 'abaqus' for 12, 13, 23, or 'ansys' for 12, 23, 13."
        )


def _group(item: str, size: int, convention: str | None) -> list[str]:
    if item.upper() in ("F", "P"):
        if convention == "mfront" and item.upper() == "F":
            return [f"{item}{index}" for index in MFRONT[: 9 if size == 6 else 5]]
        axes = range(1, 4 if size == 6 else 3)
        return [f"{item}{i}{j}" for i in axes for j in axes]
    if item.lower() not in ("strain", "stress"):
        return [item]
    if convention not in NOTATIONS:
        raise ValueError(
            f"The order and the shear factor of the {item} are not known. Pass "
            f"`convention`, one of: {', '.join(CONVENTIONS)}."
        )
    shears = NOTATIONS[convention].shears if size == 6 else (12,)
    return [f"{item}_{index}" for index in (11, 22, *[33] * (size > 3), *shears)]


def _agree(name: str, cell: str) -> bool:
    ours, theirs = parse(name), parse(cell)
    return ours is None or (theirs is not None and ours[:2] == theirs[:2])


def _score(names: list[str], sample: Array) -> float:
    """Return how much the columns look like what they are named, from −1 to 1."""
    try:
        with_stress = any(c and c.quantity == "stress" for c in map(parse, names))
        first, *rest = find_fields(names, with_stress)[0]
    except ValueError:
        return -1.0
    values = {pair: sample[:, i] for pair, i in first.positions.items()}
    if first.quantity == "F":
        gradient = np.tile(np.eye(3), (len(sample), 1, 1))
        for pair, column in values.items():
            gradient[:, pair // 10 - 1, pair % 10 - 1] = column
        stretches = np.linalg.svd(gradient, compute_uv=False)
        sound = (stretches[:, 0] < 10) & (stretches[:, -1] > 0.1)
        return float(np.mean(sound & (np.linalg.det(gradient) > 0)))
    if abs(np.array([*values.values()])).max() > BELIEVABLE["green"][1]:
        return -1.0
    if not rest:
        return 1.0
    pairs = [pair for pair in values if pair in rest[0].positions]
    strain = np.array([values[pair] for pair in pairs])
    stress = sample.T[[rest[0].positions[pair] for pair in pairs]]
    work, flow = _cosine(strain, stress), _cosine(np.diff(strain), stress[:, 1:])
    return max(work, flow) if flow > FLOWING else work


def _cosine(a: Array, b: Array) -> float:
    return float(np.sum(a * b) / (np.linalg.norm(a) * np.linalg.norm(b) or 1.0))
