# # A small crack in a large part
#
# A steel bracket of 100 mm is bolted to a wall, and a load hangs from its arm. A crack 2 mm long
# has started in the fillet. Particles that resolve it would number over 10⁸ in the whole part, so
# they fill only a region around it, and finite elements carry the rest. Units are N and mm.
#
#     mpirun -n 2 python demo_bracket.py

# +
import argparse
import os
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from matplotlib.figure import Figure

import dolfinx_nonlocal as dnl

parser = argparse.ArgumentParser()
parser.add_argument("--quick", action="store_true", help="run at a small size")
parser.add_argument("--output", type=Path, default=Path("output"), help="the folder for files")
options = parser.parse_known_args()[0]  # The rest are PETSc's.
comm = MPI.COMM_WORLD
# -

# The part would come from a CAD program. Here, gmsh writes it as a STEP file.

# +
LENGTH, WIDTH, THICKNESS, FILLET = 100, 40, 12, 10
part = options.output / "bracket.step"
if comm.rank == 0:
    gmsh.initialize(["", "-v", "0"])
    cad, inner = gmsh.model.occ, THICKNESS + FILLET
    block = cad.addBox(0, 0, 0, LENGTH, WIDTH, 70)
    waste = [
        cad.addBox(THICKNESS, 0, inner, LENGTH, WIDTH, 70),
        cad.addBox(inner, 0, THICKNESS, LENGTH, WIDTH, 70),
        cad.addCylinder(inner, 0, inner, 0, WIDTH, 0, FILLET),
        cad.addCylinder(80, WIDTH / 2, 0, 0, 0, THICKNESS, 7),
    ]
    cad.cut([(3, block)], [(3, tag) for tag in waste])
    cad.synchronize()
    options.output.mkdir(parents=True, exist_ok=True)
    with open(os.devnull, "w") as nowhere:  # OpenCASCADE prints statistics, whatever gmsh's verbosity.
        terminal = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        gmsh.write(str(part))
        os.dup2(terminal, 1)
        os.close(terminal)
    gmsh.finalize()
comm.Barrier()
mesh = dnl.read_mesh(part, comm, size=8)
# -

# The crack is a disc, normal to the fillet where that is most stressed. Half of it lies in the steel.

# +
RADIUS, slope = 1.0, np.radians(15)
inward = np.array([-np.sin(slope), 0, -np.cos(slope)])
centre = np.array([THICKNESS + FILLET, WIDTH / 2, THICKNESS + FILLET]) + FILLET * inward
angles = np.arange(0, 360, 5)
rim = centre + RADIUS * (
    np.outer(np.cos(np.radians(angles)), [0, 1, 0]) + np.outer(np.sin(np.radians(angles)), inward)
)
crack = dnl.Crack(rim)

bcs = [
    dnl.Dirichlet(lambda x: x[0] < 1e-6, 0),
    dnl.Force(lambda x: np.hypot(x[0] - 80, x[1] - WIDTH / 2) < 7.01, [0, 0, -3000]),
]
horizons = 4 if options.quick else 5
steel = dnl.LPS(RADIUS / horizons, E=210e3, nu=0.3)
problem = dnl.NonlocalProblem(
    mesh, steel, bcs, cracks=[crack], region="auto", petsc_options={"ksp_rtol": 1e-6}, progress=True
)
solution = problem.solve()
solution.plot(options.output / "bracket.png", limits=(0, 350))
solution.write(options.output / "bracket.pvd")
# -

# K is fitted in a ring around the front, so it cannot be had where the front meets the surface.

# +
deep = np.abs(angles - 90) <= 50
factors = solution.stress_intensity(crack, rim[deep]) / np.sqrt(1000)
if comm.rank == 0:
    print(f"K_I at the deepest point: {factors[len(factors) // 2, 0]:.2f} MPa m^0.5")
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(angles[deep], factors, "o-", label=["$K_I$", "$K_{II}$", "$K_{III}$"])
    axes.set(xlabel="angle along the front, from the surface (°)", ylabel="MPa √m")
    axes.legend()
    figure.savefig(options.output / "bracket_front.png", dpi=110)
# -
