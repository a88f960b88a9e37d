"""The edge of a 3D crack after a step, and how it is tidied. Lengths are in horizons."""

from typing import NamedTuple

import numpy as np
import scipy.spatial

from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# Two parts of an edge that cross, seen along the normal, join if their heights differ by less than this.
_JOINING = 0.75
# An area of material that is too small to resolve.
_SPECK = 4.0
# The least radius of a hollow in a front. K is very high in a tighter one, but the particles cannot show it.
_HOLLOW = 1.5
# A point may go if its neighbours are this near each other, and it is this near the line between them.
_NEAR, _ON_LINE = 0.7, 0.008
# Or if they are this near; but not if it has advanced less than this, as the old edge could then stick out.
_CROWDED, _SLOW = 0.2, 0.1


class Curve(NamedTuple):
    """The points of a closed edge, in order."""

    points: Array
    ways: Array  #: The direction in which each point has gone.
    normals: Array  #: The crack's normal there.
    advances: Array
    is_front: Array  #: Whether it started in the material.
    vertex: Array  #: Its index among the crack's points if it has stayed, and otherwise -1.

    def take(self, chosen: Array) -> "Curve":
        """The points that an index array or flags choose."""
        return Curve(*(array[chosen] for array in self))

    @property
    def sides(self) -> Array:
        """The vector from each point to the next."""
        return np.roll(self.points, -1, axis=0) - self.points


def _first_crossing(curve: Curve) -> tuple[int, int, Array] | None:
    """Two sides that cross, as far apart along the curve as any, and where they do."""
    sides, size = curve.sides, len(curve.points)
    middles, halves = curve.points + sides / 2, np.linalg.norm(sides, axis=1) / 2
    near = scipy.spatial.distance.cdist(middles, middles) < halves + halves[:, None] + _JOINING
    near[0, -1] = False
    i, j = np.nonzero(np.triu(near, 2))
    normals, gaps = unit_vectors(curve.normals[i] + curve.normals[j]), curve.points[j] - curve.points[i]

    def turn(a: Array, b: Array) -> Array:
        return (np.cross(a, b) * normals).sum(axis=1)

    with np.errstate(divide="ignore", invalid="ignore"):
        s, t = (turn(gaps, sides[k]) / turn(sides[i], sides[j]) for k in (j, i))
        heights = ((gaps + t[:, None] * sides[j] - s[:, None] * sides[i]) * normals).sum(axis=1)
        crosses = (s > 0) & (s < 1) & (t > 0) & (t < 1) & (np.abs(heights) < _JOINING)
    crosses &= np.abs(turn(sides[i], sides[j])) > 1e-9 * halves[i] * halves[j]
    if not crosses.any():
        return None
    k = (crosses * np.minimum(j - i, size - j + i)).argmax()
    return i[k], j[k], curve.points[i[k]] + s[k] * sides[i[k]] + heights[k] / 2 * normals[k]


def without_loops(curve: Curve) -> tuple[Curve, float]:
    """The curve less the loops where it crosses itself, and the longest front of one round material."""
    longest = 0.0
    while len(curve.points) > 3 and (found := _first_crossing(curve)):
        (i, j, point), size, lengths = found, len(curve.points), np.linalg.norm(curve.sides, axis=1)
        i, j = (i, j) if 2 * lengths[i + 1 : j].sum() < lengths.sum() else (j, i + size)
        loop = np.arange(i + 1, j) % size
        arms = curve.points[np.r_[loop, j % size]] - point
        # A loop that runs the other way is only a part that the crack has covered twice.
        if np.cross(arms[:-1], arms[1:]).sum(axis=0) @ curve.normals[i % size] < -2 * _SPECK:
            longest = max(longest, float(lengths[loop] @ curve.is_front[loop]))
        curve = curve.take(np.arange(j, i + size + 1) % size)
        curve.points[0], curve.vertex[0] = point, -1
        curve.ways[0] = unit_vectors(curve.ways[0] + curve.ways[-1])
    return curve, longest


def without_reversals(curve: Curve) -> Curve:
    """The curve less the points that have overtaken a neighbour, where a hollow has closed up."""
    while len(curve.points) > 3:
        is_reversed = (np.cross(curve.sides, curve.normals) * (curve.ways + np.roll(curve.ways, -1, 0))).sum(
            1
        ) < 0
        lost = (is_reversed | np.roll(is_reversed, 1)) & (curve.vertex < 0)
        lost &= np.roll(lost, 1) | np.roll(lost, -1)
        if not lost.any() or lost.sum() > len(lost) - 3:
            break
        curve = curve.take(~lost)
    return curve


def _off_chords(curve: Curve) -> tuple[Array, Array, Array]:
    """The vector from each point to the line between its neighbours, and its distances from those."""
    ahead = curve.sides
    behind = np.roll(ahead, 1, axis=0)
    before, after = (np.linalg.norm(each, axis=1) for each in (behind, ahead))
    return (before[:, None] * ahead - after[:, None] * behind) / (before + after)[:, None], before, after


def thinned(curve: Curve) -> Curve:
    """The curve less the new points that its shape does not need."""
    for turn in range(6):
        offsets, before, after = _off_chords(curve)
        is_spare = (before + after < _NEAR) & (np.linalg.norm(offsets, axis=1) < _ON_LINE)
        is_spare |= np.minimum(before + after, 4 * np.minimum(before, after)) < _CROWDED
        is_spare &= (curve.vertex < 0) & (curve.advances > _SLOW) & (np.arange(len(before)) % 2 == turn % 2)
        is_spare[-1] &= not is_spare[0]
        curve = curve.take(~is_spare) if len(before) > 8 else curve
    return curve


def with_hollows_filled(curve: Curve) -> Curve:
    """The curve with its new points moved on, out of any hollow that is too tight."""
    for _ in range(12):
        offsets, before, after = _off_chords(curve)
        excess = ((offsets * curve.ways).sum(axis=1) - before * after / (2 * _HOLLOW)).clip(0)
        moves = np.minimum(0.7 * excess, curve.advances) * (curve.vertex < 0)
        curve = curve._replace(points=curve.points + moves[:, None] * curve.ways)
    return curve
