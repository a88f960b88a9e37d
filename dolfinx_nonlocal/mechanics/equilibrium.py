"""The forces in a body with walls: those of its bonds, of its loads, and of a list of terms."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.values import Field
from dolfinx_nonlocal.boundary.resolved import Layer, held_facets
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.lattice.bonds import find_pieces, release_loose
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.loads.on_walls import WallLoads
from dolfinx_nonlocal.local.local_problem import LocalProblem
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.local.reactions import ChosenSupports, Reaction
from dolfinx_nonlocal.local.supports import NodalSupports
from dolfinx_nonlocal.mechanics.contact import FaceContact
from dolfinx_nonlocal.mechanics.crack_checks import require_balance
from dolfinx_nonlocal.mechanics.point_supports import point_terms
from dolfinx_nonlocal.mechanics.robin_springs import robin_terms
from dolfinx_nonlocal.mechanics.term import Term
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.particles.anchors import Anchors
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.solvers.coarse import cell_width
from dolfinx_nonlocal.solvers.system import Settings, System
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, dot, total
from dolfinx_nonlocal.walls.bonds import find_wall_bonds
from dolfinx_nonlocal.walls.points import PointFinder, WallPoints
from dolfinx_nonlocal.walls.softness import IMPLICIT, Softness

#: Each of these finds the terms of one kind that a problem has.
TERM_FINDERS: list[Callable[[Operator, PointFinder, LocalProblem, Softness], list[Term]]] = [
    robin_terms,
    point_terms,
]


class Displacement(NamedTuple):
    """The unknowns of a body."""

    u: Array  #: On the particles.
    outside: LocalSolution  #: On the finite elements outside a region.


class Balance(NamedTuple):
    """The energies and the supports' forces of one displacement under one load case, in true units."""

    stored: float  #: The energy of the bonds, and of any finite elements.
    potential: float  #: The potential energy, up to a constant that does not depend on the cracks.
    reaction: Reaction


class Equilibrium:
    """The equations of the particles, with the bonds that some cracks leave. Every call is collective.

    Args:
        cloud: The particles.
        medium: The particles' material.
        local: The finite element problem, which has the conditions.
        cracks: The cracks.
        softness: How far the ties to the walls are eased.

    Attributes:
        operator: The bonds, those to the walls included.
        terms: The other forces.
        contact: The term among those for the faces that touch, if any crack has contact.
        fixed: The unknowns with volume data, and those of the loose particles: which have too few bonds.
        volumes: The share of a lattice cell that each particle stands for.
    """

    def __init__(
        self,
        cloud: Cloud,
        medium: Medium,
        local: LocalProblem,
        cracks: CrackSet,
        softness: Softness = IMPLICIT,
    ) -> None:
        self.cloud, self.medium, self.cracks, self._supports = cloud, medium, cracks.cutting, local.supports
        given = cloud.layers == Layer.VOLUME_DATA
        masks = self.cracks.uncut_bonds(cloud)
        masks, self._loose = release_loose(cloud.layout, masks, ~given.all(axis=1), given.shape[1])
        self.fixed = given | self._loose[:, None]
        self.operator = medium.operator(masks)
        bonds, self._held, edge, self._feet = find_wall_bonds(
            cloud, self.cracks, self.operator, local.supports, softness
        )
        self.walls, bonded = self.operator.add_walls(bonds, edge), self.operator.bonded()
        self.anchors = Anchors.of(cloud, self.cracks.walls(cloud.lattice))
        self.finder = PointFinder(cloud, self.anchors, self.walls.rule, bonded, medium.materials)
        self.volumes = self.walls.volumes() * bonded
        # So that a uniform source, such as weight, has its exact total.
        self.volumes *= cloud.region.volume / cloud.cell_volume / total(cloud.comm, self.volumes.sum())
        self._wall_loads = WallLoads(self.finder, local, self.cracks, self.volumes)
        self.terms = [
            term for find in TERM_FINDERS for term in find(self.operator, self.finder, local, softness)
        ]
        contact = FaceContact(self.finder, cracks, softness.contact) if cracks.touching else None
        self.contact = contact if contact is not None and len(contact.patches) else None
        self.terms += [] if self.contact is None else [self.contact]

    @property
    def pieces(self) -> int:
        """How many separate pieces the cracks leave."""
        return self.operator.pieces[1]

    def masses(self) -> Array:
        """The density or the capacity, times the share of a lattice cell that each particle stands for."""
        return self.medium.constant(self.medium.model.inertia) * self.volumes

    def assemble(self, loads: LoadCase) -> LoadCase:
        """A load case with what it does to these walls and terms."""
        return dataclasses.replace(
            self._wall_loads.assemble(loads),
            imposed=np.pad(self._held.imposed(self.walls, loads.local), (0, self.walls.edge.size)),
            term_values={term: term.read_values(loads.local) for term in self.terms},
        )

    def imposed_by(self, field: Field) -> Array:
        """`LoadCase.imposed` for supports that move with a field."""
        return self._held.following(self.walls, field)

    def system(self, settings: Settings, shift: Array | None = None) -> System:
        """The linear system of the tangent. An implicit step in time adds a ``shift`` to its diagonal."""
        return System(
            self.operator, self.fixed, shift is None, settings, self._coarse_masks(), shift, self.terms
        )

    def _coarse_masks(self) -> Array:
        """The bonds for the coarse level to follow: those that slightly longer cracks would leave.

        A coarse cell that holds a front cannot open. That would take up to twice the iterations.
        """
        cloud, operator = self.cloud, self.operator
        shortest = cloud.layout.stencil.within(cloud.body.dim)  # The coarse level takes no others.
        masks = operator.masks & self.cracks.uncut_bonds(cloud, cell_width(cloud.layout.stencil), shortest)
        masks[:, shortest:] = 0
        whole = find_pieces(cloud.layout, masks, ~operator.bonded())[1] == operator.pieces[1]
        return masks if whole else operator.masks

    def _forces(self, u: Array, loads: LoadCase) -> tuple[Array, Array, float]:
        """The net force on each particle, the tension of each held wall bond, and what the bonds store."""
        operator, comm = self.operator, self.cloud.comm
        expansion = self.medium.thermal_expansion(operator, loads.temperature)
        gradient = operator.apply(u, imposed=(tensions := loads.imposed.copy()), expansion=expansion)
        # The energy is a sum of squares, so it is half of each force times what it acts through.
        doubled = dot(comm, u, gradient) + dot(comm, tensions, loads.imposed)
        doubled += 0.0 if expansion is None else operator.work_of(expansion, u)
        net = np.subtract(loads.forces, gradient, out=gradient)
        for term, values in loads.term_values.items():
            term.add_force(operator.field, values, net)
        return net, tensions, doubled / 2

    def residual(self, u: Array, loads: LoadCase) -> Array:
        """The net force on each particle, for a unit volume of the lattice."""
        return self._forces(u, loads)[0]

    def solve(self, system: System, loads: LoadCase, start: Displacement) -> Displacement:
        """The displacement at which the residual vanishes, given a first guess that has the volume data.

        Raises:
            FallsApart: If the loads on a free piece do not balance.
        """
        require_balance(system, self.cloud.lattice, *self.all_unknowns(loads, start))
        return self.corrected(system, loads, start)

    def all_unknowns(self, loads: LoadCase, displacement: Displacement) -> tuple[Array, Array]:
        """The loads and the displacement, with a row for each unknown of the `system`."""
        return loads.forces, displacement.u

    def corrected(self, system: System, loads: LoadCase, start: Displacement) -> Displacement:
        """As `solve`, but whatever would accelerate a free piece is left out of the loads."""
        u = system.solve(self.residual(start.u, loads), start.u)
        u += start.u
        return Displacement(self.with_loose_carried(u), start.outside)

    def balance(self, displacement: Displacement, loads: LoadCase) -> Balance:
        """The energies of a displacement, and the forces of its supports."""
        cloud, u, volume = self.cloud, displacement.u, self.cloud.cell_volume
        net, tensions, stored = self._forces(u, loads)
        field, values = self.operator.field, loads.term_values
        in_terms = total(cloud.comm, sum(term.energy(field, values[term]) for term in self.terms) + 0.0)
        potential = volume * (stored + in_terms - dot(cloud.comm, loads.forces, u))
        if loads.temperature is not None:
            model, strain = self.medium.model, self.medium.free_strain(loads.temperature)
            stored += dot(
                cloud.comm, model.energy_across(self.medium.moduli, strain, cloud.body.dim), self.volumes
            )
        if self.contact is not None:
            stored += self.contact.stored(values[self.contact]) / volume
        on_facets = volume * self._held.forces(self.walls, tensions) - loads.on_supports
        has_data = self.fixed.any(axis=1)
        of_terms = [term.reaction(field, values[term]) for term in self.terms]
        forces = on_facets, np.flatnonzero(has_data), -volume * net[has_data], of_terms
        return Balance(
            volume * stored, potential, functools.partial(_reaction, cloud, self._supports, *forces)
        )

    @functools.cached_property
    def _loose_points(self) -> WallPoints | None:
        if not count(self.cloud.comm, self._loose):
            return None
        return self.finder.in_body(self.cloud.points.subset(np.flatnonzero(self._loose)), required=False)

    def with_loose_carried(self, u: Array) -> Array:
        """A field, changed in place so that each loose particle moves with the nearest one that is not."""
        if (points := self._loose_points) is not None:
            u[np.flatnonzero(self._loose)[points.seen]] = points.values(u)[points.seen]
        return u


def _reaction(
    cloud: Cloud,
    supports: NodalSupports,
    on_facets: Array,
    fixed: Array,
    on_fixed: Array,
    of_terms: list[Reaction],
    chosen: ChosenSupports,
) -> Array:
    """The force of some supports: through wall bonds on facets, on the fixed particles, and through terms."""
    force = (on_facets * (chosen.facets | (chosen.rolling[:, None] & ~supports.facets))).sum(axis=0)
    force += cloud.cell_volume * sum(reaction(chosen) for reaction in of_terms)
    if cloud.volume_data:
        given = held_facets(cloud.body, list(cloud.volume_data), len(force))[:, 0]
        for c, flags in enumerate(chosen.facets.T):  # Where two layers overlap, each takes half.
            share = cloud.near(given & flags) / (1.0 + cloud.near(given & ~flags))
            force[c] += share[fixed] @ on_fixed[:, c]
    return total(cloud.comm, force)
