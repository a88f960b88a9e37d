"""The arguments of `NonlocalProblem.evolve`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.amplitudes import Amplitude
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.materials import can_break
from dolfinx_nonlocal.body.values import Field, describe_value
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.errors import InputError, warn
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.results.solution import Solution, SolvedField
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import extremes

# By dimension: the stress at which the bonds of a uniform body break, over √(E G_c / δ).
_STRENGTH = {2: 1.05, 3: 0.8}


class StoredRun(NamedTuple):
    """A checkpoint whose header has been read."""

    name: str  #: The checkpoint, as the subject of a message.
    header: dict[str, Any]
    read_columns: Callable[[], dict[str, Array]]

    @property
    def quadrature(self) -> str:
        """The rule that the run used. A header without one is from when there was only the least norm."""
        return self.header.get("quadrature", "least-norm")


class TimeOptions(NamedTuple):
    """The checked arguments of `NonlocalProblem.evolve`."""

    times: Array
    initial: Field | None
    is_static: bool  #: Whether the run starts from the equilibrium.
    velocity: Field | None
    dt: float | None
    damping: float
    source_amplitude: Amplitude | None = None
    resume: StoredRun | None = None


def check_time_options(
    body: Body, medium: Medium, times: Any, initial: Any, velocity: Any, dt: Any, damping: Any
) -> TimeOptions:
    """The checked arguments of `evolve`. Refuses a problem that cannot be stepped."""
    model, shape = medium.model, medium.shape
    if not model.has(model.inertia):
        raise InputError("evolve needs the mass of the solid. Give LPS a density.")
    times = np.atleast_1d(checks.finite_array("times", times))
    if times.ndim != 1 or not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError(
            "times must be a list of times that increase, from zero or later, such as np.linspace(0, 1, 11). "
            f"They are {np.array2string(times, threshold=8, separator=', ')}."
        )
    if (damping := checks.number("damping", damping)) < 0:
        raise InputError(f"damping must be zero or more, not {damping:g}.")
    if not shape and (velocity is not None or damping):
        raise InputError("Heat has no inertia, so evolve takes neither velocity nor damping for Poisson.")
    if is_static := isinstance(initial, str):
        initial = checks.choice("initial, if it is no value,", initial, ["static"]) and None

    def field(name: str, value: Any) -> Field | None:
        if isinstance(value, Solution) and not shape:
            return SolvedField(name, value, body)
        if isinstance(value, Solution):
            raise InputError(f'{name} cannot be a Solution. Use its to_function, or initial="static".')
        return None if value is None else Field(f"{name} {describe_value(value)}", value, body, shape)

    dt = None if dt is None else checks.number("dt", dt, 0)
    return TimeOptions(
        times, field("The initial value", initial), is_static, field("The velocity", velocity), dt, damping
    )


def count_steps(span: float, longest: float) -> int:
    """The fewest equal steps that fill a span. Round-off in the span adds none."""
    return math.ceil(min(span / longest, 1e18) * (1 - 1e-9))


def warn_of_unused_strength(cloud: Cloud, medium: Medium) -> None:
    """Say that the horizon sets the strength in time, and which would give the stated one. Collective."""
    advice = "No bond breaks, since the model has no fracture_energy."
    if medium.model.has("fracture_energy"):
        modulus, energy, strength = map(medium.constant, ("E", "fracture_energy", "strength"))
        factor, breaks = _STRENGTH[cloud.body.dim], can_break(energy) & can_break(strength)
        horizons = np.atleast_1d(factor**2 * modulus * np.minimum(energy, 1e100) / strength / strength)
        low, high = extremes(cloud.comm, horizons[np.broadcast_to(breaks, horizons.shape)])
        advice = f"Its bonds give one of about {factor:g} √(E G_c / δ)."
        if low <= high:
            span = f"{low:.2g}" if high < 1.1 * low else f"{low:.2g} to {high:.2g}, by the material,"
            advice += f" A horizon of {span} would give the stated one, and this one is {cloud.horizon:g}."
    warn(f"evolve does not use the strength. {advice}")
