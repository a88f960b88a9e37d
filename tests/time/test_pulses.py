"""A load that changes within a step gives its whole impulse or heat."""

import numpy as np
import pytest
from bodies import alone, box, gather, plane

import dolfinx_nonlocal as dnl

# Each has the integral one. A solid's step is about 0.05, and none of them lasts so long.
PULSES = {
    "rows": [[0.499, 0], [0.5, 1000], [0.501, 0]],
    "rows at the start": [[0, 2000], [0.001, 0]],
    "box": lambda t: 1000.0 * (0.4996 < t < 0.5006),
    "bell": lambda t: np.exp(-(((t - 0.5) / 0.003) ** 2)) / (0.003 * np.pi**0.5),
}
SOLID = dnl.LPS(0.15, E=1, nu=0.3, density=2)
# On a body of 1 by 0.75, each has the total 0.75 along x.
LOADS = {
    "pressure": lambda a: {"bcs": [dnl.Pressure(plane(0, 0), 1, amplitude=a)]},
    "traction": lambda a: {"bcs": [dnl.Neumann(plane(1, 0), [0.75, 0], amplitude=a)]},
    "force": lambda a: {"bcs": [dnl.Force(dnl.Point([0.5, 0.375]), [0.75, 0], amplitude=a)]},
    "soft bed": lambda a: {"bcs": [dnl.Robin(plane(0, 0), 1e-5, [1e5, 0], amplitude=a)]},
    "source": lambda a: {"source": [1, 0], "source_amplitude": a},
}


def struck(load, pulse):
    return dnl.NonlocalProblem(box([1, 0.75]), SOLID, **LOADS[load](PULSES[pulse]), degree=2)


@pytest.mark.parametrize("dt", [None, alone(0.013)])
@pytest.mark.parametrize(
    ("load", "pulse"),
    [("pressure", pulse) for pulse in PULSES] + [alone(load, "box") for load in list(LOADS)[1:]],
)
def test_a_blow_gives_its_impulse(load, pulse, dt):
    """A free body flies at the impulse over its mass, and its waves are small beside a long way."""
    *states, last = struck(load, pulse).evolve([0.3, 0.5, 0.52, 0.9, 1.4, 40], dt=dt)
    flown = 40 - 0.5 * ("start" not in pulse)
    assert gather(last, last.u)[:, 0].mean() / flown == pytest.approx(0.5, rel=0.01)
    for state in (*states[2:], last):
        assert sum(state.energies.values()) == pytest.approx(2 * state.energies["work"], rel=0.005)


@pytest.mark.parametrize("pulse", PULSES)
def test_energies_add_up_after_a_damped_blow(pulse):
    *_, state = struck("pressure", pulse).evolve([0.5, 0.52, 2], damping=1)
    assert sum(state.energies.values()) == pytest.approx(2 * state.energies["work"], rel=0.005)


@pytest.mark.parametrize("pulse", ["rows", "box"])
def test_a_run_resumes_in_the_middle_of_a_blow(pulse, folder):
    problem = struck("pressure", pulse)
    saved, unbroken = problem.evolve([0.5, 0.8])
    saved.save(folder / "a")
    (resumed,) = problem.evolve([0.8], resume=folder / "a")
    assert resumed.u == pytest.approx(unbroken.u, abs=1e-10)
    assert resumed.energies == pytest.approx(unbroken.energies, rel=1e-10)


@pytest.mark.parametrize("dt", [None, alone(0.7)])
@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("kind", ["flux", alone("source"), alone("convection")])
def test_a_flash_gives_its_heat(kind, pulse, dt, folder):
    amplitude, end = PULSES[pulse], plane(0, 0)
    options = {
        "flux": {"bcs": [dnl.Neumann(end, 3, amplitude=amplitude)]},
        "source": {"source": 3, "source_amplitude": amplitude},
        "convection": {"bcs": [dnl.Robin(end, 1e-4, 3e4, amplitude=amplitude)]},
    }[kind]
    problem = dnl.NonlocalProblem(box(1), dnl.Poisson(0.2), **options, degree=2)
    (state,) = problem.evolve([3], dt=dt)
    next(problem.evolve([0.5], dt=dt)).save(folder / "a")
    (resumed,) = problem.evolve([3], dt=dt, resume=folder / "a")
    assert [state.energies["stored"], resumed.energies["stored"]] == pytest.approx([3, 3], rel=0.01)


def test_a_faint_ripple_on_a_steady_load_gives_its_heat():
    bcs = [dnl.Neumann(plane(0, 0), 1, amplitude=[[0, 1], [1, 1], [1.1, 1.01], [1.2, 1]])]
    problem = dnl.NonlocalProblem(box(1), dnl.Poisson(0.2), bcs, degree=2)
    assert next(problem.evolve([3])).energies["stored"] - 3 == pytest.approx(0.001, rel=0.01)
