"""Bonds whose length without force has changed, as by heat.

A bond's extension e becomes ``e - ε |ξ|²``, where ε is the mean of the free strains at its ends, and
a wall bond's is in proportion to its length.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.bonds import chunk_places
from dolfinx_nonlocal.lattice.lanes import WIDTH, keep, load, sqrt, store, zeros
from dolfinx_nonlocal.lattice.layout import Layout, RunTable, find_neighbours
from dolfinx_nonlocal.lattice.wall_bonds import WallBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.moduli import harmonic_mean
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import kernel


class Expansion(NamedTuple):
    """The forces and the energy that a free strain causes while nothing moves."""

    forces: Array  #: The gradient of the energy of the bonds between particles, without the dilatation's.
    q: Array  #: What the bonds between particles add to each particle's q.
    energy: float  #: The energy that the bonds between particles store on this rank.
    on_rim: Array  #: The free strain of each particle of the rim, times the spacing.


def expand(
    layout: Layout, masks: Array, law: BondLaw, walls: WallBonds | None, thermal_extension: Array
) -> Expansion:
    """The effect of ``thermal_extension``, each particle's free strain times the spacing. Collective."""
    size, slots = layout.stencil.dim, layout.to_slots(thermal_extension)
    squares = (law.direction**2).sum(axis=1)
    sums = np.empty((5, len(masks) * WIDTH))
    _sum_bonds(layout.table, masks, law, squares, slots, sums)
    sums = sums[:, chunk_places(layout)]
    forces, q, energy = np.ascontiguousarray(sums[:size].T), sums[3], sums[4].sum()
    if walls is None:
        return Expansion(forces, q, energy, np.zeros(0))
    particle, bond, scale = walls.all_beside()
    ends = layout.slots[particle], layout.neighbour_slots(particle, bond)
    modulus = harmonic_mean.py_func(*(law.modulus.values[end * law.modulus.step] for end in ends))
    e = -squares[bond] * (slots[ends[0]] + slots[ends[1]]) / 2
    tension = scale * modulus * law.stiffness[bond] * e / 2
    q += np.bincount(particle, scale * np.sqrt(modulus) * law.dilatation[bond] * e, layout.size)
    everywhere = np.zeros((layout.size + len(layout.halo.ghosts), size))
    for c, column in enumerate(everywhere.T):
        for end, sign in zip(ends, (-1, 1), strict=True):
            column += sign * np.bincount(layout.index[end], tension * law.direction[bond, c], len(column))
    forces += everywhere[: layout.size]
    layout.add_ghosts(everywhere[layout.size :], forces)
    return Expansion(forces, q, energy + tension @ e / 2, thermal_extension[walls.rim])


@kernel
def _sum_bonds(
    table: RunTable, masks: Array, law: BondLaw, squares: Array, thermal_extension: Array, sums: Array
) -> None:
    neighbours, values = np.empty(len(squares), dtype=np.int64), law.modulus.values
    for run in range(len(table.slot)):
        find_neighbours(table, run, neighbours)
        for chunk in range(table.chunk[run], table.chunk[run + 1]):
            along = (chunk - table.chunk[run]) * WIDTH
            slot = table.slot[run] + along
            x = y = z = q = energy = zeros()
            for bond in range(len(squares)):
                other, bits = neighbours[bond] + along, masks[chunk, bond]
                ends = load(values, slot * law.modulus.step), load(values, other * law.modulus.step)
                modulus = keep(bits, harmonic_mean(ends[0], ends[1]))
                both = load(thermal_extension, slot) + load(thermal_extension, other)
                e = keep(bits, -0.5 * squares[bond] * both)
                tension, direction = law.stiffness[bond] * modulus * e, law.direction[bond]
                x, y, z = x - direction[0] * tension, y - direction[1] * tension, z - direction[2] * tension
                q, energy = q + law.dilatation[bond] * sqrt(modulus) * e, energy + 0.25 * tension * e
            for row, value in enumerate((x, y, z, q, energy)):
                store(sums, row * sums.shape[1] + chunk * WIDTH, value)
