"""Step 3: the nonlocal operator, its preconditioner and its KSP. It sees arrays, never a mesh."""
