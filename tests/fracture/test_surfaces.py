"""Cracks of triangles, the strips that growth adds to them, and the horizon "auto"."""

import numpy as np
import pytest
from bodies import box, plane
from crack_accuracy import irwin
from front_accuracy import SOLID

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.body.surfaces import area_vectors, connect
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.fronts import find_fronts
from dolfinx_nonlocal.cracks.sweeping import Sweep, swept
from dolfinx_nonlocal.fracture.along_fronts import Sites
from dolfinx_nonlocal.fracture.horizons import first_horizon
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.surface import boundary_in

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def cap(angle, rings=8, sectors=48):
    """A part of a sphere about the z axis, whose rim is the unit circle in z = 0."""
    polar, turn = np.meshgrid(
        np.linspace(0, angle, rings + 1), np.arange(sectors) * 2 * np.pi / sectors, indexing="ij"
    )
    points = np.stack(
        [np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar) - np.cos(angle)], -1
    )
    a = np.arange(polar.size).reshape(polar.shape)
    b = np.roll(a, -1, axis=1)
    triangles = np.stack([np.stack([a[:-1], a[1:], b[1:]], -1), np.stack([a[:-1], b[1:], b[:-1]], -1)])
    return points.reshape(-1, 3) / np.sin(angle), triangles.reshape(-1, 3)


@pytest.mark.serial
def test_unsound_surfaces_are_refused():
    turns = np.arange(12) * np.pi / 6
    twist = np.column_stack(
        [np.cos(turns / 2) * np.cos(turns), np.cos(turns / 2) * np.sin(turns), np.sin(turns / 2)]
    )
    band = (
        3 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])[:, None] + twist[:, None] * [[-1], [1]]
    ).reshape(-1, 3)
    chain = np.r_[:24, 1, 0]
    mistakes = {
        "3 triangles share a side": ([*SQUARE, [0, 0, 1]], [[0, 1, 2], [0, 2, 3], [0, 2, 4]]),
        "its edge touches itself": ([*SQUARE, [2, 1, 0], [2, 2, 0]], [[0, 1, 2], [2, 4, 5]]),
        "crosses itself": ([*SQUARE[:3], [0.7, 0.3, -1], [0.7, 0.3, 1], [2, 0, 0.5]], [[0, 1, 2], [3, 4, 5]]),
        "whole sides|touches itself": ([*SQUARE, [0.5, 0.5, 0]], [[0, 1, 2], [4, 3, 0], [2, 3, 4]]),
        "closed surface": ([*SQUARE[:3], [0, 0, 1]], [[0, 1, 2], [0, 1, 3], [1, 2, 3], [0, 2, 3]]),
        "twists round on itself": (band, np.column_stack([chain[:-2], chain[1:-1], chain[2:]])),
        "numbered from 0 to 3": (SQUARE, [[1, 2, 4]]),
        "rows of three indices": (SQUARE, [[0, 1, 2, 3]]),
        "no area": (SQUARE, [[0, 1, 1]]),
        "may have 50,000 triangles": (SQUARE, np.zeros((50_001, 3))),
    }
    for message, arguments in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            dnl.Crack(*arguments)
    with pytest.raises(dnl.InputError, match="has no front in the body"):
        through = dnl.Crack(3 * SQUARE - [1, 1, -0.5], [[0, 1, 2], [0, 2, 3]])
        dnl.NonlocalProblem(box([1, 1, 1], 1), dnl.LPS(0.2, E=1, nu=0.3), cracks=[through])


def test_a_spherical_cap_in_loose_triangles_that_face_both_ways():
    """The literature on lens-shaped cracks has 0.877 and 0.235 of 2σ√(a/π), for 45° and ν = 0.22."""
    points, triangles = cap(np.pi / 4)
    triangles[101::2] = triangles[101::2, ::-1]
    crack = dnl.Crack(points[triangles].reshape(-1, 3), np.arange(triangles.size).reshape(-1, 3))
    bcs = [dnl.Dirichlet(plane(i, 0), 0, component=i) for i in (0, 1)] + [dnl.Pressure(crack, 1)]
    quarter = box([30, 30, 60], 2, low=np.array([0, 0, -30]))
    model = dnl.LPS(0.2, E=1, nu=0.22)
    solution = dnl.NonlocalProblem(
        quarter, model, bcs, cracks=[crack], region="auto", petsc_options={"ksp_rtol": 1e-5}
    ).solve()
    (front,) = solution.fronts(crack)
    factors = np.abs(solution.stress_intensity(crack, front[::3])) * np.sqrt(np.pi) / 2
    assert factors == pytest.approx(np.broadcast_to([0.877, 0.235, 0], factors.shape), abs=0.035)


def placed(crack, spacing=0.05):
    body = Body(box([8, 8, 4], 2, low=np.array([-4, -4, -2])))
    return Lattice(body, spacing, np.zeros(3), 1), CrackSet.of([crack], 3)


@pytest.mark.serial
@pytest.mark.parametrize(
    "corners",
    [
        [
            [-1, -1],
            [1, -1],
            [1, 1],
            [0.2, 1],
            [0.2, -0.4],
            [-0.2, -0.4],
            [-0.2, 1],
            [-1, 1],
        ],  # The slot closes up.
        [[-9, -1], [-2, -1], [-2, 0], [-3, 0], [-3, 1], [-9, 1]],
        [[-4, -4], [-3, -4], [-3.5, -3.5], [-4, -3]],
    ],
)
def test_a_crack_stays_one_sheet_as_it_sweeps_the_whole_section(corners):
    rng, (lattice, cracks) = (
        np.random.default_rng(0),
        placed(dnl.Crack(np.column_stack([corners, [0.03] * len(corners)]))),
    )
    boundary, normal = (
        boundary_in(lattice.body, lattice, lattice.box, 0.1),
        cracks.surface(0).outlines[0].normals[0],
    )
    for _ in range(30):
        if not (fronts := [Sites.along(front, 3.2) for front in find_fronts(lattice, cracks, 0)]):
            break
        advances = [12 + 4 * np.sin(each.places / 15 + 6 * rng.random()) for each in fronts]
        sweeps = [
            Sweep(*each, a, np.tile(normal, (len(a), 1))) for each, a in zip(fronts, advances, strict=True)
        ]
        cracks = cracks.with_shape(0, shape := swept(lattice, cracks.surface(0), sweeps, boundary, 3.2, True))
        areas = area_vectors(shape.simplices) @ normal
        assert -areas[areas < 0].sum() < 1e-4 * areas.sum() and len(shape.loops) == 1
    assert not fronts


@pytest.mark.serial
def test_k_follows_a_change_of_the_front_as_irwins_solution_does():
    lattice, cracks = placed(dnl.Crack.ellipse([0, 0, 0], [1.5, 0, 0], [0, 1, 0]))
    sites = Sites.along(*find_fronts(lattice, cracks, 0), 5)
    x, y, _ = lattice.to_space(sites.front.at(sites.places)).T
    angles, ways = np.arctan2(y, x / 1.5), np.column_stack([x / 2.25, y, 0 * x])
    ways /= np.linalg.norm(ways, axis=1)[:, None]
    found = sites.influence(ways, irwin(1, 1.5, angles)) @ (0.01 * y * ways[:, 1] / lattice.spacing)
    known = np.log(irwin(1.01, 1.5, angles) / irwin(1, 1.5, angles))
    assert found == pytest.approx(known, abs=0.15 * np.abs(known).max())


@pytest.mark.parametrize(
    ("size", "crack", "expected"),
    [
        ([9, 9], dnl.Crack([[-5, 4], [1.2, 4]]), 1.2 / 6),
        ([9, 9], dnl.Crack([[3, 4], [5.4, 4]]), 1.2 / 6),
        ([9, 9], dnl.Crack([[0, 0.3], [3, 0.3]]), 0.3 / 6),
        ([9, 9], dnl.Crack([[0, 4], [8.9, 4]]), 8.9 / 96),
        ([9, 9, 9], dnl.Crack.ellipse([4, 4, 4], [1, 0, 0], [0, 1.2, 1.2]), 1 / 4),
        ([9, 9, 9], dnl.Crack.ellipse([-0.6, 4, 4], [1, 0, 0], [0, 0, 0.7]), 0.4 / 4),
        ([9, 9, 0.5], dnl.Crack([[-50, 4, -50], [3, 4, -50], [3, 4, 50], [-50, 4, 50]]), 0.5 / 4.5),
    ],
)
def test_the_automatic_horizon(size, crack, expected):
    horizon = first_horizon(Materials(Body(box(size)), SOLID), CrackSet.of([crack], len(size)))
    assert 0.88 * expected < horizon < 1.03 * expected


def test_mistakes_with_the_automatic_horizon():
    mesh, cracks = box([4, 4]), [dnl.Crack([[0, 2], [1, 2]])]
    moving = dnl.LPS("auto", E=1, nu=0.3, density=1)
    mistakes = {
        "takes its horizon from a crack. Pass one": lambda: dnl.NonlocalProblem(mesh, SOLID),
        "no crack has a tip": lambda: dnl.NonlocalProblem(mesh, SOLID, cracks=[dnl.Crack([[5, 2], [6, 2]])]),
        "takes no spacing": lambda: dnl.NonlocalProblem(mesh, SOLID, cracks=cracks, spacing=0.1),
        "evolve cannot use the horizon": lambda: dnl.NonlocalProblem(mesh, moving, cracks=cracks).evolve([1]),
        'a number, or "auto"': lambda: dnl.LPS("small", E=1, nu=0.3),
        "horizon must be a number": lambda: dnl.Poisson("auto"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            mistake()


@pytest.mark.serial
def test_a_pressure_that_the_ring_cannot_resolve_is_warned_of_and_does_not_steer_a_bent_crack():
    crack, quarter = dnl.Crack(*cap(0.1, 6)), box([30, 30, 60], 2, low=np.array([0, 0, -30]))
    bcs = [dnl.Dirichlet(plane(i, 0), 0, component=i) for i in (0, 1)]
    bcs.append(dnl.Pressure(crack, lambda x: np.maximum(1 - 2.7 * (x[0] ** 2 + x[1] ** 2), 0)))
    solution = dnl.NonlocalProblem(quarter, SOLID, bcs, cracks=[crack]).solve()
    with pytest.warns(dnl.AccuracyWarning, match="change of the pressure"):
        opening, sliding, _ = solution.stress_intensity(0, [[0.5**0.5, 0.5**0.5, 0]])[0]
    assert abs(sliding) < 0.2 * opening


@pytest.mark.serial
def test_corners_that_differ_by_rounding_are_joined():
    points, triangles = cap(np.pi / 4)
    loose = points[triangles].reshape(-1, 3)
    loose += np.random.default_rng(0).uniform(-5e-6, 5e-6, loose.shape)
    crack = dnl.Crack(loose, np.arange(len(loose)).reshape(-1, 3))
    assert len(np.unique(connect(crack.points, crack.triangles))) == 8 * 48 + 1
