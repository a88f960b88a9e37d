"""Use inside an existing DOLFINx script."""

import gc
import sys
import weakref

import dolfinx
import numpy as np
import pytest
import ufl
from bodies import COMM, MESHES, ROOT, box, gather, launch, plane
from dolfinx import fem
from forms import facet_dofs, solve
from petsc4py import PETSc

import dolfinx_nonlocal as dnl


def heat(degree=2, cell="triangle"):
    """Held on the left, with a Robin condition elsewhere."""
    mesh = box([1, 1], 8, cell)
    V = fem.functionspace(mesh, ("Lagrange", degree))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(mesh)
    bc, f = fem.dirichletbc(1.0, facet_dofs(V, plane(0, 0)), V), 10 * ufl.sin(3 * x[0] + x[1])
    return (
        mesh,
        bc,
        f,
        solve(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + u * v * ufl.ds, f * v * ufl.dx, [bc]),
    )


def beam(degree=2, length=3.0, traction=0.0):
    """On rollers at the left, pinned at one point, and pulled along its length and its top."""
    mesh = box([length, 1], [int(4 * length), 4])
    V = fem.functionspace(mesh, ("Lagrange", degree, (2,)))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(mesh)
    corner = dolfinx.mesh.locate_entities_boundary(mesh, 0, lambda x: np.hypot(x[0], x[1]) < 1e-9)
    mesh.topology.create_connectivity(0, 2)
    bcs = [
        fem.dirichletbc(0.0, facet_dofs(V.sub(0), plane(0, 0)), V.sub(0)),
        fem.dirichletbc(0.0, fem.locate_dofs_topological(V.sub(1), 0, corner), V.sub(1)),
    ]
    f = fem.Constant(mesh, [1.0, 0.0])
    stress = (ufl.sym(ufl.grad(u)) + 0.75 * ufl.div(u) * ufl.Identity(2)) / 1.3
    top = ufl.conditional(x[1] > 0.9999, fem.Constant(mesh, traction), 0) * v[0] * ufl.ds
    return mesh, bcs, f, solve(ufl.inner(stress, ufl.grad(v)) * ufl.dx, ufl.inner(f, v) * ufl.dx + top, bcs)


@pytest.mark.parametrize(("degree", "cell"), [(1, "triangle"), (3, "quadrilateral"), (6, "triangle")])
def test_own_solution_is_carried_over_and_left_alone(degree, cell):
    mesh, bc, f, uh = heat(degree, cell)
    before = uh.x.array.copy()
    solution = dnl.NonlocalProblem(mesh, dnl.Poisson(0.1), [bc], source=f, local_solution=uh).solve()
    x = np.pad(gather(solution), ((0, 0), (0, 1)))
    links = dolfinx.geometry.compute_colliding_cells(
        mesh, dolfinx.geometry.compute_collisions_points(dolfinx.geometry.bb_tree(mesh, 2), x), x
    )
    here = np.diff(links.offsets) > 0
    assert np.allclose(
        gather(solution, solution.u_local)[here],
        uh.eval(x[here], links.array[links.offsets[:-1][here]])[:, 0],
        rtol=0,
        atol=1e-12,
    )
    assert 1e-6 < solution.l2_error() < 1e-2
    back = solution.to_function(uh.function_space)
    assert np.abs(back.x.array - before).max(initial=0) < 0.03
    assert np.array_equal(uh.x.array, before) and uh.name != "u_local"


def test_dirichlet_bc_objects_serve_the_local_solve():
    mesh, bcs, f, uh = beam()
    model = dnl.LPS(0.1, E=1, nu=0.3)
    given, solved = (
        dnl.NonlocalProblem(mesh, model, bcs, source=f, local_solution=u).solve() for u in (uh, None)
    )
    assert np.allclose(
        gather(given, given.u - given.u_local), gather(solved, solved.u - solved.u_local), rtol=0, atol=1e-10
    )
    higher = dnl.NonlocalProblem(mesh, model, bcs, source=f, degree=4).solve()
    assert np.allclose(gather(higher, higher.u), gather(given, given.u), rtol=0, atol=0.01)
    cracks = [dnl.Crack([[1, 0.3], [1, 0.7]])]
    given, solved = (
        dnl.NonlocalProblem(mesh, model, bcs, source=f, local_solution=u, cracks=cracks).solve()
        for u in (uh, None)
    )
    assert np.allclose(given.u, solved.u, rtol=0, atol=1e-7) and not given.fixed.any()
    assert given.l2_error() > 0.1 and given.reaction(bcs[0]) == pytest.approx([-3, 0], abs=1e-7)


def test_dirichlet_bc_from_a_function_on_a_collapsed_subspace():
    mesh = box([1, 1], 3)
    V = fem.functionspace(mesh, ("Lagrange", 1, (2,)))
    bcs = []
    for axis in range(2):
        g = fem.Function(V.sub(axis).collapse()[0])
        g.interpolate(lambda x, a=axis: (a + 1) * x[0] - x[1])
        bcs.append(
            fem.dirichletbc(g, facet_dofs((V.sub(axis), g.function_space), lambda x: x[0] > -1), V.sub(axis))
        )
    solution = dnl.NonlocalProblem(mesh, dnl.LPS(0.1, E=1, nu=0.3), bcs, degree=3).solve()
    assert solution.l2_error(lambda x: np.array([x[0] - x[1], 2 * x[0] - x[1]])) < 1e-12


@pytest.mark.parametrize("degree", [1, 2])
def test_reaction_leaves_out_a_load_that_was_not_restated(degree):
    mesh, bcs, f, uh = beam(degree, traction=2.0)
    solution = dnl.NonlocalProblem(mesh, dnl.LPS(0.1, E=1, nu=0.3), bcs, source=f, local_solution=uh).solve()
    assert solution.reaction(bcs[0]) == pytest.approx([-9, 0], abs=1e-8)


def test_solution_of_another_problem_warns():
    mesh, bc, f, uh = heat()
    for model, source in ((dnl.Poisson(0.1), None), (dnl.Poisson(0.1, conductivity=1.3), f)):
        with pytest.warns(dnl.AccuracyWarning, match="does not solve the stated problem"):
            dnl.NonlocalProblem(mesh, model, [bc], source=source, local_solution=uh).solve()
    # In a slender body these mistakes barely move the nonlocal solution, and must still be seen.
    mesh, bcs, f, uh = beam(1, length=12.0)
    for E, nu, source in ((1, 0.3, None), (2, 0.3, f), (1, 0.2, f)):
        with pytest.warns(dnl.AccuracyWarning, match="does not solve the stated problem"):
            dnl.NonlocalProblem(
                mesh, dnl.LPS(0.15, E=E, nu=nu), bcs, source=source, local_solution=uh
            ).solve()
    with pytest.warns(dnl.AccuracyWarning, match="does not solve the stated problem"):
        dnl.NonlocalProblem(mesh, dnl.Poisson(0.15), local_solution=lambda x: x[0] ** 2).solve()


@pytest.mark.parametrize("degree", [1, 2])
def test_interpolated_exact_solution_does_not_warn(degree):
    mesh = dnl.read_mesh(MESHES / "square.geo", size=0.1).mesh
    uh = fem.Function(fem.functionspace(mesh, ("Lagrange", degree)))
    uh.interpolate(lambda x: np.exp(2 * x[0]) * np.sin(2 * x[1]))
    assert dnl.NonlocalProblem(mesh, dnl.Poisson(0.1), local_solution=uh).solve().l2_error() < 0.02


def test_unusable_local_solution_is_refused():
    mesh, bc, _, uh = heat()
    with pytest.raises(dnl.InputError, match="local_solution has the wrong shape"):
        dnl.NonlocalProblem(mesh, dnl.LPS(0.1, E=1, nu=0.3), local_solution=uh)
    uh.x.array[: COMM.rank == 0] = np.nan
    with pytest.raises(dnl.InputError, match="local_solution is NaN"):
        dnl.NonlocalProblem(mesh, dnl.Poisson(0.1), [bc], local_solution=uh)


def test_mesh_with_three_coordinates():
    from bodies import from_arrays

    mesh = from_arrays([[0, 0, 2], [1, 0, 2], [0, 1, 2], [1, 1, 2]], [[0, 1, 2], [1, 3, 2]])
    bcs = [dnl.Dirichlet(plane(0, 0), 0), dnl.Neumann(plane(0, 1), lambda x: [x[2], 0])]
    solution = dnl.NonlocalProblem(mesh, dnl.LPS(0.1, E=1, nu=0), bcs).solve()
    assert solution.eval([[0.5, 0.5], [1, 1]]) == pytest.approx(np.array([[1, 0], [2, 0]]), abs=1e-10)


def test_second_solve_picks_up_new_loads():
    mesh = box([1, 1], 4)
    V = fem.functionspace(mesh, ("Lagrange", 2))
    level, flux, source = fem.Constant(mesh, 1.0), fem.Constant(mesh, 2.0), fem.Function(V)
    source.interpolate(lambda x: np.sin(5 * x[0]))
    bcs = [
        fem.dirichletbc(level, facet_dofs(V, plane(0, 0)), V),
        dnl.Neumann(plane(0, 1), flux),
        dnl.VolumeConstraint(plane(1, 0), level),
    ]
    problem = dnl.NonlocalProblem(mesh, dnl.Poisson(0.1), bcs, source=source)
    first = problem.solve()
    level.value, flux.value = 3.0, 6.0
    source.x.array[:] *= 3
    second = problem.solve()
    assert np.allclose(second.u - second.u_local, 3 * (first.u - first.u_local), rtol=0, atol=1e-9)
    assert second.reaction(plane(0, 0)) == pytest.approx(3 * first.reaction(plane(0, 0)))
    assert second.timings["particles"] == second.timings["setup"] == 0 < first.timings["setup"]


def test_petsc_objects_and_options(monkeypatch):
    def problem(**options):
        return dnl.NonlocalProblem(
            box([1, 1]), dnl.Poisson(0.1), [dnl.Dirichlet("*", 0)], source=1, **options
        )

    before = PETSc.Options().getAll()
    default, plain = problem(), problem(petsc_options={"pc_type": "jacobi", "ksp_type": "minres"})
    assert (
        default.A.getType() == "python" and default.b.getSize() == 33**2 and default.solver.getType() == "cg"
    )
    assert plain.solver.getType() == "minres" and plain.solve().iterations > default.solve().iterations
    monkeypatch.setattr(
        sys, "argv", ["script.py", "-mine_ksp_rtol", "1e-2", "-mine_ksp_type", "gmres", "--other"]
    )
    chosen = problem(petsc_options={"ksp_type": "cg"}, petsc_options_prefix="mine_")
    assert chosen.solver.getType() == "gmres" and chosen.solve().iterations < 8
    assert PETSc.Options().getAll() == before
    database = PETSc.Options("mine_")  # Where PETSC_OPTIONS would be.
    database["KSP_type"], database["ksp_max_it"] = "bcgs", 77
    chosen = problem(petsc_options={"ksp_max_it": 5}, petsc_options_prefix="mine_")
    assert chosen.solver.getType() == "gmres" and chosen.solver.getTolerances()[3] == 77
    assert database["ksp_type"] == "bcgs"
    del database["ksp_type"], database["ksp_max_it"]
    assert problem().A.getDiagonal().min()[1] > 0  # The matrix outlives its problem.


def test_problem_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        problem = dnl.NonlocalProblem(
            box([1, 1]), dnl.LPS(0.1, E=1, nu=0), [dnl.Neumann("*", 0, strategy="NtN")], progress=True
        )
        solution = problem.solve()
        solution.stress()
        keys = weakref.ref(problem._cloud.layout)
        del problem, solution
        dnl.NonlocalProblem(box(1.0), dnl.Poisson(0.1))
        assert keys() is None
    finally:
        gc.enable()


def test_ranks_may_drop_a_problem_at_different_times():
    mesh, kept, energies = box([1, 1], 3), [], []
    for turn in range(4):
        problem = dnl.NonlocalProblem(mesh, dnl.Poisson(0.1), [dnl.Dirichlet("*", 0)], source=1)
        energies.append(problem.solve().energy())
        kept[:] = [problem] * (COMM.rank == turn % COMM.size)
        del problem
    assert energies == pytest.approx([0.035144 / 2] * 4, rel=0.01)


LOOP = """
import os, dolfinx, dolfinx_nonlocal as dnl
from bodies import COMM, sturdy_partitioner
from mpi4py import MPI
# With most of MPICH's 2048 communicators taken, a leak of one a problem runs out.
taken = [COMM.Dup() for _ in range(1960 if MPI.get_vendor()[0] == "MPICH" else 0)]
for i in range(110):
    bcs = [dnl.Dirichlet("*", 0, strategy="DtN" if i % 2 else "DtD")]
    # With ParMETIS, DOLFINx itself leaks a communicator for each mesh.
    mesh = dolfinx.mesh.create_unit_square(COMM, 4, 4, partitioner=sturdy_partitioner(COMM))
    problem = dnl.NonlocalProblem(mesh, dnl.Poisson(0.03), bcs, source=1, assembled=i % 3 == 0)
    problem.solve().eval([[0.5, 0.5]])
    assert problem.A.getSize()[0] == problem.b.getSize() and problem.solver.getIterationNumber()
    if i in (9, 109) and COMM.rank == 0:
        print(int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE"))
"""


@pytest.mark.serial
@pytest.mark.study
def test_a_hundred_problems_leak_nothing():
    process = launch(2, "-W", "ignore", "-m", "mpi4py", "-c", LOOP, cwd=ROOT / "tests")
    assert process.returncode == 0, process.stderr
    early, late = map(int, process.stdout.split())
    assert late - early < 15e6  # A leak of the coarse solver alone would be three times this.


def test_open_gmsh_session_is_left_alone():
    import gmsh

    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 7)
    gmsh.model.add("mine")
    try:
        dnl.read_mesh(MESHES / "square.geo", size=0.5)
        assert gmsh.model.getCurrent() == "mine" and gmsh.option.getNumber("Mesh.MeshSizeMax") == 7
    finally:
        gmsh.finalize()


def test_progress_is_tidy_in_a_file(capsys):
    dnl.NonlocalProblem(
        box([1, 1]), dnl.Poisson(0.1), [dnl.Dirichlet("*", 0)], source=1, progress=True
    ).solve()
    text = capsys.readouterr().out
    if COMM.rank:
        assert text == ""
    else:
        assert all(word in text for word in ("local", "particles", "transfer", "setup", "solve", "residual"))
        assert "\r" not in text and "\033" not in text and len(text.splitlines()) < 15


def test_a_dirichlet_bc_of_an_unknown_make_gets_a_clear_error(monkeypatch):
    mesh = box([1, 1])
    space = fem.functionspace(mesh, ("Lagrange", 1))
    bc = fem.dirichletbc(0.0, facet_dofs(space, plane(0, 0)), space)
    monkeypatch.delattr(fem.DirichletBC, "dof_indices")
    with pytest.raises(dnl.InputError, match=r"cannot read a DirichletBC of DOLFINx 0\.11.*dof_indices"):
        dnl.NonlocalProblem(mesh, dnl.Poisson(0.1), [bc])
