"""The arguments of slow growth."""

import math
from typing import Any, NamedTuple

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fatigue_laws import Paris
from dolfinx_nonlocal.fracture.driving import Cycling
from dolfinx_nonlocal.fracture.spectra import count_cycles
from dolfinx_nonlocal.fracture.surveys import SHORTEST_STEP
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.support import checks


class GrowthOptions(NamedTuple):
    """The checked arguments of `NonlocalProblem.grow`."""

    length: float
    step: float | None
    cycling: Cycling | None  #: None under a rising load.
    cycles: float
    drop: float | None
    longest_horizon: float | None  #: If the horizon follows the cracks, the most that the step allows.
    starts_cracks: bool  #: Whether cracks start where the stress reaches the strength.


def _check_law(paris: Any, fatigue: Any) -> Any:
    if paris is not None:
        if fatigue is not None:
            raise InputError("Give paris or fatigue, and not both: paris=(C, m) is fatigue=Paris(C, m).")
        if checks.finite_array("paris", paris).shape != (2,):
            raise InputError(f"paris must be (C, m), for da/dN = C K^m, not {paris!r}.")
        return Paris(checks.number("C in paris", paris[0], 0), checks.number("m in paris", paris[1], 0, 100))
    if fatigue is not None and (not callable(fatigue) or isinstance(fatigue, type)):
        raise InputError(
            f"fatigue must be a law such as Paris(C, m), or a function of K_max and K_min, not {fatigue!r}."
        )
    return fatigue


def check_growth(model: Model, dim: int, cracks: CrackSet, **given: Any) -> GrowthOptions:
    """The checked arguments of `grow`. Refuses a problem whose cracks cannot grow."""
    if "fracture_energy" not in model.limits:
        raise InputError(
            "grow needs an elastic model, LPS. A crack in a Poisson problem has no load to move it."
        )
    law, spectrum = _check_law(given["paris"], given["fatigue"]), given["spectrum"]
    starts_cracks = law is None and model.has("strength")
    if not cracks and not starts_cracks:
        other = "In fatigue the strength starts none." if law else "Or give the model a strength."
        raise InputError(
            "grow needs a crack to start from. Pass one in cracks. An edge crack, or half of an inner one, "
            f"should be at least six horizons long. {other}"
        )
    if law is None:
        for name in ("spectrum", "cycles"):
            if given[name] is not None:
                raise InputError(f"{name} is for fatigue. Give a law too, such as fatigue=Paris(C, m).")
        if not model.has("fracture_energy"):
            raise InputError(
                "grow needs the model's fracture_energy, G_c, to find the load at which a tip moves."
            )
    elif given["drop"] is not None:
        raise InputError("drop is for a rising load. In fatigue the load factor stays 1, so leave it out.")
    length, step, cycles, drop = (
        None
        if given[name] is None
        else checks.number(name, given[name], 0, 1 if name == "drop" else math.inf)
        for name in ("length", "step", "cycles", "drop")
    )
    longest = math.inf if step is None else step / SHORTEST_STEP[dim]
    if not model.follows_cracks and longest < model.horizon * (1 - 1e-9):
        raise InputError(
            f"The step {step:g} is too short for the horizon {model.horizon:g}: it must be at least "
            f"{SHORTEST_STEP[dim] * model.horizon:g}. For finer steps, use a horizon of {longest:g} or less."
        )
    cycling = None if law is None else Cycling(law, count_cycles([0, 1] if spectrum is None else spectrum))
    return GrowthOptions(
        length or math.inf,
        step,
        cycling,
        cycles or math.inf,
        drop,
        longest if model.follows_cracks else None,
        starts_cracks,
    )
