"""A short run through the package, for a JAX or TensorFlow that the tests do not use.

It needs the package alone. `.ci/run` runs it on the newest JAX.
"""

import sys
import tempfile
from pathlib import Path

import keras_tfenn as tfenn  # isort: skip
import keras
import numpy as np
from numpy.testing import assert_allclose

for name in ("keras_tfenn.export.stablehlo", "jax.extend.mlir"):
    assert name not in sys.modules, f"only an export may load {name}"
tfenn.enable_float64()
keras.utils.set_random_seed(0)
rng = np.random.default_rng(0)


def differences(function, x, step=1e-6):
    units = step * np.eye(x.shape[-1])
    return np.stack([function(x + e) - function(x - e) for e in units], -1) / (2 * step)


def the_layers_train_and_save(folder):
    inner = [tfenn.TensorDense(2, "cubic"), tfenn.EigenActivation("tanh")]
    inner += [tfenn.TensorGRU(2, "cubic", True), tfenn.TensorDense(1, "cubic")]
    turned = tfenn.BasisRotation(keras.Sequential(inner))
    model = keras.Sequential([keras.Input((3, 1, 3)), turned])
    x = rng.normal(size=(8, 3, 1, 3))
    model.compile(keras.optimizers.Adam(0.02), "mse", jit_compile=True)
    losses = [model.train_on_batch(x, x) for _ in range(20)]
    assert losses[-1] < 0.9 * losses[0]
    model.save(folder / "layers.keras")
    loaded = keras.saving.load_model(folder / "layers.keras")
    assert_allclose(loaded.predict_on_batch(x), model.predict_on_batch(x), atol=1e-13)


def a_law_is_learned_and_exported(folder):
    strain, stress = tfenn.materials.honeycomb(200)
    law = tfenn.learn(
        strain,
        stress,
        "hexagonal",
        "hyperelastic",
        "green",
        verbose=0,
        plane="strain",
        units=(4,),
        steps=200,
        finish=20,
    )
    material = tfenn.Material(law)
    found = material.update(strain)[0]
    assert np.linalg.norm(found - stress) < 0.05 * np.linalg.norm(stress)
    expected = differences(lambda x: material.update(x)[0], strain[:5] / 2)
    assert_allclose(material.update(strain[:5] / 2)[1], expected, atol=1e-6)
    tfenn.export_umat(law, folder / "law.f")
    assert "SUBROUTINE UMAT" in (folder / "law.f").read_text()


def every_mode_of_jax_gives_the_same_hessian(_):
    import jax

    layer, x = (
        tfenn.EigenActivation("tanh"),
        np.array([[0.3, 0.3, 0], [0.1, -0.2, 0.5]]),
    )
    slope = jax.jit(jax.vmap(jax.jacrev(layer.call)))
    expected = differences(lambda x: np.asarray(slope(x)), x)
    for outer, inner in ((jax.jacfwd, jax.jacfwd), (jax.jacrev, jax.jacrev)):
        found = jax.jit(jax.vmap(outer(inner(layer.call))))(x)
        assert_allclose(found, expected, atol=1e-6)


backend = keras.backend.backend()
checks = [the_layers_train_and_save, a_law_is_learned_and_exported]
checks += [every_mode_of_jax_gives_the_same_hessian] * (backend == "jax")
with tempfile.TemporaryDirectory() as folder:
    for check in checks:
        check(Path(folder))
print(f"The smoke test passed on {backend} {sys.modules[backend].__version__}.")
