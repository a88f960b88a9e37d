"""One step of slow growth in 2D: which tips move, and where each gets to. docs/method.md has the rules."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet, Tip
from dolfinx_nonlocal.fracture.reliability import find_changes, material_at
from dolfinx_nonlocal.fracture.rings import OUTER
from dolfinx_nonlocal.fracture.steering import run_in
from dolfinx_nonlocal.fracture.surveys import SHORTEST_STEP
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.particles.cloud import WALL_SAG, Cloud
from dolfinx_nonlocal.particles.surface import boundary_in
from dolfinx_nonlocal.support.arrays import Array

#: In horizons. A wall this near a tip would spoil K, so the tip runs into it first.
MARGIN = 1.8
# The cosine of the angle within which two tips face each other.
_FACING = 0.8


class OpenTip(NamedTuple):
    """A tip that the loads would move."""

    tip: Tip
    point: Array
    direction: Array  #: The unit vector along which the tip would go.
    kinks: bool  #: Whether that direction leaves the crack's last segment.
    may_turn: bool  #: Whether the step may be turned, once its effect is known.
    is_wing: bool  #: Whether the step must then keep its first direction, and bend.
    speed: float
    tied: float  #: The speed of a tip whose K is as little lower as the lattice can make it.


class Move(NamedTuple):
    """One tip's advance. It is straight, but for the first of a wing."""

    start: OpenTip
    target: Array
    is_free: bool = False  #: Whether no wall, other tip or other material has a say in where it ends.
    corners: tuple[Array, ...] = ()  #: The points that the tip passes on its way to the target.

    @property
    def path(self) -> Array:
        """The points from the start to the target."""
        return np.array([self.start.point, *self.corners, self.target])

    @property
    def length(self) -> float:
        """How far the tip goes."""
        return float(np.linalg.norm(np.diff(self.path, axis=0), axis=1).sum())

    def shortened(self, share: float) -> "Move":
        """The first part of the advance."""
        path = self.path
        marks = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()] / self.length
        target = np.array([np.interp(share, marks, each) for each in path.T])
        return Move(self.start, target, corners=tuple(path[(marks > 0) & (marks < share * (1 - 1e-6))]))


class Advance:
    """Moves the tips from step to step. Every call is collective.

    Args:
        stop: Is told of each tip that another material stops, and of its point.
    """

    def __init__(self, stop: Callable[[Tip, Array], None]) -> None:
        self._stop = stop
        #: In fatigue, what each slow tip has earned and not yet gone.
        self._pending_advance: dict[Tip, float] = {}

    def targets(
        self, state: State, tips: list[OpenTip], step: float, left: float, moves_all: bool
    ) -> list[Move]:
        """The tips that move, the leading one first. That goes a step, unless less is ``left`` for all."""
        while tips:
            steps = self._steps(tips, step, left, state.cloud.horizon, moves_all)
            moves = [(each, _find_move(state, each, step)) for each, step in steps]
            for stopped in (each for each, move in moves if move is None):
                self._stop(stopped.tip, stopped.point)
                tips = [other for other in tips if other is not stopped]
            if found := [move for _, move in moves if move is not None]:
                for move in found:
                    self._pending_advance.pop(move.start.tip, None)
                return _meet_halfway(found, MARGIN * state.cloud.horizon)
        return []

    def _steps(
        self, tips: list[OpenTip], step: float, left: float, horizon: float, moves_all: bool
    ) -> list[tuple[OpenTip, float]]:
        speeds, ring = np.array([each.speed for each in tips]), OUTER[2] * horizon
        # Rounded, so that the solver's tolerance does not order the tips of a symmetric body.
        order = np.argsort(-(speeds / speeds.max()).round(3), kind="stable")
        is_tied = speeds >= min(tips[speeds.argmax()].tied, speeds.max())
        shares = np.where(is_tied, 1, moves_all * speeds / speeds.max())
        step = min(step, left / shares.sum())
        # With a sharp kink inside the ring the next K would be wrong, and the path would zigzag. Just past
        # a kink the load can peak, so the step is no longer either.
        if any(each.kinks for each, share in zip(tips, shares, strict=True) if share == 1):
            step = ring
        chosen = []
        for each, share in ((tips[i], shares[i]) for i in order):
            pending = self._pending_advance[each.tip] = (
                self._pending_advance.get(each.tip, 0.0) + share * step
            )
            if share == 1 or pending >= (ring if each.kinks else SHORTEST_STEP[2] * horizon):
                chosen.append((each, pending))
        return chosen


def _meet_halfway(moves: list[Move], near: float) -> list[Move]:
    """Two tips that would end near each other, or pass, and that face each other, meet between them."""
    result = list(moves)
    for (i, (a, end_a, *_)), (j, (b, end_b, *_)) in itertools.combinations(enumerate(moves), 2):
        gap = b.point - a.point
        distance, steps = np.linalg.norm(gap), np.linalg.norm([end_a - a.point, end_b - b.point], axis=1)
        if min(gap @ a.direction, -gap @ b.direction) > _FACING * distance and distance < steps.sum() + near:
            result[i], result[j] = Move(a, a.point + gap / 2), Move(b, a.point + gap / 2)
    return result


def _walls_near(cloud: Cloud, cracks: CrackSet, tip: Tip, reach: float) -> Array:
    """The segments of the boundary within some reach of a tip, and of the cracks but for its own last one."""
    lattice, own = cloud.lattice, cracks.from_tip(tip)
    box = lattice.to_lattice(own[0]) + np.array([[-1], [1]]) * reach / lattice.spacing
    triangles = boundary_in(cloud.body, lattice, box, WALL_SAG[2]).corners
    boundary = np.unique(lattice.to_space(triangles[:, :2].reshape(-1, 3)).reshape(-1, 2, 2), axis=0)
    lines = [own[1:] if number == tip.crack else shape.points for number, shape in cracks.shapes.items()]
    return np.concatenate([boundary, *(np.stack([line[:-1], line[1:]], axis=1) for line in lines)])


def _find_move(state: State, moving: OpenTip, step: float) -> Move | None:
    if (target := _find_target(state, moving, step)) is None:
        return None
    return Move(moving, target, np.array_equal(target, moving.point + step * moving.direction))


def is_clear(state: State, move: Move) -> bool:
    """Whether nothing stands in the way of a move. Collective."""
    length = float(np.linalg.norm(chord := move.target - move.start.point))
    found = _find_move(state, move.start._replace(direction=chord / length), length)
    return found is not None and found.is_free


def _find_target(state: State, moving: OpenTip, step: float) -> Array | None:
    """Where a tip gets to in a step, or None if another material is too near for it to move."""
    cloud, materials, start = state.cloud, state.medium.materials, moving.point
    spacing, margin = cloud.lattice.spacing, MARGIN * cloud.horizon
    walls = _walls_near(cloud, state.cracks, moving.tip, step + 2 * margin)
    end = run_in(start, moving.direction, step, walls, margin, math.inf if moving.kinks else spacing)
    target = start + step * moving.direction if end is None else end
    if materials.uniform and not materials.varies("fracture_energy"):
        return target
    length = float(np.linalg.norm(target - start))
    marks = np.arange(0, length + (margin if end is None else -spacing / 4), spacing / 2)
    rows = material_at(cloud.lattice, materials, start + np.outer(marks, (target - start) / length))
    interface, tougher = (marks[1:][flags].min(initial=np.inf) for flags in find_changes(rows))
    interface += 2 * spacing - OUTER[2] * cloud.horizon
    if interface < min(spacing, length):
        return None
    if min(tougher, interface) >= length:
        return target
    return start + min(tougher, interface) / length * (target - start)
