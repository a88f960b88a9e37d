# # Wing cracks in compression
#
# A block of rock has a closed flaw at 45° to the load. Its faces slide against their friction, and wings
# leave its tips and bend towards the load. They are stable: each step needs more. Units are N and mm.
#
#     mpirun -n 2 python demo_wing_cracks.py

# +
import argparse
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

import dolfinx_nonlocal as dnl

parser = argparse.ArgumentParser()
parser.add_argument("--quick", action="store_true", help="run at a small size")
parser.add_argument("--output", type=Path, default=Path("output"), help="the folder for files")
options = parser.parse_known_args()[0]  # The rest are PETSc's.
comm = MPI.COMM_WORLD

block = dolfinx.mesh.create_rectangle(comm, [[-40, -60], [40, 60]], [4, 6])
rock = dnl.LPS(1.6 if options.quick else 0.8, E=50e3, nu=0.25, fracture_energy=0.04)
flaw = dnl.Crack([[-7, -7], [7, 7]])
bcs = [dnl.Pressure(lambda x: np.abs(x[1]) > 59.99, 1), dnl.Contact(flaw, friction=0.5)]
problem = dnl.NonlocalProblem(block, rock, bcs, cracks=[flaw])

for state in problem.grow(length=12 if options.quick else 24, step=2):
    slip = np.linalg.norm(state.opening(flaw, [[0, 0]]))
    if comm.rank == 0:
        print(f"at {state.load_factor:.1f} MPa the flaw has slid {1e3 * slip:.1f} µm")
state.plot(options.output / "wing_cracks.png", limits=(0, 150))

# The first wing leaves the flaw's last point.
points = state.cracks[0].points
tip = np.flatnonzero((points == [7, 7]).all(axis=1))[0]
x, y = points[tip + 1] - points[tip]
if comm.rank == 0:
    print(f"the wings leave at {np.degrees(np.arctan2(y, x)) - 45:.1f}° to the flaw")
# -
