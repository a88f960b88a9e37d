"""The correction u - u_local against the plain implementation, to 1e-6 of its own size."""

import numpy as np
import pytest
import reference
import scipy.sparse
from bodies import COMM, DIRECT, alone, box, dense, gather, l_shape, plane, slit_square

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.solvers.assembly import sum_matrices

SIZES = {1: [1.0], 2: [1.0, 0.83], 3: [1.0, 0.93, 0.9]}
CASES = [("poisson", 1), ("poisson", 2), ("poisson", 3), ("lps", 2), ("lps", 3)]


def make(name, x, delta, h, is_cut=None):
    if name == "poisson":
        return dnl.Poisson(delta, conductivity=2.5), reference.poisson(x, delta, h, 2.5, is_cut=is_cut)
    return dnl.LPS(delta, E=3.0, nu=0.3), reference.lps(x, delta, h, *reference.lame(3.0, 0.3), is_cut=is_cut)


def wave(components, size=None):
    """A source that is no polynomial. Given the box, it has no net force or moment."""

    def source(x):
        if size is None:
            values = np.array([np.sin(3 * x[0] + c) * np.exp(x[1] - x[2]) for c in range(components)])
        else:
            cosine = np.prod([np.cos(2 * np.pi * x[a] / span) for a, span in enumerate(size)], axis=0)
            values = np.outer(np.arange(1, components + 1), cosine)
        return values if components > 1 else values[0]

    return source


def on(function, x):
    return function(np.pad(x, ((0, 0), (0, 3 - x.shape[1]))).T).T


def assert_correction(solution, A, source, fixed, given=None, null=None):
    x, u_local, interior = (gather(solution, a) for a in (solution.x, solution.u_local, solution.interior))
    load = ((on(source, x) - (A @ u_local.ravel()).reshape(u_local.shape)).T * interior).T
    expected = reference.solve(A, load, fixed, None if given is None else given - u_local, null)
    assert np.array_equal(gather(solution, solution.fixed), fixed)
    assert np.linalg.norm(gather(solution, solution.u) - u_local - expected) < 1e-6 * np.linalg.norm(expected)


@pytest.mark.filterwarnings("ignore:A flux layer")
@pytest.mark.parametrize("strategy", ["DtD", alone("DtN"), alone("NtD"), "NtN", "mixed", "floating"])
@pytest.mark.parametrize(("name", "dim"), CASES)
def test_each_model_dimension_and_strategy(name, dim, strategy):
    size = np.array(SIZES[dim])
    delta, ratio = (0.17, 2.5) if dim == 3 else (0.11, 3.2)
    h, components = delta / ratio, dim if name == "lps" else 1
    x = reference.lattice(0 * size, size, h)
    model, A = make(name, x, delta, h)
    thickness = delta * (2 if name == "lps" else 1) + 1e-9
    left, right = x[:, 0] <= thickness, size[0] - x[:, 0] <= thickness
    sides = (np.minimum(x, size - x)[:, 1:] <= thickness).any(axis=1)
    one = 0.2 if components == 1 else [0.2, -0.1, 0.3][:dim]
    source, given, null = wave(components), None, None
    held, pulled = dnl.Dirichlet(plane(0, 0), one), dnl.Neumann(plane(0, 1), one)
    if strategy == "DtD":
        bcs, fixed = [dnl.Dirichlet("*", one)], left | right | sides
    elif strategy == "NtD":
        bcs, fixed = [held, pulled], left | right | sides
    elif strategy == "DtN":
        bcs, fixed = [held, dnl.Dirichlet(plane(0, 1), one, strategy="DtN")], left | (sides & ~right)
    elif strategy == "NtN":
        bcs, fixed = [held, dnl.Neumann("*", 0, strategy="NtN"), pulled], left
    elif strategy == "floating":
        bcs, fixed = [dnl.Neumann("*", 0, strategy="NtN")], np.zeros(len(x), dtype=bool)
        source, null = wave(components, size), reference.rigid_motions(x, components)
    else:
        bcs = [
            dnl.VolumeConstraint(plane(0, 0), source),
            dnl.Dirichlet(plane(0, 1), 0.1, component=0),
            dnl.Neumann("*", 0, strategy="NtN"),
        ]
        fixed = np.repeat(left[:, None], components, axis=1)
        fixed[:, 0] |= right
    solution = dnl.NonlocalProblem(box(size, 3), model, bcs, source=source, spacing=h, degree=2).solve()

    assert np.allclose(gather(solution), x, rtol=0, atol=1e-12)
    assert np.array_equal(gather(solution, solution.interior), ~(left | right | sides))
    u_local = gather(solution, solution.u_local)
    if strategy == "mixed":
        given = np.where(left, on(source, x).T, u_local.T).T
    fixed = np.broadcast_to(fixed.reshape(len(x), -1), (len(x), components)).reshape(u_local.shape)
    assert_correction(solution, A, source, fixed, given, null)


def through_corner(p, q):
    t = np.linspace(0, 1, 401)[:, None, None]
    return ((p + t * (q - p)) > 0.5 + 1e-9).all(axis=2).any(axis=0)


@pytest.mark.filterwarnings("ignore:A flux layer")
@pytest.mark.parametrize("name", ["poisson", "lps"])
@pytest.mark.parametrize("shape", ["corner", "slit"])
def test_bonds_that_leave_the_body_are_cut(name, shape):
    # The corner lies on the lattice, so bonds graze it. The slit lies between two rows.
    mesh, h, is_cut = (
        (l_shape(), 1 / 32, through_corner)
        if shape == "corner"
        else (slit_square(), 1 / 31, reference.crosses((-1, 0.5), (0.5 - 1e-7, 0.5)))
    )
    x = reference.lattice([0, 0], [1, 1], h)
    x = x[~(x > 0.5 + 1e-9).all(axis=1)] if shape == "corner" else x
    model, A = make(name, x, 2.5 * h, h, is_cut)
    source = wave(2 if name == "lps" else 1)
    bcs = [dnl.Dirichlet(plane(1, 0), 0), dnl.Neumann("*", 0, strategy="NtN")]
    solution = dnl.NonlocalProblem(mesh, model, bcs, source=source, spacing=h, degree=2).solve()
    fixed = x[:, 1] <= model.horizon * (2 if name == "lps" else 1) + 1e-9
    assert_correction(solution, A, source, np.column_stack([fixed, fixed]) if name == "lps" else fixed)


@pytest.mark.serial
@pytest.mark.parametrize(("name", "dim"), CASES)
def test_operator_is_symmetric_with_the_rigid_motions_as_its_null_space(name, dim):
    h, delta = 0.1, 0.201 if dim == 3 else 0.25
    size = np.full(dim, 1.0 if dim == 3 else 1.3)
    x = reference.lattice(0 * size, size, h)
    model, A = make(name, x, delta, h)
    problem = dnl.NonlocalProblem(
        box(size, 1), model, [dnl.Neumann("*", 0, strategy="NtN")], spacing=h, degree=2
    )
    matrix = dense(problem, problem.solve())
    scale, null = np.abs(matrix).max(), reference.rigid_motions(x, len(matrix) // len(x))
    probe = np.random.default_rng(0).normal(size=len(matrix))
    assert np.allclose(matrix @ probe, A @ probe, rtol=0, atol=1e-9 * scale)
    assert np.abs(matrix - matrix.T).max() < 1e-13 * scale
    assert np.abs(matrix @ null).max() < 1e-12 * scale
    assert np.allclose(
        problem.A.getDiagonal().array[
            gather(problem.solve(), np.arange(len(matrix)).reshape(len(x), -1)).ravel()
        ],
        matrix.diagonal(),
    )
    # With the rigid motions lifted, Cholesky succeeds only if nothing else is null or negative.
    assert (
        np.linalg.cholesky(matrix + scale * (null @ null.T - 1e-6 * np.eye(len(matrix)))).diagonal().min() > 0
    )


@pytest.mark.filterwarnings("ignore:A flux layer")
@pytest.mark.parametrize(
    "options",
    [{}, DIRECT, {"pc_type": "gamg"}],
)
@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize(("name", "dim"), CASES[:4])
def test_assembled_matrix_gives_the_same_solution(name, dim, floating, options):
    size = SIZES[dim]
    model = dnl.Poisson(0.25) if name == "poisson" else dnl.LPS(0.125, E=2e11, nu=0.2)
    bcs = [dnl.Neumann("*", 0, strategy="NtN")] + ([] if floating else [dnl.Dirichlet(plane(0, 0), 0)])
    arguments = {
        "source": wave(dim if name == "lps" else 1, size),
        "degree": 2,
        "spacing": model.horizon / 2.5,
    }
    mesh = box(size, 3)
    shell = dnl.NonlocalProblem(mesh, model, bcs, **arguments).solve()
    problem = dnl.NonlocalProblem(mesh, model, bcs, assembled=True, petsc_options=options, **arguments)
    assert "aij" in problem.A.getType()
    difference = gather(shell, problem.solve().u - shell.u)
    assert np.linalg.norm(difference) < 1e-6 * np.linalg.norm(gather(shell, shell.u - shell.u_local))


def test_a_sum_over_ranks_keeps_the_entries_that_cancel():
    """A factorisation of the coarse level would hang on a pattern that is not symmetric."""
    size = 2 * COMM.size
    share = scipy.sparse.csr_array(np.ones((size, size)))
    share.data[1] = 0
    matrix = sum_matrices(COMM, share, np.arange(size), 2, 1)
    starts, _, values = matrix.getValuesCSR()
    assert np.diff(starts).tolist() == [size, size]
    assert COMM.allreduce(values.sum()) == COMM.size * (size**2 - 1)
