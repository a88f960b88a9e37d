"""Flat triangles in lattice coordinates, and the sites near them.

They stand for pieces of the boundary and of cracks. In 2D a triangle is a segment, and in 1D a
point: its last corners repeat.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.runs import Runs, first_above
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.vectors import dot, row, squared_distance

# The rows of sites in one batch. It grows if a single triangle needs more.
_BATCH = 2**16


class Walls(NamedTuple):
    """Triangles that no bond may pass through.

    Attributes:
        corners: The triangles' corners, of shape ``(n, 3, 3)``.
        normals: Unit normals; on the boundary they point outwards.
        margins: How far past its edges each triangle still blocks.
    """

    corners: Array
    normals: Array
    margins: Array

    def take(self, chosen: Array) -> "Walls":
        """The walls that an index array or flags choose."""
        return Walls(*(array[chosen] for array in self))


def concatenate(parts: list[Walls]) -> Walls:
    """Several sets of walls as one."""
    empty = Walls(np.zeros((0, 3, 3)), np.zeros((0, 3)), np.zeros(0))
    return Walls(*map(np.concatenate, zip(empty, *parts, strict=True)))


def unit_normals(corners: Array, dim: int) -> Array:
    """A unit normal of each triangle, or zero if it has no size."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    normals = np.cross(first, second if dim == 3 else [0, 0, 1]) if dim > 1 else first + np.eye(3)[0]
    return unit_vectors(normals)


def meet(corners: Array, region: Array, margin: Array | float = 0.0) -> Array:
    """Flags for the sets of corners whose box, with a margin, meets a region."""
    margin = np.reshape(margin, (-1, 1))
    low, high = corners.min(axis=1) - margin, corners.max(axis=1) + margin
    return ((high >= region[0]) & (low <= region[1])).all(axis=1)


def distances(points: Array, triangles: Array, owners: Array) -> Array:
    """The distance from each point to the nearest of its set of ``triangles``, shaped ``(sets, k, 3, 3)``."""
    result = np.empty(len(points))
    points = np.ascontiguousarray(points, dtype=np.float64)
    _distances(points, np.ascontiguousarray(triangles), owners.astype(np.int64), result)
    return result


def first_hits(origins: Array, ways: Array, walls: Walls, leaving: bool = True) -> tuple[Array, Array]:
    """How far each ray goes until it passes a wall along its normal, or else against it; and that normal."""
    lengths, normals = np.full(len(origins), np.inf), np.zeros_like(origins)
    inwards = unit_vectors(
        np.cross(walls.normals[:, None], np.roll(walls.corners, -1, axis=1) - walls.corners)
    )
    inwards *= np.sign(((np.roll(walls.corners, 1, axis=1) - walls.corners) * inwards).sum(axis=2))[..., None]
    levels, bounds = (walls.corners[:, 0] * walls.normals).sum(axis=1), (walls.corners * inwards).sum(axis=2)
    batches = len(origins) * len(levels) // _BATCH + 1 if len(levels) else 0
    for batch in np.array_split(np.arange(len(origins)), batches) if batches else ():
        slopes = ways[batch] @ walls.normals.T
        facing = (slopes if leaving else -slopes) > 1e-6
        t = (levels - origins[batch] @ walls.normals.T) / np.where(facing, slopes, 1)
        depths = np.inner(origins[batch], inwards) + t[..., None] * np.inner(ways[batch], inwards) - bounds
        t[~(facing & (t > -1e-6) & (depths.min(axis=2) >= -1e-6 - walls.margins))] = np.inf
        lengths[batch], normals[batch] = t.min(axis=1), walls.normals[t.argmin(axis=1)]
    return lengths, normals * np.isfinite(lengths)[:, None]


def rows_near(
    runs: Runs, strides: Array, region: Array, corners: Array, normals: Array, reach: Array, behind: Array
) -> Iterator[Array]:
    """Batches of rows (triangle, x, y, z, position, length) that hold all sites near each triangle.

    A site is near if it lies within ``reach`` of the triangle, and no more than ``behind`` behind its plane.
    """
    done, rows = 0, np.empty((_BATCH, 6), dtype=np.int64)
    while done < len(corners):
        found, following = _list_rows(
            runs, strides, region.astype(np.float64), corners, normals, reach, behind, done, rows
        )
        if following == done:
            rows = np.empty((2 * len(rows), 6), dtype=np.int64)
        else:
            done = following
            yield rows[:found]


@kernel
def _distances(points: Array, triangles: Array, owners: Array, result: Array) -> None:
    for i in range(len(points)):
        nearest = math.inf
        for k in range(triangles.shape[1]):
            nearest = min(nearest, squared_distance(row(points, i), triangles[owners[i], k]))
        result[i] = math.sqrt(nearest)


@kernel
def _list_rows(
    runs: Runs,
    strides: Array,
    region: Array,
    corners: Array,
    normals: Array,
    reach: Array,
    behind: Array,
    start: int,
    rows: Array,
) -> tuple[int, int]:
    box, found = np.empty((2, 3)), 0
    for t in range(start, len(corners)):
        before, normal, radius = found, row(normals, t), reach[t]
        level = dot(normal, row(corners[t], 0))
        for axis in range(3):
            box[0, axis] = min(corners[t, 0, axis], corners[t, 1, axis], corners[t, 2, axis])
            box[1, axis] = max(corners[t, 0, axis], corners[t, 1, axis], corners[t, 2, axis])
        for z in range(
            math.ceil(max(box[0, 2] - radius, region[0, 2])),
            math.floor(min(box[1, 2] + radius, region[1, 2])) + 1,
        ):
            for y in range(
                math.ceil(max(box[0, 1] - radius, region[0, 1])),
                math.floor(min(box[1, 1] + radius, region[1, 1])) + 1,
            ):
                room = (
                    radius**2
                    - max(box[0, 1] - y, y - box[1, 1], 0.0) ** 2
                    - max(box[0, 2] - z, z - box[1, 2], 0.0) ** 2
                )
                if room < 0:
                    continue
                first = max(box[0, 0] - math.sqrt(room), region[0, 0])
                last = min(box[1, 0] + math.sqrt(room), region[1, 0])
                height = normal[1] * y + normal[2] * z - level
                if abs(normal[0]) > 1e-12:
                    a, b = (-behind[t] - height) / normal[0], (radius - height) / normal[0]
                    first, last = max(first, min(a, b)), min(last, max(a, b))
                elif not -behind[t] <= height <= radius:
                    continue
                if first > last:
                    continue
                base = y * strides[1] + z * strides[2]
                low, high = base + math.ceil(first), base + math.floor(last) + 1
                run = first_above(runs.stop, low) if low < high else len(runs.start)
                while run < len(runs.start) and runs.start[run] < high:
                    if found == len(rows):
                        return before, t
                    key = max(low, runs.start[run])
                    rows[found, 0], rows[found, 1], rows[found, 2], rows[found, 3] = t, key - base, y, z
                    rows[found, 4] = runs.first[run] + key - runs.start[run]
                    rows[found, 5] = min(high, runs.stop[run]) - key
                    found += 1
                    run += 1
    return found, len(corners)
