"""Stress intensity factors against handbook values, and what is said when they cannot be trusted."""

import crack_accuracy as known
import numpy as np
import pytest
from bodies import box, long, plane, stock
from specimens import ANGLES, Specimen

import dolfinx_nonlocal as dnl

PULLED = [dnl.Neumann(plane(1, 0), [0, -1]), dnl.Neumann(plane(1, 1), [0, 1])]


@pytest.mark.parametrize("degrees", ANGLES)
@pytest.mark.serial
def test_edge_crack(degrees):
    assert known.edge_crack(degrees) == pytest.approx([1, 0], abs=0.015)  # The README's claim.


@pytest.mark.serial
@pytest.mark.parametrize("degrees", [long(0), 17, long(45)])
def test_inclined_crack(degrees):
    assert known.inclined_crack(degrees) == pytest.approx(1, abs=0.015)  # The README's claim.


@pytest.mark.study
@pytest.mark.parametrize("load", ["tension", "pressure", "inclined"])
@pytest.mark.parametrize("degrees", ANGLES)
def test_penny(degrees, load):
    exact = 1 if load == "inclined" else [1, 0, 0]
    assert np.abs(known.penny(degrees, load) - exact).max() < 0.05  # The README's claim.


@pytest.mark.serial
def test_quarter_of_a_penny_between_planes_of_symmetry():
    angles = np.linspace(0, 2 * np.pi, 96, endpoint=False)
    crack = dnl.Crack(np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)]))
    bcs = [dnl.Pressure(crack, 1), *(dnl.Dirichlet(plane(axis, 0), 0, component=axis) for axis in (0, 2))]
    mesh, options = Specimen([[0, 3.5], [-3.5, 3.5], [0, 3.5]]).mesh, {"ksp_rtol": 1e-4}
    problem = dnl.NonlocalProblem(
        mesh, dnl.LPS(0.25, E=1, nu=0.3), bcs, cracks=[crack], degree=1, petsc_options=options
    )
    factors = problem.solve().stress_intensity(crack, crack.points[[10, 12]]) / (2 / np.sqrt(np.pi))
    assert factors == pytest.approx(np.array([[1, 0, 0]] * 2), abs=0.04)


def test_straight_front_has_the_factors_of_the_plane_problems():
    """Between planes of symmetry, a slab is in plane strain."""
    model, tip, found = dnl.LPS(0.1, E=1, nu=0.3), [0.5, 0.53], []
    for dim in (2, 3):
        body = Specimen([[0, 1], [0, 1], [0, 0.5]][:dim], 17)
        bcs = [dnl.Dirichlet(body.side(1, y), body([y, y, 0][:dim])) for y in (0, 1)]
        bcs += [dnl.Dirichlet(plane(2, z), 0, component=2) for z in (0, 0.5) if dim == 3]
        points = [[0, 0.53], tip] if dim == 2 else [[0, 0.53, 0], [0, 0.53, 0.5], [*tip, 0.5], [*tip, 0]]
        solution = dnl.NonlocalProblem(body.mesh, model, bcs, cracks=[body.crack(points)], degree=1).solve()
        found.append(solution.stress_intensity(0, -1 if dim == 2 else body([[*tip, 0.25]])))
    assert np.abs(found[1][0]) == pytest.approx([*np.abs(found[0]), 0], abs=0.03 * found[0][0])


@pytest.mark.parametrize("degrees", [0, 17])
@pytest.mark.serial
def test_pressure_in_a_crack_acts_as_tension_does(degrees):
    plate, model = Specimen([[0, 1], [-1, 1]], degrees), dnl.LPS(0.05, E=7, nu=0.2)
    crack = plate.crack([[0.2, 0], [0.8, 0]])
    pulled, pressed = (
        dnl.NonlocalProblem(plate.mesh, model, bcs, cracks=[crack], degree=2)
        for bcs in (plate.pulled(1, -1, 1), [dnl.Pressure(crack, 1)])
    )
    factors = pressed.solve().stress_intensity(crack, 0)
    assert factors == pytest.approx(pulled.solve().stress_intensity(crack, 0), abs=0.015 * factors[0])
    # Feddersen's secant formula, for a crack across 0.6 of the width.
    assert factors[0] == pytest.approx(np.sqrt(0.3 * np.pi / np.cos(0.3 * np.pi)), rel=0.02)
    assert pressed.energy_release_rate(crack, 0) == pytest.approx(factors[0] ** 2 * 0.96 / 7, rel=0.03)


@pytest.mark.serial
def test_release_rate_agrees_under_a_body_force_and_a_prescribed_displacement():
    plate = Specimen([[0, 1], [0, 1]], 17)
    bcs = [dnl.Dirichlet(plate.side(1, y), plate([-y, y])) for y in (0, 1)]
    problem = dnl.NonlocalProblem(
        plate.mesh,
        known.solid(0.03),
        bcs,
        source=[3, 4],
        cracks=[plate.crack([[0, 0.4], [0.45, 0.5]])],
        degree=2,
    )
    factors = problem.solve().stress_intensity(0, -1)
    assert problem.energy_release_rate(0, -1) == pytest.approx(factors @ factors, rel=0.03)


@pytest.mark.parametrize(
    ("cracks", "message"),
    [
        ([[[0, 0.5], [0.9, 0.5]]], "the boundary is 0.1 away.* horizon of 0.035"),
        ([[[0, 0.5], [0.4, 0.5], [0.48, 0.56]]], "a kink is 0.1 away"),
        ([[[0.2, 0.5], [0.4, 0.5]], [[0.5, 0.5], [0.8, 0.5]]], "another crack is 0.1 away"),
        ([[[0.4, 0.5], [0.5, 0.5]]], "other end is 0.1 away"),
    ],
)
def test_tip_near_an_obstacle_warns(cracks, message):
    cracks = [dnl.Crack(points) for points in cracks]
    solution = dnl.NonlocalProblem(box([1, 1]), known.solid(0.05), PULLED, cracks=cracks, degree=2).solve()
    with pytest.warns(dnl.AccuracyWarning, match=message):
        assert solution.stress_intensity(0, -1)[0] > 0


def test_tip_near_another_material_warns():
    model = dnl.LPS(0.06, E={"matrix": 1, "inclusion": 3}, nu=0.3)
    bcs = [dnl.Dirichlet(plane(1, y), [0, y]) for y in (-1, 1)]
    solution = dnl.NonlocalProblem(
        stock("inclusion", 0.2), model, bcs, cracks=[dnl.Crack([[-1, 0], [-0.4, 0]])]
    ).solve()
    with pytest.warns(dnl.AccuracyWarning, match="another material"):
        solution.stress_intensity(0, -1)


def test_mistakes_are_refused():
    edge, model = dnl.Crack([[0, 0.5], [0.4, 0.5]]), known.solid(0.1)
    solid = dnl.NonlocalProblem(box([1, 1]), model, PULLED, cracks=[edge]).solve()
    heat = dnl.NonlocalProblem(box([1, 1]), dnl.Poisson(0.1), cracks=[edge]).solve()
    flake = dnl.Crack([[0.2, 0.2, 0.5], [0.8, 0.2, 0.5], [0.5, 0.8, 0.5]])
    block = dnl.NonlocalProblem(
        box([1, 1, 1], 1), dnl.LPS(0.2, E=1, nu=0.3), cracks=[flake], degree=1
    ).solve()
    mistakes = {
        "no tip inside the body": lambda: solid.stress_intensity(edge, 0),
        "not one of the problem's 1 cracks": lambda: solid.stress_intensity(1, 0),
        "no stress intensity": lambda: heat.stress_intensity(edge, -1),
        "not on the front": lambda: block.stress_intensity(flake, [[0.5, 0.4, 0.5]]),
        "Pass it in cracks": lambda: dnl.NonlocalProblem(box([1, 1]), model, [dnl.Pressure(edge, 1)]),
        "Only Pressure and Contact can": lambda: dnl.Neumann(edge, [0, 1]),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            mistake()
