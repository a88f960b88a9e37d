"""Faces and broken bonds that touch in a moving body."""

import contact_accuracy as exact
import numpy as np
import pytest
from bodies import alone, box, gather, plane

import dolfinx_nonlocal as dnl


@pytest.mark.parametrize(("sign", "low", "high"), [(1, 0.95, 1.02), alone(-1, 0, 0.05)])
def test_a_closed_crack_passes_compression_alone(sign, low, high):
    found = exact.pulse(17, sign)
    assert low <= found["passed"] <= high and found["imbalance"] < 0.01


def slider(friction):
    """A block that its weight presses on a slab, which is held."""
    cut = dnl.Crack([[-1, 0.205], [2, 0.205]])
    bcs = [dnl.Dirichlet(plane(1, 0), 0), dnl.Contact(cut, friction)]
    model = dnl.LPS(0.06, E=1e4, nu=0.25, density=1)
    return dnl.NonlocalProblem(box([1, 0.4]), model, bcs, cracks=[cut], source=[0, -10])


def pushed(x):
    return [0.4 * (x[1] > 0.205), 0 * x[1]]


def test_friction_brakes_a_sliding_block():
    """The reference is a rigid block. With more friction, an undamped one hops and goes further."""
    first, middle, last = slider(0.25).evolve([0, 0.08, 0.24], initial="static", velocity=pushed)
    assert first.face_traction(0, [[0.5, 0.205]])[0, 1] == pytest.approx(1.95, rel=0.05)
    upper = gather(middle)[:, 1] > 0.205
    assert gather(middle, middle.velocity)[upper, 0].mean() == pytest.approx(0.4 - 2.5 * 0.08, rel=0.05)
    assert last.opening(0, [[0.5, 0.205]])[0, 0] == pytest.approx(0.4**2 / 5, rel=0.05)
    start = first.energies["stored"] + first.energies["kinetic"]
    assert last.energies["friction"] == pytest.approx(0.195 * 0.4**2 / 2, rel=0.05)
    assert sum(last.energies.values()) - 2 * last.energies["work"] == pytest.approx(start, rel=0.01)


def test_slip_is_part_of_a_checkpoint(folder):
    problem = slider(0.5)
    middle, last = problem.evolve([0.1, 0.12], initial="static", velocity=pushed)
    middle.save(folder / "run")
    (resumed,) = problem.evolve([0.12], resume=folder / "run")
    assert resumed.u == pytest.approx(last.u, abs=1e-11)
    assert resumed.energies == pytest.approx(last.energies, rel=1e-8)
    with pytest.raises(dnl.InputError, match="differ in their contact"):
        slider(0.4).evolve([0.12], resume=folder / "run")


def torn_bar(*more):
    """A bar that is pulled until its weak middle breaks, and is then pushed back past its first length."""
    model = dnl.LPS(
        0.06,
        E=1,
        nu=0.25,
        density=1,
        fracture_energy=lambda x: np.where(abs(x[0] - 0.5) < 0.06, 1e-5, np.inf),
    )
    grip = dnl.Dirichlet(plane(0, 1), 0.03, component=0, amplitude=[[0, 0], [6, 1], [10, 1], [25, -0.5]])
    bcs = [
        dnl.Dirichlet(plane(0, 0), 0, component=0),
        dnl.Dirichlet([plane(1, 0), plane(1, 0.3)], 0, component=1),
        grip,
    ]
    return dnl.NonlocalProblem(box([1, 0.3]), model, [*bcs, *more]).evolve([10, 32], damping=2)


def test_broken_bonds_push_but_do_not_pull():
    (apart, closed), (_, through) = torn_bar(dnl.Contact("*")), torn_bar()
    whole = -1.2 * 0.015 * 0.3
    assert (
        abs(apart.reaction(plane(0, 1))[0]) < 0.1 * -whole
        and abs(through.reaction(plane(0, 1))[0]) < 0.1 * -whole
    )
    assert closed.reaction(plane(0, 1))[0] == pytest.approx(whole, rel=0.05)
    assert exact.imbalance(closed.energies) < 0.01
    assert "friction" not in through.energies


def test_an_overlap_between_two_outputs_is_warned_of():
    crack = dnl.Crack([[1.01, 0.1], [1.01, 0.9]])
    blow = dnl.Pressure(plane(0, 0), 1, amplitude=[[0, 0], [0.3, 1], [0.6, 0]])
    problem = dnl.NonlocalProblem(box([2, 1]), dnl.LPS(0.06, E=1, nu=0.25, density=1), [blow], cracks=[crack])
    with pytest.warns(dnl.AccuracyWarning, match=r"overlap.* t = 1\..*Contact") as caught:
        list(problem.evolve([3]))
    assert len(caught) == 1
