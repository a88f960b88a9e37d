# # A stiff inclusion
#
# A disc ten times as stiff as the plate around it is stretched along x. Each cell group of the mesh
# gets its own modulus, in the local and in the nonlocal problem.

# +
from common import COMM, MESHES, arguments, show

import dolfinx_nonlocal as dnl

options = arguments()
mesh = dnl.read_mesh(MESHES / "inclusion.geo", COMM, size=0.08)
model = dnl.LPS(horizon=0.06 if options.quick else 0.02, E={"matrix": 100, "inclusion": 1000}, nu=0.3)
bcs = [dnl.Neumann(lambda x: x[0] < -0.999, [-1, 0]), dnl.Neumann(lambda x: x[0] > 0.999, [1, 0])]

solution = dnl.NonlocalProblem(mesh, model, bcs).solve()
solution.write(options.output / "inclusion.xdmf")
solution.plot(options.output / "inclusion.png", limits=(0.2, 1.4))

show(repr(solution))
show(f"stress along x in the inclusion: {solution.stress([[0, 0]])[0, 0, 0]:.3f} times the load")
show(f"distance from the local solution: {solution.l2_error() / solution.l2_error(0):.2%}")
