"""An LPS operator with walls, whose bonds break for good."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.bonds import are_set, count_bonds, flags_of, masks_of
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.runs import keys_at, sites_of
from dolfinx_nonlocal.operators import break_kernels as kernels
from dolfinx_nonlocal.operators.lps import LPSOperator
from dolfinx_nonlocal.operators.moduli import in_slots
from dolfinx_nonlocal.support.arrays import Array

# A held wall bond breaks at the extension of this fraction of a bond at least, since it opens as the half of
# a whole bond does; plus that of so many spacings, by which the wall's own displacement is uncertain.
_SHORTEST_BREAKING, _WALL_UNCERTAINTY = 0.5, 0.25


class Damage(NamedTuple):
    """The bonds that had broken at one time.

    Attributes:
        before: The masks at the start.
        masks: The masks of the bonds that are left.
        others: The particle and the stencil bond of each broken bond that is in no mask.
        broken: The fraction of each particle's bonds, those to supports included.
        parted: Flags for the particles that have lost a bond to another one.
    """

    before: Array
    masks: Array
    others: tuple[Array, Array]
    broken: Array
    parted: Array

    def packed(self, layout: Layout) -> Array:
        """For each particle, a bit for each stencil bond that has broken."""
        rows = np.zeros((layout.size, -(-self.masks.shape[1] // 8)), dtype=np.uint8)
        parted, (particle, bond) = np.flatnonzero(self.parted), self.others
        rows[parted] = np.packbits(flags_of(layout, self.before & ~self.masks, parted), axis=1)
        np.bitwise_or.at(rows, (particle, bond // 8), (128 >> bond % 8).astype(np.uint8))
        return rows


class Breaking:
    """Changes an operator's masks and wall bonds in place. Calls are collective, but reduce nothing.

    A fit must not reach across a break. So once a particle has lost a bond, the wall bonds that take
    its fit are dropped. That is how a crack gets through a free wall, whose bonds need no test.

    Args:
        operator: The operator.
        intact: The masks without cracks, against which the fraction of broken bonds is taken.
        toughness: At the particles, μ times the square of the critical stretch times the spacing.
        thermal_extension: The particles' free strain times the spacing.
        pushes: Whether a broken bond between two particles still pushes them apart.

    Attributes:
        energy: What this rank's broken bonds stored, for a unit volume of the lattice.
        pushing: Likewise, what they store now by pushing.
    """

    def __init__(
        self,
        operator: LPSOperator,
        intact: Array,
        toughness: Any,
        thermal_extension: Any,
        pushes: bool = False,
    ) -> None:
        assert operator.walls is not None
        operator.walls.unshare()
        self._operator, self._walls, self.energy = operator, operator.walls, 0.0
        self._pushes, self.pushing = pushes, 0.0
        layout, masks, bonds = operator.layout, operator.masks, operator.walls.bonds
        self._layout, self._intact = layout, intact
        self._before = intact if np.array_equal(intact, masks) else masks.copy()
        self._rule = kernels.Rule(
            operator.law, *(in_slots(layout, masks, v) for v in (toughness, thermal_extension))
        )
        self._peaks, self._limits = np.zeros(len(masks)), np.full(len(masks), np.inf)
        if any(map(np.ndim, (toughness, thermal_extension, operator.moduli[1]))):
            kernels.find_limits(layout.table, masks, self._rule, self._limits)
        else:
            self._limits[:] = np.sqrt(toughness / operator.moduli[1]) + thermal_extension
        self._limits[np.isfinite(self._limits)] -= 1e-6 * np.abs(self._limits[np.isfinite(self._limits)])
        slots, self._runs = len(layout.index), np.arange(len(layout.table.slot))
        self._ledger = kernels.Ledger(
            masks,
            np.zeros(slots, np.float32),
            np.zeros(slots),
            np.zeros(slots),
            np.zeros(len(self._runs), bool),
        )
        owners, self._held = bonds.beside.owners(), np.flatnonzero(bonds.hold)
        whole = are_set(layout, masks, bonds.rim[owners], bonds.beside.bond)
        self._state = kernels.RimState(
            np.zeros(len(bonds.rim), np.float32),
            whole,
            np.bincount(owners[~whole], minlength=len(bonds.rim)) > 0,
            np.zeros(len(self._held), dtype=bool),
            *self._limits_of_held(),
        )
        self._dead = np.zeros(len(self._walls.fit_slots) + 1, dtype=bool)
        self._snapshot: Damage | None = None

    def _limits_of_held(self) -> tuple[Array, Array]:
        """`RimState.bearable` and `RimState.share`."""
        bonds, law, held = self._walls.bonds, self._rule.law, self._held
        slots = np.repeat(self._layout.slots[bonds.rim], np.diff(self._walls.rim.first_held))
        modulus, toughness = (each.values[slots * each.step] for each in (law.modulus, self._rule.toughness))
        bond, t, scale = bonds.ending.bond[held], bonds.t[held], bonds.ending.scale[held]
        square = (law.direction**2).sum(axis=1)[bond]
        longest = np.maximum(t, _SHORTEST_BREAKING) * square + _WALL_UNCERTAINTY * np.sqrt(square)
        spring = np.where(scale > 0, scale * modulus * law.stiffness[bond] / t, np.inf)
        with np.errstate(invalid="ignore"):  # A bond without weight and without toughness never counts.
            bearable = spring * np.sqrt(toughness / modulus) * longest
        return bearable, 2.0 * scale * np.sqrt(modulus) * law.dilatation[bond]

    def first_pass(
        self,
        u: tuple[Array, ...],
        v: tuple[Array, ...],
        dt: float,
        out: Array,
        imposed: Array,
        tensions: Array,
    ) -> bool:
        """Break what the field u overstretches, and leave the operator ready for its `finish`.

        Args:
            u: The field, in slots.
            v: The velocity that brought it there in the time ``dt``. If that is zero, nothing new breaks.
            dt: The step.
            out: Where the forces go, with a row for each particle.
            imposed: What the supports add to the extension of each held wall bond. It is only read.
            tensions: The tensions of the held wall bonds, a step ago.

        Returns:
            Whether a bond of this rank broke.
        """
        operator, walls, table = self._operator, self._walls, self._layout.table
        self._ledger = ledger = self._ledger._replace(before=operator.swap_pressure(self._ledger.before))
        operator.stretch(u, out.reshape(-1), self._runs, self._peaks)
        if dt and len(chunks := np.flatnonzero(self._peaks > self._limits)):
            runs = np.searchsorted(table.chunk, chunks, side="right") - 1
            self.energy += kernels.break_bonds(
                table, self._rule, ledger, chunks, runs, u, v, dt, operator.pressure, out
            )
        self._layout.halo.forward(ledger.lost)
        fits, rim = walls.fit(u), (table, self._rule, ledger, walls.bonds, walls.rim, self._state, u)
        self.energy += kernels.break_beside(*rim, v, dt)
        died = np.flatnonzero((ledger.lost[walls.fit_slots] > 0) & ~self._dead[:-1])
        if len(died) or len(self._held):
            layout, self._dead[died] = self._layout, True
            sites = sites_of(keys_at(layout.storage, walls.fit_slots[died]), layout.strides)
            near = kernels.Vicinity.of(sites, layout.stencil.reach)
            self.energy += kernels.break_walls(
                *rim, fits, self._dead, near, imposed, tensions if dt else tensions[:0]
            )
        if changed := bool(ledger.changed.any()):
            self._snapshot = None
        return changed

    def settle(self) -> None:
        """Complete `energy`, after the operator's `finish`. Not collective."""
        self.energy += kernels.settle(self._layout.table, self._ledger, self._operator.pressure)

    def push(self, u: tuple[Array, ...], out: Array) -> None:
        """If broken bonds resist compression, add their gradient, and find `pushing`. Not collective."""
        if self._pushes:
            self.pushing = kernels.push_broken(
                self._layout.table, self._rule, self._ledger, self._before, u, out
            )

    def has_lost_bonds(self, particles: Array) -> Array:
        """Flags for those of some own particles whose fit would reach across a break. Not collective."""
        return self._ledger.lost[self._layout.slots[particles]] > 0

    def _named(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The particles and stencil bonds of the held wall bonds, and of the bonds behind tips."""
        bonds, state = self._walls.bonds, self._state
        held = np.repeat(bonds.rim, np.diff(self._walls.rim.first_held)), bonds.ending.bond[self._held]
        return held, (bonds.rim[bonds.beside.owners()[~state.whole]], bonds.beside.bond[~state.whole])

    def damage(self) -> Damage:
        """A copy of what has broken so far. Not collective."""
        if self._snapshot is None:
            layout, state, (held, fading) = self._layout, self._state, self._named()
            snapped, lost = self._walls.bonds.beside.scale[~state.whole] == 0, self._ledger.lost[layout.slots]
            counts = count_bonds(layout, self._intact)
            counts += np.bincount(held[0], minlength=layout.size)
            masks = self._operator.masks.copy() if lost.any() else self._before
            others = tuple(np.r_[a[state.torn], b[snapped]] for a, b in zip(held, fading, strict=True))
            broken = (lost + np.bincount(held[0][state.torn], minlength=layout.size)) / np.maximum(counts, 1)
            self._snapshot = Damage(self._before, masks, (others[0], others[1]), broken, lost > 0)
        return self._snapshot

    def restore(self, packed: Array) -> None:
        """Break the bonds of `Damage.packed`. The next `first_pass` drops what depends on them."""
        layout, bonds, state, (held, fading) = self._layout, self._walls.bonds, self._state, self._named()
        gone = masks_of(layout, packed)
        self._ledger.lost[layout.slots] = count_bonds(layout, gone & self._before)
        self._operator.masks &= ~gone
        state.torn[:] = are_set(layout, gone, *held)
        bonds.ending.scale[self._held[state.torn]] = 0
        bonds.beside.scale[np.flatnonzero(~state.whole)[are_set(layout, gone, *fading)]] = 0
        self._walls.rim.in_line[packed[bonds.rim].any(axis=1)] = False
        self._snapshot = None
