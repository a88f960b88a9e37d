"""Step 2: from the mesh to a lattice of particles, with their layers and their bonds."""
