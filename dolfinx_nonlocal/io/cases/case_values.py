"""From what TOML gives for a key, to what the Python interface takes. Each takes the key's name first."""

import inspect
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from dolfinx_nonlocal.body.where import Point
from dolfinx_nonlocal.errors import InputError, suggestion
from dolfinx_nonlocal.fatigue_laws import Law, Nasgro, Paris, RateTable, Walker
from dolfinx_nonlocal.io.cases.formulas import Formula, VectorFormula
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LAWS: dict[str, Any] = {
    "paris": Paris,
    "walker": Walker,
    "nasgro": Nasgro,
    "table": RateTable,
    "ratetable": RateTable,
    "rate_table": RateTable,
}


def number(name: str, given: Any) -> float:
    """A number, which may be in quotes or be arithmetic without variables."""
    if isinstance(given, str):
        try:
            given = (
                float(given)
                if _NUMBER.fullmatch(given.strip())
                else float(Formula(given, "")(np.zeros((0, 1)))[0])
            )
        except InputError:
            hint = " If that is a decimal comma, use a point." if re.search(r"\d,\d", given) else ""
            raise InputError(f"{name} must be a number, not {given!r}.{hint}") from None
    return checks.number(name, given)


def text(name: str, given: Any) -> str:
    """The value of a key that takes a string."""
    if not isinstance(given, str):
        raise InputError(f"{name} must be text in quotes, not {given!r}.")
    return given


def flag(name: str, given: Any) -> bool:
    """The value of a key that takes ``true`` or ``false``."""
    return checks.choice(name, str(given), ("true", "false")) == "true"


def table(name: str, given: Any) -> dict[str, Any]:
    """The value of a key that takes a table with any keys."""
    if not isinstance(given, dict):
        raise InputError(f"{name} must be a table of keys and values, not {given!r}.")
    return given


def numbers(name: str, given: Any) -> dict[str, float]:
    """The value of a key that takes a table of numbers."""
    return {key: number(f"{name}.{key}", entry) for key, entry in table(name, given).items()}


def material(name: str, given: Any) -> Any:
    """A number, a formula, or a number for each cell group. A list is left for the model to refuse."""
    if isinstance(given, dict):
        return {
            key: entry if entry == math.inf else number(f"{name}.{key}", entry)
            for key, entry in given.items()
        }
    return given if isinstance(given, list) or given == math.inf else _scalar(name, given)


def point(name: str, given: Any) -> list[float]:
    """The value of a key that takes a point's coordinates."""
    return [number(name, entry) for entry in (given if isinstance(given, list) else [given])]


def interval(name: str, given: Any) -> tuple[float, float]:
    """Two numbers in rising order."""
    return checks.interval(name, point(name, given))


def points(name: str, given: Any) -> list[list[float]]:
    """The value of a key that takes a list of points."""
    if not isinstance(given, list):
        raise InputError(f"{name} must be a list of points such as [[0, 0], [1, 0]], not {given!r}.")
    return [point(name, entry) for entry in given]


def ellipse(name: str, given: Any) -> dict[str, list[float]]:
    """The arguments of `Crack.ellipse`."""
    if set(table(name, given)) != {"centre", "a", "c"}:
        raise InputError(
            f"{name} must have the keys centre, a and c, and it has: {', '.join(given) or 'none'}."
        )
    return {key: point(f"{key} of {name}", entry) for key, entry in given.items()}


def horizon(name: str, given: Any) -> float | str:
    """A number, or the word for a horizon that follows the cracks."""
    return "auto" if isinstance(given, str) and given.strip().lower() == "auto" else number(name, given)


def fatigue(name: str, given: Any) -> Law:
    """A law of fatigue, from a table with its name and its arguments."""
    arguments = dict(table(name, given))
    kind = _LAWS[checks.choice(f"law of {name}", arguments.pop("law", None), list(_LAWS))]
    parameters = inspect.signature(kind).parameters
    listed = f"The keys are: law, {', '.join(parameters)}."
    for key in arguments.keys() - parameters.keys():
        raise InputError(f'Unknown key "{key}" in {name}.{suggestion(key, parameters, 0.4)} {listed}')
    for key in (
        key for key, each in parameters.items() if each.default is each.empty and key not in arguments
    ):
        raise InputError(f'"{key}" is missing from {name}. {listed}')
    read = point if kind is RateTable else number
    return kind(
        **{
            key: each if each == math.inf else read(f"{key} of {name}", each)
            for key, each in arguments.items()
        }
    )


def component(name: str, given: Any) -> Any:
    """The component of a support: an index, or an axis."""
    return given if isinstance(given, str) and given.strip().isalpha() else number(name, given)


def _scalar(name: str, given: Any) -> Formula | float:
    if not isinstance(given, str) or _NUMBER.fullmatch(given.strip()):
        return number(name, given)
    formula = Formula(given)
    if not formula.is_constant:
        return formula
    return checks.number(f"{name} = {formula.__name__}", float(formula(np.zeros((3, 1)))[0]))


def value(name: str, given: Any) -> Any:
    """A number or a formula, or a list of those."""
    if not isinstance(given, list):
        return _scalar(name, given)
    parts = [_scalar(name, entry) for entry in given]
    return VectorFormula(parts) if any(map(callable, parts)) else parts


def kernel(name: str, given: Any) -> Callable[[Array], Array]:
    """The kernel of a model, from a formula in r."""
    formula = Formula(given if isinstance(given, str) else repr(number(name, given)), "r")
    return lambda r: formula(r[None])


class Plane:
    """A marker for the points with some given coordinates. `fit` sets its tolerance."""

    def __init__(self, name: str, given: dict[str, Any]) -> None:
        self._levels = {
            "xyz".index(checks.choice(f"A key of {name}", key, "xyz")): level
            for key, level in numbers(name, given).items()
        }
        if not self._levels:
            raise InputError(f"{name} is an empty table. A plane looks like {{ x = 0 }}.")
        self.__name__ = (
            f"{{ {', '.join(f'{"xyz"[axis]} = {level:g}' for axis, level in self._levels.items())} }}"
        )
        self._tolerance = 0.0

    def fit(self, size: float) -> None:
        """Scale the tolerance to the size of the body."""
        self._tolerance = 1e-6 * size + 8 * math.ulp(max(map(abs, self._levels.values())))

    def __call__(self, x: Array) -> Array:
        """Flags for the columns of ``x`` that lie in the plane."""
        return np.all(
            [np.abs(x[axis] - level) <= self._tolerance for axis, level in self._levels.items()], axis=0
        )


def where(name: str, given: Any) -> Any:
    """A group, a plane, a point, or a list of those."""
    if isinstance(given, list):
        return [where(name, entry) for entry in given]
    if isinstance(given, float) and given.is_integer():
        return int(given)
    if isinstance(given, dict) and "point" in given:
        if len(given) > 1:
            raise InputError(f"{name} has other keys beside point. A point looks like {{ point = [0, 0] }}.")
        return Point(point(name, given["point"]))
    return Plane(name, given) if isinstance(given, dict) else given


class Box:
    """A marker for the points within some ranges of the coordinates."""

    def __init__(self, name: str, given: dict[str, Any]) -> None:
        if not given:
            raise InputError(f"{name} is an empty table. A box looks like {{ x = [0, 1], y = [2, 3] }}.")
        self._ranges = {
            checks.choice(f"A key of {name}", key, "xyz"): interval(f"{name}.{key}", ends)
            for key, ends in given.items()
        }
        self.__name__ = (
            f"{{ {', '.join(f'{axis} = [{a:g}, {b:g}]' for axis, (a, b) in self._ranges.items())} }}"
        )

    def __call__(self, x: Array) -> Array:
        """Flags for the columns of ``x`` that lie in the box, or on it."""
        gaps = [np.abs(2 * x["xyz".index(axis)] - a - b) / (b - a) for axis, (a, b) in self._ranges.items()]
        return np.max(gaps, axis=0) <= 1 + 1e-6


def region(name: str, given: Any) -> Any:
    """A cell group, a box, a list of those, or the word for the cells around the cracks."""
    if isinstance(given, list):
        return [region(name, entry) for entry in given]
    return Box(name, given) if isinstance(given, dict) else where(name, given)


def petsc_options(name: str, given: Any) -> dict[str, Any]:
    """Options whose values PETSc parses."""
    for key, entry in table(name, given).items():
        if not isinstance(entry, str | int | float):
            raise InputError(f"The option {key} in {name} must be a number, text, or true, not {entry!r}.")
    return dict(given)


def amplitude(name: str, given: Any) -> Any:
    """A formula in t, or rows ``[t, factor]``."""
    if isinstance(given, list):
        return [point(name, row) for row in given]
    formula = Formula(given if isinstance(given, str) else repr(number(name, given)), "t")
    return lambda t: formula(np.array([t]))


def initial(name: str, given: Any) -> Any:
    """A value, or the word for the equilibrium."""
    return "static" if isinstance(given, str) and given.strip().lower() == "static" else value(name, given)
