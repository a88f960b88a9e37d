"""Cracks that grow in 3D. Planes of symmetry keep most cases small, and `make verify` has whole ones."""

from mpi4py import MPI

import front_accuracy as known
import meshio
import numpy as np
import pytest
from bodies import COMM, box, from_geo, plane
from front_accuracy import BRITTLE, PARIS, SOLID
from PIL import Image

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.body.surfaces import area_vectors

PENNY = dnl.Crack.ellipse([0, 0.03, 0], [1, 0, 0], [0, 0, 1])
MIRRORS = [dnl.Dirichlet(plane(i, 0), 0, component=i) for i in (0, 2)]


def pulled(height):
    return [dnl.Neumann(plane(1, y), [0, y / height, 0]) for y in (-height, height)]


def quarter(model, cracks=(PENNY,), loads=(), comm=COMM):
    mesh = box([20, 40, 20], [2, 4, 2], comm=comm, low=np.array([0, -20, 0]))
    return dnl.NonlocalProblem(mesh, model, [*MIRRORS, *pulled(20), *loads], cracks=cracks)


def radii(state):
    (front,) = state.fronts(0)
    return np.hypot(front[:, 0], front[:, 2])


@pytest.mark.serial
def test_a_penny_stays_round_at_sneddons_load_beside_a_constant_pressure():
    states = list(quarter(BRITTLE, loads=[dnl.Pressure(PENNY, 0.2, constant=True)]).grow(length=0.6))
    for state in states:
        a = radii(state).mean()
        assert radii(state) == pytest.approx(a, rel=0.02) and state.horizon == pytest.approx(a / 4, rel=0.1)
        assert state.load_factor + 0.2 == pytest.approx(np.sqrt(np.pi / a) / 2, rel=0.03)
    assert a == pytest.approx(1.6, rel=0.01) and states[-1].ended == "length"
    again = dnl.Crack(states[-1].cracks[0].points, states[-1].cracks[0].triangles)
    assert quarter(SOLID, [again]).solve().stress_intensity(0, states[-1].fronts(0)[0])[
        :, 0
    ] == pytest.approx(2 * np.sqrt(a / np.pi), rel=0.02)


def test_a_penny_in_fatigue_with_its_files(folder):
    with dnl.Series(folder / "a.pvd") as series, dnl.Series(folder / "a.gif") as animation:
        for state in quarter(SOLID).grow(fatigue=dnl.Walker(*PARIS, 0.5), spectrum=[0.5, 1], length=0.3):
            series.write(state)
            animation.write(state)
    state.plot(folder / "a.png")
    a = radii(state).mean()
    assert state.cycles == pytest.approx(2 * (1 - a**-0.5) / (PARIS[0] * (2 / np.pi) ** 1.5), rel=0.06)
    surface = meshio.read(folder / "a_cracks_0001.vtu")
    corners = surface.points[surface.cells[0].data[:, :3]]
    assert np.linalg.norm(area_vectors(corners), axis=1).sum() == pytest.approx(np.pi * a**2 / 4, rel=0.01)
    assert (folder / "a_cracks.pvd").read_text().count("<DataSet") >= 2 and (folder / "a.png").exists()
    with Image.open(folder / "a.gif") as image:
        assert image.n_frames >= 2


def test_a_tilted_crack_turns_across_the_load_alike_on_any_ranks():
    def last(comm):
        mesh = box([20, 20, 1], [4, 4, 1], comm=comm, low=np.array([0, -10, 0]))
        crack = dnl.Crack([[-1, -0.5, -1], [0.9, 0.45, -1], [0.9, 0.45, 2], [-1, -0.5, 2]])
        rollers = [dnl.Dirichlet(plane(2, z), 0, component=2) for z in (0, 1)]
        *_, state = dnl.NonlocalProblem(mesh, SOLID, pulled(10) + rollers, cracks=[crack]).grow(
            paris=PARIS, length=0.5
        )
        return state.fronts(0)[0]

    front = last(COMM)
    assert np.abs(front[:, :2] - [1.4, 0.44]).max() < 0.04
    if COMM.size > 1:
        assert np.abs(front - last(MPI.COMM_SELF)).max() < 1e-4


@pytest.mark.serial
@pytest.mark.filterwarnings("ignore:.*too thin")
def test_a_corner_crack_breaks_through_and_cuts_the_bar():
    bar, crack = box([2.5, 6, 2], [2, 4, 2]), dnl.Crack.ellipse([0, 3.03, 0], [1.3, 0, 0], [0, 0, 1.3])
    bcs = [dnl.Dirichlet(plane(1, 0), 0), dnl.Neumann(plane(1, 6), [0, 1, 0])]
    *states, last = dnl.NonlocalProblem(bar, BRITTLE, bcs, cracks=[crack]).grow()
    assert (last.ended, last.load_factor, last.fronts(0)) == ("separated", 0, [])
    assert states[-1].load_factor < 0.3 * states[0].load_factor


@pytest.mark.serial
@pytest.mark.parametrize("obstacle", ["crack", "material"])
def test_a_front_is_blocked(obstacle):
    cracks = [PENNY, dnl.Crack.ellipse([2.6, 0.03, 0], [1, 0, 0], [0, 0, 1])][: 1 + (obstacle == "crack")]
    model = dnl.LPS(0.25, E=1 if obstacle == "crack" else lambda x: np.where(x[0] > 2, 3, 1), nu=0.3)
    mesh = box([6, 6, 3], [6, 2, 1], low=np.array([0, -3, 0]))
    problem = dnl.NonlocalProblem(mesh, model, MIRRORS + pulled(3), cracks=cracks, region="auto")
    with pytest.warns(dnl.AccuracyWarning) as caught:
        *_, last = problem.grow(paris=PARIS)
    assert last.ended == "blocked" and "meets another crack or material" in str(caught[-1].message)
    assert 1.1 < last.fronts(0)[0][:, 0].max() < (1.25 if obstacle == "crack" else 1.55)


@pytest.mark.study
def test_a_front_passes_round_a_cavity_and_joins_again():
    text = 'SetFactory("OpenCASCADE"); Box(1) = {0, -6, -6, 10, 12, 12}; Sphere(2) = {3, 0.1, 0, 0.9};'
    mesh = from_geo(text + "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}", size=2)
    crack = dnl.Crack.ellipse([0, 0.03, 0], [1.5, 0, 0], [0, 0, 1.8])
    fronts = [
        state.fronts(0)
        for state in dnl.NonlocalProblem(mesh, SOLID, pulled(6), cracks=[crack]).grow(paris=PARIS, length=3.5)
    ]
    assert max(map(len, fronts)) == 2 and len(fronts[-1]) == 1 and fronts[-1][0][:, 0].max() > 4.2


@pytest.mark.serial
def test_a_centre_crack_in_2d_grows_a_hundredfold():
    life, states = known.hundredfold(17)
    assert life == pytest.approx(1, abs=0.04) and states < 45


@pytest.mark.serial
def test_the_horizon_shortens_for_a_load_that_varies_within_the_ring():
    """Sneddon: K = 2/√(πa) ∫ p r / √(a² - r²) dr. At a quarter of the radius the fit is 12% high."""
    mesh, turns = box([20, 40, 20], [2, 4, 2], low=np.array([0, -20, 0])), np.linspace(0, np.pi / 2, 400)
    bcs = [*MIRRORS, dnl.Pressure(PENNY, lambda x: np.exp(-5.5 * (x[0] ** 2 + x[2] ** 2)))]
    first = next(dnl.NonlocalProblem(mesh, BRITTLE, bcs, cracks=[PENNY]).grow(length=0.05))
    k = 2 / np.sqrt(np.pi) * np.trapezoid(np.exp(-5.5 * np.sin(turns) ** 2) * np.sin(turns), turns)
    assert first.horizon < 0.2 and first.crack_size == pytest.approx(1, rel=0.01)
    assert first.load_factor == pytest.approx(1 / k, rel=0.04)
