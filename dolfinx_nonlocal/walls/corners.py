"""The material in convex corners that no bond passes through.

A line of the lattice can cut across a corner without meeting a particle. The force along it is then
missing, and the corner is too soft. So the length of such a chord is added to the parallel wall
bonds of the particle nearest to it, which then carry it.
"""

import math

import numpy as np

from dolfinx_nonlocal.lattice.wall_bonds import BondList
from dolfinx_nonlocal.support.arrays import Array, Vector
from dolfinx_nonlocal.support.jit import inline, kernel
from dolfinx_nonlocal.support.vectors import ASKEW, dot, row, step

# The cosine above which two walls are one plane, and in spacings how far a chord may be from its particle.
_SAME_PLANE, _REACH = 0.9, 2
# The most walls that make up one particle's corner.
_MOST_PLANES = 4


def lengthen_in_corners(
    offsets: Array, bonds: BondList, t: Array, free: Array, wall: Array, normals: Array
) -> None:
    """Add the chords to the fractions t of the ``free`` wall bonds, each of which ends on one ``wall``."""
    _lengthen(offsets.astype(np.float64), bonds, t, free, wall, normals)


@inline
def _find_planes(
    offsets: Array, bonds: BondList, t: Array, wall: Array, normals: Array, p: int, planes: Array
) -> int:
    """Fill in rows of a normal, a distance and a point for the walls near a particle, if they are convex."""
    found = 0
    for k in range(bonds.first[p], bonds.first[p + 1]):
        normal, end = row(normals, wall[k]), step((0.0, 0.0, 0.0), t[k], row(offsets, bonds.bond[k]))
        new = dot(end, normal) < _REACH - 0.01 and found < len(planes) and bonds.scale[k] > 0
        for j in range(found):
            new = new and dot(normal, row(planes, j)) < _SAME_PLANE
        if new:
            planes[found, 0], planes[found, 1], planes[found, 2] = normal
            planes[found, 3] = dot(end, normal)
            planes[found, 4], planes[found, 5], planes[found, 6] = end
            found += 1
    for j in range(found):
        if not _inside(planes, found, (planes[j, 4], planes[j, 5], planes[j, 6]), 0.05):
            return 0
    return found


@inline
def _inside(planes: Array, found: int, point: Vector, margin: float) -> bool:
    inside = True
    for j in range(found):
        inside = inside and dot(point, row(planes, j)) <= planes[j, 3] + margin
    return inside


@inline
def _is_nearest(planes: Array, found: int, point: Vector, layers: int) -> bool:
    """Whether no site within the planes is nearer to a point than the particle, which is at zero."""
    if dot(point, point) >= _REACH**2:
        return False
    for x in range(-2 * _REACH, 2 * _REACH + 1):
        for y in range(-2 * _REACH, 2 * _REACH + 1):
            for z in range(-2 * _REACH * layers, 2 * _REACH * layers + 1):
                site = (float(x), float(y), float(z))
                if dot(site, site) < 2 * dot(site, point) and _inside(planes, found, site, 1e-5):
                    return False
    return True


@inline
def _span(along: float, layers: int) -> range:
    return range(int(-_REACH * layers - max(along, 0)), int(_REACH * layers - min(along, 0)) + 1)


@inline
def _chords(planes: Array, found: int, bond: Vector, layers: int) -> float:
    """The fractions of a bond that a particle's chords add up to."""
    total = 0.0
    for x in _span(bond[0], 1):
        for y in _span(bond[1], 1):
            for z in _span(bond[2], layers):
                site, enter, leave = (float(x), float(y), float(z)), -math.inf, math.inf
                for j in range(found):
                    rise, room = dot(bond, row(planes, j)), planes[j, 3] - dot(site, row(planes, j))
                    if rise > 1e-9:
                        leave = min(leave, room / rise)
                    elif rise < -1e-9:
                        enter = max(enter, room / rise)
                    elif room < -1e-5:
                        leave = -math.inf
                if 1e-4 < enter < leave < 1 - 1e-4:
                    middle = step(step(site, (enter + leave) / 2, bond), 1e-6, ASKEW)
                    total += (leave - enter) * _is_nearest(planes, found, middle, layers)
    return total


@kernel
def _lengthen(offsets: Array, bonds: BondList, t: Array, free: Array, wall: Array, normals: Array) -> None:
    planes, layers = np.empty((_MOST_PLANES, 7)), 0
    for bond in range(len(offsets)):
        layers |= offsets[bond, 2] != 0
    for p in range(len(bonds.first) - 1):
        k, last, has_free = bonds.first[p], bonds.first[p + 1], False
        for each in range(k, last):
            has_free |= free[each]
        found = _find_planes(offsets, bonds, t, wall, normals, p, planes) if has_free else 0
        while found > 1 and k < last:
            # A bond and its opposite stand next to each other, and share what they carry.
            other = k + 1 if k + 1 < last and bonds.bond[k + 1] == bonds.bond[k] ^ 1 else k
            takers = int(free[k]) + int(other > k and free[other])
            extra = _chords(planes, found, row(offsets, bonds.bond[k]), layers) / takers if takers else 0.0
            for taker in range(k, other + 1):
                t[taker] += extra * free[taker]
            k = other + 1
