"""The wall between a region's particles and the finite elements, whose displacement it has."""

import functools
from collections.abc import Iterable

import numpy as np

from dolfinx_nonlocal.local.elements import Elements
from dolfinx_nonlocal.local.interpolation import Interpolation
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.solvers.nullspace import NullSpace
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.graphs import components
from dolfinx_nonlocal.walls.edge_bonds import Feet


class ElementTie:
    """The term that ties a region's particles to the elements around it. Every call is collective.

    Unlike a `Term`, it brings unknowns of its own, and it acts by moving the gaps of the `EdgeTies`. So it
    is the `Partner` of a `JoinedSystem`. Its forces are for a unit volume of the lattice.

    Args:
        cloud: The particles.
        operator: The particles' bonds, those to the walls included.
        fixed: The particles' unknowns that are given.
        feet: Where the elements are read for each tie to them.
        elements: The finite elements outside the region.
    """

    def __init__(
        self, cloud: Cloud, operator: Operator, fixed: Array, feet: Feet, elements: Elements
    ) -> None:
        walls = operator.walls
        assert walls is not None
        self._cloud = cloud
        self._operator = operator
        self._elements = elements
        self._volume = cloud.cell_volume
        self._fixed_particles, self._held_bonds = fixed, walls.rim.first_held[-1]
        self.fixed, self.release = elements.fixed, elements.release
        self.diagonal = elements.diagonal / self._volume
        self._facet, self._particle, dim = feet.facets, walls.bonds.rim[walls.edge.of_ties], cloud.body.dim
        hosts, corners = cloud.surface.simplices_at(cloud.body, feet.facets, feet.points)
        # From the field at those corners, to its value at the tie's particle and its slopes.
        arms = (corners - cloud.layout.sites(self._particle)[:, None])[:, :, :dim]
        to_affine = np.linalg.inv(np.concatenate([np.ones((*arms.shape[:2], 1)), arms], axis=2))
        self._affine = Interpolation(elements.forms, hosts, to_affine)
        self._at_particles = Interpolation(elements.forms, cloud.points)
        size, strains = operator.components, walls.edge.strains
        to_gaps = np.zeros((1 + dim, 4, size + strains.shape[1]))
        to_gaps[0, :size, :size] = np.eye(size)
        to_gaps[1:, :size, size:] = strains.reshape(size, dim, -1).swapaxes(0, 1)
        self._to_gaps = to_gaps.reshape(-1, to_gaps.shape[2])

    def imposed(self, nodal: Array) -> Array:
        """What nodal values add to the ``imposed`` of `Operator.apply`: zero for held bonds, then gaps."""
        result = np.empty(self._held_bonds + len(self._facet) * self._to_gaps.shape[1])
        result[: self._held_bonds] = 0
        affine = self._affine.quads(nodal).reshape(-1, len(self._to_gaps))
        np.matmul(affine, self._to_gaps, out=self._on_gaps(result))
        return result

    def _on_gaps(self, values: Array) -> Array:
        return values[self._held_bonds :].reshape(-1, self._to_gaps.shape[1])

    def pulls(self, tensions: Array) -> Array:
        """The nodal forces of the forces on the gaps: the transpose of `imposed`."""
        return self._affine.spread_quads(self._on_gaps(tensions) @ self._to_gaps.T)

    def forces(self, nodal: Array, tensions: Array) -> Array:
        """The gradient of the energy with the nodal values, given the forces on the gaps."""
        return self._elements.forces(nodal) / self._volume + self.pulls(tensions)

    def respond(self, on_particles: Array, on_nodes: Array) -> tuple[Array, Array]:
        """How both would move under some forces, if the region were finite elements without cracks."""
        moved = self._elements.whole.precondition(
            self._volume * (on_nodes + self._at_particles.spread(on_particles))
        )
        return self._at_particles.values(moved), self.release(moved)

    @functools.cached_property
    def pieces(self) -> tuple[Array, int]:
        """The connected piece of each particle and then of each node, or -1; and the number of pieces."""
        forms, cloud = self._elements.forms, self._cloud
        (of_particle, inner), (of_node, outer) = self._operator.pieces, self._elements.pieces
        of_facet = cloud.surface.of_cells(cloud.body, of_node[forms.space.dofmap.list[:, 0]])
        pairs = np.concatenate(
            cloud.comm.allgather(
                np.unique(of_particle[self._particle] * np.int64(outer) + of_facet[self._facet])
            )
        )
        piece = components(inner + outer, pairs // outer, inner + pairs % outer)
        pieces = int(piece.max(initial=-1)) + 1
        of_node = of_node[: forms.nodes]
        return np.append(piece, -1)[np.r_[of_particle, np.where(of_node < 0, -1, inner + of_node)]], pieces

    def null_space(self, ties: Iterable[tuple[Array, Array, Array]]) -> NullSpace:
        """The free motions of the particles and the nodes together, given what restrains the particles."""
        cloud, lattice, (held, rollers) = self._cloud, self._cloud.lattice, self._elements.restraints()
        x = np.vstack([cloud.layout.sites(), lattice.to_lattice(self._elements.forms.x)])[:, : lattice.dim]
        on_nodes = [(cloud.layout.size + node, lattice.to_lattice(at), along) for node, at, along in rollers]
        return NullSpace(
            cloud.comm, x, *self.pieces, np.vstack([self._fixed_particles, held]), [*on_nodes, *ties]
        )
