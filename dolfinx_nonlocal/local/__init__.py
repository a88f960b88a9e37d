"""Step 1: the local problem, in UFL and DOLFINx."""
