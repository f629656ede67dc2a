"""Learn a law on all devices at once. Without accelerators it uses two logical CPUs."""

import argparse
import os

os.environ.setdefault("XLA_FLAGS", "--xla_force_host_platform_device_count=2")

import keras_tfenn as tfenn

import keras

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=2000)
parser.add_argument("--quick", action="store_true", help="a tiny network, briefly")
args = parser.parse_args()

if keras.backend.backend() == "tensorflow":
    import tensorflow as tf

    devices = None
    if not tf.config.list_physical_devices("GPU"):
        (cpu,) = tf.config.list_physical_devices("CPU")
        halves = [tf.config.LogicalDeviceConfiguration()] * 2
        tf.config.set_logical_device_configuration(cpu, halves)
        devices = ["CPU:0", "CPU:1"]
    strategy = tf.distribute.MirroredStrategy(devices)
    count = strategy.num_replicas_in_sync
else:
    strategy = keras.distribution.DataParallel()
    count = strategy.num_model_replicas

strain, stress = tfenn.materials.tensegrity(2001)
print(f"Training on {count} devices.")
options = {"steps": 200, "units": 4} if args.quick else {"steps": args.steps}
with strategy.scope():
    model = tfenn.learn(strain, stress, "cubic", **options)
