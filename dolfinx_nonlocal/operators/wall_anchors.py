"""Whose fit gives the wall's displacement at the end of each wall bond."""

import math
from typing import Any

import numpy as np

from dolfinx_nonlocal.lattice.layout import Layout, RunTable, has_bond, neighbour_slot
from dolfinx_nonlocal.lattice.wall_bonds import WallBonds
from dolfinx_nonlocal.operators.fits import FitRule
from dolfinx_nonlocal.operators.moduli import same_material
from dolfinx_nonlocal.support.arrays import Array, Vector
from dolfinx_nonlocal.support.jit import inline, kernel
from dolfinx_nonlocal.support.vectors import ASKEW, dot, minus, row, step


def find_anchors(rule: FitRule, bonds: WallBonds) -> tuple[Array, Array]:
    """The anchors: of a particle and its bonded neighbours, the nearest to a bond's end.

    Each is given as the stencil bond that leads to it. The number after the last bond is the particle itself,
    and the next one is no anchor at all.

    Returns:
        One for each wall bond, which is none where the wall is held in every direction; and one for each
        kind, which is that of its shortest wall bond, or itself.
    """
    layout, stencil = rule.layout, rule.layout.stencil
    numbers = np.full([2 * stencil.reach * (axis < stencil.dim) + 1 for axis in range(3)], -1)
    numbers[tuple((stencil.offsets + np.array(numbers.shape) // 2).T)] = np.arange(len(stencil.offsets))
    of_bond, of_kind = (np.empty(len(each), dtype=np.uint16) for each in (bonds.t, bonds.example))
    masks, materials, places = rule.masks, rule.materials, layout.places(bonds.rim[bonds.example])
    _choose(layout.table, masks, materials, stencil.offsets, numbers, places, bonds, of_bond, of_kind)
    return of_bond, of_kind


def flag_anchors(layout: Layout, bonds: WallBonds, of_bond: Array, of_kind: Array) -> Array:
    """Flags for the slots that hold an anchor of any particle, and one more flag at the end."""
    used = np.zeros(len(layout.index) + 1, dtype=bool)
    _flag(layout.table, layout.places(bonds.rim), bonds.kind, bonds.ending.first, of_bond, of_kind, used)
    return used


@inline
def anchor_slot(table: RunTable, run: int, along: int, anchor: int) -> Any:
    """The slot of an anchor of the particle so far along a run, or -1 if it is none."""
    size = len(table.row)
    other = np.int64(neighbour_slot(table, run, along, np.uint64(min(anchor, size - 1))))
    return other if anchor < size else table.slot[run] + along if anchor == size else -1


@kernel
def _flag(
    table: RunTable, places: Array, kind: Array, first: Array, of_bond: Array, of_kind: Array, used: Array
) -> None:
    for p in range(len(places)):
        run, along = places[p, 0], places[p, 1]
        used[anchor_slot(table, run, along, of_kind[kind[p]])] = True
        for k in range(first[kind[p]], first[kind[p] + 1]):
            used[anchor_slot(table, run, along, of_bond[k])] = True


@inline
def _span(centre: float, extra: int, reach: int) -> range:
    return range(max(math.floor(centre) - extra, -reach), min(math.floor(centre) + extra + 1, reach) + 1)


@inline
def _nearest(
    table: RunTable, masks: Array, materials: Array, numbers: Array, run: int, along: int, end: Vector
) -> int:
    slot = table.slot[run] + along
    best, least = masks.shape[1], dot(end, end)
    rx, ry, rz = numbers.shape[0] // 2, numbers.shape[1] // 2, numbers.shape[2] // 2
    for extra in range(2 * rx):  # Boxes that grow around the end, until none can hold a nearer site.
        for x in _span(end[0], extra, rx):
            for y in _span(end[1], extra, ry):
                for z in _span(end[2], extra, rz):
                    gap = minus(end, (float(x), float(y), float(z)))
                    bond = numbers[x + rx, y + ry, z + rz]
                    if dot(gap, gap) < least and bond >= 0 and has_bond(table, masks, run, along, bond):
                        other = np.int64(neighbour_slot(table, run, along, bond))
                        if same_material(materials, slot, other):
                            best, least = bond, dot(gap, gap)
        if least <= (extra + 1) ** 2:
            break
    return best


@kernel
def _choose(
    table: RunTable,
    masks: Array,
    materials: Array,
    offsets: Array,
    numbers: Array,
    places: Array,
    bonds: WallBonds,
    of_bond: Array,
    of_kind: Array,
) -> None:
    for p in range(len(places)):
        run, along, shortest, closest = places[p, 0], places[p, 1], math.inf, (0.0, 0.0, 0.0)
        for k in range(bonds.ending.first[p], bonds.ending.first[p + 1]):
            # Ties go to the side of the bond's own particle, which keeps a body's symmetries.
            askew = step((0.0, 0.0, 0.0), 1e-7, ASKEW)
            end = step(askew, bonds.t[k] * (1 - 1e-4), row(offsets, bonds.ending.bond[k]))
            of_bond[k] = len(offsets) + 1
            if bonds.hold[k] != 1:
                of_bond[k] = _nearest(table, masks, materials, numbers, run, along, end)
            if dot(end, end) < shortest - 1e-9:
                shortest, closest = dot(end, end), end
        of_kind[p] = _nearest(table, masks, materials, numbers, run, along, closest)
