"""What the operators of all models share."""

import functools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.lattice.bonds import find_pieces, has_any_bond, with_neighbours
from dolfinx_nonlocal.lattice.layout import Layout, RunTable
from dolfinx_nonlocal.lattice.wall_bonds import EdgeBonds, WallBonds
from dolfinx_nonlocal.operators.expansion import Expansion, expand
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.operators.moduli import material_slots
from dolfinx_nonlocal.operators.walls import WallTerms
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import dot, total
from dolfinx_nonlocal.support.jit import inline, kernel


@inline
def write_run(table: RunTable, run: int, buffer: Array, out: Array, components: int, add: bool) -> None:
    """Move a run from one row for each component to one row for each particle."""
    first = np.uint64(table.particle[run] * components)
    for along in range(np.uint64(table.particle[run + 1] - table.particle[run])):
        for c in range(np.uint64(components)):
            i = first + along * np.uint64(components) + c
            out[i] = out[i] + buffer[c, along] if add else buffer[c, along]


class Needed(NamedTuple):
    """The runs that each pass must visit."""

    first: Array
    second: Array


class Operator(ABC):
    """Minus a nonlocal operator on all particles: symmetric and positive semidefinite.

    Fields have shape ``(particles, components)``. Every call is collective.

    Args:
        layout: The particles.
        masks: The masks of their bonds.
        spacing: The lattice spacing.
        moduli: The model's moduli: each a number, or an array with a value for each particle.

    Attributes:
        field: The field that the operator was last applied to, as an array of slots for each component.
    """

    def __init__(self, layout: Layout, masks: Array, spacing: float, moduli: tuple[Any, ...]) -> None:
        self.layout, self.masks, self.spacing, self.moduli = layout, masks, spacing, moduli
        self.tensors = self.local_tensors(layout.stencil.dim)
        self.components = self.tensors.shape[1]
        self.field = tuple(np.zeros(len(layout.index)) for _ in range(self.components))
        self._buffer = np.zeros((self.components, layout.longest_run))
        self._pressure, self._work_on_walls = np.zeros(0), 0.0
        self._every = Needed(*[np.arange(len(layout.table.slot))] * 2)
        self.law = self._prepare()
        self.walls: WallTerms | None = None

    @staticmethod
    @abstractmethod
    def local_tensors(dim: int) -> Array:
        """The local limit: the stress ``σ[c, i]`` is ``Σ moduli[k] T[k, c, i, e, j] ∂u[e]/∂x[j]``."""

    @abstractmethod
    def _prepare(self) -> BondLaw:
        """Set up what the kernels need, and say what they do with one bond."""

    @abstractmethod
    def _first_pass(self, field: tuple[Array, ...], out: Array, runs: Array) -> None:
        """From a field in slots, write the bonds' forces to a flat array, and any ``β q`` to `_pressure`."""

    def _second_pass(self, out: Array, runs: Array) -> None:  # noqa: B027  (not every model has one)
        """Add the forces of `_pressure`."""

    @abstractmethod
    def diagonal(self) -> Array:
        """The operator's diagonal without the walls, as a field."""

    def add_walls(self, bonds: WallBonds, edge: EdgeBonds) -> WallTerms:
        """Make some wall bonds a part of the operator."""
        materials = material_slots(self.layout, self.moduli)
        self.walls = WallTerms(self.layout, self.masks, self.law, materials, bonds, edge, self.components)
        return self.walls

    def needed_for(self, wanted: Array) -> Needed:
        """The runs to visit for the right result at the flagged particles. Others may then be wrong."""
        if self.walls is not None:
            return self._every
        near = with_neighbours(self.layout, self.masks, wanted) if len(self._pressure) else wanted
        starts = self.layout.table.particle[:-1]
        return Needed(*(np.flatnonzero(np.logical_or.reduceat(flags, starts)) for flags in (near, wanted)))

    def apply(
        self,
        u: Array,
        out: Array | None = None,
        zeroed: Array | None = None,
        imposed: Array | None = None,
        expansion: Expansion | None = None,
        needed: Needed | None = None,
    ) -> Array:
        """``A u``, the gradient of the energy.

        Args:
            u: The field.
            out: The array that gets the result, or None for a new one.
            zeroed: Flags for entries of ``u`` to take as zero.
            imposed: What the supports add to the extension of each held wall bond. It is replaced by
                the tensions.
            expansion: The effect of a free strain, as `expand` gives it.
            needed: The runs to visit, as `needed_for` gives them, or None for all.
        """
        out = np.empty((self.layout.size, self.components)) if out is None else out
        values = np.ascontiguousarray(u, dtype=np.float64).reshape(-1).view()
        values.flags.writeable = False  # As PETSc's arrays are: one signature to compile.
        flags = np.zeros(0, dtype=bool) if zeroed is None else zeroed.reshape(-1)
        _copy_to_slots(self.layout.table, values, flags, self.field)
        for component in self.field:
            self.layout.halo.forward(component)
        self.apply_in_slots(self.field, out.reshape(-1, self.components), imposed, expansion, needed)
        return out

    def apply_in_slots(
        self,
        field: tuple[Array, ...],
        out: Array,
        imposed: Array | None,
        expansion: Expansion | None,
        needed: Needed | None = None,
    ) -> None:
        """Write ``A u`` to ``out``, for a field whose components are in slots, ghosts included."""
        self._first_pass(field, out.reshape(-1), (needed or self._every).first)
        if self.walls is not None:
            self.walls.fit(field)
        self.finish(field, out, imposed, expansion, needed)

    def finish(
        self,
        field: tuple[Array, ...],
        out: Array,
        imposed: Array | None,
        expansion: Expansion | None,
        needed: Needed | None = None,
    ) -> None:
        """Complete ``A u`` after the first pass and the walls' fits: free strain, wall bonds, dilatation."""
        if expansion is not None:
            slots, beta = self.layout.slots, self.law.beta
            out += expansion.forces
            self._pressure[slots] += beta.values[slots * beta.step] * expansion.q
        if self.walls is not None:
            imposed = np.zeros(0) if imposed is None else imposed
            thermal_extension = np.zeros(0) if expansion is None else expansion.on_rim
            self._work_on_walls = self.walls.add_forces(
                field, self._pressure, imposed, thermal_extension, out
            )
        self._second_pass(out.reshape(-1), (needed or self._every).second)

    def expand(self, strain: Array) -> Expansion:
        """The forces and the energy of a free strain, such as a thermal one, given at each particle."""
        walls = None if self.walls is None else self.walls.bonds
        return expand(self.layout, self.masks, self.law, walls, self.spacing * strain)

    def work_of(self, expansion: Expansion, u: Array) -> float:
        """Twice the energy with a free strain, less ``u · A u`` and the supports' part, after `apply`."""
        comm, pressure = self.layout.comm, self._pressure[self.layout.slots]
        return (
            total(comm, 2 * expansion.energy + self._work_on_walls)
            + dot(comm, u, expansion.forces)
            + dot(comm, pressure, expansion.q)
        )

    @functools.cached_property
    def pieces(self) -> tuple[Array, int]:
        """The connected piece of each particle, or -1 if it has no bond, and the number of pieces."""
        return find_pieces(self.layout, self.masks, ~self.bonded())

    def bonded(self) -> Array:
        """Flags for the particles that have any bond. Not collective."""
        return has_any_bond(self.layout, self.masks)


@kernel
def _copy_to_slots(table: RunTable, u: Array, zeroed: Array, field: tuple[Array, ...]) -> None:
    components = np.uint64(len(field))
    for run in range(len(table.slot)):
        first, slot = np.uint64(table.particle[run]), np.uint64(table.slot[run])
        for c in range(len(field)):
            target = field[c]
            for along in range(np.uint64(table.particle[run + 1] - table.particle[run])):
                i = (first + along) * components + np.uint64(c)
                value = u[i]
                target[slot + along] = 0.0 if len(zeroed) and zeroed[i] else value
