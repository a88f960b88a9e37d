"""The lifetime of PETSc objects, and parallel matrices from each rank's share."""

import weakref
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_nonlocal.support.arrays import Array


class _Prompt:
    """Releases a PETSc object with its last reference, for those that users may keep. See `owned_by`."""

    def __del__(self: Any) -> None:
        if self and not PETSc.Sys.isFinalized():
            self.destroy()


class Mat(_Prompt, PETSc.Mat):
    """A ``PETSc.Mat`` that needs no ``destroy``."""


class Vec(_Prompt, PETSc.Vec):
    """A ``PETSc.Vec`` that needs no ``destroy``."""


class KSP(_Prompt, PETSc.KSP):
    """A ``PETSc.KSP`` that needs no ``destroy``."""


def owned_by(holder: object, petsc_object: Any) -> Any:
    """Release a PETSc object with its holder.

    In parallel, petsc4py only queues dropped objects, and the queue keeps their communicator.
    """
    weakref.finalize(holder, petsc_object.destroy).atexit = False
    return petsc_object


def sum_matrices(comm: MPI.Comm, local: Any, nodes: Array, owned: int, block: int) -> PETSc.Mat:
    """Add up one square SciPy matrix from each rank, into an AIJ matrix. Collective.

    Args:
        comm: The communicator.
        local: This rank's share, with ``block`` rows for each of its nodes.
        nodes: The global index of each of its nodes.
        owned: How many nodes this rank owns.
        block: The unknowns at a node.
    """
    local = local.tocsr()
    local.sort_indices()
    csr = (
        local.indptr.astype(PETSc.IntType, copy=False),
        local.indices.astype(PETSc.IntType, copy=False),
        local.data,
    )
    share = Mat().createAIJ(local.shape, bsize=block, csr=csr, comm=PETSc.COMM_SELF)
    if comm.size == 1 and np.array_equal(nodes, np.arange(owned)):
        return share
    numbering = PETSc.LGMap().create(nodes.astype(PETSc.IntType), bsize=block, comm=comm)
    size = (owned * block, None)
    unassembled = PETSc.Mat().createIS((size, size), block, numbering, numbering, comm=comm)
    unassembled.setISLocalMat(share)
    unassembled.assemble()
    matrix = unassembled.convert("aij", Mat())
    for part in (unassembled, numbering, share):
        part.destroy()
    return matrix


def add_to_diagonal(matrix: PETSc.Mat, rows: Array, amount: float) -> None:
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
