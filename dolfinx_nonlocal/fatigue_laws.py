"""The laws of fatigue growth. Each is a function of the arrays K_max and K_min that gives da/dN."""

import math
from abc import ABC, abstractmethod

import numpy as np
import numpy.typing as npt

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array


def _at_least_zero(name: str, value: float, most: float = math.inf) -> float:
    if not 0 <= (number := checks.number(name, value)) <= most:
        raise InputError(
            f"{name} must be {'at least 0' if most == math.inf else f'from 0 to {most:g}'}, not {number:g}."
        )
    return number


class Law(ABC):
    """The base of the laws. A rate is zero unless K_max is positive, and infinite for a critical crack."""

    def __call__(self, K_max: npt.ArrayLike, K_min: npt.ArrayLike) -> Array:
        """The growth in one cycle between two stress intensities."""
        high, low = np.broadcast_arrays(np.asarray(K_max, dtype=float), np.asarray(K_min, dtype=float))
        rates, opens = np.zeros(high.shape), (high > 0) & (high > low)
        with np.errstate(over="ignore"):
            rates[opens] = self._rates(high[opens], low[opens])
        return rates[()]

    @abstractmethod
    def _rates(self, high: Array, low: Array) -> Array:
        """The rates of some cycles that open the crack."""

    def __repr__(self) -> str:
        shown = (f"{name}={np.asarray(value).tolist()!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({', '.join(shown)})"


class _PowerLaw(Law):
    def __init__(self, C: float, m: float, threshold: float) -> None:
        name = type(self).__name__
        self.C, self.m = checks.number(f"C of {name}", C, 0), checks.number(f"m of {name}", m, 0, 100)
        self.threshold = _at_least_zero(f"The threshold of {name}", threshold)


class Paris(_PowerLaw):
    """The law ``da/dN = C ΔK^m``. The part of a cycle with a negative K does not count.

    Args:
        C: The coefficient, in the model's units.
        m: The exponent.
        threshold: The ΔK up to which nothing grows.
    """

    def __init__(self, C: float, m: float, *, threshold: float = 0) -> None:
        super().__init__(C, m, threshold)

    def _rates(self, high: Array, low: Array) -> Array:
        ranges = high - low.clip(0)
        return np.where(ranges > self.threshold, self.C * ranges**self.m, 0)


class Walker(_PowerLaw):
    """The law ``da/dN = C (ΔK / (1 - R)^(1 - γ))^m``. The part of a cycle with a negative K does not count.

    Args:
        C: The coefficient at R = 0, in the model's units.
        m: The exponent.
        gamma: γ, from 0 to 1. At 1 the stress ratio has no effect.
        threshold: The ΔK up to which nothing grows.
    """

    def __init__(self, C: float, m: float, gamma: float, *, threshold: float = 0) -> None:
        super().__init__(C, m, threshold)
        self.gamma = _at_least_zero("gamma of Walker", gamma, 1)

    def _rates(self, high: Array, low: Array) -> Array:
        ranges = high - low.clip(0)
        return np.where(ranges > self.threshold, self.C * (high * (ranges / high) ** self.gamma) ** self.m, 0)


class Nasgro(_PowerLaw):
    """The law ``da/dN = C ((1 - f) ΔK / (1 - R))^m (1 - threshold/ΔK)^p / (1 - K_max/toughness)^q``.

    Args:
        C: The coefficient, in the model's units.
        m: The exponent.
        p: The exponent of the threshold's term.
        q: The exponent of the toughness' term.
        threshold: The ΔK up to which nothing grows. It is the same at every stress ratio.
        toughness: The K_max at which the crack is critical.
        alpha: The constraint in Newman's f: 1 for plane stress, up to 3 for plane strain.
        flow_ratio: The largest stress over the flow stress, in Newman's f.
    """

    def __init__(
        self,
        C: float,
        m: float,
        *,
        p: float = 0,
        q: float = 0,
        threshold: float = 0,
        toughness: float = math.inf,
        alpha: float = 2.0,
        flow_ratio: float = 0.3,
    ) -> None:
        super().__init__(C, m, threshold)
        self.p, self.q = _at_least_zero("p of Nasgro", p), _at_least_zero("q of Nasgro", q)
        is_infinite = isinstance(toughness, float) and toughness == math.inf
        self.toughness = math.inf if is_infinite else checks.number("The toughness of Nasgro", toughness, 0)
        if not 1 <= checks.number("alpha of Nasgro", alpha) <= 3:
            raise InputError(f"alpha of Nasgro must be from 1 to 3, not {alpha:g}.")
        self.alpha, self.flow_ratio = float(alpha), _at_least_zero("flow_ratio of Nasgro", flow_ratio, 1)

    def _opening(self, ratios: Array) -> Array:
        """Newman's f: the K at which the crack opens, over K_max."""
        alpha, stress = self.alpha, self.flow_ratio
        a0 = (0.825 - 0.34 * alpha + 0.05 * alpha**2) * math.cos(math.pi * stress / 2) ** (1 / alpha)
        a1 = (0.415 - 0.071 * alpha) * stress
        a3, pulled = 2 * a0 + a1 - 1, ratios.clip(0)
        cubic = a0 + pulled * (a1 + pulled * (1 - a0 - a1 - a3 + pulled * a3))
        return np.where(ratios >= 0, np.maximum(ratios, cubic), a0 + a1 * ratios.clip(-2))

    def _rates(self, high: Array, low: Array) -> Array:
        above, left = 1 - self.threshold / (high - low), 1 - high / self.toughness
        rates = self.C * ((1 - self._opening(low / high)).clip(0) * high) ** self.m * above.clip(0) ** self.p
        return np.where(
            left > 0, np.where(above > 0, rates, 0) / np.where(left > 0, left, 1) ** self.q, np.inf
        )


class RateTable(Law):
    """Measured rates, with straight lines between them in log-log. They hold at every stress ratio.

    Args:
        ranges: Rising values of ΔK. Nothing grows below the first, and the crack is critical above the last.
        rates: da/dN at each.
    """

    def __init__(self, ranges: npt.ArrayLike, rates: npt.ArrayLike) -> None:
        self.ranges = checks.finite_array("The ranges of a RateTable", ranges)
        self.rates = checks.finite_array("The rates of a RateTable", rates)
        if self.ranges.ndim != 1 or self.ranges.size < 2 or self.rates.shape != self.ranges.shape:
            raise InputError(
                f"A RateTable needs two lists of one length, at least 2, and these have the shapes "
                f"{self.ranges.shape} and {self.rates.shape}."
            )
        if min(self.ranges.min(), self.rates.min()) <= 0:
            raise InputError(
                "The ranges and the rates of a RateTable must be positive. Leave out a row of zeros."
            )
        if (falls := np.diff(self.ranges) <= 0).any():
            before, after = self.ranges[falls.argmax() :][:2]
            raise InputError(f"The ranges of a RateTable must rise, but {after:g} follows {before:g}.")

    def _rates(self, high: Array, low: Array) -> Array:
        logs = np.interp(np.log(high - low), np.log(self.ranges), np.log(self.rates), -np.inf, np.inf)
        return np.exp(logs)
