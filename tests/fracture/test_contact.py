"""Static faces that touch. The exact solutions are in verification/contact_accuracy.py."""

import contact_accuracy as exact
import numpy as np
import pytest
from bodies import DIRECT, alone, box, long, plane
from specimens import Specimen

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.mechanics import contact_solver
from dolfinx_nonlocal.mechanics.contact import Status
from dolfinx_nonlocal.results.pictures import crack_lines

MODEL = dnl.LPS(0.1, E=1, nu=0.25)


@pytest.mark.parametrize("degrees", [alone(0), 17, alone(45)])
def test_a_sliding_crack(degrees):
    found = exact.sliding(degrees)
    assert found["K_II"] == pytest.approx(1, abs=0.02)
    assert found["slip"] == pytest.approx(1, abs=0.04)
    assert found["pressure"] == pytest.approx(1, abs=0.1)


def test_a_crack_that_sticks_is_as_good_as_none():
    found = exact.sticking(17)
    assert found["energy"] == pytest.approx(1, abs=0.005)
    assert found["K"] < 0.03 and 0 < found["slip"] < 0.03


@pytest.mark.parametrize("degrees", [17, alone(45)])
def test_bending_closes_a_third_of_a_crack(degrees):
    found = exact.bent(degrees)
    assert [found["pressed"], found["closed"]] == pytest.approx([1, 1], abs=0.05)
    assert found["K"] == pytest.approx(1, abs=0.03)


def test_a_short_open_part_beside_a_closed_one():
    assert exact.bent(17, neutral=0.75)["K"] == pytest.approx(1, abs=0.03)


def test_a_closed_tip_under_a_falling_pressure_is_warned_of():
    with pytest.warns(dnl.AccuracyWarning, match="pressure between the faces"):
        exact.bent(17, neutral=0.99)


def test_a_uniform_pressure_does_not_make_a_curved_crack_slide():
    plate, angles = Specimen([[-40, 0, 40]] * 2, 17, simplices=True), np.linspace(-1, 1, 61)
    crack = plate.crack(0.5 * np.column_stack([np.sin(angles), np.cos(angles)]))
    bcs = [*exact.stressed(plate, -np.eye(2), 40), dnl.Contact(crack)]
    problem = dnl.NonlocalProblem(plate.mesh, dnl.LPS(0.06, E=1, nu=0.25), bcs, cracks=[crack], region="auto")
    assert problem.solve().stress_intensity(crack, 0) == pytest.approx([0, 0], abs=0.01 * (np.pi / 2) ** 0.5)


def test_a_sliding_penny():
    assert max(exact.penny(17).values()) < 0.05


def test_friction_lowers_the_energy_release_rate():
    _, problem = exact.closed_crack(17, 45, 0.4)
    expected = np.pi * exact.net_shear(45, 0.4) ** 2 * (1 - exact.NU**2)
    assert problem.energy_release_rate(0, -1) == pytest.approx(expected, rel=0.04)


def test_an_open_crack_is_as_without_contact():
    crack = dnl.Crack([[0.2, 0.45], [0.8, 0.56]])
    bcs = [dnl.Dirichlet(plane(1, 0), 0), dnl.Dirichlet(plane(1, 1), [0, 1])]
    free, touching = (
        dnl.NonlocalProblem(box([1, 1]), MODEL, bcs + more, cracks=[crack]).solve()
        for more in ([], [dnl.Contact("*", 0.5)])
    )
    assert touching.u == pytest.approx(free.u, abs=1e-7)
    assert not touching.face_traction(crack, [[0.5, 0.505]]).any()


@pytest.mark.parametrize(("pressure", "carried"), [(0.2, 0.5), (0.7, 0.7)])
def test_a_pressure_in_the_crack_relieves_the_friction_or_opens_it(pressure, carried):
    plate = Specimen([[-40, 0, 40]] * 2, 17, simplices=True)
    crack = plate.crack([[1.01, 0.02], [-0.99, 0.02]])  # Backwards, so its upper face is the lower one.
    bcs = [*exact.stressed(plate, exact.squeeze(45), 40), dnl.Pressure(crack, pressure), dnl.Contact(0, 0.6)]
    solution = dnl.NonlocalProblem(plate.mesh, dnl.LPS("auto", E=1, nu=0.25), bcs, cracks=[crack]).solve()
    friction = 0.6 * (carried - pressure)
    expected = np.pi**0.5 * np.array([carried - 0.5, 0.5 - friction])
    assert solution.stress_intensity(crack, 0) == pytest.approx(expected, abs=0.015)
    assert solution.face_traction(crack, plate([[0, 0.02]]))[0] == pytest.approx(
        plate([friction, -carried]), abs=0.02
    )


def block_on_a_cut(slope, friction, model=MODEL, **options):
    cut = dnl.Crack([[-0.1, 0.51 - 0.6 * slope], [1.1, 0.51 + 0.6 * slope]])
    bcs = [
        dnl.Dirichlet(plane(1, 0), 0, component=1),
        dnl.Dirichlet(dnl.Point([0, 0]), 0, component=0),
        dnl.Pressure(plane(1, 1), 1),
        dnl.Contact(cut, friction),
    ]
    return dnl.NonlocalProblem(box([1, 1], 8), model, bcs, cracks=[cut], **options).solve()


@pytest.mark.parametrize(
    "options",
    [{}, alone({"assembled": True, "petsc_options": DIRECT}), {"region": lambda x: abs(x[1] - 0.5) < 0.4}],
)
def test_friction_alone_holds_a_block_on_a_slope(options):
    solution = block_on_a_cut(0.3, 0.5, **options)
    assert solution.reaction(plane(1, 0)) == pytest.approx([0, 1], abs=0.005)
    assert solution.eval([[0.5, 1]])[0, 1] == pytest.approx(-(1 - 0.25**2), rel=0.02)
    assert solution.face_traction(0, [[0.5, 0.51]])[0] == pytest.approx([0, 1.09**-0.5], abs=0.03)
    assert (crack_lines(solution._state)[0].statuses[8:-8] == Status.STICKS).all()


def test_a_block_of_another_material_rests_on_a_smooth_cut():
    model = dnl.LPS(0.1, E=lambda x: np.where(x[1] > 0.51, 10.0, 1.0), nu=0.25)
    solution = block_on_a_cut(0, 0, model)
    left, right = solution.opening(0, [[0.2, 0.51], [0.8, 0.51]])
    assert right[0] - left[0] == pytest.approx(-0.6 * 0.25 * 1.25 * 0.9, rel=0.03)  # Each spreads freely.


@pytest.mark.parametrize("friction", [0.2, alone(0.292)])
def test_a_block_that_would_slide_off_is_refused(friction):
    with pytest.raises(dnl.InputError, match="Contact does not hold it"):
        block_on_a_cut(0.3, friction)


@pytest.mark.parametrize("friction", [0, long(0.5), 3])
def test_a_deep_crack_on_the_compressed_side_of_a_beam_is_no_hinge(friction):
    crack = dnl.Crack([[1.01, -0.1], [1.01, 0.4]])
    moment = [
        dnl.Neumann(plane(0, 8 * i), lambda x, s=2 * i - 1: [s * (x[1] - 0.5), 0 * x[1]]) for i in (0, 1)
    ]
    model = dnl.LPS(0.06, E=1, nu=0.25)
    solution = dnl.NonlocalProblem(
        box([8, 1], [16, 2]), model, [*moment, dnl.Contact(crack, friction)], cracks=[crack], region="auto"
    ).solve()
    y = np.array([0.1, 0.2, 0.3])
    pressures = -solution.face_traction(crack, np.column_stack([1.01 + 0 * y, y]))[:, 0]
    assert pressures == pytest.approx(0.5 - y, abs=0.015)


def test_a_failure_of_newtons_method_names_the_place(monkeypatch):
    monkeypatch.setattr(contact_solver, "_MOST_STEPS", 2)
    with pytest.raises(dnl.ConvergenceError, match=r"Newton's method.* at \(.*\), on Crack"):
        exact.sliding(0)


def test_newtons_steps_do_not_grow_with_the_size():
    steps = []
    for horizon in (1 / 6, 1 / 24):
        _, problem = exact.closed_crack(17, 30, 0.5, horizon=horizon)
        problem.solve()
        steps.append(problem._with_walls.contact.steps)
    assert steps[1] <= steps[0] + 2


@pytest.mark.serial
def test_a_negative_tip_is_warned_of_although_most_of_its_crack_is_open():
    crack = dnl.Crack([[-1, 0.01], [1, 0.01]])
    # K at the left tip is (0.42 - 1/2) √π, and 0.92 √π at the right one.
    bcs = [dnl.Pressure(crack, lambda x: 0.42 + x[0])]
    with pytest.warns(dnl.AccuracyWarning, match="overlap.*Contact"):
        dnl.NonlocalProblem(
            box([40, 40], low=-20), dnl.LPS(0.1, E=1, nu=0.25), bcs, cracks=[crack], region="auto"
        ).solve()


def test_the_opening_of_a_free_crack_is_an_ellipse():
    crack, x = dnl.Crack([[-1, 0.01], [1, 0.01]]), np.array([-0.6, 0, 0.3])
    model = dnl.LPS(0.08, E=1, nu=0.25, plane="stress")
    solution = dnl.NonlocalProblem(
        box([40, 40], low=-20), model, [dnl.Pressure(crack, 2)], cracks=[crack], region="auto"
    ).solve()
    points = np.column_stack([x, 0.01 + 0 * x])
    assert solution.opening(crack, points) == pytest.approx(np.outer(8 * np.sqrt(1 - x**2), [0, 1]), abs=0.25)
    assert solution.face_traction(crack, points) == pytest.approx(np.tile([0, 2], (3, 1)))
    assert solution.opening(crack, np.zeros((0, 2))).shape == (0, 2)
    with pytest.raises(dnl.InputError, match="is not on Crack"):
        solution.opening(crack, [[0, 0.5]])


CRACK = dnl.Crack([[0.2, 0.5], [0.8, 0.5]])


@pytest.mark.serial
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [dnl.Contact("top")], "not between parts of the boundary"),
        (lambda: [dnl.Contact(CRACK, -0.1)], "zero or more"),
        (lambda: [dnl.Contact(CRACK, np.inf)], "finite"),
        (lambda: [dnl.Contact(3)], "not one of the problem's 1 cracks"),
        (lambda: [dnl.Contact(CRACK, 0.1), dnl.Contact(0, 0.2)], "another friction"),
    ],
)
def test_bad_contact_is_refused(make, message):
    with pytest.raises(dnl.InputError, match=message):
        dnl.NonlocalProblem(box([1, 1]), MODEL, make(), cracks=[CRACK])
    with pytest.raises(dnl.InputError, match="needs an elastic model"):
        dnl.NonlocalProblem(box([1, 1]), dnl.Poisson(0.1), [dnl.Contact("*")], cracks=[CRACK])
