"""The surface crack by finite elements: a graded mesh, quadratic cells and a domain integral."""

import basix.ufl
import dolfinx.fem.petsc
import gmsh
import numpy as np
import scipy.spatial
import ufl
from cases import COMM, NU
from dolfinx import fem
from petsc4py import PETSc
from surface_crack import ANGLES, CENTRE, CORNERS, DEPTH, HALF_LENGTH, TOLERANCE, front

# The domain of the integral: its radius about the front, and the most that it reaches along it, in angle.
_RADIUS, _ALONG = 0.7, 0.16
_SAMPLES = np.linspace(0, np.pi, 2001)


def graded_mesh(finest: float, grading: float, follows_crack: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and the tetrahedra. Cells are ``finest`` at the front, plus so much of their distance."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ, fields = gmsh.model.occ, gmsh.model.mesh.field
    box, disc = occ.addBox(*CORNERS[0], *np.ptp(CORNERS, axis=0)), occ.addDisk(*CENTRE, HALF_LENGTH, DEPTH)
    crack = occ.intersect([(2, disc)], [(3, box)], removeTool=False)[0]
    if follows_crack:
        crack = occ.fragment([(3, box)], crack)[1][1]
    occ.synchronize()
    curves = gmsh.model.getBoundary(crack, oriented=False)
    distance, size = fields.add("Distance"), fields.add("MathEval")
    fields.setNumbers(
        distance, "CurvesList", [tag for _, tag in curves if occ.getCenterOfMass(1, tag)[1] > 0.1]
    )
    fields.setNumber(distance, "Sampling", 400)
    fields.setString(size, "F", f"min({finest} + {grading} * F{distance}, 25)")
    fields.setAsBackgroundMesh(size)
    for name, value in (("MeshSizeExtendFromBoundary", 0), ("MeshSizeFromPoints", 0), ("Algorithm3D", 10)):
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(3)
    tags, x, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(4)[1], return_inverse=True)
    gmsh.finalize()
    order = np.argsort(tags)
    return x.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]], cells.reshape(-1, 4)


def _opened(x: np.ndarray, cells: np.ndarray) -> dolfinx.mesh.Mesh:
    """The mesh, with a second copy of each node inside the crack for the cells above it."""
    arms = x - CENTRE
    inside = (np.abs(arms[:, 2]) < 1e-9) & (np.hypot(arms[:, 0] / HALF_LENGTH, arms[:, 1] / DEPTH) < 1 - 1e-6)
    copies, above = len(x) + np.cumsum(inside) - 1, arms[cells, 2].mean(axis=1) > 0
    cells = np.where(inside[cells] & above[:, None], copies[cells], cells)
    element = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    return dolfinx.mesh.create_mesh(COMM, cells, element, np.vstack([x, x[inside]]))


def _stress(u: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    return (ufl.sym(ufl.grad(u)) + NU / (1 - 2 * NU) * ufl.div(u) * ufl.Identity(3)) / (1 + NU)


def _displacement(mesh: dolfinx.mesh.Mesh) -> fem.Function:
    """CG with multigrid: smoothing on the quadratic elements, and a direct solve on the linear ones."""
    linear, space = (fem.functionspace(mesh, ("Lagrange", degree, (3,))) for degree in (1, 2))
    trial, test, u = ufl.TrialFunction(space), ufl.TestFunction(space), fem.Function(space)
    z = ufl.SpatialCoordinate(mesh)[2]
    # So weak a bed holds the free plate, and takes none of the load.
    bed = 1e-9 * ufl.inner(trial, test) * ufl.ds(degree=2)
    matrix = fem.petsc.assemble_matrix(fem.form(ufl.inner(_stress(trial), ufl.grad(test)) * ufl.dx + bed))
    matrix.assemble()
    load = fem.petsc.assemble_vector(fem.form(ufl.FacetNormal(mesh)[2] * abs(z) / 50 * test[2] * ufl.ds))
    transfer = fem.petsc.interpolation_matrix(linear, space)
    transfer.assemble()
    ksp = PETSc.KSP().create(COMM)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.setTolerances(rtol=TOLERANCE)
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.pc.setType("mg")
    ksp.pc.setMGLevels(2)
    ksp.pc.setMGInterpolation(1, transfer)
    coarse, smoother = ksp.pc.getMGCoarseSolve(), ksp.pc.getMGSmoother(1)
    coarse.setOperators(matrix.ptap(transfer))
    coarse.pc.setType("cholesky")
    coarse.pc.setFactorSolverType("mumps")
    smoother.setType("richardson")
    smoother.setTolerances(max_it=1)
    smoother.pc.setType("sor")
    ksp.solve(load, u.x.petsc_vec)
    if ksp.getConvergedReason() < 0:
        raise SystemExit("The finite elements did not converge.")
    return u


def _factors(u: fem.Function) -> np.ndarray:
    """K_I from the energy that a local advance of the front releases."""
    space = fem.functionspace(u.function_space.mesh, ("Lagrange", 1, (3,)))
    stress, advance = _stress(u), ufl.grad(ufl.TestFunction(space))
    release = ufl.inner(stress, ufl.grad(u) * advance) - ufl.inner(stress, ufl.grad(u)) / 2 * ufl.tr(advance)
    forces = fem.assemble_vector(fem.form(release * ufl.dx)).array.reshape(-1, 3)
    x = space.tabulate_dof_coordinates()
    gaps = scipy.spatial.KDTree(front(_SAMPLES)).query(x, distance_upper_bound=_RADIUS)[0]
    x, forces, gaps = (each[gaps < _RADIUS] for each in (x, forces, gaps))
    # An advance along the rays from the centre stays in the crack's plane, and in the free surface.
    angles = np.arctan2(np.abs(x[:, 1]) / DEPTH, (x[:, 0] - CENTRE[0]) / HALF_LENGTH)
    shares = np.clip(1 - np.abs(angles - ANGLES[:, None]) / _ALONG, 0, 1) * np.clip(
        2 - 2 * gaps / _RADIUS, 0, 1
    )
    rays = front(angles) - CENTRE
    on_front = np.flatnonzero(gaps < 2e-3)
    on_front = on_front[np.argsort(angles[on_front])]
    moves = shares[:, on_front, None] * rays[on_front]
    areas = np.cross((moves[:, 1:] + moves[:, :-1]) / 2, np.diff(x[on_front], axis=0))[..., 2].sum(axis=1)
    return np.sqrt(shares @ (forces * rays).sum(axis=1) / areas / (1 - NU**2))


def stress_intensity(finest: float, grading: float) -> tuple[np.ndarray, int]:
    """K_I at the case's points, from nothing, and the number of unknowns."""
    u = _displacement(_opened(*graded_mesh(finest, grading)))
    return _factors(u), u.x.array.size
