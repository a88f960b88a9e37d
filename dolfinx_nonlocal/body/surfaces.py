"""Open surfaces of triangles in space: whether they are sound, and their edges."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.graphs import components

#: The most triangles that a stated crack may have.
MOST_TRIANGLES = 50_000
# Of a surface's size: points that are closer are one point, and a side must pass further through a triangle.
_SAME, _THROUGH = 1e-7, 1e-4
# Corners within this share of a surface's size are one too, if also within that of their shortest sides.
_ROUNDED, _OF_SIDE = 1e-3, 0.02
# Of a triangle's longest side: one that does not count for that, since its ends may be one point.
_SLIVER = 1e-3
# The triangles whose neighbours are looked up at a time.
_BATCH = 256


def area_vectors(corners: Array) -> Array:
    """The normal of each triangle, as long as its area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def _sides(triangles: Array) -> Array:
    return triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)


def _side_numbers(triangles: Array) -> tuple[Array, Array]:
    """For each side of each triangle, a number that its neighbour shares; and how often each occurs."""
    sides = np.sort(_sides(triangles), axis=1)
    _, numbers, counts = np.unique(sides @ [sides.max() + 1, 1], return_inverse=True, return_counts=True)
    return numbers, counts


def check_triangles(given: Any, points: int) -> Array:
    """A user's rows of three indices, as integers."""
    rows = checks.finite_array("The triangles of a crack", given)
    if rows.ndim != 2 or rows.shape[1] != 3 or not len(rows) or (rows != rows.round()).any():
        raise InputError(
            f"The triangles of a crack must be rows of three indices, not of shape {rows.shape}."
        )
    if len(rows) > MOST_TRIANGLES:
        raise InputError(
            f"A crack may have {MOST_TRIANGLES:,} triangles, and this has {len(rows):,}. Coarsen it: "
            "triangles smaller than half a horizon add nothing."
        )
    if rows.min() < 0 or rows.max() >= points:
        raise InputError(
            f"The triangles of a crack name points from {rows.min():g} to {rows.max():g}, and its {points} "
            f"points are numbered from 0 to {points - 1}."
        )
    return rows.astype(np.int64)


def _same_points(points: Array, triangles: Array, size: float) -> Array:
    """A number for each of some distinct points, which those share that differ only by rounding."""
    sides, shortest = _sides(triangles), np.full(len(points), np.inf)
    lengths = np.linalg.norm(points[sides[:, 0]] - points[sides[:, 1]], axis=1)
    is_long = lengths > _SLIVER * lengths.reshape(-1, 3).max(axis=1).repeat(3)
    np.minimum.at(shortest, sides[is_long], lengths[is_long, None])
    reach = np.clip(_OF_SIDE * np.where(shortest < np.inf, shortest, 0), _SAME * size, _ROUNDED * size)
    found = KDTree(points).query_ball_point(points, reach)
    a, b = np.repeat(np.arange(len(points)), [len(each) for each in found]), np.concatenate(found)
    is_mutual = np.linalg.norm(points[a] - points[b], axis=1) <= reach[b]
    return components(len(points), a[is_mutual], b[is_mutual])


def connect(points: Array, triangles: Array) -> Array:
    """Triangles that share repeated points, and that all face the way of the first one of their piece."""
    size = np.ptp(points[triangles], axis=(0, 1)).max()
    _, first, numbers = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    sets = _same_points(points[first], numbers.reshape(-1)[triangles], size)
    triangles = first[np.unique(sets, return_index=True)[1]][sets][numbers.reshape(-1)][triangles]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    if not len(triangles) or np.linalg.norm(area_vectors(points[triangles]), axis=1).sum() <= _SAME * size**2:
        raise InputError("The triangles of a crack have no area.")
    (numbers, counts), sides, count = _side_numbers(triangles), _sides(triangles), len(triangles)
    if counts.max() > 2:
        place = describe_point(points[sides[counts[numbers].argmax()]].mean(axis=0))
        raise InputError(
            f"A crack must be a manifold, but {counts.max()} triangles share a side at {place}. Remove "
            "repeated triangles, and give each branch as a crack of its own."
        )
    shared = np.flatnonzero(counts[numbers] == 2)
    a, b = shared[np.argsort(numbers[shared], kind="stable")].reshape(-1, 2).T
    # Each triangle has two faces. Neighbours that run along their side in one direction face opposite ways.
    flips = count * (sides[a, 0] == sides[b, 0])
    faces = components(
        2 * count, np.r_[a // 3, a // 3 + count], np.r_[b // 3 + flips, b // 3 + count - flips]
    )
    if (faces[:count] == faces[count:]).any():
        raise InputError("A crack must have two faces, but this one twists round on itself, and has one.")
    return np.where((faces[:count] > faces[count:])[:, None], triangles[:, ::-1], triangles)


def edge_loops(points: Array, triangles: Array) -> list[tuple[Array, Array]]:
    """Each closed edge of a connected surface: its points in order, and the triangle on each side."""
    numbers, counts = _side_numbers(triangles)
    free = np.flatnonzero(counts[numbers] == 1)
    starts, ends = _sides(triangles)[free].T
    if len(free) and (uses := np.bincount(starts)).max() > 1:
        place = describe_point(points[uses.argmax()])
        raise InputError(
            f"A crack must be a manifold, but its edge touches itself at {place}. "
            "Give each part as a crack of its own."
        )
    following, loops = dict(zip(starts.tolist(), enumerate(ends.tolist()), strict=True)), []
    while following:
        point, loop = next(iter(following)), []
        while point in following:
            side, point = following.pop(point)
            loop.append(side)
        loops.append((starts[loop], free[loop] // 3))
    return loops


def _neighbours(corners: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of the pairs of triangles whose boxes meet, in both orders."""
    low, high = corners.min(axis=1), corners.max(axis=1)
    centres, sizes = (low + high) / 2, np.linalg.norm(high - low, axis=1)
    tree, slack = KDTree(centres), _SAME * sizes.max()
    for batch in np.array_split(np.arange(len(corners)), len(corners) // _BATCH + 1):
        found = tree.query_ball_point(centres[batch], sizes[batch] + slack)
        a, b = np.repeat(batch, [len(each) for each in found]), np.concatenate(found)
        kept = (
            (a != b)
            & (sizes[b] <= sizes[a])
            & ((low[a] <= high[b] + slack) & (low[b] <= high[a] + slack)).all(1)
        )
        yield np.r_[a[kept], b[kept]], np.r_[b[kept], a[kept]]


def _is_over(points: Array, corners: Array, normals: Array) -> Array:
    """Flags for the points that lie straight above or below their own triangle."""
    arms = corners - points[:, None]
    shares = np.einsum("nkc,nc->nk", np.cross(arms, np.roll(arms, -1, axis=1)), normals)
    return (shares >= -1e-9 * shares.sum(axis=1, keepdims=True)).all(axis=1) & normals.any(axis=1)


def crossings(points: Array, triangles: Array, depth: float, touch: float | None = None) -> Array:
    """Where a side passes through a triangle by over ``depth``, or lies within ``touch`` of one.

    Without ``touch``, triangles that share a corner may cross: that is a crumple, where no two parts meet.
    """
    corners, found = points[triangles], [np.zeros((0, 3))]
    areas, (numbers, counts) = area_vectors(corners), _side_numbers(triangles)
    normals = unit_vectors(areas) * (np.linalg.norm(areas, axis=1) > 1e-12 * np.abs(areas).max())[:, None]
    is_free = (counts[numbers] == 1).reshape(-1, 3)
    for a, b in _neighbours(corners):
        heights = np.einsum("nkc,nc->nk", corners[a] - corners[b, :1], normals[b])
        shared = (triangles[a, :, None] == triangles[b, None]).any(axis=2)
        for i, j in ((0, 1), (1, 2), (2, 0)):
            near, far = heights[:, i], heights[:, j]
            passes = (near * far < 0) & (np.minimum(np.abs(near), np.abs(far)) > depth)
            passes &= touch is not None or ~shared.any(axis=1)
            lies = np.maximum(np.abs(near), np.abs(far)) <= (-1.0 if touch is None else touch)
            lies &= np.where(is_free[a, i], ~(shared[:, i] & shared[:, j]), ~shared.any(axis=1))
            k = np.flatnonzero(passes | lies)
            share = np.divide(near[k], near[k] - far[k], out=np.full(len(k), 0.5), where=passes[k])
            hits = corners[a[k], i] + share[:, None] * (corners[a[k], j] - corners[a[k], i])
            found.append(hits[_is_over(hits, corners[b[k]], normals[b[k]])])
    return np.concatenate(found)


def check_surface(points: Array, triangles: Array) -> None:
    """Refuse a surface that cannot be a crack."""
    triangles = connect(points, triangles)
    if not edge_loops(points, triangles):
        raise InputError(
            "This crack is a closed surface, so it has no front. Give one sheet of triangles, and not a thin "
            "solid."
        )
    size = np.ptp(points[triangles], axis=(0, 1)).max()
    if len(found := crossings(points, triangles, _THROUGH * size, _SAME * size)):
        raise InputError(
            f"A crack crosses itself at {describe_point(found[0])}, or its triangles overlap there or do not "
            "share whole sides. Give each sheet as a crack of its own."
        )
