"""Fatigue: growth under loads that cycle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.growth import Growth
from dolfinx_nonlocal.errors import ConvergenceError, InputError, warn
from dolfinx_nonlocal.fracture.life import Passage
from dolfinx_nonlocal.fracture.surveys import Step, Survey
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart
from dolfinx_nonlocal.mechanics.state import Ending, State

# In spacings. Cracks that are nearer than this to the end of their run are left where they are.
_NEGLIGIBLE = 0.01
# The most that a step may be, over its crack's length or size: K might dip between its ends.
_OF_CRACK = 0.5
# By dimension: the share by which a step's cycles may be off, were K² exponential along it. It is nearly
# linear for a small crack, and a solve in 3D is dear.
_ERROR = {2: 0.015, 3: 0.035}


class _Reached(NamedTuple):
    """A shape of the cracks, and the cycles that it has taken."""

    survey: Survey
    cycles: float
    longest: float  #: The longest step from here.
    ended: Ending | None = None


class Fatigue(Growth):
    """Growth by a law of fatigue. Where K changes quickly, a long step is made of several shorter ones."""

    def _run(self, survey: Survey) -> Iterator[State]:
        now = _Reached(survey, 0.0, 0.0 if self._dim == 2 else np.inf)
        if survey.least_size < (rate := survey.drive.speed.max(initial=0.0)) < np.inf:
            warn(
                f"The first cycle would grow a crack by {rate:.3g}, which is more than its size, at a ΔK of "
                f"{survey.drive.k_range.max():.4g}. Check the law's unit: one for MPa √m and m needs "
                "its C converted for a model in mm."
            )
        while True:
            is_due, is_critical = self._is_due, np.isinf(now.survey.drive.speed).any()
            step = now.ended or (Ending.CRITICAL if is_critical else self._plan(now.survey, now.longest))
            if isinstance(step, Ending):
                break
            # A state is given only now, when it is known whether it is the last one.
            try:
                following = self._step(now, step)
            except FallsApart:
                step = Ending.SEPARATED
                break
            except (InputError, ConvergenceError):
                yield self._state(now.survey, 1.0, cycles=now.cycles)
                raise
            if is_due and (following.survey is not now.survey or following.ended is Ending.CYCLES):
                yield self._state(now.survey, 1.0, cycles=now.cycles)
            now = following
        yield self._state(now.survey, 1.0, cycles=now.cycles, ended=step)

    def _step(self, now: _Reached, step: Step) -> _Reached:
        """Take a step, or its part until a site is critical, the cracks rest, or the cycles are used up."""
        cycling, left = self._options.cycling, self._options.cycles - now.cycles
        assert cycling is not None
        survey, step = self._take(now.survey, step)
        passage = Passage(cycling, *self._propagator.paired(step, now.survey, survey))
        share, ended = 1.0, None
        if (critical := passage.until_critical()) is not None:
            share, ended = critical, Ending.CRITICAL
        if (arrest := passage.until_arrest(share)) is not None:
            share, ended = (
                arrest,
                Ending.ARRESTED if passage.is_at_rest(min(arrest + _NEGLIGIBLE, 1)) else None,
            )
        if (cycles := passage.cycles(share)) >= left:
            share, ended, cycles = passage.until_cycles(left, share), Ending.CYCLES, left
        cycles = self._options.cycles if ended is Ending.CYCLES else now.cycles + cycles
        if share < 1:
            least = _NEGLIGIBLE * now.survey.solved.first.cloud.lattice.spacing / step.length
            if share < least and ended:
                return _Reached(now.survey, cycles, 0.0, ended)
            del survey
            self._added -= (1 - (share := max(share, least))) * step.added
            survey, self._has_parted = self._solve_after(now.survey, step.shortened(share)), False
            self._pieces = self._analysis.equilibrium.pieces
        return _Reached(
            survey,
            cycles,
            min(step.length * passage.lengthening(_ERROR[self._dim]), _OF_CRACK * survey.least_size),
            ended,
        )
