"""The static solve of a body whose cracks touch. docs/method.md has the method."""

import dataclasses
from collections import deque

import numpy as np

from dolfinx_nonlocal.errors import ConvergenceError, describe_point
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart, require_balance
from dolfinx_nonlocal.mechanics.equilibrium import Displacement, Equilibrium
from dolfinx_nonlocal.solvers.coulomb import Flexibility, settle
from dolfinx_nonlocal.solvers.system import Settings, System
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest, together

# The tolerance of each linear solve. The next one corrects what it leaves.
_INNER = 0.05
# The tractions are found to this many times the tolerance of the settings, but within these bounds.
_LOOSER, _TIGHTEST, _LOOSEST = 10, 1e-6, 1e-4
_MOST_STEPS = 150
# In horizons: the distance over which the particles spread a force on a face.
_CORE = 0.5
# Over the flexibility of the faces: that of the springs which hold a free piece during one step.
_SOFTNESS = 100.0
# A free piece runs away if it moves alike, to this share, in so many steps in a row.
_STEADY, _RUNAWAY = 0.05, 12
_NOT_HELD = "Contact does not hold it: it would lift off, tip over or slide."


class ContactSolver:
    """Finds the tractions between the faces, by a quasi-Newton method. Every call is collective.

    Each step solves Coulomb's law on an estimate of the faces' flexibility, and then the body under those
    tractions. The jumps that this gives correct the estimate, which later solves go on with.

    Attributes:
        steps: The steps of the last solve.
        iterations: The Krylov iterations of all those steps.
    """

    def __init__(self, equilibrium: Equilibrium, system: System) -> None:
        assert equilibrium.contact is not None
        self._equilibrium, self._system, self._term = equilibrium, system, equilibrium.contact
        self._cloud, patches = equilibrium.cloud, self._term.patches
        self._areas, self.steps, self.iterations = patches.areas[:, None], 0, 0
        self._flexibility = None
        if self._cloud.comm.rank == 0:
            core = max(_CORE * self._cloud.horizon, patches.width / 2)
            self._flexibility = Flexibility(patches.centres, patches.cracks, 2.6 * patches.shear_moduli, core)
        self._modes, self._mode_jumps = self._find_modes()

    def _find_modes(self) -> tuple[Array, Array]:
        """The free motions that move faces against each other, as rows of coefficients; and their jumps."""
        space, patches = self._system.null_space, self._term.patches
        if space is None or space.pieces == 1:
            return np.zeros((0, 0)), np.zeros((0, patches.centres.size))
        units = np.eye(space.pieces * space.modes).reshape(-1, space.pieces, space.modes)
        size, roots = self._cloud.layout.size, np.sqrt(self._areas)
        jumps = np.array(
            [(patches.jumps_of(space.motion(each)[:size]) * roots).reshape(-1) for each in units]
        )
        modes, sizes, _ = np.linalg.svd(jumps, full_matrices=False)
        kept = sizes > 1e-7 * sizes.max() + 1e-300
        modes = self._cloud.comm.bcast(modes[:, kept].T / sizes[kept, None])
        return modes, modes @ jumps / np.repeat(roots, patches.centres.shape[1])

    def solve(
        self, loads: LoadCase, start: Displacement, settings: Settings
    ) -> tuple[LoadCase, Displacement]:
        """The loads with the faces' tractions, and the displacement under them.

        Raises:
            FallsApart: If contact does not hold a piece that nothing else holds.
            ConvergenceError: If the tractions are not found.
        """
        equilibrium, system, term, comm = self._equilibrium, self._system, self._term, self._cloud.comm
        tolerance = float(np.clip(_LOOSER * settings.tolerance, _TIGHTEST, _LOOSEST))
        guess, found, self.iterations = loads.term_values.get(term), start, 0
        tractions, before = 0 * term.patches.centres if guess is None else guess, None
        if not len(self._modes):
            require_balance(system, self._cloud.lattice, *equilibrium.all_unknowns(loads, start))
        recent: deque[Array] = deque(maxlen=_RUNAWAY)
        for self.steps in range(1, _MOST_STEPS + 1):
            loads = dataclasses.replace(loads, term_values={**loads.term_values, term: tractions})
            with system.within(settings._replace(tolerance=_INNER)):
                found = equilibrium.corrected(system, loads, found)
            self.iterations += system.iterations
            jumps = term.patches.jumps_of(found.u)
            if self._flexibility is not None and before is not None:
                self._flexibility.learn((tractions - before[0]) * self._areas, jumps - before[1])
            excess = self._excess(loads, found)
            with together(comm):
                answer = self._next(tractions, jumps, excess) if comm.rank == 0 else None
            change, moves = comm.bcast(answer)
            if len(moves):
                found = self._moved(found, moves)
                jumps = jumps + (moves @ self._mode_jumps).reshape(jumps.shape)
            before, tractions = (tractions, jumps), tractions + change
            errors = np.abs(change) + term.law.penalty * np.abs(moves @ self._mode_jumps).reshape(jumps.shape)
            noise = 1e-11 * term.law.penalty.max() * largest(comm, np.abs(found.u).max(initial=0.0))
            if (
                self._mean(errors) <= tolerance * self._mean(tractions) + noise
                and _INNER**self.steps <= tolerance
            ):
                break
            recent.append(moves)
            if len(recent) == _RUNAWAY and np.ptp(recent, axis=0).sum() < _STEADY * np.abs(moves).sum():
                self._require_held(loads, found)
                raise self._runaway(moves)
        else:
            raise self._failure(loads, found, errors, moves)
        tractions = term.law.allowed(tractions)
        loads = dataclasses.replace(loads, term_values={**loads.term_values, term: tractions})
        if len(self._modes):
            self._require_held(loads, found)
        if not tractions.any():  # Then the result is as exact as one without contact.
            with system.within(settings._replace(tolerance=min(settings.tolerance / tolerance, _INNER))):
                found = equilibrium.corrected(system, loads, found)
            self.iterations += system.iterations
        return loads, found

    def _mean(self, tractions: Array) -> float:
        return float(np.sqrt((self._areas * tractions**2).sum() / self._areas.sum()))

    def _forces(self, loads: LoadCase, found: Displacement) -> tuple[Array, Array]:
        forces, field = self._equilibrium.all_unknowns(loads, found)
        forces = forces.copy()
        self._term.add_force((), loads.term_values[self._term], forces[: self._cloud.layout.size])
        return forces, field

    def _excess(self, loads: LoadCase, found: Displacement) -> Array:
        """The net force along each free motion that moves the faces."""
        if not len(self._modes):
            return np.zeros(0)
        assert self._system.null_space is not None
        net = self._system.null_space.coefficients(self._forces(loads, found)[0])
        return self._cloud.cell_volume * self._modes @ net.reshape(-1)

    def _next(self, tractions: Array, jumps: Array, excess: Array) -> tuple[Array, Array]:
        """The change of the tractions, and how far each free motion goes. Soft springs hold those."""
        flexibility, shapes, law = self._flexibility, self._mode_jumps, self._term.law
        assert flexibility is not None
        forces = shapes.reshape(-1, *jumps.shape) * self._areas
        give = _SOFTNESS * np.array([np.vdot(each, flexibility(each)) for each in forces])

        def moves(change: Array, excess: Array | float = 0.0) -> Array:
            return give * (excess + shapes @ (change * self._areas).reshape(-1))

        def response(change: Array) -> Array:
            return flexibility(change * self._areas) + (moves(change) @ shapes).reshape(jumps.shape)

        change = settle(law, response, tractions, jumps + (give * excess @ shapes).reshape(jumps.shape))
        return change - tractions, moves(change - tractions, excess)

    def _moved(self, found: Displacement, moves: Array) -> Displacement:
        space, size = self._system.null_space, self._cloud.layout.size
        assert space is not None
        motion, outside = space.motion((moves @ self._modes).reshape(space.pieces, -1)), found.outside
        if not self._cloud.region.is_whole:
            outside = dataclasses.replace(outside, values=outside.values + motion[size:])
        return Displacement(found.u + motion[:size], outside)

    def _require_held(self, loads: LoadCase, found: Displacement) -> None:
        try:
            require_balance(self._system, self._cloud.lattice, *self._forces(loads, found))
        except FallsApart as error:
            raise FallsApart(f"{error} {_NOT_HELD}") from None

    def _runaway(self, moves: Array) -> FallsApart:
        patches = self._term.patches
        jumps = np.linalg.norm((moves @ self._mode_jumps).reshape(patches.centres.shape), axis=1)
        crack = self._equilibrium.cracks.shapes[patches.cracks[jumps.argmax()]]
        return FallsApart(f"{crack!r} cuts a piece free, whose loads are just too much. {_NOT_HELD}")

    def _failure(self, loads: LoadCase, found: Displacement, errors: Array, moves: Array) -> Exception:
        if len(moves):
            self._require_held(loads, found)
        patches, worst = self._term.patches, errors.max(axis=1).argmax()
        crack = self._equilibrium.cracks.shapes[patches.cracks[worst]]
        return ConvergenceError(
            f"The contact did not converge in {self.steps} steps of Newton's method. The traction changes "
            f"most at {describe_point(patches.centres[worst])}, on {crack!r}. With a high friction the faces "
            "can wedge, and then have no single equilibrium: try a lower one, or hold the body more firmly."
        )
