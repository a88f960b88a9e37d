"""The particles of a body: where they are, which layer each is in, and which bonds they have."""

import math

import numpy as np

from dolfinx_nonlocal.body.region import Region
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.boundary.resolved import Layer, ResolvedCondition
from dolfinx_nonlocal.errors import warn
from dolfinx_nonlocal.lattice.bonds import with_neighbours
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.stencil import Stencil
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.particles.cutting import cut_by_boundary, nudge_inwards
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.layers import within
from dolfinx_nonlocal.particles.limits import no_interior
from dolfinx_nonlocal.particles.placing import place_particles
from dolfinx_nonlocal.particles.surface import Surface
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, largest

#: By dimension, how many spacings away a point may look for a particle to take its value from.
SEARCH_RADIUS = {1: 4, 2: 32, 3: 12}
#: By dimension, in spacings: how closely flat walls follow a curved boundary when bonds are cut.
WALL_SAG = {1: 0.0, 2: 1e-4, 3: 5e-3}
_THIN_FRACTION = 0.1
# In spacings: without a particle deeper than this, a body has too few rows even for wall bonds.
_LEAST_DEPTH = 0.75


class Cloud:
    """One rank's particles. Construction and every method are collective.

    Attributes:
        cell_volume: The volume that a particle away from the walls stands for.
        points: Evaluates fields of the mesh on the particles.
        interior: Flags for the particles in no layer.
        has_interior: Whether any rank has such a particle. Only the conversion needs one.
        layers: The `Layer` of each particle and component.
        volume_data: For each condition with volume data, the particles of its layer.
        surface: The facets of the region near these particles.
        walls: Flat triangles that follow them.
        wall_facets: The facet of ``surface`` that each triangle is on.
        nudges: The moves that take particles off the boundary.
        slack: A bound on those moves.
        masks: The bonds of the body without cracks.
    """

    def __init__(
        self,
        region: Region,
        model: Model,
        stencil: Stencil,
        spacing: float,
        origin: Array,
        conditions: list[ResolvedCondition],
    ) -> None:
        self.body = body = region.body
        self.region, self.comm, self.horizon = region, body.comm, model.horizon
        self._thickness = model.layer * stencil.ratio
        extent = body.extent[: body.dim]
        if 2 * _LEAST_DEPTH * spacing >= extent.min() or model.horizon >= extent.max():
            raise no_interior(region, model, stencil)
        self.lattice = lattice = Lattice(body, spacing, origin, stencil.reach)
        keys, cells, reference = place_particles(region, lattice)
        self.points = Transfer(body, cells, reference, lambda chosen: lattice.coordinates(keys[chosen]))
        del cells
        self.layout = layout = Layout(body.comm, keys, lattice.strides, stencil)
        self.cell_volume = float(spacing**body.dim)
        self.size = int(layout.rank_offsets[-1])
        self.surface = Surface(
            region, lattice, layout.around(max(self._thickness, SEARCH_RADIUS[body.dim]) + 2)
        )
        everywhere = np.ones(len(self.surface.facets.facet), dtype=bool)
        self.interior = ~within(layout, self.surface, everywhere, self._thickness)
        self.has_interior = count(self.comm, self.interior) > 0
        if not self.has_interior and not (
            region.is_whole and count(self.comm, ~within(layout, self.surface, everywhere, _LEAST_DEPTH))
        ):
            raise no_interior(region, model, stencil)
        self._assign_layers(conditions, model.operator.local_tensors(body.dim).shape[1])
        patches = self.surface.flatten(self.surface.facets, WALL_SAG[body.dim])
        self.walls = self.surface.walls(patches)
        self.wall_facets = np.repeat(patches.facet, patches.triangles.shape[1])
        self.nudges = nudge_inwards(layout, self.walls, self.points, lattice.tolerance)
        self.slack = 2 * largest(self.comm, float(np.abs(self.nudges.moves).max()))
        self.masks = cut_by_boundary(layout, self.walls, self.nudges, self.slack, lattice.tolerance)

    def near(self, facets: Array) -> Array:
        """Flags for the particles in the layer of the flagged boundary facets."""
        if self.region.is_whole and not count(self.comm, ~facets):
            return ~self.interior
        surface, (piece, pieces) = self.surface, self.body.pieces
        chosen = surface.receive(facets)
        if pieces == 1:
            return within(self.layout, surface, chosen, self._thickness)
        # A layer does not reach across a gap into another piece.
        of_facet = surface.receive(piece[self.body.facet_cells[:, 0]])
        of_particle = self.points.of_cells(piece)
        marked = np.zeros(self.layout.size, dtype=bool)
        for number in np.unique(of_facet[chosen]):
            marked |= within(self.layout, surface, chosen & (of_facet == number), self._thickness) & (
                of_particle == number
            )
        return marked

    def _assign_layers(self, conditions: list[ResolvedCondition], components: int) -> None:
        self.layers = np.repeat(~self.interior[:, None], components, axis=1).astype(np.int8)
        self.volume_data: dict[ResolvedCondition, Array] = {}
        if not self.region.is_whole:
            self.layers[within(self.layout, self.surface, self.surface.joined, self._thickness)] = (
                Layer.DIRICHLET_VALUES
            )
        for condition in conditions:
            # The whole layer has Neumann values already.
            if condition.layer == Layer.NEUMANN_VALUES or not count(self.comm, condition.facets):
                continue
            near = self.near(condition.facets) & ~self.interior
            for component in condition.components:
                np.maximum(
                    self.layers[:, component], near * np.int8(condition.layer), out=self.layers[:, component]
                )
            if condition.layer == Layer.VOLUME_DATA:
                self.volume_data[condition] = np.flatnonzero(near)

    def warn_if_thin(self, has_walls: bool) -> None:
        """Warn if much of the region is far from any interior particle."""
        if not (has_walls or self.has_interior):  # The conversion refuses it, and heat in time has walls.
            return
        # In a thick part, no particle is further from the interior than the corner of a box is.
        stencil, reached = self.layout.stencil, self.interior
        if has_walls and not self.region.is_whole:  # The elements carry the teeth of its edge.
            reached = ~within(self.layout, self.surface, ~self.surface.joined, self._thickness)
        for _ in range(math.ceil((self._thickness + 1) * math.sqrt(self.body.dim) / stencil.reach) + 1):
            if count(self.comm, ~reached) <= _THIN_FRACTION * self.size:
                return
            reached = with_neighbours(self.layout, self.masks, reached)
        if (fraction := count(self.comm, ~reached) / self.size) > _THIN_FRACTION:
            name = "body" if self.region.is_whole else "region"
            consequence = "not resolved" if has_walls else "only the local one"
            warn(
                f"{fraction:.0%} of the {name} is too thin to have any interior, so the result there is "
                f"{consequence}. A part needs to be over {2 * self._thickness * self.lattice.spacing:.3g} "
                f"thick. Use a horizon below 1/{2 * self._thickness / stencil.ratio:.0f} of its thickness."
            )
