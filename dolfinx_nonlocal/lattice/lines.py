"""Lines: neighbouring particles along an axis of the lattice, whose sums near a wall are the same.

They occur wherever a wall is parallel to an axis. Their sums are done in lanes, like those of whole bonds.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.support.arrays import Array, offsets, ranges

#: Numbers of about one that round to the same multiple of this are the same, but for round-off.
GRAIN = 2.0**-34
# With fewer particles in lines than this, setting them up costs more than it saves.
_FEWEST = 2000
# The fewest particles in a line, and in all lines of a pattern together.
_SHORTEST, _RAREST = 6, 16


class Lines(NamedTuple):
    """The lines among some particles. Particles with the same sums share a *pattern*."""

    members: Array  #: Line by line, each particle's place among those that were searched.
    first: Array  #: Where each line's members start, then the total.
    pattern: Array  #: Of each line.
    axis: Array  #: Of each pattern's lines.
    example: Array  #: A member with each pattern.


class AxisKeys:
    """Numbers for the sites in a box. There is a set for each axis, which counts up along that axis."""

    def __init__(self, box: Array) -> None:
        self._low, self._sizes = box[0].astype(np.int64), (box[1] - box[0] + 2).astype(np.int64)
        x, y, z = self._sizes
        self._strides, self._count = np.array([[1, x, x * y], [y, 1, x * y], [z, z * x, 1]]), x * y * z

    def of(self, sites: Array, axis: Array) -> Array:
        """The key of each site, in the set of its own axis."""
        return axis * self._count + self.change(sites - self._low, axis)

    def change(self, steps: Array, axis: Array) -> Array:
        """What each step adds to a key of its own axis."""
        return np.einsum("...i,...i->...", steps, self._strides[axis])

    def sites(self, keys: Array) -> Array:
        """The inverse of `of`."""
        axis, keys = np.divmod(keys, self._count)
        return self._low + keys[:, None] // self._strides[axis] % self._sizes


def find_lines(sites: Array, kinds: Array) -> Lines | None:
    """The lines of the particles at some sites, if there are enough. Those of one kind have the same sums."""
    if len(sites) < _FEWEST:
        return None
    counts = np.bincount(kinds)
    common = np.flatnonzero(counts[kinds] >= _RAREST)
    keys = AxisKeys(np.array([sites.min(axis=0), sites.max(axis=0)]))

    def along(axis: Array) -> tuple[Array, Array]:
        places = keys.of(sites[common], axis)
        order = np.argsort(places, kind="stable")
        members = common[order]
        is_first = (np.diff(places[order], prepend=-2) != 1) | (np.diff(kinds[members], prepend=-1) != 0)
        return members, np.flatnonzero(is_first)

    # Each pattern takes the axis along which it makes the fewest lines.
    tries = (along(np.array(axis)) for axis in range(3))
    axes = np.argmin([np.bincount(kinds[m[starts]], minlength=len(counts)) for m, starts in tries], axis=0)
    members, starts = along(axes[kinds[common]])
    lengths = np.diff(starts, append=len(members))
    starts, lengths = starts[lengths >= _SHORTEST], lengths[lengths >= _SHORTEST]
    if lengths.sum() < _FEWEST:
        return None
    used, examples, pattern = np.unique(kinds[members[starts]], return_index=True, return_inverse=True)
    chosen = members[ranges(starts, lengths)].astype(np.int32)
    return Lines(chosen, offsets(lengths), pattern, axes[used], members[starts[examples]])
