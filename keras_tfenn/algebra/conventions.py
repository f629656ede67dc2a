"""The orders and shear factors in which solvers store symmetric tensors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arguments import choose
from .mandel import Array, as_floats


class Convention(NamedTuple):
    """The shears that follow 11, 22, 33, and the factors on them."""

    shears: tuple[int, int, int]
    strain: float
    stress: float


CONVENTIONS = {
    "mandel": Convention((23, 13, 12), 2**0.5, 2**0.5),
    "tensor": Convention((23, 13, 12), 1.0, 1.0),
    "voigt": Convention((23, 13, 12), 2.0, 1.0),
    "abaqus": Convention((12, 13, 23), 2.0, 1.0),
    "abaqus_explicit": Convention((12, 23, 13), 1.0, 1.0),
    "ansys": Convention((12, 23, 13), 2.0, 1.0),
    "lsdyna": Convention((12, 23, 13), 2.0, 1.0),
    "calculix": Convention((12, 13, 23), 1.0, 1.0),
    "mfront": Convention((12, 13, 23), 2**0.5, 2**0.5),
}


def convert(
    values: ArrayLike, source: str, target: str = "mandel", kind: str | None = None
) -> Array:
    """Rewrite vectors `(..., 3)` or `(..., 6)` in another solver's convention.

    Args:
        values: Strains or stresses; in 2D the order is always 11, 22, 12.
        source, target: `"mandel"`, `"tensor"`, `"voigt"`, `"abaqus"`,
            `"abaqus_explicit"`, `"ansys"`, `"lsdyna"`, `"calculix"` or `"mfront"`.
        kind: `"strain"` or `"stress"`. It must be given: their shear factors differ.

    >>> convert([1, 2, 3, 12, 13, 23], "abaqus", "tensor", kind="strain")
    array([ 1. ,  2. ,  3. , 11.5,  6.5,  6. ])
    """
    old = CONVENTIONS[choose(source, CONVENTIONS, "convention")]
    new = CONVENTIONS[choose(target, CONVENTIONS, "convention")]
    kind = choose(kind, ("strain", "stress"), "`kind`")
    array = as_floats(values)
    if array.shape[-1:] == (3,):
        normals, shears = array[..., :2], array[..., 2:]
    elif array.shape[-1:] == (6,):
        order = [3 + old.shears.index(shear) for shear in new.shears]
        normals, shears = array[..., :3], array[..., order]
    else:
        raise ValueError(
            f"Expected 3 or 6 components on the last axis, got shape {array.shape}. "
            "For plane data (11, 22, 33, 12), drop the 33 column or append two zero "
            "shears. Convert full matrices with keras_tfenn.to_mandel."
        )
    factor = getattr(new, kind) / getattr(old, kind)
    return np.concatenate([normals, shears * factor], axis=-1)
