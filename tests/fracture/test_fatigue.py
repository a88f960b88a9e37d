"""Lives and load factors with laws, spectra and constant loads, against superposition and handbook K."""

import fatigue_accuracy as known
import numpy as np
import pytest
from bodies import alone, box, long, plane

import dolfinx_nonlocal as dnl


@pytest.mark.parametrize(
    ("name", "ratio"),
    [alone("Paris", -1), alone("Walker", 0.5), ("NASGRO", 0.1), long("A table", -1), long("A function", 0.5)],
)
def test_each_law_gives_its_integral(name, ratio):
    assert known.law_at_ratio(name, ratio) == pytest.approx(1, abs=0.04)


@pytest.mark.serial
def test_compact_tension_specimen_to_fracture():
    assert known.compact_tension() == pytest.approx(1, abs=0.05)


def test_constant_pressure_beside_a_rising_tension():
    assert known.constant_pressure() == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("stress", [alone(0.5), long(-0.5)])
def test_residual_stress_from_a_constant_temperature(stress):
    assert known.residual_stress(stress) == pytest.approx(1, abs=0.05)


@pytest.mark.serial
def test_the_heading_is_that_at_the_peak_of_the_cycle():
    found, expected = known.constant_shear(0.4)
    assert found == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("region", [None, alone("auto")])
def test_a_state_is_the_solution_under_the_sum(region):
    crack, model = (
        dnl.Crack([[0, 0.5], [0.3, 0.5]]),
        dnl.LPS(0.04, E=2, nu=0.3, fracture_energy=3, expansion=0.1),
    )

    def problem(factor, constant):
        bcs = [
            dnl.Dirichlet(plane(1, 0), [0, -0.1], constant=constant),
            dnl.Robin(plane(1, 1), 3, [0, factor]),
            dnl.Force(plane(0, 1), [0.1, 0.2], constant=constant),
            dnl.Pressure(crack, 0.3 * factor),
        ]
        fields = {
            "source": [0, 0.3],
            "temperature": lambda x: -x[0],
            "constant_source": constant,
            "constant_temperature": constant,
        }
        return dnl.NonlocalProblem(
            box([1, 1], 4), model, bcs, cracks=[crack], degree=2, region=region, **fields
        )

    state = next(problem(1, True).grow())
    fresh = problem(state.load_factor, False).solve()
    for ask in (
        lambda s: s.reaction(plane(1, 0)),
        lambda s: s.stress([[0.4, 0.4], [0.9, 0.1]]),
        lambda s: s.energy(),
    ):
        assert ask(state) == pytest.approx(ask(fresh), abs=1e-6 * np.abs(ask(fresh)).max())
    (opening, sliding), turns = fresh.stress_intensity(0, -1), np.linspace(-1, 1, 201)
    hoops = np.cos(turns / 2) * (opening * np.cos(turns / 2) ** 2 - 1.5 * sliding * np.sin(turns))
    assert hoops.max() ** 2 * 0.91 / 2 == pytest.approx(3, rel=0.01)


@pytest.mark.serial
def test_why_fatigue_ends():
    problem, root = known.centre_crack(17), np.sqrt(np.pi)
    (only,) = problem.grow(fatigue=dnl.Paris(1e-3, 3, threshold=1.05 * root))
    assert (only.ended, only.cycles, only.growth_rate) == ("arrested", 0, 0)
    for law in (dnl.Nasgro(1e-3, 3, toughness=1.2 * root), dnl.RateTable([1, 1.2 * root], [1e-3, 1e-2])):
        *_, last = problem.grow(fatigue=law)
        assert last.ended == "critical" and last.crack_size == pytest.approx(2 * 1.44, rel=0.02)
    for cycles in (1e-3, 70):
        first, *_, last = problem.grow(paris=(1e-3, 3), cycles=cycles)
        assert (last.ended, last.cycles, first.cycles) == ("cycles", cycles, 0)
        assert last.crack_size == pytest.approx(2 / (1 - cycles * 5e-4 * root**3) ** 2, rel=0.015)
    assert [first.delta_K, first.growth_rate] == pytest.approx([root, 1e-3 * root**3], rel=0.025)


@pytest.mark.serial
def test_a_crack_that_is_wedged_open_stops_at_the_threshold():
    """A pressure p on a strip 2b wide gives K = 2p √(a/π) asin(b/a), which falls as the crack grows."""

    def loads(plate, crack):
        pull = [dnl.Neumann(each.where, -np.asarray(each.value)) for each in plate.pulled(1, -300, 300)]
        return [*pull, dnl.Pressure(crack, lambda x: np.exp(-(((plate.own(x)[0] - 3.3) / 0.3) ** 2)))]

    threshold = 0.3 / np.sqrt(2)  # The whole force is 0.3 √π, and K is that over √(πa).
    *_, last = known.centre_crack(0, loads).grow(fatigue=dnl.Paris(1, 3, threshold=threshold))
    assert last.ended == "arrested" and last.crack_size == pytest.approx(4, rel=0.04)


@pytest.mark.serial
def test_warnings_and_mistakes():
    def pressed(_, crack):
        return [dnl.Pressure(crack, 2, constant=True)]

    with pytest.warns(dnl.AccuracyWarning, match="constant loads alone"):
        assert next(known.centre_crack(0, pressed, fracture_energy=1).grow()).load_factor == 0
    problem = known.centre_crack(0)
    with pytest.warns(dnl.AccuracyWarning, match="first cycle would grow a crack by"):
        next(problem.grow(paris=(1, 3)))
    unbalanced = known.centre_crack(
        0,
        lambda plate, _: [dnl.Neumann(plate.side(0, 300), [sign, 0], constant=sign > 0) for sign in (1, -1)],
    )
    mistakes = {
        "must each balance alone": lambda: unbalanced.grow(paris=(1, 3)),
        "not both": lambda: problem.grow(paris=(1, 3), fatigue=dnl.Paris(1, 3)),
        "spectrum is for fatigue": lambda: problem.grow(spectrum=[0, 1]),
        "fatigue must be a law": lambda: problem.grow(fatigue=dnl.Paris),
        "cycles must be positive": lambda: problem.grow(paris=(1, 3), cycles=0),
        "must give zero where nothing grows": lambda: next(
            problem.grow(fatigue=lambda high, low: low - high)
        ),
        "must take the arrays": lambda: next(problem.grow(fatigue=lambda k: k)),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            mistake()
