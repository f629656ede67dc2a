"""Finding a material's symmetry class and axes from its data."""
