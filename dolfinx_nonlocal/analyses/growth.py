"""Slow growth in 2D: solve, find K at each tip, and lengthen the cracks. docs/method.md has the rules."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretisation, Discretiser
from dolfinx_nonlocal.errors import InputError, warn
from dolfinx_nonlocal.fracture.advance import SHORTEST_STEP, Advance, Move
from dolfinx_nonlocal.fracture.headings import Headings
from dolfinx_nonlocal.fracture.tips import OpenTip, TipTracker
from dolfinx_nonlocal.mechanics.crack_checks import warn_of_unnamed_loads
from dolfinx_nonlocal.mechanics.state import Ending, State
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.regions.automatic import has_outgrown
from dolfinx_nonlocal.regions.checks import require_inside, warn_of_coarse_cells
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support import checks

# Each step starts from the last one, so this gives K to about six digits.
_TOLERANCE = 1e-5
# The most further solves that go into the heading of a step.
_HEADINGS = 4
# In steps: the further margin of a region that has followed the tips.
_AHEAD = 2


class GrowthOptions(NamedTuple):
    """The checked arguments of `NonlocalProblem.grow`."""

    length: float
    step: float
    paris: tuple[float, float] | None
    drop: float | None


def check_growth(
    model: Model, dim: int, cracks: CrackSet, length: Any, step: Any, paris: Any, drop: Any
) -> GrowthOptions:
    """The checked arguments of `grow`. Refuses a problem whose cracks cannot grow."""
    if "fracture_energy" not in model.limits:
        raise InputError(
            "grow needs an elastic model, LPS. A crack in a Poisson problem has no load to move it."
        )
    if dim != 2:
        raise InputError(
            f"grow is for 2D, and the mesh is {dim}D. In 3D, stress_intensity gives K along a front."
        )
    if not cracks:
        raise InputError(
            "grow needs a crack to start from. Pass one in cracks. An edge crack, or half of an inner one, "
            "should be at least six horizons long."
        )
    if paris is not None:
        if checks.finite_array("paris", paris).shape != (2,):
            raise InputError(f"paris must be (C, m), for da/dN = C K^m, not {paris!r}.")
        paris = checks.number("C in paris", paris[0], 0), checks.number("m in paris", paris[1], 0, 100)
    elif not model.has("fracture_energy"):
        raise InputError(
            "grow needs the model's fracture_energy, G_c, to find the load at which a tip moves."
        )
    if drop is not None and paris is not None:
        raise InputError("drop is for a rising load. In fatigue the load factor stays 1, so leave it out.")
    drop = None if drop is None else checks.number("drop", drop, 0, 1)
    step = model.horizon if step is None else checks.number("step", step, 0)
    if step < SHORTEST_STEP * model.horizon * (1 - 1e-9):
        raise InputError(
            f"The step {step:g} is too short for the horizon {model.horizon:g}: it must be at least "
            f"{SHORTEST_STEP * model.horizon:g}. "
            f"For finer steps, use a horizon of {step / SHORTEST_STEP:g} or less."
        )
    return GrowthOptions(
        math.inf if length is None else checks.number("length", length, 0), step, paris, drop
    )


class Growth(ABC):
    """One run. It changes neither the analysis that it starts from, nor a state that it has given.

    Every call is collective.
    """

    def __init__(
        self,
        discretiser: Discretiser,
        discretisation: Discretisation,
        analysis: CrackedBody,
        settings: Settings,
        options: GrowthOptions,
        progress: Progress,
    ) -> None:
        self._discretiser, self._discretisation, self._options = discretiser, discretisation, options
        self._analysis, self._settings = analysis, settings._replace(monitor=None, tolerance=_TOLERANCE)
        self._progress, self._quiet = progress, Progress(discretisation.cloud.comm, False)
        self._tracker = TipTracker()
        self._advance = Advance(self._tracker, None if options.paris is None else options.paris[1])
        self._added, self._has_parted = 0.0, False
        self._pieces = analysis.equilibrium.pieces
        self._is_coarse = self._overlaps = self._has_unnamed = False

    @abstractmethod
    def _run(self, state: State, tips: list[OpenTip]) -> Iterator[State]:
        """The states of the run, from the one with the stated cracks and loads, and its open tips."""

    def states(self) -> Iterator[tuple[State, dict[str, float]]]:
        """Each state, and the time that it took."""
        self._start = self._analysis.start()
        for number, state in enumerate(self._run(*self._inspect(self._analysis.solve_from(self._start)))):
            load = (
                f"{state.cycles:.5g} cycles"
                if self._options.paris
                else f"load factor {state.load_factor:.5g}"
            )
            length = sum(crack.length for crack in state.cracks.present)
            self._progress.say(f"step {number:4d}, crack length {length:.5g}, {load}")
            yield state, (self._quiet if number else self._progress).take_timings()

    def _inspect(self, state: State) -> tuple[State, list[OpenTip]]:
        """A state and its open tips. Warns, once in a run, of each thing that makes it wrong."""
        self._overlaps = self._overlaps or self._analysis.warn_of_overlap(state.u)
        self._has_unnamed = self._has_unnamed or warn_of_unnamed_loads(state.u, state.loads)
        if not (tips := self._tracker.find_open(state)) and not state.cracks.has_grown:
            warn("No crack has an open tip that can move under these loads, so nothing grows.")
        return state, tips

    def _plan(self, state: State, tips: list[OpenTip], step: float) -> list[Move] | Ending:
        """The next moves of the tips, or why there are none."""
        length = self._options.length
        if not tips and self._has_parted:
            return Ending.SEPARATED
        if tips and self._added >= length * (1 - 1e-9):
            return Ending.LENGTH
        moves = self._advance.targets(state, tips, step, length - self._added)
        return moves or (Ending.BLOCKED if self._tracker.has_stopped else Ending.ARRESTED)

    def _take(self, state: State, moves: list[Move], step: float) -> tuple[State, list[OpenTip], list[Move]]:
        """The state after some moves, its open tips, and the moves as they were made.

        Where there is compression along a crack, a step along the largest hoop stress overshoots, and the
        path would zigzag. So a step is turned until its tip would go straight on.
        """
        following, headings = self._solve_after(state, moves, step), Headings(state, moves)
        for _ in range(_HEADINGS):
            if (turned := headings.correct(following)) is None:
                break
            moves, following = turned, self._solve_after(state, turned, step, following)
        self._added += sum(move.length for move in moves)
        pieces, self._pieces = self._pieces, self._analysis.equilibrium.pieces
        self._has_parted = self._pieces > pieces
        return *self._inspect(following), moves

    def _solve_after(self, state: State, moves: list[Move], step: float, guess: State | None = None) -> State:
        """The state after some moves. If the tips need a new region, it has room for further such steps.

        Raises:
            FallsApart: If the moves cut a loaded piece free.
        """
        cracks = state.cracks.advanced({move.start.tip: move.target for move in moves})
        cloud, _, local = self._discretisation
        del self._analysis  # Its memory is free before the next one takes any.
        if not self._discretiser.follows_cracks:
            require_inside(cloud.region, cracks.cutting, cloud.horizon)
            self._is_coarse = self._is_coarse or warn_of_coarse_cells(
                cloud, cracks.cutting, local.forms.degree
            )
        elif has_outgrown(cloud, cracks.cutting, np.array([move.target for move in moves])):
            self._discretisation = self._discretiser.discretise(cracks, self._quiet, _AHEAD * step)
        with self._quiet.stage("setup"):
            self._analysis = CrackedBody(self._discretisation, cracks, self._settings, self._quiet)
        if self._discretisation.cloud is not cloud:
            self._start = self._analysis.start()
        guess = guess or state
        return self._analysis.solve_from(
            self._start, guess if self._discretisation.cloud is guess.cloud else None
        )
