"""The stress that may start a crack, from finite elements or from particles. All is collective."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.boundary.resolved import ResolvedCondition
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.onset.peaks import Allowed, StressMap
from dolfinx_nonlocal.onset.stresses import StressField
from dolfinx_nonlocal.results.evaluation import Strained, at_hosts, in_elements
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest

# Of the largest displacement over the body's size: the strain that elements leave where there is none.
_ROUND_OFF = 2e-5


class Loaded(NamedTuple):
    """A body under its loads."""

    field: StressField
    conditions: list[ResolvedCondition]
    noise: float  #: A stress that counts as none.

    def mapped(self, allowed: Allowed | None = None) -> StressMap:
        """The worst point of each cell, among those that are allowed."""
        return StressMap(self.field, self.conditions, self.noise, allowed)


def _noise(materials: Materials, u: Array) -> float:
    body = materials.body
    centres = Transfer(body, Transfer.numbers(body, np.arange(body.cells)), np.zeros((body.cells, 3)))
    modulus, size = (
        largest(body.comm, np.abs(each).max(initial=0.0)) for each in (materials.at("E", centres), u)
    )
    return float(_ROUND_OFF * modulus * size / body.extent.max())


def of_elements(materials: Materials, solutions: list[LocalSolution]) -> Loaded:
    """From the solution for the varying loads, and that for any constant ones."""

    def stresses(points: Transfer) -> tuple[Array, Array]:
        moduli, found = materials.moduli(points), []
        for solution in solutions:
            values, gradients, strain = in_elements(solution, points, moduli)
            found.append(Strained(values, gradients, moduli, strain).response(materials.model))
        return found[1] if len(found) > 1 else 0 * found[0], found[0]

    first = solutions[0]
    return Loaded(
        StressField(materials, stresses), first.supports.conditions, _noise(materials, first.values)
    )


def of_states(state_at: Callable[[float], State], level: float, is_proportional: bool) -> Loaded:
    """From the states at a level of the varying loads and at a higher one, so contact is linearised."""
    state = state_at(level)
    higher, materials = None if is_proportional else state_at(1.1 * level), state.medium.materials

    def stresses(points: Transfer) -> tuple[Array, Array]:
        stress = at_hosts(state, points, True).response(materials.model)
        if higher is None:
            return 0 * stress, stress / level
        varying = (at_hosts(higher, points, True).response(materials.model) - stress) / (0.1 * level)
        return stress - level * varying, varying

    conditions = state.loads.local.supports.conditions
    return Loaded(StressField(materials, stresses), conditions, _noise(materials, state.u) / level)
