"""A parallel matrix from each rank's share of it, and small changes to one."""

from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfinx_nonlocal.support.arrays import Array, ranges
from dolfinx_nonlocal.support.collective import rank_offsets
from dolfinx_nonlocal.support.exchange import Route, owners_of


def sum_matrices(comm: MPI.Comm, local: Any, nodes: Array, owned: int, block: int) -> PETSc.Mat:
    """Add up one square SciPy matrix from each rank, into an AIJ matrix. Collective.

    Args:
        comm: The communicator.
        local: This rank's share, with ``block`` rows for each of its nodes.
        nodes: The global index of each of its nodes. Its own nodes stand together, in order.
        owned: How many nodes this rank owns.
        block: The unknowns at a node.
    """
    local = local.tocsr()
    if comm.size > 1:
        first = rank_offsets(comm, owned * block)
        unknowns = ranges(nodes * block, np.full(len(nodes), block)).astype(PETSc.IntType)
        local = scipy.sparse.csr_array(
            (local.data, unknowns[local.indices], local.indptr), shape=(len(unknowns), first[-1])
        )
        ranks, there = owners_of(unknowns, first)
        foreign = np.flatnonzero(ranks != comm.rank)
        sent = local[foreign].tocoo()
        route = Route(comm, ranks[foreign][sent.row])
        local = local[ranks == comm.rank].tocoo()
        rows = np.concatenate([local.row, route.send(there[foreign][sent.row].astype(PETSc.IntType))])
        columns = np.concatenate([local.col, route.send(sent.col.astype(PETSc.IntType))])
        values = np.concatenate([local.data, route.send(sent.data)])
        # SciPy's sum would drop the entries that cancel, and round-off may spare their mirror images. PETSc's
        # ordering for a factorisation would never end on such a pattern.
        local = scipy.sparse.csr_array((values, (rows, columns)), shape=(owned * block, first[-1]))
        del rows, columns, values
    local.sort_indices()
    size = (owned * block, None)
    starts = local.indptr.astype(PETSc.IntType, copy=False)
    columns = local.indices.astype(PETSc.IntType, copy=False)
    return PETSc.Mat().createAIJ((size, size), bsize=block, csr=(starts, columns, local.data), comm=comm)


def add_to_diagonal(matrix: PETSc.Mat, rows: Array, amount: Array | float) -> None:
    """Add a number to the diagonal in some of this rank's rows. Collective."""
    diagonal = matrix.getDiagonal()
    diagonal.array[rows] += amount
    matrix.setDiagonal(diagonal)
    diagonal.destroy()


def constrain_rows(matrix: PETSc.Mat, fixed: Array, diagonal: float) -> None:
    """Replace the rows and columns of the flagged unknowns by a diagonal entry. Collective."""
    rows = np.flatnonzero(fixed) + matrix.getOwnershipRange()[0]
    matrix.zeroRowsColumns(rows.astype(PETSc.IntType), diagonal)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)


def constrain_directions(matrix: PETSc.Mat, nodes: Array, free: Array) -> PETSc.Mat:
    """``P A P + I - P`` for the projectors ``free`` at some own nodes. It destroys A. Collective."""
    block, comm = matrix.getBlockSize(), matrix.comm.tompi4py()
    owned = matrix.getLocalSize()[0] // block
    numbers = matrix.getOwnershipRange()[0] // block + np.arange(owned)
    blocks = np.tile(np.eye(block), (owned, 1, 1))
    blocks[nodes] = free

    def block_diagonal(data: Array) -> PETSc.Mat:
        pattern = np.arange(owned), np.arange(owned + 1)
        local = scipy.sparse.bsr_array((data, *pattern), shape=(owned * block,) * 2)
        return sum_matrices(comm, local, numbers, owned, block)

    projector, rest = block_diagonal(blocks), block_diagonal(np.eye(block) - blocks)
    result = matrix.ptap(projector)
    result.axpy(1.0, rest)
    result.setBlockSize(block)
    for used in (matrix, projector, rest):
        used.destroy()
    return result
