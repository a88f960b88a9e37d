"""Triangles that tile a planar polygon in space."""

import numpy as np

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support.arrays import Array

# A polygon may be so far from planar: over its length, over its width, and over that if rounding explains it.
_OF_LENGTH, _OF_WIDTH, _IF_ROUNDED = 1e-4, 5e-3, 0.05
# Of a crack's size. Neighbouring points that are closer are one point, repeated to round-off.
_REPEATED = 1e-7
# The most pairs of sides, or of ears and corners, that are compared at a time.
_PAIRS = 2**20


def without_repeats(points: Array, is_closed: bool) -> Array:
    """The points of a polyline or a polygon, less those that only repeat the one before."""
    gaps = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
    is_new = gaps > _REPEATED * np.ptp(points, axis=0).max()
    points = points[np.r_[True, is_new[1:]]]
    return points[:-1] if is_closed and not is_new[0] else points


def _turn(a: Array, b: Array, c: Array) -> Array:
    """Twice the signed area of a, b, c: positive where they turn left. Points are complex numbers."""
    return np.imag(np.conj(b - a) * (c - a))


def _rounding(points: Array) -> float:
    """The most that rounding can have moved points that have one to six decimals, and otherwise zero."""
    fitting = [10.0**-n for n in range(7) if np.abs(points - points.round(n)).max() < 1e-10]
    return 0.87 * fitting[0] if fitting and fitting[0] < 1 else 0.0


def _batches(rows: int, columns: int) -> list[Array]:
    return np.array_split(np.arange(rows), rows * columns // _PAIRS + 1)


def _crosses_itself(z: Array) -> bool:
    following = np.roll(z, -1)
    for batch in _batches(len(z), len(z)):
        start, end = z[batch, None], following[batch, None]
        straddled = _turn(start, end, z) * _turn(start, end, following) < -1e-24
        if (straddled & (_turn(z, following, start) * _turn(z, following, end) < -1e-24)).any():
            return True
    return False


def _clip_ears(z: Array) -> Array | None:
    """The triangles of a polygon whose corners run anticlockwise, or None if it is not simple.

    Each round takes every other ear, so that most triangles are small. A fan of slivers would be slow to cut.
    A triangle without area stays, since it joins its neighbours.
    """
    remaining, triangles = np.arange(len(z)), []
    while len(remaining) > 2:
        ears = np.column_stack([np.roll(remaining, 1), remaining, np.roll(remaining, -1)])
        turns = _turn(*z[ears].T)
        is_flat, is_ear, hollow = np.abs(turns) <= 1e-14, turns > 0, remaining[turns <= 1e-14]
        for batch in _batches(len(ears), len(hollow)):
            (a, b, c), others = z[ears[batch]].T[:, :, None], z[hollow]
            inside = np.min([_turn(a, b, others), _turn(b, c, others), _turn(c, a, others)], axis=0) > -1e-14
            is_ear[batch] &= ~(inside & (ears[batch, :, None] != hollow).all(axis=1)).any(axis=1)
        if not (is_ear := is_ear | is_flat).any():
            return None
        places = np.arange(len(ears))
        taken = is_ear & ((places - np.maximum.accumulate(np.where(is_ear, -1, places))) % 2 == 1)
        taken[-1] &= not taken[0]
        taken &= taken.cumsum() <= len(ears) - 2
        triangles.append(ears[taken])
        remaining = remaining[~taken]
    return np.concatenate(triangles)


def tile(z: Array) -> Array | None:
    """The triangles of an anticlockwise polygon of complex corners near 1, unless it is tangled."""
    return None if _crosses_itself(z) else _clip_ears(z)


def triangulate(points: Array) -> tuple[Array, Array]:
    """The distinct corners of a simple polygon, moved into its plane, and triangles that run as they do."""
    corners = without_repeats(points, True)
    centred = corners - corners.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if len(corners) < 3 or spread[1] <= 1e-9 * spread[0]:
        raise InputError(
            "The points of a 3D crack lie on one line. Give a polygon with an area, or points (x, y) in 2D."
        )
    gap = np.abs(centred @ axes[2]).max()
    of_width = _IF_ROUNDED if gap <= 1.5 * _rounding(points) else _OF_WIDTH
    if spread[2] > max(_OF_LENGTH * spread[0], of_width * spread[1]):
        raise InputError(
            f"A 3D crack must be planar, but a corner is {gap:.3g} off the plane. Give its triangles too."
        )
    z = centred @ (axes[0] + 1j * axes[1]) / spread[0]
    z = z if _turn(z[0], z, np.roll(z, -1)).sum() > 0 else z.conj()
    turns = np.abs(_turn(np.roll(z, 1), z, np.roll(z, -1))) > 1e-14
    z, corners, centred = z[turns], corners[turns], centred[turns]
    if len(z) < 3 or (triangles := tile(z)) is None:
        raise InputError("The edges of a 3D crack cross each other. List its corners in order around it.")
    return corners - np.outer(centred @ axes[2], axes[2]), triangles
