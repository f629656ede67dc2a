"""Keras layers with tensor features, for material laws whose symmetry is exact."""

# This import chooses the backend, so it comes before any that loads Keras.
from .backend import enable_float64

# isort: split
from . import materials, models
from .algebra.conventions import convert
from .algebra.kinematics import convert_stress, green_lagrange, right_cauchy_green
from .algebra.mandel import from_mandel, to_mandel
from .algebra.symmetry import Symmetry
from .layers.activation import EigenActivation
from .layers.dense import TensorDense
from .layers.gru import TensorGRU, TensorGRUCell
from .layers.lmsc import TensorLMSC, TensorLMSCCell
from .layers.lstm import TensorLSTM, TensorLSTMCell
from .layers.normalization import TensorNormalization
from .layers.rotation import BasisRotation
from .ops.activations import smooth_relu
from .training import optimizers
from .training.equivariance import symmetry_error
from .training.learning import learn
from .training.losses import RelativeError, StressLoss

__version__ = "0.1.0"

__all__ = [
    "BasisRotation",
    "EigenActivation",
    "RelativeError",
    "StressLoss",
    "Symmetry",
    "TensorDense",
    "TensorGRU",
    "TensorGRUCell",
    "TensorLMSC",
    "TensorLMSCCell",
    "TensorLSTM",
    "TensorLSTMCell",
    "TensorNormalization",
    "convert",
    "convert_stress",
    "enable_float64",
    "from_mandel",
    "green_lagrange",
    "learn",
    "materials",
    "models",
    "optimizers",
    "right_cauchy_green",
    "smooth_relu",
    "symmetry_error",
    "to_mandel",
]
