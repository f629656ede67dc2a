"""The mathematics of the layers, as functions on `keras.ops`."""
