"""The fronts of a crack in 3D: the runs of its edge that have material ahead of them."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.shapes import Outline
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.support.arrays import Array, ranges, unit_vectors

#: In radians: a smaller turn of a front stands for a smooth curve.
CORNER = math.radians(35.0)
# In spacings: the most that the samples of an edge are apart, and how far past the last one a front may end.
_STEP, _SEARCH = 0.25, 1.5


class Front(NamedTuple):
    """A run of a crack's edge, as a polyline in lattice coordinates. A closed one ends at its start."""

    points: Array
    normals: Array  #: The crack's unit normal at each segment. The front runs anticlockwise about it.
    is_closed: bool
    outline: int = 0  #: Which of the crack's edges this is a part of.
    start: float = 0.0  #: How far along that edge it starts.

    @property
    def marks(self) -> Array:
        """How far along the front each point is."""
        return np.r_[0, np.linalg.norm(np.diff(self.points, axis=0), axis=1).cumsum()]

    def _within(self, places: Array) -> Array:
        return places % self.marks[-1] if self.is_closed else places

    def at(self, places: Array) -> Array:
        """The points so far along the front."""
        marks, places = self.marks, self._within(places)
        return np.column_stack([np.interp(places, marks, column) for column in self.points.T])

    def normals_at(self, places: Array) -> Array:
        """The crack's normals so far along the front."""
        return self.normals[np.searchsorted(self.marks[1:-1], self._within(places), side="right")]

    def nearest(self, point: Array) -> tuple[float, float]:
        """How far a point is from the front, and how far along the front that is."""
        starts, sides = self.points[:-1], np.diff(self.points, axis=0)
        lengths = np.maximum(np.linalg.norm(sides, axis=1), 1e-100)
        fractions = np.clip(((point - starts) * sides).sum(axis=1) / lengths**2, 0, 1)
        gaps = np.linalg.norm(starts + fractions[:, None] * sides - point, axis=1)
        side = int(gaps.argmin())
        return float(gaps[side]), float(lengths[:side].sum() + fractions[side] * lengths[side])

    def corners(self) -> Array:
        """How far along the front it turns sharply. A side far shorter than a spacing makes no corner."""
        marks = self.marks[:-1] if self.is_closed else self.marks[1:-1]
        here = self.at(marks)
        before, after = (
            unit_vectors(here - self.at(marks - _STEP)),
            unit_vectors(self.at(marks + _STEP) - here),
        )
        is_inner = self.is_closed | ((marks > _STEP) & (marks < self.marks[-1] - _STEP))
        return marks[is_inner & ((before * after).sum(axis=1) < math.cos(CORNER))]

    def part(self, start: float, stop: float) -> "Front":
        """The run between two places. On a closed front it may pass the first point."""
        marks = np.add.outer(self.marks[-1] * np.arange(-1, 2), self.marks[:-1]).reshape(-1)
        places = np.r_[start, marks[(marks > start + 0.01) & (marks < stop - 0.01)], stop]
        return Front(
            self.at(places), self.normals_at((places[1:] + places[:-1]) / 2), False, self.outline, start
        )

    def divided(self, step: float) -> Array:
        """The front's points, with more on any side longer than a step. A closed front's last is left out."""
        marks = self.marks
        counts = np.ceil(np.diff(marks) / step).astype(np.int64)
        places = np.interp(np.arange(counts.sum() + (not self.is_closed)), np.r_[0, counts.cumsum()], marks)
        return self.at(places)


def closed_edge(lattice: Lattice, outline: Outline) -> Front:
    """An outline as a closed front."""
    return Front(lattice.to_lattice(np.vstack([outline.corners, outline.corners[:1]])), outline.normals, True)


def sample_edge(lattice: Lattice, edge: Front) -> tuple[Array, Array]:
    """Close places along an edge, and the way out at each. A side outside the lattice's box gets only one."""
    starts, sides = edge.points[:-1], np.diff(edge.points, axis=0)
    bounds = (lattice.box[:, None] + np.array([-2, 2])[:, None, None] - starts) / np.where(
        sides, sides, 1e-100
    )
    first, last = bounds.min(axis=0).max(axis=1).clip(0, 1), bounds.max(axis=0).min(axis=1).clip(0, 1)
    lengths = np.linalg.norm(sides, axis=1)
    spans = np.maximum(last - first, 0) * lengths
    counts = np.floor(spans / _STEP).astype(np.int64) + 1
    side, number = np.repeat(np.arange(len(counts)), counts), ranges(np.zeros_like(counts), counts)
    places = (edge.marks[:-1] + first * lengths)[side] + (number + 0.5) * (spans / counts)[side]
    return places, unit_vectors(np.cross(sides, edge.normals))[side]


def runs_of(flags: Array) -> tuple[Array, Array]:
    """The first and the last entry of each run of flags around a loop. One flag at least must be unset."""
    firsts, lasts = np.flatnonzero(flags & ~np.roll(flags, 1)), np.flatnonzero(flags & ~np.roll(flags, -1))
    return firsts, np.roll(lasts, -int(flags[0] and flags[-1]))


def _to_surface(lattice: Lattice, edge: Front, places: Array, ways: Array) -> Array:
    """The ends of some fronts, moved on to where the edge leaves the body or turns, if that is near."""
    length = edge.marks[-1]
    ahead = (ways[:, None] * (edge.corners() - places[:, None]) + _STEP) % length - _STEP
    to_corner = ahead.min(axis=1, initial=np.inf)
    low, high = np.full(len(places), -2 * _STEP), np.minimum(to_corner, _SEARCH)
    found = to_corner <= _SEARCH
    for _ in range(3):
        tried, rows = np.linspace(low, high, 17).T, np.arange(len(places))
        is_out = ~is_in_body(lattice, edge.at((places[:, None] + ways[:, None] * tried).reshape(-1)))
        first = np.column_stack([is_out.reshape(tried.shape), np.ones(len(places))]).argmax(axis=1)
        low, high = tried[rows, np.maximum(first - 1, 0)], tried[rows, np.minimum(first, 16)]
        found |= first < 17
    return places + ways * low * found


def find_fronts(lattice: Lattice, cracks: CrackSet, number: int) -> list[Front]:
    """The fronts of one crack. Collective."""
    fronts = []
    for index, outline in enumerate(cracks.surface(number).outlines):
        edge = closed_edge(lattice, outline)._replace(outline=index)
        places, outward = sample_edge(lattice, edge)
        flags = cracks.has_material_ahead(lattice, number, edge.at(places), outward)
        if flags.all():
            fronts.append(edge)
        elif flags.any():
            firsts, lasts = runs_of(flags)
            ends = np.r_[places[firsts], places[lasts] + edge.marks[-1] * (lasts < firsts)]
            ends = _to_surface(lattice, edge, ends, np.repeat([-1, 1], len(firsts))).reshape(2, -1)
            fronts += [edge.part(start, stop) for start, stop in ends.T if stop > start + _STEP]
    return fronts


def require_fronts(lattice: Lattice, cracks: CrackSet) -> None:
    """Refuse a crack of triangles that has no front. Collective."""
    for number, shape in cracks.shapes.items():
        if shape.crack.triangles is not None and not find_fronts(lattice, cracks, number):
            raise InputError(
                f"{shape!r} has no front in the body: it lies outside, or cuts right through. Check its unit "
                "and its place."
            )
