"""Finding the cracks that start next, and the load at which they do. docs/method.md has the method."""

import dataclasses
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.analyses.stress_fields import Loaded, of_elements, of_states
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.conditions import Crack
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretiser
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fracture.horizons import first_horizon
from dolfinx_nonlocal.loads.reading import Start, at_level
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart
from dolfinx_nonlocal.onset.cautions import check_site, is_on_mirror, point_condition_near
from dolfinx_nonlocal.onset.criterion import DEEPEST, Corrections, Site, find_site
from dolfinx_nonlocal.onset.outlines import Extent, Outline, drawn, through
from dolfinx_nonlocal.onset.peaks import Allowed, Peak, StressMap
from dolfinx_nonlocal.onset.sections import beneath, find_section
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.regions.traces import Focus
from dolfinx_nonlocal.results.faces import jumps
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support.arrays import Array

# By dimension: sites whose levels are within this share start together. And the most that are refined.
_TIE, _MOST_SITES = {2: 0.01, 3: 0.025}, {2: 12, 3: 5}
# Over the least level: a site is dropped above this on the user's mesh, and above this once it is refined.
_HOPELESS, _BEATEN = 1.35, 1.15
# Over a crack's depth: how far the foot of its peak is. And by dimension, the share by which a site there
# must be better, since its cells are coarse.
_FOOT, _BETTER = 8.0, {2: 0.01, 3: 0.07}
# By dimension, over a crack's depth: the cells while its peak is sought. And in 2D, the last ones.
_CELLS, _LAST_CELLS = {2: 0.25, 3: 0.5}, 0.004
# The most times that the cells are refined, while a peak moves or its crack gets shallower.
_ROUNDS = 4
# By dimension: the most trials for one site; the fewest horizons in a trial's depth, and in a new crack's.
_TRIALS, _IN_TRIAL, _IN_CRACK = {2: 4, 3: 3}, {2: 6.0, 3: 4.0}, {2: 4.0, 3: 3.0}
# By dimension: a trial's horizon, over the automatic one.
_FINER = {2: 0.43, 3: 1.0}
# Trials end when the depth is within this share of a tried one, or the level changes by less than this.
_NEAR_TRIED, _SETTLED = 0.12, 0.003
# By dimension: the most horizons in a cell that cannot be refined, in the older cracks, and in the body.
_IN_CELL, _IN_CRACKS, _IN_BODY = {2: 100.0, 3: 12.0}, 1500.0, {2: 1e6, 3: 5e4}
#: Over the body's size: the least (K_c / strength)². A strength that gives less counts as infinite.
SHORTEST_LENGTH = 1e-6
# That of the solves. An energy or a stress needs fewer digits than K does.
_TOLERANCE = 3e-4


class Birth(NamedTuple):
    """Some cracks that start together."""

    level: float
    cracks: CrackSet  #: All cracks, the new ones last.
    points: Array  #: Where each new one starts.
    added: float  #: What they count towards the ``length`` of a run.
    horizon: float  #: The automatic horizon for all cracks.
    foci: tuple[Focus, ...]  #: Where the finite elements must be small, for the stress before the birth.


class _Choice(NamedTuple):
    """A site whose trials are over."""

    site: Site
    level: float
    cut: Crack | None = None  #: The cut through the whole section, if that is what starts.


def _focus(site: Site, share: float) -> Focus:
    """Cells of a share of a site's depth, at its origin and in 3D along its front."""
    left, right = site.outline.extent.sides if len(site.section.normal) == 3 else (0.0, 0.0)
    places = np.linspace(-left, right, 1 + math.ceil((left + right) / (share * site.depth)))
    points = site.section.to_space(np.outer(places, [0, 1]))
    return Focus(np.vstack([points, site.section.peak.point]), share * site.depth)


def find_near(loaded: Loaded, cracks: CrackSet, peak: Peak, depth: float | None = None) -> Site:
    """The site at a peak, by the estimate of the energy alone. Collective."""
    field, body = loaded.field, loaded.field.materials.body
    depth = depth or min(peak.length / 3, body.extent.max() / 10)
    normal = field.at(peak.point[None]).worst_normals()[0]
    grazes = is_on_mirror(body, loaded.conditions, peak.point, normal, depth / 5)
    site = find_site(field, find_section(field, cracks, peak, 0.8 * depth, grazes), depth, {})
    # Elements ring around a force on a point, however small they are, so only a crack some way off it counts.
    is_ringing = peak.is_sharp and point_condition_near(body, loaded.conditions, peak.point, 2.5 * peak.cell)
    site = site._replace(level=math.inf) if is_ringing else site
    is_needed = site.level == math.inf
    if (is_ringing or (peak.is_on_surface and not grazes)) and (
        inner := beneath(field, cracks, site.section, is_needed)
    ):
        other = find_site(field, inner, depth, {})
        # One that only cuts a corner off is the last resort.
        if other.level < site.level and (is_needed or inner.room > 3 * other.depth):
            return other
    return site


def may_start(peak: Peak, body: Body) -> bool:
    """Whether a peak's material has a finite toughness, and a length that the mesh's numbers can resolve."""
    return SHORTEST_LENGTH * body.extent.max() < peak.length < 1e50


def hope(peak: Peak) -> float:
    """The most by which smaller cells may lower the level at a peak, as a factor."""
    return max(1.0, math.sqrt(20 * peak.cell / peak.length), 1.5) if peak.is_sharp else 1.0


class Onset:
    """The search for the next cracks of one body. It has horizons of its own. Every call is collective.

    Args:
        discretiser: The problem.
        cracks: The cracks so far.
        level: A level of the varying loads near the one that is sought, which matters only with contact.
        settings: How to solve.
        progress: Times the stages.
        allowed: Flags the points where a crack may start. By default it may anywhere.
    """

    def __init__(
        self,
        discretiser: Discretiser,
        cracks: CrackSet,
        level: float,
        settings: Settings,
        progress: Progress,
        allowed: Allowed | None = None,
    ) -> None:
        self._horizon, self._allowed = discretiser.model.horizon, allowed
        degree = discretiser.degree and max(discretiser.degree, 2)
        self._discretiser = dataclasses.replace(
            discretiser, region="auto", assembled=False, degree=degree, foci=()
        )
        self._cracks, self._level, self._progress = cracks, level, progress
        self._settings, self._body = (
            settings._replace(assembled=False, monitor=None, tolerance=_TOLERANCE),
            discretiser.body,
        )
        self._materials = Materials(discretiser.body, discretiser.model)
        self._may_refine = discretiser.may_refine(cracks)
        #: The least level that each peak of a search may have, as far as the search went with it.
        self._levels: dict[int, float] = {}

    def levels_at(self, peaks: list[Peak]) -> list[float]:
        """The least level that each peak of the last search may have."""
        return [self._levels.get(peak.name, 1 / (peak.use * hope(peak))) for peak in peaks]

    def loaded(self, foci: Iterable[Focus] = ()) -> Loaded:
        """The body with its cracks so far, on cells that are refined at some foci."""
        self._discretiser = stated = dataclasses.replace(self._discretiser, foci=tuple(foci))
        if self._cracks.cutting:
            analysis, starts = self._analysis(self._cracks, self._horizon)
            return of_states(
                lambda level: analysis.solve_from(at_level(starts, level)), self._level, len(starts) == 1
            )
        with self._progress.stage("local", shown=False):
            local = stated.elements(self._cracks)
            cases = local.split_loads(stated.constant_source, stated.constant_temperature)
            return of_elements(local.materials, [local.solve(factors) for factors in cases])

    def _analysis(self, cracks: CrackSet, horizon: float) -> tuple[CrackedBody, list[Start]]:
        stated = self._discretiser.with_horizon(horizon)
        discretisation = stated.discretise(cracks, self._progress)
        with self._progress.stage("setup"):
            analysis = CrackedBody(discretisation, cracks, self._settings, self._progress)
        cases = discretisation.local.split_loads(stated.constant_source, stated.constant_temperature)
        return analysis, [analysis.start(factors) for factors in cases]

    def search(
        self, loaded: Loaded, peaks: Iterable[Peak], ceiling: float, horizon: float | None
    ) -> Birth | None:
        """The cracks that start first from some peaks, if that is below a level.

        They are deep enough for a ``horizon``, unless that is None and follows them.
        """
        sites = self._screened(loaded, peaks, ceiling)
        if not sites:
            return None
        loaded, sites = self._refined(sites, ceiling)
        if sites and not self._cracks.cutting and (others := self._shoulders(loaded, sites)):
            loaded, sites = self._refined(sites + others, ceiling)
        foci, choices = self._discretiser.foci, list[_Choice]()
        self._discretiser, tie = dataclasses.replace(self._discretiser, foci=()), 1 + _TIE[self._body.dim]
        while sites and sites[0].level < _BEATEN * min([ceiling, *(each.level for each in choices)]) + 1e-300:
            together = sum(each.level <= tie * sites[0].level for each in sites)
            choices, sites = choices + self._tried(loaded, sites[:together]), sites[together:]
        self._levels |= {each.site.section.peak.name: each.level for each in choices}
        level = min((each.level for each in choices), default=math.inf)
        if level >= ceiling:
            return None
        choices = sorted(
            (each for each in choices if each.level <= tie * level),
            key=lambda each: each.site.section.origin.round(9).tolist(),
        )
        for choice in choices:
            check_site(loaded.field.materials.body, loaded.conditions, choice.site)
        return self._birth(loaded, choices, level, horizon, (_focus(choices[0].site, 1.0), *foci))

    def _screened(self, loaded: Loaded, peaks: Iterable[Peak], ceiling: float) -> list[Site]:
        """The sites that may have the least level once their cells are refined."""
        sites, best = list[Site](), ceiling
        for peak in peaks:
            if (
                may_start(peak, self._body)
                and 1 / (peak.use * hope(peak)) < _HOPELESS * best + 1e-9
                and len(sites) < 3 * _MOST_SITES[self._body.dim]
            ):
                sites.append(find_near(loaded, self._cracks, peak))
                best = best if sites[-1].section.is_beneath else min(best, sites[-1].level)
        self._levels = {
            each.section.peak.name: each.level / (_BEATEN * hope(each.section.peak)) for each in sites
        }
        sites.sort(key=lambda each: self._levels[each.section.peak.name])
        sites = [each for each in sites if each.level / hope(each.section.peak) <= _HOPELESS * best]
        return [each for each in sites if each.level < math.inf][: _MOST_SITES[self._body.dim]]

    def _shoulders(self, loaded: Loaded, sites: list[Site]) -> list[Site]:
        """Better sites away from those of the peaks. A wide plateau may lie at the foot of a narrow peak."""
        best = sites[0].level * (1 - _BETTER[self._body.dim])

        def is_far(points: Array, _: Array) -> Array:
            return np.all(
                [np.linalg.norm(points - each.section.origin, axis=1) > _FOOT * each.depth for each in sites],
                axis=0,
            )

        peaks = itertools.takewhile(lambda peak: peak.use * best > 1, loaded.mapped(is_far).peaks())
        found = (
            find_near(loaded, self._cracks, peak)
            for peak in itertools.islice(peaks, 4)
            if may_start(peak, self._body)
        )
        return [each for each in found if each.level < best]

    def _refined(self, sites: list[Site], ceiling: float) -> tuple[Loaded, list[Site]]:
        """The body on cells that resolve some sites, and those that may still be first, in order."""
        dim = self._body.dim
        for _ in range(_ROUNDS if self._may_refine else 1):
            before, loaded = sites, self.loaded(_focus(each, _CELLS[dim]) for each in sites)
            stresses = loaded.mapped(self._allowed)
            sites = [self._followed(loaded, stresses, each) for each in before]
            self._levels |= {each.section.peak.name: each.level / _BEATEN for each in sites}
            best = min(ceiling, *(each.level for each in sites))
            is_coarse = any(
                new.level <= _HOPELESS * best
                and (new.depth < old.depth / 1.6 or new.section.peak.cell > 2 * new.depth)
                for old, new in zip(before, sites, strict=True)
            )
            sites = _distinct([each for each in sites if each.level < math.inf])
            if not is_coarse or not sites:
                break
        if dim == 2 and sites and self._may_refine:  # A singular stress needs far smaller cells.
            loaded = self.loaded(_focus(each, _LAST_CELLS) for each in sites)
            sites = [find_site(loaded.field, each.section, each.depth, {}) for each in sites]
        return loaded, sorted((each for each in sites if each.level < math.inf), key=lambda each: each.level)

    def _followed(self, loaded: Loaded, stresses: StressMap, site: Site) -> Site:
        """A site on finer cells: at its peak as those have it, unless it was better where it was."""
        peak = site.section.peak
        peaks = [stresses.summit(peak, 1.01 * peak.cell)]
        if np.linalg.norm(peaks[0].point - peak.point) > 2 * site.depth:
            peaks.append(stresses.summit(peak, site.depth))
        found = [find_near(loaded, self._cracks, each, site.depth) for each in peaks]
        return found[-1] if found[-1].level * (1 + _TIE[self._body.dim]) < found[0].level else found[0]

    def _least_horizon(self, site: Site) -> float:
        """The shortest horizon that a site's cells, the older cracks and the lattice's box can afford."""
        cell = 0.0 if self._may_refine else site.section.peak.cell / _IN_CELL[self._body.dim]
        older = sum(crack.length for crack in self._cracks.cutting.present) / _IN_CRACKS
        return max(cell, older, self._body.extent.max() / _IN_BODY[self._body.dim])

    def _horizon_for(self, cracks: CrackSet, sites: list[Site], share: float) -> float:
        try:
            horizon = share * first_horizon(self._materials, cracks)
        except InputError:  # Cuts right through have no tip.
            horizon = min(each.section.room for each in sites) / {2: 16, 3: 5}[self._body.dim]
        return rounded(max(horizon, *map(self._least_horizon, sites)))

    def _drawn(self, loaded: Loaded, site: Site, least: float) -> tuple[Outline, Crack]:
        """A site's crack, made deeper if it has less than some depth."""
        extent, most = site.outline.extent, DEEPEST * site.section.room
        scale = max(min(least, most) / extent.ahead, 1.0)
        left, right = (
            side * (1 if is_open else scale)
            for side, is_open in zip(extent.sides, extent.is_open[1:], strict=True)
        )
        behind = extent.behind * (1 if extent.is_open[0] else scale)
        return drawn(
            loaded.field, site.section, Extent(scale * extent.ahead, behind, (left, right), extent.is_open)
        )

    def _corrections(
        self, sites: list[Site], shapes: list[tuple[Outline, Crack]], level: float
    ) -> list[float]:
        """For some cracks that open together: the energy that each releases, over its estimate."""
        cracks, first = self._cracks.with_new(crack for _, crack in shapes), len(self._cracks)
        cracks = dataclasses.replace(
            cracks, frictions={i: mu for i, mu in cracks.touching.items() if i < first}, other_friction=None
        )
        try:
            analysis, starts = self._analysis(
                cracks, self._horizon_for(cracks, sites, _FINER[self._body.dim])
            )
            state = analysis.solve_from(at_level(starts, level))
        except FallsApart:
            return [1e30] * len(shapes)
        found = []
        for number, (outline, _) in enumerate(shapes, first):
            openings = np.nan_to_num(jumps(state, number, outline.points))
            found.append(max(outline.released(level, openings) / max(outline.estimate(level), 1e-300), 1e-3))
        return found

    def _tried(self, loaded: Loaded, sites: list[Site]) -> list[_Choice]:
        """Some sites that start together, once solves with their cracks have corrected their energy."""
        dim = self._body.dim
        corrections: list[Corrections] = [{} for _ in sites]
        for _ in range(_TRIALS[dim]):
            level = min(each.level for each in sites)
            shapes = [self._drawn(loaded, each, _IN_TRIAL[dim] * self._least_horizon(each)) for each in sites]
            for known, (outline, _), found in zip(
                corrections, shapes, self._corrections(sites, shapes, level), strict=True
            ):
                known[outline.extent.ahead] = found
            sites = [
                find_site(loaded.field, each.section, each.depth, known)
                for each, known in zip(sites, corrections, strict=True)
            ]
            is_near = all(
                min(abs(math.log(each.depth / depth)) for depth in known) < _NEAR_TRIED
                for each, known in zip(sites, corrections, strict=True)
            )
            if is_near or abs(min(each.level for each in sites) - level) <= _SETTLED * level:
                break
        return [self._with_cut(loaded, site) for site in sites]

    def _with_cut(self, loaded: Loaded, site: Site) -> _Choice:
        """A site's own crack, or the cut through its section if that starts sooner."""
        if site.has_spare_stress and site.section.room < site.section.reach:
            outline, crack = through(loaded.field, site.section)
            if outline.stress_level < site.level:
                (correction,) = self._corrections([site], [(outline, crack)], site.level)
                if (level := max(outline.stress_level, outline.energy_level(correction))) < site.level:
                    return _Choice(site, level, crack)
        return _Choice(site, site.level)

    def _birth(
        self,
        loaded: Loaded,
        choices: list[_Choice],
        level: float,
        horizon: float | None,
        foci: tuple[Focus, ...],
    ) -> Birth:
        dim, sites = self._body.dim, [each.site for each in choices]
        least = _IN_CRACK[dim] * horizon if horizon else _IN_TRIAL[dim] * max(map(self._least_horizon, sites))
        new = [each.cut or self._drawn(loaded, each.site, least)[1] for each in choices]
        cracks = self._cracks.with_new(new)
        added = sum(crack.length for crack in new) if dim == 2 else max(each.depth for each in sites)
        points = np.array([each.section.origin for each in sites])
        return Birth(level, cracks, points, added, self._horizon_for(cracks, sites, 1.0), foci)


def _distinct(sites: list[Site]) -> list[Site]:
    """Some sites, less those whose peak lies on the crack of one with a lower level."""
    kept: list[Site] = []
    for site in sorted(sites, key=lambda each: each.level):
        gaps = (
            np.linalg.norm(other.outline.points[other.outline.weights > 0] - site.section.origin, axis=1).min(
                initial=np.inf
            )
            / other.depth
            for other in kept
        )
        if min(gaps, default=np.inf) > 0.3:
            kept.append(site)
    return kept
