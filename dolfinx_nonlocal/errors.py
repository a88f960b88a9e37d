"""The errors and the warning that the package raises, on every rank, and help in wording them."""

import difflib
import math
import os
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The problem as stated cannot be solved. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """A linear solve failed, or a run in time blew up. The message gives the reason."""


class AccuracyWarning(UserWarning):
    """The result is probably not what the user wants."""


def warn(message: str) -> None:
    """Give an `AccuracyWarning` that points at the user's own line."""
    warnings.warn(message, AccuracyWarning, skip_file_prefixes=(os.path.dirname(__file__),))


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return f' Did you mean "{by_lower_case[nearest[0]]}"?' if nearest else ""


def describe_point(point: Iterable[float], digits: int = 6) -> str:
    """A point's coordinates as text, for a message."""
    values = list(point)
    round_off = 1e-14 * max(map(abs, values), default=0.0)
    values = [0 if abs(value) < round_off < math.inf else value for value in values]
    return f"({', '.join(f'{value:.{digits}g}' for value in values)})"
