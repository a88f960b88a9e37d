"""The cracks that may start in a section, each with the stress that it would relieve."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from dolfinx_nonlocal.conditions import Crack
from dolfinx_nonlocal.cracks.shapes import Polyline, Shape, Surface
from dolfinx_nonlocal.onset.sections import Section
from dolfinx_nonlocal.onset.stresses import Stressed, StressField
from dolfinx_nonlocal.support.arrays import Array

_AHEAD, _ALONG = np.eye(2)
# By dimension: the points across a crack. And the columns of those along a front.
_ROWS, _COLUMNS = {2: 32, 3: 12}, 25
# Over a crack's depth: how far it may reach to each side, and how far it is drawn there if it meets no wall.
_WIDEST, _DRAWN = 5.0, 2.5
# Over a crack's depth, by dimension: how far it is drawn past a surface.
_OVERHANG = {2: 0.02, 3: 0.3}
# The share by which a column's stress may lack the strength, and count half: a ridge is never quite level.
_SLACK = 0.03
# Of a column's length: so near a surface, finite elements may ring around a singular stress.
_RINGING = 0.05
# Times the square of a crack's force, and over its front and the modulus: about the energy that it releases.
# That is 1.97 for an edge crack, 1.57 for an inner one, and 1.70 for a penny.
_RELEASE = 1.8


class Extent(NamedTuple):
    """How far a crack reaches from a section's origin: ahead, behind, and to each side along its front."""

    ahead: float
    behind: float = 0.0
    sides: tuple[float, float] = (0.0, 0.0)
    is_open: tuple[bool, bool, bool] = (
        True,
        True,
        True,
    )  #: Whether a wall ends it: behind, and at each side.


class Outline(NamedTuple):
    """A crack that is not there yet, as points for quadrature."""

    points: Array
    weights: Array
    stressed: Stressed
    normal: Array
    front: float  #: The length of its front, or the number of its tips.
    stress_level: float  #: The level at which the stress reaches the strength all over it.
    extent: Extent

    def forces(self) -> tuple[float, float, float]:
        """The constant and the varying force across the crack, and the energy for a unit of their square."""
        constant, varying = (float(self.weights @ each) for each in self.stressed.across(self.normal))
        modulus = float(self.weights @ self.stressed.modulus / self.weights.sum())
        return constant, varying, _RELEASE / (self.front * modulus)

    def estimate(self, level: float) -> float:
        """About the energy that the crack would release at a level."""
        constant, varying, compliance = self.forces()
        return compliance * (constant + level * varying) ** 2

    def released(self, level: float, openings: Array) -> float:
        """The energy that the crack releases at a level, from how far it opens at the points."""
        tractions = (self.stressed.constant + level * self.stressed.varying) @ self.normal
        return abs(float(self.weights @ (tractions * openings).sum(axis=1))) / 2

    def energy_level(self, correction: float) -> float:
        """The level at which a multiple of the `estimate` pays for the crack."""
        if not self.weights.any():
            return math.inf
        constant, varying, compliance = self.forces()
        cost = float(self.weights @ np.minimum(self.stressed.fracture_energy, 1e200))
        lacking = math.sqrt(cost / (correction * compliance)) - constant
        return 0.0 if lacking <= 0 else lacking / varying if varying > 0 and cost < 1e100 else math.inf


def _rule(dim: int) -> tuple[Array, Array]:
    """Points from 0 to 1 and their weights. They crowd at 0, where a stress may be singular, and end at 1."""
    points, weights = legendre.leggauss(_ROWS[dim])
    return np.r_[((points + 1) / 2) ** 2, 1], np.r_[weights * (points + 1) / 2, 0]


def _columns(section: Section, sides: tuple[float, float]) -> tuple[Array, float]:
    """The places of some columns along a front, and their width. 2D has one."""
    if len(section.normal) == 2:
        return np.zeros(1), 1.0
    width = sum(sides) / _COLUMNS
    return (np.arange(_COLUMNS) + 0.5) * width - sides[0], width


def _surface(section: Section, places: Array, depth: float) -> Array:
    """For a crack of some depth: where the surface is behind each column, or minus infinity if it is far."""
    if section.is_inner:
        return -section.cast(np.outer(places, _ALONG), -_AHEAD)
    found = depth - section.cast(depth * _AHEAD + np.outer(places, _ALONG), -_AHEAD)
    found[found < -2 * depth] = -np.inf
    # The faces of a slit lie in the section, so no ray meets them.
    is_slit = not abs(found[np.abs(places).argmin()]) < depth
    return 0 * places if is_slit or len(section.normal) == 2 else found


def _runs(
    field: StressField, section: Section, places: Array, starts: Array, ends: Array
) -> tuple[Array, Array, Stressed]:
    """The points, the lengths that they stand for and the stress, for runs along the way ahead."""
    marks, shares = _rule(len(section.normal))
    depths = starts[:, None] + np.outer(ends - starts, marks)
    points = section.to_space(np.dstack([depths, places[:, None] + 0 * depths]).reshape(-1, 2))
    stressed = field.at(points)
    return points, np.outer(np.abs(ends - starts), shares) * stressed.inside.reshape(depths.shape), stressed


def _levels(section: Section, stressed: Stressed) -> Array:
    """For each point of some `_runs`, the level at which its run has the strength up to there."""
    marks = _rule(len(section.normal))[0]
    levels = np.where(stressed.inside, stressed.levels(section.normal), 0).reshape(-1, len(marks))
    return np.maximum.accumulate(np.where(marks > _RINGING, levels, 0), axis=1)


def _front(dim: int, width: float, edges: list[Array], ends: Array, extent: Extent) -> float:
    """The length of a front from its depth in each column, ahead and behind, and the end columns' lengths."""
    edges = edges[: 2 - extent.is_open[0]]
    if dim == 2:
        return len(edges)
    along = sum(width + np.hypot(width, np.diff(each)).sum() for each in edges)
    return float(along + ends @ np.logical_not(extent.is_open[1:]))


def contour(field: StressField, section: Section, depth: float) -> Outline:
    """The crack of some depth whose edge is a contour of the stress, as far as a few depths. Collective."""
    dim, is_inner = len(section.normal), section.is_inner
    to_walls = section.cast(depth * _AHEAD * (not is_inner), np.array([-_ALONG, _ALONG]))
    places, width = _columns(section, tuple(np.minimum(to_walls, _WIDEST * depth)))
    surface, middle, size = _surface(section, places, depth), int(np.abs(places).argmin()), len(places)
    starts = 0 * places if is_inner else np.where(np.isfinite(surface), surface, depth)
    ends = np.r_[np.full(size, depth), np.maximum(surface, -depth) if is_inner else starts]
    points, lengths, stressed = _runs(field, section, np.tile(places, 2), np.tile(starts, 2), ends)
    levels = _levels(section, stressed)
    level = float(levels[middle, -1])
    if level < math.inf:
        lengths = lengths * (
            1.5 - (np.minimum(levels, 2 * level + 1e-100) / (level + 1e-100) - 1) / _SLACK
        ).clip(0, 1)
    ahead, behind = lengths.sum(axis=1).reshape(2, size)
    gaps = np.flatnonzero(ahead < 0.2 * ahead[middle])
    first, last = gaps[gaps < middle].max(initial=-1) + 1, gaps[gaps > middle].min(initial=size) - 1
    kept = (np.arange(size) >= first) & (np.arange(size) <= last)
    is_open = (np.array([first == 0, last == size - 1]) & (to_walls < _WIDEST * depth)) | (dim == 2)
    breaks_out = not is_inner or behind[middle] > -0.95 * surface[middle]
    sides = (float(width / 2 - places[first]), float(width / 2 + places[last]))
    extent = Extent(depth, float(behind[middle]), sides, (bool(breaks_out), *is_open.tolist()))
    front = _front(
        dim, width, [(starts + ahead)[kept], behind[kept]], (ahead + behind)[[first, last]], extent
    )
    weights = (lengths * np.tile(kept, 2)[:, None]).reshape(-1) * width
    return Outline(points, weights, stressed, section.normal, front, level, extent)


def _beyond(section: Section, points: Array, way: Array, most: float) -> Array:
    """Points of the surface, moved out of the body by some length, or halfway to where that goes on."""
    voids = section.cast(points, way, leaving=False, past=1e-3 * most)
    return points + np.minimum(voids / 2, most)[:, None] * way


def _rounded(places: Array, extent: Extent) -> Array:
    """The share of its depth that a crack has at some places, if its closed sides are quarter ellipses."""
    shares = np.ones(len(places))
    for side, sign, is_open in zip(extent.sides, (-1, 1), extent.is_open[1:], strict=True):
        if not is_open:
            radius = min(extent.ahead, sum(extent.sides) / 2)
            shares *= np.sqrt(1 - ((sign * places - side) / radius + 1).clip(0, 1) ** 2)
    return shares


def _polygon(section: Section, extent: Extent) -> Array:
    """The corners of a crack in 3D, in its section. It reaches past the walls that end it."""
    (left, right), overhang = extent.sides, _OVERHANG[3] * extent.ahead
    radius, steps = min(extent.ahead, (left + right) / 2), 1 - np.cos(np.linspace(0, np.pi / 2, 13))
    ends = [np.zeros(1) if is_open else radius * steps for is_open in extent.is_open[1:]]
    places = np.r_[ends[0] - left, right - ends[1][::-1]]
    places = places[np.r_[True, np.diff(places) > 1e-6 * radius]]
    front = np.column_stack([extent.ahead * _rounded(places, extent), places])
    back = front * [-extent.behind / extent.ahead, 1]
    if extent.is_open[0]:
        places = _columns(section, extent.sides)[0][::4]
        surface = np.clip(_surface(section, places, extent.ahead), -2 * extent.ahead - extent.behind, 0)
        back = _beyond(section, np.column_stack([surface, places]), -_AHEAD, overhang)
        back[:, 0], back[[0, -1], 1] = np.minimum(back[:, 0], -1e-3 * overhang), [-left, right]
    for end, way, is_open in zip((0, -1), (-_ALONG, _ALONG), extent.is_open[1:], strict=True):
        if is_open:
            front[end, 1] = back[end, 1] = _beyond(section, front[[end]], way, overhang)[0, 1]
    return np.vstack([front, back[::-1]])


def drawn(field: StressField, section: Section, extent: Extent) -> tuple[Outline, Shape]:
    """A crack with a smooth front that has about some extent. It has no `stress_level`. Collective."""
    dim, depth = len(section.normal), extent.ahead
    left, right = (
        side if is_open else float(np.clip(side, 0.6 * depth, _DRAWN * depth))
        for side, is_open in zip(extent.sides, extent.is_open[1:], strict=True)
    )
    behind = extent.behind if extent.is_open[0] else max(extent.behind, 0.3 * depth)
    extent = extent._replace(sides=(left, right), behind=behind)
    places, width = _columns(section, extent.sides)
    shares, surface = _rounded(places, extent), _surface(section, places, depth)
    ahead, back = (
        depth * shares,
        np.maximum(surface, -2 * depth - behind) if extent.is_open[0] else -behind * shares,
    )
    points, lengths, stressed = _runs(field, section, places, np.minimum(back, ahead), ahead)
    front = _front(dim, width, [ahead, back], (ahead - back).clip(0)[[0, -1]], extent)
    outline = Outline(points, width * lengths.reshape(-1), stressed, section.normal, front, math.nan, extent)
    if dim == 3:
        return outline, Surface(Crack(section.to_space(_polygon(section, extent))))
    ends, overhang = np.outer([back[0], depth], _AHEAD), _OVERHANG[2] * depth * extent.is_open[0]
    past = _beyond(section, ends[:1], -_AHEAD, overhang)
    # In a slit, an end past the surface would lie in one of its faces.
    beside = section.to_space(past + 0.2 * overhang * np.array([-_ALONG, _ALONG]))
    leaves_slit = not section.is_inner and bool(field.at(beside).inside.any())
    ends[0] = ends[0] if leaves_slit else past[0]
    return outline, Polyline(Crack(section.to_space(ends)), leaves_slit)


def through(field: StressField, section: Section) -> tuple[Outline, Shape]:
    """The cut through as much of a section as can be seen from its middle. Collective."""
    dim, room = len(section.normal), section.room
    angles = np.linspace(0, 2 * np.pi, 2 if dim == 2 else 96, endpoint=False)
    centre, ways = room / 2 * _AHEAD, np.column_stack([np.cos(angles), np.sin(angles)])
    radii = section.cast(centre, ways).clip(max=4 * _WIDEST * room)
    marks = (np.arange(24) + 0.5) / 24
    points = section.to_space((centre + (radii[:, None] * ways)[:, None] * marks[:, None]).reshape(-1, 2))
    stressed = field.at(points)
    weights = np.outer(radii ** (dim - 1), marks ** (dim - 2)).reshape(-1) / len(marks) * stressed.inside
    weights *= 1 if dim == 2 else angles[1]
    level = float(stressed.levels(section.normal)[stressed.inside].max(initial=0.0))
    ends = centre + radii[:, None] * ways
    voids = section.cast(ends, ways, leaving=False, past=1e-4 * room)
    corners = ends + np.minimum(voids / 2, _OVERHANG[dim] * np.maximum(radii, room))[:, None] * ways
    outline = Outline(points, weights, stressed, section.normal, room ** (dim - 2), level, Extent(room))
    return outline, (Polyline if dim == 2 else Surface)(Crack(section.to_space(corners)))
