"""Growing cracks against handbook values, meshed slits and the balance of energy, and how growth ends."""

import itertools
import warnings

from mpi4py import MPI

import growth_accuracy as known
import numpy as np
import pytest
from bodies import box, from_geo, gather, long, plane, stock
from specimens import Specimen, largest

import dolfinx_nonlocal as dnl

SOLID = dnl.LPS(0.05, E=1, nu=0.3, plane="stress", fracture_energy=1)
EDGE = [dnl.Crack([[0, 0.5], [0.4, 0.5]])]
MOVED = [dnl.Dirichlet(plane(1, y), [0, y]) for y in (0, 1)]
PULLED = [dnl.Neumann(plane(1, y), [0, 2 * y - 1]) for y in (0, 1)]


def grow(bcs, cracks=EDGE, model=SOLID, mesh=None, **options):
    return dnl.NonlocalProblem(mesh or box([1, 1]), model, bcs, cracks=cracks, degree=2).grow(**options)


@pytest.mark.serial
@pytest.mark.parametrize("degrees", [long(0), 10, long(22), 45])
def test_edge_crack_runs_straight_at_the_handbook_load(degrees):
    angle, error = known.edge_crack(degrees)
    assert abs(angle) < 1 and error < 0.02


@pytest.mark.serial
def test_double_cantilever_beam():
    assert known.cantilever() < 0.03


@pytest.mark.serial
@pytest.mark.parametrize("horizon", [0.04, long(0.01)])
def test_notched_square_in_shear(horizon):
    first, *others = (known.shear_path(*case) for case in ((0.02, 0), (0.02, 22), (horizon, 0)))
    for path in (first, *others):
        assert np.degrees(np.arctan2(*(path[1] - path[0])[::-1])) == pytest.approx(-70.5, abs=2)
    assert max(known.gap_between(first, path) for path in others) < 0.01


@pytest.mark.study
def test_notched_square_in_tension_takes_the_fracture_energy():
    assert known.tension()[1] == pytest.approx(1, abs=0.05)


@pytest.mark.serial
def test_fatigue_life():
    assert known.fatigue(17) == pytest.approx(1, abs=0.05)


def test_path_is_the_same_on_any_ranks():
    assert (
        np.abs(known.shear_path(0.05, 10, 0.25) - known.shear_path(0.05, 10, 0.25, MPI.COMM_SELF)).max()
        < 1e-6
    )


@pytest.mark.serial
def test_offset_cracks_curve_towards_each_other_and_stay_symmetric():
    plate = Specimen([[-1, 1], [-1, 1]], 10)
    cracks = [plate.crack(sign * np.array([[1, 0.1], [0.3, 0.1]])) for sign in (1, -1)]
    bcs = [dnl.Dirichlet(plate.side(1, y), plate([0, y])) for y in (-1, 1)]
    *_, last = grow(
        bcs, cracks, dnl.LPS(0.04, E=1, nu=0.3, fracture_energy=1), plate.mesh, length=1.1, step=0.06
    )
    upper, lower = (plate.own(crack.points.T).T for crack in last.cracks)
    assert np.abs(upper + lower).max() < 0.01
    assert upper[-1, 0] < -0.1 and upper[-1, 1] < upper[:, 1].max() - 0.02


def test_states_are_scaled_solutions_and_nothing_else_changes():
    bcs = [MOVED[0], dnl.Neumann(plane(1, 1), [0.1, 1]), dnl.Pressure(EDGE[0], 0.5)]
    model = dnl.LPS(0.05, E=2, nu=0.3, fracture_energy=3, expansion=0.1)
    options = {"source": [0, 0.3], "temperature": lambda x: x[0], "degree": 2}
    problem = dnl.NonlocalProblem(box([1, 1]), model, bcs, cracks=EDGE, **options)
    before = problem.solve()
    first, second, third = problem.grow(length=0.3, step=0.15)
    assert first.cracks == EDGE and len(EDGE[0].points) == 2 and len(third.cracks[0].points) == 4
    assert np.allclose(first.u, first.load_factor * before.u)
    assert np.allclose(problem.solve().u, before.u, rtol=1e-10, atol=1e-10 * before.l2_error(0))
    assert (before.load_factor, before.cycles) == (1, 0) and first.load_factor > second.load_factor
    bcs[2] = dnl.Pressure(second.cracks[0], 0.5)
    fresh, factor = (
        dnl.NonlocalProblem(box([1, 1]), model, bcs, cracks=second.cracks, **options).solve(),
        second.load_factor,
    )
    for ask in (
        lambda s: s.reaction(bcs[0]),
        lambda s: s.stress([[0.7, 0.2]]),
        lambda s: s.stress_intensity(0, -1),
    ):
        assert ask(second) == pytest.approx(factor * ask(fresh), abs=1e-4 * np.abs(ask(second)).max())
    assert second.energy() == pytest.approx(factor**2 * fresh.energy(), rel=1e-5)
    assert np.allclose(second.local.x.array, factor * fresh.local.x.array)
    assert second.stress_intensity(EDGE[0], -1)[0] ** 2 * 0.91 / 2 == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("bcs", [MOVED, PULLED], ids=["moved", "pulled"])
def test_growth_ends_cleanly_when_the_body_falls_apart(bcs):
    states = list(grow(bcs, [dnl.Crack([[0.6, 0.5], [0, 0.5]])], step=0.1))
    assert states[-1].cracks[0].points[0] == pytest.approx([1, 0.5], abs=0.01) and len(states) > 3
    assert (
        states[-1].load_factor
        == states[-1].energy()
        == largest(states[-1].stress())
        == 0
        < states[-2].load_factor
    )


@pytest.mark.serial
def test_other_cracks_rest_once_the_body_is_cut_through():
    cracks = [dnl.Crack([[0, 0.7], [0.6, 0.7]]), dnl.Crack([[0, 0.25], [0.2, 0.25]])]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The faces")  # The short crack lies in the long one's shadow.
        *_, last = grow(MOVED, cracks, step=0.1)
    assert (
        last.load_factor == 0
        and last.cracks[1] is cracks[1]
        and last.cracks[0].points[-1, 0] == pytest.approx(1)
    )


@pytest.mark.serial
def test_tip_runs_into_a_hole_or_another_crack():
    text = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.65, 0.4, 0, 0.1};'
    mesh = from_geo(text + "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}", size=0.1)
    *_, last = grow(
        MOVED, [dnl.Crack([[0, 0.5], [0.25, 0.5]])], dnl.LPS(0.03, E=1, nu=0.3, fracture_energy=1), mesh
    )
    assert (
        np.linalg.norm(last.cracks[0].points[-1] - [0.65, 0.4]) == pytest.approx(0.1, abs=1e-4)
        and last.load_factor > 0
    )
    *_, last = grow(MOVED, [*EDGE, dnl.Crack([[1, 0.5], [0.7, 0.5]])])
    assert (
        last.cracks[0].points[-1] == pytest.approx(last.cracks[1].points[-1], abs=0.005)
        and last.load_factor == 0
    )


@pytest.mark.serial
def test_tip_stops_at_another_material_and_where_nothing_breaks():
    bcs, cracks = [dnl.Dirichlet(plane(1, y), [0, y]) for y in (-1, 1)], [dnl.Crack([[-1, 0], [-0.7, 0]])]
    model = dnl.LPS(0.05, E={"matrix": 1, "inclusion": 2}, nu=0.3, fracture_energy=1)
    with pytest.warns(dnl.AccuracyWarning, match="near another material, and stops"):
        *_, last = grow(bcs, cracks, model, stock("inclusion", 0.2), step=0.1)
    assert -0.5 < last.cracks[0].points[-1, 0] < -0.38
    model = dnl.LPS(0.05, E=1, nu=0.3, fracture_energy={"matrix": 1, "inclusion": np.inf})
    *_, last = grow(bcs, cracks, model, stock("inclusion", 0.2), step=0.15)
    assert last.cracks[0].points[-1, 0] == pytest.approx(-0.3, abs=0.01)


@pytest.mark.serial
def test_closed_tip_does_not_move():
    bent = [dnl.Neumann(plane(1, y), lambda x, y=y: [0 * x[0], (2 * y - 1) * (x[0] - 0.5)]) for y in (0, 1)]
    cracks = [dnl.Crack([[0, 0.5], [0.2, 0.5]]), dnl.Crack([[1, 0.5], [0.8, 0.5]])]
    with pytest.warns(dnl.AccuracyWarning, match="overlap"):
        *_, last = grow(bent, cracks, length=0.1)
    assert [len(crack.points) for crack in last.cracks] == [2, 4]
    with pytest.warns(dnl.AccuracyWarning, match="nothing grows"):
        assert len(list(grow(PULLED, [dnl.Crack([[0.5, 0.3], [0.5, 0.7]])]))) == 1


@pytest.mark.serial
def test_fatigue_moves_every_tip_and_ends_at_the_fracture_energy():
    cracks = [dnl.Crack([[0, 0.5], [0.3, 0.5]]), dnl.Crack([[2, 0.5], [1.8, 0.5]])]
    model = dnl.LPS(0.04, E=1, nu=0, fracture_energy=9)
    states = list(grow(PULLED, cracks, model, box([2, 1]), paris=(1e-3, 2)))
    factors = [state.stress_intensity(0, -1)[0] for state in states[-2:]]
    assert factors[0] < 3 and factors[1] == pytest.approx(3, rel=0.015)
    assert {state.load_factor for state in states} == {1} and states[-1].ended == "critical"
    assert all(a.cycles < b.cycles for a, b in itertools.pairwise(states))
    # The short crack must have gone as far as Paris' law says, less what it is still owed.
    rates = [1e-3 * state.stress_intensity(1, -1)[0] ** 2 for state in states]
    gone = 1.8 - states[-1].cracks[1].points[-1, 0]
    assert gone > 0.03 and gone == pytest.approx(
        np.trapezoid(rates, [state.cycles for state in states]), abs=0.02
    )
    assert gather(states[-1], states[-1].damage).sum() > gather(states[0], states[0].damage).sum()


def test_mistakes_are_refused_at_the_call():
    mistakes = {
        "needs an elastic model": lambda: grow([], model=dnl.Poisson(0.1)),
        "needs a crack": lambda: grow(MOVED, []),
        "needs the model's fracture_energy": lambda: grow(MOVED, model=dnl.LPS(0.1, E=1, nu=0.3)),
        "too short for the horizon 0.05: it must be at least 0.025": lambda: grow(MOVED, step=0.01),
        "length must be positive": lambda: grow(MOVED, length=-1),
        r"paris must be \(C, m\)": lambda: grow(MOVED, paris=3),
        "drop must be": lambda: grow(MOVED, drop=20),
        "drop is for a rising load": lambda: grow(MOVED, drop=0.2, paris=(1, 3)),
        "fracture_energy must be positive": lambda: dnl.LPS(0.1, E=1, nu=0.3, fracture_energy=0),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            mistake()
