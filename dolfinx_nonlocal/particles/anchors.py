"""The *anchor* of a point: the nearest particle that it can see, in its own material if one is near."""

import functools
import math

import numpy as np

from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.runs import Runs, position
from dolfinx_nonlocal.operators.moduli import differ
from dolfinx_nonlocal.particles.cloud import SEARCH_RADIUS, Cloud
from dolfinx_nonlocal.particles.nudges import Nudges, nudged
from dolfinx_nonlocal.particles.sight import Obstacles, blocked, sort_walls
from dolfinx_nonlocal.particles.triangles import Walls
from dolfinx_nonlocal.support.arrays import Array, grid
from dolfinx_nonlocal.support.collective import count, largest
from dolfinx_nonlocal.support.exchange import route_by_overlap
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.vectors import ASKEW, dot, minus, row, step

_FIRST_RADIUS = 2
# In spacings: how much further to go for an anchor in the point's own material.
_MATERIAL_DETOUR = 3.0
# In spacings: more than any search reaches, so that a preferred particle in sight always wins.
_NOT_PREFERRED = 100.0


class Anchors:
    """Finds anchors among the particles of a body, past the walls of its cracks. Every call is collective.

    Args:
        layout: The particles.
        nudges: What takes them off the boundary.
        boundary: The walls of the body.
        cracks: Those of its cracks.
        tolerance: That of the lattice.

    Attributes:
        nudge: In spacings, a move that takes a point on the boundary strictly inside.
    """

    def __init__(
        self, layout: Layout, nudges: Nudges, boundary: Walls, cracks: Walls, tolerance: float
    ) -> None:
        self._layout, self._nudges, self._boundary, self._cracks = layout, nudges, boundary, cracks
        self.nudge = 200 * tolerance + 8 * largest(layout.comm, boundary.margins.max(initial=0.0))

    @classmethod
    def of(cls, cloud: Cloud, cracks: Walls) -> "Anchors":
        """The anchors among a cloud's particles."""
        return cls(cloud.layout, cloud.nudges, cloud.walls, cracks, cloud.lattice.tolerance)

    @functools.cached_property
    def _obstacles(self) -> tuple[Obstacles, Obstacles]:
        region, strides = (
            self._layout.around(SEARCH_RADIUS[self._layout.stencil.dim] + 1),
            self._layout.strides,
        )
        return sort_walls(self._boundary, region, strides), sort_walls(self._cracks, region, strides)

    def find(
        self,
        queries: Array,
        preferred: Array,
        moduli: Array,
        through_cracks: bool = False,
        only_preferred: bool = False,
    ) -> tuple[Array, Array]:
        """The rank and the index there of each point's anchor. The rank is -1 if none is in sight.

        Args:
            queries: Rows of a position in lattice coordinates, a nudge into the body, and any moduli.
            preferred: Flags for the particles that serve if any of them is in sight.
            moduli: The moduli in slots, or no rows if they are uniform.
            through_cracks: Whether only the boundary blocks the view.
            only_preferred: Whether no other particle serves at all.
        """
        layout, dim = self._layout, self._layout.stencil.dim
        boundary, cracks = self._obstacles
        cracks = cracks._replace(keys=cracks.keys[:0]) if through_cracks else cracks
        ranks, anchors = np.full(len(queries), -1), np.zeros(len(queries), dtype=np.int64)
        open_ = np.arange(len(queries))
        for radius in (_FIRST_RADIUS, SEARCH_RADIUS[dim]):
            offsets = grid(-radius - 1, radius + 1, dim)
            offsets = offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")]
            route, sent = route_by_overlap(
                layout.comm, layout.around(radius), queries[open_, :3], queries[open_, :3]
            )
            sent = open_[sent]
            asked = route.send(queries[sent])
            costs, nearest = np.empty(len(asked)), np.empty(len(asked), dtype=np.int64)
            particles = (
                layout.runs,
                layout.strides,
                layout.box,
                layout.slots,
                self._nudges,
                preferred,
                math.inf if only_preferred else _NOT_PREFERRED,
                moduli,
            )
            _search(asked, offsets, float(radius), *particles, boundary, cracks, costs, nearest)
            costs = route.reply(costs)
            nearest = route.reply(nearest)
            holders = route.reply(np.full(len(asked), layout.comm.rank))
            best = np.full(len(queries), np.inf)
            np.minimum.at(best, sent, costs)
            won = np.isfinite(costs) & (costs == best[sent])
            ranks[sent[won]], anchors[sent[won]] = holders[won], nearest[won]
            open_ = open_[best[open_] > radius]
            if not count(layout.comm, len(open_)):
                break
        return ranks, anchors


@kernel
def _search(
    queries: Array,
    offsets: Array,
    radius: float,
    runs: Runs,
    strides: Array,
    box: Array,
    slots: Array,
    nudges: Nudges,
    preferred: Array,
    penalty: float,
    moduli: Array,
    boundary: Obstacles,
    cracks: Obstacles,
    costs: Array,
    nearest: Array,
) -> None:
    for q in range(len(queries)):
        point = row(queries, q)
        inside = step(point, 1.0, (queries[q, 3], queries[q, 4], queries[q, 5]))
        askew = step(point, 1e-6, ASKEW)  # So that no two particles are equally near.
        costs[q], nearest[q] = math.inf, -1
        for k in range(len(offsets)):
            if math.sqrt(dot(row(offsets, k), row(offsets, k))) - 0.87 > min(costs[q], radius):
                break
            x = round(point[0]) + offsets[k, 0]
            y = round(point[1]) + offsets[k, 1]
            z = round(point[2]) + offsets[k, 2]
            if not (box[0, 0] <= x <= box[1, 0] and box[0, 1] <= y <= box[1, 1]):
                continue
            site = (float(x), float(y), float(z))
            particle = position(runs, x + y * strides[1] + z * strides[2])
            cost = math.sqrt(dot(minus(site, askew), minus(site, askew)))
            if particle < 0 or cost > radius:
                continue
            slot = slots[particle]
            cost += 0.0 if preferred[particle] else penalty
            for m in range(queries.shape[1] - 6):
                if differ(queries[q, 6 + m], moduli[m, slot], abs(moduli[0, slot]) + moduli[-1, slot]):
                    cost += _MATERIAL_DETOUR
                    break
            moved = nudged(site, nudges, slot)
            if (
                cost < costs[q]
                and not blocked(boundary, inside, moved, False)
                and not blocked(cracks, point, moved, True)
            ):
                costs[q], nearest[q] = cost, particle
