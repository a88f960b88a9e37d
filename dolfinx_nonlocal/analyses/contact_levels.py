"""Growth with contact, which is not linear: the levels of the varying loads that need a solve."""

import dataclasses
from collections.abc import Callable

import numpy as np

from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.errors import ConvergenceError
from dolfinx_nonlocal.fracture.driving import Cycling, hoop
from dolfinx_nonlocal.fracture.surveys import Survey
from dolfinx_nonlocal.loads.reading import Start, at_level
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.mechanics.superposition import Interpolation, Solved, Superposition

# In fatigue with constant loads: the most levels that span a spectrum.
_LEVELS = 9
# The share to which K, or else the level, is found at which a site is critical; and the most solves for that.
_PRECISION, _MOST_SOLVES = 0.003, 30
# While no site would ever be critical, the level rises by this factor, and so many times.
_RISE, _RISES = 30.0, 4


class ContactLevels:
    """Surveys one shape of cracks that touch. Every call is collective.

    Args:
        analysis: The body with those cracks.
        starts: The varying loads, and any constant ones.
        survey: Finds K and what it drives, from some solves.
    """

    def __init__(
        self, analysis: CrackedBody, starts: list[Start], survey: Callable[[Solved], Survey]
    ) -> None:
        self._analysis, self._starts, self._constant, self._survey = analysis, starts, starts[1:], survey

    def _solve(self, level: float) -> State:
        return dataclasses.replace(
            self._analysis.solve_from(at_level(self._starts, level)), load_factor=level
        )

    def _of(self, states: list[State]) -> Survey:
        return self._survey(Interpolation(states, not self._constant, self._analysis.equilibrium.balance))

    def _proportional(self) -> Survey:
        return self._survey(Superposition(self._solve(1.0), None, self._analysis.equilibrium.balance))

    def in_fatigue(self, cycling: Cycling) -> Survey:
        """The survey for all levels of a spectrum, and for the level 1."""
        if not self._constant:
            return (
                self._proportional() if cycling.levels[0] >= 0 else self._of([*map(self._solve, (1.0, -1.0))])
            )
        levels = cycling.levels
        levels = levels if len(levels) <= _LEVELS else np.linspace(levels[0], levels[-1], _LEVELS)
        levels = levels if np.isclose(levels, 1).any() else np.r_[1.0, levels]
        return self._of([*map(self._solve, levels[::-1].tolist())])

    def under_rising_load(self, guess: float) -> Survey:
        """The survey with a solve at the least level that makes a site critical, or else at the ``guess``."""
        if not self._constant:
            return self._proportional()
        states, rises, was_above = [self._solve(guess), self._solve(0.0)], 0, None
        while len(states) < _MOST_SOLVES:
            survey, levels = self._of(states), np.array([each.load_factor for each in states])
            if not survey.is_open:
                if (rises := rises + 1) > _RISES:
                    return survey
                states.append(self._solve(_RISE * levels.max()))
                continue
            level, factors = survey.drive.level, survey.factors
            nearest = levels[np.abs(levels - level).argmin()]
            excess = (hoop(factors.at(nearest))[1] / factors.toughness).max() - 1
            low, high = levels[levels <= level].max(), levels[levels >= level].min(initial=np.inf)
            is_near = abs(excess) < _PRECISION and abs(nearest - level) < 3 * _PRECISION * level
            if is_near or high - low <= _PRECISION * level:
                return survey
            # Where the faces open within the bracket, secants would creep up from one end.
            is_above = bool(nearest == high)
            creeps = is_above == was_above and high < np.inf
            level = (low + high) / 2 if creeps else min(level, _RISE * levels.max())
            states.insert(0, self._solve(float(level)))
            was_above = None if creeps else is_above
        raise ConvergenceError(
            f"With contact, the load factor was not found in {_MOST_SOLVES} solves. It is near "
            f"{states[0].load_factor:.4g}."
        )
