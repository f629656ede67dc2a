"""How an energy is trained, by how much of the law its data leaves open."""

from typing import Any

import numpy as np

from ..algebra.mandel import Array
from ..algebra.modes import on_curves
from ..algebra.polynomials import monomials
from ..algebra.symmetry import Symmetry
from .kind import Recipe
from .samples import Samples

# The weight of a network's L2 penalty. It is scaled by the share of strain space that
# the data leaves unexplored.
PRIOR = 1e-3

# Curves that leave this share of the law open are a few load modes.
FEW_MODES = 0.15

MEMBERS, ITERATIONS, WARM_UP, START_PRIOR = 8, 250, 50, 2e-2

# Struts are fitted to at most this many states: more on the same curves add only time.
MOST_STATES = 500


def network_recipe(train: Samples, options: dict[str, Any]) -> Recipe:
    """Return SOAP's settings, and a prior that grows as the data gets sparse."""
    steps = int(np.clip(4 * len(train), 3000, 12000))
    prior = PRIOR * _left_open(train.strain)
    return Recipe(steps, min(64, len(train)), 2e-2, 100, {"prior": prior}, {})


def strut_recipe(
    train: Samples, options: dict[str, Any], group: Symmetry
) -> Recipe | None:
    """Return BFGS's settings for struts, if they are asked for or suit the data.

    Unless they were asked for, a network is their partner.
    """
    curves = on_curves(train.strain)
    named = options.keys() & {"members", "network_share"}
    form = asked = options.get("form") or ("struts" if named else None)
    is_plain = options.get("guarantee") in (None, "none") and all(
        options.get(name) is None for name in ("units", "prior", "scalars", "fibres")
    )
    if form is None and is_plain and group.is_finite and curves:
        form = "struts" if _left_open(train.strain) > FEW_MODES else None
    if form != "struts":
        return None
    network = network_recipe(train, options)
    return network._replace(
        partner=None if asked else network,
        options={"form": "struts", "members": MEMBERS},
        finish=ITERATIONS,
        only_finish=True,
        prior=START_PRIOR,
        warm_up=WARM_UP,
        most_samples=MOST_STATES if curves else None,
    )


def _left_open(strain: Array) -> float:
    """Return the share of a cubic's coefficients that these strains do not fix.

    It is 0 for strains that fill a region, and near 1 for a few load modes.
    """
    rows = strain[:2000] / np.sqrt(np.mean(strain**2))
    terms = np.hstack(monomials(rows, 3))
    return float(1 - np.linalg.matrix_rank(terms, rtol=1e-4) / terms.shape[1])
