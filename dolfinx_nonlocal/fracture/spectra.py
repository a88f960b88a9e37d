"""The cycles of a load history that repeats for ever."""

from typing import Any, NamedTuple

import numpy as np
import rainflow

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array

#: The most values that a spectrum may have.
MOST_VALUES = 10**7
# More kinds of cycle than this are binned.
_MOST_KINDS = 500
# A bin spans this much of the range's logarithm, down to this share of the largest range, and more below it.
_WIDTH, _SMALL = 0.025, 0.05
# The bins across the spectrum's peaks.
_PEAKS = 48
# A bin keeps the damage of its cycles exactly if the rate goes as this power of the range.
_EXPONENT = 3


class Cycles(NamedTuple):
    """Some kinds of cycle, between two factors on the varying loads."""

    highs: Array
    lows: Array
    shares: Array  #: How many of all cycles are of each kind. They sum to 1.


def count_cycles(spectrum: Any) -> Cycles:
    """The cycles of a user's spectrum, by rainflow counting."""
    if hasattr(spectrum, "__len__") and np.ndim(spectrum[:1] if isinstance(spectrum, list) else spectrum):
        if len(spectrum) > MOST_VALUES:
            raise InputError(f"A spectrum may have {MOST_VALUES:,} values, and this has {len(spectrum):,}.")
    elif not isinstance(spectrum, range):
        raise InputError(
            f"spectrum must be a list of factors on the loads, such as [0.1, 1], not {spectrum!r}."
        )
    values = checks.finite_array("spectrum", spectrum)
    if values.ndim != 1:
        raise InputError(f"spectrum must be one list of factors, but its shape is {values.shape}.")
    if len(values) < 2 or not np.ptp(values):
        raise InputError("A spectrum needs two different values, such as [0.1, 1], or it has no cycle.")
    # From the largest value to the same again, so that every cycle closes.
    values = np.r_[np.roll(values, -values.argmax()), values.max()]
    values = values[np.r_[True, np.diff(values) != 0]]
    turns = values[np.r_[True, np.diff(np.diff(values) > 0), True]]
    found = np.fromiter((each[2:] for each in rainflow.extract_cycles(turns.tolist())), (float, 3))
    ends = turns[found[:, 1:].astype(np.int64)]
    kinds, which = np.unique(ends.max(axis=1) + 1j * ends.min(axis=1), return_inverse=True)
    cycles = Cycles(kinds.real, kinds.imag, np.bincount(which, found[:, 0]) / found[:, 0].sum())
    return cycles if len(kinds) <= _MOST_KINDS else _binned(cycles)


def _binned(cycles: Cycles) -> Cycles:
    """Fewer kinds that do the same damage. The largest cycle stays as it is, since it ends the life."""
    highs, ranges = cycles.highs, cycles.highs - cycles.lows
    relative = np.maximum(ranges / ranges.max(), 1e-9)
    rows = np.floor(np.log(relative) / np.where(relative > _SMALL, _WIDTH, 16 * _WIDTH)) - 1000 * (
        relative <= _SMALL
    )
    keys = rows * (_PEAKS + 1) + np.floor(_PEAKS * (highs - highs.min()) / (np.ptp(highs) or 1))
    keys[ranges.argmax()] = _PEAKS + 1
    which, damage = np.unique(keys, return_inverse=True)[1], cycles.shares * relative**_EXPONENT
    shares, sums = np.bincount(which, cycles.shares), np.bincount(which, damage)
    peaks = np.bincount(which, damage * highs) / sums
    return Cycles(peaks, peaks - ranges.max() * (sums / shares) ** (1 / _EXPONENT), shares)
