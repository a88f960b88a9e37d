"""A body under constant loads and any multiple of the varying ones, from a few solves."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.mechanics.equilibrium import Balance, Displacement
from dolfinx_nonlocal.mechanics.state import State


class Superposition(NamedTuple):
    """The states of one shape of the cracks under the two kinds of load, in a problem that is linear."""

    varying: State
    constant: State | None
    balance: Callable[[Displacement, LoadCase], Balance]

    @property
    def states(self) -> list[State]:
        """The state under the varying loads, and that under any constant ones."""
        return [self.varying] if self.constant is None else [self.varying, self.constant]

    @property
    def first(self) -> State:
        """A state that has the cracks and the particles."""
        return self.varying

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


class Interpolation(NamedTuple):
    """The states of one shape of cracks that touch, each solved at its own ``load_factor``."""

    states: list[State]
    from_zero: bool  #: Whether there are no constant loads. A state then scales by any positive factor.
    balance: Callable[[Displacement, LoadCase], Balance]

    @property
    def first(self) -> State:
        """The state that matters most."""
        return self.states[0]

    def at(self, factor: float) -> State:
        """The state on the straight line through the two solved ones around a factor, or nearest to it."""
        states = sorted(self.states, key=lambda each: each.load_factor)
        if self.from_zero:
            state = states[-(factor >= 0)]
            return dataclasses.replace(state.scaled(factor / state.load_factor), load_factor=factor)
        above = min(max(sum(each.load_factor < factor for each in states), 1), len(states) - 1)
        low, high = states[above - 1 : above + 1]
        share = (factor - low.load_factor) / (high.load_factor - low.load_factor)
        state = Superposition(high, low.scaled(1 - share), self.balance).at(share)
        return dataclasses.replace(
            state, load_factor=factor, iterations=sum(each.iterations for each in states)
        )


type Solved = Superposition | Interpolation
