"""A learned law as a material of FElupe, which is served without being imported."""

import inspect
from typing import Any

import numpy as np

from ..algebra.kinematics import piola_moduli
from ..algebra.mandel import Array, from_mandel, to_mandel
from ..data.warnings import for_solver, implausible, warn, with_plane
from ..models.contract import contract_of
from .material import Material

TWO_BULK_MODULI = (
    "The body has a bulk modulus, and so has the law, whose own locks the elements and "
    "makes them too stiff. Make the material with bulk_modulus=0."
)
LOCKING = (
    "This law is nearly incompressible, and plain elements lock: they are too stiff "
    "unless the strain is uniform. Use felupe.SolidBodyNearlyIncompressible, and make "
    "the material with bulk_modulus=0."
)


class FelupeMaterial:
    """FElupe's protocol. Its arrays have the axes of points and cells last."""

    # These are here, since an earlier release's pickle lacks them.
    _has_warned_of_dt = False
    _initial_stress: Any = None

    def __init__(
        self, material: Material, measure: str, options: dict, initial_stress: Any
    ) -> None:
        self.material, self.measure, self.options = material, measure, options
        shift = (3 * material.dim - 3) * (initial_stress is not None)
        self.x = [np.eye(3), np.zeros(material.state_size + shift)]
        self._initial_stress, self._starts = initial_stress, dict[int, Array]()
        self._is_trial = self._has_warned = False
        # For each body, F, the stress and the state of its last and accepted steps.
        self._steps: dict[int, list[list[Array]]] = {}

    @property
    def time_dependent(self) -> bool:
        """Whether FElupe is to pass its time increment, as `dtime`."""
        return self.material.timed and self.options.get("dt") is None

    def gradient(self, x: list[Array], dtime: float | None = None) -> list[Array]:
        """Return the first Piola stress and the new state, for `[F, state]`."""
        remembers, bulk = self.material.state_size, self.material.bulk_modulus
        body, solving = _calling_body() if remembers or bulk else (None, True)
        if bulk and not self._has_warned:
            self._check_locking(body, x[0].shape[-1])
        body = body if remembers else None
        self._check_dt(getattr(body, "time_step", None) if dtime is None else dtime)
        steps = self._steps.get(id(body), [])
        accepted = [step for step in steps if np.array_equal(step[2], x[-1])][:1]
        # To report its stress, a body passes the F that it has just accepted. That is
        # no further step, in which a viscous law would relax.
        if accepted and not solving and np.array_equal(accepted[0][0], x[0]):
            return [array.copy() for array in accepted[0][1:]]
        trial, self._is_trial = self._is_trial, False
        gradient, stress, _, state = self._update(x, dtime, False, trial)
        piola = _padded(from_mandel(stress), 3)
        piola = gradient @ piola if self.measure != "small" else piola
        result = [_points_last(piola, x[0]), _points_last(state, x[0], False)]
        if body is not None:
            self._steps[id(body)] = [[y.copy() for y in (x[0], *result)], *accepted]
        return result

    def hessian(self, x: list[Array], dtime: float | None = None) -> list[Array]:
        """Return ∂P/∂F, for `[F, state]`."""
        self._is_trial, dim = True, self.material.dim
        gradient, stress, tangent, _ = self._update(x, dtime, True, True)
        if self.measure == "small":
            gradient, stress = np.eye(3)[None], 0 * stress
        moduli = np.zeros((len(stress), 3, 3, 3, 3))
        moduli[:, :dim, :dim, :dim, :dim] = piola_moduli(
            gradient[:, :dim, :dim], stress, tangent
        )
        if dim == 2:  # P = F S also changes with the third row of F
            moduli[:, 2, :2, 2, :2] = from_mandel(stress)
        return [_points_last(moduli, x[0])]

    def _check_locking(self, body: Any, cells: int) -> None:
        """Warn if a body integrates the law's own bulk modulus at every point."""
        if getattr(body, "umat", None) is self:  # a mixed formulation would wrap it
            has_own = bool(getattr(body, "bulk", 0))
            self._has_warned = has_own or cells > 1
            warn([TWO_BULK_MODULI if has_own else LOCKING] * self._has_warned)

    def _check_dt(self, dtime: float | None) -> None:
        """Warn once if the option `dt` overrules another time increment of FElupe."""
        dt = self.options.get("dt")
        if dt is None or dtime is None or self._has_warned_of_dt:
            return
        if not np.allclose(dt, dtime, atol=0):
            self._has_warned_of_dt = True
            message = (
                f"FElupe's time increment is {dtime:g}, but the law takes the option "
                f"dt={dt} in its place. Leave `dt` out, and it follows FElupe's time."
            )
            warn([message])

    def _update(
        self, x: list[Array], dtime: float | None, tangent: bool, trial: bool
    ) -> tuple[Array, Array, Any, Array]:
        given, dim = np.asarray(x[0], float), self.material.dim
        size, count = len(given), int(np.prod(given.shape[2:]))
        moved = _padded(given.reshape(size, size, count).transpose(2, 0, 1), 3)
        gradient = moved + np.diag(np.arange(3) >= size)
        if self.measure != "small":
            _check_volume(gradient, trial)
            strain = (gradient.mT @ gradient - np.eye(3)) / 2
        else:
            strain = (gradient + gradient.mT) / 2 - np.eye(3)
        if np.abs(strain[:, dim:]).max(initial=0) > 1e-12:
            raise ValueError(
                "A 2D law cannot follow strain out of its plane. Use "
                "felupe.FieldPlaneStrain, or train a 3D law."
            )
        options = dict(self.options)
        if self.time_dependent:
            options["dt"] = dtime
        for name, rank in (("orientation", 2), ("scalars", 1), ("temperature", 0)):
            if np.ndim(options.get(name, 0)) == rank + 1:
                options[name] = _at_points(options[name], name, count, given.shape[-1])
        # FElupe's state starts at zero, so it holds the change from the first one.
        state, first = None, self._start(count, given.shape[-1], options)
        if len(self.x[1]):
            state = np.reshape(x[-1], (-1, count)).T + first
        stress, slope, state = self.material.update(
            to_mandel(strain[:, :dim, :dim]), state, tangent=tangent, **options
        )
        return gradient, stress, slope, state - first

    def _start(self, points: int, cells: int, options: dict) -> Array | float:
        if (stress := self._initial_stress) is None:
            return 0.0
        if points not in self._starts:
            stress = _at_points(np.atleast_2d(stress), "initial_stress", points, cells)
            own = {name: x for name, x in options.items() if name != "dt"}
            self._starts[points] = self.material.initial_state(points, stress, **own)
        return self._starts[points]


def felupe_material(
    model: Any,
    measure: str | None = None,
    *,
    plane: str | None = None,
    substeps: int = 1,
    bulk_modulus: float | None = None,
    initial_stress: Any = None,
    **options: Any,
) -> FelupeMaterial:
    """Return a material for `felupe.SolidBody`, in 3D or in plane strain.

    It maps F, `(3, 3, points, cells)`, to the first Piola stress. A 2D law knows no
    stress normal to its plane, and reports zero there.

    Args:
        model: A law that `Material` accepts.
        measure: `"small"`, `"green"` or `"log"`, if the model does not record it.
        plane: For a 2D law, what the analysis is meant as. A law of plane-stress data
            gives plane stress in any field, and warns of that unless told `"stress"`.
        substeps: As for `Material`.
        bulk_modulus: As for `Material`. An incompressible law needs mixed elements.
            Give it to `felupe.ThreeFieldVariation`, or with `bulk_modulus=0` to
            `felupe.SolidBodyNearlyIncompressible`, which has a bulk modulus of its own.
        initial_stress: What the body carries before it moves, as for
            `Material.initial_state`: `(p,)`, or a row for each cell. Balance it with
            gravity or a pressure.
        **options: `dt`, `scalars`, `temperature` or `orientation`, as for
            `Material.update`; all but `dt` may have a row for each cell. Change them
            between steps in the result's dictionary `options`. Without `dt`, a viscous
            law takes the body's own `time_step`, which a `felupe.TimeStep` sets.

    >>> from keras_tfenn import models
    >>> umat = felupe_material(models.elastic("cubic", 2, units=2), "small")
    >>> umat.gradient([np.eye(3)[:, :, None, None], None])[0].shape
    (3, 3, 1, 1)
    """
    law = contract_of(model)
    dim, own = law.dim, law.record
    record = with_plane(for_solver(own, measure), plane, dim)
    material = Material(model, None, substeps, record.measure == "log", bulk_modulus)
    messages = [None if own.measure else implausible(record, "This law's data")]
    if record.plane == "stress" and plane is None:
        messages.append(
            "This law's data was in plane stress, so it gives plane stress even in "
            "felupe.FieldPlaneStrain. Pass plane='stress' if that is meant."
        )
    if material.dtype != "float64":
        messages.append(
            f"This law computes in {material.dtype}, whose round-off keeps Newton's "
            "method from reaching FElupe's tolerance. Call "
            "keras_tfenn.enable_float64() before you make and train the law, or loosen "
            "`tol`."
        )
    warn(messages)
    return FelupeMaterial(material, str(record.measure), options, initial_stress)


def _calling_body() -> tuple[Any, bool]:
    """Return the solid body that is calling, if any, and whether it is assembling.

    FElupe passes the same arguments to report the last step's stress and to begin a
    step that holds the strain. Only the caller tells the two apart.
    """
    frame, found = inspect.currentframe(), None
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("felupe."):
            body: Any = frame.f_locals.get("self")
            if hasattr(body, "assemble") and hasattr(body, "evaluate"):
                if frame.f_code is getattr(body.assemble.vector, "__code__", None):
                    return body, True
                found = body
    return found, found is None


def _check_volume(gradient: Array, trial: bool) -> None:
    """An inverted element has the strain, and so the stress, of its mirror image."""
    volume = np.linalg.det(gradient)
    if not np.any(volume <= 0):
        return
    message = (
        f"An element is inverted: det F is {np.nanmin(volume):.3g}, and the law has no "
        "stress for that. Take smaller load steps."
    )
    if not trial:
        raise ValueError(message)
    # Newton's method may come back from there.
    warn([f"{message} Do not trust this step unless later iterations recover."])


def _at_points(values: Any, name: str, points: int, cells: int) -> Array:
    """Return a row for each integration point, from one for each cell."""
    if len(values) not in (1, cells, points):
        raise ValueError(
            f"`{name}` has {len(values)} rows, and the mesh has {cells} cells. Give "
            "one for each cell, or one for all."
        )
    return np.concatenate([np.asarray(values)] * (points // len(values)))


def _padded(matrices: Array, size: int) -> Array:
    return np.pad(matrices, [(0, 0), *[(0, size - matrices.shape[-1])] * 2])


def _points_last(values: Array, like: Array, tensor: bool = True) -> Array:
    if tensor:
        values = values[:, *[slice(len(like))] * (values.ndim - 1)]
    moved = np.moveaxis(values, 0, -1)
    return np.ascontiguousarray(moved).reshape(*moved.shape[:-1], *like.shape[2:])
