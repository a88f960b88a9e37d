# # A thick cylinder under pressure
#
# The ring $1 < r < 1.5$ is in plane strain, with the pressure $p$ inside and a free outside. Only
# those surface conditions are given; the layers that the peridynamic model needs are built from
# them. Lamé's solution is $u = (a + b / r^2)(x, y)$.
#
#     mpirun -n 2 python demos/demo_cylinder.py

# +
from common import COMM, MESHES, arguments, show

import numpy as np

import dolfinx_nonlocal as dnl

options = arguments()
E, nu, p, inner, outer = 1.0, 0.3, 0.1, 1.0, 1.5


def exact(x: np.ndarray) -> np.ndarray:
    """Lamé's displacement."""
    scale = (1 + nu) * p * inner**2 / (E * (outer**2 - inner**2))
    return scale * (1 - 2 * nu + outer**2 / (x[0] ** 2 + x[1] ** 2)) * x[:2]


# -

# Nothing holds the ring. Its loads balance, so it gets the solution with no rigid motion.

mesh = dnl.read_mesh(MESHES / "annulus.geo", COMM, size=0.08, parameters={"inner": inner, "outer": outer})
model = dnl.LPS(horizon=0.08 if options.quick else 0.025, E=E, nu=nu)
solution = dnl.NonlocalProblem(mesh, model, [dnl.Pressure("inner", p)]).solve()
solution.write(options.output / "cylinder.xdmf")
solution.plot(options.output / "cylinder.png")

show(f"particles:  {COMM.allreduce(len(solution.x)):,} on {COMM.size} ranks")
show(f"iterations: {solution.iterations}")
for stage, seconds in solution.timings.items():
    show(f"{stage + ':':<11} {seconds:.2f} s")
show(f"relative L2 error against the exact solution: {solution.l2_error(exact) / solution.l2_error(0):.2e}")
show(f"Wrote {options.output / 'cylinder.xdmf'} for ParaView, and {options.output / 'cylinder.png'}.")
show("A first run also compiles the kernels; later runs reuse them.")
