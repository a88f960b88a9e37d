"""Turning a step of growth in 2D until its tip is in pure opening."""

import math

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import Tip
from dolfinx_nonlocal.fracture.advance import Move, is_clear
from dolfinx_nonlocal.fracture.steering import turned
from dolfinx_nonlocal.mechanics.state import State

# In radians: a tip that would turn by more after a step has the step itself turned instead. A kink keeps the
# angle of the largest hoop stress, unless the path must bend well within its length.
_SETTLED, _AFTER_KINK = math.radians(2.0), math.radians(12.0)
# In radians: the most that one correction turns a step.
_MOST = math.radians(25.0)
# The equal segments of a wing's first step: the share of its turn that each has. That grows as the root of
# the length, as in the theory of kinks. And in radians, the most turn that leaves no kink between them.
_BENDS, _MOST_BENT = np.array([0, 0.3, 0.55, 0.7, 0.81, 0.91, 1]), math.radians(60.0)


def _turned_by(move: Move, angle: float) -> Move:
    """A move turned to the left about its start, or bent if it begins a wing. It ends as far away."""
    line = np.array([move.target, move.start.point])
    angles = np.clip(angle, -_MOST_BENT, _MOST_BENT) * _BENDS if move.start.is_wing else [angle]
    arms = np.cumsum([turned(line, each) for each in angles], axis=0)
    *corners, target = move.start.point + move.length / np.linalg.norm(arms[-1]) * arms
    return move._replace(target=target, corners=tuple(corners))


class Headings:
    """Corrects the moves that start from one state. Every call is collective."""

    def __init__(self, state: State, moves: list[Move]) -> None:
        self._state, self._planned, self._moves = state, moves, list(moves)
        #: For each move that may turn: how far it has been turned, and what its tip then asked for.
        self._tried: dict[int, list[tuple[float, float]]] = {
            i: [] for i, move in enumerate(moves) if move.is_free and move.start.may_turn
        }
        self._angles = dict.fromkeys(self._tried, 0.0)

    def correct(self, turns: dict[Tip, float]) -> list[Move] | None:
        """Better moves, given how far each tip would turn after these; or None if that is little."""
        has_changed = False
        for i, tried in list(self._tried.items()):
            planned = self._planned[i]
            settled = _AFTER_KINK if planned.start.kinks and not tried else _SETTLED
            if abs(turn := turns.get(planned.start.tip, 0.0)) <= settled:
                continue
            tried.append((self._angles[i], turn))
            # A short step takes its tip's K_II with it, and a long one under compression twice that.
            slope = -2.0
            if len(tried) > 1:
                slope = min((turn - tried[-2][1]) / (tried[-1][0] - tried[-2][0]), -0.5)
            self._angles[i] += float(np.clip(-turn / slope, -_MOST, _MOST))
            move = _turned_by(planned, self._angles[i])
            if is_clear(self._state, move):
                self._moves[i], has_changed = move, True
            else:
                del self._tried[i]
        return list(self._moves) if has_changed else None
