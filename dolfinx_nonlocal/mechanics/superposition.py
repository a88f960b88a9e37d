"""A body under constant and under varying loads. The problem is linear, so their sums need no solve."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.mechanics.equilibrium import Balance, Displacement
from dolfinx_nonlocal.mechanics.state import State


class Superposition(NamedTuple):
    """The states of one shape of the cracks under the two kinds of load."""

    varying: State
    constant: State | None
    balance: Callable[[Displacement, LoadCase], Balance]

    def at(self, factor: float) -> State:
        """The state under the constant loads and a multiple of the varying ones."""
        state, constant = self.varying.scaled(factor), self.constant
        if constant is None:
            return state
        found, loads = (
            Displacement(state.u + constant.u, state.outside + constant.outside),
            state.loads + constant.loads,
        )
        balance = functools.cache(functools.partial(self.balance, found, loads))
        return dataclasses.replace(
            state,
            loads=loads,
            u=found.u,
            u_local=state.u_local + constant.u_local,
            outside=found.outside,
            energy=lambda: max(balance().stored, 0.0),
            reaction=lambda chosen: balance().reaction(chosen),
            iterations=state.iterations + constant.iterations,
        )
