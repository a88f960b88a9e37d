"""Wall bonds against exact solutions and meshed slits, with the body turned against the lattice."""

import crack_accuracy as known
import numpy as np
import pytest
import wall_accuracy
from bodies import box, gather, long, plane, stock
from specimens import ANGLES, Specimen, largest, with_walls

import dolfinx_nonlocal as dnl


@pytest.mark.parametrize(("dim", "degrees"), [(2, 0), (2, 17), (2, 45), (3, 17), long(3, 0), long(3, 45)])
@pytest.mark.serial
def test_uniform_stress(dim, degrees):
    energy, error = wall_accuracy.uniform_stress(dim, degrees)
    assert energy == pytest.approx(1, abs=0.005) and error < 0.15


@pytest.mark.serial
@pytest.mark.parametrize("nu", [0, 0.3, 0.49])
@pytest.mark.parametrize(("dim", "degrees"), [(2, 0), (2, 17), (2, 45), *(long(3, a) for a in ANGLES)])
def test_pure_bending(dim, degrees, nu):
    assert wall_accuracy.bending(dim, degrees, nu) == pytest.approx(1, abs=0.025 if degrees else 0.05)


@pytest.mark.serial
def test_double_cantilever_beam_of_the_published_case():
    assert known.slit_cantilever(0.6, False) == pytest.approx(8.411e-4, rel=1e-3)
    assert known.cantilever(0, clamped=False) == pytest.approx([1, 1, 1], abs=0.02)


@pytest.mark.serial
@pytest.mark.parametrize("degrees", ANGLES)
def test_double_cantilever_beam_with_clamped_grips(degrees):
    # At 0° its walls lie on rows of particles.
    bars = [0.02, 0.02, 0.03] if degrees else [0.05, 0.05, 0.06]
    assert (np.abs(known.cantilever(degrees) - 1) < bars).all()


@pytest.mark.serial
@pytest.mark.parametrize("kind", known.SUPPORTS)
@pytest.mark.parametrize("degrees", ANGLES)
def test_crack_stores_the_energy_of_a_meshed_slit(degrees, kind):
    assert known.notched_square(degrees, kind) == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(("dim", "degrees"), [(2, 0), (2, 17), (2, 45), (3, 17)])
def test_body_that_is_cut_through_carries_nothing(dim, degrees):
    body = Specimen([[0, 1]] * dim, degrees)
    bcs = [dnl.Dirichlet(body.side(1, y), body([0.3 * y, y, 0][:dim])) for y in (0, 1)]
    crack = body.crack(
        [[0, 0.4], [1, 0.6]] if dim == 2 else [[0, 0.4, 0], [1, 0.6, 0], [1, 0.6, 1], [0, 0.4, 1]]
    )
    intact, cut = (
        dnl.NonlocalProblem(
            body.mesh, dnl.LPS(0.1 * dim - 0.1, E=1, nu=0.3), bcs, cracks=cracks, degree=2
        ).solve()
        for cracks in ([], [crack])
    )
    assert largest(cut.stress()) < 1e-6 * largest(intact.stress()) and cut.energy() < 1e-6 * intact.energy()
    assert np.abs(cut.reaction(bcs[1])).max() < 1e-6 * np.abs(intact.reaction(bcs[1])).max()


@pytest.mark.serial
def test_half_model_has_the_stress_of_the_whole():
    model, crack = dnl.LPS(0.04, E=1, nu=0.3), dnl.Crack([[-0.3, 0.013], [0.3, 0.013]])
    grips = [dnl.Dirichlet(plane(1, y), [0, y]) for y in (-1, 1)]
    whole = dnl.NonlocalProblem(box([2, 2], low=-1.0), model, grips, cracks=[crack], degree=2).solve()
    bcs = [*grips, dnl.Dirichlet(plane(0, 0), 0, component=0)]
    half = dnl.NonlocalProblem(Specimen([[0, 1], [-1, 1]]).mesh, model, bcs, cracks=[crack], degree=2).solve()
    x = gather(half)
    away = np.linalg.norm(x - crack.points[1], axis=1) > model.horizon
    expected = gather(whole, whole.stress())[gather(whole)[:, 0] > -1e-9]
    assert np.abs(gather(half, half.stress()) - expected)[away].max() < 0.05 * np.abs(expected).max()
    assert half.energy() == pytest.approx(whole.energy() / 2, rel=1e-3)


@pytest.mark.parametrize(("dim", "degrees"), [(2, 0), (2, 17), (2, 45), (3, 17)])
@pytest.mark.serial
def test_temperature_stays_within_its_data(dim, degrees):
    body = Specimen([[0, 1]] * dim, degrees)
    crack = body.crack(
        [[0, 0.5], [0.9, 0.5]] if dim == 2 else [[0, 0.5, 0], [0.9, 0.5, 0], [0.9, 0.5, 1], [0, 0.5, 1]]
    )
    bcs = [dnl.Dirichlet(body.side(1, y), y) for y in (0, 1)]
    solution = dnl.NonlocalProblem(
        body.mesh, dnl.Poisson(0.06 * dim - 0.06), bcs, cracks=[crack], degree=2
    ).solve()
    assert largest(solution.u - 0.5) < 0.51
    assert (
        solution.reaction(bcs[1])
        == pytest.approx(-solution.reaction(bcs[0]))
        == pytest.approx(2 * solution.energy())
    )
    # A conformal map gives the resistance that the ligament of 0.1 adds.
    assert solution.reaction(bcs[1]) == pytest.approx(
        1 / (1 - 4 / np.pi * np.log(np.sin(np.pi / 20))), rel=0.05
    )


def test_curved_walls_and_two_materials():
    ring = with_walls(stock("annulus", 0.1), dnl.LPS(0.08, E=1, nu=0.3), [dnl.Pressure("inner", 1)])
    # Lamé: the work of the pressure on the bore.
    assert ring.energy() == pytest.approx(np.pi * 1.3 * (0.4 + 2.25) / 1.25, rel=0.005)
    model = dnl.LPS(0.04, E={"matrix": 1, "inclusion": 10}, nu=0.3)
    bcs = [dnl.Dirichlet(plane(0, x), [x, 0]) for x in (-1, 1)]
    mesh = stock("inclusion", 0.1)
    assert with_walls(mesh, model, bcs).energy() == pytest.approx(
        dnl.NonlocalProblem(mesh, model, bcs).solve().energy(), rel=0.005
    )


def test_reactions_balance_the_loads_and_volume_data_stay_fixed():
    crack = dnl.Crack([[0.3, 0.4], [0.7, 0.55]])
    bcs = [
        dnl.VolumeConstraint(plane(1, 0), lambda x: [0.1 * x[1], 0 * x[0]]),
        dnl.Dirichlet(plane(0, 0), 0, component=0),
        dnl.Neumann(plane(1, 1), lambda x: [x[0], 2 + 0 * x[0]]),
        dnl.Pressure(crack, 3),
    ]
    solution = dnl.NonlocalProblem(
        box([1, 1]), dnl.LPS(0.05, E=1, nu=0.3), bcs, source=[1, -0.5], cracks=[crack]
    ).solve()
    layer = solution.x[:, 1] <= 0.1 + 1e-9
    assert np.array_equal(solution.fixed.all(axis=1), layer)
    assert np.allclose(solution.u[layer], solution.x[layer, ::-1] * [0.1, 0])
    assert solution.reaction(bcs[0]) + solution.reaction(bcs[1]) == pytest.approx([-1.5, -1.5], abs=1e-8)


def test_faces_that_overlap_warn():
    bcs = [dnl.Dirichlet(plane(1, y), [0, -y]) for y in (0, 1)]
    problem = dnl.NonlocalProblem(
        box([1, 1]), dnl.LPS(0.05, E=1, nu=0.3), bcs, cracks=[dnl.Crack([[0.3, 0.5], [0.7, 0.55]])]
    )
    with pytest.warns(dnl.AccuracyWarning, match="overlap.*Add Contact"):
        assert problem.solve().stress_intensity(0, 0)[0] < 0
