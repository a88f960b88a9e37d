"""The equations of a cracked body whose particles fill only a region. Finite elements carry the rest."""

import dataclasses

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.local.local_problem import LocalProblem
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.local.reactions import local_reaction
from dolfinx_nonlocal.mechanics.element_tie import ElementTie
from dolfinx_nonlocal.mechanics.equilibrium import Balance, Displacement, Equilibrium
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.solvers.joined import JoinedSystem
from dolfinx_nonlocal.solvers.system import Settings, System
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import dot


class RegionEquilibrium(Equilibrium):
    """An `Equilibrium` with the nodes outside the region as further unknowns. Every call is collective."""

    def __init__(self, cloud: Cloud, medium: Medium, local: LocalProblem, cracks: CrackSet) -> None:
        super().__init__(cloud, medium, local, cracks)
        self._elements = local.elements
        self._tie = ElementTie(cloud, self.operator, self.fixed, self._feet, self._elements)

    @property
    def pieces(self) -> int:
        """How many separate pieces the cracks leave of the whole body."""
        return self._tie.pieces[1]

    def system(self, settings: Settings, shift: Array | None = None) -> System:
        """The linear system of the particles and the nodes together."""
        return JoinedSystem(self.operator, self.fixed, settings, self._coarse_masks(), self.terms, self._tie)

    def _tied(self, loads: LoadCase, nodal: Array) -> LoadCase:
        """A load case whose wall bonds on the region's edge end where some nodal values take them."""
        return dataclasses.replace(loads, imposed=loads.imposed + self._tie.imposed(nodal))

    def _pull(self, intact: LocalSolution) -> Array:
        """The force that the elements put on the region's edge in the body without cracks."""
        # At the other nodes this is only what a free body's loads lack of a balance. It must stay
        # spread over the body: a small region would feel it.
        return (intact.load - intact.forces) * self._elements.on_edge[:, None]

    def all_unknowns(self, loads: LoadCase, displacement: Displacement) -> tuple[Array, Array]:
        """The loads and the displacement, with rows for the particles and then for the nodes."""
        assert loads.outside is not None
        forces = np.vstack([loads.forces, loads.outside.load / self.cloud.cell_volume])
        return forces, np.vstack([displacement.u, loads.outside.values])

    def corrected(self, system: System, loads: LoadCase, start: Displacement) -> Displacement:
        """The displacement of the particles and the nodes at which both residuals vanish."""
        tie, volume, intact = self._tie, self.cloud.cell_volume, loads.outside
        assert intact is not None
        base, change = np.vstack([start.u, intact.values]), start.outside.values - intact.values
        net, tensions, _ = self._forces(start.u, self._tied(loads, start.outside.values))
        on_nodes = tie.release(self._pull(intact) / volume - tie.forces(change, tensions))
        of_particles, of_nodes = np.split(system.solve(np.vstack([net, on_nodes]), base), [len(net)])
        u, change = start.u + of_particles, change + tie.release(of_nodes)

        nodal, nodal_loads, robin = intact.values + change, dict(intact.loads), dict(intact.robin_forces)
        for springs in self._elements.robin_springs:
            on_nodes, on_facets = springs.forces(np.zeros(1), change)
            nodal_loads[springs.condition] = nodal_loads[springs.condition] + on_nodes
            robin[springs.condition] = robin[springs.condition] + on_facets
        # To the elements, the pull of the wall bonds is one more load.
        source = intact.source - volume * tie.pulls(self._forces(u, self._tied(loads, nodal))[1])
        outside = dataclasses.replace(
            intact, values=nodal, source=source, loads=nodal_loads, robin_forces=robin
        )
        return Displacement(self.with_loose_carried(u), outside)

    def balance(self, displacement: Displacement, loads: LoadCase) -> Balance:
        """The energies and the supports' forces of the whole body."""
        outside, intact = displacement.outside, loads.outside
        assert intact is not None
        own = super().balance(displacement, self._tied(loads, outside.values))
        change = outside.values - intact.values
        released = dot(self.cloud.comm, change, self._pull(intact) - self._elements.forces(change) / 2)
        return Balance(
            own.stored + outside.energy(),
            own.potential - released,
            lambda chosen: own.reaction(chosen) + local_reaction(outside, chosen),
        )
