"""What the builders share: their group, inputs, widths and seed."""

import contextlib
import random
from collections.abc import Iterator, Sequence
from typing import Any

import keras
import numpy as np

from ..algebra.arguments import check_count
from ..algebra.fibres import Fibres, checked_fibres
from ..algebra.mandel import PAIRS
from ..algebra.products import needs_products
from ..algebra.symmetry import (
    Symmetry,
    SymmetryLike,
    as_symmetry,
    main_axis,
    parse_symmetry,
)
from ..data.record import Record
from ..layers.connectors import Appended
from ..layers.product import TensorProduct
from .scaling import BULK_RATIO

PRODUCTS = 4


def builder_group(symmetry: SymmetryLike, dim: int | None) -> Symmetry:
    """Return the group for a builder's first two arguments."""
    group = parse_symmetry(symmetry)
    if dim is None and isinstance(group, Symmetry):
        return group
    if dim not in (2, 3):
        raise ValueError(f"Expected `dim` to be 2 or 3, got {dim!r}.")
    return as_symmetry(group, dim)


def fibre_group(
    symmetry: SymmetryLike, dim: int | None, fibres: Any
) -> tuple[Symmetry, Fibres, bool]:
    """Return the group, the checked fibres, and whether its axis is to be learned.

    A class with one axis, given by its name, takes that axis from the fibres.
    """
    group, fibres = builder_group(symmetry, dim), checked_fibres(fibres)
    if fibres is None or group.is_finite or group.is_isotropic:
        return group, fibres, False
    if isinstance(fibres, int):
        if fibres > 1:
            raise ValueError(
                f"A {group.name} material has one family of `fibres`. For more, use "
                "'orthotropic' or a lower class."
            )
        return group, [main_axis(group).tolist()], True
    named = isinstance(symmetry, str)
    return Symmetry(group.name, axis=fibres[0]) if named else group, fibres, False


def first_record(
    group: Symmetry, measure: str | None, incompressible: bool, split: bool
) -> Record:
    """Return a new law's record. A `split` law takes the volume and the shape apart."""
    if group.dim == 2 and (split or incompressible):
        raise ValueError(
            "A law that is incompressible, or has this `form`, needs the third "
            "direction. Build it with dim=3."
        )
    bulk = BULK_RATIO if incompressible else None
    return Record(bulk_modulus=bulk).with_measure(measure)


def builder_inputs(
    group: Symmetry, leading: tuple, scalars: int = 0, timed: bool = False
) -> Any:
    """Return the strain input, in a list with the scalars and dt if there are any."""
    sizes = {"strain": len(PAIRS[group.dim]), "scalars": 0, "dt": int(bool(timed))}
    if scalars != 0:
        sizes["scalars"] = check_count(scalars, "scalars")
    inputs = [keras.Input((*leading, n), name=name) for name, n in sizes.items() if n]
    return inputs if len(inputs) > 1 else inputs[0]


def product_layers(
    group: Symmetry, products: int | None, **options: Any
) -> list[keras.Layer]:
    """Return the layer that appends `products` bilinear features, unless that is 0."""
    if products is None:
        products = PRODUCTS * needs_products(group)
    if products == 0:
        return []
    return [
        Appended(TensorProduct(check_count(products, "products"), group, **options))
    ]


def widths(units: int | Sequence[int]) -> list[int]:
    """Return the width of each hidden layer."""
    return [check_count(n, "units") for n in np.atleast_1d(units).tolist()]


@contextlib.contextmanager
def seeded(seed: int | None) -> Iterator[None]:
    """Fix the default initial weights, and leave the user's random state alone."""
    if seed is None:
        yield
        return
    state = random.getstate()
    random.seed(int(seed))
    try:
        yield
    finally:
        random.setstate(state)
