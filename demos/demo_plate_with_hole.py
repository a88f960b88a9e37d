# # A crack that bends into a hole
#
# The specimen of Ambati, Gerasimov and De Lorenzis: a notched plate is pulled by two pins, and has
# a large hole below the line of the notch. The hole stops the crack, and a second one starts beyond it.
# The strength is an example, and not theirs. Units are N and mm.
#
#     mpirun -n 2 python demo_plate_with_hole.py

# +
import argparse
import tempfile
from pathlib import Path

from mpi4py import MPI

import dolfinx_nonlocal as dnl

parser = argparse.ArgumentParser()
parser.add_argument("--quick", action="store_true", help="run at a small size")
parser.add_argument("--output", type=Path, default=Path("output"), help="the folder for files")
options = parser.parse_known_args()[0]  # The rest are PETSc's.
comm = MPI.COMM_WORLD

PLATE = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 65, 120};
Disk(2) = {36.5, 51, 0, 10}; Disk(3) = {20, 20, 0, 5}; Disk(4) = {20, 100, 0, 5};
BooleanDifference{Surface{1}; Delete;}{Surface{2:4}; Delete;}
Physical Surface("plate") = {1};
Physical Curve("lower pin") = Curve In BoundingBox{14, 14, -1, 26, 26, 1};
Physical Curve("upper pin") = Curve In BoundingBox{14, 94, -1, 26, 106, 1};
"""
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "plate.geo").write_text(PLATE)
    mesh = dnl.read_mesh(Path(folder, "plate.geo"), comm, size=4)

model = dnl.LPS(
    2.5 if options.quick else 0.8, E=6e3, nu=0.22, plane="stress", fracture_energy=2.28, strength=60
)
bcs = [dnl.Dirichlet("lower pin", 0), dnl.Dirichlet("upper pin", [0, 1])]
problem = dnl.NonlocalProblem(mesh, model, bcs, cracks=[dnl.Crack([[0, 65], [10, 65]])])

with dnl.Series(options.output / "plate_with_hole.xdmf") as series:
    for state in problem.grow():
        series.write(state)
        force = state.reaction("upper pin")[1]
        if comm.rank == 0:
            print(f"{force:.0f} N/mm at {state.load_factor:.3f} mm")
            for x, y in state.crack_starts:
                print(
                    f"a crack starts {((x - 36.5) ** 2 + (y - 51) ** 2) ** 0.5:.2f} mm from the hole's centre"
                )
        if state.ended is None:
            last_loaded = state
last_loaded.plot(options.output / "plate_with_hole.png", limits=(0, 60), scale=5)
if comm.rank == 0:
    print(f"The run has ended: {state.ended}")
# -
