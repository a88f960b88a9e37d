"""The weights of bonds that run beside a wall which lies along the lattice.

The outermost row, at the distance d from such a wall, stands for a strip d + s/2 wide, where s is
the distance between rows. Wall bonds measure that strip across the wall, but nothing does along it.
"""

import numpy as np

from dolfinx_nonlocal.lattice.bonds import flags_of
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.particles.layers import near_pairs
from dolfinx_nonlocal.particles.nudges import Nudges
from dolfinx_nonlocal.particles.triangles import Walls, distances
from dolfinx_nonlocal.support.arrays import Array, grid

#: A wall this many radians from the lattice still has rows beside it that are many bonds long.
ANGLE = 0.02
# Beside a wall with a longer normal than this, rows are dense and few bonds follow them.
_LONGEST_NORMAL = {1: 0, 2: 10, 3: 6}
# In spacings: the largest margin of a wall that counts as flat, and how far past its edge a row may lie.
_FLAT, _OVERHANG = 1e-3, 2e-3


def row_scales(
    layout: Layout, masks: Array, nudges: Nudges, walls: Walls, tolerance: float
) -> tuple[Array, Array, Array]:
    """Find the outermost rows of particles beside the walls that lie along the lattice.

    Returns:
        Their particles; for each, a factor on the weight of every stencil bond; and its distance
        from the wall if that is normal to an axis, or else one.
    """
    stencil = layout.stencil
    normals = grid(-3, 3, stencil.dim)
    normals = normals[
        ((normals**2).sum(axis=1) <= _LONGEST_NORMAL[stencil.dim]) & (np.gcd.reduce(normals, axis=1) == 1)
    ]
    if not len(normals):
        return np.zeros(0, dtype=np.int64), np.ones((0, len(stencil.offsets)), dtype=np.float32), np.ones(0)
    lengths = np.linalg.norm(normals, axis=1)
    walls = walls.take(walls.margins <= _FLAT)
    cosines = walls.normals @ (normals / lengths[:, None]).T
    aligned, kind = np.nonzero(cosines > np.cos(ANGLE))
    walls = walls.take(aligned)
    none = np.zeros(layout.size, dtype=bool)
    particle, wall = near_pairs(layout, walls, np.full(len(kind), -1.0), 1.01 / lengths[kind], none)

    sites, normal, kind = layout.sites(particle), walls.normals[wall], kind[wall]
    depth = ((walls.corners[wall, 0] - sites) * normal).sum(axis=1)
    behind = depth > (nudges.at(layout.slots[particle]) * normal).sum(axis=1)
    aside = distances(sites + depth[:, None] * normal, walls.corners[:, None], wall)
    rows = np.maximum(depth, 0) * lengths[kind] ** 2 / (normal * normals[kind]).sum(axis=1)
    across = normals @ stencil.offsets.T
    outermost = rows < 1
    # With a row exactly on the wall, only the bonds can tell which side that row is on.
    tied = np.flatnonzero(np.abs(rows - 1) < 8 * tolerance)
    outermost[tied] = ~(flags_of(layout, masks, particle[tied]) & (across[kind[tied]] == 1)).any(axis=1)
    rows = np.where(np.abs(rows - np.rint(rows)) < 8 * tolerance, np.rint(rows), rows)
    chosen = np.flatnonzero(behind & (aside < _OVERHANG) & outermost & (np.abs(rows - 0.5) > 1e-6))
    chosen = chosen[np.argsort(rows[chosen], kind="stable")]
    chosen = chosen[np.unique(particle[chosen] * len(normals) + kind[chosen], return_index=True)[1]]

    particles, which = np.unique(particle[chosen], return_inverse=True)
    scales = np.ones((len(particles), len(stencil.offsets)), dtype=np.float32)
    for k in np.unique(kind[chosen]):
        these = kind[chosen] == k
        factors = (0.5 + rows[chosen[these], None]).astype(np.float32)
        scales[which[these, None], np.flatnonzero(across[k] == 0)] *= factors
    depths = np.ones(len(particles))
    np.minimum.at(depths, which, np.where(lengths[kind[chosen]] == 1, rows[chosen], 1))
    return particles, scales, depths
