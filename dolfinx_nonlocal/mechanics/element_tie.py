"""The wall between a region's particles and the finite elements, whose displacement it has."""

import functools
from collections.abc import Iterable

import numpy as np
import scipy.sparse.csgraph

from dolfinx_nonlocal.local.elements import Elements
from dolfinx_nonlocal.local.interpolation import Interpolation
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.solvers.nullspace import NullSpace
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.walls.edge_bonds import Feet

# In spacings: the step over which the elements' gradient is taken.
_STEP = 0.25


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
        self._fixed_particles, self._held_bonds = fixed, np.count_nonzero(walls.bonds.hold)
        self.fixed, self.release = elements.fixed, elements.release
        self.diagonal = elements.diagonal / self._volume
        self._facet, self._particle, dim = feet.facets, walls.bonds.rim[walls.edge.of_ties], cloud.body.dim
        # The field of the cell beyond each foot, at that foot and a short way from it along each axis.
        points = feet.points[:, None] + _STEP * np.eye(1 + dim, 3, -1)
        hosts = cloud.surface.transfer(cloud.body, np.repeat(feet.facets, 1 + dim), points.reshape(-1, 3))
        self._at_feet, self._at_particles = (
            Interpolation(elements.forms, each) for each in (hosts, cloud.points)
        )
        slopes = (np.eye(1 + dim)[1:] - np.eye(1 + dim)[0]) / _STEP
        self._to_value = (
            np.eye(1 + dim)[0] + (cloud.layout.sites(self._particle) - feet.points)[:, :dim] @ slopes
        )
        strains = walls.edge.strains.reshape(operator.components, dim, -1)
        self._to_strain = np.einsum("ak,cas->kcs", slopes, strains)

    def imposed(self, nodal: Array) -> Array:
        """What nodal values add to the ``imposed`` of `Operator.apply`: zero for held bonds, then gaps."""
        values = self._at_feet.values(nodal).reshape(-1, *self._to_strain.shape[:2])
        gaps = np.einsum("nk,nkc->nc", self._to_value, values), np.tensordot(values, self._to_strain, 2)
        return np.concatenate([np.zeros(self._held_bonds), np.hstack(gaps).reshape(-1)])

    def pulls(self, tensions: Array) -> Array:
        """The nodal forces of the forces on the gaps: the transpose of `imposed`."""
        _, components, strains = self._to_strain.shape
        forces = tensions[self._held_bonds :].reshape(-1, components + strains)
        at_feet = np.tensordot(forces[:, components:], self._to_strain, (1, 2))
        at_feet += self._to_value[:, :, None] * forces[:, None, :components]
        return self._at_feet.spread(at_feet.reshape(-1, components))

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
            cloud.comm.allgather(np.unique(of_particle[self._particle] * outer + of_facet[self._facet]))
        )
        links = np.ones(len(pairs)), (pairs // outer, inner + pairs % outer)
        pieces, piece = scipy.sparse.csgraph.connected_components(
            scipy.sparse.coo_array(links, shape=(inner + outer,) * 2), directed=False
        )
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
