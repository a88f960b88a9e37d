"""Abrupt changes in the speed of a support, and the particles that share them at once.

A jolt has all frequencies, and the highest ones cannot travel on a lattice. The particles at the support
would ring with them for ever. So those modes are given the velocity with which they follow the support,
and only the lower ones are left to carry the wave. docs/method.md has the formula.
"""

import numpy as np

from dolfinx_nonlocal.loads.timeline import SparseRows, Timeline
from dolfinx_nonlocal.mechanics.equilibrium import Equilibrium
from dolfinx_nonlocal.mechanics.term import Term
from dolfinx_nonlocal.operators.breaking import Breaking
from dolfinx_nonlocal.operators.lps import LPSOperator
from dolfinx_nonlocal.solvers.terms import apply_tangent
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count

# A mode with x times the largest eigenvalue keeps the share (1 - x)^n (1 + n x) of a jolt, for this n.
_ORDER = 48
# A jolt changes the speed by at least this share within one stable step.
_LEAST_CHANGE = 0.02
# Its acceleration is also this many times the median over so many stable steps before it.
_ABOVE_USUAL, _REMEMBERED = 3.0, 24


class Jolts:
    """Finds the jolts of a run, and the velocities that go with them. Every call is collective.

    Args:
        equilibrium: The forces, with the bonds that are left at the time of each call.
        timeline: The loads and the supports.
        masses: Zero where a particle is fixed.
        limit: The longest stable step.
        breaking: What breaks the bonds, if anything does.

    Attributes:
        speeds: The rate of each load case's factor in the last step. It is zero unless a support moves.
    """

    def __init__(
        self,
        equilibrium: Equilibrium,
        timeline: Timeline,
        masses: Array,
        limit: float,
        breaking: Breaking | None,
    ) -> None:
        self._equilibrium, self._timeline, self._limit = equilibrium, timeline, limit
        self._inverse = np.divide(1, masses, out=np.zeros(len(masses)), where=masses > 0)[:, None]
        self.speeds = np.zeros(len(timeline.cases))
        # By case, the response to a unit jolt. It holds until broken bonds have changed their energy.
        self._known: dict[int, SparseRows] = {}
        self._breaking, self._lost = breaking, 0.0

    def speeds_before(self, time: float) -> Array:
        """What `speeds` was at some time, for a checkpoint that does not say."""
        factors = self._timeline.factors(np.array([max(time - self._limit, 0.0), time]))
        return (factors[1] - factors[0]) / (min(time, self._limit) or 1.0) * self._timeline.moves

    def find(self, marks: Array, factors: Array) -> Array:
        """For each of the next steps, the abrupt change of each factor's rate at its start, or zero.

        Args:
            marks: The times at which the steps start, and then the end of the last.
            factors: The factors at those times.
        """
        lengths = np.diff(marks)[:, None]
        speeds = np.vstack([self.speeds, np.diff(factors, axis=0) / lengths * self._timeline.moves])
        self.speeds, changes = speeds[-1], np.diff(speeds, axis=0)
        rates = np.abs(changes) / lengths
        is_large = rates * self._limit > _LEAST_CHANGE * np.maximum(np.abs(speeds[:-1]), np.abs(speeds[1:]))
        is_large &= np.abs(changes) * lengths > 1e-13 * np.abs(factors[:-1])  # More than round-off.
        if not len(steps := np.flatnonzero(is_large.any(axis=1))):
            return 0 * changes
        earlier = np.maximum(marks[steps, None] - self._limit * np.arange(_REMEMBERED + 2), 0.0)
        past = self._timeline.factors(earlier.reshape(-1)).reshape(*earlier.shape, -1)
        usual = np.median(np.abs(np.diff(past, 2, axis=1)), axis=1) / self._limit**2
        is_large[steps] &= rates[steps] > _ABOVE_USUAL * usual
        return changes * is_large

    def velocity(self, changes: Array, excess: Array) -> Array:
        """What a jolt adds to the velocity of each particle.

        Args:
            changes: The change of each factor's rate.
            excess: For each factor, what the steps' means add to the impulse of its value at this time. The
                high modes must not get that, or a stiff Robin condition would still ring.
        """
        timeline, equilibrium, breaking = self._timeline, self._equilibrium, self._breaking
        if breaking is not None and count(equilibrium.cloud.comm, breaking.energy != self._lost):
            self._known, self._lost = {}, breaking.energy
        result = np.zeros(equilibrium.fixed.shape)
        for case in np.flatnonzero(changes).tolist():
            if case not in self._known:
                imposed = timeline.imposed(np.eye(len(changes))[case]) - timeline.cases[0].imposed
                found = self._high_modes(imposed, timeline.cases[case].term_values)
                self._known[case] = SparseRows.of(np.stack(found, axis=-1))
            rows, values = self._known[case]
            result[rows] += values @ [changes[case], -excess[case]]
        return result

    def on_striking(self, slip: Array) -> Array:
        """What supports add to the velocity of a body that extends the held wall bonds at these rates."""
        return self._high_modes(slip, {})[0]

    def _high_modes(self, imposed: Array, term_values: dict[Term, Array | None]) -> tuple[Array, Array]:
        """For the high modes: the static displacement under some supports, and the acceleration at rest."""
        operator, terms = self._equilibrium.operator, self._equilibrium.terms
        assert isinstance(operator, LPSOperator)
        lent = [(array, array.copy()) for array in (*operator.field, operator.pressure)]  # To the stepper.
        pull = -operator.apply(np.zeros(self._equilibrium.fixed.shape), imposed=imposed)
        for term, values in term_values.items():
            term.add_force(operator.field, values, pull)
        scale = self._inverse * self._limit**2 / 4
        power, moved = scale * pull, np.zeros_like(pull)
        for _ in range(_ORDER):
            moved += power
            power -= scale * apply_tangent(operator, terms, power, pull)
        moved -= _ORDER * power
        acceleration = self._inverse * apply_tangent(operator, terms, moved)
        for array, kept in lent:
            array[:] = kept
        return moved, acceleration
