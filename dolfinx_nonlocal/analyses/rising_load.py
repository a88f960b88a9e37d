"""Growth in which each state has the load at which its most critical tip moves."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.growth import Growth
from dolfinx_nonlocal.errors import ConvergenceError, InputError
from dolfinx_nonlocal.fracture.advance import SHORTEST_STEP, Move
from dolfinx_nonlocal.fracture.tips import OpenTip
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart
from dolfinx_nonlocal.mechanics.state import Ending, State
from dolfinx_nonlocal.support.arrays import Array

# The share to which the largest load factor is found, and the most solves that may take at one peak.
_PEAK, _HALVINGS = 0.01, 8


class _Stop(NamedTuple):
    """A state that has not been given yet, under the stated loads."""

    state: State
    factor: float
    moves: list[Move]  #: From the state before to this one.


def _critical_factor(tips: list[OpenTip], default: float) -> float:
    return min((tip.toughness / tip.k_equivalent for tip in tips), default=default)


def _ceilings(lengths: Array, factors: Array) -> Array:
    """For each step, the highest that a concave curve through some load factors can rise within it."""
    slopes = np.diff(factors) / lengths
    rising, falling = np.r_[np.inf, slopes[:-1]], np.r_[slopes[1:], -np.inf]
    return np.minimum(factors[:-1] + lengths * rising.clip(0), factors[1:] - lengths * falling.clip(max=0))


class RisingLoad(Growth):
    """Growth under a rising load. The largest factor may lie within a step, which is then halved."""

    def _run(self, state: State, tips: list[OpenTip]) -> Iterator[State]:
        # Without an open tip the factor stays, but it tends to zero as the last ligament does.
        held, step, drop = (
            [_Stop(state, _critical_factor(tips, 1.0), [])],
            self._options.step,
            self._options.drop,
        )
        peak, given = held[0].factor, 0
        while True:
            has_dropped = tips and drop is not None and held[-1].factor <= (1 - drop) * peak
            moves = Ending.DROP if has_dropped else self._plan(state, tips, step)
            if isinstance(moves, Ending):
                *others, last = (each.state.scaled(each.factor) for each in held[given:])
                yield from (*others, dataclasses.replace(last, ended=moves))
                return
            # A state waits while the step before it may hold the peak.
            ready = len(held) - (len(held) > 1 and held[-1].factor >= peak)
            yield from (each.state.scaled(each.factor) for each in held[given:ready])
            held, given = held[ready - 1 :], 1
            try:
                state, tips, moves = self._take(state, moves, step)
                held.append(
                    _Stop(state, _critical_factor(tips, held[-1].factor * (not self._has_parted)), moves)
                )
                if tips and held[-1].factor < held[-2].factor >= peak:
                    held = self._with_peak(held)
            except FallsApart:
                yield from (each.state.scaled(each.factor) for each in held[given:])
                yield dataclasses.replace(self._analysis.unloaded(self._start), ended=Ending.SEPARATED)
                return
            except (InputError, ConvergenceError):
                yield from (each.state.scaled(each.factor) for each in held[given:])
                raise
            peak = max(peak, *(each.factor for each in held))

    def _with_peak(self, stops: list[_Stop]) -> list[_Stop]:
        """Some states over which the factor has passed its largest value, and any higher one between them."""
        places = np.cumsum([0, *(each.moves[0].length for each in stops[1:])])
        factors, best = dict(zip(places, (each.factor for each in stops), strict=True)), None
        highest = max(factors.values())
        for _ in range(_HALVINGS):
            known = np.array(sorted(factors))
            lengths = np.diff(known)
            ceilings = _ceilings(lengths, np.array([factors[place] for place in known]))
            ceilings[lengths < 2 * SHORTEST_STEP * stops[0].state.cloud.horizon * (1 + 1e-6)] = 0
            if ceilings.max() <= (1 + _PEAK) * max(factors.values()):
                break
            place = known[ceilings.argmax()] + lengths[ceilings.argmax()] / 2
            after = int(np.searchsorted(places, place))
            share = (place - places[after - 1]) / (places[after] - places[after - 1])
            moves = [move.shortened(share) for move in stops[after].moves]
            state = self._solve_after(stops[after - 1].state, moves, 0.0)
            factors[place] = factor = _critical_factor(self._tracker.peek(state), 0.0)
            if factor > max((1 + _PEAK / 2) * highest, best[1].factor if best else 0):
                best = after, _Stop(state, factor, moves)
        return stops if best is None else [*stops[: best[0]], best[1], *stops[best[0] :]]
