"""A body with no interior: only the conversion has to refuse it."""

import numpy as np
import pytest
from bodies import alone, box, plane

import dolfinx_nonlocal as dnl

unresolved = pytest.mark.filterwarnings("ignore:100% of the body is too thin")


@unresolved
@pytest.mark.parametrize("size", [[60, 9], alone([60, 18, 9])])
def test_struck_end_moves_by_the_impulse_over_the_impedance(size):
    blow = dnl.Pressure(plane(0, 0), 1, amplitude=[[0, 0], [20, 1]])
    problem = dnl.NonlocalProblem(box(size), dnl.LPS(3.2, E=1, nu=0, density=1), [blow], degree=2)
    (state,) = problem.evolve([40])
    assert state.eval([[0, *np.divide(size[1:], 2)]])[0, 0] == pytest.approx(30, rel=0.02)
    with pytest.raises(dnl.InputError, match="leaves no interior"):
        problem.solve()


def test_heat_decays_at_its_rate():
    problem = dnl.NonlocalProblem(box([1, 0.08]), dnl.Poisson(0.05), source=1, degree=2)
    (state,) = problem.evolve([0.1], initial=lambda x: np.cos(np.pi * x[0]))
    assert state.u == pytest.approx(0.1 + np.cos(np.pi * state.x[:, 0]) * np.exp(-0.1 * np.pi**2), abs=0.01)
    with pytest.raises(dnl.InputError, match="leaves no interior"):
        problem.solve()


@unresolved
def test_a_crack_along_the_stress_leaves_it_uniform():
    bcs = [dnl.Pressure([plane(0, 0), plane(0, 60)], -1)]
    cracks = [dnl.Crack([[20, 5.5], [40, 5.5]])]
    model = dnl.LPS(3.2, E=1, nu=0)
    solution = dnl.NonlocalProblem(box([60, 11]), model, bcs, cracks=cracks, origin=0.5, degree=2).solve()
    assert np.ptp(solution.eval([[0, 5.5], [60, 5.5]])[:, 0]) == pytest.approx(60, rel=0.02)


@pytest.mark.parametrize("thickness", [0.3, 1.6])
def test_too_few_rows_of_particles_are_refused(thickness):
    with pytest.raises(dnl.InputError, match="leaves no interior"):
        dnl.NonlocalProblem(box([60, thickness]), dnl.LPS(3.2, E=1, nu=0, density=1), degree=2)
