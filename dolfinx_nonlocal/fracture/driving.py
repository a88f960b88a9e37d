"""What drives some *sites* of growth, which are tips or points of fronts: a rising load, or cycles."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fracture.spectra import Cycles
from dolfinx_nonlocal.support.arrays import Array

#: Sites whose K differ by less than the lattice can make them are equally critical.
TIE = 0.015
#: Of the fastest site's speed: the sites that matter for the run.
FAST = 0.3
# K_I may be this far below zero, beside the other modes, before a site is closed. In shear it is noise.
_CLOSED = 0.1
# Under a rising load, a point of a front goes as this power of its K over its toughness.
_STEEPNESS = 20
# The multiples of K at which rates are tabulated.
_MULTIPLES = np.exp(0.1 * np.arange(-4, 6))

#: From a factor on the K of each site, to its speed.
type Speeds = Callable[[Array], Array]


def hoop(factors: Array) -> tuple[Array, Array, Array]:
    """For rows of three modes: the turn to the largest hoop stress, one K for all, and their weights in it.

    That K is the hoop stress', in quadrature with the third mode. At a closed site it is the negative K_I.
    """
    opening, sliding, tearing = np.moveaxis(factors, -1, 0)
    is_open = opening > -_CLOSED * np.hypot(sliding, tearing)
    turn = 2 * np.arctan2(-2 * sliding, opening + np.sqrt(opening**2 + 8 * sliding**2)) * is_open
    half = np.cos(turn / 2)
    first, second = half**3, -1.5 * half * np.sin(turn)
    across = np.where(is_open, (first * opening + second * sliding).clip(0), opening)
    k = np.where(is_open, np.hypot(across, tearing), opening)
    cosine, sine = (
        np.divide(each, k, out=np.zeros(k.shape), where=is_open & (k > 0)) for each in (across, tearing)
    )
    return turn, k, np.stack([np.where(is_open, first * cosine, 1), second * cosine, sine], axis=-1)


class Factors(NamedTuple):
    """K at some sites, as rows of K_I, K_II and K_III / √(1 - ν), for any *level* of the varying loads.

    It is ``constant + level * varying``. With contact, that line bends at some lower levels, its knots.
    """

    constant: Array
    varying: Array
    toughness: Array  #: The K at which each site is critical.
    knots: Array  #: A row of levels for each site.
    bends: Array  #: By site and knot, the row that K gains for each unit that the level is below it.

    @classmethod
    def linear(cls, constant: Array, varying: Array, toughness: Array) -> "Factors":
        """The factors of a problem without contact."""
        return cls(constant, varying, toughness, np.zeros((len(varying), 0)), np.zeros((len(varying), 0, 3)))

    @classmethod
    def through(cls, levels: Array, rows: Array, toughness: Array) -> "Factors":
        """The factors that have some rows, by level and site, and follow straight lines between them."""
        order = np.argsort(levels)
        levels, rows = levels[order], rows[order]
        slopes = np.diff(rows, axis=0) / np.diff(levels)[:, None, None]
        knots, bends = np.tile(levels[1:-1], (len(toughness), 1)), np.diff(slopes, axis=0).swapaxes(0, 1)
        return cls(rows[-1] - levels[-1] * slopes[-1], slopes[-1], toughness, knots, bends)

    @property
    def varies(self) -> Array:
        """Flags for the sites whose K changes with the level."""
        return self.varying.any(axis=1) | self.bends.any(axis=(1, 2))

    def at(self, levels: Array | float) -> Array:
        """K for one level, or for one at each site. Rows of levels give K by site, level and mode."""
        if np.ndim(levels) < 2:
            return self.at(np.reshape(levels, (-1, 1)))[:, 0]
        levels = np.expand_dims(levels, -1)
        straight = self.constant[:, None] + levels * self.varying[:, None]
        return straight + (self.knots[:, None] - levels).clip(0) @ self.bends if self.knots.size else straight

    def take(self, chosen: Array | list[int]) -> "Factors":
        """The sites that an index array or flags choose."""
        return Factors(*(array[chosen] for array in self))


class Drive(NamedTuple):
    """How each of some sites would grow."""

    turn: Array  #: In radians, towards the crack's normal, or in 2D to the left.
    k_max: Array
    k_range: Array  #: The largest ΔK, or zero under a rising load.
    speed: Array  #: The mean da/dN. Under a rising load only the ratios count. It is infinite once critical.
    rate: float  #: The largest mean da/dN that the law gives, or zero under a rising load.
    level: float  #: The factor on the varying loads at which the fastest site is driven.

    @property
    def is_fast(self) -> Array:
        """Flags for the sites that matter for the run."""
        return (self.speed > 0) & (self.speed >= FAST * self.speed.max(initial=0.0))


class Loading(ABC):
    """How the loads change as the cracks grow."""

    #: Whether a site that is slower than the fastest moves too.
    moves_all: bool

    @abstractmethod
    def drive(self, factors: Factors) -> Drive:
        """How some sites would grow."""

    @abstractmethod
    def speeds(self, factors: Factors, drive: Drive) -> Speeds:
        """How their speeds would change with their K."""

    def next_turns(self, factors: Factors, drive: Drive) -> Array:
        """How each site will turn when it next moves."""
        return drive.turn


class Rising(Loading):
    """The varying loads rise from zero until a site is critical."""

    moves_all = False

    def drive(self, factors: Factors) -> Drive:
        """How some sites grow at the least level that makes one critical. If there is none, they rest."""
        level = float(_critical_levels(factors).min(initial=np.inf))
        turn, k, _ = hoop(factors.at(level if level < np.inf else 1.0))
        shares = k.clip(0) / factors.toughness * (level < np.inf)
        speed = (shares / max(shares.max(initial=0.0), 1e-300)) ** _STEEPNESS
        return Drive(turn, k, 0 * k, speed, 0.0, level if level < np.inf else 1.0)

    def speeds(self, factors: Factors, drive: Drive) -> Speeds:
        """A steep power of K, so that a front keeps to the shape along which it is equally critical."""
        return lambda multiples: drive.speed * multiples**_STEEPNESS

    def next_turns(self, factors: Factors, drive: Drive) -> Array:
        """Each site's turn at its own critical level. With constant loads, it is another at each level."""
        levels = _critical_levels(factors)
        return hoop(factors.at(np.where(levels < np.inf, levels, drive.level)))[0]

    @staticmethod
    def relief(speeds: Array) -> float:
        """The factor by which the load must rise, once the speeds have changed from those of a `Drive`."""
        return float(speeds.max()) ** (-1 / _STEEPNESS)


def _critical_levels(factors: Factors) -> Array:
    """For each site, the least factor on the varying loads at which it is critical, or infinity."""
    if not (factors.constant.any() or factors.knots.size):
        k = hoop(factors.varying)[1]
        return np.divide(factors.toughness, k, out=np.full(len(k), np.inf), where=k > 0)
    # About the level that would make each site critical without the constant loads.
    sizes = np.linalg.norm(factors.varying, axis=1) + np.linalg.norm(factors.bends, axis=2).sum(axis=1)
    units, rows = factors.toughness / np.where(sizes, sizes, np.inf), np.arange(len(sizes))
    levels = np.outer(units, np.r_[0, np.geomspace(1e-4, 1e4, 200)])
    is_critical = hoop(factors.at(levels) / factors.toughness[:, None, None])[1] >= 1
    first = is_critical.argmax(axis=1)
    low, high = levels[rows, np.maximum(first - 1, 0)], levels[rows, first]
    for _ in range(40):
        middle = (low + high) / 2
        passes = hoop(factors.at(middle) / factors.toughness[:, None])[1] >= 1
        low, high = np.where(passes, low, middle), np.where(passes, middle, high)
    return np.where(is_critical.any(axis=1), high, np.inf)


class Spans(NamedTuple):
    """The ends of each kind of cycle at each site, along the last axis."""

    k_max: Array
    k_range: Array


class Cycling(Loading):
    """The varying loads follow a spectrum, and the sites a law of fatigue."""

    moves_all = True

    def __init__(self, law: Callable[[Array, Array], Array], cycles: Cycles) -> None:
        self._law, self._cycles = law, cycles

    @property
    def levels(self) -> Array:
        """The distinct factors on the varying loads at which a cycle turns."""
        return np.union1d(self._cycles.highs, self._cycles.lows)

    def _peaks(self, factors: Factors) -> tuple[Spans, Array, Array]:
        """The spans, and the turn and the level at each one's peak. K_min is along the peak's heading."""
        levels = self._cycles.highs[None], self._cycles.lows[None]
        upper, lower = (factors.at(each) for each in levels)
        (turn, k, weights), (other_turn, other_k, other_weights) = hoop(upper), hoop(lower)
        is_upper = k >= other_k - TIE * np.abs(other_k)
        k_max = np.where(is_upper, k, other_k)
        k_min = np.where(is_upper, (weights * lower).sum(axis=2), (other_weights * upper).sum(axis=2))
        spans = Spans(k_max, (k_max - k_min).clip(0))
        return spans, np.where(is_upper, turn, other_turn), np.where(is_upper, *levels)

    def spans(self, factors: Factors) -> Spans:
        """K_max and ΔK of each kind of cycle at some sites."""
        return self._peaks(factors)[0]

    def damage(self, spans: Spans, is_guess: bool = False) -> Array:
        """What each kind of cycle adds to the mean rate. In a guess, the law may fail and give NaN."""
        rates, opens = np.zeros(spans.k_max.shape), (spans.k_max > 0) & (spans.k_range > 0)
        high, low = spans.k_max[opens], (spans.k_max - spans.k_range)[opens]
        try:
            with np.errstate(all="ignore"):
                rates[opens] = self._law(high.copy(), low.copy()) if len(high) else 0.0
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The fatigue law must take the arrays K_max and K_min, and give an array like them: {error}"
            ) from error
        if (is_wrong := ~(rates >= 0)).any() and not is_guess:
            i = is_wrong[opens].argmax()
            raise InputError(
                f"The law gives {rates[opens][i]:g} for K_max = {high[i]:.6g} and K_min = {low[i]:.6g}. "
                "It must give zero where nothing grows, and infinity where the crack is critical."
            )
        return np.where(is_wrong, np.nan, rates) * self._cycles.shares

    def drive(self, factors: Factors) -> Drive:
        """The mean rate of each site, and the heading of its most damaging cycle."""
        spans, turns, levels = self._peaks(factors)
        damage, k_max = self.damage(spans), spans.k_max.max(axis=1)
        speed = np.where(k_max >= factors.toughness, np.inf, damage.sum(axis=1))
        worst = (
            np.arange(len(speed)),
            np.where(damage.any(axis=1), damage.argmax(axis=1), spans.k_max.argmax(axis=1)),
        )
        level = float(levels[worst][speed.argmax()]) if speed.any() else 1.0
        return Drive(
            turns[worst], k_max, spans.k_range.max(axis=1), speed, damage.sum(axis=1).max(initial=0.0), level
        )

    def speeds(self, factors: Factors, drive: Drive) -> Speeds:
        """The mean rates, from a table for each site. Between its entries they follow a power of K."""
        spans = self.spans(factors)
        table = np.array(
            [self.damage(Spans(*(each * k for k in spans)), True).sum(axis=1) for each in _MULTIPLES]
        )
        # Their roots are nearly linear in K, and a zero below a threshold does them no harm.
        roots = np.minimum(np.where(np.isnan(table), drive.speed, table) / drive.speed.max(), 1e4) ** (1 / 3)
        columns = np.arange(roots.shape[1])

        def at(multiples: Array) -> Array:
            places = np.interp(multiples, _MULTIPLES, np.arange(len(_MULTIPLES)))
            below = places.astype(np.int64).clip(max=len(_MULTIPLES) - 2)
            low, high = roots[below, columns], roots[below + 1, columns]
            return (low + (places - below) * (high - low)) ** 3

        return at
