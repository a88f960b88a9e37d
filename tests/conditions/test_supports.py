"""Robin conditions, forces, pins and rollers against exact solutions, with and without a crack."""

import dolfinx
import numpy as np
import pytest
import ufl
from bodies import box, from_geo, gather, long, plane, stock
from specimens import Specimen

import dolfinx_nonlocal as dnl

both = pytest.mark.parametrize("cracked", [False, True], ids=["intact", "cracked"])


@both
@pytest.mark.parametrize(("dim", "degrees"), [(2, 0), (2, 17), (3, 17)])
def test_wall_with_convection(dim, degrees, cracked):
    """Only the two films hold it. A crack along the flow changes nothing."""
    wall = Specimen([[0, 1]] * dim, degrees)
    bcs = [dnl.Robin(wall.side(0, 0), 4, 20), dnl.Robin(wall.side(0, 1), lambda x: 10 + 0 * x[0], 5)]
    crack = [[0, 0.4], [0.7, 0.4]] if dim == 2 else [[0, 0.4, 0], [0.7, 0.4, 0], [0, 0.4, 1]]
    model = dnl.Poisson(0.05 if dim == 2 else 0.16, conductivity=2)
    solution = dnl.NonlocalProblem(
        wall.mesh, model, bcs, cracks=[wall.crack(crack)] * cracked, degree=2
    ).solve()
    flow = 15 / (1 / 4 + 1 / 2 + 1 / 10)
    assert [solution.reaction(bcs[0]), solution.reaction(wall.side(0, 1))] == pytest.approx(
        [flow, -flow], rel=0.005
    )
    faces = wall([[x, 0.7, 0.5][:dim] for x in (0, 1)])
    assert solution.eval(faces) == pytest.approx([20 - flow / 4, 5 + flow / 10], rel=0.005)
    assert solution.energy() == pytest.approx(flow**2 / 4, rel=0.005)


@both
def test_fin(cracked):
    bcs = [dnl.Dirichlet(plane(0, 0), 1), dnl.Robin([plane(1, 0), plane(1, 0.1)], 0.1)]
    cracks = [dnl.Crack([[0.2, 0.05], [0.8, 0.05]])] * cracked
    solution = dnl.NonlocalProblem(box([1, 0.1], [20, 2]), dnl.Poisson(0.015), bcs, cracks=cracks).solve()
    m = np.sqrt(2 * 0.1 / 0.1)
    assert solution.reaction(bcs[0]) == pytest.approx(0.1 * m * np.tanh(m), rel=0.005)
    assert solution.eval([[1, 0.03]]) == pytest.approx(1 / np.cosh(m), rel=0.005)
    assert solution.reaction("*") == pytest.approx(0, abs=1e-8)


@both
@pytest.mark.parametrize("stiffness", [0.5, 1e9])
def test_block_on_an_elastic_bed(stiffness, cracked):
    block = Specimen([[0, 1], [0, 1]], 17)
    bcs = [
        dnl.Robin(block.side(1, 0), stiffness, block([0, 0.3])),
        dnl.Force(block.side(1, 1), block([0, 2])),
    ]
    cracks = [block.crack([[0.4, 0.2], [0.4, 0.8]])] * cracked
    solution = dnl.NonlocalProblem(block.mesh, dnl.LPS(0.08, E=1, nu=0), bcs, cracks=cracks, degree=2).solve()
    assert solution.eval(block([[0.5, 1]]))[0] == pytest.approx(
        block([0, 2.3 + 2 / stiffness]), abs=0.005 * 2
    )
    assert solution.reaction(bcs[0]) == pytest.approx(block([0, -2])) and solution.iterations < 150


def test_robin_condition_makes_the_correction_of_a_value_layer():
    """It is fourth derivatives that the correction follows, so give it some."""

    def exact(x):
        return np.exp(3 * x[0])

    robin = [dnl.Robin(plane(0, 0), 2, -0.5), dnl.Robin(plane(0, 1), 3, 2 * np.exp(3))]
    found, expected = (
        dnl.NonlocalProblem(
            box(1.0, 40), dnl.Poisson(0.1), bcs, source=lambda x: -9 * exact(x), degree=6
        ).solve()
        for bcs in (robin, [dnl.Dirichlet("*", exact)])
    )
    assert expected.l2_error() > 1e-3 and np.abs(gather(found, found.u - expected.u)).max() < 1e-8


@pytest.mark.parametrize("degrees", [0, 17])
def test_three_point_bend(degrees):
    beam = Specimen([[-2.25, -2, 0, 2, 2.25], [0, 1]], degrees)
    feet = [dnl.Point(beam([x, 0])) for x in (-2, 2)]
    # Turned, the second foot cannot roll along the beam, so a force stands for it.
    second = dnl.Force(feet[1], beam([0, 0.5])) if degrees else dnl.Dirichlet(feet[1], 0, component=1)
    bcs = [dnl.Dirichlet(feet[0], 0), second, dnl.Force(dnl.Point(beam([0, 1])), beam([0, -1]))]
    problem = dnl.NonlocalProblem(
        beam.mesh, dnl.LPS(0.05, E=1, nu=0.3), bcs, cracks=[beam.crack([[0, 0], [0, 0.5]])]
    )
    solution = problem.solve()
    assert solution.stress_intensity(0, -1) == pytest.approx([10.65, 0], abs=0.02 * 10.65)
    assert solution.reaction(feet[0]) == pytest.approx(beam([0, 0.5]), abs=1e-6)


@both
def test_forces_and_supports_on_edges(cracked):
    def edge(x0, y0):
        return lambda x: np.hypot(x[0] - x0, x[1] - y0) < 1e-9

    bcs = [
        dnl.Dirichlet(edge(0, 0), 0),
        dnl.Dirichlet(edge(4, 0), 0, component=1),
        dnl.Force(edge(1, 1), [0, -4, 0]),
    ]
    cracks = [dnl.Crack([[1.7, 0.5, 0.52], [1.7, 1, 0.52], [2.3, 1, 0.52], [2.3, 0.5, 0.52]])] * cracked
    solution = dnl.NonlocalProblem(
        box([4, 1, 1], [12, 3, 2]), dnl.LPS(0.2, E=1, nu=0), bcs, cracks=cracks, degree=2
    ).solve()
    assert solution.reaction(edge(0, 0)) == pytest.approx([0, 3, 0], abs=1e-6)
    assert solution.reaction(bcs[1]) == pytest.approx([0, 1, 0], abs=1e-6)
    # Beam theory, far from the three edges.
    assert solution.stress([[2.5, 0.1, 0.3]])[0, 0, 0] == pytest.approx(1.5 * 0.4 * 12, rel=0.04)


@both
def test_point_source_inside_the_body(cracked):
    disc = from_geo('SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};', size=0.25)
    bcs = [dnl.Dirichlet("*", 0), dnl.Force(dnl.Point([0, 0]), 2 * np.pi)]
    cracks = [dnl.Crack([[0.4, 0.3], [0.72, 0.54]])] * cracked
    solution = dnl.NonlocalProblem(disc, dnl.Poisson(0.04), bcs, cracks=cracks).solve()
    radii = np.array([0.08, 0.2, 0.6])  # The first is well within the cell of the source.
    assert solution.eval(np.outer(radii, [0, -1])) == pytest.approx(-np.log(radii), rel=0.005)
    assert solution.reaction("*") == pytest.approx(-2 * np.pi)


def test_support_inside_the_body_keeps_its_force():
    bcs = [dnl.Dirichlet(dnl.Point(0.5), 1), dnl.Dirichlet([dnl.Point(0), dnl.Point(1)], 0)]
    solution = dnl.NonlocalProblem(box(1.0, 4), dnl.Poisson(0.02), bcs).solve()
    assert solution.eval([0.25, 0.8]) == pytest.approx([0.5, 0.4], rel=1e-3)
    assert solution.reaction(bcs[0]) == pytest.approx(4)


SECTOR = """a = 10 * Pi / 180; b = 40 * Pi / 180;
Point(1) = {0, 0, 0}; Point(2) = {Cos(a), Sin(a), 0}; Point(3) = {1.5 * Cos(a), 1.5 * Sin(a), 0};
Point(4) = {1.5 * Cos(b), 1.5 * Sin(b), 0}; Point(5) = {Cos(b), Sin(b), 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("body") = {1};
Physical Curve("first") = {1}; Physical Curve("outer") = {2}; Physical Curve("second") = {3};
Physical Curve("inner") = {4}; Physical Point("corners") = {2, 4};"""


def lame(x, a, b):
    """The displacement ``a r + b / r``."""
    return x * (a + b / (x**2).sum(axis=1, keepdims=True))


@both
@pytest.mark.parametrize("outer", ["free", "roller"])
def test_sector_of_the_pressurised_cylinder(outer, cracked):
    bcs = [dnl.Dirichlet(["first", "second"], 0, component="normal"), dnl.Pressure("inner", 1)]
    # With E = 1 and ν = 0.3 in plane strain, the radial stress is a / 0.52 - b / (1.3 r²).
    a, b = 0.52 * 0.8, 1.3 * 1.8
    if outer == "roller":
        bcs.append(dnl.Dirichlet("outer", 0.1, component="normal"))
        a, b = np.linalg.solve([[1 / 0.52, -1 / 1.3], [1.5, 1 / 1.5]], [-1, 0.1])
    # With the radial stress as its pressure, an arc changes nothing.
    arc = dnl.Crack(1.25 * np.array([[np.cos(t), np.sin(t)] for t in np.radians(np.linspace(20, 30, 11))]))
    bcs += [dnl.Pressure(arc, b / 1.3 / 1.25**2 - a / 0.52)] * cracked
    solution = dnl.NonlocalProblem(
        from_geo(SECTOR, size=0.1), dnl.LPS(0.03, E=1, nu=0.3), bcs, cracks=[arc] * cracked
    ).solve()
    expected = lame(gather(solution), a, b)
    away = (
        np.linalg.norm(gather(solution)[:, None] - arc.points[[0, -1]], axis=2).min(axis=1) > 0.03 * cracked
    )
    assert np.abs(gather(solution, solution.u) - expected)[away].max() < 0.005 * np.abs(expected).max()
    hoop = a / 0.52 * 0.5 + b / 1.3 * (1 - 1 / 1.5)
    normal = np.array([np.sin(np.radians(10)), -np.cos(np.radians(10))])
    assert solution.reaction("first") == pytest.approx(hoop * normal, rel=0.005)
    chord = 2 * np.sin(np.radians(15)) * np.array([np.cos(np.radians(25)), np.sin(np.radians(25))])
    assert solution.reaction("*") == pytest.approx(-chord, rel=1e-5)


@both
@pytest.mark.parametrize("order", [1, 2])
def test_ring_turns_freely_in_its_bore(order, cracked):
    mesh, model = stock("annulus", 0.12, order), dnl.LPS(0.06, E=1, nu=0.3)
    bore, cracks = (
        dnl.Dirichlet("outer", -0.1, component="normal"),
        [dnl.Crack([[1.2, -0.1], [1.2, 0.1]])] * cracked,
    )
    with pytest.raises(dnl.InputError, match="do not balance"):
        dnl.NonlocalProblem(mesh, model, [bore], source=lambda x: [-x[1], x[0]], cracks=cracks)
    a, b = np.linalg.solve([[1 / 0.52, -1 / 1.3], [1.5, 1 / 1.5]], [0, -0.1])
    bcs = [bore, *(dnl.Pressure(crack, 0.1) for crack in cracks)]
    solution = dnl.NonlocalProblem(mesh, model, bcs, cracks=cracks, degree=3).solve()
    points = np.array([[-1.1, 0], [0, 1.3], [-1, -1]])
    assert solution.eval(points) == pytest.approx(lame(points, a, b), abs=0.002)
    assert solution.iterations < 100


@both
@pytest.mark.filterwarnings("ignore:The faces")  # They just touch, so any error makes them overlap.
@pytest.mark.parametrize("cell", ["hexahedron", long("sphere")])
def test_three_rollers_that_meet(cell, cracked):
    if cell == "sphere":
        text = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1};'
        mesh, bcs = from_geo(text, size=0.4), [dnl.Dirichlet("*", 0.1, component="normal")]
        crack = dnl.Crack([[-0.4, -0.3, 0.02], [0.4, -0.3, 0.02], [0, 0.4, 0.02]])
        strain, bcs = 0.1 * np.eye(3), bcs + [dnl.Pressure(crack, -0.25)] * cracked
    else:
        body = Specimen([[0, 0.5, 1]] * 3, 25)
        mesh, crack = body.mesh, body.crack([[0.2, 0.3, 0.5], [0.8, 0.3, 0.5], [0.5, 0.8, 0.5]])
        bcs = [
            dnl.Dirichlet([body.side(0, 0), body.side(1, 0)], 0, component="normal"),
            dnl.Dirichlet(plane(2, 0), 0, component=2),
            dnl.Dirichlet(body.side(0, 1), 0.1, component="normal"),
        ]
        strain = body.turn @ np.diag([0.1, -0.03, -0.03]) @ body.turn.T
    # The sphere's crack is loaded, so it must be a few horizons across.
    model = dnl.LPS(0.1 if cell == "sphere" and cracked else 0.16, E=1, nu=0.3)
    solution = dnl.NonlocalProblem(mesh, model, bcs, cracks=[crack] * cracked, degree=2).solve()
    assert solution.l2_error(lambda x: strain @ x) < 0.005 * solution.l2_error(0)
    if cell != "sphere":
        assert solution.reaction(body.side(0, 0)) == pytest.approx(body([-0.1, 0, 0]), abs=5e-4)


def test_a_ball_in_a_socket_does_not_turn():
    mesh = from_geo('SetFactory("OpenCASCADE"); Sphere(1) = {5, -3, 2, 1};', size=0.35)
    bcs, centre = [dnl.Dirichlet("*", 0.1, component="normal")], np.array([[5], [-3], [2]])
    solution = dnl.NonlocalProblem(mesh, dnl.LPS(0.2, E=1, nu=0.3), bcs, degree=2).solve()
    assert solution.l2_error(lambda x: 0.1 * (x - centre)) < 0.005 * solution.l2_error(0)


@pytest.mark.parametrize("size", [1.2, 0.8, 0.6])
def test_a_coarse_ball_in_a_socket_does_not_turn(size):
    mesh = from_geo('SetFactory("OpenCASCADE"); Sphere(1) = {5, -3, 2, 1};', size=size, order=1)
    bcs = [dnl.Dirichlet("*", 0.1, component="normal")]
    solution = dnl.NonlocalProblem(mesh, dnl.LPS(0.3, E=1, nu=0.3), bcs, degree=2).solve()
    x, u = gather(solution) - [5, -3, 2], gather(solution, solution.u)
    turn = 1.5 * np.linalg.norm(np.cross(x, u).sum(axis=0)) / (x**2).sum()
    assert turn < 0.01 * 0.1


def test_a_coarse_egg_that_only_its_creases_hold_gets_a_warning():
    text = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Dilate{{0, 0, 0}, {1, 1, 1.3}}{Volume{1};}'
    mesh, bcs = from_geo(text, size=0.8, order=1), [dnl.Dirichlet("*", 0.1, component="normal")]
    with pytest.warns(dnl.AccuracyWarning, match="keeps the body from turning"):
        dnl.NonlocalProblem(mesh, dnl.LPS(0.3, E=1, nu=0.3), bcs, degree=2)


@both
@pytest.mark.filterwarnings("ignore:The faces")
def test_roller_beside_a_pin_and_a_clamp(cracked):
    """The pin holds x alone, so on a slope the roller and the pin must share one node's force."""
    body = Specimen([np.linspace(0, 1, 5)] * 2, 30)
    cracks, model = [body.crack([[0.5, 0.2], [0.5, 0.7]])] * cracked, dnl.LPS(0.08, E=1, nu=0)
    slope, pin = (
        dnl.Dirichlet(body.side(1, 0), 0, component="normal"),
        dnl.Dirichlet(dnl.Point([0, 0]), 0, component=0),
    )
    solution = dnl.NonlocalProblem(body.mesh, model, [slope, pin], source=[0, -1], cracks=cracks).solve()
    assert solution.reaction(pin) == pytest.approx([np.tan(np.radians(30)), 0], abs=1e-6)
    assert solution.reaction(slope) == pytest.approx([-np.tan(np.radians(30)), 1], abs=1e-6)
    clamp = dnl.Dirichlet(body.side(0, 0), lambda x: np.outer(body([0, 1]), body.own(x)[1]))
    bcs = [slope, clamp, dnl.Neumann(body.side(1, 1), body([0, 1]))]
    solution = dnl.NonlocalProblem(body.mesh, model, bcs, cracks=cracks).solve()
    assert solution.reaction(slope) == pytest.approx(body([0, -1]), abs=0.01)


def test_forms_of_where():
    mesh, heat = box([1, 1], 4), dnl.Poisson(0.1)
    facets = [dolfinx.mesh.locate_entities_boundary(mesh, 1, plane(0, x)) for x in (0, 1)]
    order = np.argsort(np.concatenate(facets))
    values = np.repeat([7, 9], [len(part) for part in facets]).astype(np.int32)
    tags = dolfinx.mesh.meshtags(mesh, 1, np.concatenate(facets)[order], values[order])
    ds = ufl.Measure("ds", mesh, subdomain_data=tags)
    solution = dnl.NonlocalProblem(mesh, heat, [dnl.Dirichlet((tags, 7), 0), dnl.Force(ds(9), 3)]).solve()
    assert solution.eval([[0.5, 0.5]]) == pytest.approx(1.5)
    assert (
        solution.reaction(ds((7, 9)))
        == solution.reaction([(tags, 7)])
        == solution.reaction(ds)
        == pytest.approx(-3)
    )
    mistakes = {
        r"not as facet indices.*\(meshtags, value\), ds\(value\)": (mesh, tags.find(7)),
        "No entity has the tag 8. The tags are: 7, 9": (mesh, (tags, 8)),
        "belong to another mesh": (box([1, 1], 4), ds(7)),
    }
    for message, (body, where) in mistakes.items():
        with pytest.raises(dnl.InputError, match=message):
            dnl.NonlocalProblem(body, heat, [dnl.Dirichlet(where, 0)])


def test_group_of_points():
    bcs = [dnl.Dirichlet("second", 0), dnl.Force("corners", [0, 2])]
    mesh, model = from_geo(SECTOR, size=0.1), dnl.LPS(0.06, E=1, nu=0.3)
    assert dnl.NonlocalProblem(mesh, model, bcs).solve().reaction("second") == pytest.approx(
        [0, -2], abs=1e-8
    )
    solution = dnl.NonlocalProblem(mesh, model, [dnl.Dirichlet("corners", 0)], source=[1, 0]).solve()
    assert solution.reaction("corners") == pytest.approx([-np.pi * 1.25 / 12, 0], abs=1e-5)
    assert gather(solution, solution._fields()["layer"]).max() == 1
    with pytest.raises(dnl.InputError, match="The mesh has: corners, first, inner"):
        dnl.NonlocalProblem(mesh, model, [dnl.Dirichlet("corner", 0)])


@pytest.mark.parametrize("degrees", [0, 17])
def test_a_roller_that_meets_a_clamp_takes_no_force_along_itself(degrees):
    """The clamp is turned, so the elements have a shear stress in the corner."""
    bar = Specimen([np.linspace(0, 3, 7), np.linspace(0, 1, 3)], degrees)
    clamp = dnl.Dirichlet(bar.side(0, 0), lambda x: np.outer(bar([-0.002, 0]), bar.own(x)[1]))
    roller = dnl.Dirichlet(bar.side(1, 1), 0, component="normal")
    bcs = [clamp, roller, dnl.Neumann(bar.side(0, 3), bar([1, 0]))]
    solution = dnl.NonlocalProblem(bar.mesh, dnl.LPS(0.1, E=1e3, nu=0.3), bcs).solve()
    along = [solution.reaction(each) @ bar([1, 0]) for each in (clamp, roller)]
    assert along == pytest.approx([-1, 0], abs=1e-8)


@pytest.mark.parametrize("options", [{}, {"assembled": True}, {"region": "auto"}], ids=str)
def test_body_that_slides_between_rollers_converges_on_a_mesh_with_few_digits(options):
    """The rollers are then not quite parallel, so the slide is not quite free."""
    plate = Specimen([np.linspace(0, 4, 9), np.linspace(-2, 2, 9)], 17)
    plate.mesh.geometry.x[:] = plate.mesh.geometry.x.round(7)
    ends = [lambda x, y=y: np.abs(plate.own(x)[1] - y) < 1e-5 for y in (-2, 2)]
    bcs = [dnl.Dirichlet(end, 0.002, component="normal") for end in ends]
    problem = dnl.NonlocalProblem(
        plate.mesh,
        dnl.LPS(0.05, E=1e3, nu=0.3, plane="stress"),
        bcs,
        cracks=[crack := plate.crack([[1.7, 0], [2.3, 0]])],
        petsc_options={"ksp_max_it": 100},
        **options,
    )
    # The crack is small, so the stress is nearly that of the intact plate, which is one.
    assert problem.solve().stress_intensity(crack, 0)[0] == pytest.approx(np.sqrt(0.3 * np.pi), rel=0.05)
