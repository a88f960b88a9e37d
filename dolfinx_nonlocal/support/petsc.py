"""The lifetime of PETSc objects, and small changes to matrices."""

import weakref
from typing import Any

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
