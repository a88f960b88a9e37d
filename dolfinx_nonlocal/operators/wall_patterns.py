"""The wall bonds that the particles of a line share, as small sparse matrices."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.line_copy import LineCopy, Reads, Room
from dolfinx_nonlocal.lattice.lines import Lines
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST, WallBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.moduli import harmonic_mean
from dolfinx_nonlocal.operators.wall_kernels import Rim
from dolfinx_nonlocal.support.arrays import Array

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


def springs_of(
    layout: Layout, law: BondLaw, bonds: WallBonds, rim: Rim, lines: Lines, size: int, room: Room
) -> tuple[Springs, LineCopy]:
    """The springs of the patterns, and a copy of what they read: a field of some size, and its fits."""
    example, steps, modulus = lines.example, layout.stencil.offsets, law.modulus
    own = modulus.values[layout.slots[bonds.rim[example]] * modulus.step]
    kind, to_anchors = bonds.kind[example], rim.steps[:, 1:].astype(np.int64)

    of_ending, k = bonds.ending.entries(kind)
    bond, t, scale = bonds.ending.bond[k], bonds.t[k], bonds.ending.scale[k].astype(np.float64)
    direction, to_anchor = law.direction[bond], to_anchors[rim.anchor[k]]
    free = np.einsum("nij,nj->ni", bonds.projectors[bonds.hold[k]], direction)[:, :size]
    end = np.column_stack([np.ones(len(k)), t[:, None] * steps[bond] - to_anchor])
    end *= np.abs(end) > ROUND_OFF
    stiffness = [scale * own[of_ending] * law.stiffness[bond] / np.maximum(t, SHORTEST)]
    share = [2 * scale * np.sqrt(own[of_ending]) * law.dilatation[bond]]

    of_beside, j = bonds.beside.entries(kind)
    other, scale = bonds.beside.bond[j], bonds.beside.scale[j].astype(np.float64)
    far = layout.neighbour_slots(bonds.rim[example[of_beside]], other)
    shared = harmonic_mean.py_func(own[of_beside], modulus.values[far * modulus.step])
    stiffness.append(scale * shared * law.stiffness[other] / 2)
    share.append(scale * np.sqrt(shared) * law.dilatation[other])

    # The shear that is left out of q is one more row, without a stiffness.
    each, leak = np.arange(len(example)), np.zeros((len(example), size, 4))
    if len(rim.leak):
        leak[:, :, 1 : 1 + size] = -rim.leak[kind]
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
        np.concatenate([to_anchor, to_anchors[rim.nearest[kind]]]),
        np.concatenate([free[:, :, None] * end[:, None], leak]).reshape(-1, 4 * size),
    )
    matrix, read, number, copy = _matrix(layout, lines, rim.site, room, pattern, on_field, on_fits)
    is_held = np.append(bonds.hold[k] != 0, np.zeros(len(j) + len(each), dtype=bool))
    return Springs(matrix, read, number, pattern, np.hstack(stiffness), np.hstack(share), is_held), copy


def _matrix(
    layout: Layout,
    lines: Lines,
    sites: Array,
    room: Room,
    pattern: Array,
    *sources: tuple[Array, Array, Array],
) -> tuple[scipy.sparse.csr_array, Array, Array, LineCopy]:
    """A matrix and what its columns are, from rows, their steps to a site and the factors on its numbers."""
    sources = tuple(_without_zeros(*each) for each in sources)
    copy = LineCopy(
        layout, lines, sites, room, *(Reads(pattern[row], step, f.shape[1]) for row, step, f in sources)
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
