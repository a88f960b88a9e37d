"""An amplitude over a span of time, as a polyline that steps can integrate whatever their length."""

import math

import numpy as np

from dolfinx_nonlocal.amplitudes import Amplitude
from dolfinx_nonlocal.support.arrays import Array

#: On the way to an output at the time T, the samples of a function are at most T over this apart.
SAMPLES_TO_OUTPUT = 30_000
# Samples are added where the polyline is further than this from a function, over the function's size.
_TOLERANCE = 1e-4
# An interval is halved so often at most, and there are at most so many samples for each first one.
_HALVINGS, _MOST_ADDED = 14, 16
# A step may leave an amplitude this far from its chord, over the amplitude's size.
_BEND = 0.02
# A line is nearly a chord if their slopes differ by at most this share.
_NEARLY_CHORD = 0.1


class Course:
    """An amplitude between two times. Rows are taken exactly, and a function is sampled.

    Args:
        amplitude: The amplitude.
        start: The first time.
        end: The last time.
        spacing: The first samples of a function are at most this far apart. More are added at its bends
            and jumps, but a pulse that lies wholly between two of the first ones is not seen.
    """

    def __init__(self, amplitude: Amplitude, start: float, end: float, spacing: float) -> None:
        knots = amplitude.knots
        if len(knots):
            self._times = np.r_[start, knots[(knots > start) & (knots < end)], end]
            self._factors, self._finest = amplitude.at(self._times), 0.0
        else:
            self._times, self._factors = _sampled(amplitude, start, end, spacing)
            self._finest = spacing
        self._size = np.abs(self._factors).max()

    def _between(self, start: float, end: float) -> slice:
        return slice(np.searchsorted(self._times, start, "right"), np.searchsorted(self._times, end))

    def halves(self, marks: Array) -> tuple[Array, Array]:
        """For each step between two marks, the factors for its two ends. Their mean is that over the step.

        They are the ends of the best line, if that is nearly the chord. Otherwise each is the mean with a
        weight that falls linearly to the other end, which shares a pulse out without overshooting.
        """
        times = np.union1d(marks, self._times[self._between(marks[0], marks[-1])])
        factors, widths = np.interp(times, self._times, self._factors), np.diff(times)
        step = np.searchsorted(marks, times[:-1], "right") - 1
        lengths = np.diff(marks)[step]
        shares, begun = widths / lengths, (times[:-1] - marks[step]) / lengths
        means = (factors[:-1] + factors[1:]) / 2
        moments = begun * means + shares * (factors[:-1] + 2 * factors[1:]) / 6
        whole, late = (np.bincount(step, 2 * shares * each, len(marks) - 1) for each in (means, moments))
        slope, chord = 3 * (2 * late - whole), np.diff(np.interp(marks, self._times, self._factors))
        late += slope / 3 * (np.abs(slope - chord) <= _NEARLY_CHORD * np.abs(chord))
        return whole - late, late

    def straight_for(self, now: float) -> float:
        """How long the amplitude stays near its chord, so that a step of that length passes over no pulse."""
        span = self._times[-1] - now
        while span > self._finest:
            within = self._between(now, now + span)
            first, last = np.interp([now, now + span], self._times, self._factors)
            chord = first + (self._times[within] - now) / span * (last - first)
            if (np.abs(self._factors[within] - chord) <= _BEND * self._size).all():
                break
            span /= 2
        return float(span)


def _sampled(amplitude: Amplitude, start: float, end: float, spacing: float) -> tuple[Array, Array]:
    """The corners of a polyline that follows a function."""
    times = np.unique(np.linspace(start, end, max(math.ceil((end - start) / spacing), 2) + 1))
    factors, most = amplitude.at(times), _MOST_ADDED * len(times) + 1000
    for _ in range(_HALVINGS):
        widths = np.diff(times)
        chords = factors[:-2] + (factors[2:] - factors[:-2]) * (widths[:-1] / (widths[:-1] + widths[1:]))
        bent = np.abs(factors[1:-1] - chords) > _TOLERANCE * np.abs(factors).max()
        middles = times[:-1] + widths / 2
        split = (np.r_[bent, False] | np.r_[False, bent]) & (times[:-1] < middles) & (middles < times[1:])
        if not split.any() or len(times) + split.sum() > most:
            break
        places = np.flatnonzero(split) + 1
        times = np.insert(times, places, middles[split])
        factors = np.insert(factors, places, amplitude.at(middles[split]))
    return times, factors
