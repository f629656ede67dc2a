"""A learned law at the integration points of a solver."""
