"""Slow growth: solve, find K at each tip or front, and advance the cracks. docs/method.md has the rules."""

import contextlib
import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from dolfinx_nonlocal.analyses.contact_levels import ContactLevels
from dolfinx_nonlocal.analyses.growth_options import GrowthOptions
from dolfinx_nonlocal.analyses.starting.search import Birth
from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretisation, Discretiser
from dolfinx_nonlocal.errors import describe_point, warn
from dolfinx_nonlocal.fracture.driving import Rising, hoop
from dolfinx_nonlocal.fracture.front_growth import Fronts
from dolfinx_nonlocal.fracture.horizons import next_horizon
from dolfinx_nonlocal.fracture.surveys import SHORTEST_STEP, Propagator, Step, Survey
from dolfinx_nonlocal.fracture.tips import Tips
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart, warn_of_unnamed_loads
from dolfinx_nonlocal.mechanics.state import Ending, FrontLine, Stage, State
from dolfinx_nonlocal.mechanics.superposition import Solved, Superposition
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.regions.automatic import has_outgrown
from dolfinx_nonlocal.regions.checks import require_inside, warn_of_coarse_cells
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support.arrays import Array

# Each step starts from the last one, so this gives K to about six digits.
_TOLERANCE = 1e-5
# The most further solves that go into the heading of a step.
_HEADINGS = 4
# In steps, by dimension: the further margin of a region that has followed the cracks. In 3D a wider region
# would cost more than a new one.
_AHEAD = {2: 2, 3: 0}
# The factor on an automatic horizon whose fits are blurred, and by dimension how often in a run.
_FINER, _REFINEMENTS = 0.65, {2: 4, 3: 2}


class Growth(ABC):
    """One run. It changes neither the analysis that it starts from, nor a state that it has given.

    Every call is collective. If the first cracks were ``born`` in an intact body, that had a state already.
    """

    def __init__(
        self,
        discretiser: Discretiser,
        discretisation: Discretisation,
        analysis: CrackedBody,
        settings: Settings,
        options: GrowthOptions,
        progress: Progress,
        born: Birth | None = None,
    ) -> None:
        self._discretiser, self._discretisation, self._options = discretiser, discretisation, options
        self._analysis, self._settings = analysis, settings._replace(monitor=None, tolerance=_TOLERANCE)
        self._progress, self._quiet = progress, Progress(discretisation.cloud.comm, False)
        self._dim = dim = discretiser.body.dim
        self._propagator: Propagator[Any, Any] = (Tips if dim == 2 else Fronts)(options.cycling or Rising())
        self._born, self._added, self._to_go = born, born.added if born else 0.0, 0.0
        self._pieces, self._refinements = analysis.equilibrium.pieces, 0
        self._has_parted = born is not None and self._pieces > discretiser.body.pieces[1]
        self._level = (born and born.level) or 1.0  #: The last factor on the varying loads that drove a site.
        self._is_coarse = self._overlaps = self._has_unnamed = False
        discretiser.split_loads(discretisation.local)  # Each kind must balance alone.

    @abstractmethod
    def _run(self, survey: Survey) -> Iterator[State]:
        """The states of the run, from the survey of the stated cracks."""

    def states(self) -> Iterator[tuple[State, dict[str, float]]]:
        """Each state, and the time that it took."""
        if (most := self._options.longest_horizon) and most < self._discretiser.model.horizon:
            self._change_horizon(most)
        else:
            self._find_starts()
        fronts: tuple[tuple[FrontLine, ...], ...] = ((),) if self._born else ()
        for number, state in enumerate(self._all_states(), len(fronts)):
            assert state.stage is not None
            fronts += state.stage.fronts
            load = (
                f"{state.cycles:.5g} cycles"
                if self._options.cycling
                else f"load factor {state.load_factor:.5g}"
            )
            size = f"crack {'length' if self._dim == 2 else 'size'} {state.stage.size:.5g}"
            self._progress.say(f"step {number:4d}, {size}, horizon {state.cloud.horizon:.3g}, {load}")
            for point in () if state.stage.starts is None else state.stage.starts:
                self._progress.say(f"a crack starts at {describe_point(point, 4)}")
            state = dataclasses.replace(state, stage=state.stage._replace(fronts=fronts))
            yield state, (self._quiet if number else self._progress).take_timings()

    def _all_states(self) -> Iterator[State]:
        try:
            # In 2D the first solve is cheap, and stays as exact as that of `solve`.
            with self._analysis.within(self._settings) if self._dim == 3 else contextlib.nullcontext():
                survey = self._solve(None)
        except FallsApart:
            if self._born is None:
                raise
            return iter([self._fallen_apart(self._born.added)])
        return self._run(self._accept(self._sharpened(survey)))

    def _fallen_apart(self, size: float) -> State:
        """The last state, once the present cracks have cut a loaded piece free. In 3D they have some size."""
        state = self._analysis.unloaded(self._starts[0])
        size = sum(crack.length for crack in state.cracks.present) if self._dim == 2 else size
        return dataclasses.replace(state, ended=Ending.SEPARATED, stage=Stage(0.0, 0.0, 0.0, size, ((),)))

    def _state(self, survey: Survey, factor: float, starts: Array | None = None, **changes: Any) -> State:
        """The state of a survey at a factor on the varying loads, under which cracks may start somewhere."""
        drive, is_fatigue = survey.drive, self._options.cycling is not None
        k_max, k_range = (float(each.max(initial=0.0)) for each in (drive.k_max, drive.k_range))
        if starts is not None:  # The load is then below the one that moves a tip.
            k_max = float(hoop(survey.factors.at(factor))[1].max(initial=0.0))
        k_max *= is_fatigue or survey.is_open
        stage = Stage(k_max, k_range, float(drive.rate), float(survey.size), (survey.lines(),), starts)
        return dataclasses.replace(survey.solved.at(factor), stage=stage, **changes)

    def _accept(self, survey: Survey) -> Survey:
        """Take a shape as one of the run. Warns, once in a run, of each thing that makes it wrong."""
        state = survey.solved.at(survey.drive.level)
        self._overlaps = self._overlaps or self._analysis.warn_of_overlap(state.u)
        self._has_unnamed = self._has_unnamed or warn_of_unnamed_loads(state.u, state.loads)
        self._propagator.accept(survey)
        self._level = survey.drive.level if survey.is_open and survey.drive.level > 0 else self._level
        is_below_threshold = self._options.cycling is not None and survey.drive.k_max.max(initial=0.0) > 0
        may_start = self._options.starts_cracks and self._dim == 2
        if not (survey.is_open or state.cracks.has_grown or is_below_threshold or may_start):
            what = "tip" if self._dim == 2 else "front"
            warn(f"No crack has an open {what} that can move under these loads, so nothing grows.")
        return survey

    @property
    def _is_due(self) -> bool:
        """Whether the cracks have gone a whole step since the last state that was given."""
        return not self._to_go

    def _plan(self, survey: Survey, longest: float = math.inf, seeks_peak: bool = False) -> Step | Ending:
        """The next advance, or why there is none. A step over the ``longest`` is made in equal parts."""
        options, horizon = self._options, survey.solved.first.cloud.horizon
        if not survey.is_open and self._has_parted:
            return Ending.SEPARATED
        if survey.is_open and self._added >= options.length * (1 - 1e-9):
            return Ending.LENGTH
        default, most = self._propagator.natural_step(survey)
        # A horizon that follows the cracks must see what they come near.
        most = default if options.longest_horizon and self._dim == 2 else most
        self._to_go = self._to_go or options.step or default
        part = self._to_go / max(math.ceil(self._to_go / min(max(longest, horizon), most) * (1 - 1e-9)), 1)
        if (step := self._propagator.plan(survey, part, options.length - self._added, seeks_peak)) is None:
            return Ending.BLOCKED if self._propagator.is_blocked else Ending.ARRESTED
        self._to_go -= step.length
        if self._to_go < SHORTEST_STEP[self._dim] * horizon * (1 - 1e-9) or step.length < part * (1 - 1e-9):
            self._to_go = 0.0
        return step

    def _take(self, survey: Survey, step: Step) -> tuple[Survey, Step]:
        """The survey after a step, and the step as it was made once its heading was settled."""
        reached = self._solve_after(survey, step)
        for _ in range(_HEADINGS):
            if (turned := self._propagator.corrected(step, reached)) is None:
                break
            step, reached = turned, self._solve_after(reached, turned)
        return self._arrive(reached, step.added), step

    def _give_birth(self, birth: Birth) -> Survey:
        """The survey with some new cracks."""
        discretisation, self._to_go = self._discretisation, 0.0
        del self._analysis
        if most := self._options.longest_horizon:
            self._discretiser = self._discretiser.with_horizon(min(birth.horizon, most))
        if most or self._discretiser.follows_cracks:
            discretisation = self._discretiser.discretise(birth.cracks, self._quiet)
        require_inside(discretisation.cloud.region, birth.cracks.cutting, discretisation.cloud.horizon)
        self._rebuild(birth.cracks, discretisation)
        return self._arrive(self._solve(None), birth.added)

    def _arrive(self, reached: Survey, added: float) -> Survey:
        reached = self._sharpened(reached)
        self._added += added
        pieces, self._pieces = self._pieces, self._analysis.equilibrium.pieces
        self._has_parted = self._pieces > pieces
        return self._accept(reached)

    def _sharpened(self, survey: Survey) -> Survey:
        """The last survey, or one with a shorter horizon if it is blurred and that is ours to choose."""
        while (
            self._options.longest_horizon
            and survey.is_blurred
            and self._refinements < _REFINEMENTS[self._dim]
        ):
            self._refinements += 1
            self._change_horizon(rounded(_FINER * self._discretiser.model.horizon))
            survey = self._solve(None)
        return survey

    def _change_horizon(self, horizon: float) -> None:
        self._discretiser, cracks = self._discretiser.with_horizon(horizon), self._analysis.cracks
        del self._analysis
        self._rebuild(cracks, self._discretiser.discretise(cracks, self._quiet))

    def _solve_after(self, guess: Survey, step: Step) -> Survey:
        """The survey after a step. If the cracks need a new region, it has room for further such steps.

        Raises:
            FallsApart: If the step cuts a loaded piece free.
        """
        cracks, discretisation = step.cracks, self._discretisation
        (cloud, _, local), horizon = discretisation, discretisation.cloud.horizon
        del self._analysis  # Its memory is free before the next one takes any.
        if most := self._options.longest_horizon:
            horizon = next_horizon(self._materials, cracks, horizon, most, _FINER**self._refinements)
            self._discretiser = self._discretiser.with_horizon(horizon)
        follows = self._discretiser.follows_cracks
        if horizon != cloud.horizon or (follows and has_outgrown(cloud, cracks.cutting, step.targets)):
            discretisation = self._discretiser.discretise(
                cracks, self._quiet, _AHEAD[self._dim] * step.length
            )
        if not follows:
            cloud, _, local = discretisation
            require_inside(cloud.region, cracks.cutting, horizon)
            self._is_coarse = self._is_coarse or warn_of_coarse_cells(
                cloud, cracks.cutting, local.forms.degree
            )
        self._rebuild(cracks, discretisation)
        return self._solve(guess.solved if guess.solved.first.cloud is discretisation.cloud else None)

    @functools.cached_property
    def _materials(self) -> Materials:
        """The materials on the user's own mesh."""
        return Materials(self._discretiser.body, self._discretiser.model)

    def _rebuild(self, cracks: CrackSet, discretisation: Discretisation) -> None:
        is_new, self._discretisation = discretisation is not self._discretisation, discretisation
        with self._quiet.stage("setup"):
            self._analysis = CrackedBody(discretisation, cracks, self._settings, self._quiet)
        if is_new:
            self._find_starts()

    def _find_starts(self) -> None:
        cases = self._discretiser.split_loads(self._discretisation.local)
        self._starts = [self._analysis.start(factors) for factors in cases]

    def _solve(self, guess: Solved | None) -> Survey:
        if self._analysis.cracks.touching:
            levels = ContactLevels(self._analysis, self._starts, self._propagator.survey)
            cycling = self._options.cycling
            return levels.in_fatigue(cycling) if cycling else levels.under_rising_load(self._level)
        guesses = guess.states if isinstance(guess, Superposition) else [None, None]
        varying, *constant = map(self._analysis.solve_from, self._starts, guesses)
        return self._propagator.survey(
            Superposition(varying, constant[0] if constant else None, self._analysis.equilibrium.balance)
        )
