"""The shape of a 3D crack just behind its front, where that is not flat."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.spatial import KDTree

from dolfinx_nonlocal.body.quadrature import bisect_simplices
from dolfinx_nonlocal.body.surfaces import area_vectors
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# In horizons: the size of a sample, how far around a point they count, and the width that gives its normal.
_SAMPLE, _RADIUS, _LAST = 0.5, 2.4, 0.6
# The cosine of the angle from the last strip beyond which a crack has kinked.
_SMOOTH = math.cos(math.radians(25.0))
# In horizons: a part of the crack that is this far off the fitted shape is another sheet.
_OFF = 0.5
# The powers of X and of Z in the crack's height.
_POWERS = np.array([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2], [1, 2], [0, 3]])
# The weight of the front in the fit, and of the wish for small curvatures, over that of the samples.
_OF_FRONT, _OF_FLATNESS = 2.0, 5e-4


class Patch(NamedTuple):
    """Small triangles of a crack."""

    points: Array
    normals: Array
    areas: Array

    @classmethod
    def near(cls, triangles: Array, points: Array, horizon: float) -> "Patch":
        """The parts of some triangles that are near any of some points."""
        tree = KDTree(points)

        def is_near(corners: Array) -> Array:
            reach = np.linalg.norm(np.ptp(corners, axis=1), axis=1) + (_RADIUS + 0.5) * horizon
            return tree.query(corners.mean(axis=1))[0] < reach

        parts = bisect_simplices(triangles, _SAMPLE * horizon, lambda _, x: x * is_near(x)[:, None, None])[1]
        parts = parts[is_near(parts)]
        areas = area_vectors(parts)
        return cls(parts.mean(axis=1), unit_vectors(areas), np.linalg.norm(areas, axis=1))

    def _take(self, chosen: Array) -> "Patch":
        return Patch(*(array[chosen] for array in self))

    def around(self, point: Array, horizon: float) -> "Patch":
        """The samples near one point, measured from it in horizons."""
        points = (self.points - point) / horizon
        return self._replace(points=points)._take(np.linalg.norm(points, axis=1) < _RADIUS)

    def _weights(self, width: float) -> Array:
        return self.areas * np.exp(-(self.points**2).sum(axis=1) / width**2)

    def last_normal(self) -> Array:
        """The normal at the point that the samples are `around`."""
        return unit_vectors(self._weights(_LAST) @ self.normals)

    def up_to_kink(self, normal: Array) -> "Patch":
        """The samples on this side of any kink. If that is too near to resolve, the nearest of both sides."""
        kept, weights = self.normals @ normal > _SMOOTH, self._weights(_LAST)
        if weights @ kept < 0.6 * weights.sum():
            kept = weights >= self.areas * math.exp(-4)
        return self._take(kept)

    def heights(self, axes: Array, front: Array) -> Array:
        """The coefficients of Y, by the powers of X and Z, through the samples and a front's points."""
        x, y, z = axes @ np.vstack([self.points, front]).T
        weights = self._weights(_RADIUS)
        weights = np.r_[weights / max(weights.sum(), 1e-300), np.full(len(front), _OF_FRONT / len(front))]
        terms = x ** _POWERS[:, :1] * z ** _POWERS[:, 1:]
        normal = terms * weights @ terms.T + np.diag(np.where(_POWERS.sum(axis=1) > 1, _OF_FLATNESS, 1e-9))
        coefficients = np.zeros(_POWERS.max(axis=0) + 1)
        coefficients[tuple(_POWERS.T)] = np.linalg.solve(normal, terms * weights @ y)
        return coefficients

    def first_kink(self, axes: Array, heights: Array, angle: float) -> float:
        """How far the nearest sample is that leaves some `heights`, or turns from them by over an angle."""
        x, y, z = axes @ self.points.T
        slopes = [polynomial.polyval2d(x, z, polynomial.polyder(heights, axis=axis)) for axis in (0, 1)]
        normals = unit_vectors(np.column_stack([-slopes[0], np.ones(len(x)), -slopes[1]])) @ axes
        leaves = (normals * self.normals).sum(axis=1) < math.cos(angle)
        leaves |= np.abs(y - polynomial.polyval2d(x, z, heights)) > _OFF
        # A sliver may have any normal, and means nothing to the particles.
        order = np.argsort(gaps := np.linalg.norm(self.points[leaves], axis=1))
        counts = self.areas[leaves][order].cumsum() > 0.02 * self.areas.sum()
        return float(gaps[order][counts].min(initial=np.inf))
