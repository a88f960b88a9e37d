"""How a rank stores its particles so that every neighbour is at a fixed offset.

Each component of a field lies in an array of *slots*: the rank's runs, widened by the stencil.
A slot holds an own particle, a ghost or nothing. Kernels take each run in *chunks* of eight
particles. One byte for each chunk and bond, a *mask*, says which of the eight have that bond. So a
missing neighbour and a cut bond are the same thing, and cutting a bond clears one bit at each end.
"""

import functools
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal.lattice.lanes import WIDTH
from dolfinx_nonlocal.lattice.runs import first_above, positions, runs_of, sites_of, union
from dolfinx_nonlocal.lattice.stencil import Stencil
from dolfinx_nonlocal.support.arrays import Array, offsets, ranges
from dolfinx_nonlocal.support.collective import rank_offsets
from dolfinx_nonlocal.support.exchange import Halo, Route, owners_of, route_by_overlap
from dolfinx_nonlocal.support.jit import inline, kernel


class RunTable(NamedTuple):
    """The index arrays with which a kernel walks the runs."""

    particle: Array  #: The first particle of each run, then the total.
    chunk: Array  #: The first chunk of each run, then the total.
    slot: Array  #: The first slot of each run.
    beside: Array  #: By run and stencil row, the slot beside the run's first particle.
    row: Array  #: The stencil row of each bond.
    along: Array  #: The step along x of each bond.


@inline
def find_neighbours(table: RunTable, run: int, slots: Array) -> None:
    """Fill in the slots of the first ``len(slots)`` neighbours of a run's first particle."""
    for bond in range(len(slots)):
        slots[bond] = table.beside[run, table.row[bond]] + table.along[bond]


@inline
def neighbour_slot(table: RunTable, run: int, along: int, bond: int) -> Any:
    """The slot at the far end of one bond of the particle so far along a run, as an unsigned number."""
    return np.uint64(table.beside[np.uint64(run), np.uint64(table.row[bond])] + table.along[bond] + along)


@inline
def has_bond(table: RunTable, masks: Array, run: int, along: int, bond: int) -> bool:
    """Whether the particle so far along a run has a bond."""
    return (masks[table.chunk[run] + (along >> 3), bond] >> (along & 7)) & 1 == 1


@inline
def run_of(table: RunTable, particle: int) -> tuple[int, int]:
    """A particle's run, and how far along it lies."""
    run = first_above(table.particle, particle) - 1
    return run, particle - table.particle[run]


class Layout:
    """The slots and the halo of one rank's particles. Construction is collective.

    Args:
        comm: The communicator.
        keys: The sorted keys of this rank's particles.
        strides: The change of key for one step along each axis.
        stencil: The bonds of one particle.

    Attributes:
        box: The lowest and the highest site of this rank's particles.
        runs: This rank's particles, as runs of keys.
        storage: The slots, as runs of keys.
        slots: The slot of each own particle.
        index: The particle in each slot, or -1. Ghosts are numbered after the own particles.
    """

    def __init__(self, comm: MPI.Comm, keys: Array, strides: Array, stencil: Stencil) -> None:
        self.comm, self.keys, self.strides, self.stencil = comm, keys, strides, stencil
        self.size = len(keys)
        self.rank_offsets = rank_offsets(comm, self.size)
        self.runs = runs = runs_of(keys)
        lengths = runs.stop - runs.start
        rows, row = np.unique(stencil.offsets[:, 1:] @ strides[1:], return_inverse=True)
        chunks = -(-lengths // WIDTH)
        start = runs.start[:, None] + rows
        stop = start + (chunks * WIDTH + stencil.reach)[:, None]
        self.storage = union(start.reshape(-1) - stencil.reach, stop.reshape(-1))
        first_slot = positions(self.storage, runs.start)
        beside = positions(self.storage, start)
        self.table = RunTable(
            runs.first, offsets(chunks), first_slot, beside, row, stencil.offsets[:, 0].copy()
        )
        self.longest_run = int(chunks.max(initial=1)) * WIDTH
        self.slots = ranges(first_slot, lengths).astype(np.int32)
        self.index = np.full(self.storage.first[-1], -1, dtype=np.int32)
        self.index[self.slots] = np.arange(self.size, dtype=np.int32)
        self.halo = self._find_ghosts()
        self.index[self.halo.ghosts] = self.size + np.arange(len(self.halo.ghosts))

    def _find_ghosts(self) -> Halo:
        runs, reach = self.runs, self.stencil.reach
        low, high = sites_of(runs.start, self.strides), sites_of(runs.stop - 1, self.strides)
        self.box = np.array([low.min(axis=0, initial=2**61), high.max(axis=0, initial=-(2**61))])
        region = self.around(reach)
        route, sent = route_by_overlap(self.comm, region, low, high)
        foreign = route.senders != self.comm.rank
        offer = np.column_stack([runs.start, self.table.slot, low[:, 0], high[:, 0]])
        key, slot, x_low, x_high = route.send(offer[sent])[foreign].T
        skipped = np.maximum(region[0, 0] - x_low, 0)
        counts = np.minimum(x_high, region[1, 0]) - x_low - skipped + 1
        ghosts = positions(self.storage, ranges(key + skipped, counts))
        used = ghosts >= 0
        ranks = np.repeat(route.senders[foreign], counts)
        return Halo(
            self.comm, len(self.index), ghosts[used], ranks[used], ranges(slot + skipped, counts)[used]
        )

    def around(self, margin: float) -> Array:
        """The box of the own particles, widened on every side."""
        return self.box + np.array([[-margin], [margin]])

    def sites(self, particles: Array | slice = slice(None)) -> Array:
        """The lattice indices of own particles."""
        return sites_of(self.keys[particles], self.strides)

    def to_slots(self, values: Array) -> Array:
        """One number for each particle, laid out in slots with its ghosts. Collective."""
        result = np.zeros(len(self.index), dtype=values.dtype)
        result[self.slots] = values
        self.halo.forward(result)
        return result

    @functools.cached_property
    def scratch(self) -> Array:
        """An unsigned number for each slot, which any kernel may overwrite."""
        return np.zeros(len(self.index), dtype=np.uint32)

    @functools.cached_property
    def numbers(self) -> Array:
        """The global number of each own particle, and then of each ghost. The first use is collective."""
        own = self.rank_offsets[self.comm.rank] + np.arange(self.size)
        return np.concatenate([own, self.to_slots(own)[self.halo.ghosts]])

    @functools.cached_property
    def _route_to_owners(self) -> tuple[Route, Array]:
        ranks, there = owners_of(self.numbers[self.size :], self.rank_offsets)
        route = Route(self.comm, ranks)
        return route, route.send(there)

    def add_ghosts(self, ghosts: Array, field: Array) -> None:
        """Add a row for each ghost to its owner's row of a field. Collective."""
        if self.comm.size > 1:
            route, particles = self._route_to_owners
            arrived = route.send(ghosts)
            for c in range(field.shape[1]):
                np.add.at(field[:, c], particles, arrived[:, c])

    def rows_at(self, field: Array, slots: Array) -> Array:
        """The rows of a field on the particles, for the own ones and ghosts in some slots. Collective."""
        numbers = self.index[slots]
        if self.comm.size == 1:
            return field[numbers]
        route, particles = self._route_to_owners
        rows, own = np.empty((len(slots), field.shape[1])), numbers < self.size
        rows[own], rows[~own] = field[numbers[own]], route.reply(field[particles])[numbers[~own] - self.size]
        return rows

    def places(self, particles: Array) -> Array:
        """For each of some own particles, a row of its run and how far along that it lies."""
        run = np.searchsorted(self.table.particle, particles, side="right") - 1
        return np.column_stack([run, particles - self.table.particle[run]]).astype(np.int32)

    def neighbour_slots(self, particles: Array, bonds: Array) -> Array:
        """The slots at the far ends of some stencil bonds of own particles. The two arrays broadcast."""
        table = self.table
        run, along = self.places(particles.reshape(-1)).T.reshape(2, *particles.shape)
        return table.beside[run, table.row[bonds]] + table.along[bonds] + along

    def bonds_to(self, slots: Array) -> Array:
        """The masks that bond every particle to each of its neighbours in the flagged slots."""
        masks = np.empty((self.table.chunk[-1], len(self.stencil.offsets)), dtype=np.uint8)
        _fill_masks(self.table, np.append(np.packbits(slots, bitorder="little"), np.uint8(0)), masks)
        return masks


@kernel
def _fill_masks(table: RunTable, present: Array, masks: Array) -> None:
    neighbours = np.empty(masks.shape[1], dtype=np.int64)
    for run in range(len(table.slot)):
        find_neighbours(table, run, neighbours)
        length = table.particle[run + 1] - table.particle[run]
        for along in range(0, length, WIDTH):
            own = (1 << min(length - along, WIDTH)) - 1
            chunk = table.chunk[run] + along // WIDTH
            for bond in range(len(neighbours)):
                slot = neighbours[bond] + along
                byte = np.uint64(slot >> 3)
                bits = np.int64(present[byte]) | np.int64(present[byte + np.uint64(1)]) << 8
                masks[chunk, bond] = (bits >> (slot & 7)) & own
