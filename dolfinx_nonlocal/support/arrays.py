"""Array aliases and index arithmetic."""

import functools
from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
Vector = tuple[float, float, float]


def offsets(counts: npt.ArrayLike) -> Array:
    """Where each group starts when groups of these sizes are laid end to end, then the total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def ranges(starts: Array, counts: Array) -> Array:
    """The concatenation of ``arange(start, start + count)`` for each start and its count."""
    first = offsets(counts)
    result = np.repeat(starts - first[:-1], counts)
    result += np.arange(first[-1])
    return result


def in_3d(points: Array) -> Array:
    """Points with zeros for the coordinates that they lack."""
    result = np.zeros((*points.shape[:-1], 3), dtype=points.dtype)
    result[..., : points.shape[-1]] = points
    return result


def unit_vectors(vectors: Array) -> Array:
    """Vectors scaled to length one. A zero stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def grid(low: int, high: int, dim: int) -> Array:
    """All integer points of ``[low, high]^dim`` as rows of three, with x varying fastest."""
    points = np.indices((high - low + 1,) * dim).reshape(dim, -1).T[:, ::-1] + low
    return in_3d(points)


def scrambled(numbers: Array) -> Array:
    """A hash of 64 random-looking bits for each integer: the mixing step of SplitMix64."""
    bits = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits


def kinds_of(signatures: Array) -> tuple[Array, Array]:
    """The first entry with each signature, in ascending order, and each entry's place among those."""
    _, firsts, kind = np.unique(signatures, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order).astype(np.int32)[kind]


def in_all(flags: Array) -> Array:
    """``flags.all(axis=1)``, which NumPy is ten times slower at for a few columns."""
    return functools.reduce(np.logical_and, flags.T)
