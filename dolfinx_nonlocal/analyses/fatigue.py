"""Fatigue in 2D: growth under a load that cycles between zero and the stated one."""

import dataclasses
import math
from collections.abc import Iterator

from dolfinx_nonlocal.analyses.growth import Growth
from dolfinx_nonlocal.errors import ConvergenceError, InputError
from dolfinx_nonlocal.fracture.advance import SHORTEST_STEP, Move
from dolfinx_nonlocal.fracture.life import cycles_along, longest_step, share_until_critical
from dolfinx_nonlocal.fracture.tips import OpenTip
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart
from dolfinx_nonlocal.mechanics.state import Ending, State

# In spacings. A tip that is nearer than this to where it becomes critical is left where it is.
_NEGLIGIBLE = 0.01


class Fatigue(Growth):
    """Growth by Paris' law. Where K changes quickly, a long step is made of several shorter ones."""

    def _run(self, state: State, tips: list[OpenTip]) -> Iterator[State]:
        step, horizon = self._options.step, state.cloud.horizon
        longest, to_go = horizon, 0.0
        while True:
            is_due, to_go = not to_go, to_go or step
            part = to_go / math.ceil(to_go / max(longest, horizon) * (1 - 1e-9))
            is_critical = state.ended or any(tip.k_equivalent >= tip.toughness for tip in tips)
            moves = Ending.CRITICAL if is_critical else self._plan(state, tips, part)
            if isinstance(moves, Ending):
                break
            # A state is given only now, when it is known whether it is the last one.
            try:
                following, tips, longest = self._step(state, tips, moves)
            except FallsApart:
                moves = Ending.SEPARATED
                break
            except (InputError, ConvergenceError):
                yield state
                raise
            if following is None:
                moves = Ending.CRITICAL
                break
            if is_due:
                yield state
            state, to_go = following, to_go - moves[0].length
            if to_go < SHORTEST_STEP * horizon * (1 - 1e-9) or moves[0].length < part * (1 - 1e-9):
                to_go = 0.0
        yield dataclasses.replace(state, ended=moves)

    def _step(
        self, state: State, tips: list[OpenTip], moves: list[Move]
    ) -> tuple[State | None, list[OpenTip], float]:
        """The next state, its open tips, and the longest step from there.

        The moves end where a tip becomes critical. If that is at their very start, there is no next state.
        """
        assert self._options.paris is not None
        following, new_tips, moves = self._take(state, moves, moves[0].length)
        before, after = ({each.tip: each for each in found} for found in (tips, new_tips))
        tip = moves[0].start.tip
        first, last = before[tip].k_equivalent, after.get(tip, before[tip]).k_equivalent
        passed = [each for each in new_tips if each.k_equivalent > each.toughness and each.tip in before]
        share = min((share_until_critical(before[each.tip], each) for each in passed), default=1.0)
        advance = share * moves[0].length
        if passed:
            if advance < _NEGLIGIBLE * state.cloud.lattice.spacing:
                return None, [], 0.0
            del following
            following = self._solve_after(state, [move.shortened(share) for move in moves], 0.0)
            last = math.sqrt(first**2 + share * (last**2 - first**2))
        cycles = state.cycles + cycles_along(advance, first, last, self._options.paris)
        longest = longest_step(
            advance, first, last, self._options.paris[1], following.cracks.shapes[tip.crack].length
        )
        return (
            dataclasses.replace(following, cycles=cycles, ended=Ending.CRITICAL if passed else None),
            new_tips,
            longest,
        )
