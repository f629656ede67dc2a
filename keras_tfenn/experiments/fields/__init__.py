"""Measured fields of displacement, and the balance of forces in them."""
