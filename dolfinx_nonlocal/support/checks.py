"""Checks of single arguments."""

import math
import numbers
from collections.abc import Sequence

import numpy as np

from dolfinx_nonlocal.errors import InputError, suggestion
from dolfinx_nonlocal.support.arrays import Array


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A value as a float, refused unless it is a number strictly between two bounds."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not low < result < high:
        raise InputError(f"{name} must be {describe_range(low, high)}, not {result:g}.")
    return result


def describe_range(low: float, high: float) -> str:
    """An open interval, in words."""
    if math.isfinite(high):
        return f"above {low:g} and below {high:g}"
    return "positive and finite" if low == 0 else "finite"


def interval(name: str, value: object) -> tuple[float, float]:
    """A value as the ends of an interval, refused unless it is two finite numbers in rising order."""
    ends = finite_array(name, value)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(f"{name} must be two numbers, the lower first, not {value!r}.")
    return float(ends[0]), float(ends[1])


def integer(name: str, value: object, low: int, high: int) -> int:
    """A value as an int, refused unless it is a whole number from ``low`` to ``high``."""
    result = number(name, value)
    if result != int(result) or not low <= result <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(result)


def flag(name: str, value: object) -> bool:
    """A value as a bool, refused unless it is one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, choices: Sequence[str]) -> str:
    """The choice that a value names, in any letter case. Any other value is refused."""
    for candidate in choices:
        if isinstance(value, str) and value.strip().lower() == candidate.lower():
            return candidate
    listed = " or ".join(f'"{candidate}"' for candidate in choices)
    raise InputError(f"{name} must be {listed}, not {value!r}.{suggestion(str(value), choices)}")


def finite_array(name: str, value: object) -> Array:
    """A value as a new float array, refused unless it holds finite real numbers."""
    try:
        result = np.array(value)
    except (TypeError, ValueError):
        result = np.array(None)
    if result.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers in rows of one length, not {value!r}.")
    if not np.isfinite(result).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return result.astype(np.float64)
