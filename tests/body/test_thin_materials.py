"""A material that the particles cannot see is named."""

import dolfinx
import numpy as np
import pytest
from bodies import alone, box
from dolfinx.io.gmsh import MeshData
from specimens import Specimen

import dolfinx_nonlocal as dnl

HORIZON = 0.16
SPACING = HORIZON / 3.2


def glued(rows, degrees=0, dim=2):
    """A block with a layer of glue that is so many spacings thick, around y = 0."""
    half = rows * SPACING / 2
    body = Specimen([[0, 0.5, 1], [-0.8, -0.3, -half, half, 0.3, 0.8], *[[0, 0.8]] * (dim - 2)], degrees)
    cells = np.arange(body.mesh.topology.index_map(dim).size_local, dtype=np.int32)
    y = body.own(dolfinx.mesh.compute_midpoints(body.mesh, dim, cells).T)[1]
    tags = dolfinx.mesh.meshtags(body.mesh, dim, cells, np.where(np.abs(y) < half, 1, 2).astype(np.int32))
    return MeshData(body.mesh, tags, None, None, None, {"glue": (dim, 1), "wood": (dim, 2)})


def evolve(mesh, fracture_energy):
    model = dnl.LPS(HORIZON, E=1, nu=0.3, density=1, fracture_energy=fracture_energy)
    dnl.NonlocalProblem(mesh, model, origin=SPACING / 2, degree=2).evolve([1])


@pytest.mark.parametrize(
    ("rows", "degrees", "dim"), [(2, 0, 2), (0.5, 20, 2), alone(1.5, 45, 2), alone(2, 20, 3)]
)
def test_a_weak_layer_that_bonds_reach_across_is_named(rows, degrees, dim):
    with pytest.warns(dnl.AccuracyWarning, match='group "glue" is weaker'):
        evolve(glued(rows, degrees, dim), {"glue": 1, "wood": 20})


def test_a_weak_layer_in_a_function_gets_a_warning():
    with pytest.warns(dnl.AccuracyWarning, match="A zone of low fracture_energy"):
        evolve(box([1, 1]), lambda x: np.where(np.abs(x[1] - 0.5) < SPACING, 1, np.inf))


@pytest.mark.parametrize("degrees", [0, 45])
def test_a_layer_as_thick_as_the_horizon_gets_none(degrees):
    evolve(glued(3.3, degrees), {"glue": 1, "wood": 20})


def test_a_round_weak_zone_gets_none():
    evolve(box([1, 1]), lambda x: np.where(np.hypot(x[0] - 0.5, x[1] - 0.5) < 0.23, 1, 20))


@pytest.mark.parametrize(
    "model", [dnl.Poisson(HORIZON, conductivity={1: 0.1, 2: 1}), dnl.LPS(HORIZON, E={1: 0.1, 2: 1}, nu=0.3)]
)
def test_a_group_without_particles_is_named_unless_it_is_outside_the_region(model):
    mesh = glued(0.5)
    with pytest.warns(dnl.AccuracyWarning, match='No particle lies in the cell group "glue"'):
        dnl.NonlocalProblem(mesh, model, origin=SPACING / 2, degree=2)
    dnl.NonlocalProblem(mesh, model, origin=SPACING / 2, degree=2, region=lambda x: x[1] > 0)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (dnl.LPS(HORIZON, E={"glue": 0.01, "wood": 1}, nu=0.3), "lower E"),
        alone(dnl.LPS(HORIZON, E={"glue": 10, "wood": 1}, nu=0.3), "higher E"),
        alone(dnl.Poisson(HORIZON, conductivity={"glue": 0.1, "wood": 1}), "lower conductivity"),
    ],
)
def test_a_soft_or_stiff_layer_that_bonds_reach_across_is_named(model, words):
    with pytest.warns(dnl.AccuracyWarning, match=f'group "glue" has a far {words}'):
        dnl.NonlocalProblem(glued(1.5, 20), model, origin=SPACING / 2, degree=2)
    dnl.NonlocalProblem(glued(3.3, 20), model, origin=SPACING / 2, degree=2)
