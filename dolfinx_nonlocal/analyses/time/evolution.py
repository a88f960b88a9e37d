"""What all runs in time share: the body, its data, the states that they give, and their checkpoints."""

import dataclasses
import functools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.analyses.time.fingerprint import (
    first_difference,
    take_fingerprint,
    with_amplitudes,
)
from dolfinx_nonlocal.analyses.time.options import StoredRun, TimeOptions
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretisation
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.loads.reading import read_loads
from dolfinx_nonlocal.loads.timeline import Timeline, group_by_amplitude
from dolfinx_nonlocal.mechanics.crack_checks import FallsApart
from dolfinx_nonlocal.mechanics.equilibrium import Balance, Displacement, Equilibrium
from dolfinx_nonlocal.mechanics.state import Checkpoint, Moment, State
from dolfinx_nonlocal.operators.breaking import Damage
from dolfinx_nonlocal.progress import Progress, describe_seconds
from dolfinx_nonlocal.recovery.broken_fitting import BrokenFitter
from dolfinx_nonlocal.recovery.fitting import Fitter
from dolfinx_nonlocal.recovery.recovery import Recovery
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest
from dolfinx_nonlocal.support.compile_time import compile_seconds
from dolfinx_nonlocal.walls.softness import Softness

ENERGIES = ("stored", "kinetic", "fracture", "damping", "work")


class Snapshot(NamedTuple):
    """What a stepper holds at one time. It shares no array with the stepper."""

    u: Array
    velocity: Array
    energies: dict[str, float]
    damage: Damage | None
    memory: dict[str, Any]  #: What else the stepper needs to go on.
    jolt: Array | None = None  #: A velocity that the next step adds first.


class Evolution(ABC):
    """One run in time. Construction raises whatever is wrong with the input. Every call is collective.

    Args:
        discretisation: The particles and the finite elements.
        cracks: The cracks.
        settings: How to solve.
        progress: Times the run, and shows how far it is.
        options: What the user asks for.
    """

    softness: Softness

    def __init__(
        self,
        discretisation: Discretisation,
        cracks: CrackSet,
        settings: Settings,
        progress: Progress,
        options: TimeOptions,
    ) -> None:
        cloud, medium, local = discretisation
        self._cloud, self._medium, self._cracks, self._comm = cloud, medium, cracks, cloud.comm
        self._settings, self._progress, self._options = settings._replace(monitor=None), progress, options
        self._time, self._steps, self._iterations, self._times = 0.0, 0, 0, options.times
        with progress.stage("setup"):
            self._equilibrium = equilibrium = Equilibrium(cloud, medium, local, cracks, self.softness)
            factors, amplitudes = group_by_amplitude(local.conditions, options.source_amplitude)
            cases = read_loads(cloud, local, factors, True, Progress(cloud.comm, False))
            self._timeline = Timeline(cloud, map(equilibrium.assemble, cases), amplitudes)
            self._fingerprint = take_fingerprint(cloud, medium, cracks, self._timeline.cases)
            self._masses = equilibrium.masses() * ~equilibrium.fixed.all(axis=1)
            equilibrium.with_loose_carried(np.zeros(equilibrium.fixed.shape))  # It finds their carriers now.
            self._prepare()
            if options.resume is None:
                self._begin(self._initial_field())
            else:
                self._check_header(options.resume)
                saved = Checkpoint(options.resume.header, options.resume.read_columns())
                self._time, self._steps = saved.header["time"], saved.header["steps"]
                self._times = options.times[options.times >= self._time * (1 - 1e-12)]
                self._resume(saved)
        self._began = time.perf_counter(), compile_seconds(), self._time

    @abstractmethod
    def _prepare(self) -> None:
        """Set up the stepper."""

    @abstractmethod
    def _begin(self, u: Array) -> None:
        """Start the stepper at t = 0."""

    @abstractmethod
    def _resume(self, saved: Checkpoint) -> None:
        """Start the stepper from a checkpoint."""

    @abstractmethod
    def _advance(self, end: float) -> None:
        """Take the stepper to a later time."""

    @abstractmethod
    def _field(self) -> Array:
        """A copy of the stepper's field."""

    @abstractmethod
    def _snapshot(self, u: Array, stored: float) -> Snapshot:
        """The stepper's state, given its field and what its bonds store."""

    def _equilibrate(self, loads: LoadCase, start: Displacement) -> Array:
        """The static field under some loads."""
        return self._equilibrium.solve(self._equilibrium.system(self._settings), loads, start).u

    def _balance(self, u: Array, loads: LoadCase) -> tuple[LoadCase, Balance]:
        """Some loads with any that the stepper adds, and the energies and reactions under them."""
        return loads, self._equilibrium.balance(Displacement(u, loads.local), loads)

    def _initial_field(self) -> Array:
        equilibrium, initial, loads = self._equilibrium, self._options.initial, self._timeline.at(0.0)
        u = np.zeros(equilibrium.fixed.shape) if initial is None else initial.at(self._cloud.points).copy()
        u = loads.with_volume_data(self._cloud, u)
        if not self._options.is_static:
            return u
        try:
            return self._equilibrate(loads, Displacement(u, loads.local))
        except FallsApart:
            raise InputError(
                'initial="static" needs an equilibrium at t = 0, and the loads on a free piece do not '
                "balance then. Hold that piece, or let the amplitudes start from zero."
            ) from None

    def _check_header(self, stored: StoredRun) -> None:
        name, header, rule = stored.name, stored.header, self._cloud.layout.stencil.rule
        ours = with_amplitudes(self._fingerprint, self._timeline, header["time"])
        if (part := first_difference(ours, header["problem"])) is not None:
            raise InputError(
                f"{name} belongs to another problem: the two differ in their {part}. "
                "Resume the problem that saved it, or start anew."
            )
        if stored.quadrature != rule:
            raise InputError(
                f'{name} was made with the quadrature "{stored.quadrature}", and the model has "{rule}". '
                "Leave out quadrature to resume it, or start anew."
            )
        if self._options.times[-1] < header["time"] * (1 - 1e-12):
            raise InputError(
                f"{name} is at t = {header['time']:g}, after the last of the times, "
                f"{self._options.times[-1]:g}. Ask for later ones."
            )

    def states(self) -> Iterator[tuple[State, dict[str, float]]]:
        """Each state, and the time that it took."""
        for end in self._times.tolist():
            with self._progress.stage("solve", shown=False):
                if end > self._time * (1 + 1e-12):
                    self._advance(end)
                self._time = end
                state = self._state()
            self._progress.say(self._status(end))
            yield state, self._progress.take_timings()
            del state

    def _status(self, now: float) -> str:
        (clock, compiled, first), last = self._began, self._options.times[-1]
        text = f"t = {now:<10.5g} step {self._steps:,}"
        if not first < now < last:
            return text
        # While one rank compiles, the others wait.
        spent = max(time.perf_counter() - clock - largest(self._comm, compile_seconds() - compiled), 0.0)
        return f"{text}, {describe_seconds(spent * (last - now) / (now - first))} left"

    def _state(self) -> State:
        cloud = self._cloud
        equilibrium = self._equilibrium
        u = self._field()
        loads, balance = self._balance(u, self._timeline.at(self._time))  # Now, before more bonds break.
        loads = dataclasses.replace(loads, forces=None, imposed=None)  # A state need not hold these.
        now = self._snapshot(u, balance.stored)
        equilibrium.with_loose_carried(now.u)
        equilibrium.with_loose_carried(now.velocity)
        damage, bonds = now.damage, equilibrium.walls.bonds
        # An operator of its own, as the stepper's changes.
        operator = self._medium.operator(equilibrium.operator.masks if damage is None else damage.masks)
        fitter: Callable[[], Fitter] = functools.partial(Fitter, operator, bonds)
        if damage is not None:
            strain = self._medium.free_strain(loads.temperature)
            fitter = functools.partial(BrokenFitter, operator, bonds, damage.parted, strain)
        header = {
            "time": self._time,
            "steps": self._steps,
            "quadrature": cloud.layout.stencil.rule,
            "energies": now.energies,
            "stepper": now.memory,
            "problem": with_amplitudes(self._fingerprint, self._timeline, self._time),
        }
        save = functools.partial(_checkpoint, cloud.layout, header, now)
        broken = np.zeros(len(u)) if damage is None else damage.broken
        return State(
            cloud=cloud,
            medium=self._medium,
            cracks=self._cracks,
            loads=loads,
            u=now.u,
            u_local=loads.local.field.at(cloud.points),
            outside=loads.local,
            fixed=equilibrium.fixed,
            operator=operator,
            uncut=operator.masks if damage is None else damage.before,
            recovery=Recovery(cloud, equilibrium.anchors, fitter),
            finder=equilibrium.finder.with_masks(operator.masks),
            energy=lambda: max(balance.stored, 0.0),
            reaction=balance.reaction,
            iterations=self._iterations,
            moment=Moment(self._time, now.velocity, now.energies, broken, save),
        )


def _checkpoint(layout: Layout, header: dict[str, Any], now: Snapshot) -> Checkpoint:
    broken = {} if now.damage is None else {"broken": now.damage.packed(layout)}
    jolt = {} if now.jolt is None else {"jolt": now.jolt}
    return Checkpoint(header, {"u": now.u, "velocity": now.velocity, **broken, **jolt})
