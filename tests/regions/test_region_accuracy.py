"""Particles in a region, against exact solutions and against particles in the whole body."""

import numpy as np
import pytest
import region_accuracy as study
from bodies import alone, gather, long, stock
from growth_accuracy import notched_square
from specimens import Specimen, largest

import dolfinx_nonlocal as dnl


@pytest.mark.parametrize("jagged", [False, True], ids=["straight", "jagged"])
@pytest.mark.parametrize(("dim", "degrees"), [alone(2, 0), (2, 17), alone(3, 17), long(3, 0), long(3, 45)])
def test_uniform_stress_crosses_the_edge(dim, degrees, jagged):
    energy, error = study.uniform_stress(dim, degrees, jagged)
    assert energy == pytest.approx(1, abs=0.005) and error < 0.15


@pytest.mark.parametrize("degrees", [long(0), alone(17), long(45)])
def test_inclined_crack_in_a_plate_100_times_as_wide(degrees):
    factors, share = study.inclined_crack(degrees)
    assert factors == pytest.approx(1, abs=0.015) and share < 0.01


@pytest.mark.parametrize("degrees", [long(0), alone(17), long(45)])
def test_double_cantilever_beam(degrees):
    assert study.cantilever(degrees) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("degrees", [long(0), alone(17)])
def test_growth_takes_the_same_path_at_the_same_load(degrees):
    loads, paths = study.growth(degrees)
    assert loads < 0.02 and paths < 0.02


@pytest.mark.parametrize("degrees", [long(0), long(17), long(45)])
def test_surface_crack(degrees):
    assert study.surface_crack(degrees) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("degrees", [long(0), long(17), alone(45)])
def test_ellipse_is_right_around_its_sharp_ends(degrees):
    assert study.ellipse(degrees, 2) == pytest.approx(1, abs=0.02)


@pytest.mark.serial
def test_bend_that_spoils_the_stress_intensity_gets_a_warning():
    """The ends of this ellipse have a radius of 1.4 horizons, and K beside them is 5% off."""
    with pytest.warns(dnl.AccuracyWarning, match="sharp bend of the front"):
        study.ellipse(17, 2.1, horizons=3)


@pytest.mark.parametrize("degrees", [alone(0), long(17)])
def test_penny_is_right_up_to_the_poissons_ratio_that_gets_a_warning(degrees):
    assert study.ellipse(degrees, 1, nu=0.45) == pytest.approx(1, abs=0.03)


def test_region_follows_a_crack_until_the_body_separates():
    forces = []
    for region in (None, "auto"):
        problem, square = notched_square(0.025, [0, 1], 17, region=region)
        states = list(problem.grow(step=0.1))
        forces.append([state.reaction(square.side(1, 1)) @ square([0, 1]) for state in states])
    assert forces[1] == pytest.approx(forces[0], rel=0.02) and forces[1][-1] == 0
    assert square.own(states[-1].cracks[0].points[-1:].T)[:, 0] == pytest.approx([1, 0.5], abs=0.02)
    assert square.own(gather(states[0]).T)[0].max() < 0.9 < square.own(gather(states[-1]).T)[0].max()


@pytest.mark.serial
def test_insulating_crack_in_a_flow_of_heat():
    """The temperature jumps by 2 q √(a² - x²) / κ."""
    plate = Specimen([[-40, 0, 40]] * 2, 17, simplices=True)
    bcs = [dnl.Dirichlet(plate.side(1, -40), 0), dnl.Neumann(plate.side(1, 40), 3)]
    cracks = [plate.crack([[2, 1], [4, 1]])]
    problem = dnl.NonlocalProblem(
        plate.mesh, dnl.Poisson(1 / 16, conductivity=2), bcs, cracks=cracks, region="auto"
    )
    solution = problem.solve()
    below, above, far = solution.eval(plate([[3, 1 - 1e-6], [3, 1 + 1e-6], [-30, -20]]))
    assert above - below == pytest.approx(3, rel=0.015) and far == pytest.approx(30, rel=1e-3)
    assert solution.flux(plate([[-30, -20]]))[0] == pytest.approx(plate([0, -3]), abs=0.01)
    assert solution.reaction(bcs[0]) == pytest.approx(-240, rel=1e-6)
    assert problem.energy_release_rate(0, 0) == pytest.approx(np.pi * 9 / 2 / 2, rel=0.03)


def test_cracks_far_apart_each_get_a_part():
    plate = Specimen([[-50, 0, 50]] * 2, 17, simplices=True)
    cracks = [plate.crack([[-21, 3], [-19, 3]]), plate.crack([[18, -5], [22, -5]])]
    model = dnl.LPS(0.2, E=1, nu=0.3)
    bcs = [dnl.Pressure(cracks[0], 2), *plate.pulled(1, -50, 50)]
    solution = dnl.NonlocalProblem(plate.mesh, model, bcs, cracks=cracks, region="auto").solve()
    found = [solution.stress_intensity(crack, 0)[0] for crack in cracks]
    assert found == pytest.approx([3 * np.sqrt(np.pi), np.sqrt(2 * np.pi)], rel=0.015)
    assert np.abs(plate.own(gather(solution).T)[0]).min() > 10


@pytest.mark.serial
def test_refined_cells_keep_a_curved_wall():
    """A short crack at the bore of a ring has K = 1.12 σ √(πa), with Lamé's hoop stress near its middle."""
    ring, depth = stock("annulus", 0.25, 2), 0.004
    crack = dnl.Crack(np.outer([0.99, 1 + depth], [np.cos(0.1), np.sin(0.1)]))
    model = dnl.LPS(depth / 6, E=1, nu=0.3)
    solution = dnl.NonlocalProblem(
        ring, model, [dnl.Pressure("outer", -1)], cracks=[crack], region="auto"
    ).solve()
    assert np.linalg.norm(gather(solution), axis=1).min() == pytest.approx(1, abs=2e-5)
    hoop = 1.8 * (1 + (1 + 0.6 * depth) ** -2)
    assert solution.stress_intensity(crack, -1)[0] == pytest.approx(
        1.1215 * hoop * np.sqrt(np.pi * depth), rel=0.02
    )


@pytest.mark.parametrize("strategy", [alone("NtD"), "NtN"])
def test_conversion_on_a_region_is_that_of_its_cells_alone(strategy):
    """The edge takes the local solution, which is exact here: the quartic has a nonlocal correction."""
    whole = Specimen([np.linspace(0, 1, 5), np.linspace(0, 1, 5)], 17)
    part = Specimen([[0, 0.25, 0.5], [0, 0.25, 0.5, 0.75]], 17)

    def quartic(x):
        return whole.own(x)[0] ** 4

    found = []
    for body, top, right, region in (
        (whole, 1, 1, lambda x: (whole.own(x).T < [0.51, 0.76]).all(axis=1)),
        (part, 0.75, 0.5, None),
    ):
        held = [body.side(1, 0), body.side(1, top), body.side(0, right)]
        bcs = [dnl.Neumann(body.side(0, 0), 0, strategy=strategy), dnl.Dirichlet(held, quartic)]
        options = {"source": lambda x: -12 * whole.own(x)[0] ** 2, "degree": 4}
        found.append(dnl.NonlocalProblem(body.mesh, dnl.Poisson(0.06), bcs, region=region, **options).solve())
    corrections = [gather(solution, solution.u - solution.u_local) for solution in found]
    assert np.array_equal(gather(found[0]), gather(found[1])) and largest(corrections[1]) > 1e-5
    assert corrections[0] == pytest.approx(corrections[1], abs=1e-4 * largest(corrections[1]))
    assert found[0].eval(whole([[0.9, 0.9]])) == pytest.approx(0.9**4, abs=1e-7)
    assert found[0].flux(whole([[0.9, 0.9]]))[0] == pytest.approx(whole([-4 * 0.9**3, 0]), abs=1e-6)
    assert found[0].energy() == pytest.approx(8 / 7, rel=1e-3)
