"""Leguillon's coupled criterion, for the cracks of one section."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.onset.outlines import Outline, contour
from dolfinx_nonlocal.onset.sections import Section
from dolfinx_nonlocal.onset.stresses import StressField

#: Of the room ahead: the deepest crack that leaves a ligament.
DEEPEST = 0.7
# Over the material's length, or the room if that is less: the deepest and the shallowest crack that is tried.
_MOST, _LEAST = 6.0, 1e-3
# The factor between depths while a bracket is sought, and how often that is then halved.
_RATIO, _HALVINGS = 1.6, 6

#: By a crack's depth: the energy that a solve found it to release, over the estimate.
type Corrections = dict[float, float]


class Site(NamedTuple):
    """A place where a crack may start."""

    section: Section
    outline: Outline
    level: float  #: The level of the varying loads at which that crack has both the stress and the energy.
    has_spare_stress: bool  #: Whether even the deepest crack lacks only the energy.

    @property
    def depth(self) -> float:
        """How far the crack reaches ahead."""
        return self.outline.extent.ahead

    def raised(self, level: float, share: float) -> float:
        """The level at which the crack's whole load, with its constant part, is higher by a share."""
        constant, varying, _ = self.outline.forces()
        return level + share * (level + (max(constant, 0.0) / varying if varying > 0 else 0.0))


def _correction(corrections: Corrections, depth: float) -> float:
    depths = sorted(corrections)
    return math.exp(np.interp(depth, [0, *depths], np.log([1, *(corrections[each] for each in depths)])))


def find_site(field: StressField, section: Section, guess: float, corrections: Corrections) -> Site:
    """The crack that gets its stress and its energy at the same level, from a guess of its depth. Collective.

    A deeper crack needs a higher level for its stress, and as a rule a lower one for its energy.
    """

    def site_at(depth: float) -> Site:
        outline = contour(field, section, depth)
        level = outline.energy_level(_correction(corrections, depth))
        return Site(section, outline, max(level, outline.stress_level), level > outline.stress_level)

    room, length = section.room, section.peak.length
    least, most = _LEAST * min(length, room), min(DEEPEST * room, _MOST * length)
    low = high = site_at(min(max(guess, least), most))
    while high.has_spare_stress and high.depth < most:
        low, high = high, site_at(min(_RATIO * high.depth, most))
    while not low.has_spare_stress and low.depth > least:
        low, high = site_at(max(low.depth / _RATIO**2, least)), low
    if low.has_spare_stress == high.has_spare_stress:
        return high if high.has_spare_stress else low
    for _ in range(_HALVINGS):
        middle = site_at(math.sqrt(low.depth * high.depth))
        low, high = (middle, high) if middle.has_spare_stress else (low, middle)
    return min(high, low, key=lambda each: each.level)._replace(has_spare_stress=False)
