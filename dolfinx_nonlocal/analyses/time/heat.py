"""Transient heat, by the two-stage SDIRK method of second order that damps a sudden change."""

import math

import numpy as np

from dolfinx_nonlocal.analyses.time.evolution import ENERGIES, Evolution, Snapshot
from dolfinx_nonlocal.analyses.time.options import count_steps
from dolfinx_nonlocal.errors import ConvergenceError, warn
from dolfinx_nonlocal.loads.course import SAMPLES_TO_OUTPUT, Course
from dolfinx_nonlocal.mechanics.state import Checkpoint
from dolfinx_nonlocal.solvers.system import System
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import dot, total
from dolfinx_nonlocal.walls.softness import IMPLICIT

_GAMMA = 1 - math.sqrt(0.5)
# Of the largest change so far: a step's error by a first-order estimate. Its true error is far less.
_TOLERANCE = 2e-3
# A preconditioner serves for steps within this factor of its own.
_STALE = 4.0
# An amplitude that is a function is sampled at least so often between two outputs.
_SAMPLES = 256
# The next step is this share of the one that the error allows, within these factors of the last.
_SAFETY, _SHRINK, _STRETCH = 0.9, 0.1, 3.0
# So many implicit steps are more likely a slip of units than a wish.
_MANY_STEPS = 10**5


class HeatConduction(Evolution):
    """Implicit steps of heat, whose length follows the error."""

    softness = IMPLICIT

    def _prepare(self) -> None:
        self._system: System | None = None
        self._built_for, self._capacity = 0.0, total(self._comm, self._masses.sum())
        if (
            self._options.dt is not None
            and (steps := self._options.times[-1] / self._options.dt) > _MANY_STEPS
        ):
            warn(f"This run takes {steps:,.0f} implicit steps. Leave dt out, and they follow the error.")

    def _begin(self, u: Array) -> None:
        self._u, self._dt, self._scale = u, math.inf, 0.0
        residual = self._equilibrium.residual(u, self._timeline.at(0.0))
        self._rate = residual / np.where(self._masses > 0, self._masses, np.inf)[:, None]
        self._first_content = self._content(u)

    def _resume(self, saved: Checkpoint) -> None:
        self._u, self._rate, memory = saved.columns["u"], saved.columns["velocity"], saved.header["stepper"]
        self._dt, self._scale = memory["dt"] or math.inf, memory["scale"]
        self._first_content = memory["content"]

    def _content(self, u: Array) -> float:
        return self._cloud.cell_volume * dot(self._comm, self._masses, u)

    def _size(self, field: Array) -> float:
        return math.sqrt(dot(self._comm, self._masses * field[:, 0], field) / self._capacity)

    def _residual(self, u: Array, factors: Array) -> Array:
        return self._equilibrium.residual(u, self._timeline.combined(factors))

    def _stage_factors(self, step: float, courses: dict[int, Course]) -> Array:
        """The factors of both stages. A load's are shifted, so that the step takes in all of its heat."""
        factors = self._timeline.factors(self._time + step * np.array([_GAMMA, 1]))
        marks = np.array([self._time, self._time + step])
        for case, course in courses.items():
            if self._timeline.is_load[case] and marks[1] > marks[0]:
                factors[:, case] += np.mean(course.halves(marks)) - factors[:, case] @ [1 - _GAMMA, _GAMMA]
        return factors

    def _system_for(self, step: float) -> System:
        shift, ratio = self._masses / (_GAMMA * step), self._built_for / step
        stale = 1 + 1e-12 if self._settings.assembled else _STALE
        if self._system is None or not 1 / stale < ratio < stale:
            self._system = None  # Its memory is free before the next one takes any.
            self._system = self._equilibrium.system(self._settings, shift)
            self._built_for = step
        elif not self._settings.assembled:
            self._system.change_shift(shift)
        return self._system

    def _try(self, step: float, factors: Array) -> tuple[Array, Array, float]:
        """The change of the field in a step, its rate at the end, and an estimate of the error."""
        system, u = self._system_for(step), self._u
        first = system.solve(self._residual(u, factors[0]), u)
        self._iterations += system.iterations
        ahead = (1 / _GAMMA - 1) * first
        second = system.solve(self._residual(u + ahead, factors[1]), u)
        self._iterations += system.iterations
        return ahead + second, second / (_GAMMA * step), self._size(second - first)

    def _accept(self, change: Array, rate: Array, now: float) -> None:
        self._u, self._rate, self._time, self._steps = self._u + change, rate, now, self._steps + 1
        self._progress.tick(self._status(now))

    def _advance(self, end: float) -> None:
        self._iterations = 0
        start, base, longest = self._time, self._u, self._options.dt or math.inf
        spacing = min((end - start) / _SAMPLES, end / SAMPLES_TO_OUTPUT)
        courses = self._timeline.courses(start, end, spacing, np.ones_like(self._timeline.is_load))
        while (left := end - self._time) > 0:
            straight = [course.straight_for(self._time) for course in courses.values()]
            step = left / count_steps(left, min(self._dt, longest, left, *straight))
            change, rate, error = self._try(step, self._stage_factors(step, courses))
            # A first step that is far too long still tells how much there is to resolve.
            self._scale = max(self._scale, self._size(self._u + change - base))
            allowed = _TOLERANCE * self._scale + 1e-9 * self._size(self._u)
            if not math.isfinite(error + allowed):
                raise ConvergenceError(
                    f"The run blew up after t = {self._time:g}: its numbers are no longer finite. "
                    "Check the sizes of the loads and the amplitudes."
                )
            factor = min(max(_SAFETY * math.sqrt(allowed / error), _SHRINK), _STRETCH) if error else _STRETCH
            if error <= allowed or step < 1e-9 * end:
                self._accept(change, rate, end if step == left else self._time + step)
                # A step that an output cut short says nothing against a longer one.
                self._dt = max(factor * step, self._dt if factor > 1 and self._dt < math.inf else 0)
            else:
                self._dt = min(factor, 0.5) * step

    def _field(self) -> Array:
        return self._u.copy()

    def _snapshot(self, u: Array, stored: float) -> Snapshot:
        content = self._content(u)
        energies = dict.fromkeys(ENERGIES, 0.0) | {"stored": content, "work": content - self._first_content}
        memory = {
            "dt": self._dt if self._dt < math.inf else 0.0,
            "scale": self._scale,
            "content": self._first_content,
        }
        return Snapshot(u, self._rate.copy(), energies, None, memory)
