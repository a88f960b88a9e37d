"""The loops that break bonds, and count what they stored.

With the field u now and u' a step ago, the stepper conserves the energy ``½ u' A u``. So that is the
form in which a bond's energy is counted. Each end of a bond breaks it by itself: both do the same
arithmetic, with all signs turned. Each particle of the rim has to be a kind of its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.lanes import WIDTH
from dolfinx_nonlocal.lattice.layout import RunTable, has_bond, neighbour_slot
from dolfinx_nonlocal.lattice.quads import add_up, get
from dolfinx_nonlocal.lattice.wall_bonds import WallBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.moduli import Modulus, harmonic_mean
from dolfinx_nonlocal.operators.wall_kernels import Rim, fit_at, free_direction, wall_end
from dolfinx_nonlocal.support.arrays import Array, grid
from dolfinx_nonlocal.support.jit import inline, kernel
from dolfinx_nonlocal.support.vectors import dot, row

# The boxes of a `Vicinity` along each axis, after which they repeat: a power of two.
_PERIOD = 64


class Rule(NamedTuple):
    """A bond breaks once ``s = e/|ξ|² - thermal_extension`` is positive and ``m s²`` over its toughness."""

    law: BondLaw
    toughness: Modulus  #: The limit on ``m s²``: the lesser at a bond's ends, unless one is infinite.
    thermal_extension: Modulus


class Ledger(NamedTuple):
    """The arrays that breaking changes, and its records of the present step. Fields are in slots."""

    masks: Array
    lost: Array  #: How many bonds to other particles each particle has lost.
    before: Array  #: The pressure a step ago.
    removed: Array  #: What the bonds that broke in this step had added to q a step ago.
    changed: Array  #: Flags for the runs in which bonds broke in this step.


class RimState(NamedTuple):
    """The state of the rim's wall bonds, and of its bonds beside walls, as they break."""

    seen: Array  #: `Ledger.lost` of each particle, when its bonds beside walls were last looked at.
    whole: Array  #: Whether each bond beside a wall only adds to one in the masks.
    fading: Array  #: Whether each particle has a bond beside a wall that is not `whole`.
    torn: Array  #: Flags for the held wall bonds that their stretch has broken.
    bearable: Array  #: The force of each held wall bond's spring at which it breaks.
    share: Array  #: What a unit pressure adds to each one's tension.


class Vicinity(NamedTuple):
    """Boxes that cover all within reach of some sites. They repeat, so they cover a few other places too."""

    flags: Array
    shift: int  #: A box is two to this power wide.

    @classmethod
    def of(cls, sites: Array, reach: int) -> "Vicinity":
        """The vicinity of some sites."""
        flags, shift = np.zeros((_PERIOD,) * 3, dtype=bool), int(reach - 1).bit_length()
        flags[*((sites[:, None] + reach * grid(-1, 1, 3)) >> shift & _PERIOD - 1).T] = True
        return cls(flags, shift)


@inline
def _is_near(near: Vicinity, sites: Array, p: int) -> bool:
    x, y, z = sites[p, 0] >> near.shift, sites[p, 1] >> near.shift, sites[p, 2] >> near.shift
    return near.flags[x & _PERIOD - 1, y & _PERIOD - 1, z & _PERIOD - 1]


@inline
def _at(modulus: Modulus, slot: int) -> float:
    return modulus.values[slot * modulus.step]


@inline
def _bond_constants(rule: Rule, slot: int, other: int) -> tuple[float, float, float]:
    """A bond's modulus, toughness and thermal extension."""
    ends = _at(rule.law.modulus, slot), _at(rule.law.modulus, other)
    here, there = _at(rule.toughness, slot), _at(rule.toughness, other)
    return (
        harmonic_mean(min(ends), max(ends)),
        math.inf if max(here, there) == math.inf else min(here, there),
        0.5 * (_at(rule.thermal_extension, slot) + _at(rule.thermal_extension, other)),
    )


@inline
def _extension(law: BondLaw, u: Any, bond: int, slot: int, other: int) -> float:
    e = 0.0
    for c in range(len(u)):
        e += law.direction[bond, c] * (u[c][other] - u[c][slot])
    return e


@inline
def _squared_length(law: BondLaw, bond: int) -> float:
    return dot(row(law.direction, bond), row(law.direction, bond))


@inline
def _is_overstretched(rule: Rule, u: Any, bond: int, slot: int, other: int) -> bool:
    modulus, toughness, thermal_extension = _bond_constants(rule, slot, other)
    stretch = _extension(rule.law, u, bond, slot, other) / _squared_length(rule.law, bond) - thermal_extension
    return stretch > 0 and modulus * stretch * stretch > toughness


@inline
def _release_energy(
    rule: Rule, ledger: Ledger, u: Any, v: Any, dt: float, bond: int, slot: int, other: int, scale: float
) -> float:
    """One end's share of a breaking bond's energy. The ledger records what its q loses."""
    law, (modulus, _, thermal_extension) = rule.law, _bond_constants(rule, slot, other)
    now = _extension(law, u, bond, slot, other) - thermal_extension * _squared_length(law, bond)
    before = now - dt * _extension(law, v, bond, slot, other)
    share = scale * math.sqrt(modulus) * law.dilatation[bond]
    ledger.removed[slot] += share * before
    return (0.25 * scale * modulus * law.stiffness[bond] * before + 0.5 * ledger.before[slot] * share) * now


@kernel
def find_limits(table: RunTable, masks: Array, rule: Rule, limits: Array) -> None:
    """For each chunk, lower the limit to the least ``e/|ξ|²`` that breaks one of its bonds."""
    for run in range(len(table.slot)):
        for along in range(table.particle[run + 1] - table.particle[run]):
            chunk = table.chunk[run] + along // WIDTH
            for bond in range(masks.shape[1]):
                if has_bond(table, masks, run, along, bond):
                    other = np.int64(neighbour_slot(table, run, along, bond))
                    modulus, toughness, thermal_extension = _bond_constants(
                        rule, table.slot[run] + along, other
                    )
                    limits[chunk] = min(limits[chunk], math.sqrt(toughness / modulus) + thermal_extension)


@kernel
def break_bonds(
    table: RunTable,
    rule: Rule,
    ledger: Ledger,
    chunks: Array,
    runs: Array,
    u: tuple[Array, ...],
    v: tuple[Array, ...],
    dt: float,
    pressure: Array,
    out: Array,
) -> float:
    """Break the overstretched bonds of some chunks, which lie in those runs, and return their energy.

    What they added in the operator's first pass is taken out of ``pressure`` and ``out``.
    """
    law, masks, energy = rule.law, ledger.masks, 0.0
    for k in range(len(chunks)):
        chunk, run = chunks[k], runs[k]
        for bond in range(masks.shape[1]):
            for lane in range(WIDTH):
                if not (masks[chunk, bond] >> lane) & 1:
                    continue
                along = (chunk - table.chunk[run]) * WIDTH + lane
                slot, other = table.slot[run] + along, np.int64(neighbour_slot(table, run, along, bond))
                if _is_overstretched(rule, u, bond, slot, other):
                    energy += _release_energy(rule, ledger, u, v, dt, bond, slot, other, 1.0)
                    masks[chunk, bond] ^= 1 << lane
                    ledger.lost[slot] += 1
                    ledger.changed[run] = True
                    modulus, e = _bond_constants(rule, slot, other)[0], _extension(law, u, bond, slot, other)
                    pressure[slot] -= _at(law.beta, slot) * math.sqrt(modulus) * law.dilatation[bond] * e
                    tension = modulus * law.stiffness[bond] * e
                    for c in range(len(u)):
                        out[table.particle[run] + along, c] += tension * law.direction[bond, c]
    return energy


@kernel
def push_broken(
    table: RunTable, rule: Rule, ledger: Ledger, before: Array, u: tuple[Array, ...], out: Array
) -> float:
    """Add the gradient of the broken bonds that are shorter than at rest, and return their energy."""
    law, energy = rule.law, 0.0
    for run in range(len(table.slot)):
        for along in range(table.particle[run + 1] - table.particle[run]):
            slot = table.slot[run] + along
            if ledger.lost[slot] == 0:
                continue
            for bond in range(before.shape[1]):
                if has_bond(table, ledger.masks, run, along, bond) or not has_bond(
                    table, before, run, along, bond
                ):
                    continue
                other = np.int64(neighbour_slot(table, run, along, bond))
                modulus, _, thermal_extension = _bond_constants(rule, slot, other)
                e = _extension(law, u, bond, slot, other) - thermal_extension * _squared_length(law, bond)
                tension = modulus * law.stiffness[bond] * min(e, 0.0)
                energy += 0.25 * tension * e
                for c in range(len(u)):
                    out[table.particle[run] + along, c] -= tension * law.direction[bond, c]
    return energy


@kernel
def break_beside(
    table: RunTable,
    rule: Rule,
    ledger: Ledger,
    bonds: WallBonds,
    rim: Rim,
    state: RimState,
    u: tuple[Array, ...],
    v: tuple[Array, ...],
    dt: float,
) -> float:
    """Take the added weight from the bonds that broke, and break those behind a tip. Returns the energy."""
    beside, energy = bonds.beside, 0.0
    for p in range(len(bonds.rim)):
        run, along = rim.place[p, 0], rim.place[p, 1]
        slot = table.slot[run] + along
        if ledger.lost[slot] == state.seen[p] and not state.fading[p]:
            continue
        state.seen[p] = ledger.lost[slot]
        for k in range(beside.first[p], beside.first[p + 1]):
            bond = np.int64(beside.bond[k])
            other = np.int64(neighbour_slot(table, run, along, bond))
            if beside.scale[k] != 0 and (
                not has_bond(table, ledger.masks, run, along, bond)
                if state.whole[k]
                else dt > 0 and _is_overstretched(rule, u, bond, slot, other)
            ):
                energy += _release_energy(rule, ledger, u, v, dt, bond, slot, other, float(beside.scale[k]))
                beside.scale[k], ledger.changed[run], rim.in_line[p] = 0, True, False
    return energy


@inline
def _is_torn(state: RimState, tensions: Array, pressure: float, held: int) -> bool:
    """A held bond's stretch a step ago follows from its tension, which is far cheaper than its fit."""
    return tensions[held] - pressure * state.share[held] > state.bearable[held]


@kernel
def break_walls(
    table: RunTable,
    rule: Rule,
    ledger: Ledger,
    bonds: WallBonds,
    rim: Rim,
    state: RimState,
    u: tuple[Array, ...],
    fits: Array,
    dead: Array,
    near: Vicinity,
    imposed: Array,
    tensions: Array,
) -> float:
    """Drop the wall bonds whose fit is ``dead``, break the overstretched held ones, and return the energy.

    Only the particles that are ``near`` have a fit that has just died. ``tensions`` are those of the held
    bonds a step ago; without them, stretch breaks nothing.
    """
    law, ending, energy = rule.law, bonds.ending, 0.0
    for p in range(len(bonds.rim)):
        run, along, held = rim.place[p, 0], rim.place[p, 1], rim.first_held[p]
        slot, may_change = table.slot[run] + along, _is_near(near, rim.site, p)
        for each in range(np.uint64(held), np.uint64(rim.first_held[p + 1] if len(tensions) else held)):
            may_change |= _is_torn(state, tensions, ledger.before[slot], each)
        if not may_change:
            continue
        modulus, pressure = _at(law.modulus, slot), ledger.before[slot]
        root = math.sqrt(modulus)
        for k in range(ending.first[p], ending.first[p + 1]):
            is_held = bonds.hold[k] != 0
            held += is_held
            if ending.scale[k] == 0:
                continue
            bond, fit, t = ending.bond[k], fit_at(table, rim, run, along, rim.anchor[k]), bonds.t[k]
            is_known = is_held and len(tensions) > 0
            is_torn = is_known and _is_torn(state, tensions, pressure, held - 1)
            if not (is_torn or dead[fit]):
                continue
            length = t * _squared_length(law, bond)
            spring = ending.scale[k] * modulus * law.stiffness[bond] / t
            share = 2 * ending.scale[k] * root * law.dilatation[bond]
            free = free_direction(bonds, row(law.direction, bond), k)
            e = (imposed[held - 1] if is_held else 0.0) - _at(rule.thermal_extension, slot) * length
            for c in range(len(u)):
                wall = add_up(get(fits, 3 * fit + c) * wall_end(bonds, rim, k))
                e += free[c] * wall - law.direction[bond, c] * u[c][slot]
            energy += 0.5 * (tensions[held - 1] if is_known else spring * e + pressure * share) * e
            ledger.removed[slot] += share * e
            ending.scale[k], ledger.changed[run], rim.in_line[p] = 0, True, False
            if is_torn:
                state.torn[held - 1] = True
        nearest = fit_at(table, rim, run, along, rim.nearest[p])
        if len(rim.leak) and dead[nearest]:
            rim.in_line[p] = False
            for c in range(len(u)):
                for axis in range(len(u)):
                    q = -root * rim.leak[p, c, axis] * fits[nearest, 4 * c + 1 + axis]
                    energy += 0.5 * pressure * q
                    ledger.removed[slot] += q
                    rim.leak[p, c, axis], ledger.changed[run] = 0, ledger.changed[run] or q != 0
    return energy


@kernel
def settle(table: RunTable, ledger: Ledger, pressure: Array) -> float:
    """The part of the broken bonds' energy that needs the pressure after the break. Clears the records."""
    energy = 0.0
    for run in range(len(table.slot)):
        if ledger.changed[run]:
            ledger.changed[run] = False
            for along in range(table.particle[run + 1] - table.particle[run]):
                slot = table.slot[run] + along
                energy += 0.5 * pressure[slot] * ledger.removed[slot]
                ledger.removed[slot] = 0
    return energy
