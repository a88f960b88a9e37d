"""The cells that hold a few arbitrary points."""

import weakref

import dolfinx
import numpy as np

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.particles.inversion import CellMaps, depth, pack_cells, pull_back
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.checks import finite_array
from dolfinx_nonlocal.support.collective import count, largest, smallest, together
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.vectors import row

# In spacings: how far outside a point may be. One on a curved surface misses the mesh's by a little.
_TOLERANCE = 2e-3
_TREES: weakref.WeakKeyDictionary[Body, dict[float, list[dolfinx.geometry.BoundingBoxTree]]] = (
    weakref.WeakKeyDictionary()
)


def check_points(body: Body, points: object) -> Array:
    """Points as rows of ``dim`` coordinates, the same on every rank. Collective."""
    dim = body.dim
    with together(body.comm):
        x = finite_array("points", points)
        x = x.reshape(-1, dim) if x.ndim < 2 and (dim == 1 or not x.size) else np.atleast_2d(x)
        if x.ndim == 2 and x.shape[1] == 3:
            in_plane = np.allclose(x[:, dim:], body.bounds[0, dim:], atol=1e-7 * body.extent.max())
            x = x[:, :dim] if in_plane else x
        if x.ndim != 2 or x.shape[1] != dim:
            raise InputError(f"points must have shape (m, {dim}), not {x.shape}.")
    if count(body.comm, not np.array_equal(body.comm.bcast(x), x)):
        raise InputError(
            "Every rank must pass the same points. Gather them first, for example with comm.allgather."
        )
    return x


def locate(body: Body, spacing: float, points: Array, subject: str = "The point") -> tuple[Array, Transfer]:
    """Find the cells of points that every rank passes alike. Collective.

    Returns:
        The indices of the points that this rank has taken, and where they lie.

    Raises:
        InputError: If a point is outside the body.
    """
    taken, found, outside = find_cells(body, spacing, points)
    if outside.size:
        low, high = (describe_point(corner[: body.dim]) for corner in body.bounds)
        others = f" So are {len(outside) - 1} more." if len(outside) > 1 else ""
        raise InputError(
            f"{subject} {describe_point(points[outside[0]])} is outside the body, which spans {low} to "
            f"{high}.{others}"
        )
    return taken, found


def _trees(body: Body, padding: float) -> list[dolfinx.geometry.BoundingBoxTree]:
    """Trees of the own cells' boxes. Each has one padding, so cells that bulge alike share a tree."""
    trees = _TREES.setdefault(body, {})
    if padding not in trees:
        needed = np.full(body.cells, padding)
        if body.shape.degree > 1:  # DOLFINx's boxes hold a cell's nodes, and the cell may bulge past them.
            hull = body.shape.control_points(body.geometry(np.arange(body.cells)))[:, : body.dim]
            nodes = body.mesh.geometry.x[body.mesh.geometry.dofmaps[0][: body.cells], : body.dim]
            bulges = np.maximum(hull.max(axis=2) - nodes.max(axis=1), nodes.min(axis=1) - hull.min(axis=2))
            needed += bulges.max(axis=1).clip(0)
        kinds = np.ceil(np.log(needed / padding) / np.log(8))
        groups = (np.flatnonzero(kinds == kind).astype(np.int32) for kind in np.unique(kinds))
        # DOLFINx reads past the end of a tree of one box if a point misses it, so list a lone cell twice.
        trees[padding] = [
            dolfinx.geometry.bb_tree(body.mesh, body.dim, padding=needed[cells].max(), entities=cells)
            for cells in (np.resize(group, max(len(group), 2)) for group in groups)
        ]
    return trees[padding]


def find_cells(body: Body, spacing: float, points: Array) -> tuple[Array, Transfer, Array]:
    """The points that this rank takes, where they lie, and the points outside the body. Collective."""
    # Any lattice gives the unit of length. This one is valid however wrong the spacing is.
    spacing = float(np.clip(spacing, 1e-5 * body.extent.max(), body.extent.max()))
    lattice = Lattice(body, spacing, body.bounds[0, : body.dim], 1)
    comm, trees = body.comm, _trees(body, 2 * _TOLERANCE * spacing + 1e-7 * body.extent.max())
    x = np.ascontiguousarray(body.in_space(points).T)
    pairs, stride = [np.zeros(0, dtype=np.int64)], max(body.cells, 1)
    for candidates in (dolfinx.geometry.compute_collisions_points(tree, x) for tree in trees):
        pairs.append(np.repeat(stride * np.arange(len(x)), np.diff(candidates.offsets)) + candidates.array)
    point, cell = np.divmod(np.unique(np.concatenate(pairs)), stride)
    cells, which = np.unique(cell, return_inverse=True)
    reference, depths = np.empty((len(point), 3)), np.empty(len(point))
    maps = pack_cells(lattice.cell_maps(body, cells), body.shape, lattice)
    _pull_back_all(maps, which, lattice.to_lattice(points[point]), reference, depths)

    deepest = np.full(len(points), -np.inf)
    np.maximum.at(deepest, point, depths)
    deepest = largest(comm, deepest)
    # Ties go to the cell that came first in the file, whichever rank has it.
    order = np.where(depths == deepest[point], body.cell_order[cell], np.iinfo(np.int64).max)
    first = np.full(len(points), np.iinfo(np.int64).max)
    np.minimum.at(first, point, order)
    won = (order == smallest(comm, first)[point]) & (depths >= -_TOLERANCE)
    found = Transfer(body, cell[won] + body.cell_offsets[comm.rank], reference[won])
    return point[won], found, np.flatnonzero(deepest < -_TOLERANCE)


@kernel
def _pull_back_all(cells: CellMaps, cell: Array, points: Array, reference: Array, depths: Array) -> None:
    terms = np.empty(len(cells.table))
    for i in range(len(cell)):
        found, inverse = pull_back(cells, cell[i], row(points, i), (0.0, 0.0, 0.0), terms)
        reference[i, 0], reference[i, 1], reference[i, 2] = found
        depths[i] = depth(cells, found, inverse)


def is_in_body(lattice: Lattice, points: Array) -> Array:
    """Flags for the lattice points that lie in the body, or on its boundary. Collective."""
    flags = np.ones(len(points), dtype=bool)
    flags[find_cells(lattice.body, lattice.spacing, lattice.to_space(points))[2]] = False
    return flags
