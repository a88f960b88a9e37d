"""Where each missing bond of the rim first meets a wall."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.particles.nudges import Nudges, nudged
from dolfinx_nonlocal.particles.triangles import Walls, rows_near
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.vectors import bounding_ball, dot, minus, row, squared_distance, step

# In spacings. A bond through the very corner of the body must not slip between its two walls.
_MARGIN = 1e-4
# What passing beside a wall costs. With one, both walls of a re-entrant corner could tie.
_ASIDE = 1.0618
# In spacings: how far beyond a wall's reach to look, since the particles are nudged.
_SLACK = 0.2


class Hits(NamedTuple):
    """The missing bonds of the rim, and the first wall that each has met so far."""

    place: Array  #: Each own particle's place in the rim, or -1.
    first: Array  #: Where each rim particle's bonds start, then the total.
    bond: Array  #: The number of each missing bond in the stencil.
    wall: Array  #: The first wall that each bond has met, or -1.
    t: Array  #: The fraction of each bond's length at which it meets that wall.
    order: Array  #: What decides which wall is first: close to ``t``, but without ties.


def no_hits(layout: Layout, rim: Array, first: Array, bond: Array) -> Hits:
    """The `Hits` of missing bonds that have met no wall yet."""
    place = np.full(layout.size, -1, dtype=np.int32)
    place[rim] = np.arange(len(rim))
    wall = np.full(len(bond), -1, dtype=np.int32)
    return Hits(place, first, bond, wall, np.zeros(len(bond)), np.full(len(bond), np.inf))


def meet_walls(
    layout: Layout, hits: Hits, nudges: Nudges, walls: Walls, first: int, shift: Array, delay: float
) -> None:
    """Record the bonds that pass through some walls, from behind, before any other.

    Args:
        layout: The particles.
        hits: The walls that the bonds have met so far, which are updated in place.
        nudges: Moves of the particles.
        walls: The triangles to test.
        first: The number to record for the first of those triangles.
        shift: A further move of every particle, which breaks ties between the triangles.
        delay: A wall that was met already wins unless this one is earlier by so much of a bond.
    """
    reach = 1.01 * layout.stencil.ratio + _SLACK + walls.margins
    steps = layout.stencil.offsets.astype(np.float64)
    behind = np.full(len(reach), _SLACK)
    for rows in rows_near(
        layout.runs, layout.strides, layout.box, walls.corners, -walls.normals, reach, behind
    ):
        _meet(rows, walls, first, steps, layout.slots, nudges, shift, delay, hits)


@kernel
def _meet(
    rows: Array,
    walls: Walls,
    first: int,
    steps: Array,
    slots: Array,
    nudges: Nudges,
    shift: Array,
    delay: float,
    hits: Hits,
) -> None:
    for r in range(len(rows)):
        wall = rows[r, 0]
        triangle, normal = walls.corners[wall], row(walls.normals, wall)
        margin = walls.margins[wall] + _MARGIN
        a, (centre, radius) = row(triangle, 0), bounding_ball(triangle)
        radius = (radius + margin) ** 2
        for along in range(rows[r, 5]):
            p, slot = hits.place[rows[r, 4] + along], slots[rows[r, 4] + along]
            if p < 0:
                continue
            site = (float(rows[r, 1] + along), float(rows[r, 2]), float(rows[r, 3]))
            start = step(site, 1.0, nudged((shift[0], shift[1], shift[2]), nudges, slot))
            depth = dot(minus(a, start), normal)
            if depth < 0:
                continue
            for k in range(hits.first[p], hits.first[p + 1]):
                bond = row(steps, hits.bond[k])
                rise = dot(bond, normal)
                # A nudge may leave the bond just short of the wall that its far end is behind.
                if (
                    rise <= 1e-12
                    or depth > 1.001 * rise + 5 * margin
                    or depth > rise * (hits.order[k] - delay)
                ):
                    continue
                end = step(start, depth / rise, bond)
                if depth > 1.1 * rise or dot(minus(end, centre), minus(end, centre)) > radius:
                    continue
                aside = math.sqrt(squared_distance(end, triangle))
                order = depth / rise + _ASIDE * aside + delay
                if aside <= margin and order < hits.order[k]:
                    hits.order[k], hits.wall[k] = order, first + wall
                    hits.t[k] = min(max(dot(minus(a, site), normal) / rise, 0.0), 1.0)
