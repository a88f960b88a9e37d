"""How a rank stores the bonds that end on a wall: in flat arrays.

The *rim* is the particles that have some of the stencil's bonds, but not all. Those with the same bonds are
of one *kind*, and share one row of the lists. A wall along the lattice has only a few kinds.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.support.arrays import Array, offsets, ranges

#: The least fraction of its length that sets a wall bond's stiffness.
SHORTEST = 0.02


class BondList(NamedTuple):
    """Some stencil bonds in each of some rows."""

    first: Array  #: Where each row's bonds start, then the total.
    bond: Array  #: The number of each bond in the stencil.
    scale: Array  #: A factor on each bond's quadrature weight.

    def owners(self) -> Array:
        """The row of each bond."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))

    def take(self, flags: Array) -> "BondList":
        """The flagged bonds."""
        chosen = np.flatnonzero(flags)
        return BondList(np.searchsorted(chosen, self.first), self.bond[chosen], self.scale[chosen])

    def entries(self, rows: Array) -> tuple[Array, Array]:
        """The bonds of some rows in turn: the place of each one's row among those, and its entry."""
        counts = np.diff(self.first)[rows]
        return np.repeat(np.arange(len(rows), dtype=np.int32), counts), ranges(self.first[rows], counts)

    def of_rows(self, rows: Array) -> tuple["BondList", Array]:
        """A list with a copy of each of some rows, and the entries that its bonds have here."""
        counts = np.diff(self.first)[rows]
        entries = ranges(self.first[rows], counts)
        return BondList(offsets(counts), self.bond[entries], self.scale[entries]), entries

    def sums(self, factors: Array, table: Array) -> Array:
        """For each row, the sum over its bonds of a factor times the bond's row of a table."""
        shape = len(self.first) - 1, len(table)
        return scipy.sparse.csr_array((factors, self.bond, self.first), shape=shape) @ table


def list_flagged(flags: Array) -> tuple[Array, Array]:
    """`BondList.first` and `BondList.bond`, from a row of flags for each particle."""
    bonds = np.broadcast_to(np.arange(flags.shape[1], dtype=np.uint16), flags.shape)
    return offsets(np.count_nonzero(flags, axis=1)), bonds[flags]


class WallBonds(NamedTuple):
    """A rank's wall bonds, and the changes in weight of its bonds beside walls."""

    rim: Array  #: The particles of the rim.
    pull: Array  #: How far each rim particle's fit is moved towards its own value, from 0 to 1.
    rough: Array  #: The particles in corners that are askew to the lattice, and on a region's edge.
    kind: Array  #: Each rim particle's row in the lists.
    example: Array  #: For each kind, the place in the rim of one of its particles.
    ending: BondList  #: The bonds that end on a wall.
    t: Array  #: The fraction of each ending bond's length at which it meets the wall.
    hold: Array  #: Each ending bond's entry of ``projectors``.
    projectors: Array  #: Projectors onto the directions that a wall leaves free: entry 0 all, and 1 none.
    beside: BondList  #: Bonds between particles, beside a wall or a front, and what their weight gains.

    def regrouped(self, example: Array, kind: Array) -> "WallBonds":
        """The same bonds, in which each new kind has the row of its example."""
        rows = self.kind[example]
        ending, entries = self.ending.of_rows(rows)
        return self._replace(
            kind=kind,
            example=example,
            ending=ending,
            t=self.t[entries],
            hold=self.hold[entries],
            beside=self.beside.of_rows(rows)[0],
        )

    def all_beside(self) -> tuple[Array, Array, Array]:
        """The particle, the stencil bond and the gain of every particle's bonds `beside` walls."""
        place, entries = self.beside.entries(self.kind)
        return self.rim[place], self.beside.bond[entries], self.beside.scale[entries]


class EdgeBonds(NamedTuple):
    """The bonds of the rim that end on the edge of a region. A *tie* is one particle's bonds to one facet."""

    places: Array  #: The place in the rim of each tie's particle, in ascending order.
    ending: BondList  #: The bonds, by tie.
    t: Array  #: The fraction of each bond's length at which it meets the edge.
