"""The size of a crack: how far its material is, at most, from the nearest tip or front.

That is the depth of an edge or a surface crack, and the least half-width of an inner one.
"""

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.body.quadrature import bisect_simplices
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.particles.triangles import meet
from dolfinx_nonlocal.support.arrays import Array

# The share to which the size is found.
_PRECISION = 0.005
# The most parts of a crack that are searched further. Along a ridge, all are about alike.
_PARTS = 200


def crack_size(lattice: Lattice, shape: Shape, fronts: Array) -> float:
    """The size in spacings, given close lattice points along the fronts, or the tips. Collective."""
    tree, parts, size = KDTree(fronts), lattice.to_lattice(shape.simplices[..., : lattice.dim]), 1e-3
    step = float(np.ptp(parts.clip(*lattice.box), axis=(0, 1)).max()) / 2
    deepest = fronts[0]
    while len(parts) and step > _PRECISION * size:
        parts = bisect_simplices(parts, step, lambda _, x: x * meet(x, lattice.box)[:, None, None])[1]
        parts = parts[meet(parts, lattice.box)]
        points = np.concatenate([parts.mean(axis=1, keepdims=True), parts], axis=1)
        gaps, radii = tree.query(points)[0], np.linalg.norm(points - points[:, :1], axis=2).max(axis=1)
        kept = gaps[:, 0] + radii > size
        parts, points, gaps, radii = (each[kept] for each in (parts, points, gaps, radii))
        inside = is_in_body(lattice, points.reshape(-1, 3)).reshape(gaps.shape)
        if gaps[inside].max(initial=0.0) > size:
            size, deepest = gaps[inside].max(), points[inside][gaps[inside].argmax()]
        # A part may hold a corner of the body, and have no point of its own in it.
        is_near = np.minimum(gaps[:, 0], np.linalg.norm(points[:, 0] - deepest, axis=1) / 3) < radii
        hopes = np.where(inside.any(axis=1) | is_near, gaps[:, 0] + radii, 0)
        # A part that leaves the body promises more than it holds, so it must not crowd out those inside.
        ranked = (np.argsort(-hopes * flags, kind="stable")[:_PARTS] for flags in (1, inside[:, 0]))
        best = np.union1d(*ranked)
        parts, step = parts[best[hopes[best] > size]], step / 2
    return size
