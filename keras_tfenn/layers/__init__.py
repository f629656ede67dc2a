"""Keras layers whose features are symmetric tensors."""
