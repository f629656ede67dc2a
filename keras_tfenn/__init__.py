"""Keras layers with tensor features, for material laws whose symmetry is exact."""

# This import chooses the backend, so it comes before any that loads Keras.
from .backend import enable_float64

# isort: split
from . import experiments, materials, models, parts, plots
from .algebra.conventions import convert
from .algebra.kinematics import (
    convert_stress,
    green_lagrange,
    hencky,
    right_cauchy_green,
)
from .algebra.mandel import from_mandel, to_mandel
from .algebra.orientations import misorientation
from .algebra.symmetry import Symmetry
from .assessment.assessing import assess
from .assessment.conformance import check_part
from .data.table import read_table
from .discovery.discover import discover_symmetry
from .experiments.fields.reading import read_field
from .experiments.reading import read_experiment, read_experiments
from .export.abaqus import export_umat, export_vumat
from .export.ansys import export_usermat
from .export.library import export_c
from .export.mfront import export_mfront
from .layers.activation import EigenActivation
from .layers.cell import TensorCell
from .layers.dense import TensorDense
from .layers.features import TensorFeatures
from .layers.gru import TensorGRU, TensorGRUCell
from .layers.invariants import DoubleContraction, EnergyGradient, SpectralTrace
from .layers.lmsc import TensorLMSC, TensorLMSCCell
from .layers.lstm import TensorLSTM, TensorLSTMCell
from .layers.matrices import FromMandel, ToMandel
from .layers.normalization import TensorNormalization
from .layers.overlay import TensorOverlay, TensorOverlayCell
from .layers.product import TensorProduct
from .layers.recurrent import TensorRNN
from .layers.rotation import BasisRotation
from .models.equivariance import symmetry_error
from .ops.activations import smooth_relu
from .solvers.driver import drive
from .solvers.felupe import felupe_material
from .solvers.material import Material
from .solvers.simulation import simulate
from .training import optimizers
from .training.calibration import calibrate
from .training.learning import learn
from .training.losses import RelativeError, StressLoss

__version__ = "0.8.0"

__all__ = [
    "BasisRotation",
    "DoubleContraction",
    "EigenActivation",
    "EnergyGradient",
    "FromMandel",
    "Material",
    "RelativeError",
    "SpectralTrace",
    "StressLoss",
    "Symmetry",
    "TensorCell",
    "TensorDense",
    "TensorFeatures",
    "TensorGRU",
    "TensorGRUCell",
    "TensorLMSC",
    "TensorLMSCCell",
    "TensorLSTM",
    "TensorLSTMCell",
    "TensorNormalization",
    "TensorOverlay",
    "TensorOverlayCell",
    "TensorProduct",
    "TensorRNN",
    "ToMandel",
    "assess",
    "calibrate",
    "check_part",
    "convert",
    "convert_stress",
    "discover_symmetry",
    "drive",
    "enable_float64",
    "experiments",
    "export_c",
    "export_mfront",
    "export_umat",
    "export_usermat",
    "export_vumat",
    "felupe_material",
    "from_mandel",
    "green_lagrange",
    "hencky",
    "learn",
    "materials",
    "misorientation",
    "models",
    "optimizers",
    "parts",
    "plots",
    "read_experiment",
    "read_experiments",
    "read_field",
    "read_table",
    "right_cauchy_green",
    "simulate",
    "smooth_relu",
    "symmetry_error",
    "to_mandel",
]
