"""What walls add to an operator. docs/method.md states the energy."""

from collections.abc import Iterator
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal.lattice.bonds import flags_of
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.line_copy import Room
from dolfinx_nonlocal.lattice.lines import find_lines
from dolfinx_nonlocal.lattice.quads import aligned_zeros, as_quads
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST, EdgeBonds, WallBonds
from dolfinx_nonlocal.operators.edge_ties import EdgeTies
from dolfinx_nonlocal.operators.fits import TERMS, FitRule, Fits
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.wall_anchors import find_anchors, flag_anchors
from dolfinx_nonlocal.operators.wall_kernels import Rim, add_stiffness, add_wall_forces
from dolfinx_nonlocal.operators.wall_lines import WallLines
from dolfinx_nonlocal.support.arrays import Array, offsets
from dolfinx_nonlocal.support.exchange import Halo, Route, owners_of

_BATCH = 2**16


class _Held(NamedTuple):
    """The held wall bonds of each kind."""

    first: Array  #: Where each kind's start, then the total.
    entries: Array  #: Of each, in the lists of all wall bonds.

    @classmethod
    def of(cls, bonds: WallBonds) -> "_Held":
        entries = np.flatnonzero(bonds.hold)
        return cls(np.searchsorted(entries, bonds.ending.first), entries)


class WallTerms:
    """The wall bonds of one operator. Construction, `fit` and `add_forces` are collective.

    Args:
        layout: The particles.
        masks: The bonds between particles.
        law: The model's bonds.
        materials: The moduli in slots, or no rows if they are uniform.
        bonds: The wall bonds.
        edge: Those that end on a region's edge instead.
        components: Of the unknown.

    Attributes:
        rule: How the wall's displacement is fitted.
        fits: The fits around this rank's anchors. Those of other ranks follow them, and then one of zeros.
        fit_slots: The slot of the anchor of each fit.
        edge: The ties to a region's edge.
        route: From each of those others to its rank, where it is the fit ``asked``.
    """

    def __init__(
        self,
        layout: Layout,
        masks: Array,
        law: BondLaw,
        materials: Array,
        bonds: WallBonds,
        edge: EdgeBonds,
        components: int,
    ) -> None:
        self.layout, self.law, self.bonds, self.components = layout, law, bonds, components
        stencil, ending = layout.stencil, bonds.ending
        t, kind = np.maximum(bonds.t, SHORTEST), bonds.kind
        self.rule = FitRule(layout, masks, materials, bonds.rim, bonds.pull)

        moments = np.einsum("b,bi,bj->bij", stencil.weights, stencil.offsets, stencil.offsets).reshape(-1, 9)
        flags = flags_of(layout, masks, bonds.rim[bonds.example])
        shape = np.concatenate([batch @ moments for batch in np.array_split(flags, len(flags) // 4096 + 1)])
        shape += ending.sums(2 * t * ending.scale, moments) + bonds.beside.sums(bonds.beside.scale, moments)
        shape = shape[kind]
        np.add.at(shape, edge.places, edge.ending.sums(2 * edge.t * edge.ending.scale, moments))
        shape = shape.reshape(-1, 3, 3)[:, : stencil.dim, : stencil.dim]
        volume = np.trace(shape, axis1=1, axis2=2) / stencil.dim
        # Only where the dilatation stores energy of its own does leaving shear out of it keep that positive.
        leaks = law.beta.values[layout.slots[bonds.rim] * law.beta.step] > 0
        leak = (shape - volume[:, None, None] * np.eye(stencil.dim)) * (
            law.dilatation[0] / stencil.weights[0] * leaks
        )[:, None, None]
        del t, flags, shape
        self.edge = EdgeTies(layout, law, components, bonds.rim, edge, leak)
        leak[self.edge.places], leaks[self.edge.places] = 0, False

        room, (of_bond, of_kind) = Room(), find_anchors(self.rule, bonds)
        of_kind[~leaks[bonds.example]] = len(stencil.offsets) + 1
        fit_of, self.fit_slots = self._share_fits(flag_anchors(layout, bonds, of_bond, of_kind), room)
        self._held = _Held.of(bonds)
        self.rim = Rim(
            layout.places(bonds.rim),
            np.ascontiguousarray(layout.sites(bonds.rim)),
            volume,
            np.ascontiguousarray(leak[bonds.example] if leaks.any() else leak[:0]),
            of_kind,
            of_bond,
            fit_of,
            as_quads(np.vstack([stencil.offsets, np.zeros((2, 3))]), 1),
            as_quads(law.direction, 0),
            offsets(np.diff(self._held.first)[kind]),
            np.zeros(len(bonds.rim), dtype=bool),
        )
        del leak
        lines = find_lines(self.rim.site, kind)
        self._lines = lines and WallLines(layout, law, bonds, self.rim, lines, components, room)
        self._values, self._forces = aligned_zeros(2, len(self.fit_slots) + 1, TERMS)
        self._ghosts = np.zeros((len(layout.halo.ghosts), components))

    def _share_fits(self, used: Array, room: Room) -> tuple[Array, Array]:
        """Fit around each used slot on its own rank. Returns each slot's fit, and each fit's slot."""
        layout = self.layout
        foreign = layout.halo.ghosts[used[layout.halo.ghosts]]
        numbers = layout.numbers[layout.index[foreign]] if layout.comm.size > 1 else foreign
        ranks, there = owners_of(numbers, layout.rank_offsets)
        self.route = Route(layout.comm, ranks)
        asked = self.route.send(there)
        used[layout.slots[asked]] = True
        own = np.flatnonzero(used[layout.slots])
        self.fits = Fits(self.rule, own, (self.components, room))
        self.asked = np.searchsorted(own, asked)
        slots = np.concatenate([layout.slots[own], foreign])
        ghosts, positions = np.arange(len(own), len(slots)), self.route.reply(self.asked)
        self._halo = Halo.of_blocks(layout.comm, len(slots) + 1, ghosts, ranks, positions, TERMS)
        number = np.full(len(used), len(slots), dtype=np.int32)
        number[slots] = np.arange(len(slots))
        return number, slots

    def unshare(self) -> None:
        """Make each particle a kind of its own, so that its bonds can be changed. Not collective."""
        bonds, rim, each = self.bonds, self.rim, np.arange(len(self.bonds.rim))
        self.bonds = bonds.regrouped(each, each.astype(np.int32))
        self.rim = rim._replace(
            leak=rim.leak[bonds.kind] if len(rim.leak) else rim.leak,
            nearest=rim.nearest[bonds.kind],
            anchor=rim.anchor[bonds.ending.entries(bonds.kind)[1]],
        )
        self._held = _Held.of(self.bonds)

    def fits_at(self, particles: Array, anchors: Array) -> Array:
        """The fit of an anchor of each of some particles. Not collective."""
        layout, size = self.layout, len(self.law.stiffness)
        slots = layout.neighbour_slots(particles, np.minimum(anchors, size - 1))
        return self.rim.fit_of[
            np.select([anchors < size, anchors == size], [slots, layout.slots[particles]], -1)
        ]

    def fit(self, field: tuple[Array, ...]) -> Array:
        """Fit a field in slots. The result, a row for each fit, holds until the next call."""
        self.fits.evaluate(field, self._values)
        self._halo.forward(self._values.reshape(-1))
        return self._values

    def add_forces(
        self, field: tuple[Array, ...], pressure: Array, imposed: Array, thermal_extension: Array, out: Array
    ) -> float:
        """The work between an operator's two passes, after `fit`. `add_wall_forces` describes it.

        After the held wall bonds, ``imposed`` has what the finite elements add to the gaps of the `edge`.
        """
        layout, forces, ghosts, edge = self.layout, self._forces, self._ghosts, self.edge
        forces[:], ghosts[:] = 0, 0
        gaps = imposed[len(imposed) - edge.size :] if len(imposed) else np.zeros(edge.size)
        if edge.size:
            edge.stretch(field, gaps, thermal_extension, pressure)
        arrays = field, self._values, imposed, pressure, forces, out, ghosts
        rim = layout.table, layout.index, self.law, self.bonds, self.rim
        work: float = add_wall_forces(*rim, thermal_extension, *arrays)
        if self._lines is not None and not len(thermal_extension):
            self._lines.add_forces(*arrays)
        work += edge.add_forces(gaps, thermal_extension, pressure, out) if edge.size else 0.0
        self._halo.reverse(forces.reshape(-1), MPI.SUM)
        self.fits.spread(forces, out, ghosts)
        layout.add_ghosts(ghosts, out)
        return work

    def volumes(self) -> Array:
        """The share of a lattice cell that each particle stands for, if it has bonds."""
        volumes = np.ones(self.layout.size)
        volumes[self.bonds.rim] = self.rim.volume
        return volumes

    def add_to_diagonal(self, diagonal: Array) -> tuple[Array, Array]:
        """Add an estimate of the walls' part. It leaves out the weak ties through a fit. Collective.

        Returns:
            The particles that supports hold, and the stiffness matrix of each hold.
        """
        rim, size, own = self.bonds.rim, self.components, len(self.fits.particles)
        weights, on_fits = np.zeros((2, len(self._values), TERMS))
        weights[:own, :4] = self.fits.own_weights()
        self._halo.forward(weights.reshape(-1))
        on_rim = np.zeros((len(rim), size))
        ground = np.zeros((len(rim), size, size))
        add_stiffness(self.layout.table, self.law, self.bonds, self.rim, weights, on_rim, on_fits, ground)
        self._halo.reverse(on_fits.reshape(-1), MPI.SUM)
        on_rim[self.edge.places] += self.edge.holds.diagonal(0, 1, 2)
        ground[self.edge.places] += self.edge.holds
        diagonal[rim] += on_rim
        diagonal[self.fits.particles] += on_fits[:own, :size]
        held = ground.any(axis=(1, 2))
        return rim[held], ground[held]

    def held(self, chosen: Array) -> tuple[Array, Array]:
        """The place in the rim and the entry in the lists, for some of the held wall bonds."""
        first = self.rim.first_held
        p = np.searchsorted(first, chosen, side="right") - 1
        return p, self._held.entries[self._held.first[self.bonds.kind[p]] + chosen - first[p]]

    def ends(self, chosen: Array, t: Array | None = None) -> tuple[Array, Array]:
        """The particles of some held wall bonds, and the lattice points at their ends or the fractions t."""
        bonds, (p, k) = self.bonds, self.held(chosen)
        steps = self.layout.stencil.offsets[bonds.ending.bond[k]]
        return bonds.rim[p], self.rim.site[p] + (bonds.t[k] if t is None else t)[:, None] * steps

    def held_directions(self, chosen: Array) -> Array:
        """The part of the direction of some held wall bonds that supports hold."""
        bonds, k = self.bonds, self.held(chosen)[1]
        direction = self.law.direction[bonds.ending.bond[k]]
        free = np.einsum("nij,nj->ni", bonds.projectors[bonds.hold[k]], direction)
        return (direction - free)[:, : self.components]

    def held_batches(self) -> Iterator[Array]:
        """The numbers of all held wall bonds, a few at a time, which bounds the memory."""
        count = self.rim.first_held[-1]
        return (np.arange(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH))

    def ties(self, with_edge: bool) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of what supports restrain: a particle, a point that moves with it, and a direction.

        A region's edge may count as a support.
        """
        for batch in self.held_batches():
            yield *self.ends(batch), self.held_directions(batch)
        places = self.edge.places
        for direction in np.eye(self.components) if with_edge else ():
            yield self.edge.particles, self.rim.site[places], np.tile(direction, (len(places), 1))
