"""Growth under compression, where a path can zigzag and a step can pass over the peak load."""

import functools

import numpy as np
import pytest
from bodies import from_geo, long

import dolfinx_nonlocal as dnl

pytestmark = pytest.mark.serial


@functools.cache
def brazilian_disc(horizon, step=None, length=7):
    """The headings of one wing, in degrees from the load's line, and the load factors."""
    mesh = from_geo('SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 50};', size=6)
    bcs = [dnl.Force(dnl.Point([0, 50 * sign]), [0, -1000 * sign]) for sign in (1, -1)]
    tip = 25 * np.array([np.sin(np.radians(10)), np.cos(np.radians(10))])
    model = dnl.LPS(horizon, E=3e4, nu=0.25, fracture_energy=0.05)
    problem = dnl.NonlocalProblem(mesh, model, bcs, cracks=[dnl.Crack([-tip, tip])], region="auto")
    states = list(problem.grow(length=length, step=step))
    points = states[-1].cracks[0].points
    headings = np.degrees(np.arctan2(*np.diff(points[points[:, 1] > 0], axis=0).T))
    return headings, np.array([state.load_factor for state in states])


def test_wing_bends_one_way():
    headings, _ = brazilian_disc(1, length=14)
    assert len(headings) >= 4 and headings.max() < 0 and np.diff(headings).min() > -2


@pytest.mark.parametrize(("horizon", "step"), [long(0.5, None), (1, 12)])
def test_failure_load_depends_neither_on_the_horizon_nor_on_the_step(horizon, step):
    factors = brazilian_disc(horizon, step, 7 if step is None else 24)[1]
    assert factors.max() == pytest.approx(brazilian_disc(1, length=14)[1].max(), rel=0.03)
    assert factors.max() > 1.1 * factors[0]
