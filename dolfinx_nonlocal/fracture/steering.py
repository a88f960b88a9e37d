"""Where a tip goes, and what lies in its way. Points are rows of two coordinates, in any one unit."""

import math

import numpy as np

from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# The cosine of the angle within which a wall is ahead of a tip.
_AHEAD = 0.5


def turned(line: Array, turn: float) -> Array:
    """The direction ahead of a polyline's first point, after a turn to the left."""
    x, y = unit_vectors(line[0] - line[1])
    return np.array([x * math.cos(turn) - y * math.sin(turn), x * math.sin(turn) + y * math.cos(turn)])


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def run_in(
    tip: Array, direction: Array, step: float, walls: Array, margin: float, least: float
) -> Array | None:
    """Where a tip goes instead, if a step would bring it within a margin of some segments that lie ahead.

    It stops at the margin if that is ``least`` away or more, and otherwise ends on a segment.
    """
    starts, sides = walls[:, 0] - tip, walls[:, 1] - walls[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        ahead, along = (_cross(starts, vector) / _cross(direction, sides) for vector in (sides, direction))
    hit = float(ahead[(ahead > 0) & (along > -1e-9) & (along < 1 + 1e-9)].min(initial=np.inf))

    def nearest_to(advance: float) -> tuple[Array, Array]:
        along = np.clip(((advance * direction - starts) * sides).sum(axis=1) / (sides**2).sum(axis=1), 0, 1)
        nearest = starts + along[:, None] * sides
        gaps = np.linalg.norm(nearest - advance * direction, axis=1)
        return nearest, np.where(unit_vectors(nearest) @ direction < _AHEAD, np.inf, gaps)

    if hit <= step + margin:
        room = hit - margin >= least and nearest_to(hit - margin)[1].min() > 0.9 * margin
        return tip + (hit - margin * room) * direction
    nearest, gaps = nearest_to(step)
    if gaps.min(initial=np.inf) > margin:
        return None
    # A crack that nears a free surface at a slant curves into it.
    return tip + hit * direction if hit <= step + 1.5 * margin else tip + nearest[gaps.argmin()]
