"""Searching in tables of node numbers."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support.arrays import Array


def row_keys(rows: Array) -> Array:
    """A key for each row, which it shares with the rows that hold the same nodes in any order."""
    keys, base = np.zeros(len(rows), dtype=np.int64), int(rows.max(initial=0)) + 2
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column + 1
    return keys


def repeats(rows: Array) -> Array:
    """For each row, how many rows hold the same nodes."""
    _, number, counts = np.unique(row_keys(rows), return_inverse=True, return_counts=True)
    return counts[number]


def distinct(rows: Array) -> Array:
    """The indices of the rows whose nodes no earlier row holds, in rising order."""
    return np.sort(np.unique(row_keys(rows), return_index=True)[1])


def collapsed(rows: Array) -> Array:
    """Flags for the rows that hold a node twice."""
    return (np.diff(np.sort(rows, axis=-1), axis=-1) == 0).any(axis=-1)


def find(wanted: Array, known: Array, order: Array | None = None) -> Array:
    """Where each wanted number first stands among the known ones, or -1. ``order`` sorts those."""
    if not len(known):
        return np.full(np.shape(wanted), -1)
    order = np.argsort(known, kind="stable") if order is None else order
    found = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[found] == wanted, found, -1)


def find_rows(rows: Array, table: Array) -> Array:
    """The row of a table that holds the same nodes as each of some rows, or -1."""
    keys = row_keys(np.vstack([rows, table]))
    return find(keys[: len(rows)], keys[len(rows) :])


def joined(arrays: list[Array]) -> Array:
    """Lists of integers end to end, even if there are none."""
    return np.concatenate([np.zeros(0, dtype=np.int64), *map(np.ravel, arrays)])


def record_starts(lengths: Array) -> Array:
    """Where the records of a stream start, given the length of one that would start at each place."""
    size = len(lengths)
    following = np.arange(size) + lengths.clip(0, size + 1)
    following[(lengths < 1) | (following > size)] = size + 1
    steps = sparse.csr_array((np.ones(size), following, np.arange(size + 3).clip(max=size)), (size + 2,) * 2)
    starts = csgraph.breadth_first_order(steps, 0, return_predecessors=False)
    if starts[-1] != size:
        raise ValueError("the list of cells is cut short, or holds a cell of an unknown kind")
    return starts[:-1].astype(np.int64)


class Labels:
    """The numbers that a file gives its nodes or its elements."""

    def __init__(self, labels: Array, kind: str, source: object) -> None:
        self.labels, self._kind, self._source = labels, kind, source
        self._order = np.argsort(labels, kind="stable")
        ordered = labels[self._order]
        if len(twice := ordered[1:][np.diff(ordered) == 0]):
            raise InputError(f'"{source}" uses the {kind} number {twice[0]} twice. Renumber the mesh.')

    def find(self, wanted: Array) -> Array:
        """The position of each wanted number in the file's list, or -1."""
        return find(wanted, self.labels, self._order)

    def index(self, wanted: Array) -> Array:
        """The position of each wanted number in the file's list. One that is not there is refused."""
        found = self.find(wanted)
        if (found < 0).any():
            raise InputError(
                f'"{self._source}" refers to {self._kind} {wanted[found < 0][0]}, which it does not define. '
                "It may be truncated."
            )
        return found

    def between(self, first: int, last: int, step: int = 1) -> Array:
        """The positions of those numbers of a range that are in use."""
        low, high = np.searchsorted(self.labels, [first, last + 1], sorter=self._order)
        found = self._order[low:high]
        return found[(self.labels[found] - first) % step == 0]
