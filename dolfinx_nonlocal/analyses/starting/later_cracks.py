"""Watching the states of a run for places where a further crack would start."""

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.analyses.starting.search import Birth, search
from dolfinx_nonlocal.analyses.starting.siting import find_near, hope
from dolfinx_nonlocal.analyses.starting.stress_fields import of_states
from dolfinx_nonlocal.analyses.starting.workbench import Workbench
from dolfinx_nonlocal.cracks.shapes import distances_to
from dolfinx_nonlocal.cracks.sizes import crack_size
from dolfinx_nonlocal.discretisation.discretiser import Discretiser
from dolfinx_nonlocal.errors import describe_point, warn
from dolfinx_nonlocal.fracture.surveys import Survey
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.mechanics.superposition import Superposition
from dolfinx_nonlocal.onset.peaks import Allowed, Peak
from dolfinx_nonlocal.particles.locating import find_cells
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support.arrays import Array, in_3d
from dolfinx_nonlocal.support.collective import smallest

# In horizons: no crack starts so near a tip, whose own growth stands for that, or so near a face.
_OFF_TIPS, _OFF_FACES = 4.0, 1.5
# A site is searched once its level is expected below this multiple of the one at which a tip moves.
_NEAR = 1.05
# Over the largest level so far: a stress that needs more is the noise of a body that has been relieved.
_RELIEVED = 100.0
# The most cracks that start in one run, and the most peaks that are looked at in a state.
_MOST, _MOST_PEAKS = 50, 40
# Of the material's length: below this size, a crack needs about the strength to reach K_c.
_SHORT = 0.4


def _off_cracks(state: State) -> Allowed:
    """Flags the points whose stress does not belong to the cracks that there are. This call is collective."""
    cloud, cracks = state.cloud, state.cracks.cutting
    tips = KDTree(cloud.lattice.to_space(cracks.front_points(cloud.lattice)))
    faces = np.vstack([shape.simplices[:, [0, 1, -1]] for shape in cracks.shapes.values()])
    reach = _OFF_FACES * cloud.horizon
    low, high = faces.min(axis=(0, 1)) - reach, faces.max(axis=(0, 1)) + reach

    def allowed(points: Array, lengths: Array) -> Array:
        flags, points = tips.query(points)[0] > np.maximum(_OFF_TIPS * cloud.horizon, lengths), in_3d(points)
        near = flags & ((points > low) & (points < high)).all(axis=1)
        flags[near] = distances_to(points[near], faces) > reach
        return flags

    return allowed


class LaterCracks:
    """Finds the cracks that start in a 2D run, and warns of those in 3D. Every call is collective."""

    def __init__(self, settings: Settings, progress: Progress, follows_cracks: bool) -> None:
        self._settings, self._progress, self._follows_cracks = settings, progress, follows_cracks
        #: The peaks that were searched, each with its site's level over the one that its stress promised.
        self._known: list[tuple[Peak, float]] = []
        self._is_over = False

    def _expected(self, peak: Peak) -> float:
        """The least level that a peak may have, by what a search there has shown, if there was one."""
        for other, ratio in reversed(self._known):
            if np.linalg.norm(other.point - peak.point) < max(other.cell, peak.cell):
                return ratio / peak.use
        return 1 / (peak.use * hope(peak))

    def birth(self, discretiser: Discretiser, survey: Survey, level: float, highest: float) -> Birth | None:
        """The cracks that start before a tip of a survey moves.

        Args:
            discretiser: The problem, at the present horizon.
            survey: The present cracks.
            level: The level at which a tip moves, or last did.
            highest: The largest level of the states before.
        """
        solved, cracks, dim = survey.solved, survey.solved.first.cracks, discretiser.body.dim
        ceiling = survey.drive.level if survey.is_open else _RELIEVED * highest or math.inf
        if self._is_over or not ceiling or (dim == 3 and ceiling < _NEAR * highest):
            return None
        loaded = of_states(solved.at, level, isinstance(solved, Superposition) and solved.constant is None)
        allowed = _off_cracks(solved.first)
        highest_peaks = itertools.islice(loaded.mapped(allowed).peaks(), _MOST_PEAKS)
        peaks = [peak for peak in highest_peaks if self._expected(peak) < _NEAR * ceiling]
        if not peaks:
            return None
        if dim == 3:
            site = min((find_near(loaded, cracks, peak) for peak in peaks[:6]), key=lambda each: each.level)
            if _NEAR * site.level < ceiling:
                self._end(site.section.origin, site.level, "in 3D only the first is followed")
            return None
        bench = Workbench(discretiser, cracks, level, self._settings, self._progress)
        horizon = None if self._follows_cracks else discretiser.model.horizon
        birth, levels = search(bench, loaded, peaks, horizon, ceiling, allowed)
        self._known += [(peak, levels[peak.name] * peak.use) for peak in peaks if peak.name in levels]
        if birth is not None and len(birth.cracks) > len(cracks.stated) + _MOST:
            self._end(birth.points[0], birth.level, f"no more than {_MOST} are followed")
            return None
        return birth

    def _end(self, point: Array, level: float, reason: str) -> None:
        self._is_over = True
        warn(
            f"A further crack would start at {describe_point(point, 4)}, at a load factor of about "
            f"{level:.3g}, but {reason}. So higher factors from here on are too high."
        )


def warn_of_short_cracks(survey: Survey) -> None:
    """Warn if the body around a stated crack would pass its strength before that crack grows. Collective."""
    state = survey.solved.first
    lattice, cracks = state.cloud.lattice, state.cracks.cutting
    for number, shape in cracks.shapes.items():
        if not len(fronts := cracks.without(*cracks.shapes.keys() - {number}).front_points(lattice)):
            continue
        materials, hosts = (
            state.medium.materials,
            find_cells(lattice.body, lattice.spacing, lattice.to_space(fronts))[1],
        )
        modulus, energy, strength = (
            materials.at(name, hosts) for name in ("E", "fracture_energy", "strength")
        )
        lengths = modulus * np.minimum(energy, 1e100) / strength / strength
        length = smallest(lattice.body.comm, np.min(lengths, initial=np.inf))
        if (size := lattice.spacing * crack_size(lattice, shape, fronts)) < _SHORT * length < 1e50:
            warn(
                f"{shape!r} has a size of {size:.3g}, which is small beside (K_c / strength)², {length:.3g}. "
                "It grows only at K_c, so its load is too high: the strength would be passed first. Run the "
                "part without the crack too, and take the lower load."
            )
