"""The wall bonds that end on the edge of a region, sorted into ties."""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.wall_bonds import BondList, EdgeBonds
from dolfinx_nonlocal.support.arrays import Array


class Feet(NamedTuple):
    """For each tie to a region's edge: the mean of its bonds' ends, weighted by their stiffness."""

    facets: Array  #: Of the cloud's surface.
    points: Array  #: In lattice coordinates.


def tie_to_edge(
    layout: Layout, rim: Array, bonds: BondList, t: Array, facet: Array
) -> tuple[EdgeBonds, Feet]:
    """Sort the bonds of the rim that end on some facets by their particle and their facet."""
    facets, stencil = int(facet.max(initial=0)) + 1, layout.stencil
    keys = bonds.owners() * np.int64(facets) + facet
    order = np.argsort(keys, kind="stable")
    keys, t = keys[order], t[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    places, facet = np.divmod(keys[starts], facets)
    ties = BondList(np.r_[starts, len(keys)], bonds.bond[order], bonds.scale[order])
    weights = np.abs(stencil.weights)[:, None]
    arms = ties.sums(np.ones(len(t)), weights * stencil.offsets) / ties.sums(1 / t, weights)
    return EdgeBonds(places, ties, t), Feet(facet, layout.sites(rim[places]) + arms)
