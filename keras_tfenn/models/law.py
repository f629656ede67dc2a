"""The model that the builders return, with its scaling and its record."""

import warnings
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any

import keras
import numpy as np
from numpy.typing import ArrayLike

from ..algebra.extent import Extent
from ..algebra.mandel import Array, dimension, mandel_rotation
from ..backend import compiled
from ..data.record import Record
from ..data.warnings import implausible, untested, warn, with_bulk_modulus, with_plane
from ..internals import all_layers
from ..layers.base import Config, register
from ..layers.connectors import AsFeatures
from ..layers.normalization import TensorNormalization
from ..layers.rotation import BasisRotation
from .record_store import RecordStore
from .samples import Samples
from .scaling import completed, misplaced_pressure
from .structure import (
    fibre_directions,
    frame_of,
    invariant_maps,
    is_incompressible,
    is_timed,
    is_zero_at_rest,
    own_symmetry,
    recurrent_layers,
)


@register
class Law(keras.Model):
    """A functional Keras model from strain to stress, with its scaling inside.

    Attributes:
        record: What the data that it was scaled and trained on meant, and how far
            that reached. It prints as a list.
        measure: `"small"` (Cauchy stress), `"green"` (Green-Lagrange strain, second
            Piola stress), `"log"` (Hencky strain and its conjugate stress), or `None`
            if unknown. It can be set, and so can `plane` and `bulk_modulus`.
    """

    # For a `Contract`. A law that knows its energies maps a point's strain in its own
    # axes, new state and any scalars to the stored and the dissipated one, `(n, 2)`.
    point_energies: Any = None
    symmetric_tangent: Any = False
    may_soften: Any = False
    expands: Any = False
    is_costly: Any = False
    is_porous: Any = False
    has_temperature: Any = False
    state_shapes: Any = None

    # With these arguments, `keras.models.clone_model` makes a law too.
    def __init__(
        self,
        inputs: Any,
        outputs: Any,
        name: str | None = None,
        *,
        record: Record | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(inputs=inputs, outputs=outputs, name=name, **kwargs)
        if record is None:
            warnings.warn(
                "A clone does not get a law's record, with its measure and ranges. If "
                "you give it the weights, copy that too: clone.record = model.record.",
                stacklevel=2,
            )
        # Set in this way, it is not tracked by Keras.
        self.__dict__["_record_store"] = RecordStore(record or self._blank_record())

    def _blank_record(self) -> Record:
        return Record()

    @property
    def record(self) -> Record:
        """What the law's data meant."""
        return self._record_store.record

    @record.setter
    def record(self, record: Record) -> None:
        self._record_store.record = record

    @property
    def measure(self) -> str | None:
        """`"small"`, `"green"`, `"log"` or `None`."""
        return self.record.measure

    @measure.setter
    def measure(self, measure: str | None) -> None:
        self.record = self.record.with_measure(measure)

    @property
    def plane(self) -> str | None:
        """For a 2D law, `"strain"` or `"stress"`, if that is known."""
        return self.record.plane

    @plane.setter
    def plane(self, plane: str | None) -> None:
        dim = dimension(self.inputs[0].shape)
        self.record = with_plane(replace(self.record, plane=None), plane, dim)

    @property
    def strain_range(self) -> Extent | None:
        """How far the strains that it was scaled and trained on reach."""
        return self.record.strain_range

    @strain_range.setter
    def strain_range(self, extent: Extent | None) -> None:
        self.record = replace(self.record, strain_range=extent)

    @property
    def incompressible(self) -> bool:
        """Whether its stress lacks the pressure, which a solver's bulk modulus adds."""
        return is_incompressible(self)

    @property
    def bulk_modulus(self) -> float | None:
        """What solvers give an incompressible law, unless they are told another."""
        return self.record.bulk_modulus

    @bulk_modulus.setter
    def bulk_modulus(self, value: float) -> None:
        self.record = with_bulk_modulus(self.record, value, self.incompressible)

    @property
    def fibres(self) -> Array | None:
        """The unit direction `(k, 3)` of each family that was given or learned."""
        return fibre_directions(self)

    @property
    def scalar_inputs(self) -> tuple[int, ...]:
        """The positions of the inputs that are not tensors."""
        return tuple(range(1, len(self.inputs)))

    @property
    def _takes_paths(self) -> bool:
        return len(self.inputs[0].shape) == 3

    @property
    def is_scaled(self) -> bool:
        """Whether the scaling has been taken from data."""
        return any(np.any(layer.scale.numpy() != 1) for layer in self._scalings())

    def adapt(
        self,
        strain: Any,
        stress: ArrayLike,
        scalars: ArrayLike | None = None,
        dt: ArrayLike | None = None,
    ) -> None:
        """Take the scaling from data. The first `fit` on arrays does this itself."""
        if scalars is None and dt is None:
            strain, scalars, dt = self._separated(strain)
        elif dt is None and len(self.inputs) == 2:  # it may be dt, in the third place
            strain, scalars, dt = self._separated([strain, scalars])
        samples = Samples.check(strain, stress, scalars, dt, self._takes_paths)
        self.adapt_to(samples)
        warn(self.doubts(samples))

    def _separated(self, inputs: Any) -> tuple[Any, Any, Any]:
        """Return the strain, the scalars and dt, from what the model takes."""
        count = len(self.inputs)
        if isinstance(inputs, dict):
            inputs = [inputs.get(x.name) for x in self.inputs]
        elif count == 1 or not isinstance(inputs, list | tuple) or len(inputs) != count:
            return inputs, None, None
        strain, *others = inputs
        dt = others.pop() if is_timed(self, count) else None
        return strain, others[0] if others else None, dt

    def _loads(self, strain: Any, scalars: Any, dt: Any) -> Samples:
        """Return checked inputs, which may all be in the first, without a stress."""
        if dt is None and scalars is None and self.scalar_inputs:
            strain, scalars, dt = self._separated(strain)
        samples = Samples.of(strain, strain, scalars, dt, self._takes_paths)
        self._check_inputs(samples)
        return samples

    def doubts(self, samples: Samples) -> list[str | None]:
        """Return what the user should know of this law on the data of its record."""
        messages = [implausible(self.record), untested(self.record)]
        messages.append(misplaced_pressure(self, samples))
        if is_zero_at_rest(self) and (prestress := samples.prestress):
            messages.append(
                f"The data has a stress of about {prestress:.3g} before any strain, "
                "and this law has none there, whatever its weights. Subtract the "
                "unloaded stress from the data, or learn an elastic law without "
                "`zero_at_rest`."
            )
        return messages

    def adapt_to(self, samples: Samples) -> None:
        """Take the scaling from checked data."""
        self._check_inputs(samples)
        self._scale(samples)
        self.note(samples)

    def note(self, samples: Samples) -> None:
        """Widen the record to checked data."""
        self._note(samples.strain, samples.stress, samples.scalars, samples.dt)
        self.record = completed(self, samples)

    def _scale(self, samples: Samples) -> None:
        scale, unscale = self._scalings()
        scale.adapt(keras.ops.convert_to_numpy(AsFeatures()(samples.inputs)))
        unscale.adapt(samples.stress)

    def _check_inputs(self, samples: Samples) -> None:
        names = [
            x for x in ("strain", "scalars", "dt") if getattr(samples, x) is not None
        ]
        leading = (None,) * (1 + samples.are_paths)
        shapes = [(*leading, x.shape[1]) for x in samples.inputs]
        timed = is_timed(self, len(self.inputs))
        if shapes != [x.shape for x in self.inputs] or timed != ("dt" in names):
            expected = {x.name: x.shape for x in self.inputs}
            raise ValueError(
                f"This model takes inputs of the shapes {expected}, got "
                f"{dict(zip(names, shapes, strict=True))}. Give those, or check the "
                "builder's `dim` and `scalars`, and `timed` for dt."
            )

    def fit(self, x: Any = None, y: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Train as any Keras model, after `adapt` if there is no scaling yet."""
        if not self.is_scaled:
            if y is None:
                warnings.warn(
                    "The model has no scaling yet, and cannot take it from a dataset. "
                    "Call model.adapt(strain, stress) first.",
                    stacklevel=2,
                )
            else:
                self.adapt(x, y)
        elif y is not None:
            single = len(self.inputs) == 1 and isinstance(x, list | tuple)
            strain, *more = self._separated(x[0] if single else x)
            self._note(
                *(a if a is None else np.asarray(a, float) for a in (strain, y, *more))
            )
        return super().fit(x, y, *args, **kwargs)

    def _note(self, strain: Any, stress: Any, scalars: Any, dt: Any) -> None:
        """Widen the record to more data."""
        if self.strain_range and not self.record.directions:
            # Of the data behind a file of format 2, only the range is known.
            self.strain_range = self.strain_range.joined(Extent.of(strain))
            return
        if scalars is not None:
            scalars = scalars.reshape(-1, self.inputs[1].shape[-1])
        record = self.record.with_data(strain, stress, scalars, dt)
        symmetry = own_symmetry(self, dimension(strain.shape))
        self.record = record.closed(invariant_maps(*symmetry))

    def save(self, filepath: Any, *args: Any, **kwargs: Any) -> Any:
        """Save as any Keras model. Only a `.keras` file holds the whole law."""
        if str(filepath).endswith((".h5", ".hdf5")):
            warnings.warn(
                "An .h5 file keeps only the weights of a law: `load_model` cannot open "
                "it, and the record is lost. Save it as a .keras file.",
                stacklevel=2,
            )
        return super().save(filepath, *args, **kwargs)

    def load_weights(self, filepath: Any, *args: Any, **kwargs: Any) -> None:
        """Load weights as any Keras model, and with them the record of their data."""
        own, self._record_store.loaded = self.record, None
        super().load_weights(filepath, *args, **kwargs)
        if self._record_store.loaded is None:
            self.record = Record(own.strain_measure, own.stress_measure)
            warnings.warn(
                f"{filepath} has no record of the data behind its weights, so nothing "
                "will warn of a load outside that data. Pass `trained_on` to Material, "
                "or set `model.record`.",
                stacklevel=2,
            )
        elif own.measure and own.measure != self.measure:
            if self.measure:
                warnings.warn(
                    f"These weights were trained with measure={self.measure!r}, and "
                    f"this model keeps its measure={own.measure!r}. Build it with the "
                    "measure of the weights.",
                    stacklevel=2,
                )
            self.measure = own.measure

    def at_memory(self, samples: Samples, function: Callable) -> Array:
        """Return the rows of function(layer, its input), for the recurrent layer."""
        layer, scale = recurrent_layers(self)[0], self._scalings()[0]
        join = next(x for x in all_layers(self) if isinstance(x, AsFeatures))
        run = compiled(lambda inputs: function(layer, scale(join(inputs))))
        own = replace(
            samples, strain=samples.strain @ frame_of(layer, self, samples.dim)
        )
        return own.through(lambda x: keras.ops.convert_to_numpy(run(x)))

    def copied(self, weights: list[Array]) -> "Law":
        """Return a law of the same form and record, with these weights."""
        twin = type(self).from_config(self.get_config())
        twin.set_weights(weights)
        return twin

    def turned(self, rotation: Array, trainable: bool = True) -> "Law":
        """Return a copy in a `BasisRotation`, as a law of the same kind."""
        twin = self.copied(self.get_weights())
        inputs = keras.tree.map_structure(
            lambda x: keras.Input(batch_shape=x.shape, dtype=x.dtype, name=x.name),
            self.input,
        )
        wrapper = BasisRotation(twin._core(), rotation)
        stress = keras.tree.flatten(wrapper(inputs))[0]
        wrapper.orientation.trainable = trainable
        record = self.record.turned(mandel_rotation(np.asarray(rotation, float)))
        return type(self)(inputs, stress, self.name, record=record)

    def _core(self) -> keras.Layer:
        return self

    def _scalings(self) -> list[TensorNormalization]:
        layers = all_layers(self)
        found = [layer for layer in layers if isinstance(layer, TensorNormalization)]
        return sorted(found, key=lambda layer: layer.invert)

    def get_config(self) -> Config:
        graph = keras.Model(self.input, self.output, name=self.name)
        extent = self.strain_range and list(astuple(self.strain_range))
        return {
            "graph": graph.get_config(),
            "measure": self.measure,
            "strain_range": extent,
            "record": self.record.get_config(),
        }

    @classmethod
    def from_config(cls, config: Config, custom_objects: Any = None) -> "Law":
        graph = keras.Model.from_config(config["graph"], custom_objects)
        if "record" in config:
            record = Record.from_config(config["record"])
        else:  # format 1 has only the measure, and format 2 the range too
            extent = config.get("strain_range") and Extent(*config["strain_range"])
            record = Record(strain_range=extent).with_measure(config["measure"])
        return cls(graph.input, graph.output, graph.name, record=record)


def record_of(model: keras.Layer) -> Record:
    """Return a law's record, or that of the law inside a model of the user's own."""
    if isinstance(model, Law):
        return model.record
    laws = [layer for layer in all_layers(model) if isinstance(layer, Law)]
    record = Record()
    if laws and len({law.strain_range for law in laws}) == 1:
        dim = dimension(laws[0].inputs[0].shape)
        record = laws[0].record.turned(frame_of(laws[0], model, dim))
    inner = {law.measure for law in laws} - {None}
    measure = getattr(model, "measure", None) or (
        inner.pop() if len(inner) == 1 else None
    )
    return record.with_measure(measure)
