"""A 3D crack after its fronts have advanced. Each step adds a strip of triangles.

Past each end of a front, an *ear* of the crack's edge moves with it, so that the crack keeps reaching out of
the body. Where the front leaves or enters the material, it is found anew from the whole edge.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.surfaces import crossings
from dolfinx_nonlocal.cracks.curves import (
    Curve,
    thinned,
    with_hollows_filled,
    without_loops,
    without_reversals,
)
from dolfinx_nonlocal.cracks.fronts import Front, closed_edge
from dolfinx_nonlocal.cracks.shapes import Surface
from dolfinx_nonlocal.cracks.strips import stitch, with_sides_split
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.particles.triangles import Walls, first_hits
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

#: In horizons. A front that would stop this near a surface ahead goes through it.
LIGAMENT = 1.0
#: The cosine of the angle within which a surface is ahead of a point.
AHEAD = 0.7
# In horizons: the most that the points of a moving edge are apart, and the chord that gives its direction.
_APART, _CHORD = 0.5, 0.4
# In horizons: the least advance, and how far an edge goes past a surface or stays short of one.
_LEAST, _OVERHANG = 1e-3, 0.3
# Of the fastest point's advance: slower ones break through only half as wide a ligament.
_BREAKING = 0.25
# In horizons. A longer front that closes up on itself has material within it, which a step must not cut.
_ISLAND = 8.0


class Sweep(NamedTuple):
    """The advance of one front, at some places along it. Lengths are in spacings."""

    front: Front
    places: Array
    advances: Array
    normals: Array  #: The normal of the new strip.

    def ear(self, horizon: float) -> float:
        """How far past the front's ends the edge moves. The first half of that keeps up."""
        return 0.0 if self.front.is_closed else 2 * max(horizon, float(self.advances[[0, -1]].max()))


def _samples(edge: Front, sweeps: list[Sweep], horizon: float) -> tuple[Array, Array]:
    """Places along an edge: its corners, and more on long sides that move. Also each one's corner, or -1."""
    marks, step = edge.marks, _APART * horizon
    spans = ((each.front.start, each.ear(horizon), each.front.marks[-1]) for each in sweeps)
    more = np.sort(
        np.concatenate([start + np.arange(-ear, end + ear, step) for start, ear, end in spans]) % marks[-1]
    )
    after = np.searchsorted(marks, more, side="right").clip(1, len(marks) - 1)
    more = more[np.minimum(marks[after] - more, more - marks[after - 1]) > 0.6 * step]
    places = np.r_[marks[:-1], more[np.diff(more, prepend=-np.inf) > 0.6 * step]]
    order = np.argsort(places, kind="stable")
    return places[order], np.where(order < len(marks) - 1, order, -1)


def _motion(edge: Front, sweeps: list[Sweep], places: Array, horizon: float) -> tuple[Array, Array, Array]:
    """At some places of an edge: the advance, the new normal, and how far that is inside a front's ends."""
    length, normals = edge.marks[-1], edge.normals_at(places).copy()
    advances, depths = np.zeros(len(places)), np.full(len(places), -np.inf)
    for each in sweeps:
        columns, end, ear = (each.advances, *each.normals.T), each.front.marks[-1], each.ear(horizon)
        if each.front.is_closed:
            found = [np.interp(places, each.places, column, period=length) for column in columns]
            return found[0], unit_vectors(np.column_stack(found[1:])), -depths
        for along in (places - each.front.start + turns * length for turns in (-1, 0, 1)):
            depth, found = np.minimum(along, end - along), [np.interp(along, each.places, c) for c in columns]
            advance = found[0] * np.clip(2 + 2 * depth / ear, 0, 1)
            wins = (depth >= 0) | ((depths < 0) & (advance > advances))
            advances[wins], normals[wins] = advance[wins], np.column_stack(found[1:])[wins]
            depths = np.maximum(depths, depth)
    return advances, unit_vectors(normals), depths


def _joined_to(flags: Array, seeds: Array) -> Array:
    """The flags around a loop whose run holds a seed."""
    runs = np.cumsum(~flags) % max(np.count_nonzero(~flags), 1)
    return flags & np.isin(runs, runs[seeds])


def _moved(
    edge: Front, places: Array, sweeps: list[Sweep], boundary: Walls, horizon: float, runs_in: bool
) -> Curve:
    """Some places of an edge after the step, in horizons. ``vertex`` counts those places."""
    points, (advances, normals, depths) = edge.at(places), _motion(edge, sweeps, places, horizon)
    chord, is_front = min(_CHORD * horizon, edge.marks[-1] / 8), depths >= 0
    tangents = unit_vectors(points - edge.at(places - chord)) + unit_vectors(edge.at(places + chord) - points)
    ways = unit_vectors(np.cross(tangents, normals))
    # A corner of a front lags, as it has no K. One on the surface must not hold its neighbours back.
    advances *= np.where(np.abs(depths) < chord, 2 / np.linalg.norm(tangents, axis=1).clip(1.4), 1)

    # An ear may follow its front into the material, but it may not start a crack across a gap.
    entries = first_hits(points, ways, boundary, leaving=False)[0]
    enters = ~is_front & (entries < advances + _OVERHANG * horizon)
    stops = enters & ~_joined_to(enters | is_front, is_front)
    advances[stops] = np.maximum(entries[stops] - _OVERHANG * horizon, 0)
    exits, walls = first_hits(points, ways, boundary)
    ligaments = LIGAMENT * horizon * np.where(advances > _BREAKING * advances.max(), 1, 0.5 * (advances > 0))
    breaks = runs_in & is_front & (exits < advances + ligaments) & ((walls * ways).sum(axis=1) > AHEAD)
    advances[breaks] = np.maximum(advances[breaks], exits[breaks] + _OVERHANG * horizon)

    advances *= advances >= _LEAST * horizon
    points = (points + advances[:, None] * ways) / horizon
    return Curve(
        points, ways, normals, advances / horizon, is_front, np.where(advances, -1, np.arange(len(places)))
    )


def _closes_up(edge: Front, sweeps: list[Sweep], horizon: float) -> bool:
    """Whether an edge surrounds a ligament, and the step leaves too little of that."""
    arms, normal = edge.points - edge.points.mean(axis=0), unit_vectors(edge.normals.mean(axis=0))
    radius = -np.cross(arms[:-1], arms[1:]).sum(axis=0) @ normal / edge.marks[-1]
    return bool(sweeps[0].front.is_closed and 0 < radius < sweeps[0].advances.mean() + LIGAMENT * horizon)


def swept(
    lattice: Lattice, shape: Surface, sweeps: list[Sweep], boundary: Walls, horizon: float, runs_in: bool
) -> Surface | None:
    """The crack after a step, or None if it would meet itself in the material. Collective.

    Args:
        lattice: The lattice that the fronts and the walls are in.
        shape: The crack before the step.
        sweeps: How its fronts advance.
        boundary: The body's boundary around them.
        horizon: In spacings.
        runs_in: Whether the fronts go through the ligaments that would be too narrow.
    """
    points, triangles = shape.points, shape.triangles
    for index, (outline, loop) in enumerate(zip(shape.outlines, shape.loops, strict=True)):
        if not (own := [each for each in sweeps if each.front.outline == index and each.advances.any()]):
            continue
        if _closes_up(edge := closed_edge(lattice, outline), own, horizon) and runs_in:
            fan = np.column_stack([np.roll(loop, -1), loop, np.full(len(loop), len(points))])
            points, triangles = np.vstack([points, outline.corners.mean(axis=0)]), np.vstack([triangles, fan])
            continue
        places, corners = _samples(edge, own, horizon)
        numbers = np.where(corners < 0, len(points) + np.cumsum(corners < 0) - 1, loop[corners])
        points = np.vstack([points, lattice.to_space(edge.at(places[corners < 0]))])
        triangles, loop = with_sides_split(triangles, loop, numbers), numbers
        curve, island = without_loops(_moved(edge, places, own, boundary, horizon, runs_in))
        if island > _ISLAND + 3 * curve.advances.max():
            return None
        curve = without_loops(with_hollows_filled(thinned(without_reversals(curve))))[0]
        is_new = curve.vertex < 0
        numbers = np.where(is_new, len(points) + np.cumsum(is_new) - 1, loop[curve.vertex])
        points = np.vstack([points, lattice.to_space(horizon * curve.points[is_new])])
        triangles = np.vstack([triangles, stitch(points, loop, numbers)])
    if len(points) == len(shape.points):
        return shape
    grown = Surface.grown(points, triangles)
    if grown.is_flat:
        return grown
    return (
        None
        if is_in_body(lattice, crossings(lattice.to_lattice(points), triangles, 0.1 * horizon)).any()
        else grown
    )
