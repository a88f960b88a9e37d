"""Material constants in slots, and where one material ends."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.lanes import WIDTH, keep, load, store, zeros
from dolfinx_nonlocal.lattice.layout import Layout, RunTable, find_neighbours
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import inline, kernel

#: A relative difference in moduli above this is a jump between materials, and below it a smooth grading.
JUMP = 0.1


class Modulus(NamedTuple):
    """A material constant in slots. A uniform one takes a single chunk, with a step of zero."""

    values: Array
    step: int
    mixed: Array  #: For each chunk, whether any of its bonds joins two different values.


@inline
def harmonic_mean(a: Any, b: Any) -> Any:
    """The modulus of a bond, from those of its ends: two springs in series."""
    return 2.0 * a * b / (a + b)


def in_slots(layout: Layout, masks: Array, value: Any) -> Modulus:
    """A modulus as the kernels take it, from a number or from one for each particle. Collective."""
    mixed = np.zeros(len(masks), dtype=bool)
    if np.ndim(value) == 0:
        return Modulus(np.full(WIDTH, float(value)), 0, mixed)
    values = layout.to_slots(value)
    _find_mixed(layout.table, masks, values, mixed)
    return Modulus(values, 1, mixed)


def material_slots(layout: Layout, moduli: tuple[Any, ...]) -> Array:
    """The moduli by modulus and slot, with no rows if all are uniform. Collective."""
    varying = any(np.ndim(modulus) for modulus in moduli)
    rows = [layout.to_slots(np.broadcast_to(m, layout.size).astype(np.float64)) for m in moduli if varying]
    return np.array(rows).reshape(len(rows), len(layout.index))


@inline
def differ(a: float, b: float, scale: float) -> bool:
    """Whether two moduli belong to different materials, and not to one that is smoothly graded."""
    return abs(a - b) > JUMP * scale


@inline
def same_material(moduli: Array, a: int, b: int) -> bool:
    """Whether two slots of `material_slots` hold one material."""
    for k in range(len(moduli)):
        if differ(moduli[k, a], moduli[k, b], abs(moduli[0, a]) + moduli[-1, a]):
            return False
    return True


@kernel
def _find_mixed(table: RunTable, masks: Array, values: Array, mixed: Array) -> None:
    neighbours, lanes = np.empty(masks.shape[1], dtype=np.int64), np.empty(WIDTH)
    for run in range(len(table.slot)):
        find_neighbours(table, run, neighbours)
        for chunk in range(table.chunk[run], table.chunk[run + 1]):
            along = (chunk - table.chunk[run]) * WIDTH
            own, spread = load(values, table.slot[run] + along), zeros()
            for bond in range(len(neighbours)):
                difference = keep(masks[chunk, bond], load(values, neighbours[bond] + along) - own)
                spread += difference * difference
            store(lanes, 0, spread)
            for lane in range(WIDTH):
                mixed[chunk] |= lanes[lane] > 0
