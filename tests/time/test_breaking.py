"""Bonds that break: the toughness, the strength, the published experiments and the accounts of energy."""

import fast_cracks
import numpy as np
import pytest
import toughness
from bodies import COMM, alone, box, gather, long, plane
from specimens import Specimen

import dolfinx_nonlocal as dnl

# What docs/time.md claims. The least and the largest G/G_c at which a slow crack runs, on any lattice:
EARLIEST, LATEST = 0.8, 1.4
# By dimension, the strength over √(E G_c / δ):
STRENGTH = {2: 1.05, 3: 0.8}
# From docs/verification.md: the gap between the energies and the work in the two experiments.
IMBALANCE = 2e-4


@pytest.mark.parametrize("nu", [alone(0.25), long(0.4)])
def test_centre_crack_runs_at_the_load_of_griffith(nu):
    levels = [toughness.griffith(2, degrees, nu, shift) for degrees, shift in ((0, 0), (22, 0.25), (45, 0.5))]
    assert min(levels) >= EARLIEST and max(levels) <= LATEST
    assert np.mean(levels) == pytest.approx(1, abs=0.15)  # The manual's claim for the usual case.


@pytest.mark.study
def test_small_penny_runs_no_earlier_than_the_manual_warns():
    # It misses EARLIEST, so docs/time.md gives it a limit of its own.
    assert 0.65 <= toughness.griffith(3, 22, 0.3) <= LATEST


@pytest.mark.parametrize("by_rollers", [False, True])
@pytest.mark.parametrize(
    ("dim", "degrees", "nu", "kind"),
    [
        alone(2, 0, 0.3, "stress"),
        alone(2, 10, 0.1, "strain"),
        alone(2, 45, 0.4, "strain"),
        long(3, 22, 0.3, "strain"),
    ],
)
def test_bar_breaks_at_the_strength_that_the_manual_gives(dim, degrees, nu, kind, by_rollers):
    found = fast_cracks.bar_strength(dim, degrees, by_rollers, nu, kind)
    assert found == pytest.approx(STRENGTH[dim], rel=0.1)  # The manual's 10%.


@pytest.mark.parametrize(("degrees", "nu", "loss"), [alone(2, 0.3, 0.25), alone(22, 0.45, 0.2)])
def test_bar_is_no_weaker_than_the_manual_warns(degrees, nu, loss):
    found = fast_cracks.bar_strength(2, degrees, by_rollers=False, nu=nu, plane="strain")
    assert 1 - loss <= found / STRENGTH[2] <= 1.1


@pytest.mark.parametrize("degrees", [long(0), alone(20)])
def test_kalthoff_winkler(degrees):
    start, angle, imbalance = fast_cracks.kalthoff_winkler(degrees)
    # The first wave starts the crack: after it has run along the notch, and before its echo is back.
    along_notch = 1e6 * 0.05 / pressure_wave_speed(190e9, 0.3, 8000)
    assert along_notch < start < 3 * along_notch
    assert angle == pytest.approx(60, abs=5)  # The README's "about 60°".
    assert imbalance < IMBALANCE


def pressure_wave_speed(E, nu, density):
    return np.sqrt(E * (1 - nu) / ((1 + nu) * (1 - 2 * nu) * density))


def start_of_branching_plate(level):
    """When G reaches a multiple of G_c, in µs, by Freund's solution for a sudden load on a long crack.

    The waves from both edges reach the notch together, and so load it with twice the stress.
    """
    E, nu, fracture_energy, stress = 32e9, 0.2, 3, 2 * 1e6
    speed = pressure_wave_speed(E, nu, 2450)
    K_squared_per_second = (2 * stress / (1 - nu)) ** 2 * speed * (1 - 2 * nu) / np.pi
    return 1e6 * (0.02 / speed + level * fracture_energy * E / (1 - nu**2) / K_squared_per_second)


# As docs/time.md says, a coarse lattice keeps both branches only if it is symmetric about the notch.
@pytest.mark.parametrize(
    ("degrees", "spacing", "shift"),
    [alone(0, 0.5e-3, 0.5), *(long(degrees, 0.25e-3, shift) for degrees in (0, 20) for shift in (0, 0.5))],
)
def test_plate_branches(degrees, spacing, shift):
    start, speed, _, apart, imbalance = fast_cracks.branching(degrees, spacing, shift)
    # The crack is looked at every 2 µs.
    assert start_of_branching_plate(EARLIEST) <= start <= start_of_branching_plate(LATEST) + 2
    # Brittle cracks branch from about 0.4 of the Rayleigh speed, and reach about 0.6. Ours is measured in
    # whole spacings over 4 µs.
    assert 0.4 < speed < 0.6 + spacing / 4e-6 / 2125
    # Each crack damages a horizon to either side, so two are separate once they are two horizons apart.
    assert 1e-3 * apart > 2 * 3.2 * spacing
    assert imbalance < IMBALANCE


def torn_plate(comm=COMM, dim=2, **material):
    """A notched plate at an angle, with every term whose energy a break changes."""
    plate = Specimen([[0, 0.5, 1], [0, 0.5, 1], *[[0, 0.7]] * (dim - 2)], 17, comm=comm)
    constants = {"E": lambda x: 1 + x[0], "nu": 0.3, "density": 1, "fracture_energy": 1e-3, "expansion": 0.01}
    bcs = [
        dnl.Robin(plate.side(1, 0), 20),
        dnl.Robin(plate.side(0, 1), 0.05),
        dnl.Dirichlet(plate.side(1, 1), 0.04 * plate.turn[:, 1], amplitude=lambda t: t * t / (1 + t)),
    ]
    notch = (
        [[-1, 0.5], [0.3, 0.5]] if dim == 2 else [[-1, 0.5, -1], [0.3, 0.5, -1], [0.3, 0.5, 1], [-1, 0.5, 1]]
    )
    model = dnl.LPS(0.05 * dim, **constants | material)
    return dnl.NonlocalProblem(
        plate.mesh, model, bcs, cracks=[plate.crack(notch)], temperature=lambda x: -x[1], degree=2
    )


@pytest.mark.parametrize(("dim", "nu"), [(2, 0.3), alone(2, 0.45), alone(2, -0.3), alone(3, 0.3)])
def test_energies_sum_to_the_work_as_a_body_breaks(dim, nu):
    first, *states = torn_plate(dim=dim, nu=nu).evolve([0, 2, 3, 6], initial="static", damping=0.2)
    for state in states:
        work = state.energies["work"]
        # docs/time.md claims 1%.
        assert sum(state.energies.values()) - work - first.energy() == pytest.approx(work, rel=0.01)
    assert state.energies["fracture"] > 0.05 * work  # So the sum would miss without this term.
    assert (state.damage >= state.broken).all() and not first.broken.any()


@pytest.fixture(scope="module")
def parted():
    """Two halves of a bar, which have snapped at a weak band and have come to rest far apart."""
    model = dnl.LPS(
        0.1, E=1, nu=0.3, density=1, fracture_energy=lambda x: np.where(abs(x[0] - 0.5) < 0.1, 1e-5, np.inf)
    )
    bcs = [dnl.Dirichlet(plane(0, x), [x, 0.3 * x], amplitude=[[0, 0], [5, 0.03], [20, 1]]) for x in (0, 1)]
    return list(dnl.NonlocalProblem(box([1, 0.5]), model, bcs, degree=2).evolve([0.5, 32], damping=3))


def test_only_what_has_a_finite_fracture_energy_breaks(parted):
    x, broken = gather(parted[1]), gather(parted[1], parted[1].broken)
    assert broken.max() > 0.3 and not broken[abs(x[:, 0] - 0.5) > 0.1].any() and not parted[0].broken.any()


def test_stress_is_not_mixed_across_a_break(parted):
    # A fit across the gap would give a stress of about ten.
    state = parted[1]
    assert gather(state, state.von_mises()).max() < 0.02
    assert state.von_mises(np.linspace([0.3, 0.25], [0.7, 0.25], 41)).max() < 0.02
    assert state.eval([[0.38, 0.25], [0.62, 0.25]]) == pytest.approx(np.array([[0, 0], [1, 0.3]]), abs=0.01)


def test_particle_that_has_lost_bonds_still_shows_a_uniform_stress():
    model = dnl.LPS(0.15, E=1, nu=0, density=1, fracture_energy=1e-3)
    problem = dnl.NonlocalProblem(box([1, 1]), model, degree=2)
    (state,) = problem.evolve([1e-9], initial=lambda x: [0.12 * x[0], -0.05 * x[1]])
    inside = (abs(state.x - 0.5) < 0.3).all(axis=1)
    assert (state.broken[inside] > 0.1).all()
    assert np.abs(state.stress()[inside] - np.diag([0.12, -0.05])).max(initial=0) < 0.002


def test_loose_particles_leave_the_scale_of_a_picture_alone(parted):
    from dolfinx_nonlocal.io.results.scenes import gather_scene

    picture = parted[0]._picture("u")
    flown = np.arange(len(picture.x)) == 5
    spoilt = picture._replace(
        broken=1.0 * flown,
        values=picture.values + 1e3 * flown,
        motion=picture.motion + 1e3 * flown[:, None, None],
    )
    plain, scene = gather_scene(COMM, picture), gather_scene(COMM, spoilt)
    assert COMM.rank or (
        scene.limits[1] == plain.limits[1] and np.abs(scene.body.moves).max() < 2 * plain.moved
    )


def test_stress_intensity_is_refused_once_the_tip_has_gone():
    (state,) = torn_plate().evolve([3])
    with pytest.raises(dnl.InputError, match="Bonds have broken around"):
        state.stress_intensity(0, -1)


@pytest.mark.serial
def test_what_is_not_calibrated_gets_a_warning():
    with pytest.warns(dnl.AccuracyWarning, match="for the default kernel"):
        torn_plate(kernel=np.ones_like).evolve([3])
    with pytest.warns(dnl.AccuracyWarning, match="for ν from"):
        states = torn_plate(nu=0.49).evolve([3])
    with pytest.raises(dnl.ConvergenceError, match="nearly incompressible"):
        next(states)
