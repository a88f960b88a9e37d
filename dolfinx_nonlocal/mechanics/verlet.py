"""The velocity Verlet scheme for ``m (ü + c u̇) + A u = b``, with its accounts of energy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dolfinx_nonlocal.lattice.layout import RunTable
from dolfinx_nonlocal.loads.timeline import SparseRows, Timeline
from dolfinx_nonlocal.mechanics.equilibrium import Equilibrium
from dolfinx_nonlocal.mechanics.rubbing import Rubbing
from dolfinx_nonlocal.operators.breaking import Breaking
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, dot, total
from dolfinx_nonlocal.support.jit import kernel


class Verlet:
    """The state of a moving body. Calls are collective, and energies are for a unit volume of the lattice.

    A step reduces nothing over the ranks, unless faces touch, or bonds may break in a body with terms or a
    temperature.

    Args:
        equilibrium: The forces. Its operator lends its slots to the displacement.
        timeline: The loads.
        masses: Zero where a particle is fixed.
        damping: The rate c.
        breaking: What breaks the operator's bonds, if anything does.
        rubbing: The faces that touch, if any crack has contact.
    """

    def __init__(
        self,
        equilibrium: Equilibrium,
        timeline: Timeline,
        masses: Array,
        damping: float,
        breaking: Breaking | None,
        rubbing: Rubbing | None,
    ) -> None:
        self._operator = equilibrium.operator
        self._terms = equilibrium.terms
        self._medium, self._rubbing = equilibrium.medium, rubbing
        self._timeline, self._breaking, self._masses, self._damping = timeline, breaking, masses, damping
        self._layout, self._u = self._operator.layout, self._operator.field
        self._v = tuple(np.zeros_like(part) for part in self._u)
        self._forces = np.empty(equilibrium.fixed.shape)
        self._read_pushes()
        self._tensions = np.zeros(len(timeline.cases[0].imposed))
        # For each load case: its factor, its push times u, and its values times the tensions.
        self._factors, self._moved, self._pulled = np.zeros((3, len(timeline.cases)))
        self._work = self._damped = self._kinetic = self._motion = self._in_terms = 0.0
        # On all ranks together: the work done between two calls of `advance`, and the part of ½ m v²
        # that is missing from the scheme's kinetic energy.
        self._work_between = self._shortfall = 0.0
        self._dt = 0.0

    def _read_pushes(self) -> None:
        """Find the forces on a body at rest: of the temperature, and of each load case and its terms."""
        timeline = self._timeline
        self._expansion = self._medium.thermal_expansion(self._operator, timeline.cases[0].temperature)
        self._pushes = list(timeline.forces)
        for i, case in enumerate(timeline.cases if self._terms else ()):
            forces, at_rest = np.zeros_like(self._forces), (np.zeros_like(self._u[0]),) * len(self._u)
            forces[timeline.forces[i].rows] = timeline.forces[i].values
            for term in self._terms:
                term.add_force(at_rest, case.term_values[term], forces)
            self._pushes[i] = SparseRows.of(forces)

    def start(self, u: Array, v: Array | float, time: float, memory: dict[str, Any] | None = None) -> None:
        """Set the state at some time, with all accounts at zero. A resumed run also gives its `memory`."""
        for c, (field, velocity) in enumerate(zip(self._u, self._v, strict=True)):
            field[self._layout.slots] = u[:, c]
            velocity[self._layout.slots] = np.broadcast_to(v, u.shape)[:, c] * (self._masses > 0)
            self._layout.halo.forward(field)
        factors, memory = self._timeline.factors(np.array([time]))[0], memory or {}
        self._find_forces(np.array(memory.get("factors", factors)), 0.0)
        self._shortfall, self._dt = memory.get("shortfall", 0.0), memory.get("dt", 0.0)
        self._kick(0.0, 0.0)
        self._work, self._in_terms = 0.0, self._term_energy()
        if self._breaking is not None:
            self._breaking.energy = 0.0
        if self._rubbing is not None:
            self._rubbing.friction = 0.0

    def memory(self) -> dict[str, Any]:
        """What `start` needs besides the fields, to go on as if the run had not stopped. Not collective."""
        return {"factors": self._factors.tolist(), "shortfall": self._shortfall, "dt": self._dt}

    def excess(self, factors: Array) -> Array:
        """What the last half kick gave beyond the impulse of some factors. Not collective."""
        return self._dt / 2 * (self._factors - factors)

    def last_blow(self) -> float:
        """The ``½ m v²`` that the varying loads of the last half kick would give a body at rest."""
        forces = np.zeros_like(self._forces)
        for (rows, values), factor in zip(self._pushes, self._factors * self._timeline.is_load, strict=True):
            forces[rows] += factor * values
        return self._half_kick_energy(forces, self._dt)

    def _half_kick_energy(self, forces: Array, dt: float) -> float:
        masses = self._masses[:, None]
        rates = np.divide(forces, masses, out=np.zeros_like(forces), where=masses > 0)
        return dt**2 / 8 * dot(self._layout.comm, forces, rates)

    def add_velocity(self, change: Array) -> None:
        """Give the particles a blow, whose energy counts as work."""
        momenta = self._masses[:, None] * change
        self._work_between += dot(self._layout.comm, momenta, self.v + change / 2)
        for c, velocity in enumerate(self._v):
            velocity[self._layout.slots] += change[:, c]

    def advance(self, dt: float, early: Array, late: Array, watch: Callable[[], None]) -> None:
        """Take a step for each row of factors: those for its first half kick, and those for its second.

        ``watch`` is called after each step, and may read the displacement.
        """
        self._change_loads(early[0], dt)
        ghosts, before = self._layout.halo.ghosts, 0.0
        for row in np.vstack([(late[:-1] + early[1:]) / 2, late[-1]]):
            self._kick(before, dt)
            for field, velocity in zip(self._u, self._v, strict=True):
                old = field[ghosts] if self._breaking is not None else None
                self._layout.halo.forward(field)
                if old is not None:
                    velocity[ghosts] = (field[ghosts] - old) / dt
            self._find_forces(row, before := dt)
            watch()
        self._kick(before, 0.0)
        self._shortfall = total(self._layout.comm, self._motion - self._kinetic)

    def _change_loads(self, factors: Array, dt: float) -> None:
        """Go over to the loads and the length of the next half kick.

        The scheme's kinetic energy depends on both, and much so after a blow as short as a step. In a run
        with amplitudes, its change counts as work.
        """
        change, before, self._dt = (factors - self._factors) * self._timeline.is_load, self._dt, dt
        if not self._timeline.amplitudes or (not change.any() and abs(dt - before) < 1e-12 * dt):
            return
        self._add_loads(change)
        self._factors, masses = self._factors + change, self._masses[:, None]
        forces = self._forces + self._damping * masses * self.v if self._damping else self._forces
        self._work_between += self._shortfall - self._half_kick_energy(forces, dt)

    def _kick(self, before: float, after: float) -> None:
        damped, self._kinetic, self._motion = _kick(
            self._layout.table, self._u, self._v, self._forces, self._masses, before, after, self._damping
        )
        self._damped += damped

    def _find_forces(self, factors: Array, dt: float) -> None:
        operator, timeline, out, breaking = self._operator, self._timeline, self._forces, self._breaking
        tensions, moved = timeline.imposed(factors), None
        if breaking is None:
            operator.apply_in_slots(self._u, out, tensions, self._expansion)
        else:
            changed = breaking.first_pass(self._u, self._v, dt, out, tensions, self._tensions)
            if (self._terms or self._expansion) and count(self._layout.comm, changed or not dt):
                moved = self._add_loads(0 * factors)
                self._follow_break(breaking)
            operator.finish(self._u, out, tensions, self._expansion)
            if changed:
                breaking.settle()
            breaking.push(self._u, out)
        if self._rubbing is not None:
            self._rubbing.add_gradient(self._u, out)
        for term in self._terms:
            term.add_tangent(self._u, out)
        now, pulled = self._add_loads(factors), timeline.pulls(tensions)
        # The trapezoidal rule gives just the work that the scheme turns into energy.
        moved = now if moved is None else moved
        self._work += float((factors + self._factors) @ (moved - self._moved)) / 2
        self._work += float((factors - self._factors) @ (pulled + self._pulled)) / 2
        self._factors, self._tensions, self._moved, self._pulled = factors, tensions, now, pulled

    def _add_loads(self, factors: Array) -> Array:
        """Subtract the pushes, each times a factor, from the gradient. Returns each push times u."""
        slots, pushes = self._layout.slots, zip(self._pushes, factors, strict=True)
        return np.array([_add_load(slots, *push, factor, self._u, self._forces) for push, factor in pushes])

    def _follow_break(self, breaking: Breaking) -> None:
        self._in_terms -= self._term_energy()
        for term in self._terms:
            term.detach(breaking.has_lost_bonds)
        self._in_terms += self._term_energy()
        if self._rubbing is not None:
            self._rubbing.detach(breaking.has_lost_bonds)
        self._read_pushes()

    def _term_energy(self) -> float:
        """What this rank's terms would store, were their values zero."""
        return sum(term.energy(self._u, None) for term in self._terms)

    @property
    def u(self) -> Array:
        """A copy of the displacement. Not collective."""
        return np.column_stack([field[self._layout.slots] for field in self._u])

    @property
    def v(self) -> Array:
        """A copy of the velocity. Not collective."""
        return np.column_stack([field[self._layout.slots] for field in self._v])

    def accounts(self) -> dict[str, float]:
        """The energies but the stored one, and ``motion``, which is plain ``½ m v²``.

        ``kinetic`` has the product of the velocities half a step before and after, as the scheme conserves.
        """
        work = self._work - (self._term_energy() - self._in_terms)
        fracture = 0.0 if self._breaking is None else self._breaking.energy
        sums = total(self._layout.comm, [self._kinetic, fracture, self._damped, work, self._motion]).tolist()
        sums[3] += self._work_between
        return dict(zip(("kinetic", "fracture", "damping", "work", "motion"), sums, strict=True))


@kernel
def _add_load(
    slots: Array, particles: Array, values: Array, factor: float, u: tuple[Array, ...], out: Array
) -> float:
    """Subtract a multiple of a load from a gradient, and return the load times u."""
    moved = 0.0
    for k in range(len(particles)):
        for c in range(len(u)):
            out[particles[k], c] -= factor * values[k, c]
            moved += values[k, c] * u[c][slots[particles[k]]]
    return moved


@kernel
def _kick(
    table: RunTable,
    u: tuple[Array, ...],
    v: tuple[Array, ...],
    gradient: Array,
    masses: Array,
    before: float,
    after: float,
    damping: float,
) -> tuple[float, float, float]:
    """End the step ``before``, and begin the step ``after``. Either may be zero.

    Returns:
        What damping takes; and at the time between the steps, the scheme's kinetic energy and the plain one.
    """
    damped, kinetic, motion, keep = 0.0, 0.0, 0.0, 1 / (1 + 0.5 * damping * before)
    for run in range(len(table.slot)):
        first, start = np.uint64(table.particle[run]), np.uint64(table.slot[run])
        for along in range(np.uint64(table.particle[run + 1] - table.particle[run])):
            mass, slot = masses[first + along], start + along
            inverse, drag, product, square = (1 / mass if mass > 0 else 0.0), 0.0, 0.0, 0.0
            for c in range(len(u)):
                pull, old = -inverse * gradient[first + along, c], v[c][slot]
                now = (old + 0.5 * before * pull) * keep
                v[c][slot] = new = now + 0.5 * after * (pull - damping * now)
                u[c][slot] += after * new
                drag += now * (before * old + after * new)
                product += old * (2 * now - old)
                square += now * now
            damped, kinetic, motion = damped + mass * drag, kinetic + mass * product, motion + mass * square
    return 0.5 * damping * damped, 0.5 * kinetic, 0.5 * motion
