"""The loads and values of a run in time: a constant load case, and others that each follow an amplitude."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.amplitudes import Amplitude
from dolfinx_nonlocal.boundary.resolved import LoadFactors, ResolvedCondition
from dolfinx_nonlocal.loads.course import Course
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import together
from dolfinx_nonlocal.support.jit import kernel


class SparseRows(NamedTuple):
    """An array without its rows of zeros. Surface loads and moving supports have few others."""

    rows: Array
    values: Array

    @classmethod
    def of(cls, array: Array) -> "SparseRows":
        """The rows of an array that are not zero."""
        rows = np.flatnonzero(array.any(axis=tuple(range(1, array.ndim))))
        return cls(rows, array[rows])


def group_by_amplitude(
    conditions: list[ResolvedCondition], source_amplitude: Amplitude | None
) -> tuple[list[LoadFactors], list[Amplitude]]:
    """The factors of the constant load case and then of each varying one, and the latter's amplitudes."""
    amplitudes = {each: found for each in conditions if (found := getattr(each.stated, "amplitude", None))}
    constant = {each: 1.0 for each in conditions if each not in amplitudes}
    cases = [LoadFactors(constant, float(not source_amplitude), 1.0)]
    cases += [LoadFactors({each: 1.0}) for each in amplitudes]
    if source_amplitude:
        return [*cases, LoadFactors({}, source=1.0)], [*amplitudes.values(), source_amplitude]
    return cases, list(amplitudes.values())


class Timeline:
    """The load case at any time, as a sum of cases that were assembled once.

    Args:
        cloud: The particles.
        cases: The assembled load cases. The first is constant, and has the temperature and the volume data.
        amplitudes: The factor on each of the others.

    Attributes:
        cases: The load cases, without the ``forces``, and all but the first without the ``imposed``.
        forces: The forces of each case.
        is_load: Flags for the varying cases that act through their impulse or heat: all but the supports'.
        moves: Flags for the varying cases that move a support, or the base of a Robin condition.
    """

    def __init__(self, cloud: Cloud, cases: Iterable[LoadCase], amplitudes: list[Amplitude]) -> None:
        self._cloud, self.amplitudes = cloud, amplitudes
        self.cases, self.forces, self._imposed = list[LoadCase](), list[SparseRows](), list[SparseRows]()
        for case in cases:
            self.forces.append(SparseRows.of(case.forces))
            if self.cases:
                self._imposed.append(SparseRows.of(case.imposed))
            self.cases.append(
                dataclasses.replace(case, forces=None, imposed=None if self.cases else case.imposed)
            )
        varying = [list(case.local.factors.conditions) for case in self.cases[1:]]
        self.is_load = np.array([False, *(not any(each.is_support for each in own) for own in varying)])
        on_springs = [any(each.coefficient is not None for each in own) for own in varying]
        self.moves = np.r_[False, ~self.is_load[1:] | np.array(on_springs, dtype=bool)]

    def factors(self, times: Array) -> Array:
        """A row for each time, with the factor on each load case. Collective."""
        with together(self._cloud.comm):
            columns = [amplitude.at(times) for amplitude in self.amplitudes]
        return np.column_stack([np.ones(len(times)), *columns])

    def courses(self, start: float, end: float, spacing: float, wanted: Array) -> dict[int, Course]:
        """By case, the `Course` of each flagged one that varies. Collective."""
        with together(self._cloud.comm):
            return {
                case: Course(amplitude, start, end, spacing)
                for case, amplitude in enumerate(self.amplitudes, 1)
                if wanted[case]
            }

    def at(self, time: float) -> LoadCase:
        """The load case at one time. Collective."""
        return self.combined(self.factors(np.array([time]))[0])

    def combined(self, factors: Array) -> LoadCase:
        """The sum of the load cases, each times its factor."""
        first, *others = (factor * case for factor, case in zip(factors, self.cases, strict=True))
        forces = np.zeros((self._cloud.layout.size, first.local.forms.components))
        for factor, (rows, values) in zip(factors, self.forces, strict=True):
            forces[rows] += factor * values
        return dataclasses.replace(sum(others, first), forces=forces, imposed=self.imposed(factors))

    def imposed(self, factors: Array) -> Array:
        """`LoadCase.imposed` of the `combined` case alone, which is all that an explicit step needs."""
        result = self.cases[0].imposed.copy()
        for factor, (bonds, values) in zip(factors[1:], self._imposed, strict=True):
            _add_multiple(bonds, values, factor, result)
        return result

    def pulls(self, tensions: Array) -> Array:
        """For each case, the tensions of the held wall bonds times what it imposes, if that varies."""
        return np.array([0.0, *(_product(*imposed, tensions) for imposed in self._imposed)])


@kernel
def _add_multiple(places: Array, values: Array, factor: float, out: Array) -> None:
    for k in range(len(places)):
        out[np.uint64(places[k])] += factor * values[k]


@kernel
def _product(places: Array, values: Array, field: Array) -> float:
    result = 0.0
    for k in range(len(places)):
        result += values[k] * field[np.uint64(places[k])]
    return result
