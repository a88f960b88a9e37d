"""Growth and fatigue of cracks whose faces touch."""

import contact_accuracy as exact
import numpy as np
import pytest
from bodies import alone
from specimens import Specimen

import dolfinx_nonlocal as dnl

TOUGHNESS = (1 - exact.NU**2) ** -0.5
# The hoop stress of a tip in pure shear is that of so much K_I.
IN_SHEAR = 2 / 3**0.5


def test_a_sliding_crack_grows_wings():
    found = exact.wings(17, 2.0)
    assert found["first"] == pytest.approx(70.5, abs=3)
    assert (found["last"] > 45).all() and (found["last"] < 56).all()  # The compression is at 45°.
    assert (np.diff(found["factors"]) > 0).all()
    assert found["factors"][0] == pytest.approx(
        TOUGHNESS / (IN_SHEAR * exact.net_shear(45, 0.3) * np.pi**0.5), rel=0.02
    )


def centre_crack(constant, varying, friction, dim=2):
    plate = Specimen([[-40, 0, 40]] * dim, 17, simplices=True)
    centre = exact.CENTRE[:dim]
    if dim == 2:
        crack = plate.crack(centre + np.array([[-1, 0], [1, 0]]))
    else:
        crack = dnl.Crack.ellipse(plate(centre), plate([0, 0, 1]), plate([1, 0, 0]))
    bcs = exact.stressed(plate, varying, 40)
    bcs += [] if constant is None else exact.stressed(plate, constant, 40, constant=True)
    model = dnl.LPS("auto", E=1, nu=exact.NU, fracture_energy=1)
    return dnl.NonlocalProblem(plate.mesh, model, [*bcs, dnl.Contact("*", friction)], cracks=[crack])


PULL, SHEAR = np.diag([0.0, 1]), np.array([[0.0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("constant", "varying", "expected"),
    [
        (-2 * PULL, SHEAR, 2 * 0.5 + TOUGHNESS / IN_SHEAR / np.pi**0.5),
        alone(-2 * PULL, 1e-3 * PULL, 1e3 * (2 + TOUGHNESS / np.pi**0.5)),
        alone(-2 * PULL, 1e3 * PULL, 1e-3 * (2 + TOUGHNESS / np.pi**0.5)),
    ],
    ids=["shear", "a small pull", "a large pull"],
)
def test_a_rising_load_must_first_overcome_a_constant_compression(constant, varying, expected):
    state = next(centre_crack(constant, varying, 0.5).grow(length=0.1))
    assert state.load_factor == pytest.approx(expected, rel=0.02)
    assert state.K_max == pytest.approx(TOUGHNESS, rel=0.01)


@pytest.mark.study
def test_confined_wings_need_a_rising_load_that_does_not_depend_on_the_step():
    curves = []
    for step in (0.15, 0.3):
        states = list(centre_crack(-0.1 * np.eye(2), exact.squeeze(45), 0.3).grow(length=1.2, step=step))
        lengths = [np.linalg.norm(np.diff(each.cracks[0].points, axis=0), axis=1).sum() for each in states]
        curves.append((lengths, [each.load_factor for each in states]))
        ends = states[-1].cracks[0].points[[0, -1]] - states[0].cracks[0].points.mean(axis=0)
        assert (np.diff(curves[-1][1]) > 0).all() and ends[0] == pytest.approx(-ends[1], abs=0.02)
    assert curves[1][1] == pytest.approx(np.interp(curves[1][0], *curves[0]), rel=0.05)


def test_a_crack_that_sticks_does_not_grow():
    with pytest.warns(dnl.AccuracyWarning, match="nothing grows"):
        (state,) = centre_crack(None, exact.squeeze(60), 1.0).grow()
    assert state.ended == "arrested"


@pytest.mark.parametrize(
    ("constant", "spectrum", "peak"),
    [(None, [-1, 1], 0.1), alone(-0.04 * PULL, [0, 1], 0.06)],
    ids=["reversed", "preloaded"],
)
def test_a_closed_crack_has_no_range_below_zero(constant, spectrum, peak):
    def law(high, low):
        return (high - low) ** 3

    *_, last = centre_crack(constant, 0.1 * PULL, 0.3).grow(fatigue=law, spectrum=spectrum, length=1)
    assert last.cycles == pytest.approx(2 * (1 - 1.5**-0.5) / (peak * np.pi**0.5) ** 3, rel=0.04)


@pytest.mark.study
@pytest.mark.filterwarnings("ignore:The stress intensity.*sharp change of the pressure")
def test_a_sliding_penny_grows_wings_under_a_rising_load():
    states = list(centre_crack(None, exact.squeeze(45, 3), 0.3, 3).grow(length=0.6))
    assert states[-1].ended == "length" and states[-1].load_factor > states[0].load_factor
    heights = Specimen([[0, 1]] * 3, 17).own(states[-1].cracks[0].points.T)[1]
    assert min(heights.max(), -heights.min()) > 0.4
