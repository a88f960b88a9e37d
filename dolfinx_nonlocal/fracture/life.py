"""The cycles that a step of fatigue takes, where it must end, and how long the next may be."""

import math
from collections.abc import Callable

import numpy as np

from dolfinx_nonlocal.fracture.driving import Cycling, Factors, Spans
from dolfinx_nonlocal.support.arrays import Array

# The most that a step may be, over the last one: K might dip between its ends.
_LENGTHENING = 2.0
# Of the fastest site's advance: the sites that went further count the cycles.
_FAST = 0.5
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _first_share(holds: Callable[[float], bool], most: float = 1.0) -> float:
    """The share of a step from which something holds, given that it does at ``most``."""
    low, high = 0.0, most
    for _ in range(30):
        low, high = (low, middle) if holds(middle := (low + high) / 2) else (middle, high)
    return high


def _between(first: Array, last: Array, share: float) -> Array:
    squares = (1 - share) * first * np.abs(first) + share * last * np.abs(last)
    return np.sign(squares) * np.sqrt(np.abs(squares))


class Passage:
    """Some sites on their way through a step. The squares of K_max and of ΔK are taken as linear along it.

    Args:
        cycling: The law and the spectrum.
        before: The sites at the start.
        after: The same sites at the end.
        advances: How far each went. One at least must have moved.
    """

    def __init__(self, cycling: Cycling, before: Factors, after: Factors, advances: Array) -> None:
        self._cycling, self._ends = cycling, (cycling.spans(before), cycling.spans(after))
        self._severities = [
            spans.k_max.max(axis=1) / each.toughness
            for spans, each in zip(self._ends, (before, after), strict=True)
        ]
        self._fast = np.flatnonzero(advances >= _FAST * advances.max())
        self._weights = advances[self._fast] / (advances[self._fast] ** 2).sum()

    def _rates(self, share: float, sites: Array | slice = slice(None)) -> Array:
        spans = Spans(
            *(_between(first[sites], last[sites], share) for first, last in zip(*self._ends, strict=True))
        )
        return self._cycling.damage(spans).sum(axis=1)

    def _pace(self, share: float) -> float:
        """The share of the step that one cycle takes."""
        return float(self._weights @ self._rates(share, self._fast))

    def until_critical(self) -> float | None:
        """The share of the step at which a site becomes critical, if one does."""

        def is_critical(share: float) -> bool:
            first, last = self._severities
            return bool((_between(first, last, share) >= 1).any() or np.isinf(self._rates(share)).any())

        return _first_share(is_critical) if is_critical(1.0) else None

    def until_arrest(self, most: float) -> float | None:
        """The share at which the sites that were fast have all stopped, if they do within ``most``."""
        return None if self._pace(most) else _first_share(lambda share: not self._pace(share), most)

    def is_at_rest(self, share: float) -> bool:
        """Whether no site grows at some share of the step."""
        return not self._rates(share).any()

    def cycles(self, share: float) -> float:
        """The cycles up to a share of the step. The points crowd at its ends, for a threshold's sake."""
        t = (_POINTS + 1) / 2
        paces = np.array([self._pace(each) for each in share * t**2 * (3 - 2 * t)])
        return share * float((3 * _WEIGHTS * t * (1 - t)) @ (1 / np.where(paces > 0, paces, np.inf)))

    def until_cycles(self, cycles: float, most: float) -> float:
        """The share of the step that some cycles take, given that ``most`` would take more."""
        low, high = 0.0, most
        # Newton's method, kept within a bracket.
        share = min(cycles * self._pace(0.0), most / 2)
        for _ in range(30):
            if abs(excess := self.cycles(share) - cycles) <= 1e-7 * cycles:
                break
            low, high = (low, share) if excess > 0 else (share, high)
            share -= excess * self._pace(share)
            share = share if low < share < high else (low + high) / 2
        return share

    def lengthening(self, error: float) -> float:
        """How long the next step may be over this one, for some relative error of its cycles.

        Where K² is exponential, and its logarithm changes by L in a step, the cycles are m L² / 24 off.
        """
        first, last = (
            np.array([each[self._fast].max(axis=1).mean() for each in spans]) for spans in self._ends
        )
        paces = self._pace(0.0), self._pace(1.0)
        if min(*first, *last, *paces) <= 0 or math.inf in paces:
            return 1.0
        # With L = 2 Δ ln K, m L² is 4 times the change of ln K times that of the rate's logarithm.
        product = 4 * np.abs(np.log(last / first)).max() * abs(math.log(paces[1] / paces[0]))
        return min(math.sqrt(24 * error / max(product, 1e-18)), _LENGTHENING)
