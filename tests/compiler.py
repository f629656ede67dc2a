"""Settings that shorten tracing and compiling, which are most of the tests' time."""

import contextlib
import functools
import os
import threading
import warnings

import keras

OWN_FLAGS = os.environ.get("XLA_FLAGS", "")


def optimize(wanted):
    """Choose between code that runs fast and code that compiles fast.

    New processes inherit the choice.
    """
    flags = [
        OWN_FLAGS,
        "--xla_flags_reset=true",  # read them anew for each compilation
        f"--xla_backend_optimization_level={int(wanted)}",
        "--xla_cpu_parallel_codegen_split_count=1",
        "--xla_llvm_disable_expensive_passes=true",
    ]
    if keras.backend.backend() == "jax":
        import jax

        # XLA aborts on a flag that it does not know.
        flags += ["--xla_cpu_use_fusion_emitters=false"] * (
            jax.__version__[:5] == "0.10."
        )
    os.environ["XLA_FLAGS"] = " ".join(flags)


@contextlib.contextmanager
def untraced():
    """Let TensorFlow run at once what is called too seldom to repay its tracing."""
    if keras.backend.backend() != "tensorflow":
        yield
        return
    import tensorflow as tf

    tf.config.run_functions_eagerly(True)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*does not apply to tf.data")
            yield
    finally:
        tf.config.run_functions_eagerly(False)


def start():
    optimize(False)
    if keras.backend.backend() == "jax":
        from jax._src.interpreters import mlir

        # Making one for each compilation takes 10 ms, and none is ever freed.
        make = mlir.make_ir_context
        for_thread = functools.cache(lambda _: make())
        mlir.make_ir_context = lambda: (
            make()  # or a new module would be put inside the one that is being built
            if mlir.ir.Context.current
            else for_thread(threading.get_ident())
        )
    if keras.backend.backend() != "tensorflow":
        return
    import tensorflow as tf

    tf.debugging.disable_traceback_filtering()
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})

    # Each `fit` would end by waiting for tf.data's tuning thread to wake up.
    untuned, iterate = tf.data.Options(), tf.data.Dataset.__iter__
    untuned.autotune.enabled = False
    tf.data.Dataset.__iter__ = lambda data: iterate(data.with_options(untuned))
