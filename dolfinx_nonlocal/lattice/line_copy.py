"""A copy of the numbers that some lines read, in which neighbours along any line lie side by side."""

import functools
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.lanes import WIDTH, load, prefetch, store
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.lines import AxisKeys, Lines
from dolfinx_nonlocal.lattice.runs import keys_of, positions, union
from dolfinx_nonlocal.support.arrays import Array, offsets, ranges
from dolfinx_nonlocal.support.jit import inline, kernel

#: The particles of a line that are taken together. With one set of lanes, each sum would wait for itself.
BATCH = 2 * WIDTH


class Reads(NamedTuple):
    """Where the patterns read one source, such as a field. A read may be listed more than once."""

    pattern: Array
    step: Array  #: From the particle to the site that it reads.
    width: int  #: How many numbers the source has at a site.


class LineTable(NamedTuple):
    """The arrays with which a kernel walks the lines."""

    lines: Lines
    first_read: Array  #: Where each pattern's distinct reads start, then the total.
    first_start: Array  #: Where each line's entries of ``starts`` begin.
    starts: Array  #: By line and read, the place in the copy of the first number that its first member reads.
    values: Array  #: The copy.
    forces: Array  #: The forces on those numbers.


class Room:
    """Memory that several copies use by turns. All of them are made before any is used."""

    size = 0

    @functools.cached_property
    def array(self) -> Array:
        """The memory."""
        return np.zeros(self.size)


class LineCopy:
    """The copy for some lines. No call is collective.

    Args:
        layout: The particles.
        lines: The lines.
        sites: Those of the particles among which the lines were found.
        room: Where the copy lies. It holds nothing from one use to the next.
        sources: What is read of each source. The first is a field in slots.

    Attributes:
        numbers: For each source, the number of each listed read among all distinct ones.
        strides: For each distinct read, how far apart its numbers lie in the copy.
        slots: For each source, the slots that are copied.
        first_read: Where each pattern's distinct reads start, then the total.
    """

    def __init__(self, layout: Layout, lines: Lines, sites: Array, room: Room, *sources: Reads) -> None:
        reach, lengths = layout.stencil.reach, np.diff(lines.first)
        keys, shape = AxisKeys(layout.around(reach)), (len(lines.axis), len(sources), *[2 * reach + 1] * 3)
        codes = [
            np.ravel_multi_index((each.pattern, number, *(each.step + reach).T), shape)
            for number, each in enumerate(sources)
        ]
        distinct = np.unique(np.concatenate(codes))
        self.numbers = [np.searchsorted(distinct, each) for each in codes]
        pattern, source, *step = np.unravel_index(distinct, shape)
        first_read = np.searchsorted(pattern, np.arange(len(lines.axis) + 1))

        counts = np.diff(first_read)[lines.pattern]
        read = ranges(first_read[lines.pattern], counts)
        starts = np.repeat(keys.of(sites[lines.members[lines.first[:-1]]], lines.axis[lines.pattern]), counts)
        starts += keys.change(np.column_stack(step) - reach, lines.axis[pattern])[read]
        stops, self.slots, bounds = starts + np.repeat(lengths, counts), [], [0]
        for number, each in enumerate(sources):
            mine = source[read] == number
            runs = union(starts[mine], stops[mine])
            starts[mine] = bounds[-1] + positions(runs, starts[mine])
            slots = positions(layout.storage, keys.sites(keys_of(runs)) @ layout.strides)
            self.slots.append(slots.astype(np.uint32))
            bounds.append(bounds[-1] + each.width * len(slots))
        self.strides = np.array([len(each) for each in self.slots])[source]

        self.first_read, self._walk = first_read, (lines, first_read, offsets(counts), starts)
        self._room, self._bounds, self._widths = room, bounds, [each.width for each in sources]
        self._length = bounds[-1] + BATCH  # The last batch of a line reaches past its end.
        room.size = max(room.size, 2 * self._length)
        self._particles = layout.index[self.slots[0]].astype(np.uint32)

    @functools.cached_property
    def table(self) -> LineTable:
        """The arrays for a kernel."""
        return LineTable(*self._walk, *self._room.array[: 2 * self._length].reshape(2, -1))

    def part(self, flat: Array, source: int) -> Array:
        """One source's part of the values or the forces, with a row for each of its numbers."""
        return flat[self._bounds[source] : self._bounds[source + 1]].reshape(self._widths[source], -1)

    def read_field(self, field: tuple[Array, ...]) -> None:
        """Copy the first source."""
        _read(field, self.slots[0], self.part(self.table.values, 0))
        self.table.values[-BATCH:] = 0

    def hand_over_forces(self, out: Array, ghosts: Array) -> None:
        """Add the forces on the first source to the rows of the own particles and ghosts."""
        hand_over(self.part(self.table.forces, 0), self._particles, out, ghosts)


@kernel
def _read(field: tuple[Array, ...], slots: Array, copy: Array) -> None:
    for i in range(np.uint64(len(slots))):
        for c in range(len(field)):
            copy[c, i] = field[c][slots[i]]


@kernel
def hand_over(forces: Array, rows: Array, out: Array, ghosts: Array) -> None:
    """Add each column of forces to a row of ``out``, or past those of ``ghosts``."""
    own = np.uint64(len(out))
    for i in range(np.uint64(len(rows))):
        row = np.uint64(rows[i])
        for c in range(np.uint64(len(forces))):
            if row < own:
                out[row, c] += forces[c, i]
            else:
                ghosts[row - own, c] += forces[c, i]


@inline
def fetch_next_batch(copy: Array, at: int) -> None:
    """Start to read the batch after one. The processor cannot follow a line's many streams by itself."""
    prefetch(copy, at + BATCH + WIDTH)
    prefetch(copy, at + 2 * BATCH)


@inline
def add_batch(forces: Array, at: int, low: Any, high: Any) -> None:
    """Add two sets of lanes to the forces of a batch."""
    fetch_next_batch(forces, at)
    store(forces, at, load(forces, at) + low)
    store(forces, at + WIDTH, load(forces, at + WIDTH) + high)
