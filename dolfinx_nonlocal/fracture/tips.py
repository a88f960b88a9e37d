"""Slow growth in 2D: the tips of a state, and the steps that they take. All is collective."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet, Tip
from dolfinx_nonlocal.errors import describe_point, warn
from dolfinx_nonlocal.fracture.advance import MARGIN, Advance, Move, OpenTip
from dolfinx_nonlocal.fracture.driving import TIE, Factors, Loading
from dolfinx_nonlocal.fracture.frames import KINK, Disturbance
from dolfinx_nonlocal.fracture.headings import Headings
from dolfinx_nonlocal.fracture.intensity import at_tip
from dolfinx_nonlocal.fracture.reliability import Intensity, check_reliable, material_at
from dolfinx_nonlocal.fracture.steering import turned
from dolfinx_nonlocal.fracture.surveys import STRAIGHT, WING, Propagator, Survey, find_blurred, modes
from dolfinx_nonlocal.mechanics.superposition import Solved
from dolfinx_nonlocal.support.arrays import Array

# Of the margin. After a step, what is ahead will be run into, and a kink is at the ring's very edge.
_HARMLESS = 0.85


@dataclass(frozen=True)
class TipSurvey(Survey):
    """A `Survey` whose sites are the tips that have a K."""

    tips: list[Tip]
    fits: dict[Tip, list[Intensity]]  #: For every tip that has not stopped: under each kind of load.


class TipStep(NamedTuple):
    """The moves of some tips, the leading one first."""

    before: CrackSet
    moves: list[Move]
    headings: Headings | None = None

    @property
    def cracks(self) -> CrackSet:
        """The cracks after the moves."""
        cracks = self.before
        for move in self.moves:
            for point in move.path[1:]:
                cracks = cracks.advanced({move.start.tip: point})
        return cracks

    @property
    def length(self) -> float:
        """How far the leading tip goes."""
        return self.moves[0].length

    @property
    def added(self) -> float:
        """How far all tips go together."""
        return sum(move.length for move in self.moves)

    @property
    def targets(self) -> Array:
        """Where the tips get to."""
        return np.array([move.target for move in self.moves])

    def shortened(self, share: float) -> "TipStep":
        """The first part of each move."""
        return TipStep(self.before, [move.shortened(share) for move in self.moves])


def _meets_material(fit: Intensity) -> bool:
    return fit.obstacle is not None and fit.obstacle.kind is Disturbance.MATERIAL


class Tips(Propagator[TipSurvey, TipStep]):
    """Moves the tips of 2D cracks."""

    def __init__(self, loading: Loading) -> None:
        super().__init__(loading)
        self._stopped, self._doubted, self._turning = set[Tip](), set[Tip](), set[Tip]()
        self._advance = Advance(self._stop)

    def _stop(self, tip: Tip, point: Array) -> None:
        """Leave a tip where it is, for good."""
        self._stopped.add(tip)
        self.is_blocked = True
        warn(
            f"The tip at {describe_point(point)} has come near another material, and stops there: growth "
            "across an interface is not modelled. Any further states leave it where it is, however high "
            "its K."
        )

    def survey(self, solved: Solved) -> TipSurvey:
        """Find K at each tip that has not stopped."""
        state, states = solved.first, solved.states
        cracks, lattice = state.cracks, state.cloud.lattice
        free = [
            tip for tip in cracks.tips(lattice) if tip not in self._stopped and tip.crack not in cracks.idle
        ]
        fits = {tip: [at_tip(each, tip) for each in states] for tip in free}
        tips = [
            tip
            for tip, (fit, *_) in fits.items()
            if not (_meets_material(fit) or np.isnan(fit.factors).any())
        ]
        points = np.array([cracks.from_tip(tip)[0] for tip in tips]).reshape(-1, 2)
        materials = material_at(lattice, state.medium.materials, points)
        materials[:, :2] = np.array([fits[tip][0].moduli for tip in tips]).reshape(-1, 2)
        rows = [modes([fits[tip][i] for tip in tips]) for i in range(len(states))]
        drive = self._loading.drive(factors := self._factors(solved, rows, materials))
        leading = cracks.shapes[tips[drive.speed.argmax()].crack].length if tips else 0.0
        blurred = find_blurred([[fits[tip][i] for tip in tips] for i in range(len(states))], factors, drive)
        size = sum(crack.length for crack in cracks.present)
        return TipSurvey(solved, factors, drive, size, leading, bool(blurred.any()), tips, fits)

    def accept(self, survey: TipSurvey) -> None:
        """Stop the tips that have met another material, and warn once of each tip whose K is doubtful."""
        super().accept(survey)
        self._check_material(fits[0] for fits in survey.fits.values())
        state, drive, factors = survey.solved.first, survey.drive, survey.factors
        turns = (np.abs(drive.turn) > STRAIGHT) & (drive.speed > 0)
        self._turning |= {tip for tip, flag in zip(survey.tips, turns, strict=True) if flag}
        has_grown = state.cracks.has_grown
        harmless = _HARMLESS * MARGIN * state.cloud.layout.stencil.ratio if has_grown else math.inf
        for tip, fits in survey.fits.items():
            points = state.cracks.from_tip(tip)[:1]
            if _meets_material(fits[0]):
                self._stop(tip, points[0])
                continue
            for fit, rows in zip(fits, (factors.varying, factors.constant), strict=False):
                if fit.obstacle is None or fit.obstacle.distance > harmless or tip in self._doubted:
                    continue
                # Where the cracks have relieved a tip, its whole field is noise.
                if has_grown and tip in survey.tips and not rows[survey.tips.index(tip)].any():
                    continue
                self._doubted.add(tip)
                # Only a crack as it was stated is refused. A later one keeps the states that there are.
                check_reliable(
                    state, points, [fit._replace(factors=np.nan_to_num(fit.factors)) if has_grown else fit]
                )

    def natural_step(self, survey: TipSurvey) -> tuple[float, float]:
        """The horizon, and no limit."""
        return survey.solved.first.cloud.horizon, math.inf

    def plan(self, survey: TipSurvey, step: float, left: float, seeks_peak: bool) -> TipStep | None:
        """The next moves of the open tips."""
        if not survey.is_open:
            return None
        state, drive, tips = survey.solved.first, survey.drive, []
        speeds = self._loading.speeds(survey.factors, drive)
        speed, tied = (speeds(np.full(len(survey.tips), multiple)) for multiple in (1, 1 - TIE))
        for i in np.flatnonzero(drive.speed):
            tip = survey.tips[i]
            line, turn = state.cracks.from_tip(tip), drive.turn[i] * (tip in self._turning)
            # A wing leaves a closed tip at the angle of the theory, and bends only then.
            is_wing = tip.crack in state.cracks.touching and abs(turn) > WING
            ways = turned(line, turn), abs(turn) > KINK, tip in self._turning, is_wing
            tips.append(OpenTip(tip, line[0], *ways, speed[i], tied[i] or speed[i]))
        moves = self._advance.targets(state, tips, step, left, self._loading.moves_all)
        # The first kink in fatigue keeps the angle of the theory: unlike a peak load, a life hardly feels it.
        headings = Headings(state, moves) if state.cracks.has_grown or not self._loading.moves_all else None
        return TipStep(state.cracks, moves, headings) if moves else None

    def corrected(self, step: TipStep, reached: TipSurvey) -> TipStep | None:
        """The step, turned so that its tips would go straight on.

        Where there is compression along a crack, a step along the largest hoop stress overshoots, and the
        path would zigzag.
        """
        turns = dict(zip(reached.tips, self._loading.next_turns(reached.factors, reached.drive), strict=True))
        moves = step.headings and step.headings.correct(turns)
        return step._replace(moves=moves) if moves else None

    def paired(self, step: TipStep, before: TipSurvey, after: TipSurvey) -> tuple[Factors, Factors, Array]:
        """The tips before and after a step. One that has gone keeps its K. The leader counts the cycles."""
        first, last = before.factors, Factors(*map(np.copy, before.factors))
        has_k = after.factors.varies | after.factors.constant.any(axis=1)
        for i, tip in enumerate(before.tips):
            # One that has entered a material that cannot break had its K up to there.
            if tip in after.tips and has_k[after.tips.index(tip)]:
                for column, new in zip(last, after.factors, strict=True):
                    column[i] = new[after.tips.index(tip)]
        return (
            first,
            last,
            step.length * (np.arange(len(before.tips)) == before.tips.index(step.moves[0].start.tip)),
        )
