"""Particles that have the same wall bonds keep one copy of them."""

import math

import numpy as np

from dolfinx_nonlocal.lattice.layout import Layout, RunTable, has_bond, neighbour_slot
from dolfinx_nonlocal.lattice.lines import GRAIN
from dolfinx_nonlocal.lattice.wall_bonds import WallBonds
from dolfinx_nonlocal.support.arrays import Array, kinds_of
from dolfinx_nonlocal.support.jit import inline, kernel


def shared(layout: Layout, masks: Array, materials: Array, bonds: WallBonds, has_edge: Array) -> WallBonds:
    """Wall bonds with a row for each particle, as those with a row for each kind. Not collective.

    Particles of one kind have the same bonds of all sorts, and the same ``materials`` around them. So their
    anchors are alike too. ``has_edge`` flags those that have bonds to a region's edge.
    """
    signatures = has_edge.astype(np.uint64)
    _sign(layout.table, masks, materials.view(np.int64), layout.places(bonds.rim), bonds, signatures)
    return bonds.regrouped(*kinds_of(signatures))


@inline
def _mixed(bits: np.uint64, number: int) -> np.uint64:
    bits = (bits ^ np.uint64(number)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
    return bits ^ (bits >> np.uint64(29))


@inline
def _grains(number: float) -> int:
    return math.floor(number / GRAIN + 0.5)


@kernel
def _sign(
    table: RunTable, masks: Array, materials: Array, places: Array, bonds: WallBonds, signatures: Array
) -> None:
    """Mix all that makes each particle's kind into its hash."""
    ending, beside = bonds.ending, bonds.beside
    for p in range(len(places)):
        run, along, word = places[p, 0], places[p, 1], 0
        bits = _mixed(_mixed(np.uint64(1), signatures[p]), ending.first[p + 1] - ending.first[p])
        for k in range(ending.first[p], ending.first[p + 1]):
            bits = _mixed(bits, ending.bond[k] + (np.int64(bonds.hold[k]) << 16))
            bits = _mixed(_mixed(bits, _grains(bonds.t[k])), _grains(ending.scale[k]))
        for k in range(beside.first[p], beside.first[p + 1]):
            bits = _mixed(_mixed(bits, beside.bond[k]), _grains(beside.scale[k]))
        for bond in range(masks.shape[1]):
            word = 2 * word + has_bond(table, masks, run, along, bond)
            if bond & 31 == 31:
                bits, word = _mixed(bits, word), 0
        for modulus in range(len(materials)):
            bits = _mixed(bits, materials[modulus, table.slot[run] + along])
            for bond in range(masks.shape[1]):
                bits = _mixed(bits, materials[modulus, neighbour_slot(table, run, along, bond)])
        signatures[p] = _mixed(bits, word)
