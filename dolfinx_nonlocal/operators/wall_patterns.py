"""The wall bonds that the particles of a line share, as small sparse matrices."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.lattice.layout import Layout, RunTable, neighbour_slot
from dolfinx_nonlocal.lattice.line_copy import LineCopy, Reads
from dolfinx_nonlocal.lattice.lines import GRAIN, Lines, find_lines, may_have_lines
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST, BondList, WallBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.moduli import harmonic_mean
from dolfinx_nonlocal.operators.wall_kernels import Rim
from dolfinx_nonlocal.support.arrays import Array, ranges
from dolfinx_nonlocal.support.jit import inline, kernel

#: A number below this share of its scale is taken as zero, which halves the entries of the matrices.
ROUND_OFF = 2e-13


class Springs(NamedTuple):
    """What the example of each pattern has on its walls. Each extension is a row of a matrix."""

    extensions: scipy.sparse.csr_array
    read: Array  #: For each column, its read in the `LineCopy`.
    number: Array  #: For each column, which of the numbers at that site it is.
    pattern: Array  #: Of each row.
    stiffness: Array
    share: Array  #: What a unit extension adds to the particle's q.
    is_held: Array


def lines_of_rim(layout: Layout, law: BondLaw, bonds: WallBonds, rim: Rim) -> Lines | None:
    """The lines of particles with the same wall bonds, anchors and material. Not collective."""
    if not may_have_lines(len(bonds.rim)):
        return None
    signatures = np.zeros(len(bonds.rim), dtype=np.uint64)
    unit = _leak_unit(layout, law)
    _sign(layout.table, law.modulus.values.view(np.int64), law.modulus.step, bonds, rim, unit, signatures)
    return find_lines(rim.site, signatures)


def springs_of(
    layout: Layout, law: BondLaw, bonds: WallBonds, rim: Rim, lines: Lines, size: int
) -> tuple[Springs, LineCopy]:
    """The springs of the patterns, and room for what they read: a field of some size, and its fits."""
    example, steps, modulus = lines.example, layout.stencil.offsets, law.modulus
    own = modulus.values[layout.slots[bonds.rim[example]] * modulus.step]

    def steps_to(fits: Array, pattern: Array) -> Array:
        """To some anchors. The last fit has no anchor, and nothing is read of it."""
        is_real = fits[:, None] < len(rim.centres) - 1
        return (rim.centres[fits, 1:].astype(np.int64) - rim.site[example[pattern]]) * is_real

    k, of_ending = _bonds_of(bonds.ending, example)
    bond, t, scale = bonds.ending.bond[k], bonds.t[k], bonds.ending.scale[k].astype(np.float64)
    direction, to_anchor = law.direction[bond], steps_to(rim.fit[k], of_ending)
    free = np.einsum("nij,nj->ni", bonds.projectors[bonds.hold[k]], direction)[:, :size]
    end = np.column_stack([np.ones(len(k)), t[:, None] * steps[bond] - to_anchor])
    end *= np.abs(end) > ROUND_OFF
    stiffness = [scale * own[of_ending] * law.stiffness[bond] / np.maximum(t, SHORTEST)]
    share = [2 * scale * np.sqrt(own[of_ending]) * law.dilatation[bond]]

    j, of_beside = _bonds_of(bonds.beside, example)
    other, scale = bonds.beside.bond[j], bonds.beside.scale[j].astype(np.float64)
    far = layout.neighbour_slots(bonds.rim[example[of_beside]], other)
    shared = harmonic_mean.py_func(own[of_beside], modulus.values[far * modulus.step])
    stiffness.append(scale * shared * law.stiffness[other] / 2)
    share.append(scale * np.sqrt(shared) * law.dilatation[other])

    # The shear that is left out of q is one more row, without a stiffness.
    each, leak = np.arange(len(example)), np.zeros((len(example), size, 4))
    if len(rim.leak):
        leak[:, :, 1 : 1 + size] = -rim.leak[example]
        leak *= np.abs(leak) > ROUND_OFF * _leak_unit(layout, law)
    stiffness.append(0 * own)
    share.append(np.sqrt(own))

    pattern = np.concatenate([of_ending, of_beside, each])
    ending, beside, shear = np.split(np.arange(len(pattern)), [len(k), len(k) + len(j)])
    on_field = (
        np.concatenate([ending, beside, beside]),
        np.concatenate([0 * steps[bond], 0 * steps[other], steps[other]]),
        np.concatenate([-direction, -law.direction[other], law.direction[other]])[:, :size],
    )
    on_fits = (
        np.concatenate([ending, shear]),
        np.concatenate([to_anchor, steps_to(rim.nearest[example], each)]),
        np.concatenate([free[:, :, None] * end[:, None], leak]).reshape(-1, 4 * size),
    )
    matrix, read, number, copy = _matrix(layout, lines, rim.site, pattern, on_field, on_fits)
    is_held = np.append(bonds.hold[k] != 0, np.zeros(len(j) + len(each), dtype=bool))
    return Springs(matrix, read, number, pattern, np.hstack(stiffness), np.hstack(share), is_held), copy


def _matrix(
    layout: Layout, lines: Lines, sites: Array, pattern: Array, *sources: tuple[Array, Array, Array]
) -> tuple[scipy.sparse.csr_array, Array, Array, LineCopy]:
    """A matrix and what its columns are, from rows, their steps to a site and the factors on its numbers."""
    sources = tuple(_without_zeros(*each) for each in sources)
    copy = LineCopy(
        layout, lines, sites, *(Reads(pattern[row], step, f.shape[1]) for row, step, f in sources)
    )
    widest, rows, codes, values = max(factors.shape[1] for *_, factors in sources), [], [], []
    for (row, _, factors), reads in zip(sources, copy.numbers, strict=True):
        entry, number = np.nonzero(factors)
        rows.append(row[entry])
        codes.append(reads[entry] * widest + number)
        values.append(factors[entry, number])
    columns, column = np.unique(np.hstack(codes), return_inverse=True)
    matrix = scipy.sparse.csr_array(
        (np.hstack(values), (np.hstack(rows), column)), (len(pattern), len(columns))
    )
    return matrix, *np.divmod(columns, widest), copy


def _leak_unit(layout: Layout, law: BondLaw) -> float:
    return float(law.dilatation[0] / layout.stencil.weights[0])


def _without_zeros(rows: Array, steps: Array, factors: Array) -> tuple[Array, Array, Array]:
    used = factors.any(axis=1)
    return rows[used], steps[used], factors[used]


def _bonds_of(bonds: BondList, places: Array) -> tuple[Array, Array]:
    """The bonds of some particles of the rim, and the number of each one's particle among those."""
    counts = bonds.first[places + 1] - bonds.first[places]
    return ranges(bonds.first[places], counts), np.repeat(np.arange(len(places)), counts)


@inline
def _mixed(bits: np.uint64, number: int) -> np.uint64:
    bits = (bits ^ np.uint64(number)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
    return bits ^ (bits >> np.uint64(29))


@inline
def _grains(number: float) -> int:
    return math.floor(number / GRAIN + 0.5)


@inline
def _step_code(rim: Rim, p: int, fit: int) -> int:
    code = 0
    for axis in range(3 if fit < len(rim.centres) - 1 else 0):
        code = (code << 16) + int(rim.centres[fit, 1 + axis]) - rim.site[p, axis] + 2**15
    return code


@kernel
def _sign(
    table: RunTable, modulus: Array, stride: int, bonds: WallBonds, rim: Rim, unit: float, signatures: Array
) -> None:
    """Hash all that `springs_of` takes from the example of a pattern."""
    ending, beside = bonds.ending, bonds.beside
    for p in range(len(bonds.rim)):
        run, along = rim.place[p, 0], rim.place[p, 1]
        bits = _mixed(np.uint64(0), modulus[(table.slot[run] + along) * stride])
        for k in range(ending.first[p], ending.first[p + 1]):
            bits = _mixed(_mixed(bits, ending.bond[k] + (np.int64(bonds.hold[k]) << 16)), _grains(bonds.t[k]))
            bits = _mixed(_mixed(bits, _grains(ending.scale[k])), _step_code(rim, p, rim.fit[k]))
        for k in range(beside.first[p], beside.first[p + 1]):
            other = np.int64(neighbour_slot(table, run, along, beside.bond[k]))
            bits = _mixed(_mixed(bits, beside.bond[k]), _grains(beside.scale[k]))
            bits = _mixed(bits, modulus[other * stride])
        for c in range(rim.leak.shape[1] if len(rim.leak) else 0):
            for axis in range(rim.leak.shape[2]):
                bits = _mixed(bits, _grains(rim.leak[p, c, axis] / unit))
        signatures[p] = _mixed(bits, _step_code(rim, p, rim.nearest[p]) if len(rim.leak) else 0)
