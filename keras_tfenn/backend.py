"""What Keras has no switch for: precision, compiling, and shared reverse passes."""

import contextlib
import importlib.util
import itertools
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np


def _default_to_jax() -> None:
    """Choose JAX where Keras would otherwise fail for want of TensorFlow."""
    chosen = os.environ.get("KERAS_BACKEND") or "keras" in sys.modules
    if chosen or importlib.util.find_spec("tensorflow"):
        return
    home = Path(os.environ.get("KERAS_HOME", "~/.keras")).expanduser()
    try:
        saved = json.loads((home / "keras.json").read_text())["backend"]
    except (OSError, ValueError, KeyError):
        saved = "tensorflow"
    # Keras writes "tensorflow" there by itself, so only another name is a choice.
    if saved == "tensorflow":
        os.environ["KERAS_BACKEND"] = "jax"


_default_to_jax()

import keras  # noqa: E402


def enable_float64() -> None:
    """Make Keras compute in true float64. Call it before making or loading a model.

    >>> enable_float64()
    >>> keras.config.floatx()
    'float64'
    """
    if keras.config.x64_mode() != "explicit_x64":  # Keras warns on a second call
        keras.config.set_x64_mode("explicit_x64")
    if keras.backend.backend() == "jax":
        import jax

        jax.config.update("jax_enable_x64", True)
    keras.config.set_floatx("float64")
    keras.config.set_dtype_policy("float64")


@contextlib.contextmanager
def in_float64() -> Iterator[None]:
    """Act as `enable_float64` does, and then put every setting back."""
    config, flags = keras.config, {}
    mode, floatx, policy = config.x64_mode(), config.floatx(), config.dtype_policy()
    if keras.backend.backend() == "jax":
        import jax

        names = "jax_enable_x64", "jax_explicit_x64_dtypes"
        flags = {name: getattr(jax.config, name) for name in names}
    # Keras warns while its own setting and JAX's disagree.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not match Keras's `x64_mode")
        enable_float64()
        try:
            yield
        finally:
            for name, value in flags.items():
                jax.config.update(name, value)
            config.set_x64_mode(mode)
            config.set_floatx(floatx)
            config.set_dtype_policy(policy)


def require_float64() -> None:
    """Raise unless float64 numbers keep all their digits in this process."""
    enabled = keras.config.floatx() == "float64" and keras.config.x64_mode() != "off"
    if keras.backend.backend() == "jax":
        import jax

        enabled = enabled and jax.config.read("jax_enable_x64")
    if not enabled:
        raise RuntimeError(
            "This layer is float64, but this process would round its numbers to "
            "float32. Call keras_tfenn.enable_float64() before making or loading "
            "the model."
        )


def full_precision() -> contextlib.AbstractContextManager:
    """Return a context whose float32 matmuls are not rounded to TF32 or bfloat16."""
    if keras.backend.backend() == "jax":
        import jax

        return jax.default_matmul_precision("highest")
    if keras.backend.backend() == "tensorflow":
        import tensorflow as tf

        # TensorFlow reads this when a kernel runs, so it cannot be put back.
        tf.config.experimental.enable_tensor_float_32_execution(False)
    return contextlib.nullcontext()


def eagerly() -> contextlib.AbstractContextManager:
    """Return a context in which constants are computed at once, even in a trace."""
    if keras.backend.backend() == "jax":
        import jax

        return jax.ensure_compile_time_eval()
    if keras.backend.backend() == "tensorflow":
        import tensorflow as tf

        return tf.init_scope()
    return contextlib.nullcontext()


def compiled(function: Callable) -> Callable:
    """Return a function of tensors that XLA compiles on its first call, if it can."""
    if keras.backend.backend() == "jax":
        import jax

        return jax.jit(function)
    if keras.backend.backend() == "tensorflow":
        import tensorflow as tf

        return tf.function(lambda *x: function(*x), jit_compile=True, autograph=False)
    return function


def compiled_for_arrays(function: Callable) -> Callable:
    """Return `compiled` for NumPy arrays of fixed dtypes, with less cost a call."""
    traced: Any = compiled(function)
    if keras.backend.backend() != "tensorflow":
        return traced
    import tensorflow as tf

    # TensorFlow takes about as long to find its trace as to run a small law.
    traces: dict[tuple, Callable] = {}

    def call(*arrays: np.ndarray) -> Any:
        tensors, shapes = [*map(tf.constant, arrays)], tuple(x.shape for x in arrays)
        if shapes not in traces:
            traces[shapes] = traced.get_concrete_function(*tensors)
        return traces[shapes](*tensors)

    return call


def for_each(
    function: Callable, varies: tuple[bool, ...], count: int
) -> tuple[Callable, int]:
    """Return a function of several sets of arguments at once, and their number.

    The results, and the arguments that vary, get a first axis. Only JAX gains by it, so
    elsewhere that axis has length 1, and not `count`.
    """
    if keras.backend.backend() == "jax" and count > 1:
        import jax

        return jax.vmap(function, [0 if x else None for x in varies]), count

    def one(*arguments: Any) -> list:
        own = (x[0] if v else x for x, v in zip(arguments, varies, strict=True))
        return [x[None] for x in function(*own)]

    return one, 1


def stablehlo(function: Callable, x: np.ndarray) -> tuple[str, list[np.ndarray]]:
    """Return a function of one tensor like `x`, as the text that XLA would compile.

    Tensors that it closes over may become further arguments. Their values come too.
    """
    if keras.backend.backend() == "jax":
        import jax

        lowered = jax.jit(function, keep_unused=True).lower(x)
        return lowered.as_text(debug_info=True), []
    _require_tensorflow()
    traced: Any = compiled(function)
    tensor = keras.ops.convert_to_tensor(x)
    concrete = traced.get_concrete_function(tensor)
    variables = {id(variable.handle): variable for variable in concrete.variables}
    captured = [variables.get(id(x), x).numpy() for x in concrete.captured_inputs]
    return traced.experimental_get_compiler_ir(tensor)(stage="stablehlo"), captured


def linearized(function: Callable, x: Any) -> tuple[Any, Any, Callable]:
    """Return y, z = function(x), and the map from a gradient by y to that by x."""
    if keras.backend.backend() == "jax":
        import jax

        y, pull_back, z = jax.vjp(function, x, has_aux=True)
        return y, z, lambda upstream: pull_back(upstream)[0]
    _require_tensorflow()
    import tensorflow as tf

    with tf.GradientTape(persistent=True) as tape:
        tape.watch(x)
        y, z = function(x)
    return y, z, lambda upstream: tape.gradient(y, x, upstream, "zero")


def jacobian(function: Callable, x: Any) -> tuple[Any, Any, Any]:
    """Return y, z and ∂y/∂x `(n, p, p)`, where y, z = function(x) works row by row.

    One forward pass serves all p reverse ones, which `keras.ops.grad` cannot share.
    """
    n, p = x.shape
    units = keras.ops.convert_to_tensor(np.eye(p)[:, None].repeat(n, 1), x.dtype)
    y, z, reverse = linearized(function, x)
    if keras.backend.backend() == "jax":
        import jax

        rows = jax.lax.map(reverse, units)
    else:
        import tensorflow as tf

        rows = tf.map_fn(reverse, units)
    return y, z, keras.ops.transpose(rows, (1, 0, 2))


def _require_tensorflow() -> None:
    if keras.backend.backend() != "tensorflow":
        raise NotImplementedError("This needs the JAX or the TensorFlow backend.")


def untuned(batches: Iterator[tuple], equal: bool = True) -> Any:
    """Wrap batches in a tf.data pipeline without autotuning, where Keras would use one.

    Unless they are `equal`, their numbers of paths and of steps may differ.
    """
    if keras.backend.backend() != "tensorflow" or (replica_count() > 1 and equal):
        return batches
    import tensorflow as tf

    # Otherwise `fit` ends by waiting for tf.data's tuning thread to wake up.
    options, first = tf.data.Options(), next(batches)
    options.autotune.enabled = False
    signature = keras.tree.map_structure(
        lambda x: tf.TensorSpec(
            x.shape if equal else (None, None, *x.shape[2:]), x.dtype
        ),
        first,
    )
    stream = itertools.chain([first], batches)
    data = tf.data.Dataset.from_generator(lambda: stream, output_signature=signature)
    return data.with_options(options)


def replica_count() -> int:
    """Return the number of devices that share each batch."""
    if keras.backend.backend() == "tensorflow":
        import tensorflow as tf

        return tf.distribute.get_strategy().num_replicas_in_sync
    distribution = keras.distribution.distribution()
    return 1 if distribution is None else distribution.num_model_replicas
