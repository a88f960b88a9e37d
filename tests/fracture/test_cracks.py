"""Cracks in awkward positions, and mistakes with them."""

import contextlib

import numpy as np
import pytest
from bodies import box, gather, plane

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.body.polygons import triangulate

SOLID = dnl.LPS(0.1, E=1, nu=0.3, plane="stress")
PULLED = [dnl.Neumann(plane(1, 0), [0, -1]), dnl.Neumann(plane(1, 1), [0, 1])]

THROUGH = {
    "along a row": [[[0, 0.5], [1, 0.5]]],
    "diagonal": [[[0, 0.25], [0.5, 0.75], [1, 0.25]]],
    "stepped": [[[-1, 0.25], [0.5, 0.25], [0.5, 0.75], [2, 0.75]]],
    "two that cross": [[[0, 0.25], [0.75, 0.75]], [[1, 0.25], [0.25, 0.75]]],
    "end to end": [[[0, 0.5], [0.5, 0.5]], [[1, 0.5], [0.5, 0.5]]],
    "plane": [[[0, 0.5, 0], [1, 0.5, 0], [1, 0.5, 1], [0, 0.5, 1]]],
    "concave and tilted": [
        [[0, 0.25, 0], [1, 0.75, 0], [1, 0.75, 0.5], [0.5, 0.5, 0.5], [0.5, 0.5, 1], [0, 0.25, 1]],
        [[0.5, 0.5, 0.5], [1, 0.75, 0.5], [1, 0.75, 1], [0.5, 0.5, 1]],
    ],
}


@pytest.mark.parametrize("name", THROUGH)
def test_crack_through_particles_leaks_nothing(name):
    dim = len(THROUGH[name][0][0])
    # One bond across the crack would carry the heat away, and there would be a solution.
    bcs = [dnl.Dirichlet(plane(1, 0), 0), dnl.Neumann(plane(1, 1), 1)]
    cracks = [dnl.Crack(points) for points in THROUGH[name]]
    problem = dnl.NonlocalProblem(
        box([1] * dim), dnl.Poisson(0.1 if dim == 2 else 0.2), bcs, cracks=cracks, degree=2
    )
    with pytest.raises(dnl.InputError, match="cut free a piece"):
        problem.solve()


def test_concave_polygon_leaves_its_notch_whole():
    corners = [[0.1, 0.1], [0.9, 0.1], [0.9, 0.3], [0.3, 0.3], [0.3, 0.9], [0.1, 0.9]]
    solution = dnl.NonlocalProblem(
        box([1, 1, 1], 1),
        dnl.Poisson(0.16),
        cracks=[dnl.Crack(np.pad(corners, ((0, 0), (0, 1)), constant_values=0.52))],
    ).solve()
    x, damage = gather(solution), gather(solution, solution.damage)
    assert not damage[(x[:, :2] > 0.46).all(axis=1)].any() and damage.max() > 0.3


def test_piece_that_is_cut_free():
    with pytest.raises(dnl.InputError, match=r"cut free a piece around \(0.5, 0.7"):
        dnl.NonlocalProblem(
            box([1, 1]),
            SOLID,
            [dnl.Dirichlet(plane(1, 0), 0), PULLED[1]],
            cracks=[dnl.Crack([[0, 0.51], [1, 0.51]])],
        ).solve()
    ring = dnl.Crack([[0.31, 0.31], [0.71, 0.31], [0.71, 0.71], [0.31, 0.71], [0.31, 0.31]])
    with pytest.raises(dnl.InputError, match="do not balance"):
        dnl.NonlocalProblem(
            box([1, 1]), SOLID, [dnl.Dirichlet(plane(1, 0), 0), PULLED[1]], source=[0, -1], cracks=[ring]
        ).solve()
    island = dnl.NonlocalProblem(box([1, 1]), SOLID, PULLED, cracks=[ring]).solve()
    assert np.abs(island.stress([[0.5, 0.5]])).max() < 1e-7
    assert island.eval([[0.5, 0.5]]) == pytest.approx(np.zeros((1, 2)), abs=0.03)
    # Cut along the load, each half is still in balance.
    halves = dnl.NonlocalProblem(
        box([1, 1]), SOLID, PULLED, cracks=[dnl.Crack([[0.51, 0], [0.51, 1]])]
    ).solve()
    assert halves.stress([[0.25, 0.5], [0.75, 0.5]])[:, 1, 1] == pytest.approx(1, abs=0.1)


def test_particle_with_too_few_bonds_holds_nothing():
    sliver = dnl.Crack([[0.9, 1.07], [1.07, 0.9]])  # It cuts off the corner particle alone.
    crack = dnl.Crack([[0, 0.51], [0.3, 0.51]])
    bcs = [dnl.Dirichlet(plane(1, 0), 0), dnl.Neumann(plane(0, 1), [1, 0])]
    plain, chipped = (
        dnl.NonlocalProblem(box([1, 1]), SOLID, bcs, cracks=cracks).solve()
        for cracks in ([crack], [crack, sliver])
    )
    assert gather(chipped, chipped.fixed)[-1].all()
    assert chipped.eval([[0, 1]]) == pytest.approx(plain.eval([[0, 1]]), rel=0.05)


@pytest.mark.parametrize("horizon", [0.06, 0.03])
def test_reaction_falls_as_the_energy_implies(horizon):
    bcs = [dnl.Dirichlet(plane(1, -1), [0, 0]), dnl.Dirichlet(plane(1, 2), [0, 0.1])]
    intact, cracked = (
        dnl.NonlocalProblem(
            box([2, 3], 6, low=-1.0), dnl.LPS(horizon, E=1, nu=0.3), bcs, cracks=cracks
        ).solve()
        for cracks in ([], [dnl.Crack([[-0.4, 0.51], [0.4, 0.51]])])
    )
    drop = intact.reaction(plane(1, 2))[1] - cracked.reaction(plane(1, 2))[1]
    assert drop > 0.05 * intact.reaction(plane(1, 2))[1]
    assert cracked.energy() == pytest.approx(0.1 * cracked.reaction(plane(1, 2))[1] / 2, rel=1e-8)
    assert cracked.reaction([plane(1, -1), plane(1, 2)]) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.serial
def test_iterations_stay_bounded():
    cracks = [dnl.Crack([[0, 0.503], [0.6, 0.503]])]
    coarse, fine = (
        dnl.NonlocalProblem(
            box([1, 1]), dnl.LPS(d, E=1, nu=0.3), PULLED, cracks=cracks, petsc_options={"ksp_rtol": 1e-8}
        )
        .solve()
        .iterations
        for d in (0.04, 0.01)
    )
    assert fine <= min(45, 1.3 * coarse)


def test_slight_cracks_warn():
    for points, message in (
        ([[2, 2], [3, 3]], "cuts no bond"),
        ([[0, 0], [0.5, 0]], "along a symmetry plane"),
        ([[0.5, 0.51], [0.55, 0.51]], "shorter than the horizon"),
    ):
        with pytest.warns(dnl.AccuracyWarning, match=message):
            dnl.NonlocalProblem(box([1, 1]), SOLID, cracks=[dnl.Crack(points)])


def test_bad_cracks_and_tips_are_refused():
    edge = dnl.Crack([[0, 0.51], [0.4, 0.51]])
    problem = dnl.NonlocalProblem(box([1, 1]), SOLID, PULLED, cracks=[edge])
    assert problem.energy_release_rate(edge, -1) == pytest.approx(problem.energy_release_rate(0, (0.4, 0.51)))
    mistakes = {
        "no tip inside the body": lambda: problem.energy_release_rate(edge, 0),
        "tip must be": lambda: problem.energy_release_rate(edge, (0.2, 0.2)),
        "not one of the problem's": lambda: problem.energy_release_rate(dnl.Crack([[0, 0], [1, 1]]), 0),
        "two distinct points": lambda: dnl.Crack([[0, 0], [0, 0]]),
        "must be planar": lambda: dnl.Crack([[0, 0, 0], [1, 0, 0], [1, 1, 0.2], [0, 1, 0]]),
        "cross each other": lambda: dnl.Crack([[0, 0, 0], [1, 1, 0], [1, 0, 0], [0, 2, 0]]),
        "the mesh is 3D": lambda: dnl.NonlocalProblem(box([1, 1, 1]), dnl.Poisson(0.2), cracks=[edge]),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            mistake()


@pytest.mark.parametrize("origin", [0, 0.05])
@pytest.mark.parametrize(
    "cracks",
    [
        [[[0.001, 5], [3, 5]]],
        [[[0, 5], [4.9, 5]], [[5, 2], [5, 8]]],
        [[[3, 3], [7, 3], [7, 7], [3, 7], [3, 3.01]]],
        [[[4, 5], [9.99, 6]]],
    ],
)
def test_crack_that_ends_a_hair_short_is_warned_of(cracks, origin):
    with pytest.warns(dnl.AccuracyWarning, match="short of the boundary or of a crack"):
        dnl.NonlocalProblem(box([10, 10]), dnl.Poisson(0.5), cracks=map(dnl.Crack, cracks), origin=origin)


@pytest.mark.parametrize("mouth", [(0.001, 0.001), (0.01, -0.01), (0, 0), (-0.1, -0.1)])
def test_surface_crack_whose_mouth_is_a_hair_short_is_warned_of(mouth):
    crack = dnl.Crack([[1, 2, mouth[0]], [7, 2, mouth[1]], [6, 2, 1.5], [2, 2, 1.5]])
    with pytest.warns(dnl.AccuracyWarning, match="short of") if mouth[0] > 0 else contextlib.nullcontext():
        dnl.NonlocalProblem(box([8, 4, 4], 1), dnl.Poisson(0.8), cracks=[crack], degree=1)


@pytest.mark.parametrize("region", [None, lambda x: x[0] < 0.51])
def test_crack_that_cuts_nothing_changes_nothing(region):
    bcs, outside = [dnl.Dirichlet("*", lambda x: [x[1] ** 3, x[0] ** 4])], dnl.Crack([[2, 2], [3, 3]])
    model = dnl.LPS(0.08, E=1, nu=0.3, fracture_energy=1)
    plain = dnl.NonlocalProblem(box([1, 1], 4), model, bcs, region=region).solve()
    with pytest.warns(dnl.AccuracyWarning, match="cuts no bond"):
        problem = dnl.NonlocalProblem(
            box([1, 1], 4), model, [*bcs, dnl.Pressure(outside, 5)], cracks=[outside], region=region
        )
    solution = problem.solve()
    assert solution.cracks == [outside] and plain.l2_error() > 0
    assert solution.u - solution.u_local == pytest.approx(plain.u - plain.u_local, abs=1e-12)
    with pytest.warns(dnl.AccuracyWarning, match="nothing grows"):
        assert len(list(problem.grow())) == 1


@pytest.mark.serial
@pytest.mark.parametrize("radius", [0.05, 1, 30])
def test_tilted_polygon_may_be_rounded(radius):
    a, c = radius * np.array([[2, 3, 6], [3, -6, 2]]) / 7
    points = dnl.Crack.ellipse([1, 2, 3], a, c).points[::4]
    assert dnl.Crack(points.round(3)).length == pytest.approx(2 * radius, abs=2e-3)
    points[3] += 0.3 * np.cross(a, c) / radius
    with pytest.raises(dnl.InputError, match="must be planar"):
        dnl.Crack(points)


@pytest.mark.serial
def test_triangles_tile_any_simple_polygon():
    rng = np.random.default_rng(0)
    for corners in rng.integers(3, 60, 40):
        t, r = (
            (np.arange(corners) + 0.4 * rng.random(corners)) * 2 * np.pi / corners,
            0.1 + rng.random(corners),
        )
        x, y = r * np.cos(t), r * np.sin(t) * rng.choice([-1, 1])
        points, triangles = triangulate(np.column_stack([x, y, 0 * x]))
        a, b, c = points[triangles].swapaxes(0, 1)
        areas, shoelace = np.cross(b - a, c - a)[:, 2], x @ np.roll(y, -1) - y @ np.roll(x, -1)
        assert (areas * shoelace > 0).all() and areas.sum() == pytest.approx(shoelace)


@pytest.mark.serial
def test_mistakes_in_an_ellipse_are_refused():
    mistakes = {
        r"a of an ellipse must be a semi-axis as a vector": ([0, 0, 0], 1, [0, 1, 0]),
        r"c of an ellipse must be a semi-axis": ([0, 0, 0], [1, 0, 0], [0, 0, 0]),
        r"centre of an ellipse must be a point \(x, y, z\)": ([0, 0], [1, 0, 0], [0, 1, 0]),
        "these are at 45°": ([0, 0, 0], [1, 0, 0], [1, 1, 0]),
    }
    for message, arguments in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            dnl.Crack.ellipse(*arguments)
