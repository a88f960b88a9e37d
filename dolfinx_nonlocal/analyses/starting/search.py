"""The cracks that start next, and the load at which they do."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.starting.siting import BEATEN, TIE, Siting, focus_on
from dolfinx_nonlocal.analyses.starting.stress_fields import Loaded
from dolfinx_nonlocal.analyses.starting.trials import Choice, Trials
from dolfinx_nonlocal.analyses.starting.workbench import Workbench
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.errors import warn
from dolfinx_nonlocal.onset.cautions import check_site
from dolfinx_nonlocal.onset.peaks import Allowed, Peak
from dolfinx_nonlocal.regions.traces import Focus
from dolfinx_nonlocal.support.arrays import Array


class Birth(NamedTuple):
    """Some cracks that start together."""

    level: float
    cracks: CrackSet  #: All cracks, the new ones last.
    points: Array  #: Where each new one starts.
    added: float  #: What they count towards the ``length`` of a run.
    horizon: float  #: The automatic horizon for all cracks.
    foci: tuple[Focus, ...]  #: Where the finite elements must be small, for the stress before the birth.


def search(
    bench: Workbench,
    loaded: Loaded,
    peaks: list[Peak],
    horizon: float | None,
    ceiling: float = math.inf,
    allowed: Allowed | None = None,
) -> tuple[Birth | None, dict[int, float]]:
    """Find the cracks that start first. Collective.

    Args:
        bench: The problem.
        loaded: Its stress.
        peaks: The peaks of that.
        horizon: The horizon that the new cracks must suit, or None if it follows them.
        ceiling: The level below which they must start.
        allowed: Flags the points where they may, unless they may anywhere.

    Returns:
        The cracks, if any start. And by its name, the least level that each peak which was followed may have.
    """
    siting, tie, choices = Siting(bench, allowed), TIE[bench.body.dim], list[Choice]()
    loaded, sites = siting.sites(loaded, peaks, ceiling)
    trials, level = Trials(bench, loaded), math.inf
    while sites and sites[0].level <= BEATEN * min(ceiling, level):
        together = sum(each.level <= sites[0].raised(sites[0].level, tie) for each in sites)
        choices, sites = choices + trials.tried(sites[:together]), sites[together:]
        level = min(each.level for each in choices)
    levels = siting.levels | {each.site.section.peak.name: each.level for each in choices}
    if level >= ceiling:
        return None, levels
    choices = [each for each in choices if each.level <= each.site.raised(level, tie)]
    choices.sort(key=lambda each: each.site.section.origin.round(9).tolist())
    if siting.left_out:
        warn(
            "The stress has too many peaks to follow all that may crack first, so the load may be too high. "
            "Make the strength infinite in a part of the body at a time, and take the least load."
        )
    for site in (sites := [each.site for each in choices]):
        check_site(loaded.field.materials.body, loaded.conditions, site)
    cracks = bench.cracks.with_new(new := trials.cracks(choices, horizon))
    added = sum(crack.length for crack in new) if bench.body.dim == 2 else max(each.depth for each in sites)
    points, foci = np.array([each.section.origin for each in sites]), (focus_on(sites[0], 1.0), *siting.foci)
    return Birth(level, cracks, points, added, trials.horizon_for(cracks, sites), foci), levels
