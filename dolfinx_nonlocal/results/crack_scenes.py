"""What a picture of the cracks of a 3D state shows, and their surface for ParaView. All is collective."""

from pathlib import Path

from mpi4py import MPI

import basix
import numpy as np

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.quadrature import bisect_simplices
from dolfinx_nonlocal.body.surfaces import area_vectors
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.fracture.front_survey import front_lines
from dolfinx_nonlocal.io.output import replacing
from dolfinx_nonlocal.io.results.crack_views import CrackScene
from dolfinx_nonlocal.io.results.tables import CELL_EDGES, Cells, ResultTable
from dolfinx_nonlocal.io.results.vtk import write_vtu
from dolfinx_nonlocal.mechanics.contact import Status, Touch
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.particles.triangles import meet
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import gathered

# Of a crack's extent: the triangles that are cut where they leave the body.
_FINE = 1 / 12


def _within_body(lattice: Lattice, shape: Shape) -> Array:
    """The triangles of a crack, cut off at the boundary."""
    parts = lattice.to_lattice(shape.simplices)
    step = _FINE * np.ptp(parts.clip(*lattice.box), axis=(0, 1)).max()
    whole = parts[:0]
    for longest in (step, step / 4):  # A triangle may cut across an edge of the body with no corner in it.
        parts = bisect_simplices(parts, longest, lambda _, x: x * meet(x, lattice.box)[:, None, None])[1]
        inside = is_in_body(lattice, parts.reshape(-1, 3)).reshape(-1, 3)
        rest = ~inside.all(axis=1)
        whole, parts, inside = np.concatenate([whole, parts[~rest]]), parts[rest], inside[rest]
    crosses = inside.any(axis=1)
    # Put first the corner that is alone on its side, and find where the two sides from there cross.
    is_kept = inside[crosses].sum(axis=1) == 1
    order = ((inside[crosses] == is_kept[:, None]).argmax(axis=1)[:, None] + np.arange(3)) % 3
    a, b, c = np.take_along_axis(parts[crosses], order[:, :, None], axis=1).swapaxes(0, 1)
    near, far = np.vstack([a, a]), np.vstack([b, c])
    for _ in range(7):
        middle = (near + far) / 2
        is_near = (is_in_body(lattice, middle) == np.tile(is_kept, 2))[:, None]
        near, far = np.where(is_near, middle, near), np.where(is_near, far, middle)
    p, q = np.split((near + far) / 2, 2)
    pieces = (((a, p, q), is_kept), ((p, b, c), ~is_kept), ((p, c, q), ~is_kept))
    parts = np.concatenate([whole, *(np.stack(x, axis=1)[kept] for x, kept in pieces)])
    return lattice.to_space(parts.reshape(-1, 3)).reshape(-1, 3, 3)


def crack_faces(state: State) -> tuple[Array, Array]:
    """The triangles of all cracks within the body, and the crack of each."""
    found = {i: _within_body(state.cloud.lattice, shape) for i, shape in state.cracks.shapes.items()}
    ids = np.repeat(np.array([*found], dtype=np.int64), [len(each) for each in found.values()])
    return np.concatenate([np.zeros((0, 3, 3)), *found.values()]), ids


def _skin(body: Body) -> tuple[Array, Array]:
    """The points and the outward triangles of a body's boundary, with straight sides."""
    cells, geometry = body.facet_cells[:, 0], body.mesh.geometry
    faces = np.array(basix.topology(body.shape.cell)[2])[body.facet_cells[:, 1]]
    nodes = geometry.dofmaps[0][cells, : len(basix.geometry(body.shape.cell))]
    halves = [[0, 1, 2], [1, 3, 2]][: faces.shape[1] - 2]
    corners = geometry.x[np.take_along_axis(nodes, faces, axis=1)][:, halves]
    outward = (corners[:, :, 0] - geometry.x[nodes].mean(axis=1, keepdims=True)).reshape(-1, 3)
    corners = corners.reshape(-1, 3, 3)
    is_turned = (area_vectors(corners) * outward).sum(axis=1) < 0
    (corners,) = gathered(body.comm, np.where(is_turned[:, None, None], corners[:, ::-1], corners))
    points, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return points, numbers.reshape(-1, 3)


def make_crack_scene(state: State) -> CrackScene:
    """The scene of a state. In growth it has the fronts of the earlier states too."""
    fronts = (front_lines(state),) if state.stage is None else state.stage.fronts
    (faces, ids), statuses = crack_faces(state), None
    if state.cracks.touching:
        statuses = np.full(len(ids), Status.OPEN)
        for crack in state.cracks.touching:
            if touch := Touch.of(state.loads, crack):
                statuses[ids == crack] = touch.status(crack, faces[ids == crack].mean(axis=1))
    return CrackScene(
        *_skin(state.cloud.body.root), faces, fronts, statuses, state.stage and state.stage.starts
    )


def write_faces(target: Path, faces: Array, ids: Array) -> None:
    """Write what `crack_faces` gave as a ``.vtu`` file. One rank calls this."""
    nodes = faces[:, CELL_EDGES["triangle"]].mean(axis=2)
    cells = Cells("triangle", {"x": nodes.reshape(-1, 3), "crack": np.repeat(ids, nodes.shape[1])})
    with replacing(target) as scratch:
        write_vtu(scratch, ResultTable(MPI.COMM_SELF, cells))
