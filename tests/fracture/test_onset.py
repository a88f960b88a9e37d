"""Where cracks start. The references are in verification/onset_accuracy.py."""

import itertools

import numpy as np
import onset_accuracy as exact
import pytest
from bodies import alone, box, long, plane

import dolfinx_nonlocal as dnl

PULL = [dnl.Neumann(plane(1, 0), [0, -1]), dnl.Neumann(plane(1, 2), [0, 1])]
CLAMPED = [dnl.Dirichlet(plane(1, 0), 0), dnl.Force(plane(1, 2), [1, 0])]


def solid(strength=1.0, horizon="auto", **more):
    return dnl.LPS(
        horizon, **{"E": 1, "nu": 0.3, "plane": "stress", "fracture_energy": 0.05, **more}, strength=strength
    )


def states(model, bcs, count=1, cell=None, **options):
    return list(
        itertools.islice(dnl.NonlocalProblem(box([1, 2], [4, 8], cell), model, bcs, **options).grow(), count)
    )


@pytest.mark.parametrize(
    ("radius", "cells"), [alone(0.25, 10), (1, 10), alone(10, 10), *(long(r, 60) for r in exact.HOLE)]
)
def test_a_hole(radius, cells):
    assert exact.hole(radius, cells) == pytest.approx(1, abs=0.02)


@pytest.mark.serial
def test_the_first_state_is_whole_and_the_second_has_both_cracks_of_a_hole():
    first, second = dnl.NonlocalProblem(exact.holed(40), exact.material(1), exact.pulled(40)).grow(drop=0.1)
    way = np.array([np.cos(exact.TURN), np.sin(exact.TURN)])
    assert first.cracks == [] and first.crack_size == 0 and first.ended is None
    assert first.crack_starts == pytest.approx(np.array([-way, way]), abs=0.05)
    assert np.trace(first.stress([way])[0]) == pytest.approx(3 * first.load_factor, rel=0.02)
    assert [crack.length for crack in second.cracks] == pytest.approx([0.336] * 2, rel=0.08)
    assert second.ended == "drop" and not len(second.crack_starts)


@pytest.mark.parametrize(
    "arguments", [(0.1,), alone((0.1, 2, True, 0.04)), long((0.1, 3)), alone((3, 3))], ids=str
)
def test_a_bar_breaks_at_its_strength(arguments):
    assert max(state.load_factor for state in exact.bar(*arguments)) == pytest.approx(3, rel=0.01)


def test_a_tough_bar_is_cut_at_once_by_its_strength_or_by_all_of_its_energy():
    pulled, held = (exact.bar(30, is_held=is_held) for is_held in (False, True))
    assert [pulled[0].load_factor, held[0].load_factor] == pytest.approx(
        [3, 3 * (2 * 30 / 4) ** 0.5], rel=0.01
    )
    assert [[state.ended for state in each] for each in (pulled, held)] == [[None, "separated"]] * 2


@pytest.mark.serial
def test_a_sharp_notch():
    load = exact.notch(mesh := exact.notched(90, 1.0))
    assert np.log2(exact.notch(mesh, toughness=0.2) / load) == pytest.approx(2 - 2 * exact.NOTCH, abs=0.02)
    assert np.log2(exact.notch(mesh, strength=2) / load) == pytest.approx(2 * exact.NOTCH - 1, abs=0.02)
    assert exact.notch(exact.notched(90, 0.3)) == pytest.approx(load, rel=0.02)


@pytest.mark.serial
def test_a_slit_has_the_load_of_a_crack():
    assert exact.slit(1) == pytest.approx(1, abs=0.03)


@pytest.mark.serial
def test_a_crack_from_a_slit_has_one_tip_and_the_load_of_an_edge_crack():
    problem = dnl.NonlocalProblem(exact.notched(0.1, 1.0), exact.material(0.01), exact.pulled(6))
    _, second = itertools.islice(problem.grow(), 2)
    assert second.tips() == [(0, -1)] and second.load_factor == pytest.approx(exact.edge_crack(0.1), rel=0.02)


def plate_with(disks, more=""):
    shapes = "".join(f"Disk({i}) = {{{str(each)[1:-1]}}};" for i, each in enumerate(disks, 2))
    cut = f"BooleanDifference{{Surface{{1}}; Delete;}}{{Surface{{2:{len(disks) + 1}}}; Delete;}}"
    return exact.meshed(f"Rectangle(1) = {{-50, -50, 0, 100, 100}};{shapes}{cut}{more}", "Surface", 8)


@pytest.mark.study
def test_many_small_holes_with_a_higher_stress_do_not_hide_a_large_one():
    large, fine = (0, 0, 0, 4, 3.9), "Mesh.MeshSizeFromCurvature = 16;"
    small = [(x, y, 0, 0.3, 0.2) for x in range(-42, 43, 12) for y in (-35, -20, 20, 35)]
    loads = [
        exact.first_state(plate_with(each, fine), exact.material(1), exact.pulled(50)).load_factor
        for each in ([large], [large, *small])
    ]
    assert loads[1] == pytest.approx(loads[0], rel=0.02)


@pytest.mark.serial
@pytest.mark.parametrize("axes", [(2, 0.5), (2, 2)])
def test_the_corners_of_a_coarse_curve_are_warned_of(axes):
    with pytest.warns(dnl.AccuracyWarning, match="stand for a smooth curve"):
        exact.first_state(plate_with([(0, 0, 0, *axes)]), exact.material(0.002), exact.pulled(50))


@pytest.mark.study
def test_a_shaft_in_torsion_cracks_on_a_helix_when_its_shear_is_the_strength():
    mesh = exact.meshed("Cylinder(1) = {0, 0, 0, 0, 0, 6, 1};", "Volume", 0.4)
    twists = [
        dnl.Neumann(plane(2, 3 + 3 * s), lambda x, s=s: s * np.array([-x[1], x[0], 0 * x[0]]))
        for s in (-1, 1)
    ]
    first, second = itertools.islice(
        dnl.NonlocalProblem(mesh, exact.material(0.05, plane="strain"), twists).grow(), 2
    )
    points = second.cracks[0].points
    assert 1 < first.load_factor < 1.08  # The shear falls with the depth, of which the crack has about 0.04.
    assert abs(np.linalg.svd(points - points.mean(axis=0))[2][-1, 2]) == pytest.approx(0.5**0.5, abs=0.05)


@pytest.mark.study
def test_a_hole_between_rollers():
    assert exact.extruded_hole(1) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("cell", [None, long("quadrilateral")])
def test_constant_loads_use_up_a_part_of_the_strength(cell):
    constant = [dnl.Neumann(each.where, 0.4 * np.array(each.value), constant=True) for each in PULL]
    (state,) = states(solid(), PULL + constant, cell=cell)
    assert state.load_factor == pytest.approx(0.6, rel=0.01)
    assert state.energy() == pytest.approx(1, rel=0.01)


@pytest.mark.serial
def test_a_constant_temperature_can_start_a_crack_alone():
    held = [dnl.Dirichlet(plane(1, y), y, component=1) for y in (0, 2)]
    options = {"temperature": -1.0, "constant_temperature": True}
    assert states(solid(expansion=0.25), held, **options)[0].load_factor == pytest.approx(0.75, rel=0.01)
    with pytest.warns(dnl.AccuracyWarning, match="constant loads alone start"):
        assert states(solid(expansion=1.5), held, **options)[0].load_factor == 0


@pytest.mark.serial
def test_the_weaker_material_cracks():
    (state,) = states(solid(lambda x: np.where(x[1] > 1.25, 0.7, 1.0)), PULL)
    assert state.load_factor == pytest.approx(0.7, rel=0.01) and state.crack_starts[0, 1] > 1.25


@pytest.mark.serial
def test_a_beam_on_two_points_cracks_opposite_its_load():
    bcs = [
        dnl.Dirichlet(dnl.Point([0, 0.75]), 0),
        dnl.Dirichlet(dnl.Point([0, 5.25]), 0, component=0),
        dnl.Force(dnl.Point([1, 3]), [-1, 0]),
    ]
    state = next(dnl.NonlocalProblem(box([1, 6], [4, 8]), solid(fracture_energy=0.002), bcs).grow())
    assert state.crack_starts == pytest.approx(np.array([[0, 3]]), abs=0.05)
    assert state.load_factor == pytest.approx(1 / (6.75 - 0.266), rel=0.01)  # With Seewald's local term.


def test_a_clamped_corner_is_warned_of_and_can_be_excluded():
    with pytest.warns(dnl.AccuracyWarning, match="clamped support.*strength infinite"):
        states(solid(fracture_energy=0.01), CLAMPED)
    (state,) = states(solid(lambda x: np.where(x[1] < 0.75, np.inf, 1.0), fracture_energy=0.002), CLAMPED)
    assert state.load_factor == pytest.approx(1 / (6 * 1.25), rel=0.02)


@pytest.mark.serial
def test_a_plateau_at_the_foot_of_a_peak_is_not_missed():
    with pytest.warns(dnl.AccuracyWarning, match="clamped"):
        assert states(solid(), [CLAMPED[0], PULL[1]])[0].load_factor < 1.005


@pytest.mark.serial
def test_a_point_load_is_warned_of():
    bcs = [dnl.Dirichlet(plane(1, 0), 0, component=1), dnl.Force(dnl.Point([0.5, 2]), [0, 1])]
    with pytest.warns(dnl.AccuracyWarning, match="load on a point"):
        assert states(solid(), bcs)[0].crack_starts[0] == pytest.approx([0.5, 2], abs=0.02)


@pytest.mark.parametrize(
    ("model", "bcs", "message"),
    [
        (solid(), [dnl.Pressure([plane(1, 0), plane(1, 2)], 1)], "no tension"),
        (solid(), [dnl.Dirichlet(plane(1, 0), [1, 2])], "no tension"),
        (solid(np.inf), PULL, "no tension where the strength and"),
        (solid(fracture_energy=np.inf), PULL, "fracture_energy are finite"),
        (solid(1e6), PULL, "same units"),
        (solid(fracture_energy=None), PULL, "needs the model's fracture_energy"),
    ],
)
def test_no_start_is_refused_at_the_call(model, bcs, message):
    with pytest.raises(dnl.InputError, match=message):
        dnl.NonlocalProblem(box([1, 2]), model, bcs).grow()


@pytest.mark.serial
def test_a_crack_along_a_plane_of_symmetry_is_refused():
    quarter = "Rectangle(1) = {0, 0, 0, 9, 9}; Disk(2) = {0, 0, 0, 1};"
    quarter += "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
    bcs = [
        dnl.Dirichlet([exact.side(0, 0), exact.side(1, 0)], 0, component="normal"),
        dnl.Pressure(exact.side(1, 9), -1),
    ]
    with pytest.raises(dnl.InputError, match="Model both sides"):
        exact.first_state(exact.meshed(quarter, "Surface", 1), exact.material(1), bcs)


def test_other_analyses_do_not_use_the_strength():
    mesh = box([1, 2])
    problem = dnl.NonlocalProblem(mesh, solid(), PULL)
    assert problem.solve().stress([[0.5, 1]])[0, 1, 1] == pytest.approx(1)
    with pytest.raises(dnl.InputError, match="In fatigue the strength starts none"):
        problem.grow(paris=(1, 3))
    with pytest.warns(dnl.AccuracyWarning, match="does not use the strength.*horizon of 0.055"):
        dnl.NonlocalProblem(mesh, solid(horizon=0.2, density=1), PULL).evolve([1])


@pytest.mark.parametrize("horizon", [0.04, long("auto")])
def test_a_weak_zone_cracks_before_a_stated_crack_grows(horizon):
    model = solid(
        lambda x: np.where(x[1] > 1.5, 0.1, 1.0),
        horizon,
        fracture_energy=lambda x: np.where(x[1] > 1.5, 0.002, 0.2),
    )
    first, second = states(model, PULL, 2, cracks=[dnl.Crack([[0.25, 0.5], [0.75, 0.5]])])
    assert first.load_factor == pytest.approx(0.1, rel=0.03) and first.crack_starts[0, 1] > 1.5
    assert first.K_max < 0.3 * 0.2**0.5 and len(second.cracks) == 2


@pytest.mark.serial
def test_a_stated_crack_that_is_short_for_its_material_is_warned_of():
    with pytest.warns(dnl.AccuracyWarning, match="small beside"):
        states(solid(fracture_energy=1), PULL, cracks=[dnl.Crack([[0.45, 1], [0.55, 1]])])


@pytest.mark.study
def test_in_3d_a_further_crack_is_warned_of():
    model = dnl.LPS(
        "auto",
        E=1,
        nu=0.3,
        fracture_energy=lambda x: np.where(x[1] > 1.5, 0.001, 0.1),
        strength=lambda x: np.where(x[1] > 1.5, 0.1, 1.0),
    )
    bcs, penny = (
        [dnl.Pressure([plane(1, 0), plane(1, 2)], -1)],
        dnl.Crack.ellipse([0.5] * 3, [0.2, 0, 0], [0, 0, 0.2]),
    )
    with pytest.warns(dnl.AccuracyWarning, match="further crack would start.*about 0.1"):
        next(dnl.NonlocalProblem(box([1, 2, 1], 4), model, bcs, cracks=[penny]).grow())


@pytest.mark.serial
def test_a_weak_spot_within_one_cell_is_found():
    def strength(x):
        return np.where(np.hypot(x[0] - 0.405, x[1] - 1.16) < 0.035, 0.5, 1)

    (state,) = states(solid(strength, fracture_energy=1e-4), PULL)
    assert state.load_factor == pytest.approx(0.5, rel=0.01)
    assert state.crack_starts[0] == pytest.approx([0.405, 1.16], abs=0.035)


@pytest.mark.serial
def test_a_peak_that_cannot_break_does_not_hide_the_rest():
    def in_grip(x):
        return x[1] < 0.5

    found = [
        states(model, CLAMPED)[0].load_factor
        for model in (
            solid(lambda x: np.where(in_grip(x), np.inf, 1)),
            solid(fracture_energy=lambda x: np.where(in_grip(x), np.inf, 0.05)),
        )
    ]
    assert found[1] == pytest.approx(found[0], rel=0.02)
