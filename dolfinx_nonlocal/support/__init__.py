"""What every step relies on: input checks, compilation, MPI exchange and PETSc solvers."""
