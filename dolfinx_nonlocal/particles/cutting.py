"""Cutting the bonds that pass through the boundary or a crack.

Particles lie exactly on facets, and bonds run exactly through corners, as a rule. Each tie is
broken by a small move that both ends of a bond agree on, on any number of ranks.
"""

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.lattice.layout import Layout, RunTable, run_of
from dolfinx_nonlocal.lattice.runs import Runs, position
from dolfinx_nonlocal.particles.layers import near_pairs
from dolfinx_nonlocal.particles.nudges import Nudges, nudged
from dolfinx_nonlocal.particles.triangles import Walls, rows_near
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.jit import inline, kernel
from dolfinx_nonlocal.support.vectors import (
    ASKEW,
    bounding_ball,
    cross,
    dot,
    minus,
    passes_through,
    row,
    step,
)

# In spacings: the most by which a particle on a flat boundary is moved inside.
_LONGEST_NUDGE = 0.05
# Unit normals whose sum is shorter than this fraction of their number meet at a crease.
_PARALLEL = 0.999


def nudge_inwards(layout: Layout, walls: Walls, particles: Transfer, tolerance: float) -> Nudges:
    """Small moves that take the particles on the boundary strictly inside. Collective.

    A particle moves only along the normals of the facets that it touches, so that bonds within a
    face stay parallel to it. It moves away from all of them if it can. On a slit it cannot, and
    moves to the side of its own cell.
    """
    touching = 4 * tolerance + 2 * walls.margins
    particle, wall = near_pairs(
        layout, walls, np.full(len(touching), -1.0), touching, np.zeros(layout.size, dtype=bool)
    )
    chosen, which = np.unique(particle, return_inverse=True)
    normals = walls.normals[wall]
    gather = scipy.sparse.csr_array(
        (np.ones(len(which)), (which, np.arange(len(which)))), shape=(len(chosen), len(which))
    )
    moves = -(gather @ normals)
    creased = np.flatnonzero(np.linalg.norm(moves, axis=1) < _PARALLEL * gather.sum(axis=1))
    span = (gather[creased] @ np.einsum("ni,nj->nij", normals, normals).reshape(-1, 9)).reshape(-1, 3, 3)
    inverse = np.linalg.pinv(span, rtol=3e-3, hermitian=True)
    moves[creased] = np.einsum("nij,nj->ni", inverse, moves[creased])
    moves = unit_vectors(moves)
    trapped = (gather @ ((normals * moves[which]).sum(axis=1) > -0.1))[creased] > 0
    inward = particles.subset(chosen[creased[trapped]]).inward()
    moves[creased[trapped]] = unit_vectors(np.einsum("nij,nj->ni", (inverse @ span)[trapped], inward))
    length = np.zeros(len(chosen))
    np.maximum.at(length, which, min(200 * tolerance, _LONGEST_NUDGE) + 4 * walls.margins[wall])
    moves *= length[:, None]
    return Nudges.of(layout, chosen, moves)


def cut_by_boundary(layout: Layout, walls: Walls, nudges: Nudges, slack: float, tolerance: float) -> Array:
    """The masks of the bonds that stay within the body. Collective.

    A bond is cut if it crosses the boundary whichever way that is shifted. So one that only grazes
    a corner stays, and one through a vertex in the side of a slit does not.
    """
    shift = 2 * tolerance * np.array(ASKEW) * (np.arange(3) < layout.stencil.dim)
    masks = layout.bonds_to(layout.index >= 0)
    if cut(layout, masks, walls._replace(corners=walls.corners + shift), nudges, slack):
        other = layout.bonds_to(layout.index >= 0)
        cut(layout, other, walls._replace(corners=walls.corners - shift), nudges, slack)
        masks |= other
    return masks


def cut(
    layout: Layout, masks: Array, walls: Walls, nudges: Nudges, slack: float, bonds: int | None = None
) -> int:
    """Clear the bonds that pass through walls, and count their ends on this rank.

    Args:
        layout: The particles.
        masks: The masks of their bonds, which are changed in place.
        walls: The triangles that cut bonds.
        nudges: Moves of the particles.
        slack: A bound on those moves.
        bonds: If only so many of the shortest bonds matter.
    """
    stencil = layout.stencil
    offsets = stencil.offsets[:bonds]
    reach = (
        (stencil.ratio if bonds is None else np.linalg.norm(offsets, axis=1).max())
        + 2 * slack
        + walls.margins
    )
    behind = np.full(len(reach), slack + 1e-3)
    storage, strides, steps = layout.storage, layout.strides, offsets @ layout.strides
    box, cleared = layout.around(stencil.reach), 0
    for rows in rows_near(storage, strides, box, walls.corners, walls.normals, reach, behind):
        cleared += _cut(
            rows, walls, layout.table, storage, layout.index, strides, offsets, steps, nudges, slack, masks
        )
    return cleared


@inline
def _clear(table: RunTable, masks: Array, particle: int, bond: int) -> int:
    if particle >= table.particle[-1]:
        return 0
    run, along = run_of(table, particle)
    chunk, bit = table.chunk[run] + (along >> 3), 1 << (along & 7)
    before = masks[chunk, bond]
    masks[chunk, bond] = before & ~bit
    return 1 if before & bit else 0


@kernel
def _cut(
    rows: Array,
    walls: Walls,
    table: RunTable,
    storage: Runs,
    index: Array,
    strides: Array,
    offsets: Array,
    steps: Array,
    nudges: Nudges,
    slack: float,
    masks: Array,
) -> int:
    """Follow the bonds of each particle in front of a wall. A convex body has no such particle."""
    cleared = 0
    for r in range(len(rows)):
        wall = rows[r, 0]
        triangle, normal = walls.corners[wall], row(walls.normals, wall)
        centre, radius = bounding_ball(triangle)
        radius += walls.margins[wall] + 1e-6
        for along in range(rows[r, 5]):
            slot = rows[r, 4] + along
            if index[slot] < 0:
                continue
            site = (float(rows[r, 1] + along), float(rows[r, 2]), float(rows[r, 3]))
            front = nudged(site, nudges, slot)
            if dot(minus(front, row(triangle, 0)), normal) <= 0:
                continue
            key = rows[r, 1] + along + rows[r, 2] * strides[1] + rows[r, 3] * strides[2]
            height, arm = dot(minus(site, row(triangle, 0)), normal), minus(centre, site)
            for bond in range(len(offsets)):
                xi = row(offsets, bond)
                if height + dot(xi, normal) > slack:
                    continue
                # Most bonds pass far from a small wall.
                aside = cross(arm, xi)
                if dot(aside, aside) > (radius + slack) ** 2 * dot(xi, xi):
                    continue
                back = step(site, 1.0, xi)
                other = position(storage, key + steps[bond])
                if other < 0 or index[other] < 0:
                    continue
                if passes_through(nudged(back, nudges, other), front, triangle, normal, walls.margins[wall]):
                    cleared += _clear(table, masks, index[slot], bond)
                    cleared += _clear(table, masks, index[other], bond ^ 1)
    return cleared
