"""The small moves that take particles off the boundary."""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.support.arrays import Array, Vector
from dolfinx_nonlocal.support.jit import inline


class Nudges(NamedTuple):
    """A move for each slot, in spacings. Most are zero."""

    row: Array  #: Each slot's row of the moves.
    moves: Array  #: The first is zero.

    @classmethod
    def of(cls, layout: Layout, particles: Array, moves: Array) -> "Nudges":
        """The nudges that move some own particles, and their ghosts on other ranks. Collective."""
        every = np.zeros((3, len(layout.index)), dtype=np.float32)
        every[:, layout.slots[particles]] = moves.T
        for component in every[: layout.stencil.dim]:
            layout.halo.forward(component)
        slots, row = np.flatnonzero(every.any(axis=0)), np.zeros(len(layout.index), dtype=np.uint32)
        row[slots] = 1 + np.arange(len(slots))
        return cls(row, np.ascontiguousarray(np.pad(every[:, slots].T, ((1, 0), (0, 0)))))

    def at(self, slots: Array) -> Array:
        """The move in each of some slots."""
        return self.moves[self.row[slots]]


@inline
def nudged(point: Vector, nudges: Nudges, slot: int) -> Vector:
    """A point, moved as the particle in a slot is."""
    moves, row = nudges.moves, nudges.row[slot]
    return point[0] + moves[row, 0], point[1] + moves[row, 1], point[2] + moves[row, 2]
