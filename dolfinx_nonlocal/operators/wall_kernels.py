"""The loops over wall bonds.

A wall bond's extension is ``free · v - direction · u``, where v is its anchor's fit at the bond's
end, and ``free`` is the part of its direction that no support holds.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.layout import RunTable, neighbour_slot
from dolfinx_nonlocal.lattice.quads import add_up, get, put, quad
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST, BondList, WallBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.moduli import harmonic_mean
from dolfinx_nonlocal.operators.wall_anchors import anchor_slot
from dolfinx_nonlocal.support.arrays import Array, Vector
from dolfinx_nonlocal.support.jit import inline, kernel
from dolfinx_nonlocal.support.vectors import dot, row


class Rim(NamedTuple):
    """What the kernels know of the particles of the rim, besides their bonds."""

    place: Array  #: The run of each particle, and how far along it lies.
    site: Array  #: The lattice site of each particle.
    volume: Array  #: The share of a lattice cell that each particle stands for.
    leak: Array  #: By kind: times the gradient of a particle's nearest fit, the shear that its q picks up.
    nearest: Array  #: By kind: the anchor nearest to the wall, as `find_anchors` gives it.
    anchor: Array  #: That of each wall bond.
    fit_of: Array  #: The fit in each slot. Those without one, and the slot -1, have a fit of zeros.
    steps: Array  #: The step of each stencil bond, and so to each anchor, as a quad ``(0, x, y, z)``.
    directions: Array  #: The direction of each stencil bond, as the quad of a value.
    first_held: Array  #: Where each particle's held wall bonds start among all of those, then the total.
    in_line: Array  #: Flags for the particles that `WallLines` serves. To change one's bonds, clear its flag.


@inline
def free_direction(bonds: WallBonds, direction: Vector, k: int) -> Vector:
    """The part of a wall bond's direction that its wall leaves free."""
    if bonds.hold[k] == 0:
        return direction
    projector = bonds.projectors[bonds.hold[k]]
    return (
        dot(row(projector, 0), direction),
        dot(row(projector, 1), direction),
        dot(row(projector, 2), direction),
    )


@inline
def fit_at(table: RunTable, rim: Rim, run: int, along: int, anchor: int) -> int:
    """The fit of an anchor of the particle so far along a run."""
    return rim.fit_of[anchor_slot(table, run, along, anchor)]


@inline
def wall_end(bonds: WallBonds, rim: Rim, k: int) -> Any:
    """The quad ``(1, x, y, z)`` of a wall bond's end, measured from its anchor."""
    return (
        quad(1.0, 0.0, 0.0, 0.0)
        - get(rim.steps, rim.anchor[k])
        + bonds.t[k] * get(rim.steps, bonds.ending.bond[k])
    )


@inline
def _span(bonds: BondList, kind: int) -> range:
    return range(np.uint64(bonds.first[kind]), np.uint64(bonds.first[kind + 1]))


@inline
def _value(u: Any, slot: int) -> Any:
    """A field's value as a quad. Components that it lacks repeat another, and no direction has them."""
    return quad(u[0][slot], u[min(1, len(u) - 1)][slot], u[-1][slot], 0.0)


@kernel
def add_wall_forces(
    table: RunTable,
    index: Array,
    law: BondLaw,
    bonds: WallBonds,
    rim: Rim,
    thermal_extension: Array,
    u: tuple[Array, ...],
    fits: Array,
    imposed: Array,
    pressure: Array,
    on_fits: Array,
    out: Array,
    ghosts: Array,
) -> float:
    """Finish each rim particle's ``β q``, and add the forces of its wall bonds and of its bonds beside walls.

    If ``imposed`` is not empty, it adds to the extension of each held wall bond, and is replaced by its
    tension. If ``thermal_extension`` is not, it is `Expansion.on_rim`, and the result sums each wall bond's
    tension times what that adds to its extension. If it is empty, the particles in lines are left out.
    """
    ending, beside, size = bonds.ending, bonds.beside, len(law.stiffness)
    # For each bond of one particle: its own force, its share of the dilatation's, and its far end.
    springs, shares = np.empty((2, size)), np.empty((2, size))
    ends, (others, used_fits) = np.empty((size, 4)), np.empty((2, size), dtype=np.uint32)
    work = 0.0
    for p in range(len(bonds.rim)):
        if rim.in_line[p] and not len(thermal_extension):
            continue
        read = written = rim.first_held[p]
        run, along, kind = rim.place[p, 0], rim.place[p, 1], bonds.kind[p]
        slot = table.slot[run] + along
        own, modulus = _value(u, slot), law.modulus.values[slot * law.modulus.step]
        root, nearest, q = math.sqrt(modulus), fit_at(table, rim, run, along, rim.nearest[kind]), 0.0
        n = np.uint64(0)
        for k in _span(ending, kind):
            if ending.scale[k] == 0:  # A held one keeps its place among the tensions.
                read += bonds.hold[k] != 0
                continue
            bond, fit, t = ending.bond[k], fit_at(table, rim, run, along, rim.anchor[k]), bonds.t[k]
            free, end = free_direction(bonds, row(law.direction, bond), k), wall_end(bonds, rim, k)
            used_fits[n] = fit
            along_bond = free[0] * get(fits, 3 * fit)
            for c in range(1, len(u)):
                along_bond += free[c] * get(fits, 3 * fit + c)
            put(ends, n, end)
            e = add_up(end * along_bond - own * get(rim.directions, bond))
            if bonds.hold[k] and len(imposed):
                e, read = e + imposed[read], read + 1
            if len(thermal_extension):
                e -= thermal_extension[p] * t * dot(row(law.direction, bond), row(law.direction, bond))
            scale = float(ending.scale[k])
            springs[0, n] = scale * modulus * law.stiffness[bond] / max(t, SHORTEST) * e
            shares[0, n] = share = 2 * scale * law.dilatation[bond]
            q += share * e
            n += np.uint64(1)
        has_forces = n > 0 or read > written
        for c in range(len(u) if len(rim.leak) else 0):
            for axis in range(len(u)):
                q -= rim.leak[kind, c, axis] * fits[nearest, 4 * c + 1 + axis]
        q *= root
        n = np.uint64(0)
        for k in _span(beside, kind):
            bond, shared = beside.bond[k], root
            other = neighbour_slot(table, run, along, bond)
            if law.modulus.step:
                shared = math.sqrt(harmonic_mean(modulus, law.modulus.values[other]))
            others[n] = index[other]
            e, scale = add_up((_value(u, other) - own) * get(rim.directions, bond)), shared * beside.scale[k]
            springs[1, n] = scale * shared * law.stiffness[bond] * 0.5 * e
            shares[1, n] = share = scale * law.dilatation[bond]
            q += share * e
            n += np.uint64(1)

        own_pressure = 0.0
        if len(pressure):
            own_pressure = (pressure[slot] + law.beta.values[slot * law.beta.step] * q) / rim.volume[p]
            pressure[slot] = own_pressure
        force, n = quad(0.0, 0.0, 0.0, 0.0), np.uint64(0)
        for k in _span(ending, kind):
            if not has_forces:
                break
            if ending.scale[k] == 0:
                if bonds.hold[k] and len(imposed):
                    imposed[written], written = 0.0, written + 1
                continue
            bond, first = ending.bond[k], 3 * used_fits[n]
            tension = springs[0, n] + root * own_pressure * shares[0, n]
            free, pull = free_direction(bonds, row(law.direction, bond), k), tension * get(ends, n)
            for c in range(len(u)):
                put(on_fits, first + c, get(on_fits, first + c) + free[c] * pull)
            force += tension * get(rim.directions, bond)
            if bonds.hold[k] and len(imposed):
                imposed[written], written = tension, written + 1
            if len(thermal_extension):
                direction = row(law.direction, bond)
                work -= tension * thermal_extension[p] * bonds.t[k] * dot(direction, direction)
            n += np.uint64(1)
        for c in range(len(u) if len(rim.leak) else 0):
            for axis in range(len(u)):
                on_fits[nearest, 4 * c + 1 + axis] -= root * own_pressure * rim.leak[kind, c, axis]
        n = np.uint64(0)
        for k in _span(beside, kind):
            bond, tension = beside.bond[k], springs[1, n] + own_pressure * shares[1, n]
            for c in range(len(u)):
                if others[n] < len(out):
                    out[others[n], c] += tension * law.direction[bond, c]
                else:
                    ghosts[others[n] - len(out), c] += tension * law.direction[bond, c]
            force += tension * get(rim.directions, bond)
            n += np.uint64(1)
        put(ends, 0, force)
        for c in range(len(u)):
            out[bonds.rim[p], c] -= ends[0, c]
    return work


@kernel
def add_stiffness(
    table: RunTable,
    law: BondLaw,
    bonds: WallBonds,
    rim: Rim,
    own_weights: Array,
    on_rim: Array,
    on_fits: Array,
    ground: Array,
) -> None:
    """Estimate what the wall bonds add to the diagonal at their particles and at their anchors.

    ``ground`` gets the stiffness with which the supports hold each particle of the rim.
    """
    ending = bonds.ending
    for p in range(len(bonds.rim)):
        run, along = rim.place[p, 0], rim.place[p, 1]
        modulus = law.modulus.values[(table.slot[run] + along) * law.modulus.step]
        for k in _span(ending, bonds.kind[p]):
            bond, fit = ending.bond[k], fit_at(table, rim, run, along, rim.anchor[k])
            direction = row(law.direction, bond)
            weight = add_up(get(own_weights, 3 * fit) * wall_end(bonds, rim, k))
            free = free_direction(bonds, direction, k)
            spring = ending.scale[k] * modulus * law.stiffness[bond] / max(bonds.t[k], SHORTEST)
            for c in range(on_rim.shape[1]):
                if rim.anchor[k] == len(law.stiffness):
                    on_rim[p, c] += spring * (direction[c] - weight * free[c]) ** 2
                else:
                    on_rim[p, c] += spring * direction[c] ** 2
                    on_fits[fit, c] += spring * (weight * free[c]) ** 2
                for e in range(on_rim.shape[1] if bonds.hold[k] else 0):
                    ground[p, c, e] += spring * (direction[c] - free[c]) * (direction[e] - free[e])
