"""Affine fits of a field around some particles, and their transpose.

A fit is a row of `TERMS` numbers: for each component, its value at the particle and its three
slopes, in spacings. It uses bonded neighbours only, so it never reaches across a wall.
"""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.bonds import flags_of
from dolfinx_nonlocal.lattice.layout import Layout, RunTable, neighbour_slot
from dolfinx_nonlocal.lattice.line_copy import Room
from dolfinx_nonlocal.lattice.lines import GRAIN, find_lines
from dolfinx_nonlocal.lattice.quads import get, put, quad
from dolfinx_nonlocal.lattice.wall_bonds import list_flagged
from dolfinx_nonlocal.operators.fit_lines import FitLines
from dolfinx_nonlocal.operators.moduli import differ
from dolfinx_nonlocal.operators.nearby import Nearby, claim, find_nearby, hand_over_forces, read_field
from dolfinx_nonlocal.support.arrays import Array, kinds_of, ranges, scrambled
from dolfinx_nonlocal.support.jit import inline, kernel

#: The numbers in a fit: a quad for each of three components.
TERMS = 12
# In spacings: how far past the horizon a neighbour's weight falls to zero, so that the longest bonds count.
_WEIGHT_MARGIN = 0.3
# A fit keeps to one material if that leaves this fraction of the determinant of its normal equations.
_LEAST_DETERMINANT = 1e-3
# The particles whose normal equations are formed at a time, which bounds the memory.
_BATCH = 4096


class FitRule(NamedTuple):
    """The bonds, materials and pulls that decide the fit around each particle of a rank."""

    layout: Layout
    masks: Array
    materials: Array  #: The moduli by slot, as `material_slots` gives them.
    pulled: Array  #: The particles, sorted, whose fits are moved towards their own values.
    pull: Array  #: How far each such fit is moved, from 0 to 1.


class _Lists(NamedTuple):
    alone: Array  #: The fits that are in no line.
    place: Array
    kind: Array  #: Fits with the same neighbours and pull share a row of what follows.
    first: Array
    bond: Array
    terms: Array  #: For each stencil bond, its weight times ``(1, ξ)``.
    solve: Array  #: For each kind, the matrix from the sums of those terms to its four numbers.


class Fits:
    """The fits around some of this rank's particles. No call is collective, unless it says so.

    Args:
        rule: The bonds and materials that decide each fit's neighbours.
        particles: The particles to fit around.
        repeated: If a field is to be fitted many times: its components, and room for the lines that pay then.
    """

    def __init__(self, rule: FitRule, particles: Array, repeated: tuple[int, Room] | None = None) -> None:
        layout, stencil = rule.layout, rule.layout.stencil
        self._layout, self.particles = layout, particles.astype(np.int64)
        powers = np.column_stack([np.ones(len(stencil.offsets)), stencil.offsets])
        weights = (1 - (stencil.offsets**2).sum(axis=1) / (stencil.ratio + _WEIGHT_MARGIN) ** 2) ** 2
        products = np.einsum("b,bi,bj->bij", weights, powers, powers).reshape(-1, 16)
        # The particle itself has the weight one, and an axis that the body lacks has no slope.
        own = np.diag([1.0, *(np.arange(3) >= stencil.dim)])

        def normal_matrices(flags: Array) -> Array:
            batches = np.array_split(flags, len(flags) // _BATCH + 1)
            return np.concatenate([batch @ products for batch in batches]).reshape(-1, 4, 4) + own

        flags = flags_of(layout, rule.masks, particles)
        if len(rule.materials):
            here = rule.materials[:, layout.slots[particles], None]
            slots, alike = layout.neighbour_slots(particles[:, None], np.arange(len(powers))), flags.copy()
            for modulus, centre in zip(rule.materials, here, strict=True):
                alike &= ~differ.py_func(centre, modulus[slots], np.abs(here[0]) + here[-1])
            # A sliver of one material cannot do without its neighbours.
            whole, narrower = (np.linalg.det(normal_matrices(each)) for each in (flags, alike))
            enough = narrower > _LEAST_DETERMINANT * np.abs(whole) + 1e-9
            flags[enough] = alike[enough]
        place = np.searchsorted(rule.pulled, particles)
        pull = np.append(rule.pull, 0.0)[place] * (np.append(rule.pulled, -1)[place] == particles)
        example, kind = kinds_of(_signatures(flags, pull))
        flags, pull = flags[example], pull[example]
        normal = normal_matrices(flags)
        flat = np.linalg.det(normal) < 1e-9
        solve = np.linalg.inv(np.where(flat[:, None, None], np.eye(4), normal))
        solve[flat] = np.linalg.pinv(normal[flat], rtol=1e-10, hermitian=True)
        solve[:, 0] *= 1 - pull[:, None]
        sites, terms, alone = layout.sites(particles), weights[:, None] * powers, np.arange(len(particles))
        self._lines = None
        if repeated and (lines := find_lines(sites, kind)):
            shares = (terms @ solve[kind[lines.example]].mT) * flags[kind[lines.example], :, None]
            self._lines = FitLines(layout, lines, sites, shares, *repeated)
            alone = np.delete(alone, lines.members)
        self._lists = lists = _Lists(
            alone, layout.places(particles), kind, *list_flagged(flags), terms, solve
        )
        self._nearby = find_nearby(layout, lists.place[alone], kind[alone], lists.first, lists.bond)

    def evaluate(self, field: tuple[Array, ...], fits: Array) -> None:
        """Fit a field in slots, and write the results to the first rows of ``fits``."""
        read_field(self._nearby, field)
        _evaluate(self._layout.table, self._lists, self._nearby, fits)
        if self._lines is not None:
            self._lines.evaluate(field, fits)

    def evaluate_rows(self, u: Array, fits: Array) -> None:
        """As `evaluate` for a field with a row for each particle, if there are no lines. Collective."""
        assert self._lines is None
        self._nearby.quads[:, : u.shape[1]] = self._layout.rows_at(u, self._nearby.slots)
        _evaluate(self._layout.table, self._lists, self._nearby, fits)

    def spread(self, forces: Array, out: Array, ghosts: Array) -> None:
        """The transpose of `evaluate`: add the forces on fits to particles and ghosts."""
        _spread(self._layout.table, self._layout.index, self._lists, self._nearby, forces, out, ghosts)
        if self._lines is not None:
            self._lines.spread(forces, out, ghosts)

    def own_weights(self) -> Array:
        """How much each of a fit's four numbers grows with the value of its own particle."""
        lists = self._lists
        sums = np.zeros((len(lists.solve), 4))
        _sum_terms(lists, sums)
        return (np.eye(4)[0] - np.einsum("aij,aj->ai", lists.solve, sums))[lists.kind]

    def stencils(self) -> tuple[Array, Array]:
        """For each fit, the local numbers of its particles and their four weights, padded with zeros."""
        layout, lists, bonds = self._layout, self._lists, len(self._lists.terms)
        counts = np.diff(lists.first)[lists.kind]
        fit, bond = (
            np.repeat(np.arange(len(counts)), counts),
            lists.bond[ranges(lists.first[lists.kind], counts)],
        )
        numbers = np.repeat(self.particles[:, None], bonds + 1, axis=1)
        numbers[fit, bond] = layout.index[layout.neighbour_slots(self.particles[fit], bond)]
        weights = np.zeros((*numbers.shape, 4))
        weights[fit, bond] = np.einsum("nij,nj->ni", lists.solve[lists.kind[fit]], lists.terms[bond])
        weights[:, bonds] = self.own_weights()
        return numbers, weights


def _signatures(flags: Array, pull: Array) -> Array:
    """A hash of each fit's neighbours and pull."""
    packed, bits = np.packbits(flags, axis=1), scrambled(np.rint(pull / GRAIN))
    for word in np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).view(np.uint64).T:
        bits = scrambled(bits ^ word)
    return bits


@kernel
def _sum_terms(lists: _Lists, sums: Array) -> None:
    for a in range(len(sums)):
        for k in range(lists.first[a], lists.first[a + 1]):
            for i in range(4):
                sums[a, i] += lists.terms[lists.bond[k], i]


@kernel
def _evaluate(table: RunTable, lists: _Lists, nearby: Nearby, fits: Array) -> None:
    claim(nearby)
    sums, terms = np.empty((4, 4)), lists.terms
    for a in lists.alone:
        run, along, kind = lists.place[a, 0], lists.place[a, 1], lists.kind[a]
        own = get(nearby.quads, nearby.start[table.slot[run] + along])
        mean = x = y = z = quad(0.0, 0.0, 0.0, 0.0)
        for k in range(np.uint64(lists.first[kind]), np.uint64(lists.first[kind + 1])):
            bond = lists.bond[k]
            change = get(nearby.quads, nearby.start[neighbour_slot(table, run, along, bond)]) - own
            mean, x = mean + terms[bond, 0] * change, x + terms[bond, 1] * change
            y, z = y + terms[bond, 2] * change, z + terms[bond, 3] * change
        solve = lists.solve[kind]
        for i in range(4):
            put(sums, i, solve[i, 0] * mean + solve[i, 1] * x + solve[i, 2] * y + solve[i, 3] * z)
        put(sums, 0, get(sums, 0) + own)
        for c in range(3):
            for i in range(4):
                fits[a, 4 * c + i] = sums[i, c]


@inline
def _transposed(solve: Array, forces: Array, term: int) -> Any:
    total = quad(0.0, 0.0, 0.0, 0.0)
    for i in range(4):
        total += solve[i, term] * get(forces, i)
    return total


@kernel
def _spread(
    table: RunTable, index: Array, lists: _Lists, nearby: Nearby, forces: Array, out: Array, ghosts: Array
) -> None:
    by_term, terms, quads = np.zeros((4, 4)), lists.terms, nearby.quads
    claim(nearby)
    for a in lists.alone:
        run, along, kind = lists.place[a, 0], lists.place[a, 1], lists.kind[a]
        solve = lists.solve[kind]
        for c in range(3):
            for i in range(4):
                by_term[i, c] = forces[a, 4 * c + i]
        mean, x = _transposed(solve, by_term, 0), _transposed(solve, by_term, 1)
        y, z, left = _transposed(solve, by_term, 2), _transposed(solve, by_term, 3), get(by_term, 0)
        for k in range(np.uint64(lists.first[kind]), np.uint64(lists.first[kind + 1])):
            bond = lists.bond[k]
            other = nearby.start[neighbour_slot(table, run, along, bond)] + 1
            share = terms[bond, 0] * mean + terms[bond, 1] * x + terms[bond, 2] * y + terms[bond, 3] * z
            put(quads, other, get(quads, other) + share)
            left -= share
        own = nearby.start[table.slot[run] + along] + 1
        put(quads, own, get(quads, own) + left)
    hand_over_forces(nearby, index, out, ghosts)
