"""A factor that depends on time."""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array

type AmplitudeLike = Callable[[float], float] | npt.ArrayLike | None


class Amplitude:
    """A function of t, or rows ``[t, factor]`` that are joined by lines and stay level beyond their ends.

    Attributes:
        knots: The times of the rows.
    """

    def __init__(self, name: str, given: AmplitudeLike) -> None:
        self._name, self._given = name, given
        self.knots = self._factors = np.zeros(0)
        if callable(given):
            return
        rows = checks.finite_array(name, given)
        if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows):
            raise InputError(
                f"{name} must be a function of t, or rows [t, factor] such as [[0, 0], [1, 1]], "
                f"not {given!r}."
            )
        self.knots, self._factors = rows.T
        if (np.diff(self.knots) <= 0).any():
            raise InputError(
                f"{name} must have times that increase, and they are {self.knots.tolist()}. For a jump, give "
                "two rows a very short time apart."
            )

    def at(self, times: Array) -> Array:
        """The factor at each time."""
        if not callable(self._given):
            return np.interp(times, self.knots, self._factors)
        factors = np.empty(len(times))
        with np.errstate(all="ignore"):
            for i, t in enumerate(times.tolist()):
                try:
                    factors[i] = float(self._given(t))
                except Exception as error:
                    raise InputError(
                        f"{self._name} must turn a time into one number, and at t = {t:g} it gave {error!r}."
                    ) from error
        if not np.isfinite(factors).all():
            raise InputError(
                f"{self._name} is NaN or infinite at t = {times[np.isfinite(factors).argmin()]:g}."
            )
        return factors

    def __repr__(self) -> str:
        return getattr(self._given, "__name__", None) or repr(self._given)


def check_amplitude(name: str, given: AmplitudeLike) -> Amplitude | None:
    """The checked `Amplitude` of a user's argument, or None if none is given."""
    return None if given is None else Amplitude(name, given)
