# # Cracks that the mesh knows nothing of
#
# A plate is pulled by tractions on its left and right edges. It has a slanted crack inside and a
# kinked one from its lower edge. Neither is in the mesh: a crack is only a set of cut bonds.

# +
from common import COMM, MESHES, arguments, show

import dolfinx_nonlocal as dnl

options = arguments()
mesh = dnl.read_mesh(MESHES / "square.geo", COMM, size=0.1, parameters={"width": 1.4})
model = dnl.LPS(horizon=0.04 if options.quick else 0.012, E=1000, nu=0.3, plane="stress")
bcs = [dnl.Neumann("left", [-1, 0]), dnl.Neumann("right", [1, 0])]
slanted = dnl.Crack([[0.38, 0.42], [0.6, 0.78]])
kinked = dnl.Crack([[1.0, 0.0], [1.0, 0.14], [0.92, 0.26]])

problem = dnl.NonlocalProblem(mesh, model, bcs, cracks=[slanted, kinked])
solution = problem.solve()
solution.write(options.output / "cracked_plate.xdmf")
solution.plot(options.output / "cracked_plate.png", limits=(0, 3))

show(repr(solution))
for crack, tip in ((slanted, 0), (slanted, -1), (kinked, -1)):
    show(f"energy release rate at {crack.points[tip]}: {problem.energy_release_rate(crack, tip):.3e}")
