"""A static body with cracks: one solve, with wall bonds on its boundary and on the cracks' faces."""

import contextlib
import functools
from collections.abc import Iterator

from dolfinx_nonlocal.boundary.resolved import LoadFactors
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretisation
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.loads.reading import Start, find_start
from dolfinx_nonlocal.mechanics.contact_solver import ContactSolver
from dolfinx_nonlocal.mechanics.crack_checks import warn_of_unnamed_loads
from dolfinx_nonlocal.mechanics.equilibrium import Displacement, Equilibrium
from dolfinx_nonlocal.mechanics.overlap import OverlapCheck
from dolfinx_nonlocal.mechanics.region_equilibrium import RegionEquilibrium
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.recovery.fitting import Fitter
from dolfinx_nonlocal.recovery.recovery import Recovery
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support.arrays import Array


class CrackedBody:
    """The static analysis for one shape of the cracks. Every call is collective.

    Args:
        discretisation: The particles and the finite elements.
        cracks: The cracks.
        settings: How to solve.
        progress: Times the stages.
    """

    def __init__(
        self, discretisation: Discretisation, cracks: CrackSet, settings: Settings, progress: Progress
    ) -> None:
        self._discretisation, self._settings, self._progress = discretisation, settings, progress
        self._cloud, self._medium, local = discretisation
        kind = Equilibrium if self._cloud.region.is_whole else RegionEquilibrium
        self.cracks, self.equilibrium = cracks, kind(self._cloud, self._medium, local, cracks)
        self.system = self.equilibrium.system(settings)
        touches = self.equilibrium.contact is not None
        self.contact = ContactSolver(self.equilibrium, self.system) if touches else None
        fitter = functools.partial(Fitter, self.equilibrium.operator, self.equilibrium.walls.bonds)
        self._recovery = Recovery(self._cloud, self.equilibrium.anchors, fitter)

    @contextlib.contextmanager
    def within(self, settings: Settings) -> Iterator[None]:
        """Within the block, solve to the tolerance of other settings."""
        before, self._settings = self._settings, settings
        try:
            with self.system.within(settings):
                yield
        finally:
            self._settings = before

    def with_cracks(self, cracks: CrackSet) -> "CrackedBody":
        """The analysis of the same particles with other shapes of the cracks."""
        return CrackedBody(self._discretisation, cracks, self._settings, self._progress)

    def start(self, factors: LoadFactors | None = None) -> Start:
        """The present loads, or some of them, and the solution without cracks."""
        return find_start(*self._discretisation, True, self._progress, factors)

    def solve(self) -> State:
        """Solve with the present values of the data, and warn of what makes the result wrong."""
        state = self.solve_from(self.start())
        self.warn_of_overlap(state.u)
        warn_of_unnamed_loads(state.u, state.loads)
        return state

    def solve_from(self, start: Start, guess: State | None = None) -> State:
        """Solve for the loads of a start, from a state of the same particles if there is one."""
        with self._progress.stage("solve"):
            loads = self.equilibrium.assemble(start.loads)
            first = self._uncracked(start) if guess is None else Displacement(guess.u, guess.outside)
            if self.contact is None:
                found = self.equilibrium.solve(self.system, loads, first)
                iterations = self.system.iterations
                self._progress.note = f"{iterations} iterations"
            else:
                loads, found = self.contact.solve(loads, first, self._settings)
                iterations = self.contact.iterations
                self._progress.note = f"{iterations} iterations, in {self.contact.steps} steps of contact"
        return self._state(start.u_local, loads, found, iterations)

    def unloaded(self, start: Start) -> State:
        """The state under none of the loads of a start, which a body has that has fallen apart."""
        return self._state(
            start.u_local, self.equilibrium.assemble(start.loads), self._uncracked(start), 0
        ).scaled(0.0)

    def _uncracked(self, start: Start) -> Displacement:
        loads = start.loads
        return Displacement(loads.with_volume_data(self._cloud, start.u_local), loads.outside or loads.local)

    def _state(self, u_local: Array, loads: LoadCase, found: Displacement, iterations: int) -> State:
        equilibrium = self.equilibrium
        balance = functools.cache(functools.partial(equilibrium.balance, found, loads))
        return State(
            cloud=self._cloud,
            medium=self._medium,
            cracks=self.cracks,
            loads=loads,
            u=found.u,
            u_local=u_local,
            outside=found.outside,
            fixed=equilibrium.fixed,
            operator=equilibrium.operator,
            terms=equilibrium.terms,
            uncut=equilibrium.operator.masks,
            recovery=self._recovery,
            finder=equilibrium.finder,
            energy=lambda: max(balance().stored, 0.0),
            reaction=lambda chosen: balance().reaction(chosen),
            iterations=iterations,
        )

    @functools.cached_property
    def _overlaps(self) -> OverlapCheck:
        return OverlapCheck(self.equilibrium.finder, self.cracks)

    def warn_of_overlap(self, u: Array) -> bool:
        """Warn if a displacement takes the faces of a crack through each other, and say whether it does."""
        return bool(self._medium.shape) and self._overlaps.warn(u, self.system.null_space)
