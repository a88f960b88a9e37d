"""The field and the forces at the few particles near walls, as quads.

A loop over scattered bonds then takes one load for each, where the slots would take one for each component.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.layout import Layout, RunTable, neighbour_slot
from dolfinx_nonlocal.lattice.quads import aligned_zeros
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import inline, kernel


class Nearby(NamedTuple):
    """A compact copy of the values and forces of some own particles and ghosts."""

    slots: Array
    start: Array  #: By slot after `claim`, the quad that holds a particle's value. The next holds its force.
    quads: Array


def find_nearby(layout: Layout, places: Array, rows: Array, first: Array, bond: Array) -> Nearby:
    """Room for some particles and their neighbours. Each has one row of bonds, as in a `BondList`."""
    marks = np.zeros(len(layout.index), dtype=bool)
    _mark(layout.table, places, rows, first, bond, marks)
    slots = np.flatnonzero(marks).astype(np.uint32)
    return Nearby(slots, layout.scratch, aligned_zeros(len(slots), 8))


@kernel
def _mark(table: RunTable, places: Array, rows: Array, first: Array, bond: Array, marks: Array) -> None:
    for p in range(len(places)):
        run, along = places[p, 0], places[p, 1]
        marks[table.slot[run] + along] = 1
        for k in range(first[rows[p]], first[rows[p] + 1]):
            marks[neighbour_slot(table, run, along, bond[k])] = 1


@inline
def claim(nearby: Nearby) -> None:
    """Fill in `Nearby.start`, which all copies of one layout share."""
    for i in range(len(nearby.slots)):
        nearby.start[nearby.slots[i]] = 2 * i


@kernel
def read_field(nearby: Nearby, u: tuple[Array, ...]) -> None:
    """Copy the nearby particles' values from a field in slots."""
    for i in range(len(nearby.slots)):
        for c in range(len(u)):
            nearby.quads[i, c] = u[c][nearby.slots[i]]


@inline
def hand_over_forces(nearby: Nearby, index: Array, out: Array, ghosts: Array) -> None:
    """Add the forces to the rows of the own particles and of the ghosts, and clear them."""
    for i in range(len(nearby.slots)):
        particle = index[nearby.slots[i]]
        for c in range(out.shape[1]):
            if particle < len(out):
                out[particle, c] += nearby.quads[i, 4 + c]
            else:
                ghosts[particle - len(out), c] += nearby.quads[i, 4 + c]
            nearby.quads[i, 4 + c] = 0
