"""A learned law as a material of FElupe, which is served without being imported."""

from typing import Any

import numpy as np

from ..algebra.mandel import Array, from_mandel, to_mandel, unit_tensors
from .graph import known_measure
from .material import Material


class FelupeMaterial:
    """FElupe's protocol. Its arrays have the axes of points and cells last."""

    def __init__(self, material: Material, measure: str, options: dict) -> None:
        self.material, self.measure, self.options = material, measure, options
        self.x = [np.eye(3), np.zeros(material.state_size)]

    def gradient(self, x: list[Array]) -> list[Array]:
        """Return the first Piola stress and the new state, for `[F, state]`."""
        gradient, stress, _, state = self._update(x, tangent=False)
        piola = gradient @ stress if self.measure == "green" else stress
        return [_points_last(piola, x[0]), _points_last(state, x[0], False)]

    def hessian(self, x: list[Array]) -> list[Array]:
        """Return ∂P/∂F, for `[F, state]`."""
        gradient, stress, tangent, _ = self._update(x, tangent=True)
        units = _padded(unit_tensors(self.material.dim), 3)
        if self.measure == "green":
            units = gradient[:, None] @ units
        flat = units.reshape(*units.shape[:-2], 9)
        moduli = (flat.mT @ tangent @ flat).reshape(-1, 3, 3, 3, 3)
        if self.measure == "green":
            moduli += np.eye(3)[:, None, :, None] * stress[:, None, :, None, :]
        return [_points_last(moduli, x[0])]

    def _update(self, x: list[Array], tangent: bool) -> tuple[Array, Array, Any, Array]:
        given, dim = np.asarray(x[0], float), self.material.dim
        size, count = len(given), int(np.prod(given.shape[2:]))
        moved = _padded(given.reshape(size, size, count).transpose(2, 0, 1), 3)
        gradient = moved + np.diag(np.arange(3) >= size)
        if self.measure == "green":
            # Not checked for det F > 0: Newton's method may pass through such states.
            strain = (gradient.mT @ gradient - np.eye(3)) / 2
        else:
            strain = (gradient + gradient.mT) / 2 - np.eye(3)
        if np.abs(strain[:, dim:]).max(initial=0) > 1e-12:
            raise ValueError(
                "A 2D law cannot follow strain out of its plane. Use "
                "felupe.FieldPlaneStrain, or train a 3D law."
            )
        options = dict(self.options)
        for name, rank in (("orientation", 2), ("scalars", 1)):
            if np.ndim(options.get(name, 0)) == rank + 1:  # one for each cell
                cells = np.asarray(options[name])
                options[name] = np.concatenate([cells] * (count // len(cells)))
        state = None
        if self.material.state_size:
            state = np.reshape(x[-1], (-1, count)).T
        stress, slope, state = self.material.update(
            to_mandel(strain[:, :dim, :dim]), state, tangent=tangent, **options
        )
        return gradient, _padded(from_mandel(stress), 3), slope, state


def felupe_material(
    model: Any, measure: str | None = None, *, substeps: int = 1, **options: Any
) -> FelupeMaterial:
    """Return a material for `felupe.SolidBody`, in 3D or in plane strain.

    It maps F, `(3, 3, points, cells)`, to the first Piola stress. A 2D law knows no
    stress normal to its plane, and reports zero there.

    Args:
        model: A law that `Material` accepts.
        measure: `"small"` or `"green"`, if the model does not record it.
        substeps: As for `Material`.
        **options: `dt`, `scalars` or `orientation`, as for `Material.update`; the last
            two may have a row for each cell. Change them between steps in the result's
            dictionary `options`.

    >>> from keras_tfenn import models
    >>> umat = felupe_material(models.elastic("cubic", 2, units=2), "small")
    >>> umat.gradient([np.eye(3)[:, :, None, None], None])[0].shape
    (3, 3, 1, 1)
    """
    material = Material(model, substeps=substeps)
    return FelupeMaterial(material, known_measure(model, measure), options)


def _padded(matrices: Array, size: int) -> Array:
    return np.pad(matrices, [(0, 0), *[(0, size - matrices.shape[-1])] * 2])


def _points_last(values: Array, like: Array, tensor: bool = True) -> Array:
    if tensor:
        values = values[:, *[slice(len(like))] * (values.ndim - 1)]
    moved = np.moveaxis(values, 0, -1)
    return np.ascontiguousarray(moved).reshape(*moved.shape[:-1], *like.shape[2:])
