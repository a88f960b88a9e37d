"""The shape of one crack: a polyline in 2D, or a surface of triangles in 3D."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.body.polygons import triangulate, without_repeats
from dolfinx_nonlocal.body.quadrature import bisect_simplices
from dolfinx_nonlocal.body.surfaces import area_vectors, connect, edge_loops
from dolfinx_nonlocal.conditions import Crack
from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.triangles import Walls, distances, meet, unit_normals
from dolfinx_nonlocal.support.arrays import Array, in_3d, unit_vectors
from dolfinx_nonlocal.support.vectors import ASKEW

#: In spacings. A crack that ends on the boundary must also cut the bonds that run along it.
OVERHANG = 1e-3
# Of a crack's length: a point this near one of its ends stands for that end.
_AT_THE_END = 1e-3
# Of a crack's length: how far it may be from a plane, and count as flat.
_FLAT = 1e-6
# The pairs of a point and a simplex that are compared at a time, which bounds the memory.
_PAIRS = 200_000


def nudged_off(lattice: Lattice, points: Array) -> Array:
    """Points of a crack, moved askew by round-off so that particles on it all fall to one side."""
    return points - 8 * lattice.round_off * np.array(ASKEW) * (np.arange(3) < lattice.dim)


class Shape(ABC):
    """What the package asks of a crack's geometry. A shape never changes.

    Attributes:
        crack: The same crack as users see it.
        simplices: The segments or triangles that make up the crack, with three coordinates a corner.
    """

    simplices: Array

    def __init__(self, crack: Crack) -> None:
        self.crack, self.points, self.length = crack, crack.points, crack.length

    @abstractmethod
    def edges(self) -> tuple[Array, Array]:
        """The segments around the crack, which are single points in 2D, and the way out at each."""

    @abstractmethod
    def _triangles(self, lattice: Lattice, overhang: float) -> tuple[Array, float]:
        """The corners of the crack's walls in lattice coordinates, and the walls' margin."""

    def walls(self, lattice: Lattice, overhang: float = OVERHANG) -> Walls:
        """The crack as walls in lattice coordinates, which reach so many spacings past its edge."""
        corners, margin = self._triangles(lattice, overhang)
        corners = nudged_off(lattice, corners)
        return Walls(corners, unit_normals(corners, lattice.dim), np.full(len(corners), margin))

    def gaps_to_itself(self, lattice: Lattice, points: Array, near: float) -> Array:
        """How far lattice points on the crack's edge are from another part of it, if that is ``near``."""
        return np.full(len(points), np.inf)

    def __repr__(self) -> str:
        return repr(self.crack)


class Polyline(Shape):
    """A crack in 2D. Its ends are numbered 0 and -1.

    With ``leaves_slit``, its first point is the end of a slit in the mesh, and so is no tip.
    """

    def __init__(self, crack: Crack, leaves_slit: bool = False) -> None:
        super().__init__(crack)
        self.leaves_slit = leaves_slit
        self.points = without_repeats(crack.points, False)
        self.simplices = in_3d(np.stack([self.points[:-1], self.points[1:]], axis=1))

    def edges(self) -> tuple[Array, Array]:
        """The two ends, each as a segment without length, and the way out at each."""
        points = self.points
        return points[[[0, 0], [-1, -1]]], in_3d(unit_vectors(points[[0, -1]] - points[[1, -2]]))

    def _triangles(self, lattice: Lattice, overhang: float) -> tuple[Array, float]:
        # Only the two ends overhang. At a kink, a margin would wall in a particle that lies on it.
        points = lattice.to_lattice(self.points)
        for end, inner in ((0, 1), (-1, -2)):
            points[end] += overhang * unit_vectors(points[end] - points[inner])
        return np.stack([points[:-1], points[1:], points[1:]], axis=1), lattice.round_off / 16

    def gaps_to_itself(self, lattice: Lattice, points: Array, near: float) -> Array:
        """How far the ends, in lattice coordinates, are from its slit, or from its other parts."""
        line, found = lattice.to_lattice(self.points), np.empty(len(points))
        for i, point in enumerate(points):
            gaps = np.linalg.norm(line - point, axis=1)
            order = slice(None, None, 1 if gaps[0] <= gaps[-1] else -1)
            rest = line[order][np.logical_or.accumulate(gaps[order] > 2 * near)]
            found[i] = distance_to(point, np.stack([rest[:-1], rest[1:], rest[1:]], axis=1))
            found[i] = min(found[i], gaps[0]) if self.leaves_slit else found[i]
        return found

    def find_end(self, tip: Any) -> int:
        """The end that a user means by an index or a point."""
        points = self.points
        if isinstance(tip, int | np.integer) and not isinstance(tip, bool):
            if tip in (0, 1, -1, len(self.crack.points) - 1):
                return 0 if tip == 0 else -1
        elif np.shape(tip) == (2,) and np.asarray(tip).dtype.kind in "iuf":
            gaps = np.linalg.norm(points[[0, -1]] - np.asarray(tip), axis=1)
            if gaps.min() <= _AT_THE_END * self.length:
                return -int(gaps.argmin())
        raise InputError(
            f"tip must be 0 for {describe_point(points[0])}, -1 for {describe_point(points[-1])}, or one of "
            f"those points, not {tip!r}."
        )

    def from_end(self, end: int) -> Array:
        """The polyline's points, starting at one of its ends."""
        return self.points if end == 0 else self.points[::-1]

    def extended(self, end: int, point: Array) -> "Polyline":
        """The polyline with a further segment, from one of its ends to a point."""
        return Polyline(
            Crack(np.vstack((point, self.points) if end == 0 else (self.points, point))), self.leaves_slit
        )

    def shifted(self, end: int, spacing: float) -> tuple["Polyline", "Polyline", float]:
        """The polyline with an end moved back and forward by one line of a lattice, and that distance."""
        points = self.from_end(end)
        direction = unit_vectors(points[0] - points[1])
        distance = spacing / float(np.abs(direction).max())
        if self.length <= 2 * distance:
            raise InputError(
                f"The crack is {self.length:.3g} long, too short to move its tip by {distance:.3g}. "
                "Use a smaller horizon."
            )
        along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        retreated = [np.interp(distance, along, column) for column in points.T]
        shorter = np.vstack([retreated, points[along > distance * (1 + 1e-6)]])
        longer = np.vstack([points[0] + distance * direction, points[1:]])
        return Polyline(Crack(shorter)), Polyline(Crack(longer)), distance


class Outline(NamedTuple):
    """A closed edge of a crack in 3D. It runs anticlockwise about the crack's normal."""

    corners: Array
    normals: Array  #: The crack's unit normal at the side that starts at each corner.

    def sides(self) -> tuple[Array, Array]:
        """The two ends of each side, and the way out of the crack there."""
        ends = np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)
        return ends, unit_vectors(np.cross(ends[:, 1] - ends[:, 0], self.normals))


class Surface(Shape):
    """A crack in 3D.

    Attributes:
        triangles: Rows of indices into the points. They all face one way.
        loops: The indices of the points around each edge of the crack.
        outlines: Those edges.
        is_flat: Whether the crack lies in one plane.
    """

    def __init__(self, crack: Crack, is_connected: bool = False) -> None:
        super().__init__(crack)
        if crack.triangles is None:
            self.points, self.triangles = triangulate(crack.points)
        else:
            self.triangles = crack.triangles if is_connected else connect(crack.points, crack.triangles)
        corners = self.points[self.triangles]
        areas = area_vectors(corners)
        sizes, normal = np.linalg.norm(areas, axis=1), unit_vectors(areas.sum(axis=0))
        self.simplices = corners[sizes > 1e-14 * sizes.sum()]
        self.is_flat = bool(normal.any() and np.ptp(corners @ normal) < _FLAT * self.length)
        around = np.zeros_like(self.points)  # A triangle without area takes its neighbours' normal.
        np.add.at(around, self.triangles, areas[:, None])
        loops = edge_loops(self.points, self.triangles)
        if crack.triangles is None:
            loops = [(np.roll(loop, -loop.argmin()), beside) for loop, beside in loops]
        self.loops, self.outlines = [loop for loop, _ in loops], []
        for loop, beside in loops:
            normals = normal + 0 * areas[beside] if self.is_flat else areas[beside] + 1e-9 * around[loop]
            self.outlines.append(Outline(self.points[loop], unit_vectors(normals)))

    @classmethod
    def grown(cls, points: Array, triangles: Array) -> "Surface":
        """The shape of triangles that are known to be connected, and to face one way."""
        crack = Crack.__new__(Crack)
        crack.points, crack.triangles = points, triangles
        return cls(crack, is_connected=True)

    def edges(self) -> tuple[Array, Array]:
        """The sides around the crack, and the way out of it at each."""
        none = np.zeros((0, 2, 3)), np.zeros((0, 3))
        ends, outward = zip(none, *(outline.sides() for outline in self.outlines), strict=True)
        return np.concatenate(ends), np.concatenate(outward)

    def _triangles(self, lattice: Lattice, overhang: float) -> tuple[Array, float]:
        return lattice.to_lattice(self.simplices), overhang


def distances_to(points: Array, triangles: Array) -> Array:
    """The distance from each point to the nearest of some triangles."""
    return distances(points, triangles[None], np.zeros(len(points), dtype=np.int64))


def distance_to(point: Array, triangles: Array) -> float:
    """The distance from a point to the nearest of some triangles."""
    return float(distances_to(point[None], triangles)[0])


def nearest_on(shape: Shape, points: Array) -> tuple[Array, Array]:
    """The nearest point of a crack to each of some, and the unit normal there.

    In 2D the normal points to the left of the way from the crack's first point to its last.
    """
    corners, dim = shape.simplices, points.shape[1]
    sides = np.roll(corners, -1, axis=1) - corners
    normals = unit_vectors(np.cross(*([0, 0, 1], sides[:, 0]) if dim == 2 else (sides[:, 0], sides[:, 1])))
    found, facing = np.zeros((2, len(points), 3))
    for batch in np.array_split(np.arange(len(points)), len(points) * len(corners) // _PAIRS + 1):
        arms = in_3d(points[batch])[:, None, None] - corners
        along = ((arms * sides).sum(axis=3) / (sides**2).sum(axis=2)).clip(0, 1)
        ways = arms - along[..., None] * sides
        if dim == 3:  # A point above a triangle is nearer to its plane than to its sides.
            is_above = ((np.cross(sides, arms) * normals[:, None]).sum(axis=3) >= 0).all(axis=2)
            heights = (arms[:, :, 0] * normals).sum(axis=2, keepdims=True) * normals
            ways[is_above] = heights[is_above][:, None]
        ways = ways.reshape(len(batch), corners.size // 3, 3)
        best = (ways**2).sum(axis=2).argmin(axis=1)
        found[batch] = in_3d(points[batch]) - ways[np.arange(len(batch)), best]
        facing[batch] = normals[best // corners.shape[1]]
    return found[:, :dim], facing[:, :dim]


def split_in_box(lattice: Lattice, corners: Array, step: float) -> tuple[Array, Array]:
    """As `bisect_simplices`, in lattice coordinates. What lies outside the lattice's box stays whole."""
    return bisect_simplices(corners, step, lambda _, parts: parts * meet(parts, lattice.box)[:, None, None])
