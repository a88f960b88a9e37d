"""The energy that a new crack releases, from solves with it."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.starting.stress_fields import Loaded
from dolfinx_nonlocal.analyses.starting.workbench import Workbench
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fracture.horizons import first_horizon
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart
from dolfinx_nonlocal.onset.criterion import DEEPEST, Corrections, Site, find_site
from dolfinx_nonlocal.onset.outlines import Extent, Outline, drawn, through
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.results.faces import jumps

# By dimension: the most trials for one site; the fewest horizons in a trial's depth, and in a new crack's.
_TRIALS, _IN_TRIAL, _IN_CRACK = {2: 4, 3: 3}, {2: 6.0, 3: 4.0}, {2: 4.0, 3: 3.0}
# By dimension: a trial's horizon, over the automatic one.
_FINER = {2: 0.43, 3: 1.0}
# Trials end when the depth is within this share of a tried one, or the level changes by less than this.
_NEAR_TRIED, _SETTLED = 0.12, 0.003
# By dimension: the most horizons in a cell that cannot be refined, in the older cracks, and in the body.
_IN_CELL, _IN_CRACKS, _IN_BODY = {2: 100.0, 3: 12.0}, 1500.0, {2: 1e6, 3: 5e4}


class Choice(NamedTuple):
    """A site whose trials are over."""

    site: Site
    level: float
    cut: Shape | None = None  #: The cut through the whole section, if that is what starts.


class Trials:
    """Draws the cracks of some sites, and solves with them. Every call is collective.

    Args:
        bench: The problem.
        loaded: Its stress, on cells that resolve the sites.
    """

    def __init__(self, bench: Workbench, loaded: Loaded) -> None:
        self._bench, self._field = bench, loaded.field

    def cracks(self, choices: list[Choice], horizon: float | None) -> list[Shape]:
        """The cracks of some choices, deep enough for a horizon, unless that is None and follows them."""
        dim, least = self._bench.body.dim, max(self._least_horizon(each.site) for each in choices)
        depth = _IN_CRACK[dim] * horizon if horizon else _IN_TRIAL[dim] * least
        return [each.cut or self._drawn(each.site, depth)[1] for each in choices]

    def _least_horizon(self, site: Site) -> float:
        """The shortest horizon that a site's cells, the older cracks and the lattice's box can afford."""
        cell = 0.0 if self._bench.may_refine else site.section.peak.cell / _IN_CELL[self._bench.body.dim]
        older = sum(crack.length for crack in self._bench.cracks.cutting.present) / _IN_CRACKS
        return max(cell, older, self._bench.body.extent.max() / _IN_BODY[self._bench.body.dim])

    def horizon_for(self, cracks: CrackSet, sites: list[Site], share: float = 1.0) -> float:
        """A share of the automatic horizon for some cracks, of which the new ones are at some sites."""
        try:
            horizon = share * first_horizon(self._bench.materials, cracks)
        except InputError:  # Cuts right through have no tip.
            horizon = min(each.section.room for each in sites) / {2: 16, 3: 5}[self._bench.body.dim]
        return rounded(max(horizon, *map(self._least_horizon, sites)))

    def _drawn(self, site: Site, least: float) -> tuple[Outline, Shape]:
        """A site's crack, made deeper if it has less than some depth."""
        extent, most = site.outline.extent, DEEPEST * site.section.room
        scale = max(min(least, most) / extent.ahead, 1.0)
        left, right = (
            side * (1 if is_open else scale)
            for side, is_open in zip(extent.sides, extent.is_open[1:], strict=True)
        )
        behind = extent.behind * (1 if extent.is_open[0] else scale)
        return drawn(
            self._field, site.section, Extent(scale * extent.ahead, behind, (left, right), extent.is_open)
        )

    def _corrections(
        self, sites: list[Site], shapes: list[tuple[Outline, Shape]], level: float
    ) -> list[float]:
        """For some cracks that open together: the energy that each releases, over its estimate."""
        cracks, first = self._bench.cracks.with_new(crack for _, crack in shapes), len(self._bench.cracks)
        cracks = dataclasses.replace(
            cracks, frictions={i: mu for i, mu in cracks.touching.items() if i < first}, other_friction=None
        )
        try:
            state = self._bench.solved(
                cracks, self.horizon_for(cracks, sites, _FINER[self._bench.body.dim]), level
            )
        except FallsApart:
            return [1e30] * len(shapes)
        found = []
        for number, (outline, _) in enumerate(shapes, first):
            openings = np.nan_to_num(jumps(state, number, outline.points))
            found.append(max(outline.released(level, openings) / max(outline.estimate(level), 1e-300), 1e-3))
        return found

    def tried(self, sites: list[Site]) -> list[Choice]:
        """Some sites that start together, once solves with their cracks have corrected their energy."""
        dim = self._bench.body.dim
        corrections: list[Corrections] = [{} for _ in sites]
        for _ in range(_TRIALS[dim]):
            level = min(each.level for each in sites)
            shapes = [self._drawn(each, _IN_TRIAL[dim] * self._least_horizon(each)) for each in sites]
            for known, (outline, _), found in zip(
                corrections, shapes, self._corrections(sites, shapes, level), strict=True
            ):
                known[outline.extent.ahead] = found
            sites = [
                find_site(self._field, each.section, each.depth, known)
                for each, known in zip(sites, corrections, strict=True)
            ]
            is_near = all(
                min(abs(math.log(each.depth / depth)) for depth in known) < _NEAR_TRIED
                for each, known in zip(sites, corrections, strict=True)
            )
            if is_near or abs(min(each.level for each in sites) - level) <= _SETTLED * level:
                break
        return [self._with_cut(site) for site in sites]

    def _with_cut(self, site: Site) -> Choice:
        """A site's own crack, or the cut through its section if that starts sooner."""
        if site.has_spare_stress and site.section.room < site.section.reach:
            outline, crack = through(self._field, site.section)
            if outline.stress_level < site.level:
                (correction,) = self._corrections([site], [(outline, crack)], site.level)
                if (level := max(outline.stress_level, outline.energy_level(correction))) < site.level:
                    return Choice(site, level, crack)
        return Choice(site, site.level)
