"""The affine fits around particles that lie in lines."""

from typing import Any

import numpy as np

from dolfinx_nonlocal.lattice.lanes import WIDTH, load, store, zeros
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.line_copy import (
    BATCH,
    LineCopy,
    LineTable,
    Reads,
    Room,
    add_batch,
    fetch_next_batch,
)
from dolfinx_nonlocal.lattice.lines import Lines
from dolfinx_nonlocal.lattice.quads import aligned_zeros
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import inline, kernel


class FitLines:
    """The part of `Fits` that serves its lines. No call is collective.

    Args:
        layout: The particles.
        lines: The lines among the fits.
        sites: Those of all fits.
        shares: By pattern and stencil bond, how a fit's four numbers grow with the value at the far end.
        components: Of the fields that are fitted.
        room: For the copy of the field.
    """

    def __init__(
        self, layout: Layout, lines: Lines, sites: Array, shares: Array, components: int, room: Room
    ) -> None:
        shares = np.concatenate([shares, (np.eye(4)[0] - shares.sum(axis=1))[:, None]], axis=1)
        pattern, bond = np.nonzero(shares.any(axis=2))
        steps = np.vstack([layout.stencil.offsets, [0, 0, 0]])
        self._copy = LineCopy(layout, lines, sites, room, Reads(pattern, steps[bond], components))
        self._shares = shares[pattern, bond][np.argsort(self._copy.numbers[0])]
        self._batch, self._stride = aligned_zeros(4, BATCH), len(self._copy.slots[0])

    def evaluate(self, field: tuple[Array, ...], fits: Array) -> None:
        """As `Fits.evaluate`."""
        self._copy.read_field(field)
        _evaluate(self._copy.table, self._shares, len(field), self._stride, self._batch, fits)

    def spread(self, forces: Array, out: Array, ghosts: Array) -> None:
        """As `Fits.spread`."""
        self._copy.table.forces[:] = 0
        _spread(self._copy.table, self._shares, out.shape[1], self._stride, self._batch, forces)
        self._copy.hand_over_forces(out, ghosts)


@inline
def _added(sums: Any, shares: Array, read: int, value: Any) -> Any:
    return (
        sums[0] + shares[read, 0] * value,
        sums[1] + shares[read, 1] * value,
        sums[2] + shares[read, 2] * value,
        sums[3] + shares[read, 3] * value,
    )


@inline
def _combined(shares: Array, read: int, terms: Any) -> Any:
    return (
        shares[read, 0] * terms[0]
        + shares[read, 1] * terms[1]
        + shares[read, 2] * terms[2]
        + shares[read, 3] * terms[3]
    )


@inline
def _terms(batch: Array, at: int) -> Any:
    return load(batch, at), load(batch, at + BATCH), load(batch, at + 2 * BATCH), load(batch, at + 3 * BATCH)


@inline
def _reads(table: LineTable, line: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """A line's first read, its first entry of the table's starts, and their number."""
    first, count = table.first_start[line], table.first_start[line + 1] - table.first_start[line]
    return np.uint64(table.first_read[table.lines.pattern[line]]), np.uint64(first), np.uint64(count)


@kernel
def _evaluate(table: LineTable, shares: Array, size: int, stride: int, batch: Array, fits: Array) -> None:
    lines, starts, values = table.lines, table.starts, table.values
    for line in range(len(lines.pattern)):
        read, start, count = _reads(table, line)
        for first in range(lines.first[line], lines.first[line + 1], BATCH):
            for c in range(size):
                shift = c * stride + first - lines.first[line]
                low = high = zeros(), zeros(), zeros(), zeros()
                for k in range(count):
                    at = starts[start + k] + shift
                    fetch_next_batch(values, at)
                    low = _added(low, shares, read + k, load(values, at))
                    high = _added(high, shares, read + k, load(values, at + WIDTH))
                for term in range(4):
                    store(batch, term * BATCH, low[term])
                    store(batch, term * BATCH + WIDTH, high[term])
                for lane in range(min(BATCH, lines.first[line + 1] - first)):
                    for term in range(4):
                        fits[lines.members[first + lane], 4 * c + term] = batch[term, lane]


@kernel
def _spread(table: LineTable, shares: Array, size: int, stride: int, batch: Array, on_fits: Array) -> None:
    lines, starts, forces = table.lines, table.starts, table.forces
    for line in range(len(lines.pattern)):
        read, start, count = _reads(table, line)
        for first in range(lines.first[line], lines.first[line + 1], BATCH):
            members = min(BATCH, lines.first[line + 1] - first)
            batch[:] = 0
            for c in range(size):
                for lane in range(members):
                    for term in range(4):
                        batch[term, lane] = on_fits[lines.members[first + lane], 4 * c + term]
                shift, low, high = (
                    c * stride + first - lines.first[line],
                    _terms(batch, 0),
                    _terms(batch, WIDTH),
                )
                for k in range(count):
                    at = starts[start + k] + shift
                    add_batch(forces, at, _combined(shares, read + k, low), _combined(shares, read + k, high))
