"""K where the faces are curved, the loads vary, or the front meets a surface, against exact solutions."""

import numpy as np
import pytest
from bodies import alone, box, long, plane
from scipy.special import ellipe, ellipk
from specimens import Specimen

import dolfinx_nonlocal as dnl

LOOSE = {"ksp_rtol": 1e-4}


def solve(mesh, horizon, bcs, *cracks, **options):
    model = dnl.LPS(horizon, E=1, nu=0.3)
    return dnl.NonlocalProblem(mesh, model, bcs, cracks=cracks, **{"region": "auto"} | options).solve()


def wide_plate():
    return box([200, 200], 4, low=-100.0)


def assert_within(share, found, known):
    assert np.linalg.norm(found - known, axis=-1).max() < share * np.linalg.norm(known, axis=-1).max()


@pytest.mark.parametrize(("degrees", "horizon"), [(90, 0.25), alone(30, 0.08), alone(135, 0.3)])
def test_circular_arc(degrees, horizon):
    """Sih, Paris and Erdogan (1962), for an equal tension in all directions."""
    half = np.radians(degrees)
    angles = 0.3 + np.linspace(-half, half, 401)
    arc = dnl.Crack(np.column_stack([np.sin(angles), np.cos(angles)]))
    solution = solve(wide_plate(), horizon, [dnl.Pressure("*", -1.0)], arc)
    known = np.sqrt(np.pi * np.sin(half)) / (1 + np.sin(half / 2) ** 2)
    for tip, sign in ((0, 1), (-1, -1)):
        exact = known * np.array([np.cos(half / 2), sign * np.sin(half / 2)])
        assert_within(0.03, solution.stress_intensity(arc, tip), exact)


@pytest.mark.parametrize(
    "pressure",
    [lambda s: s**4, alone(lambda s: s**8), alone(lambda s: 0.1 + (s > 0.7)), alone(lambda s: np.exp(3 * s))],
)
def test_pressure_that_varies_along_the_faces(pressure):
    way = np.array([np.cos(0.3), np.sin(0.3)])
    crack, along = dnl.Crack([-way, way]), np.cos((np.arange(10000) + 0.5) * np.pi / 10000)
    solution = solve(wide_plate(), 1 / 6, [dnl.Pressure(crack, lambda x: pressure(way @ x[:2]))], crack)
    known = np.sqrt(np.pi) * np.mean(pressure(along) * (1 + along))  # By the exact weight function.
    assert_within(0.03, solution.stress_intensity(crack, -1), np.array([known, 0]))


@pytest.mark.serial
@pytest.mark.parametrize(("degrees", "known"), [(30, [0.462, 0.336]), (15, [0.232, 0.226])])
def test_edge_crack_that_leaves_a_thin_wedge(degrees, known):
    """Noda and Oda (1992), for a half plane in tension. The ring all but touches the surface."""
    way = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    plate = Specimen([[-100, 0, 100], [0, 100]], simplices=True)
    solution = solve(plate.mesh, way[1] / 2.85, plate.pulled(0, -100, 100), dnl.Crack([-0.1 * way, way]))
    assert_within(0.035, np.abs(solution.stress_intensity(0, -1)), np.sqrt(np.pi) * np.array(known))


def test_a_cause_that_nothing_looks_for_shows_in_the_residual():
    forces = [dnl.Force(dnl.Point([1, 0.3 * sign]), [0, sign]) for sign in (1, -1)]
    coarse, fine = (
        solve(wide_plate(), each, forces, dnl.Crack([[-1, 0], [1, 0]])) for each in (1 / 6, 0.059)
    )
    with pytest.warns(dnl.AccuracyWarning, match="not that of a crack.* horizon of 0.059 or less"):
        coarse.stress_intensity(0, -1)
    # Tada's weight function for a pair of forces off the crack, in plane strain, at z = 1 + 0.3i.
    z, step = 1 + 0.3j, 1e-6

    def root(z):
        return np.sqrt((z + 1) / (z - 1)).imag

    slope = (root(z + step * 1j) - root(z - step * 1j)) / (2 * step)
    known = -(root(z) - 0.3 * slope / (2 * 0.7)) / np.sqrt(np.pi)
    assert_within(0.03, fine.stress_intensity(0, -1), np.array([known, 0]))


@pytest.mark.serial
@pytest.mark.parametrize("horizon", [0.3, 0.11])
def test_no_horizon_is_advised_for_a_tip_on_an_interface(horizon):
    plate = Specimen([[0, 2, 10], [-10, 0, 10]], simplices=True)
    model = dnl.LPS(horizon, E=lambda x: np.where(x[0] < 2, 3.0, 1.0), nu=0.3)
    cracks = [dnl.Crack([[0, 0], [2, 0]]), dnl.Crack([[0, 5], [2 - 1.5 * horizon, 5]])]
    solution = dnl.NonlocalProblem(
        plate.mesh, model, plate.pulled(1, -10, 10), cracks=cracks, region="auto"
    ).solve()
    with pytest.warns(dnl.AccuracyWarning, match="another material is 0 away.* No horizon would do"):
        solution.stress_intensity(0, -1)
    with pytest.warns(dnl.AccuracyWarning, match="another material .* graded. Use a horizon"):
        solution.stress_intensity(1, -1)


def test_points_that_repeat_to_round_off_make_no_kink():
    points = np.array([[-1, 0], [0.8, 0], [0.8, 1e-15], [1, 0], [1 - 1e-16, 2e-16]])
    solution = solve(wide_plate(), 1 / 6, [dnl.Pressure("*", -1.0)], dnl.Crack(points))
    assert_within(0.015, solution.stress_intensity(0, 4), np.array([np.sqrt(np.pi), 0]))


def test_tip_near_a_plane_of_symmetry_has_twice_the_room():
    """Half of a row of two cracks, against both of them."""
    plate, crack = Specimen([[0, 4], [-4, 0, 4]], simplices=True), dnl.Crack([[0.3, 0], [2.3, 0]])
    half = solve(
        plate.mesh, 1 / 6, [*plate.pulled(1, -4, 4), dnl.Dirichlet(plane(0, 0), 0, component=0)], crack
    )
    plate = Specimen([[-4, 0, 4], [-4, 0, 4]], simplices=True)
    whole = solve(plate.mesh, 1 / 12, plate.pulled(1, -4, 4), crack, dnl.Crack(-crack.points))
    assert_within(0.02, half.stress_intensity(0, 0), whole.stress_intensity(0, 0))


@pytest.mark.serial
@pytest.mark.parametrize("turn", [0.4, long(0.0)])
def test_ellipse_in_shear_along_a_plane_of_symmetry(turn):
    """Kassir and Sih (1966). K_III is largest at the end of the minor axis, where K_II is zero."""
    block = Specimen([[-40, 0, 40], [-40, 0, 40], [0, 40]], np.degrees(turn), simplices=True)
    bcs = [
        dnl.Neumann(block.side(axis, 40 * s), block(s * np.eye(3)[1 - axis]))
        for axis in (0, 1)
        for s in (1, -1)
    ]
    crack = dnl.Crack.ellipse([0, 0, 0], block([2, 0, 0]), [0, 0, 1])
    solution = solve(
        block.mesh, 0.25, [*bcs, dnl.Dirichlet(plane(2, 0), 0, component=2)], crack, petsc_options=LOOSE
    )
    t, m = np.radians([0, 20, 45, 90]), 0.75
    size = np.sqrt(np.pi) * m / ((m - 0.3) * ellipe(m) + 0.3 * (1 - m) * ellipk(m))
    known = (
        size
        * np.array([0 * t, np.cos(t) / 2, 0.7 * np.sin(t)])
        / (np.sin(t) ** 2 + np.cos(t) ** 2 / 4) ** 0.25
    )
    found = solution.stress_intensity(crack, block(np.column_stack([2 * np.cos(t), 0 * t, np.sin(t)])))
    assert_within(0.04, np.abs(found), known.T)


def test_quarter_of_a_penny_with_a_pressure_that_varies():
    """The planes are moved, the crack ends on them, and its points are rounded. None of it gets a warning."""
    block, t = Specimen([[0, 30], [-30, 0, 30], [0, 30]], simplices=True), np.linspace(0, np.pi / 2, 25)
    crack = dnl.Crack(np.vstack([np.column_stack([np.cos(t), 0 * t, np.sin(t)]).round(3), [0, 0, 0]]))
    bcs = [dnl.Dirichlet(plane(axis, 0), 0.5, component=axis) for axis in (0, 2)]
    bcs.append(dnl.Pressure(crack, lambda x: (x[0] ** 2 + x[2] ** 2) ** 2))
    solution = solve(block.mesh, 0.25, bcs, crack, petsc_options={"ksp_rtol": 1e-5})
    (front,) = solution.fronts(crack)
    assert front[[0, -1]] == pytest.approx(np.array([[1, 0, 0], [0, 0, 1]]), abs=1e-3)
    assert np.linalg.norm(front, axis=1) == pytest.approx(1, abs=1e-3)
    # Sneddon's integral of the pressure times r / √(1 - r²).
    assert_within(
        0.03, solution.stress_intensity(crack, front[::4]), np.array([16 / 15 / np.sqrt(np.pi), 0, 0])
    )


@pytest.mark.serial
def test_semicircular_surface_crack_up_to_the_surface():
    """Newman and Raju's equation, which is good to a few per cent."""
    block = Specimen([[-40, 0, 40], [-40, 0, 40], [0, 40]], 17, simplices=True)
    crack = dnl.Crack.ellipse([0, 0, 0], block([1, 0, 0]), [0, 0, 1])
    solution = solve(block.mesh, 0.25, block.pulled(1, -40, 40), crack, petsc_options=LOOSE)
    (front,) = solution.fronts(0)
    assert front[[0, -1], 2] == pytest.approx(0, abs=1e-3) and len(front) == 61
    known = 1.04 * (1 + 0.1 * (1 - front[::5, 2]) ** 2) * np.sqrt(np.pi / 2.464)
    assert solution.stress_intensity(0, front[::5])[:, 0] == pytest.approx(known, rel=0.03)
    with pytest.raises(dnl.InputError, match="no tip inside the body"):
        solution.stress_intensity(0, [[0, 0, -1]])


@pytest.mark.serial
@pytest.mark.parametrize("hook", [1e-4, 3e-3])
def test_a_tiny_hook_at_the_tip_has_the_k_of_a_kink(hook):
    """Cotterell and Rice (1980), for a kink of 15° from a tip in pure opening."""
    half = np.radians(15) / 2
    crack = dnl.Crack([[-1, 0], [1, 0], [1 + hook * np.cos(2 * half), hook * np.sin(2 * half)]])
    solution = solve(wide_plate(), 1 / 6, [dnl.Pressure("*", -1.0)], crack)
    known = np.sqrt(np.pi) * np.cos(half) ** 2 * np.array([np.cos(half), np.sin(half)])
    assert_within(0.03, np.abs(solution.stress_intensity(crack, -1)), known)


@pytest.mark.serial
@pytest.mark.parametrize("dry", [5e-4, 0.01, 0.04])
def test_a_pressure_that_ends_just_short_of_the_tip(dry):
    crack = dnl.Crack([[-1, 0], [1, 0]])
    solution = solve(wide_plate(), 1 / 6, [dnl.Pressure(crack, lambda x: np.abs(x[0]) < 1 - dry)], crack)
    known = 2 / np.sqrt(np.pi) * np.arcsin(1 - dry)
    assert_within(0.03, solution.stress_intensity(crack, -1), np.array([known, 0]))


@pytest.mark.parametrize(
    ("cracks", "cause"),
    [
        ([[[-1, 0], [1, 0]], [[0, 0], [1, 0]]], "ends together with another crack"),
        alone([[[-1, 0], [1, 0], [-0.5, 0]]], "folds back on itself"),
    ],
)
def test_a_tip_that_is_drawn_twice_is_warned_of(cracks, cause):
    model = dnl.LPS(0.2, E=1, nu=0.3)
    with pytest.warns(dnl.AccuracyWarning, match=cause + r" near \(1"):
        dnl.NonlocalProblem(wide_plate(), model, cracks=list(map(dnl.Crack, cracks)), region="auto")


@pytest.mark.parametrize(("dim", "nu"), [(2, 0.4995), alone(3, 0.46)])
def test_nearly_incompressible_material_gets_one_warning_from_each_use_of_k(dim, nu):
    crack = dnl.Crack([[-1, 0], [1, 0]]) if dim == 2 else dnl.Crack.ellipse([0, 0, 0], [1, 0, 0], [0, 1, 0])
    problem = dnl.NonlocalProblem(
        box([200] * dim, 2, low=-100.0),
        dnl.LPS(0.25, E=1, nu=nu, fracture_energy=1),
        [dnl.Pressure("*", -1.0)],
        cracks=[crack],
        region="auto",
        petsc_options=LOOSE,
    )
    uses = [
        lambda: problem.solve().stress_intensity(crack, 0 if dim == 2 else [[1, 0, 0], [0, 1, 0]]),
        lambda: list(problem.grow(length=0.2)),
        *[lambda: problem.energy_release_rate(crack, 0)] * (dim == 2),
    ]
    for use in uses:
        with pytest.warns(dnl.AccuracyWarning) as caught:
            use()
        assert sum(f"Poisson's ratio of {nu}." in str(each.message) for each in caught) == 1
