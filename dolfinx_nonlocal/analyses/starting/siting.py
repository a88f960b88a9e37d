"""From the peaks of the stress to the sites where a crack may start, by an estimate of its energy."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from dolfinx_nonlocal.analyses.starting.stress_fields import Loaded
from dolfinx_nonlocal.analyses.starting.workbench import Workbench
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.onset.cautions import is_on_mirror, point_condition_near
from dolfinx_nonlocal.onset.criterion import Site, find_site
from dolfinx_nonlocal.onset.peaks import Allowed, Peak, StressMap
from dolfinx_nonlocal.onset.sections import beneath, find_section
from dolfinx_nonlocal.regions.traces import Focus
from dolfinx_nonlocal.support.arrays import Array

#: By dimension: sites whose levels are within this share start together.
TIE = {2: 0.01, 3: 0.025}
#: Over the least level: a site whose estimate on refined cells is above this cannot be first.
BEATEN = 1.15
# The same on the user's cells.
_HOPELESS = 1.35
# By dimension: the most peaks that get an estimate, the most that are refined at once, and how often.
_MOST_SCREENED, _MOST_SITES, _BATCHES = {2: 300, 3: 60}, {2: 16, 3: 4}, {2: 6, 3: 3}
# Over a crack's depth: how far the foot of its peak is. And by dimension, the share by which a site there
# must be better, since its cells are coarse.
_FOOT, _BETTER = 8.0, {2: 0.01, 3: 0.07}
# By dimension, over a crack's depth: the cells while its peak is sought. And in 2D, the last ones.
_CELLS, _LAST_CELLS = {2: 0.25, 3: 0.5}, 0.004
# The most times that the cells are refined, while a peak moves or its crack gets shallower.
_ROUNDS = 4
#: Over the body's size: the least (K_c / strength)². A strength that gives less counts as infinite.
SHORTEST_LENGTH = 1e-6


def focus_on(site: Site, share: float) -> Focus:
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


class Siting:
    """Follows some peaks to the sites that may be first, on ever finer cells. Every call is collective.

    Args:
        bench: The problem.
        allowed: Flags the points where a crack may start, unless it may anywhere.

    Attributes:
        levels: By its name, the least level that each peak may have, as far as it has been followed.
        foci: Where the cells were last refined.
        left_out: Whether there were too many peaks to follow all that may be first.
    """

    def __init__(self, bench: Workbench, allowed: Allowed | None) -> None:
        self._bench, self._allowed = bench, allowed
        self.levels: dict[int, float] = {}
        self.foci: tuple[Focus, ...] = ()
        self.left_out = False

    def sites(self, loaded: Loaded, peaks: Iterable[Peak], ceiling: float) -> tuple[Loaded, list[Site]]:
        """The body on cells that resolve the sites which may start below a level, and those in order."""
        waiting, most, sites = (
            self._screened(loaded, peaks, ceiling),
            _MOST_SITES[self._bench.body.dim],
            list[Site](),
        )
        for _ in range(_BATCHES[self._bench.body.dim]):
            best = min([ceiling, *(each.level for each in sites)])
            waiting = [each for each in waiting if each.level / hope(each.section.peak) <= _HOPELESS * best]
            if not waiting:
                break
            # Half of a batch are those that look best, and half those that might become so.
            waiting.sort(key=lambda each: each.level)
            waiting[most // 2 :] = sorted(
                waiting[most // 2 :], key=lambda each: each.level / hope(each.section.peak)
            )
            kept = [each for each in sites if each.level <= BEATEN * best][:most]
            (loaded, sites), waiting = self._refined(kept + waiting[:most], ceiling), waiting[most:]
        best = min([ceiling, *(each.level for each in sites)])
        self.left_out = self.left_out or any(each.level < best for each in waiting)
        if sites and not self._bench.cracks.cutting and (others := self._shoulders(loaded, sites)):
            return self._refined(sites + others, ceiling)
        return loaded, sites

    def _around(self, sites: list[Site], share: float) -> Loaded:
        self.foci = tuple(focus_on(each, share) for each in sites)
        return self._bench.loaded(self.foci)

    def _screened(self, loaded: Loaded, peaks: Iterable[Peak], ceiling: float) -> list[Site]:
        """The sites that may have the least level once their cells are refined."""
        sites, best = list[Site](), ceiling
        for peak in peaks:
            if not may_start(peak, self._bench.body) or 1 / (peak.use * hope(peak)) > _HOPELESS * best + 1e-9:
                continue
            if len(sites) == _MOST_SCREENED[self._bench.body.dim]:
                self.left_out = peak.use * best > 1
                break
            sites.append(find_near(loaded, self._bench.cracks, peak))
            best = best if sites[-1].section.is_beneath else min(best, sites[-1].level)
        self.levels = {
            each.section.peak.name: each.level / (BEATEN * hope(each.section.peak)) for each in sites
        }
        return [
            each
            for each in sites
            if each.level / hope(each.section.peak) <= _HOPELESS * best and each.level < math.inf
        ]

    def _shoulders(self, loaded: Loaded, sites: list[Site]) -> list[Site]:
        """Better sites away from those of the peaks. A wide plateau may lie at the foot of a narrow peak."""
        best = sites[0].level * (1 - _BETTER[self._bench.body.dim])

        def is_far(points: Array, _: Array) -> Array:
            return np.all(
                [np.linalg.norm(points - each.section.origin, axis=1) > _FOOT * each.depth for each in sites],
                axis=0,
            )

        peaks = itertools.takewhile(lambda peak: peak.use * best > 1, loaded.mapped(is_far).peaks())
        found = (
            find_near(loaded, self._bench.cracks, peak)
            for peak in itertools.islice(peaks, 4)
            if may_start(peak, self._bench.body)
        )
        return [each for each in found if each.level < best]

    def _refined(self, sites: list[Site], ceiling: float) -> tuple[Loaded, list[Site]]:
        """The body on cells that resolve some sites, and those that may still be first, in order."""
        dim = self._bench.body.dim
        for _ in range(_ROUNDS if self._bench.may_refine else 1):
            before, loaded = sites, self._around(sites, _CELLS[dim])
            stresses = loaded.mapped(self._allowed)
            sites = [self._followed(loaded, stresses, each) for each in before]
            self.levels |= {each.section.peak.name: each.level / BEATEN for each in sites}
            best = min(ceiling, *(each.level for each in sites))
            is_coarse = any(
                new.level <= _HOPELESS * best
                and (new.depth < old.depth / 1.6 or new.section.peak.cell > 2 * new.depth)
                for old, new in zip(before, sites, strict=True)
            )
            sites = _distinct([each for each in sites if each.level < math.inf])
            if not is_coarse or not sites:
                break
        if dim == 2 and sites and self._bench.may_refine:  # A singular stress needs far smaller cells.
            loaded = self._around(sites, _LAST_CELLS)
            sites = [find_site(loaded.field, each.section, each.depth, {}) for each in sites]
        return loaded, sorted((each for each in sites if each.level < math.inf), key=lambda each: each.level)

    def _followed(self, loaded: Loaded, stresses: StressMap, site: Site) -> Site:
        """A site on finer cells: at its peak as those have it, unless it was better where it was."""
        peak = site.section.peak
        peaks = [stresses.summit(peak, 1.01 * peak.cell)]
        if np.linalg.norm(peaks[0].point - peak.point) > 2 * site.depth:
            peaks.append(stresses.summit(peak, site.depth))
        found = [find_near(loaded, self._bench.cracks, each, site.depth) for each in peaks]
        return found[-1] if found[-1].level * (1 + TIE[self._bench.body.dim]) < found[0].level else found[0]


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
