"""The plane in which a crack would start from a peak of the stress, and the walls that it meets there."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.onset.peaks import Peak
from dolfinx_nonlocal.onset.stresses import StressField
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.surface import boundary_in
from dolfinx_nonlocal.particles.triangles import Walls, concatenate
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.vectors import ASKEW

# In degrees: the least angle between a new crack and the surface that it leaves.
_FROM_WALL = 25
# Over the radius that a heading is found in: where the stress is read, and how flat the walls must be.
_RADII, _SAG = np.array([0.2, 0.5, 1.0]), 0.003
# Over the material's length: how far from its peak a new crack may reach.
_REACH = 25.0
# The cosine of the angle within which a wall is beside a crack's front, and the front meets it square on.
_BESIDE = 0.65
# The cosine of the angle within which a stress pulls on the boundary. And over the material's length, how far
# beneath that a crack then lies.
_PULLS, _BENEATH = 0.8, 0.15


class Section(NamedTuple):
    """A plane through a peak. Its coordinates are the way *ahead*, into the body, and that *along* a front.

    In 2D the second is the crack's normal.
    """

    peak: Peak
    origin: Array
    is_inner: bool  #: Whether the origin lies inside the body, so that a crack goes both ways.
    axes: Array  #: The two ways, as rows.
    normal: Array
    segments: Array  #: The walls in the plane's coordinates, each with the body on its left.
    reach: float  #: How far from the origin the walls are known.
    radius: float  #: The distance over which the plane was chosen.

    def to_space(self, points: Array) -> Array:
        """Points of the plane in the mesh's coordinates."""
        return self.origin + points @ self.axes

    def cast(self, origins: Array, ways: Array, leaving: bool = True, past: float = 0.0) -> Array:
        """How far rays go until they leave the body, or else enter it, once they are ``past`` a length."""
        starts, sides = self.segments[:, 0] @ [1, 1j], np.diff(self.segments, axis=1)[:, 0] @ [1, 1j]
        arms, turns = starts - (origins @ [1, 1j])[..., None], np.conj(ways @ [1, 1j])[..., None]
        first, rise = arms * turns, sides * turns
        crosses = (rise.imag if leaving else -rise.imag) > 1e-9 * np.abs(sides)
        shares = -first.imag / np.where(crosses, rise.imag, 1)
        lengths = first.real + shares * rise.real
        hits = crosses & (np.abs(shares - 0.5) < 0.5 + 1e-4) & (lengths >= past)
        return np.atleast_1d(np.where(hits, lengths, np.inf).min(axis=-1, initial=np.inf))

    @property
    def is_beneath(self) -> bool:
        """Whether the section keeps off its peak, which is then on the boundary or at a force."""
        return self.is_inner and bool(
            np.abs((self.origin - self.peak.point) @ self.normal) > 0.3 * self.radius
        )

    @property
    def room(self) -> float:
        """How far the body reaches ahead of the origin, as far as that is known."""
        return min(float(self.cast(np.zeros(2), np.eye(2)[0], past=0.03 * self.radius)[0]), self.reach)


def _sphere(dim: int) -> Array:
    """Unit vectors that are evenly spread."""
    if dim == 2:
        return _circle(np.eye(2))
    numbers = np.arange(400)
    heights, angles = 1 - (2 * numbers + 1) / len(numbers), numbers * math.pi * (3 - math.sqrt(5))
    return np.column_stack([*(np.sqrt(1 - heights**2) * np.array([np.cos(angles), np.sin(angles)])), heights])


def _circle(axes: Array) -> Array:
    """A unit vector for each degree, in the plane of two others."""
    angles = np.radians(np.arange(360))
    return np.column_stack([np.cos(angles), np.sin(angles)]) @ axes


def _surroundings(field: StressField, point: Array, radius: float) -> tuple[float, Array, Array]:
    """A radius that a fair share of the body lies within; the normal of the stress there, and the way in."""
    ways = _sphere(len(point))
    for _ in range(12):
        stressed = field.at(point + radius / 2 * ways)
        if stressed.inside.mean() > 0.1 and stressed.uses(stressed.worst_normals()).any():
            break
        radius /= 2
    uses = stressed.uses(normals := stressed.worst_normals())
    weights = (uses / max(uses.max(), 1e-300)) ** 2
    normal = np.linalg.eigh(normals.T * weights @ normals)[1][:, -1]
    return (
        radius,
        normal,
        unit_vectors((stressed.inside + weights) @ ways + 1e-6 * np.array(ASKEW[: len(point)])),
    )


def _along_front(
    field: StressField, peak: Peak, radius: float, normal: Array, inward: Array, beside: Array
) -> tuple[Array, Array]:
    """In 3D: the way along a new front, and the peak moved off any wall that the front would end on."""
    marks = np.linspace(-1, 1, 21)
    if peak.is_on_surface:
        along = unit_vectors(np.cross(normal, inward + 1e-3 * np.array(ASKEW)))
        beside = unit_vectors(beside - np.outer(beside @ normal, normal))
        ways = np.vstack([along, np.unique(beside[np.abs(beside @ along) > _BESIDE].round(6), axis=0)[:40]])
    else:
        first = unit_vectors(np.cross(normal, ASKEW))
        ways = _circle(np.array([first, np.cross(normal, first)]))[:180:10]
    middle = peak.point + peak.is_on_surface * radius / 4 * inward
    stressed = field.at((middle + radius * marks[:, None] * ways[:, None]).reshape(-1, 3))
    inside, uses = (each.reshape(len(ways), -1) for each in (stressed.inside, stressed.uses(normal)))
    means = uses.sum(axis=1) / np.maximum(inside.sum(axis=1), 1)
    means[0] *= 1 - 0.05 * peak.is_on_surface  # A wall's own normal is the more exact.
    best = int(means.round(9).argmax())
    places = marks[inside[best]] if inside[best].any() else marks
    low, high = (each + (middle - peak.point) @ ways[best] / radius for each in places[[0, -1]])
    margin = min(0.2, (high - low) / 2)
    return unit_vectors(ways[best]), peak.point + radius * np.clip(0, low + margin, high - margin) * ways[
        best
    ]


def _heading(
    field: StressField, point: Array, radius: float, plane: Array, clearance: int
) -> tuple[Array, Array]:
    """The way in a plane, some degrees off the walls, that has the most stress across it; and its normal."""
    ways, normals = _circle(plane), _circle(np.array([plane[1], -plane[0]]))
    stressed = field.at((point + radius * _RADII[:, None, None] * ways).reshape(-1, len(point)))
    uses = stressed.uses(np.tile(normals, (len(_RADII), 1))).reshape(len(_RADII), -1)
    inside = stressed.inside.reshape(uses.shape)[0]
    is_clear = np.all([np.roll(inside, turn) for turn in range(-clearance, clearance + 1)], axis=0)
    scores = (uses[0] > 0) * uses.mean(axis=0) * np.where(is_clear, 1, 1e-3 * inside)
    # A maximum is flat, so the middle of its top is better known than its highest point.
    turns = (np.arange(360) - scores.argmax() + 180) % 360 - 180
    weights = (scores - 0.97 * scores.max()).clip(0) * (np.abs(turns) < 30) + 1e-300 * (turns == 0)
    way, normal = (unit_vectors(weights / weights.max() @ each) for each in (ways, normals))
    return way, normal


def _walls(field: StressField, cracks: CrackSet, point: Array, radius: float, reach: float) -> Walls:
    """The boundary and both faces of the cracks, measured from a point. Their normals leave the body."""
    body = field.materials.body
    lattice = Lattice(body, max(radius, 1e-4 * body.extent.max()), body.bounds[0, : body.dim], 1)
    centre, faces = lattice.to_lattice(point), cracks.cutting.walls(lattice)
    box = centre + np.array([[-1], [1]]) * reach / lattice.spacing
    boundary = boundary_in(body, lattice, box, _SAG * radius / lattice.spacing)
    walls = concatenate([boundary, faces, faces._replace(normals=-faces.normals)])
    return walls._replace(corners=(walls.corners - centre) * lattice.spacing)


def _segments(corners: Array, normals: Array, axes: Array, normal: Array) -> Array:
    """Where some walls cut a plane through zero, as `Section.segments`."""
    dim = len(normal)
    if dim == 2:
        ends = corners[:, :2, :2] @ axes.T
    else:
        heights = corners @ normal
        heights -= 1e-9 * np.abs(heights).max(initial=0.0)
        is_cut = (heights > 0) != np.roll(heights > 0, -1, axis=1)
        shares = heights / np.where(is_cut, heights - np.roll(heights, -1, axis=1), 1)
        points = corners + shares[..., None] * (np.roll(corners, -1, axis=1) - corners)
        ends, normals = points[is_cut].reshape(-1, 2, 3) @ axes.T, normals[is_cut.any(axis=1)]
    sides, outward = ends[:, 1] - ends[:, 0], normals[:, :dim] @ axes.T
    is_backwards = sides[:, 1] * outward[:, 0] < sides[:, 0] * outward[:, 1]
    return np.where(is_backwards[:, None, None], ends[:, ::-1], ends)


def find_section(field: StressField, cracks: CrackSet, peak: Peak, radius: float, may_graze: bool) -> Section:
    """The section that has the most stress across it, within about a radius of a peak. Collective.

    Unless it ``may_graze`` the boundary, it leaves that at a good angle.
    """
    radius, normal, inward = _surroundings(field, peak.point, radius)
    return _section(field, cracks, peak, radius, (normal, inward), 2 if may_graze else _FROM_WALL)


def beneath(field: StressField, cracks: CrackSet, section: Section, is_needed: bool) -> Section | None:
    """A section just beneath another's peak, if it is needed or the stress pulls on the wall. Collective."""
    peak = section.peak
    _, normal, inward = _surroundings(field, peak.point, section.radius)
    depth = _BENEATH * min(peak.length, field.materials.body.extent.max() / 6)
    inner = peak._replace(point=peak.point + depth * inward, is_on_surface=False)
    if not (is_needed or abs(normal @ inward) > _PULLS) or not field.at(inner.point[None]).inside[0]:
        return None
    return _section(field, cracks, inner, depth, (normal, inward), 0)._replace(peak=peak)


def _section(
    field: StressField, cracks: CrackSet, peak: Peak, radius: float, ways: tuple[Array, Array], clearance: int
) -> Section:
    body, origin, (normal, inward) = field.materials.body, peak.point, ways
    reach = min(_REACH * peak.length, 2 * body.extent.max())
    walls = _walls(field, cracks, origin, radius, reach)
    if body.dim == 2:
        plane = np.array([inward, [-inward[1], inward[0]]])
    else:
        is_near = ((walls.corners.min(axis=1) < radius) & (walls.corners.max(axis=1) > -radius)).all(axis=1)
        along, origin = _along_front(field, peak, radius, normal, inward, walls.normals[is_near])
        plane = np.array([ahead := unit_vectors(np.cross(along, normal)), np.cross(along, ahead)])
    ahead, normal = _heading(field, origin, radius, plane, clearance)
    axes = np.array([ahead, normal if body.dim == 2 else np.cross(normal, ahead)])
    corners = walls.corners[..., : body.dim] + (peak.point - origin)
    segments = _segments(corners, walls.normals, axes, normal)
    section = Section(peak, origin, not peak.is_on_surface, axes, normal, segments, reach, radius)
    other = section._replace(axes=-axes, segments=-segments)
    # A crack from an inner peak goes both ways, and it may break out behind.
    return other if section.is_inner and section.room < min(other.room, 2 * peak.length) else section
