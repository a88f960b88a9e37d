"""A support whose speed jumps, against the force ρ c v A of a plane wave."""

import numpy as np
import pytest
from bodies import alone, gather
from specimens import Specimen

import dolfinx_nonlocal as dnl

# By dimension, from docs/time.md: the strength over √(E G_c / δ).
STRENGTH = {2: 1.05, 3: 0.8}


class Bar:
    """A bar with E = ρ = 1 and ν = 0, whose end x = 0 is pulled. So c = 1, and the stress is the speed."""

    def __init__(self, dim, degrees, amplitude, speed=1.0, grip=dnl.Dirichlet, **material):
        self.horizon = 0.02 * dim
        self.area = (5 * self.horizon) ** (dim - 1)
        self.body = body = Specimen([[0, 0.5, 1], *[[0, 5 * self.horizon]] * (dim - 1)], degrees)
        self.grip = grip(body.side(0, 0), -speed * body.turn[:, 0], amplitude=amplitude)
        model = dnl.LPS(self.horizon, E=1, nu=0, density=1, **material)
        self.problem = dnl.NonlocalProblem(body.mesh, model, [self.grip], degree=2)

    def stresses(self, times, **options):
        """The reaction over the area at each time, once the energies are known to add up."""
        start, *states = self.problem.evolve([0, *times], **options)
        for state in states:
            *held, work = state.energies.values()
            assert sum(held) == pytest.approx(work + start.energies["kinetic"], rel=0.01)
        return np.array([-self.body.own(state.reaction(self.grip))[0] for state in states]) / self.area


@pytest.mark.parametrize(
    ("dim", "degrees", "dt"),
    [(2, 0, None), (2, 20, None), alone(2, 45, 0.002), alone(3, 0, None), alone(3, 20, None)],
)
def test_reaction_of_a_support_that_starts_at_a_speed(dim, degrees, dt):
    bar = Bar(dim, degrees, lambda t: t)
    assert bar.stresses(np.linspace(8 * bar.horizon, 1.2, 12), dt=dt) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("dt", [None, alone(0.002)])
@pytest.mark.parametrize(
    "amplitude",
    [
        [[0, 0], [0.407, 0.407], [2.407, 0.407 - 2]],
        lambda t: min(t, 0.814 - t),
        alone(lambda t: t - np.clip(t - 0.4, 0, 0.03) ** 2 / 0.03 - 2 * max(t - 0.43, 0)),
    ],
)
def test_reaction_of_a_support_that_turns_back(amplitude, dt):
    assert Bar(2, 20, amplitude).stresses(np.linspace(0.75, 1.5, 12), dt=dt) == pytest.approx(-1, rel=0.1)


@pytest.mark.parametrize("wait", [0, 0.1, 0.107])
def test_reaction_of_a_stiff_bed(wait):
    def bed(where, value, amplitude):
        return dnl.Robin(where, 1e6, value, amplitude=amplitude)

    bar = Bar(2, 0, lambda t: max(t - wait, 0), grip=bed)
    assert bar.stresses(np.geomspace(0.45, 1.2, 12)) == pytest.approx(1, rel=0.1)


def test_reaction_of_a_wall_that_a_bar_strikes():
    bar = Bar(2, 20, None, speed=0.0)
    stresses = bar.stresses(np.linspace(0.32, 1.2, 12), velocity=bar.body([-1, 0]))
    assert stresses == pytest.approx(-1, rel=0.1)


def test_a_bar_that_moves_with_its_support_feels_nothing():
    bar = Bar(2, 20, lambda t: t)
    assert np.abs(bar.stresses([0.1, 0.2], velocity=bar.body([-1, 0]))).max() < 1e-6


@pytest.mark.parametrize(("dim", "degrees"), [(2, 0), alone(2, 20), alone(3, 0), alone(3, 20)])
@pytest.mark.parametrize("wait", [0, alone(0.107)])
def test_grip_holds_most_of_the_strength(dim, degrees, wait):
    speed = 0.8 * STRENGTH[dim] * np.sqrt(1e-6 / (0.02 * dim))
    bar = Bar(dim, degrees, lambda t: max(t - wait, 0), speed, fracture_energy=1e-6)
    (state,) = bar.problem.evolve([0.7])
    assert not gather(state, state.broken).any()


def test_a_jolt_does_not_reach_a_part_that_has_torn_off():
    bar = Bar(2, 0, [[0, 0], [0.3, 0.3], [0.4, 0.3], [1, 1]], speed=0.1, fracture_energy=1e-6)
    still = Bar(2, 0, [[0, 0], [0.3, 0.3]], speed=0.1, fracture_energy=1e-6)
    (jolted,), (left,) = bar.problem.evolve([0.5]), still.problem.evolve([0.5])
    far = gather(left)[:, 0] > 3 * bar.horizon
    assert gather(left, left.broken).any()
    assert gather(jolted, jolted.u)[far] == pytest.approx(gather(left, left.u)[far], abs=1e-9)


@pytest.mark.parametrize("time", [0, 0.2])
def test_a_run_resumes_at_a_jolt(time, folder):
    problem = Bar(2, 20, [[0, 0], [0.2, 0.2]]).problem
    saved, unbroken = problem.evolve([time, 0.4], velocity=[0.3, 0])
    saved.save(folder / "a")
    (resumed,) = problem.evolve([0.4], resume=folder / "a")
    assert resumed.u == pytest.approx(unbroken.u, abs=1e-10)
    assert resumed.energies == pytest.approx(unbroken.energies, rel=1e-10)
