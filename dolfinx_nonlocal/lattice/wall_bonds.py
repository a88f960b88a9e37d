"""How a rank stores the bonds that end on a wall: in flat arrays, by particle.

The *rim* is the particles that have some of the stencil's bonds, but not all.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.support.arrays import Array, offsets

#: The least fraction of its length that sets a wall bond's stiffness.
SHORTEST = 0.02


class BondList(NamedTuple):
    """Some stencil bonds of each particle of the rim."""

    first: Array  #: Where each particle's bonds start, then the total.
    bond: Array  #: The number of each bond in the stencil.
    scale: Array  #: A factor on each bond's quadrature weight.

    def owners(self) -> Array:
        """The place in the rim of each bond's particle."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))

    def take(self, flags: Array) -> "BondList":
        """The flagged bonds."""
        chosen = np.flatnonzero(flags)
        return BondList(np.searchsorted(chosen, self.first), self.bond[chosen], self.scale[chosen])

    def sums(self, factors: Array, table: Array) -> Array:
        """For each particle, the sum over its bonds of a factor times the bond's row of a table."""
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
    ending: BondList  #: The bonds that end on a wall.
    t: Array  #: The fraction of each ending bond's length at which it meets the wall.
    hold: Array  #: Each ending bond's entry of ``projectors``.
    projectors: Array  #: Projectors onto the directions that a wall leaves free: entry 0 all, and 1 none.
    beside: BondList  #: Bonds between particles, beside a wall or a front, and what their weight gains.


class EdgeBonds(NamedTuple):
    """The bonds of the rim that end on the edge of a region. A *tie* is one particle's bonds to one facet."""

    places: Array  #: The place in the rim of each tie's particle, in ascending order.
    ending: BondList  #: The bonds, by tie.
    t: Array  #: The fraction of each bond's length at which it meets the edge.
