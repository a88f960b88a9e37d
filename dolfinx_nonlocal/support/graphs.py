"""Connected components of a graph, on one rank or spread over all."""

from mpi4py import MPI

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest, rank_offsets
from dolfinx_nonlocal.support.exchange import Halo
from dolfinx_nonlocal.support.jit import inline, kernel

_UNNUMBERED = np.iinfo(np.int64).max


def components(size: int, first: Array, second: Array) -> Array:
    """The connected component of each of ``size`` items, when each first is linked to its second."""
    links = sparse.coo_array((np.ones(first.size, dtype=bool), (first.ravel(), second.ravel())), (size, size))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)


@inline
def _root(parent: Array, vertex: int) -> int:
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@inline
def join(parent: Array, a: int, b: int) -> None:
    """Merge two sets of a union-find forest. The lower root survives."""
    if parent[a] != parent[b]:
        a, b = _root(parent, a), _root(parent, b)
        parent[max(a, b)] = min(a, b)


@kernel
def join_rows(parent: Array, rows: Array) -> None:
    """Merge the vertices of each row."""
    for row in range(rows.shape[0]):
        for column in range(1, rows.shape[1]):
            join(parent, rows[row, 0], rows[row, column])


@kernel
def number_sets(parent: Array) -> int:
    """Replace a forest by the number of each vertex's set, and return how many there are."""
    sets = 0
    for vertex in range(len(parent)):
        if parent[vertex] == vertex:
            parent[vertex] = sets
            sets += 1
        else:
            parent[vertex] = parent[parent[vertex]]
    return sets


def number_components(halo: Halo, sets: Array, owned: Array) -> tuple[Array, Array]:
    """Join each rank's own sets through their ghosts. Collective.

    Args:
        halo: Links the copies of a vertex on different ranks.
        sets: The local set of each vertex, as `number_sets` leaves it.
        owned: The vertices that this rank owns.

    Returns:
        The global component of each local set, and the first component that each rank numbered.
        A set with no owned or ghost vertex gets no valid number.
    """
    comm = halo.comm
    present = np.zeros(sets.max(initial=-1) + 1, dtype=bool)
    present[sets[owned]] = True
    candidates = rank_offsets(comm, len(present))[comm.rank] + np.arange(len(present))
    names = np.where(present, candidates, _UNNUMBERED)
    leads = present & (_spread_minimum(halo, sets, names) == names)
    first = rank_offsets(comm, int(leads.sum()))
    numbers = np.where(leads, first[comm.rank] + np.cumsum(leads) - 1, _UNNUMBERED)
    return _spread_minimum(halo, sets, numbers), first


def _spread_minimum(halo: Halo, sets: Array, values: Array) -> Array:
    """For each local set, the least value among the sets that ghosts join it to. Collective."""
    values = values.copy()
    while halo.comm.size > 1:
        before = values[sets]
        after = before.copy()
        halo.reverse(after, MPI.MIN)
        halo.forward(after)
        changed = np.flatnonzero(after != before)
        if not largest(halo.comm, len(changed)):
            break
        np.minimum.at(values, sets[changed], after[changed])
    return values
