"""How far a law can be trusted: refits, searches for faults, and the report."""
