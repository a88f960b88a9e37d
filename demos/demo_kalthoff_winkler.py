# # The impact test of Kalthoff and Winkler, in 3D
#
# A projectile strikes the edge of a steel plate between two notches. In the experiment, the cracks leave
# the notches at about 70°. Units are m, s, kg and Pa.
#
#     mpirun -n 2 python demo_kalthoff_winkler.py

# +
import argparse
import warnings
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

thickness = 0.027 if options.quick else 0.009  # A thicker plate allows a larger horizon.
mesh = dolfinx.mesh.create_box(
    comm, [[-0.1, 0, -0.1], [0.1, thickness, 0]], [16, 1, 8], dolfinx.mesh.CellType.hexahedron
)
notches = [dnl.Crack([[x, -1, 1], [x, 1, 1], [x, 1, -0.05], [x, -1, -0.05]]) for x in (-0.025, 0.025)]
# The real notches are slots 1.5 mm wide, so their faces do not meet.
warnings.filterwarnings("ignore", "The faces of")


def travel(t: float) -> float:
    """The time at full speed, which the edge reaches in a microsecond."""
    return t * t / 2e-6 if t < 1e-6 else t - 0.5e-6


edge = dnl.Dirichlet(
    lambda x: np.isclose(x[2], 0) & (abs(x[0]) < 0.0251), -16.5, component="z", amplitude=travel
)
model = dnl.LPS(thickness / 4.5, E=190e9, nu=0.3, density=8000, fracture_energy=22130)
problem = dnl.NonlocalProblem(mesh, model, [edge], cracks=notches, origin=model.horizon / 6.4, progress=True)

with dnl.Series(options.output / "kalthoff_winkler.gif", scale=1, limits=(0, 1.5e9)) as series:
    for state in problem.evolve(np.linspace(0, 90e-6, 3 if options.quick else 31)):
        series.write(state)
state.plot(options.output / "kalthoff_winkler.png", scale=1, limits=(0, 1.5e9))

x, _, z = np.vstack(comm.allgather(state.x[state.broken > 0.3])).T
away, down = abs(x) - 0.025, -0.05 - z
path = (away > 0) & (down > 0.005)
if comm.rank == 0:
    print(
        f"The cracks run at {np.degrees(np.arctan2(away[path].sum(), down[path].sum())):.0f}° to the notches."
    )
# -
