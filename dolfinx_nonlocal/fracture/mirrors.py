"""Planes of symmetry near a tip or a front. Beyond one, the body is its own mirror image."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.fronts import Front
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.particles.triangles import Walls
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest

# In spacings: a point this near a plane is on it.
_ON_PLANE = 0.3
# Planes whose normals are closer than this are the facets of one curved surface.
_CURVED = math.cos(math.radians(20.0))
# Of the largest displacement: how far a plane's prescribed one may vary.
_UNIFORM = 1e-6


class Mirror(NamedTuple):
    """A plane of symmetry, in lattice coordinates."""

    normal: Array  #: It points out of the body.
    level: float
    moved: float  #: The plane's prescribed displacement along its normal.

    def heights(self, points: Array) -> Array:
        """How far points are beyond the plane."""
        return points @ self.normal - self.level

    def points(self, points: Array) -> Array:
        """The images of points."""
        return points - 2 * self.heights(points)[..., None] * self.normal

    def vectors(self, vectors: Array, along_normal: float = 0.0) -> Array:
        """The images of vectors, whose component along the normal has some value on the plane."""
        normal = self.normal[: vectors.shape[-1]]
        return vectors - 2 * (vectors @ normal - along_normal)[..., None] * normal

    def ends(self, front: Front) -> Array:
        """Flags for whether a front starts on the plane, and whether it ends there."""
        return (np.abs(self.heights(front.points[[0, -1]])) < _ON_PLANE) & (not front.is_closed)


def normal_moves(state: State, chosen: Array) -> Array:
    """For some of a cloud's walls: the uniform displacement of a support that holds only its normal, or NaN.

    Collective.
    """
    cloud, local = state.cloud, state.loads.local
    walls, facet, supports, dim = (
        cloud.walls.take(chosen),
        cloud.wall_facets[chosen],
        local.supports,
        cloud.body.dim,
    )
    held = cloud.surface.receive(supports.facets)[facet]
    slides = ~(held & (np.abs(walls.normals[:, :dim]) < 1 - 1e-9)).any(axis=1)
    is_held = held.any(axis=1)
    if supports.rollers is not None:
        is_held |= cloud.surface.receive(supports.rollers.facets)[facet]
    which = np.flatnonzero(slides & is_held)
    inner = 0.9 * walls.corners[which] + 0.1 * walls.corners[which].mean(axis=1, keepdims=True)
    hosts = cloud.surface.transfer(cloud.body, np.repeat(facet[which], 3), inner.reshape(-1, 3))
    values = np.einsum("nkc,nc->nk", local.field.at(hosts).reshape(-1, 3, dim), walls.normals[which, :dim])
    tolerance = _UNIFORM * largest(cloud.comm, np.abs(state.u).max(initial=0.0))
    moves = np.full(len(facet), np.nan)
    moves[which] = np.where(np.ptp(values, axis=1) <= tolerance, values.mean(axis=1), np.nan)
    return moves


def find_mirrors(walls: Walls, moves: Array) -> list[Mirror]:
    """The planes of some walls that `normal_moves` has accepted, or none if they make a curved surface."""
    mirrors: list[Mirror] = []
    order = np.lexsort(walls.normals.round(6).T)
    walls, moves = walls.take(order), moves[order]
    while len(moves):
        normal = walls.normals[0]
        mirror = Mirror(normal, float(walls.corners[0, 0] @ normal), float(moves[0]))
        if any(other.normal @ normal > _CURVED for other in mirrors):
            return []
        others = np.abs(mirror.heights(walls.corners)).max(axis=1) > 1e-3
        mirrors, walls, moves = [*mirrors, mirror], walls.take(others), moves[others]
    return mirrors


def continued(front: Front, mirrors: list[Mirror]) -> tuple[Front, float]:
    """A front with its images beyond the planes that it ends on, and how far along that it starts itself."""
    before, after = ([each for each in mirrors if each.ends(front)[end]][:1] for end in (0, -1))
    # Half of it will do. The whole image of one end could come round to the other.
    length = front.marks[-1]
    first, last = front.part(0, length / 2), front.part(length / 2, length)
    points = [*(each.points(first.points[:0:-1]) for each in before), front.points]
    points += [each.points(last.points[-2::-1]) for each in after]
    normals = [*(each.vectors(first.normals[::-1]) for each in before), front.normals]
    normals += [each.vectors(last.normals[::-1]) for each in after]
    return Front(np.concatenate(points), np.concatenate(normals), front.is_closed), len(before) * length / 2
