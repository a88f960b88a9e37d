"""Growth from a body without a crack: the state at which the first one starts, and then its growth."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from dolfinx_nonlocal.analyses.conversion import Conversion
from dolfinx_nonlocal.analyses.growth_options import GrowthOptions
from dolfinx_nonlocal.analyses.rising_load import RisingLoad
from dolfinx_nonlocal.analyses.starting.search import search
from dolfinx_nonlocal.analyses.starting.siting import SHORTEST_LENGTH
from dolfinx_nonlocal.analyses.starting.workbench import Workbench
from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretisation, Discretiser
from dolfinx_nonlocal.errors import InputError, describe_point, warn
from dolfinx_nonlocal.loads.reading import at_level
from dolfinx_nonlocal.mechanics.state import Stage, State
from dolfinx_nonlocal.particles.limits import inradius, rounded
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.regions.checks import require_inside
from dolfinx_nonlocal.regions.traces import Focus
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support.arrays import Array

# Without a crack, the automatic horizon is at most these shares of the inradius and of the material's length.
_OF_INRADIUS, _OF_LENGTH = 0.2, 0.1
# In horizons, by dimension: the further margin of a region without cracks, whose edge has a layer.
_LAYER = {2: 2.0, 3: 2.5}


def around_peak(
    discretiser: Discretiser, is_auto: bool, settings: Settings, progress: Progress
) -> Discretisation:
    """For a body without cracks: particles around its highest stress, at a horizon that suits. Collective."""
    body = discretiser.body
    peak = next(Workbench(discretiser, CrackSet(), 1.0, settings, progress).loaded().mapped().peaks(), None)
    point, length = (_corner(body), np.inf) if peak is None else (peak.point, peak.length)
    horizon = rounded(max(min(_OF_INRADIUS * inradius(body), _OF_LENGTH * length), 1e-4 * body.extent.max()))
    horizon = horizon if is_auto else discretiser.model.horizon
    return _around(discretiser, (Focus(point[None], 4 * horizon),), horizon, CrackSet(), progress)


def _corner(body: Body) -> Array:
    """The node with the least coordinates."""
    x = body.mesh.geometry.x[:, : body.dim]
    return np.array(min(filter(None, body.comm.allgather(x[np.lexsort(x.T[::-1])[:1]].reshape(-1).tolist()))))


def _around(
    discretiser: Discretiser,
    foci: tuple[Focus, ...],
    horizon: float | None,
    cracks: CrackSet,
    progress: Progress,
) -> Discretisation:
    """The particles around the first of some foci, at the stated horizon unless one is given."""
    stated = dataclasses.replace(discretiser, foci=foci)
    stated = stated.with_horizon(horizon) if horizon else stated
    return stated.discretise(cracks, progress, _LAYER[stated.body.dim] * stated.model.horizon)


class FromIntact:
    """One run. Construction finds the first cracks. Every call is collective.

    Args:
        discretiser: The problem.
        discretisation: Its particles, unless they follow the cracks.
        cracks: The stated cracks, of which none cuts a bond.
        settings: How to solve.
        options: The arguments of the run.
        progress: Shows the steps.
    """

    def __init__(
        self,
        discretiser: Discretiser,
        discretisation: Discretisation | None,
        cracks: CrackSet,
        settings: Settings,
        options: GrowthOptions,
        progress: Progress,
    ) -> None:
        self._discretiser, self._discretisation, self._cracks = discretiser, discretisation, cracks
        self._settings, self._options, self._progress = settings, options, progress
        self._quiet = Progress(discretiser.body.comm, False)
        progress.say("seeking where a crack starts")
        bench = Workbench(discretiser, cracks, 1.0, settings, self._quiet)
        loaded, horizon = bench.loaded(), None if options.longest_horizon else discretiser.model.horizon
        if not (peaks := list(loaded.mapped().peaks())):
            raise InputError(
                "No crack can start: these loads give no tension where the strength and the fracture_energy "
                "are finite. Check those, the loads' signs, and that one load is not constant. Crushing and "
                "shear failure are not modelled, so a tension under 3% of a compression beside it is ignored."
            )
        if max(peak.length for peak in peaks) <= SHORTEST_LENGTH * (size := discretiser.body.extent.max()):
            raise InputError(
                f"The material's length, E G_c / strength², is {peaks[0].length:.3g}, and the body is "
                f"{size:.3g} across. That ratio must be above {SHORTEST_LENGTH:g}. Are all in the same units?"
            )
        if (birth := search(bench, loaded, peaks, horizon)[0]) is None:
            raise InputError(
                f"No crack can start. The tension is highest at {describe_point(peaks[0].point, 4)}, but no "
                "load gives a crack there the energy that it needs. Check that the fracture_energy is "
                "in the unit of the strength times a length."
            )
        self._birth = birth

    def _intact(self) -> State:
        birth, stated, quiet = self._birth, self._discretiser, self._quiet
        horizon = birth.horizon if self._options.longest_horizon else None
        discretisation = self._discretisation or _around(stated, birth.foci, horizon, self._cracks, quiet)
        settings = self._settings._replace(monitor=None)
        with quiet.stage("setup"):  # A thin body has no interior for the conversion.
            kind = Conversion if discretisation.cloud.has_interior else CrackedBody
            analysis = kind(discretisation, self._cracks, settings, quiet)
        cases = stated.split_loads(discretisation.local)
        state = analysis.solve_from(at_level([analysis.start(factors) for factors in cases], birth.level))
        stage = Stage(0.0, 0.0, 0.0, 0.0, ((),), birth.points)
        return dataclasses.replace(state, load_factor=birth.level, stage=stage)

    def states(self) -> Iterator[tuple[State, dict[str, float]]]:
        """Each state, and the time that it took."""
        birth, stated, quiet = self._birth, self._discretiser, self._quiet
        if not birth.level:
            warn("The constant loads alone start a crack, so the load factor is 0.")
        places = " and ".join(describe_point(point, 4) for point in birth.points)
        self._progress.say(f"step    0, a crack starts at {places}, load factor {birth.level:.5g}")
        yield self._intact(), quiet.take_timings()
        if most := self._options.longest_horizon:
            stated = stated.with_horizon(min(birth.horizon, most))
        discretisation = self._discretisation or stated.discretise(birth.cracks, quiet)
        require_inside(discretisation.cloud.region, birth.cracks.cutting, stated.model.horizon)
        analysis = CrackedBody(discretisation, birth.cracks, self._settings._replace(monitor=None), quiet)
        run = RisingLoad(
            stated, discretisation, analysis, self._settings, self._options, self._progress, birth
        )
        del analysis, discretisation
        yield from run.states()
