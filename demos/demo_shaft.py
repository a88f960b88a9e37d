# # A shaft in torsion, whose crack turns
#
# A flaw in a shaft lies across the axis, where torsion only shears it. As it grows in fatigue, its two ends
# turn opposite ways, towards the helix at 45° that the largest stress opens. Units are N and mm.
#
#     mpirun -n 2 python demo_shaft.py

# +
import argparse
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx.io.gmsh import model_to_mesh

import dolfinx_nonlocal as dnl

parser = argparse.ArgumentParser()
parser.add_argument("--quick", action="store_true", help="run at a small size")
parser.add_argument("--output", type=Path, default=Path("output"), help="the folder for files")
options = parser.parse_known_args()[0]  # The rest are PETSc's.
comm = MPI.COMM_WORLD

RADIUS, LENGTH, SHEAR = 10, 50, 150
gmsh.initialize(["", "-v", "0"])
gmsh.model.occ.addCylinder(-LENGTH / 2, 0, 0, LENGTH, 0, 0, RADIUS)
gmsh.model.occ.synchronize()
gmsh.model.addPhysicalGroup(3, [1])
gmsh.option.setNumber("Mesh.MeshSizeMax", 6)
gmsh.model.mesh.generate(3)
gmsh.model.mesh.setOrder(2)
mesh = model_to_mesh(gmsh.model, comm, 0)
gmsh.finalize()
# -

# One end is clamped. The other has a torque that cycles, and a small pull that stays on.


# +
def far_end(x: np.ndarray) -> np.ndarray:
    """The loaded end."""
    return x[0] > LENGTH / 2 - 1e-6


bcs = [
    dnl.Dirichlet(lambda x: x[0] < 1e-6 - LENGTH / 2, 0),
    dnl.Neumann(far_end, lambda x: SHEAR / RADIUS * np.array([0 * x[0], -x[2], x[1]])),
    dnl.Neumann(far_end, [30, 0, 0], constant=True),
]
flaw = dnl.Crack.ellipse([0, 0, RADIUS], [0, 0, -1.5], [0, 2, 0])
problem = dnl.NonlocalProblem(mesh, dnl.LPS("auto", E=210e3, nu=0.3), bcs, cracks=[flaw], progress=True)

with dnl.Series(options.output / "shaft.gif") as animation:
    for state in problem.grow(fatigue=dnl.Paris(3e-13, 3), length=0.4 if options.quick else 5):
        animation.write(state)
state.plot(options.output / "shaft.png")
ends = state.fronts(flaw)[0][[0, -1]]
if comm.rank == 0:
    print(f"After {state.cycles:.3g} cycles, the ends are {np.ptp(ends[:, 0]):.2f} mm apart along the axis")
# -
