"""The laws of fatigue and the counting of cycles, against published values and the obvious sums."""

import numpy as np
import pytest
import rainflow
from fatigue_accuracy import OPENING

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.fracture.driving import Cycling, Factors, Rising
from dolfinx_nonlocal.fracture.spectra import count_cycles

pytestmark = pytest.mark.serial


@pytest.mark.parametrize("ratio", OPENING)
def test_newmans_opening_function(ratio):
    assert 1 - dnl.Nasgro(1, 1)(1.0, ratio) == pytest.approx(OPENING[ratio], abs=1e-4)


def test_laws_at_their_limits():
    high, low = np.array([[-1, -2], [4, 3], [4, -4], [4, 2], [30, 0]]).T
    assert dnl.Paris(2, 3, threshold=1)(high, low).tolist() == [0, 0, 128, 16, 54000]
    assert dnl.Walker(2, 2, 0.5, threshold=1)(high, low) == pytest.approx([0, 0, 32, 16, 1800])
    assert dnl.RateTable([1.5, 4, 16], [1, 8, 128])(high, low)[[0, 1, 2, 4]] == pytest.approx(
        [0, 0, 32, np.inf]
    )
    assert dnl.Nasgro(1, 3, threshold=1, toughness=30)(high, low)[[0, 1, 4]].tolist() == [0, 0, np.inf]


@pytest.mark.parametrize("shift", range(8))
def test_the_history_of_astm_e1049_has_four_cycles_wherever_it_starts(shift):
    cycles = count_cycles(np.roll([-2, 1, -3, 5, -1, 3, -4, 4], shift).repeat(1 + shift % 2))
    assert sorted(cycles.highs - cycles.lows) == [3, 4, 7, 9] and cycles.shares.tolist() == [0.25] * 4


@pytest.mark.parametrize(
    ("law", "bound"),
    [
        (dnl.Paris(1, 6), 0.003),
        (dnl.Walker(1, 2, 0.3), 0.003),
        (dnl.Nasgro(1, 3, p=0.5, threshold=3), 0.003),
        (dnl.Paris(1, 3, threshold=3), 0.02),
    ],
)
def test_bins_keep_the_mean_rate_and_the_largest_cycle(law, bound):
    history = 1 + np.random.default_rng(3).normal(size=60_000)
    closed = np.r_[np.roll(history, -history.argmax()), history.max()]
    spans, means, counts = np.array([each[:3] for each in rainflow.extract_cycles(closed)]).T
    cycles, site = count_cycles(history), Factors.linear(np.zeros((1, 3)), np.eye(1, 3), np.array([np.inf]))
    drive = Cycling(law, cycles).drive(site)
    assert len(cycles.shares) < 4000 and drive.k_range == pytest.approx(np.ptp(history))
    assert drive.rate == pytest.approx(
        np.average(law(means + spans / 2, means - spans / 2), weights=counts), rel=bound
    )


def test_the_critical_level_is_where_the_largest_hoop_stress_first_reaches_the_toughness():
    rng, angles = np.random.default_rng(1), np.linspace(-1.4, 1.4, 1001)[:, None]
    levels = np.linspace(0, 8, 4001)
    for constant, varying in rng.uniform([[0, -0.4], [0.3, -1]], [[0.5, 0.4], [1, 1]], (8, 2, 2)):
        opening, sliding = constant[:, None] + varying[:, None] * levels
        hoops = np.cos(angles / 2) * (opening * np.cos(angles / 2) ** 2 - 1.5 * sliding * np.sin(angles))
        drive = Rising().drive(Factors.linear(np.r_[constant, 0][None], np.r_[varying, 0][None], np.ones(1)))
        assert drive.level == pytest.approx(levels[(hoops.max(axis=0) >= 1).argmax()], abs=0.0021)


def test_mistakes():
    mistakes = {
        "C of Paris must be positive": lambda: dnl.Paris(0, 3),
        "gamma of Walker must be from 0 to 1": lambda: dnl.Walker(1, 3, 1.5),
        "threshold of Nasgro must be at least 0": lambda: dnl.Nasgro(1, 3, threshold=-1),
        "alpha of Nasgro": lambda: dnl.Nasgro(1, 3, alpha=0),
        "must rise, but 1 follows 2": lambda: dnl.RateTable([2, 1], [1, 2]),
        "two lists of one length": lambda: dnl.RateTable([1, 2], [1]),
        "two different values": lambda: count_cycles([1, 1]),
        "must be a list of factors": lambda: count_cycles("loads.csv"),
        "NaN": lambda: count_cycles([0, np.nan]),
        "may have 10,000,000 values": lambda: count_cycles(np.broadcast_to(0.0, 10**7 + 1)),
        "must be True or False": lambda: dnl.Neumann("top", 1, constant="no"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            mistake()
