"""Growth in which each state has the load at which its most critical tip moves."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.growth import Growth
from dolfinx_nonlocal.analyses.starting.later_cracks import LaterCracks, warn_of_short_cracks
from dolfinx_nonlocal.analyses.starting.search import Birth
from dolfinx_nonlocal.errors import ConvergenceError, InputError, warn
from dolfinx_nonlocal.fracture.surveys import Step, Survey
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart
from dolfinx_nonlocal.mechanics.state import Ending, State
from dolfinx_nonlocal.support.arrays import Array

# The share to which the largest load factor is found, and the most solves that may take at one peak.
_PEAK, _HALVINGS = 0.01, 8
# In horizons: the shortest step that the search for a peak takes.
_SHORTEST = 0.5


class _Stop(NamedTuple):
    """A shape of the cracks whose state has not been given yet."""

    survey: Survey
    factor: float
    step: Any  #: The `Step` from the shape before to this one, unless a crack was born there.
    is_due: bool = True  #: Whether it gets a state even if it is no peak.
    birth: Birth | None = None  #: The cracks that start before any tip moves.


def _critical_factor(survey: Survey, default: float) -> float:
    return survey.drive.level if survey.is_open else default


def _ceilings(lengths: Array, factors: Array) -> Array:
    """For each step, the highest that a concave curve through some load factors can rise within it."""
    slopes = np.diff(factors) / lengths
    rising, falling = np.r_[np.inf, slopes[:-1]], np.r_[slopes[1:], -np.inf]
    return np.minimum(factors[:-1] + lengths * rising.clip(0), factors[1:] - lengths * falling.clip(max=0))


class RisingLoad(Growth):
    """Growth under a rising load. The largest factor may lie within a step, which is then halved."""

    @functools.cached_property
    def _later(self) -> LaterCracks:
        return LaterCracks(self._settings, self._quiet, bool(self._options.longest_horizon))

    def _stop(self, survey: Survey, default: float, step: Any, peak: float) -> _Stop:
        """A shape, with the factor at which a tip moves or a crack starts, or else a default."""
        if self._options.starts_cracks:
            birth = self._later.birth(self._discretiser, survey, self._level, peak)
            if birth is not None:
                return _Stop(survey, birth.level, step, True, birth)
        return _Stop(survey, _critical_factor(survey, default), step, self._is_due)

    def _next(self, stop: _Stop, peak: float) -> Step | Birth | Ending:
        drop = self._options.drop
        if (stop.survey.is_open or stop.birth) and drop is not None and stop.factor <= (1 - drop) * peak:
            return Ending.DROP
        if stop.birth:
            return stop.birth if self._added < self._options.length * (1 - 1e-9) else Ending.LENGTH
        return self._plan(stop.survey, seeks_peak=0 < peak <= stop.factor)

    def _run(self, survey: Survey) -> Iterator[State]:
        # Without an open tip the factor stays, but it tends to zero as the last ligament does.
        peak = self._born.level if self._born else 0.0
        if self._options.starts_cracks and not self._born:
            warn_of_short_cracks(survey)
        held = [self._stop(survey, self._level * (not self._has_parted), None, peak)]
        peak, given, has_warned = max(peak, held[0].factor), 0, bool(self._born and not self._born.level)

        def state(stop: _Stop, **changes: Any) -> State:
            return self._state(stop.survey, stop.factor, stop.birth and stop.birth.points, **changes)

        def states(stops: list[_Stop], keeps_last: bool = False) -> Iterator[State]:
            for each in stops:
                if each.is_due or peak <= each.factor > held[-1].factor or (keeps_last and each is stops[-1]):
                    yield state(each)

        while True:
            if (survey.is_open or held[-1].birth) and not held[-1].factor and not has_warned:
                has_warned = True
                warn("The constant loads alone make a crack grow, so the load factor is 0.")
            if isinstance(step := self._next(held[-1], peak), Ending):
                yield from states(held[given:-1])
                yield state(held[-1], ended=step)
                return
            # A state waits while the step before it may hold the peak.
            ready = len(held) - (len(held) > 1 and held[-1].factor >= peak)
            yield from states(held[given:ready])
            held, given = held[ready - 1 :], 1
            try:
                survey, made = (
                    (self._give_birth(step), None) if isinstance(step, Birth) else self._take(survey, step)
                )
                held.append(self._stop(survey, held[-1].factor * (not self._has_parted), made, peak))
                has_births = any(each.birth for each in held)
                if survey.is_open and held[-1].factor < held[-2].factor >= peak and not has_births:
                    held = self._with_peak(held)
            except FallsApart:
                yield from states(held[given:], keeps_last=True)
                yield self._fallen_apart(survey.size)
                return
            except (InputError, ConvergenceError):
                yield from states(held[given:], keeps_last=True)
                raise
            peak = max(peak, *(each.factor for each in held))

    def _with_peak(self, stops: list[_Stop]) -> list[_Stop]:
        """Some shapes over which the factor has passed its largest value, and any higher one between them."""
        places = np.cumsum([0, *(each.step.length for each in stops[1:])])
        factors, best = dict(zip(places, (each.factor for each in stops), strict=True)), None
        highest, shortest = max(factors.values()), _SHORTEST * stops[0].survey.solved.first.cloud.horizon
        for _ in range(_HALVINGS):
            known = np.array(sorted(factors))
            lengths = np.diff(known)
            ceilings = _ceilings(lengths, np.array([factors[place] for place in known]))
            ceilings[lengths < 2 * shortest * (1 + 1e-6)] = 0
            if ceilings.max() <= (1 + _PEAK) * max(factors.values()):
                break
            place = known[ceilings.argmax()] + lengths[ceilings.argmax()] / 2
            after = int(np.searchsorted(places, place))
            step = stops[after].step.shortened(
                (place - places[after - 1]) / (places[after] - places[after - 1])
            )
            survey = self._solve_after(stops[after - 1].survey, step)
            factors[place] = factor = _critical_factor(survey, 0.0)
            if factor > max((1 + _PEAK / 2) * highest, best[1].factor if best else 0):
                best = after, _Stop(survey, factor, step)
        return stops if best is None else [*stops[: best[0]], best[1], *stops[best[0] :]]
