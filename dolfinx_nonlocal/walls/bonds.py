"""The wall bonds of a body with cracks."""

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.shapes import nudged_off
from dolfinx_nonlocal.lattice.bonds import count_bonds, flags_of
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST, BondList, EdgeBonds, WallBonds, list_flagged
from dolfinx_nonlocal.local.supports import NodalSupports
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.operators.moduli import material_slots
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.triangles import Walls, concatenate
from dolfinx_nonlocal.support.arrays import Array, offsets
from dolfinx_nonlocal.support.vectors import ASKEW
from dolfinx_nonlocal.walls.corners import lengthen_in_corners
from dolfinx_nonlocal.walls.edge_bonds import Feet, tie_to_edge
from dolfinx_nonlocal.walls.fading import fade
from dolfinx_nonlocal.walls.held_bonds import HeldBonds, find_holds
from dolfinx_nonlocal.walls.hits import meet_walls, no_hits
from dolfinx_nonlocal.walls.kinds import shared
from dolfinx_nonlocal.walls.outer_rows import ANGLE, row_scales
from dolfinx_nonlocal.walls.softness import Softness

# A particle with a smaller share of its bonds than this is in a convex corner.
_CORNER = 0.4
# Likewise in the outermost row of a region. The forces of its edge are as uneven as a corner's.
_EDGE = 0.7


def find_wall_bonds(
    cloud: Cloud,
    cracks: CrackSet,
    operator: Operator,
    nodal: NodalSupports,
    softness: Softness,
) -> tuple[WallBonds, HeldBonds, EdgeBonds, Feet]:
    """Shorten the bonds that an operator lacks, so that they end on the boundary, a crack or the edge.

    Collective.
    """
    layout, masks, size = cloud.layout, operator.masks, len(cloud.layout.stencil.offsets)
    counts = count_bonds(layout, masks)
    rim = np.flatnonzero((counts > 0) & (counts < size))
    flags = flags_of(layout, masks, rim)
    faces = cracks.walls(cloud.lattice)
    faces = concatenate([faces, faces._replace(normals=-faces.normals)])
    first, bond, t, wall = _first_walls(cloud, faces, rim, flags)
    walls = concatenate([cloud.walls, faces])
    facet = np.concatenate([cloud.wall_facets, np.full(len(faces.corners), -1)], dtype=np.int32)[wall]

    particles, scales, depths = row_scales(layout, masks, cloud.nudges, walls, cloud.lattice.tolerance)
    _, outer, kept = np.intersect1d(rim, particles, assume_unique=True, return_indices=True)
    scales, row = scales[kept], np.full(len(rim), len(outer), dtype=np.int32)
    row[outer] = np.arange(len(outer))
    scale = np.vstack([scales, np.ones(size, dtype=np.float32)])[np.repeat(row, np.diff(first)), bond]
    pull = np.zeros(len(rim))
    pull[outer] = np.maximum(1 - np.sqrt(np.maximum(depths[kept], SHORTEST) / softness.depth), 0)
    # Where a wall is askew to the lattice its forces are uneven, and only the whole fit evens them out.
    is_askew = np.abs(walls.normals).max(axis=1) < np.cos(ANGLE)
    askew = np.diff(np.searchsorted(np.flatnonzero(is_askew[wall]), first)) > 0
    pull[askew] = 0
    changed = flags[outer] & (scales != 1)

    cut = np.flatnonzero(facet < 0)
    owner = np.searchsorted(first, cut, side="right") - 1
    fading = fade(
        cloud, faces, cracks.front_points(cloud.lattice), operator.pieces[0], rim[owner], bond[cut], t[cut]
    )
    whole = fading.whole > 0
    owners = np.concatenate([np.repeat(outer, np.count_nonzero(changed, axis=1)), owner[whole]])
    order = np.argsort(owners, kind="stable")
    beside = BondList(
        offsets(np.bincount(owners, minlength=len(rim))),
        np.concatenate([list_flagged(changed)[1], bond[cut[whole]]])[order],
        np.concatenate([scales[changed] - 1, (scale[cut] * fading.whole)[whole]], dtype=np.float32)[order],
    )
    scale[cut] *= fading.ending

    on_edge = np.append(cloud.surface.joined, False)[facet]
    every = BondList(first, bond, scale)
    has_edge = np.diff((to_edge := every.take(on_edge)).first) > 0
    # Without an edge, the lists are not copied.
    off_edge = np.flatnonzero(~on_edge) if has_edge.any() else slice(None)
    ending, true_t = every.take(~on_edge) if has_edge.any() else every, t[off_edge]

    def ends(chosen: Array) -> Array:
        sites = layout.sites(rim[np.searchsorted(ending.first, chosen, side="right") - 1])
        return sites + true_t[chosen, None] * layout.stencil.offsets[ending.bond[chosen]]

    holds = find_holds(cloud, nodal, facet[off_edge], ends)
    supports, hold = HeldBonds(cloud, nodal, facet[off_edge], holds), holds.hold
    # A support's value stays on the true wall. An end may move out, to carry a corner or to be less stiff.
    free = ~on_edge
    free[off_edge] = hold == 0
    if softness.held:
        supports.true_t, held = true_t[hold != 0], ~(free | on_edge)
        t[held] = np.maximum(t[held], softness.held)
    lengthen_in_corners(layout.stencil.offsets, every, t, free, wall, walls.normals)
    free |= on_edge
    np.maximum(t, SHORTEST, out=t, where=free)
    np.maximum(t, softness.askew, out=t, where=free & np.repeat(askew, np.diff(first)))
    rough = rim[counts[rim] < np.where(has_edge, _EDGE, askew * _CORNER) * size]
    each = np.arange(len(rim))
    bonds = WallBonds(rim, pull, rough, each, each, ending, t[off_edge], hold, holds.projectors, beside)
    bonds = shared(layout, masks, material_slots(layout, operator.moduli), bonds, has_edge)
    return bonds, supports, *tie_to_edge(layout, rim, to_edge, t[on_edge], facet[on_edge])


def _first_walls(cloud: Cloud, faces: Walls, rim: Array, flags: Array) -> tuple[Array, Array, Array, Array]:
    layout = cloud.layout
    hits = no_hits(layout, rim, *list_flagged(~flags))
    shift = 2 * cloud.lattice.tolerance * np.array(ASKEW) * (np.arange(3) < layout.stencil.dim)
    meet_walls(layout, hits, cloud.nudges, cloud.walls, 0, shift, 0.0)
    # Where a crack runs along the boundary, the boundary wins.
    # The cracks' own nudge decides which bonds meet them, and must not change where.
    nudge = nudged_off(cloud.lattice, np.zeros(3))
    faces = faces._replace(corners=faces.corners - nudge)
    meet_walls(layout, hits, cloud.nudges, faces, len(cloud.walls.corners), -nudge, 2e-3)
    first, bond, t, wall = hits.first, hits.bond, hits.t, hits.wall
    del hits
    missed = np.flatnonzero(wall < 0)
    bond, t, wall = (np.delete(each, missed) for each in (bond, t, wall))
    return first - np.searchsorted(missed, first), bond, t, wall
