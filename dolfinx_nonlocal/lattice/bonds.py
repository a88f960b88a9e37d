"""Questions about the graph of bonds. Every call is collective unless it says otherwise."""

import functools

import numpy as np

from dolfinx_nonlocal.lattice.lanes import WIDTH, keep, store, zeros
from dolfinx_nonlocal.lattice.layout import Layout, RunTable, find_neighbours, has_bond
from dolfinx_nonlocal.support.arrays import Array, ranges
from dolfinx_nonlocal.support.collective import count
from dolfinx_nonlocal.support.graphs import join, number_components, number_sets
from dolfinx_nonlocal.support.jit import kernel


def chunk_places(layout: Layout) -> Array:
    """Each particle's place when the chunks are laid end to end. Not collective."""
    return ranges(layout.table.chunk[:-1] * WIDTH, np.diff(layout.table.particle))


def count_bonds(layout: Layout, masks: Array) -> Array:
    """How many bonds each particle has, as floats. Not collective."""
    sums = np.empty(len(masks) * WIDTH)
    _count(masks, sums)
    return sums[chunk_places(layout)]


def bond_flags(layout: Layout, masks: Array, bonds: Array | slice) -> Array:
    """Whether each particle has each of some stencil bonds. Not collective."""
    return np.unpackbits(masks[:, bonds], axis=0, bitorder="little")[chunk_places(layout)].view(bool)


def _by_particle(layout: Layout, chunks: Array) -> Array:
    """A flag for each particle, from a byte for each chunk."""
    return np.unpackbits(chunks, bitorder="little").take(chunk_places(layout)).view(bool)


def has_bonds(layout: Layout, masks: Array, bonds: slice) -> Array:
    """Whether each particle has all of a few stencil bonds. Not collective."""
    return _by_particle(layout, functools.reduce(np.bitwise_and, masks[:, bonds].T))


def flags_of(layout: Layout, masks: Array, particles: Array) -> Array:
    """Whether each of some particles has each stencil bond. Not collective."""
    run, along = layout.places(particles).T
    rows = masks[layout.table.chunk[run] + along // WIDTH]
    return ((rows >> (along % WIDTH).astype(np.uint8)[:, None]) & 1).view(bool)


def are_set(layout: Layout, masks: Array, particles: Array, bonds: Array) -> Array:
    """Whether each particle has the stencil bond that is listed beside it. Not collective."""
    run, along = layout.places(particles).T
    return (masks[layout.table.chunk[run] + along // WIDTH, bonds] >> along % WIDTH) & 1 == 1


def masks_of(layout: Layout, packed: Array) -> Array:
    """The bond masks, from a row for each particle with a bit for each stencil bond. Not collective."""
    size = len(layout.stencil.offsets)
    masks = np.zeros((layout.table.chunk[-1], size), dtype=np.uint8)
    particles = np.flatnonzero(packed.any(axis=1))
    which, bond = np.nonzero(np.unpackbits(packed[particles], axis=1, count=size))
    run, along = layout.places(particles)[which].T
    np.bitwise_or.at(
        masks, (layout.table.chunk[run] + along // WIDTH, bond), (1 << along % WIDTH).astype(np.uint8)
    )
    return masks


def has_any_bond(layout: Layout, masks: Array) -> Array:
    """Whether each particle has a bond at all. Not collective."""
    return _by_particle(layout, np.bitwise_or.reduce(masks, axis=1))


def list_bonds(layout: Layout, masks: Array) -> tuple[Array, Array, Array]:
    """The particle, the stencil bond and the neighbour's slot of every bond. Not collective."""
    particle, bond = np.nonzero(bond_flags(layout, masks, slice(None)))
    return particle, bond, layout.neighbour_slots(particle, bond)


def _bonds_to(layout: Layout, masks: Array, particles: Array) -> Array:
    """The masks with only the bonds that end on a flagged particle."""
    return masks & layout.bonds_to(layout.to_slots(particles.astype(np.float32)) > 0)


def _without(layout: Layout, masks: Array, particles: Array) -> Array:
    """The masks without the bonds that have a flagged particle at either end."""
    kept = np.zeros(len(masks) * WIDTH, dtype=bool)
    kept[chunk_places(layout)] = ~particles
    return _bonds_to(layout, masks, ~particles) & np.packbits(kept, bitorder="little")[:, None]


def with_neighbours(layout: Layout, masks: Array, particles: Array) -> Array:
    """Flags for the flagged particles and all that are bonded to one."""
    return particles | has_any_bond(layout, _bonds_to(layout, masks, particles))


def release_loose(layout: Layout, masks: Array, free: Array, components: int) -> tuple[Array, Array]:
    """Unbond the free particles whose bonds cannot hold them in every direction.

    Their correction stays zero. Left bonded, they would anchor their neighbours.

    Returns:
        The remaining masks, and flags for the particles that were unbonded.
    """
    loose = np.zeros(layout.size, dtype=bool)
    xi = layout.stencil.offsets[:, :components]
    while True:
        counts = count_bonds(layout, masks)
        found = free & ~loose & (counts == 0)
        if components > 1:
            # No line or plane through a particle holds more bonds than one along the axes.
            few = np.flatnonzero(free & ~loose & (counts <= np.count_nonzero(xi[:, 0] == 0)))
            flags = flags_of(layout, masks, few)
            found[few] = np.abs(np.linalg.det(np.einsum("pb,bi,bj->pij", flags, xi, xi))) < 0.5
        if not count(layout.comm, found):
            return masks, loose
        loose |= found
        masks = _without(layout, masks, found)


def find_pieces(layout: Layout, masks: Array, ignored: Array) -> tuple[Array, int]:
    """The connected piece of each particle, or -1 for the ignored ones, and the number of pieces."""
    sets = np.arange(len(layout.index), dtype=np.int32)
    _join_bonded(layout.table, masks, sets)
    number_sets(sets)
    numbers, first = number_components(layout.halo, sets, layout.slots[~ignored])
    return np.where(ignored, -1, numbers[sets[layout.slots]]).astype(np.int32), int(first[-1])


@kernel
def _count(masks: Array, sums: Array) -> None:
    for chunk in range(len(masks)):
        total = zeros()
        for bond in range(masks.shape[1]):
            total += keep(masks[chunk, bond], 1.0)
        store(sums, chunk * WIDTH, total)


@kernel
def _join_bonded(table: RunTable, masks: Array, parent: Array) -> None:
    neighbours = np.empty(masks.shape[1], dtype=np.int64)
    for run in range(len(table.slot)):
        find_neighbours(table, run, neighbours)
        for bond in range(0, len(neighbours), 2):
            for along in range(table.particle[run + 1] - table.particle[run]):
                if has_bond(table, masks, run, along, bond):
                    join(parent, table.slot[run] + along, neighbours[bond] + along)
