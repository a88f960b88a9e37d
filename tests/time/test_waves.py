"""Elastodynamics without breaking, against exact solutions, finite elements and the static solve."""

import re
import time

import dolfinx
import numba
import numpy as np
import pytest
import time_accuracy
from bodies import COMM, alone, box, gather, long, plane

import dolfinx_nonlocal as dnl


def solid(horizon=0.15, **options):
    return dnl.LPS(horizon, **{"E": 1, "nu": 0.3, "density": 1, **options})


def imbalance(state):
    return sum(state.energies.values()) / state.energies["work"] - 2


@pytest.mark.parametrize(("dim", "degrees"), [alone(2, 0), (2, 20), long(3, 0), alone(3, 20)])
def test_pulse_along_a_bar(dim, degrees):
    assert time_accuracy.pulse(dim, degrees, 0.025 * (dim - 1)) == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize("degrees", [long(0), alone(20), long(45)])
def test_first_frequency_of_a_cantilever(degrees):
    assert time_accuracy.cantilever(degrees) == pytest.approx(1, abs=0.02)


@pytest.mark.serial
def test_ten_thousand_steps_keep_energy_and_momentum():
    assert max(time_accuracy.long_run()) < 1e-10


def test_free_body_flies_by_newtons_law():
    bcs = [dnl.Force(plane(0, 0), [3, 0], amplitude=lambda t: 2 * t)]
    problem = dnl.NonlocalProblem(box([1, 1]), solid(E=400, density=2), bcs, source=[0, -4], degree=2)
    (state,) = problem.evolve([1], initial=[1, 2], velocity=[0, 5])
    assert state.eval([[0.5, 0.5]])[0] == pytest.approx([1 + 0.5, 2 + 5 - 1], rel=0.002)
    assert gather(state, state.velocity).mean(axis=0) == pytest.approx([1.5, 3], rel=0.003)
    with pytest.raises(dnl.InputError, match="do not balance"):
        problem.solve()
    with pytest.raises(dnl.InputError, match="needs an equilibrium"):
        problem.evolve([1], initial="static")


def test_damping_is_a_rate():
    problem = dnl.NonlocalProblem(box([1, 1]), solid(density=3), degree=2)
    (state,) = problem.evolve([2], velocity=[1, 0], damping=0.5)
    assert state.velocity == pytest.approx(np.tile([np.exp(-1), 0], (len(state.u), 1)), abs=1e-4)
    assert state.energies["damping"] == pytest.approx(1.5 * (1 - np.exp(-2)), rel=0.005)


RAMP, CRACK = [[0, 0], [2, 1]], dnl.Crack([[0.3, 0.35], [0.7, 0.6]])
CONDITIONS = {
    "clamp, force, crack": lambda a: [
        dnl.Dirichlet(plane(1, 0), lambda x: [0 * x[0], -0.2 * x[0]], amplitude=a),
        dnl.Force(plane(1, 1), [0.1, 0.5], amplitude=a),
        dnl.Pressure(CRACK, 0.4, amplitude=a),
    ],
    "bed, roller, pin": lambda a: [
        dnl.Robin(plane(1, 0), 3, [0, -0.5], amplitude=a),
        dnl.Dirichlet(plane(1, 1), 0.3, component="normal", amplitude=a),
        dnl.Dirichlet(dnl.Point([0, 0.5]), 0.1, component="x", amplitude=a),
    ],
    "volume data": lambda a: [
        dnl.VolumeConstraint(plane(1, 0), [0.1, 0]),
        dnl.Neumann(plane(1, 1), [0, 1], amplitude=a),
    ],
}


@pytest.mark.parametrize("name", CONDITIONS)
@pytest.mark.filterwarnings("ignore:The faces of")  # They meet on the way.
def test_slow_loading_ends_in_the_static_solution(name):
    model = solid(0.1, E=lambda x: 1.0 + (x[0] > 0.65), density=lambda x: 1 + x[1], expansion=0.1)
    bcs, options = CONDITIONS[name](RAMP), {"cracks": [CRACK], "degree": 2, "temperature": lambda x: x[0]}
    problem = dnl.NonlocalProblem(box([1, 1]), model, bcs, source=[0, 0.3], source_amplitude=RAMP, **options)
    static, (start, moving, last) = problem.solve(), problem.evolve([0, 2, 24], initial="static", damping=1)
    u = gather(static, static.u)
    gaps = [np.linalg.norm(gather(state, state.u) - u) / np.linalg.norm(u) for state in (start, last)]
    # Supports yield a little more in time, and one on a point most.
    assert gaps[0] > 0.3 and gaps[1] < (0.04 if "pin" in name else 0.03)
    assert last.u_local == pytest.approx(static.u_local, abs=1e-8)
    assert last.energy() == last.energies["stored"] == pytest.approx(static.energy(), rel=0.02)
    assert last.reaction(bcs[0]) == pytest.approx(static.reaction(bcs[0]), abs=0.01)
    assert last.stress_intensity(0, 0)[0] == pytest.approx(static.stress_intensity(0, 0)[0], rel=0.02)
    assert last.damage == pytest.approx(static.damage) and not last.broken.any()
    for state in (moving, last):  # What the springs store is part of the work.
        assert imbalance(state) * state.energies["work"] == pytest.approx(start.energy(), abs=1e-3)


def test_script_condition_holds_in_time():
    mesh = box([1, 1])
    V = dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (2,)))
    held = dolfinx.fem.dirichletbc(np.zeros(2), dolfinx.fem.locate_dofs_geometrical(V, plane(0, 0)), V)
    found = [
        next(dnl.NonlocalProblem(mesh, solid(), [bc], degree=2).evolve([1], velocity=[1, 0])).u
        for bc in (held, dnl.Dirichlet(plane(0, 0), 0))
    ]
    assert found[0] == pytest.approx(found[1], abs=1e-12)


@pytest.fixture(scope="module")
def plate():
    return dnl.NonlocalProblem(box([1, 1]), solid(), [dnl.Pressure(plane(0, 0), 1)], degree=2)


def test_the_limit_that_is_named_is_stable_and_nearly_the_true_one(plate, monkeypatch):
    with pytest.raises(dnl.InputError, match="dt = 1 is not stable") as caught:
        plate.evolve([1], dt=1)
    limit = float(re.search(r"limit is (\S+)\. ", str(caught.value))[1])
    (state,) = plate.evolve([300 * limit], dt=limit)
    assert abs(imbalance(state)) < 1e-3
    monkeypatch.setattr("dolfinx_nonlocal.analyses.time.dynamics._LONGEST", 2)
    with pytest.raises(dnl.ConvergenceError, match="blew up before t = "):
        list(plate.evolve([300 * 1.1 * limit], dt=1.1 * limit))


def test_overflow_stops_the_run():
    bcs = [dnl.Pressure(plane(0, 0), 1, amplitude=lambda t: 1e300 * t)]
    with pytest.raises(dnl.ConvergenceError, match="no longer finite"):
        list(dnl.NonlocalProblem(box([1, 1]), solid(), bcs, degree=2).evolve([1]))


def test_states_land_on_the_times_and_stay_as_they_were(plate):
    times = [0, 1e-9, 0.123, 0.7]
    copies = [(state, state.u.copy(), state.stress()) for state in plate.evolve(times)]
    assert [state.time for state, *_ in copies] == times
    assert all((state.u == u).all() and (state.stress() == stress).all() for state, u, stress in copies)
    *_, again = plate.evolve(times)
    assert (again.u == copies[-1][1]).all()


def test_progress_has_the_steps_and_the_time_left(capsys):
    problem = dnl.NonlocalProblem(box([1, 1]), solid(), degree=2, progress=True)
    list(problem.evolve([0.5, 1], dt=0.01))
    assert COMM.rank or re.search(r"100 steps.*\nt = 0.5 +step 50, \d+ s left", capsys.readouterr().out)
    with pytest.warns(dnl.AccuracyWarning, match="takes 100,000,000 steps"):
        problem.evolve([1e6], dt=0.01)


def test_the_time_left_does_not_count_compiling(capsys):
    def slow():
        pass

    @numba.extending.overload(slow)
    def _():
        time.sleep(2 * (COMM.rank == COMM.size - 1))
        return lambda: None

    problem = dnl.NonlocalProblem(box([1, 1]), solid(), degree=2, progress=True)
    states = problem.evolve([0.01, 10])
    numba.njit(lambda: slow())()
    next(states)
    # With those two seconds, it would be over half an hour. A step and a state take far below half a second.
    if COMM.rank == 0:
        number, unit = re.search(r"step 1, (\d+) (s|min) left", capsys.readouterr().out).groups()
        assert unit == "s" or int(number) < 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": []}, "times must be"),
        ({"times": [1, 1]}, "times must be"),
        ({"times": [-1, 1]}, "times must be"),
        ({"times": [np.nan]}, "times"),
        ({"damping": -1}, "damping must be"),
        ({"dt": 0}, "dt must be"),
        ({"initial": "rest"}, "static"),
        ({"velocity": [1, 2, 3, 4]}, "velocity"),
        ({"resume": "missing"}, "Cannot read the checkpoint"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(plate, arguments, message):
    with pytest.raises(dnl.InputError, match=message):
        plate.evolve(**{"times": [1], **arguments})


def test_problems_that_cannot_be_stepped():
    mesh = box([1, 1])
    with pytest.raises(dnl.InputError, match="Give LPS a density"):
        dnl.NonlocalProblem(mesh, solid(density=None), degree=2).evolve([1])
    with pytest.raises(dnl.InputError, match="cannot use local_solution"):
        dnl.NonlocalProblem(mesh, solid(), local_solution=lambda x: x[:2], degree=2).evolve([1])
    for amplitude in ([[1, 0], [0, 1]], [0, 1], "t"):
        with pytest.raises(dnl.InputError, match="The amplitude of Neumann"):
            dnl.Neumann("*", 1, amplitude=amplitude)
    bcs = [dnl.Pressure("*", 1, amplitude=lambda t: np.sqrt(0.5 - t))]
    with pytest.raises(dnl.InputError, match=r"NaN or infinite at t = 0\.5"):
        list(dnl.NonlocalProblem(mesh, solid(), bcs, degree=2).evolve([1]))
