# # From a CAD file and a flaw to a fatigue life
#
# An aluminium bracket of 100 mm is bolted to a wall, and a load on its arm cycles. A flaw 1 mm deep has been
# found in the fillet. Particles fill only a region around the crack, and their horizon follows its size.
# Units are N and mm.
#
#     mpirun -n 2 python demo_bracket.py

# +
import argparse
import os
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np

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

# The flaw is an ellipse, normal to the fillet where that is most stressed. Half of it lies in the metal.

# +
slope = np.radians(15)
inward = np.array([-np.sin(slope), 0, -np.cos(slope)])
centre = np.array([THICKNESS + FILLET, WIDTH / 2, THICKNESS + FILLET]) + FILLET * inward
flaw = dnl.Crack.ellipse(centre, inward, [0, 1.5, 0])

bcs = [dnl.Dirichlet(lambda x: x[0] < 1e-6, 0), dnl.Force(lambda x: x[0] > LENGTH - 1e-6, [0, 0, -4000])]
alloy = dnl.LPS("auto", E=71e3, nu=0.33, fracture_energy=7)
problem = dnl.NonlocalProblem(mesh, alloy, bcs, cracks=[flaw], progress=True)
# -

# Handbooks give C for metres and MPa √m, so it is converted. The load cycles between a tenth and the whole.

# +
law = dnl.Walker(C=1e-10 * 1000 ** (1 - 3 / 2), m=3, gamma=0.6)
with dnl.Series(options.output / "bracket.gif") as animation:
    for state in problem.grow(fatigue=law, spectrum=[0.1, 1], length=0.3 if options.quick else None):
        animation.write(state)
state.plot(options.output / "bracket.png")
if comm.rank == 0:
    print(f"After {state.cycles:.0f} cycles the crack's size is {state.crack_size:.1f} mm: {state.ended}")
# -
