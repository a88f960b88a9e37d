# # The NAFEMS LE1 membrane
#
# A quarter of an elliptic ring, in plane stress, is pulled outwards by 10 MPa on its outer edge.
# NAFEMS publishes $\sigma_{yy} = 92.7$ MPa at D = (2000, 0).

# +
from common import COMM, MESHES, arguments, show

import dolfinx_nonlocal as dnl


def solve(horizon: float) -> dnl.Solution:
    """The benchmark, in mm and MPa."""
    mesh = dnl.read_mesh(MESHES / "nafems_le1.geo", COMM)
    model = dnl.LPS(horizon, E=210e3, nu=0.3, plane="stress")
    bcs = [
        dnl.Dirichlet("AB", 0.0, component=0),
        dnl.Dirichlet("CD", 0.0, component=1),
        dnl.Pressure("BC", -10.0),
    ]
    return dnl.NonlocalProblem(mesh, model, bcs).solve()


# -

# The pressure's resultant is 10 MPa times the outer edge's span along each axis.

if __name__ == "__main__":
    options = arguments()
    solution = solve(50.0 if options.quick else 25.0)
    stress = solution.stress([[2000, 0]])[0, 1, 1]
    show(f"stress at D: {stress:.2f} MPa, {stress / 92.7 - 1:+.2%} from the published 92.7")
    show(f"reaction on AB: {solution.reaction('AB')[0]:.3f} N/mm; load: {10 * 2750}")
    show(f"reaction on CD: {solution.reaction('CD')[1]:.3f} N/mm; load: {10 * 3250}")
    solution.write(options.output / "le1.xdmf")
    solution.plot(options.output / "le1.png")
