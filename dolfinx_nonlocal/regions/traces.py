"""The part of a crack that lies in a body, and how far the cells are from it."""

from typing import NamedTuple

import basix
import numpy as np
import scipy.spatial

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.quadrature import bisect_simplices
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.particles.locating import find_cells
from dolfinx_nonlocal.particles.triangles import meet, unit_normals
from dolfinx_nonlocal.support.arrays import Array, in_3d

# By dimension: the most steps along a crack that its points may take.
_STEPS = {2: 5000, 3: 200}
# By dimension: the most that a cell may be across, over its distance from a focus.
_FOCUS_GRADING = {2: 0.8, 3: 1.6}


class Trace(NamedTuple):
    """Points of a crack in a body, with three coordinates. They are the same on every rank."""

    points: Array
    normals: Array

    def width(self, dim: int) -> float:
        """The length of a 2D crack, or the lesser span of a 3D one: what decides how far it opens."""
        arms = self.points - self.points.mean(axis=0)
        return float(np.ptp(arms @ np.linalg.eigh(arms.T @ arms)[1][:, 1 - dim]))


def trace_of(body: Body, crack: Shape, horizon: float) -> Trace:
    """Points half a horizon apart, unless those would be very many. Collective."""
    points, corners = in_3d(crack.points), crack.simplices
    box = (body.bounds + 0.01 * body.extent.max() * np.array([[-1], [1]])) * (np.arange(3) < body.dim)
    step = max(horizon / 2, np.ptp(points.clip(*box), axis=0).max() / _STEPS[body.dim])
    which, parts = bisect_simplices(corners, step, lambda _, x: x * meet(x, box)[:, None, None])
    points, first = np.unique(parts.reshape(-1, 3), axis=0, return_index=True)
    normals = unit_normals(corners[:, [0, 1, -1]], body.dim)[which[first // body.dim]]
    outside = find_cells(body, horizon, points[:, : body.dim])[2]
    return Trace(np.delete(points, outside, axis=0), np.delete(normals, outside, axis=0))


def diameters(corners: Array) -> Array:
    """The greatest distance between two corners of each cell."""
    first, second = np.triu_indices(corners.shape[1], 1)
    return np.linalg.norm(corners[:, first] - corners[:, second], axis=2).max(axis=1)


def least_gaps(tree: scipy.spatial.KDTree, corners: Array) -> Array:
    """A lower bound on the distance from each cell to some points."""
    middles = corners.mean(axis=1)
    return tree.query(middles)[0] - np.linalg.norm(corners - middles[:, None], axis=2).max(axis=1)


class Gaps:
    """Measures a body's own cells against points. No call is collective.

    Attributes:
        sizes: The cells' diameters.
    """

    def __init__(self, body: Body) -> None:
        self._body, geometry, size = body, body.mesh.geometry, len(basix.geometry(body.shape.cell))
        self._corners = in_3d(geometry.x[geometry.dofmaps[0][: body.cells, :size], : body.dim])
        self.sizes = diameters(self._corners)

    def to(self, points: Array, reach: Array) -> Array:
        """Each cell's distance, to about a tenth of its size. Beyond its ``reach``, that may be infinity."""
        body, tree, gaps = self._body, scipy.spatial.KDTree(points), np.full(len(self.sizes), np.inf)
        near = np.flatnonzero(least_gaps(tree, self._corners) < reach + 0.2 * self.sizes)
        inner = body.shape.centred(
            basix.create_lattice(body.shape.cell, 5, basix.LatticeType.equispaced, True)
        )
        for batch in np.array_split(near, len(near) // 4096 + 1):
            cells = np.repeat(np.arange(len(batch)), len(inner))
            x = body.shape.evaluate(body.geometry(batch), cells, np.tile(inner, (len(batch), 1)))
            gaps[batch] = tree.query(x)[0].reshape(len(batch), len(inner)).min(axis=1)
        return gaps


class Focus(NamedTuple):
    """Points at which the finite elements must be small."""

    points: Array
    size: float  #: The widest that a cell may be there.

    def widest(self, corners: Array) -> Array:
        """How wide some cells may be, given their corners."""
        gaps = least_gaps(scipy.spatial.KDTree(in_3d(self.points)), corners)
        return np.maximum(self.size, _FOCUS_GRADING[self.points.shape[1]] * gaps)
