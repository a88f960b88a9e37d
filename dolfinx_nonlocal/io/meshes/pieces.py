"""Separate pieces of a mesh: where they touch, and joining them."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.io.meshes.cells import SIMPLICES, Block, element, reference_nodes, topology, weights
from dolfinx_nonlocal.io.meshes.raw_mesh import RawMesh
from dolfinx_nonlocal.io.meshes.rows import joined, row_keys
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.graphs import components

# The cells that are searched for contact at a time, which bounds the memory.
_BATCH = 2**12
# With up to this many pieces, the samples outside every other piece's box are dropped first.
_FEW_PIECES = 100
# The Newton iterations that find a point in a cell whose map is not linear.
_ITERATIONS = 6


def node_pieces(size: int, blocks: list[Block]) -> Array:
    """The piece of each vertex. Cells that share a vertex are in one piece."""
    firsts = [np.repeat(block.vertices[:, 0], block.vertices.shape[1]) for block in blocks]
    return components(size, joined(firsts), joined([block.vertices for block in blocks]))


def _tolerance(points: Array, blocks: list[Block]) -> float:
    """How far apart two places may be and yet be one: files often hold only seven digits."""
    corners = points[np.unique(joined([block.vertices for block in blocks]))]
    shortest = np.inf
    for edges in (rows for block in blocks for rows in block.parts(1)):
        lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
        shortest = min(shortest, lengths[lengths > 0].min(initial=np.inf))
    return float(min(1e-3 * shortest, 1e-6 * (np.ptp(corners, axis=0).max() + np.abs(corners).max())))


def weld(raw: RawMesh, pieces: Array) -> None:
    """Merge the vertices of facets that coincide and are in different pieces.

    Going by facets, not by nodes, keeps a slit open, and makes no hinge where two corners meet.
    """
    dim, size = raw.dim, len(raw.points)
    blocks = [block for block in raw.blocks if block.dim == dim]
    used = np.unique(joined([block.vertices for block in blocks]))
    pairs = KDTree(raw.points[used]).query_pairs(_tolerance(raw.points, blocks), output_type="ndarray")
    places = components(size, *used[pairs].T)
    doubled = np.bincount(places)[places] > 1
    # Any three corners stand for a quadrilateral, so that it also meets two triangles.
    rows = np.vstack(
        [
            facets[doubled[facets].all(axis=1)][:, corners]
            for block in blocks
            for facets in block.parts(dim - 1)
            for corners in map(list, itertools.combinations(range(facets.shape[1]), dim))
        ]
    )
    rows = np.take_along_axis(rows, places[rows].argsort(axis=1), axis=1)
    rows = rows[np.diff(places[rows], axis=1).all(axis=1)]
    _, first, number = np.unique(row_keys(places[rows]), return_index=True, return_inverse=True)
    partners = rows[first[number]]
    apart = pieces[rows[:, 0]] != pieces[partners[:, 0]]
    sets = components(size, rows[apart], partners[apart])
    raw.renumber(np.unique(sets, return_index=True)[1][sets])


def find_contact(points: Array, block: Block, pieces: Array, outer: Array, centres: bool) -> Array | None:
    """A place where one piece's boundary lies on or in another piece, unless only corners or edges meet.

    Args:
        points: The coordinates of the nodes.
        block: The cells of all pieces.
        pieces: The piece of each cell.
        outer: For each side and each cell, whether it is on the boundary.
        centres: Whether to try the centres of all cells too.
    """
    sides, cells = np.nonzero(outer)
    corners = reference_nodes(block.shape, 1)[topology(block.shape)[block.dim - 1]]
    middles = corners.mean(axis=1, keepdims=True)
    reference = np.concatenate([middles, 0.95 * corners + 0.05 * middles], axis=1)
    table = np.array([weights(block.shape, block.order, places) for places in reference])
    samples = (table[sides] @ points[block.nodes[cells]]).reshape(-1, block.dim)
    owners = np.repeat(pieces[cells], reference.shape[1])
    if centres:
        middle = weights(block.shape, block.order, middles.mean(axis=0))[0]
        samples, owners = np.vstack([samples, middle @ points[block.nodes]]), np.append(owners, pieces)
    tolerance = _tolerance(points, [block])
    low, high = _boxes(points, block, tolerance)
    if len(numbers := np.unique(pieces)) <= _FEW_PIECES:
        near = np.zeros(len(samples), dtype=bool)
        for piece in numbers:
            box = low[pieces == piece].min(axis=0), high[pieces == piece].max(axis=0)
            near |= (owners != piece) & _within(samples, *box)
        samples, owners = samples[near], owners[near]
    tree, middles, radii = KDTree(samples), (low + high) / 2, (high - low).max(axis=1) / 2
    crowded = np.flatnonzero(tree.query_ball_point(middles, radii, p=np.inf, return_length=True))
    for start in range(0, len(crowded), _BATCH):
        batch = crowded[start : start + _BATCH]
        lists = tree.query_ball_point(middles[batch], radii[batch], p=np.inf)
        cells, found = np.repeat(batch, list(map(len, lists))), np.concatenate(lists).astype(np.int64)
        keep = (owners[found] != pieces[cells]) & _within(samples[found], low[cells], high[cells])
        if keep.any():
            x = samples[found[keep]]
            touching = _distances(block, points[block.nodes[cells[keep]]] - x[:, None]) <= tolerance
            if touching.any():
                return x[touching.argmax()]
    return None


def _within(x: Array, low: Array, high: Array) -> Array:
    return ((x >= low) & (x <= high)).all(axis=1)


def _boxes(points: Array, block: Block, tolerance: float) -> tuple[Array, Array]:
    """A box around each cell. A curved one may reach a little past its nodes."""
    x = points[block.nodes]
    low, high = x.min(axis=1), x.max(axis=1)
    margin = tolerance + 0.1 * (block.order > 1) * (high - low)
    return low - margin, high + margin


def _distances(block: Block, nodes: Array) -> Array:
    """About how far the origin is from each of some cells, by Newton's method on their maps."""
    place = np.tile(reference_nodes(block.shape, 1).mean(axis=0), (len(nodes), 1))
    for _ in range(1 if block.shape in SIMPLICES and block.order == 1 else _ITERATIONS):
        table = element(block.shape, block.order).tabulate(1, place)[..., 0]
        x, *slopes = np.einsum("kcn,cnd->kcd", table, nodes)
        place = (place - np.einsum("cij,cj->ci", np.linalg.pinv(np.stack(slopes, axis=2)), x)).clip(0, 1)
        if block.shape in SIMPLICES:
            place /= place.sum(axis=1, keepdims=True).clip(min=1)
    return np.linalg.norm(np.einsum("cn,cnd->cd", weights(block.shape, block.order, place), nodes), axis=1)
