"""Agreement between ranks: on errors, and on sums and extremes."""

import contextlib
import pickle
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np
import numpy.typing as npt

from dolfinx_nonlocal.support.arrays import Array, offsets


@contextlib.contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the error of the lowest rank on which the block fails.

    The block itself must not communicate.
    """
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = int(smallest(comm, comm.size if failure is None else comm.rank))
    if first == comm.size:
        return
    shared = comm.bcast(_portable(failure) if comm.rank == first else None, root=first)
    try:
        raise failure if failure is not None and comm.rank == first else shared
    finally:
        # The traceback holds this frame; a cycle would free PETSc objects at a random time.
        del failure, shared


def _portable(error: Exception | None) -> Exception:
    """A copy of an error that can be sent to another rank, or a stand-in if it cannot be pickled."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def _reduce(comm: MPI.Comm, value: npt.ArrayLike, operation: MPI.Op) -> Any:
    result = np.array(value, order="C")
    if result.dtype == bool:
        result = result.astype(np.int64)
    comm.Allreduce(MPI.IN_PLACE, result.reshape(-1), operation)
    return result if result.ndim else result.item()


def total(comm: MPI.Comm, value: npt.ArrayLike) -> Any:
    """The sum over ranks, entry by entry."""
    return _reduce(comm, value, MPI.SUM)


def largest(comm: MPI.Comm, value: npt.ArrayLike) -> Any:
    """The maximum over ranks, entry by entry."""
    return _reduce(comm, value, MPI.MAX)


def smallest(comm: MPI.Comm, value: npt.ArrayLike) -> Any:
    """The minimum over ranks, entry by entry."""
    return _reduce(comm, value, MPI.MIN)


def extremes(comm: MPI.Comm, values: Array) -> tuple[Any, Any]:
    """The least and the greatest of some reals on all ranks, column by column. A rank may have no rows."""
    low, high = values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)
    return smallest(comm, low), largest(comm, high)


def distinct(comm: MPI.Comm, values: Array) -> list[int]:
    """The integers that any rank has, in rising order."""
    return sorted(set().union(*comm.allgather(np.unique(values).tolist())))


def count(comm: MPI.Comm, flags: npt.ArrayLike) -> int:
    """How many flags are set on all ranks."""
    return int(total(comm, np.count_nonzero(flags)))


def dot(comm: MPI.Comm, a: Array, b: Array) -> float:
    """The inner product of two distributed arrays."""
    return float(total(comm, np.einsum("i,i", a.reshape(-1), b.reshape(-1))))


def norm(comm: MPI.Comm, values: Array) -> float:
    """The Euclidean norm of a distributed array."""
    return dot(comm, values, values) ** 0.5


def variation(comm: MPI.Comm, values: Array) -> float:
    """The Euclidean norm of a distributed array, once the mean of its rows is subtracted."""
    rows = max(total(comm, len(values)), 1)
    return norm(comm, values - total(comm, values.sum(axis=0)) / rows)


def rank_offsets(comm: MPI.Comm, size: int) -> Array:
    """The first global index of each rank, then the total."""
    return offsets(comm.allgather(int(size)))


def gathered(comm: MPI.Comm, *arrays: Array) -> list[Array]:
    """Each of some arrays, with the rows of all ranks in turn."""
    return [np.concatenate(shares) for shares in zip(*comm.allgather(arrays), strict=True)]
