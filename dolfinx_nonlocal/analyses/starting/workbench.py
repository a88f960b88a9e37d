"""A problem as the search for new cracks solves it: on cells and at horizons of its own."""

import dataclasses

from dolfinx_nonlocal.analyses.starting.stress_fields import Loaded, of_elements, of_states
from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretiser
from dolfinx_nonlocal.loads.reading import Start, at_level
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.regions.traces import Focus
from dolfinx_nonlocal.solvers.system import Settings

# That of the solves. An energy or a stress needs fewer digits than K does.
_TOLERANCE = 3e-4


class Workbench:
    """Solves one problem, whatever its own region and horizon are. Every call is collective.

    Args:
        discretiser: The problem.
        cracks: The cracks so far.
        level: A level of the varying loads near the one that is sought, which matters only with contact.
        settings: How to solve.
        progress: Times the stages.
    """

    def __init__(
        self, discretiser: Discretiser, cracks: CrackSet, level: float, settings: Settings, progress: Progress
    ) -> None:
        degree = discretiser.degree and max(discretiser.degree, 2)
        self._discretiser = dataclasses.replace(discretiser, region="auto", assembled=False, degree=degree)
        self._settings = settings._replace(assembled=False, monitor=None, tolerance=_TOLERANCE)
        self._level, self._progress = level, progress
        self.body, self.cracks, self.may_refine = discretiser.body, cracks, discretiser.may_refine(cracks)
        self.materials = Materials(discretiser.body, discretiser.model)

    def loaded(self, foci: tuple[Focus, ...] = ()) -> Loaded:
        """The body with its cracks so far, on cells that are refined at some foci."""
        stated = dataclasses.replace(self._discretiser, foci=foci)
        if self.cracks.cutting:
            analysis, starts = self._analysis(stated, self.cracks)
            return of_states(
                lambda level: analysis.solve_from(at_level(starts, level)), self._level, len(starts) == 1
            )
        with self._progress.stage("local", shown=False):
            local = stated.elements(self.cracks)
            return of_elements(local.materials, [local.solve(each) for each in stated.split_loads(local)])

    def solved(self, cracks: CrackSet, horizon: float, level: float) -> State:
        """The state with other cracks, at some horizon and level."""
        analysis, starts = self._analysis(self._discretiser.with_horizon(horizon), cracks)
        return analysis.solve_from(at_level(starts, level))

    def _analysis(self, stated: Discretiser, cracks: CrackSet) -> tuple[CrackedBody, list[Start]]:
        discretisation = stated.discretise(cracks, self._progress)
        with self._progress.stage("setup"):
            analysis = CrackedBody(discretisation, cracks, self._settings, self._progress)
        return analysis, [analysis.start(each) for each in stated.split_loads(discretisation.local)]
