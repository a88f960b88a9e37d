"""Supports on facets: which directions of each wall bond they hold, at what value, and with what force."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.values import Field
from dolfinx_nonlocal.boundary.normals import Normals, free_projectors
from dolfinx_nonlocal.boundary.resolved import Layer, ResolvedCondition, held_facets
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.local.supports import NodalSupports
from dolfinx_nonlocal.operators.walls import WallTerms
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.support.arrays import Array


def _field_of(condition: ResolvedCondition, local: LocalSolution) -> Field:
    stated = not local.is_given or condition.layer == Layer.VOLUME_DATA
    return condition.data if stated and isinstance(condition.data, Field) else local.field


class Holds(NamedTuple):
    """The directions in which supports hold some wall bonds."""

    hold: Array  #: For each wall bond, its entry of the projectors.
    projectors: Array  #: The projectors onto the directions that a wall leaves free.
    rolling: Array  #: The wall bonds that end on rollers.
    normals: Array  #: The roller's normal at each of those.


def find_holds(cloud: Cloud, nodal: NodalSupports, facet: Array, ends: Callable[[Array], Array]) -> Holds:
    """What the supports of the local problem hold of some wall bonds. Collective.

    Args:
        cloud: The particles.
        nodal: The supports in the local problem.
        facet: For each wall bond, the facet of the cloud's surface that it ends on, or -1.
        ends: Gives the lattice coordinates of the ends of some wall bonds.
    """
    held, components = cloud.surface.receive(nodal.facets), nodal.facets.shape[1]
    patterns = (np.arange(8)[:, None] >> np.arange(3)) & 1
    projectors = np.concatenate([[np.eye(3), np.zeros((3, 3))], (1 - patterns[:, :, None]) * np.eye(3)])
    kinds = np.where(held.all(axis=1), 1, held.any(axis=1) * (2 + held @ 2 ** np.arange(components)))
    hold = np.append(kinds, 0).astype(np.uint8)[facet]
    if nodal.rollers is None:
        return Holds(hold, projectors, np.zeros(0, dtype=np.int64), np.zeros((0, components)))
    of_facets = Normals(*map(cloud.surface.receive, nodal.rollers.normals))
    rolling = np.flatnonzero(np.append(of_facets.linear.any(axis=(1, 2)) & (kinds != 1), False)[facet])
    facet = facet[rolling]
    normals = of_facets.at(facet, cloud.lattice.to_space(ends(rolling)))
    # The bonds of a flat facet share one projector.
    _, first, which = np.unique(facet, return_index=True, return_inverse=True)
    alike = np.abs(normals - normals[first[which]]).max(axis=1) < 1e-13
    models, which = np.unique(np.where(alike, first[which], np.arange(len(facet))), return_inverse=True)
    free, missing = free_projectors(held[facet[models]], normals[models]), 3 - components
    hold = hold.astype(np.min_scalar_type(len(projectors) + which.max(initial=0)))
    hold[rolling] = len(projectors) + which
    projectors = np.concatenate([projectors, np.pad(free, ((0, 0), (0, missing), (0, missing)))])
    return Holds(hold, projectors, rolling, normals)


class HeldBonds:
    """The wall bonds that are held in any direction, and the facets under them. Every call is collective.

    Args:
        cloud: The particles.
        nodal: The same supports in the local problem.
        facet: For each wall bond, the facet of the cloud's surface that it ends on, or -1.
        holds: What `find_holds` gives for those.

    Attributes:
        true_t: Where each held bond meets the wall, if its end has been moved from there.
    """

    def __init__(self, cloud: Cloud, nodal: NodalSupports, facet: Array, holds: Holds) -> None:
        self._cloud, self._components, bonds = cloud, nodal.facets.shape[1], np.flatnonzero(holds.hold)
        self._conditions = [condition for condition in nodal.conditions if condition.is_support]
        self._facet, self._rolling = facet[bonds], np.searchsorted(bonds, holds.rolling)
        self._normals = holds.normals
        self.true_t: Array | None = None

    def imposed(self, walls: WallTerms, local: LocalSolution) -> Array:
        """What the present values add to the extension of each held wall bond."""
        cloud, result = self._cloud, np.zeros(len(self._facet))
        taken = np.zeros((len(cloud.body.facets), self._components), dtype=bool)
        on_rollers, every = np.zeros(self._normals.shape), np.arange(len(result))
        for condition in reversed(self._conditions):  # The last condition wins.
            own = held_facets(cloud.body, [condition], self._components) & ~taken
            taken |= own
            own = cloud.surface.receive(own)
            chosen = np.flatnonzero(own.any(axis=1)[self._facet])
            if condition.is_roller:
                continue
            field = _field_of(condition, local)
            values = local.factors.of(condition) * self._values(walls, field, chosen)
            for column, c in zip(
                values.T if field is condition.data else values.T[condition.components],
                condition.components,
                strict=True,
            ):
                if column.any():
                    moved = np.zeros(len(result))
                    moved[chosen] = own[self._facet[chosen], c] * column
                    result += walls.law.direction[:, c][walls.bonds.ending.bond[walls.held(every)[1]]] * moved
                    on_rollers[:, c] += moved[self._rolling]
        if any(condition.is_roller for condition in self._conditions):
            result[self._rolling] += self._along_normals(
                walls, local, on_rollers, cloud.surface.receive(taken)
            )
        return result

    def following(self, walls: WallTerms, field: Field) -> Array:
        """What the supports would add to the extension of each held wall bond, if they moved with a field."""
        every = np.arange(len(self._facet))
        return (walls.held_directions(every) * self._values(walls, field, every)).sum(axis=1)

    def _along_normals(self, walls: WallTerms, local: LocalSolution, fixed: Array, held: Array) -> Array:
        """What the rollers add, to the values of some components that are ``held`` on the same facets."""
        facet, wanted = self._facet[self._rolling], np.zeros(len(self._rolling))
        for condition in self._conditions:
            if condition.is_roller:
                chosen = np.flatnonzero(self._cloud.surface.receive(condition.facets)[facet])
                field = _field_of(condition, local)
                values = local.factors.of(condition) * self._values(walls, field, self._rolling[chosen])
                wanted[chosen] = (
                    values[:, 0] if field is condition.data else (values * self._normals[chosen]).sum(axis=1)
                )
        rest = self._normals * ~held[facet]
        along = (walls.held_directions(self._rolling) * rest).sum(axis=1)
        return (
            along * (wanted - (fixed * self._normals).sum(axis=1)) / np.maximum((rest**2).sum(axis=1), 1e-3)
        )

    def _values(self, walls: WallTerms, field: Field, chosen: Array) -> Array:
        cloud, body = self._cloud, self._cloud.body
        if field.is_constant:
            value = field.at(cloud.points.subset(np.arange(min(cloud.layout.size, 1))))
            return np.broadcast_to(value[: len(chosen)], (len(chosen), value.shape[1]))
        ends = walls.ends(chosen, None if self.true_t is None else self.true_t[chosen])[1]
        if not field.is_callable:
            return field.at(cloud.surface.transfer(body, self._facet[chosen], ends))
        x = cloud.lattice.to_space(ends)
        # Round-off must not take a point out of the domain of a square root.
        return field.call(body.in_space(x.clip(*body.bounds[:, : body.dim]) if body.shape.degree == 1 else x))

    def forces(self, walls: WallTerms, tensions: Array) -> Array:
        """The force on each of this rank's boundary facets, from the tension of each held wall bond."""
        surface = self._cloud.surface
        sums = np.zeros((len(surface.facets.facet), self._components))
        for batch in walls.held_batches():
            for c, along in enumerate(walls.held_directions(batch).T):
                sums[:, c] += np.bincount(self._facet[batch], along * tensions[batch], len(sums))
        return surface.collect(sums)
