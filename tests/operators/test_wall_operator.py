"""The operator with wall bonds: against the plain implementation, and its symmetry and sign."""

import numpy as np
import pytest
import reference
import wall_reference
from bodies import COMM, DIRECT, alone, box, dense, gather, long, plane, stock
from dolfinx import fem
from specimens import Specimen, walled

import dolfinx_nonlocal as dnl


def product(problem, solution, field):
    """problem.A times a field, both in the order of `gather`."""
    x, y = problem.A.createVecs()
    first, last = x.getOwnershipRange()
    numbers = gather(solution, np.arange(first, last).reshape(solution.u.shape)).ravel()
    x.array[:] = field[np.argsort(numbers)][first:last]
    problem.A.mult(x, y)
    return np.concatenate(COMM.allgather(y.array))[numbers]


@pytest.mark.parametrize("nu", [alone(None), alone(0.1), 0.4])
@pytest.mark.parametrize(
    ("dim", "degrees", "low", "cracked"),
    [(2, 0, 0.0, True), (2, 0, -0.073, True), (2, 13, -0.41, True), alone(3, 0, -0.0731, False)],
)
def test_operator_matches_the_plain_one(dim, degrees, low, cracked, nu):
    ratio, high = (3.2, np.array([20.0, 17.0])) if dim == 2 else (2.1, np.array([10.37, 9.21, 9.64]))
    high = high + np.array([0.31, 0.237]) if low and dim == 2 else high
    body = Specimen([[low, end] for end in high], degrees)
    # A clamp, and a support that holds one component. The particles in their corners take the clamp.
    held = {(0, 0): tuple(range(dim)) if nu else (0,), (0, 1): (1,) if nu else ()} if low else {}
    walls = [
        wall_reference.Wall(
            (2 * end - 1) * body.turn[:, axis], high[axis] if end else -low, held.get((axis, end), ())
        )
        for axis in range(dim)
        for end in (0, 1)
    ]
    bcs = [
        dnl.Dirichlet(body.side(0, high[0] if end else low), 0, component=c if nu else None)
        for (_, end), components in held.items()
        for c in components
    ]
    crack = np.array([[5.213, 7.871], [12.349, 12.457]]) if cracked else None
    model = dnl.LPS(ratio, E=3, nu=nu) if nu else dnl.Poisson(ratio, conductivity=2.5)
    cracks = [dnl.Crack(crack)] if cracked else []
    problem = walled(dnl.NonlocalProblem(body.mesh, model, bcs, spacing=1, cracks=cracks, degree=1))
    solution = problem.solve()
    x = gather(solution)
    A = wall_reference.operator(x, ratio, walls, reference.lame(3, nu) if nu else (2.5,), crack)
    probe = np.random.default_rng(0).normal(size=A.shape[0])
    expected = A @ probe
    assert np.abs(product(problem, solution, probe) - expected).max() < 1e-6 * np.abs(expected).max()
    if cracked:
        counts = [np.bincount(reference.bonds(x, ratio, cut)[0]) for cut in (None, reference.crosses(*crack))]
        assert np.allclose(gather(solution, solution.damage), 1 - counts[1] / counts[0])


@pytest.mark.serial
@pytest.mark.parametrize(
    ("dim", "nus", "contrast"),
    [
        (2, (-0.9, -0.9), 1),
        (2, (0.499, 0.499), 1),
        (2, (-0.9, 0.49), 1e3),
        (2, (0.49, 0), 1e-3),
        long(3, (-0.9, 0.49), 100),
    ],
)
def test_operator_is_symmetric_and_semidefinite(dim, nus, contrast):
    body = Specimen([np.linspace(0, 1, 4)] * dim, 17)
    E, nu = (fem.Function(fem.functionspace(body.mesh, ("DG", 0))) for _ in range(2))
    E.interpolate(lambda x: np.where(body.own(x)[0] < 0.34, 1, contrast))
    nu.interpolate(lambda x: np.where(body.own(x)[1] < 0.34, *nus))
    crack = [[0, 0.4], [0.4, 0.55], [0.7, 0.3]] if dim == 2 else [[0, 0.4, 0], [0.6, 0.5, 0], [0, 0.4, 1]]
    model, h = (dnl.LPS(0.16, E=E, nu=nu), 0.05) if dim == 2 else (dnl.LPS(0.202, E=E, nu=nu), 0.1)
    problem = dnl.NonlocalProblem(body.mesh, model, spacing=h, cracks=[body.crack(crack)], degree=1)
    solution = problem.solve()
    free = ~gather(solution, solution.fixed).all(axis=1)
    chosen = np.repeat(free, dim)
    matrix, null = (
        dense(problem, solution)[chosen][:, chosen],
        reference.rigid_motions(gather(solution)[free], dim),
    )
    scale = np.abs(matrix).max()
    assert np.abs(matrix - matrix.T).max() < 1e-12 * scale and np.abs(matrix @ null).max() < 1e-11 * scale
    assert np.linalg.eigvalsh(matrix)[null.shape[1]] > 1e-10 * scale
    numbers = gather(solution, np.arange(solution.u.size).reshape(-1, dim))[free].ravel()
    assert np.allclose(problem.A.getDiagonal().array[numbers], matrix.diagonal())


@pytest.mark.parametrize("options", [{}, alone(DIRECT)], ids=["default", "direct"])
@pytest.mark.parametrize("case", ["heat", "floating ring", "two materials", "block"])
def test_assembled_matrix_gives_the_same_solution(case, options):
    mesh, model, bcs, points = {
        "heat": lambda: (
            box([1, 1]),
            dnl.Poisson(0.1),
            [dnl.Dirichlet(plane(1, y), y) for y in (0, 1)],
            [[0, 0.4], [0.6, 0.6]],
        ),
        "floating ring": lambda: (
            stock("annulus", 0.15),
            dnl.LPS(0.1, E=2e11, nu=0.4),
            [dnl.Pressure("inner", 1)],
            [[0, 0.9], [0.05, 1.25]],
        ),
        "two materials": lambda: (
            stock("inclusion", 0.2),
            dnl.LPS(0.16, E={"matrix": 1, "inclusion": 20}, nu={"matrix": 0.4, "inclusion": 0.1}),
            [dnl.Dirichlet(plane(0, -1), 0), dnl.Dirichlet(plane(0, 1), 0.1, component=0)],
            [[0.1, 0], [0.2, 1]],
        ),
        "block": lambda: (
            box([1, 1, 1], 1),
            dnl.LPS(0.202, E=1, nu=0.3),
            [dnl.Dirichlet(plane(1, y), [0, y, 0]) for y in (0, 1)],
            [[0, 0.4, 0], [0.7, 0.5, 0], [0, 0.4, 1]],
        ),
    }[case]()
    arguments = {"cracks": [dnl.Crack(points)], "degree": 2, "spacing": 0.1 if case == "block" else None}
    shell = dnl.NonlocalProblem(mesh, model, bcs, **arguments).solve()
    problem = dnl.NonlocalProblem(mesh, model, bcs, assembled=True, petsc_options=options, **arguments)
    solution = problem.solve()
    assert "aij" in problem.A.getType() and solution.energy() == pytest.approx(shell.energy(), rel=1e-8)
    assert (
        np.abs(gather(shell, solution.u - shell.u)).max()
        < 1e-7 * np.abs(gather(shell, shell.u - shell.u_local)).max()
    )


@pytest.mark.serial
def test_the_assembled_matrix_has_a_symmetric_pattern_for_the_orderings_of_petsc():
    bcs, crack = [dnl.Dirichlet(plane(1, 0), 0)], dnl.Crack([[0.7, 0.7], [1.3, 0.85]])
    model = dnl.LPS(0.16, E=1, nu=0.3)
    starts, columns, _ = dnl.NonlocalProblem(
        box([2, 1.5]), model, bcs, cracks=[crack], assembled=True
    ).A.getValuesCSR()
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    assert np.array_equal(np.sort(columns * len(starts) + rows), rows * len(starts) + columns)
