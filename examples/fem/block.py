"""Pull a rubber block with a hole in FElupe, with mixed elements."""

import keras_tfenn as tfenn

import felupe as fem
import numpy as np

from plate import quarter


def pull_block(model, n, moves):
    """Return the force after each move, and each cell's last volume ratio."""
    mesh = quarter(n).expand(n=3, z=0.3)
    fields = fem.FieldContainer([fem.Field(fem.RegionHexahedron(mesh), dim=3)])
    umat = tfenn.felupe_material(model, bulk_modulus=0)
    body = fem.SolidBodyNearlyIncompressible(umat, fields, bulk=model.bulk_modulus)
    held = fem.dof.symmetry(fields[0])
    held["end"] = end = fem.Boundary(fields[0], fx=1.0, skip=(0, 1, 1))
    step = fem.Step([body], {end: moves}, held)
    curve = fem.CharacteristicCurve([step], end).evaluate(verbose=0)
    return np.array(curve.y)[:, 0], body.results.state.J
