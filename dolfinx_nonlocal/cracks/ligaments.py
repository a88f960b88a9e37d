"""Cracks that end just short of the boundary or of a crack, and leave a ligament too narrow to resolve."""

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.fronts import closed_edge, runs_of, sample_edge
from dolfinx_nonlocal.cracks.shapes import OVERHANG, Polyline, Surface, distances_to
from dolfinx_nonlocal.errors import describe_point, warn
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.particles.triangles import meet
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import smallest

# In spacings. A narrower ligament has one row of particles or none, by its place on the lattice.
_NARROW = 1.5
# In spacings. Where a front runs into a wall, the ligament is as thin as a hair, but not for so long.
_HAIR, _LONG = 0.25, 6.0


def _ligaments(cloud: Cloud, others: Array, points: Array, outward: Array) -> Array:
    """How far points of an edge are from a wall ahead: zero if they have reached it, or infinity if far."""
    box = np.array([points.min(axis=0) - _NARROW, points.max(axis=0) + _NARROW])
    walls = np.concatenate([cloud.walls.corners[~cloud.surface.joined[cloud.wall_facets]], others])
    walls = walls[meet(walls, box)]
    gaps = smallest(cloud.comm, distances_to(points, walls))
    near = np.flatnonzero(gaps < _NARROW)
    further = smallest(cloud.comm, distances_to(points[near] + gaps[near, None] / 2 * outward[near], walls))
    found = np.full(len(points), np.inf)
    found[near] = np.where(further < 0.99 * gaps[near], gaps[near], np.inf)
    found[gaps <= OVERHANG] = 0
    found[~is_in_body(cloud.lattice, points)] = 0
    return found


def _narrowest(cloud: Cloud, cracks: CrackSet, number: int) -> list[tuple[float, Array]]:
    """The width and the place of each ligament that one crack leaves unresolved."""
    shape, lattice = cracks.shapes[number], cloud.lattice
    others, found = cracks.without(number).walls(lattice, 0.0).corners, []
    if isinstance(shape, Polyline):
        ends, outward = shape.edges()
        points = lattice.to_lattice(ends[:, 0])
        own = shape.gaps_to_itself(lattice, points, _NARROW)
        gaps = np.minimum(_ligaments(cloud, others, points, outward), own)
        return [(gap, point) for gap, point in zip(gaps, points, strict=True) if OVERHANG < gap < _NARROW]
    assert isinstance(shape, Surface)
    for outline in shape.outlines:
        places, outward = sample_edge(lattice, edge := closed_edge(lattice, outline))
        # An edge may reach a wall with a corner alone.
        places, first = np.unique(np.r_[places, edge.marks[:-1]], return_index=True)
        outward = np.vstack([outward, outline.sides()[1]])[first]
        gaps = _ligaments(cloud, others, points := edge.at(places), outward)
        is_narrow = gaps < _NARROW
        firsts, lasts = ([0], [len(gaps) - 1]) if is_narrow.all() else runs_of(is_narrow)
        for first, last in zip(firsts, lasts, strict=True):
            run = np.arange(first, last + 1 + len(gaps) * (last < first)) % len(gaps)
            left = run[gaps[run] > 0]
            if len(left) == len(run) or np.count_nonzero(gaps[left] < _HAIR) * _HAIR > _LONG:
                middle = left[np.argsort(gaps[left])[len(left) // 2]]
                found.append((gaps[middle], points[middle]))
    return found


def warn_of_ligaments(cloud: Cloud, cracks: CrackSet) -> None:
    """Warn of each crack that leaves a ligament too narrow for the particles. Collective."""
    spacing = cloud.lattice.spacing
    for number, shape in cracks.shapes.items():
        if found := _narrowest(cloud, cracks, number):
            gap, point = min(found, key=lambda each: each[0])
            warn(
                f"{shape!r} ends {gap * spacing:.3g} short of the boundary or of a crack, at "
                f"{describe_point(cloud.lattice.to_space(point[None])[0])}. The particles are {spacing:.3g} "
                "apart, so that ligament is far too strong, or is missing. If it is meant to be cut, let the "
                f"crack reach past it. Otherwise use a horizon of {rounded(gap * spacing / 3):g} or less."
            )
