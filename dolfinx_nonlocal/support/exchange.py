"""All traffic between pairs of ranks: irregular routes, and halos."""

import contextlib
import math
from collections.abc import Iterator
from typing import Self

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_nonlocal.support.arrays import Array, offsets, ranges

_BLOCK_TAG = 7411
_UNITS = {"float64": MPI.DOUBLE, "float32": MPI.FLOAT, "int64": MPI.INT64_T, "int32": MPI.INT32_T}


class Route:
    """Carries rows of arrays to other ranks, and answers back. Every call is collective.

    Args:
        comm: The communicator.
        ranks: The destination of each row.
    """

    def __init__(self, comm: MPI.Comm, ranks: Array) -> None:
        self._comm = comm
        ordered = bool((ranks[1:] >= ranks[:-1]).all())
        self._order = None if ordered else np.argsort(ranks, kind="stable")
        self._outgoing = np.bincount(ranks, minlength=comm.size).astype(np.int64)
        self._incoming = np.empty_like(self._outgoing)
        comm.Alltoall(self._outgoing, self._incoming)

    @property
    def senders(self) -> Array:
        """The rank that each arriving row comes from."""
        return np.repeat(np.arange(self._comm.size), self._incoming)

    def send(self, rows: Array) -> Array:
        """Deliver the rows, and return those that arrive here."""
        ordered = rows if self._order is None else rows.take(self._order, axis=0)
        return self._exchange(ordered, self._outgoing, self._incoming)

    def reply(self, rows: Array) -> Array:
        """Answer each row that arrived, and return the answers to the rows that were sent."""
        answers = self._exchange(rows, self._incoming, self._outgoing)
        if self._order is None:
            return answers
        result = np.empty_like(answers)
        result[self._order] = answers
        return result

    def _exchange(self, rows: Array, outgoing: Array, incoming: Array) -> Array:
        rows = np.ascontiguousarray(rows)
        if self._comm.size == 1:
            return rows
        result = np.empty((incoming.sum(), *rows.shape[1:]), dtype=rows.dtype)
        row = MPI.BYTE.Create_contiguous(rows.itemsize * math.prod(rows.shape[1:])).Commit()
        self._comm.Alltoallv(
            [rows, (outgoing, offsets(outgoing)[:-1]), row],
            [result, (incoming, offsets(incoming)[:-1]), row],
        )
        row.Free()
        return result


def route_by_overlap(comm: MPI.Comm, region: Array, low: Array, high: Array) -> tuple[Route, Array]:
    """A route that takes each box to every rank whose region it meets. Collective.

    Args:
        comm: The communicator.
        region: The lowest and the highest corner of this rank's region.
        low: The lowest corner of each box.
        high: The highest corner of each box.

    Returns:
        The route, and the box that each of its rows stands for.
    """
    boxes = [
        np.flatnonzero(((high >= first) & (low <= last) & (first <= last)).all(axis=1))
        for first, last in comm.allgather(region)
    ]
    ranks = np.repeat(np.arange(comm.size), [len(chosen) for chosen in boxes])
    return Route(comm, ranks), np.concatenate(boxes)


def owners_of(indices: Array, rank_offsets: Array) -> tuple[Array, Array]:
    """The rank that owns each global index, and its local index on that rank."""
    ranks = np.searchsorted(rank_offsets, indices, side="right") - 1
    return ranks, indices - rank_offsets[ranks]


class Halo:
    """Keeps the ghost entries of flat arrays equal to their owners' entries, through a PetscSF.

    Args:
        comm: The communicator.
        size: The length of the arrays on this rank.
        ghosts: The positions of the ghost entries.
        ranks: The rank that owns each ghost.
        positions: The position of each ghost in its owner's array.
    """

    def __init__(self, comm: MPI.Comm, size: int, ghosts: Array, ranks: Array, positions: Array) -> None:
        self.comm = comm
        self.ghosts = ghosts
        self.neighbours = np.unique(ranks)
        self._forest = None
        if comm.size > 1:
            self._forest = PETSc.SF().create(comm)
            remote = np.column_stack([ranks, positions]).astype(PETSc.IntType)
            self._forest.setGraph(size, ghosts.astype(PETSc.IntType), remote.reshape(-1))

    @classmethod
    def of_blocks(
        cls, comm: MPI.Comm, size: int, ghosts: Array, ranks: Array, positions: Array, block: int
    ) -> Self:
        """A halo for flat arrays that have ``block`` entries for each of the ``size`` positions."""
        sizes = np.full(len(ghosts), block)
        ghosts, positions = ranges(ghosts * block, sizes), ranges(positions * block, sizes)
        return cls(comm, size * block, ghosts, np.repeat(ranks, block), positions)

    def forward(self, values: Array) -> None:
        """Copy each owner's entry to its ghosts. Collective."""
        if self._forest is not None:
            unit = _UNITS[values.dtype.name]
            self._forest.bcastBegin(unit, values, values, MPI.REPLACE)
            self._forest.bcastEnd(unit, values, values, MPI.REPLACE)

    def reverse(self, values: Array, operation: MPI.Op) -> None:
        """Combine the ghosts into their owner's entry. Collective."""
        if self._forest is not None:
            unit = _UNITS[values.dtype.name]
            self._forest.reduceBegin(unit, values, values, operation)
            self._forest.reduceEnd(unit, values, values, operation)


@contextlib.contextmanager
def serve_blocks(comm: MPI.Comm, arrays: dict[str, Array]) -> Iterator[None]:
    """Let rank 0 call `fetch_block` in the ``with`` body, while the other ranks answer. Collective."""
    while comm.rank and (request := comm.recv(source=0, tag=_BLOCK_TAG)):
        name, rows = request
        comm.send(arrays[name][rows], dest=0, tag=_BLOCK_TAG)
    try:
        yield
    finally:
        for rank in range(1, comm.size if comm.rank == 0 else 0):
            comm.send(None, dest=rank, tag=_BLOCK_TAG)


def fetch_block(comm: MPI.Comm, arrays: dict[str, Array], rank: int, name: str, rows: slice) -> Array:
    """Some rows of one rank's array, on rank 0."""
    if rank == 0:
        return arrays[name][rows]
    comm.send((name, rows), dest=rank, tag=_BLOCK_TAG)
    return comm.recv(source=rank, tag=_BLOCK_TAG)
