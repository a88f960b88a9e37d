"""Prints the bonds a second of LAMMPS's ``pair_style peri/lps``, on a cube of n³ particles.

It runs in a process of its own, because it loads its own MPI.
"""

import ctypes
import sys
import time

# LAMMPS's wheel does not say where MPICH is. Both its wheel and conda-forge's build put it here.
ctypes.CDLL(f"{sys.prefix}/lib/libmpi.so.12", ctypes.RTLD_GLOBAL)

from lammps import lammps  # noqa: E402

n, bonds, steps = int(sys.argv[1]), int(sys.argv[2]), 5
run = lammps(cmdargs=["-screen", "none", "-log", "none"])
run.commands_string(f"""
units si
boundary s s s
atom_style peri
atom_modify map array
neighbor 0.01 bin
lattice sc 1.0
region cube block -0.1 {n - 0.9} -0.1 {n - 0.9} -0.1 {n - 0.9} units box
create_box 1 cube
create_atoms 1 region cube
pair_style peri/lps
pair_coeff * * 0.8333 0.3846 3.2 1.0 0.0
set group all density 1.0
set group all volume 1.0
run 0
displace_atoms all random 1e-4 1e-4 1e-4 1 units box
run 1
""")
if run.get_natoms() != n**3:
    raise SystemExit("LAMMPS made another lattice.")
start = time.perf_counter()
run.command(f"run {steps} pre no post no")  # With no integrator, a step is one force evaluation.
print(bonds * steps / (time.perf_counter() - start))
