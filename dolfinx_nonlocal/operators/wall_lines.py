"""The forces of the walls on the particles that lie in lines. `add_wall_forces` gives those on the others.

A pattern's free springs are summed to one stiffness matrix. Its q and its held wall bonds remain as rows.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.lattice.lanes import WIDTH, load, store, zeros
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.line_copy import BATCH, LineTable, Room, add_batch, fetch_next_batch, hand_over
from dolfinx_nonlocal.lattice.lines import Lines
from dolfinx_nonlocal.lattice.quads import aligned_zeros
from dolfinx_nonlocal.lattice.wall_bonds import WallBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.moduli import Modulus
from dolfinx_nonlocal.operators.wall_kernels import Rim
from dolfinx_nonlocal.operators.wall_patterns import ROUND_OFF, Springs, springs_of
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import inline, kernel


class _Sums(NamedTuple):
    """Compressed rows, whose columns are places in `_Patterns.batch`."""

    first: Array
    place: Array
    value: Array


class _Patterns(NamedTuple):
    """The matrices of all patterns. A pattern's rows are its held wall bonds, and then the rest of its q."""

    first_column: Array  #: Where each pattern's columns start, then the total.
    read: Array  #: For each column, the number of its read within the pattern.
    shift: Array  #: For each column, how far its number lies from the read's first.
    first_row: Array  #: Where each pattern's rows start, then the total.
    stiffness: Array  #: Of each row.
    share: Array  #: What a unit of each row adds to q.
    extensions: _Sums  #: The rows, from the columns.
    forces: _Sums  #: The forces on the columns, from the columns and the rows' tensions.
    batch: Array  #: Room for a batch of one pattern's columns, and then of its rows.


class WallLines:
    """The lines of one rank's rim. They serve the particles that `Rim.in_line` flags. No call is collective.

    Args:
        layout: The particles.
        law: The model's bonds.
        bonds: The wall bonds.
        rim: Their particles.
        lines: The lines among those.
        size: The number of components of the unknown.
        room: For the copy of the field and its fits.
    """

    def __init__(
        self, layout: Layout, law: BondLaw, bonds: WallBonds, rim: Rim, lines: Lines, size: int, room: Room
    ) -> None:
        self._beta, self._rim, self._slots = law.beta, rim, layout.slots[bonds.rim]
        springs, self._copy = springs_of(layout, law, bonds, rim, lines, size, room)
        self._patterns = _summed(springs, self._copy.first_read, self._copy.strides)
        self._fits = rim.fit_of[self._copy.slots[1]].astype(np.uint32)
        rim.in_line[lines.members] = True

    def add_forces(
        self,
        field: tuple[Array, ...],
        fits: Array,
        imposed: Array,
        pressure: Array,
        on_fits: Array,
        out: Array,
        ghosts: Array,
    ) -> None:
        """As `add_wall_forces`, without a thermal extension."""
        copy = self._copy
        copy.read_field(field)
        _read_fits(fits, self._fits, copy.part(copy.table.values, 1))
        copy.table.forces[:] = 0
        _add_forces(copy.table, self._patterns, self._beta, self._rim, self._slots, imposed, pressure)
        copy.hand_over_forces(out, ghosts)
        hand_over(copy.part(copy.table.forces, 1), self._fits, on_fits, on_fits)


def _summed(springs: Springs, first_read: Array, strides: Array) -> _Patterns:
    count, held, free = len(first_read) - 1, np.flatnonzero(springs.is_held), np.flatnonzero(~springs.is_held)
    of_free, stiffness = springs.extensions[free], scipy.sparse.diags_array(springs.stiffness[free])
    shares = scipy.sparse.csr_array(
        (springs.share[free], (springs.pattern[free], np.arange(len(free)))), (count, len(free))
    )
    pattern = np.append(springs.pattern[held], np.arange(count))
    order = np.argsort(pattern, kind="stable")
    rows = scipy.sparse.vstack([springs.extensions[held], _product(shares, of_free)], format="csr")[order]
    forces = scipy.sparse.hstack([_product(of_free.T @ stiffness, of_free), rows.T], format="csr")

    first_column = np.searchsorted(springs.read, first_read)
    first_row, columns = np.searchsorted(pattern[order], np.arange(count + 1)), np.diff(first_column)
    places = np.arange(forces.shape[1]) - np.append(
        np.repeat(first_column[:-1], columns), (first_column[-1] + first_row[:-1] - columns)[pattern[order]]
    )
    return _Patterns(
        first_column,
        (springs.read - np.repeat(first_read[:-1], columns)).astype(np.uint32),
        springs.number * strides[springs.read],
        first_row,
        np.append(springs.stiffness[held], np.zeros(count))[order],
        np.append(springs.share[held], np.ones(count))[order],
        _compressed(rows, places),
        _compressed(forces, places),
        aligned_zeros(places.max() + 1, BATCH),
    )


def _compressed(matrix: Any, places: Array) -> _Sums:
    columns = BATCH * places[matrix.indices].astype(np.uint32)
    return _Sums(matrix.indptr.astype(np.uint64), columns, matrix.data)


def _product(left: Any, right: Any) -> Any:
    """The product of two sparse matrices, without the entries that symmetry cancels."""
    product = left @ right
    return product.multiply(abs(product) > ROUND_OFF * (abs(left) @ abs(right))).tocsr()


@kernel
def _read_fits(fits: Array, chosen: Array, copy: Array) -> None:
    for i in range(np.uint64(len(chosen))):
        for term in range(np.uint64(len(copy))):
            copy[term, i] = fits[chosen[i], term]


@inline
def _sum(sums: _Sums, row: int, batch: Array) -> tuple[Any, Any]:
    low, high = zeros(), zeros()
    for k in range(sums.first[np.uint64(row)], sums.first[np.uint64(row + 1)]):
        low += sums.value[k] * load(batch, sums.place[k])
        high += sums.value[k] * load(batch, sums.place[k] + WIDTH)
    return low, high


@inline
def _in_copy(table: LineTable, patterns: _Patterns, line: int, column: int) -> int:
    start = np.uint64(table.first_start[np.uint64(line)]) + patterns.read[np.uint64(column)]
    return table.starts[start] + patterns.shift[np.uint64(column)]


@kernel
def _add_forces(
    table: LineTable,
    patterns: _Patterns,
    beta: Modulus,
    rim: Rim,
    slots: Array,
    imposed: Array,
    pressure: Array,
) -> None:
    lines, batch = table.lines, patterns.batch
    # By lane: one if it counts, and its q, which becomes its pressure.
    counts, q = np.zeros(BATCH), np.zeros(BATCH)
    for line in range(len(lines.pattern)):
        pattern = lines.pattern[line]
        column, row = patterns.first_column[pattern], patterns.first_row[pattern]
        columns, rows = patterns.first_column[pattern + 1] - column, patterns.first_row[pattern + 1] - row
        for first in range(lines.first[line], lines.first[line + 1], BATCH):
            along, members = first - lines.first[line], min(BATCH, lines.first[line + 1] - first)
            for j in range(columns):
                at = _in_copy(table, patterns, line, column + j) + along
                fetch_next_batch(table.values, at)
                store(batch, BATCH * j, load(table.values, at))
                store(batch, BATCH * j + WIDTH, load(table.values, at + WIDTH))
            for j in range(rows):
                low, high = _sum(patterns.extensions, row + j, batch)
                store(batch, BATCH * (columns + j), low)
                store(batch, BATCH * (columns + j) + WIDTH, high)
            for lane in range(members if len(imposed) and rows > 1 else 0):
                held = rim.first_held[lines.members[first + lane]]
                for j in range(rows - 1):
                    batch[np.uint64(columns + j), lane] += imposed[np.uint64(held + j)]

            for half in range(0, BATCH, WIDTH):
                total = zeros()
                for j in range(rows):
                    total += patterns.share[row + j] * load(batch, BATCH * (columns + j) + half)
                store(q, half, total)
            for lane in range(BATCH):
                p = lines.members[first + min(lane, members - 1)]
                counts[lane], own = lane < members and rim.in_line[p], 0.0
                if len(pressure) and counts[lane]:
                    own = (pressure[slots[p]] + beta.values[slots[p] * beta.step] * q[lane]) / rim.volume[p]
                    pressure[slots[p]] = own
                q[lane] = own
            for half in range(0, BATCH, WIDTH):
                for j in range(rows):
                    at = BATCH * (columns + j) + half
                    spring = patterns.stiffness[row + j] * load(batch, at)
                    store(batch, at, spring + patterns.share[row + j] * load(q, half))

            for lane in range(members if len(imposed) and rows > 1 else 0):
                held = rim.first_held[lines.members[first + lane]]
                for j in range(rows - 1 if counts[lane] else 0):
                    imposed[np.uint64(held + j)] = batch[np.uint64(columns + j), lane]
            for j in range(columns):
                low, high = _sum(patterns.forces, column + j, batch)
                at = _in_copy(table, patterns, line, column + j) + along
                add_batch(table.forces, at, load(counts, 0) * low, load(counts, WIDTH) * high)
