"""A moving solid, whose bonds may break. docs/method.md has the scheme."""

import dataclasses
import itertools
import math

import numpy as np

from dolfinx_nonlocal.analyses.time.evolution import Evolution, Snapshot
from dolfinx_nonlocal.analyses.time.options import count_steps
from dolfinx_nonlocal.body.materials import can_break
from dolfinx_nonlocal.discretisation.thin_materials import warn_of_weak_layers
from dolfinx_nonlocal.errors import ConvergenceError, InputError, warn
from dolfinx_nonlocal.fracture.critical_stretch import critical_stretch, warn_if_uncalibrated
from dolfinx_nonlocal.loads.course import SAMPLES_TO_OUTPUT
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.mechanics.contact_solver import ContactSolver
from dolfinx_nonlocal.mechanics.equilibrium import Balance, Displacement
from dolfinx_nonlocal.mechanics.jolts import Jolts
from dolfinx_nonlocal.mechanics.overlap import OverlapCheck
from dolfinx_nonlocal.mechanics.rubbing import Rubbing
from dolfinx_nonlocal.mechanics.state import Checkpoint
from dolfinx_nonlocal.mechanics.verlet import Verlet
from dolfinx_nonlocal.operators.breaking import Breaking
from dolfinx_nonlocal.operators.lps import LPSOperator
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.solvers.eigenvalue import largest_eigenvalue
from dolfinx_nonlocal.solvers.terms import Tangent
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, total
from dolfinx_nonlocal.walls.softness import EXPLICIT

# Of the estimated limit: the default step, and the longest that the estimate's error leaves safe.
_DEFAULT, _LONGEST = 0.9, 0.99
# Steps between two looks at the energy, at most; and as many as take about a second.
_BATCH, _BOND_STEPS = 256, 10**9
# A load's amplitude that is a function is sampled at least so often in a step.
_SAMPLES = 16
# Steps between two looks at the faces of the cracks that have no contact.
_WATCHED = 32
# A run of so many steps, or of so many times its bonds, takes hours.
_MANY_STEPS, _MANY_BOND_STEPS = 10**7, 10**13
# Over the energy put in: the kinetic energy of a run that has blown up, and what breaking bonds may add.
_BLOWN_UP, _FED_BY_BREAKS = 100, 0.05


class Dynamics(Evolution):
    """Explicit steps of equal length between each two outputs."""

    softness = EXPLICIT
    #: The time and the energies of a checkpoint. The kinetic one depends on the step before it.
    _saved: tuple[float, dict[str, float]] | None = None
    #: Until the first step: the velocity that the supports add, as they meet a body that moves already.
    _first_jolt: Array | None = None

    def _prepare(self) -> None:
        operator, contact = self._equilibrium.operator, self._equilibrium.contact
        self._rubbing = None if contact is None else Rubbing(contact)
        terms: list[Tangent] = [*self._equilibrium.terms, *filter(None, [self._rubbing])]
        has_contact = bool(self._cracks.frictions) or self._cracks.other_friction is not None
        #: The energies that only ever add up, as they were when this run began.
        self._earlier = dict.fromkeys(["fracture", "damping", *["friction"] * has_contact, "work"], 0.0)
        self._overlaps = OverlapCheck(self._equilibrium.finder, self._cracks)
        given, limit = self._options.dt, 2 / math.sqrt(largest_eigenvalue(operator, terms, self._masses))
        if given is not None and given > _LONGEST * limit:
            raise InputError(
                f"dt = {given:g} is not stable: the limit is {rounded(_LONGEST * limit):g}. "
                "Use that or less, or leave dt out."
            )
        self._dt, self._breaking = given or rounded(_DEFAULT * limit), self._make_breaking()
        self._verlet = Verlet(
            self._equilibrium,
            self._timeline,
            self._masses,
            self._options.damping,
            self._breaking,
            self._rubbing,
        )
        self._jolts = Jolts(self._equilibrium, self._timeline, self._masses, limit, self._breaking)

    def _make_breaking(self) -> Breaking | None:
        cloud, medium, operator = self._cloud, self._medium, self._equilibrium.operator
        if not medium.model.has("fracture_energy"):
            return None
        assert isinstance(operator, LPSOperator)
        stencil, spacing, energy = cloud.layout.stencil, operator.spacing, medium.constant("fracture_energy")
        warn_if_uncalibrated(cloud.comm, stencil, medium.moduli, medium.model.kernel is not None)
        warn_of_weak_layers(cloud, medium.model, energy)
        stretch = critical_stretch(stencil, spacing, medium.moduli, np.where(can_break(energy), energy, 0))
        toughness = np.where(can_break(energy), medium.moduli[1] * (spacing * stretch) ** 2, np.inf)
        thermal_extension = spacing * medium.free_strain(self._timeline.cases[0].temperature)
        return Breaking(
            operator, cloud.masks, toughness, thermal_extension, self._cracks.other_friction is not None
        )

    def _equilibrate(self, loads: LoadCase, start: Displacement) -> Array:
        if self._rubbing is None:
            return super()._equilibrate(loads, start)
        solver = ContactSolver(self._equilibrium, self._equilibrium.system(self._settings))
        loads, found = solver.solve(loads, start, self._settings)
        self._rubbing.rest_at(found.u, np.asarray(loads.term_values[self._rubbing.term]))
        return found.u

    def _balance(self, u: Array, loads: LoadCase) -> tuple[LoadCase, Balance]:
        if (rubbing := self._rubbing) is not None:
            loads = dataclasses.replace(
                loads, term_values={**loads.term_values, rubbing.term: rubbing.tractions}
            )
        balance = super()._balance(u, loads)[1]
        pushing = 0.0 if self._breaking is None else total(self._comm, self._breaking.pushing)
        return loads, balance._replace(stored=balance.stored + self._cloud.cell_volume * pushing)

    def _begin(self, u: Array) -> None:
        options, loads = self._options, self._timeline.at(0.0)
        self._verlet.start(
            u, 0.0 if options.velocity is None else options.velocity.at(self._cloud.points), 0.0
        )
        if options.velocity is not None:
            slip = -self._equilibrium.imposed_by(options.velocity)
            self._first_jolt = self._jolts.on_striking(slip) if count(self._comm, slip) else None
        stored = self._balance(u, loads)[1].stored
        # What the data store at once in a body that starts from zero is their work.
        self._earlier["work"] = stored if options.initial is None and not options.is_static else 0.0
        self._peak = abs(stored) + self._accounts()["kinetic"]
        self._announce()

    def _resume(self, saved: Checkpoint) -> None:
        if self._breaking is not None:
            self._breaking.restore(saved.columns["broken"])
        memory, self._first_jolt = saved.header["stepper"], saved.columns.get("jolt")
        if self._rubbing is not None:
            self._rubbing.slip = self._rubbing.term.patches.matched(*map(np.array, memory["slip"]))
        self._verlet.start(saved.columns["u"], saved.columns["velocity"], self._time, memory)
        self._jolts.speeds = np.array(memory.get("speeds", self._jolts.speeds_before(self._time)))
        self._earlier = {name: saved.header["energies"][name] for name in self._earlier}
        self._peak, self._saved = memory["peak"], (self._time, saved.header["energies"])
        self._announce()

    def _announce(self) -> None:
        cloud, marks = self._cloud, [self._time, *self._times.tolist()]
        steps = sum(count_steps(end - start, self._dt) for start, end in itertools.pairwise(marks))
        self._progress.note = f"{steps:,} steps of up to {self._dt:g}"
        if steps > _MANY_STEPS or steps * self._bonds > _MANY_BOND_STEPS * self._comm.size:
            warn(
                f"This run takes {steps:,} steps of {self._dt:g} on {cloud.size:,} particles, which is hours "
                "at the least. Are the times, the density and E in one system of units? With N and mm, "
                "steel has the density 7.8e-9."
            )

    @property
    def _bonds(self) -> int:
        return self._cloud.size * len(self._cloud.layout.stencil.offsets)

    def _accounts(self) -> dict[str, float]:
        found = {name: self._cloud.cell_volume * value for name, value in self._verlet.accounts().items()}
        if self._rubbing is not None:
            found |= {
                "fracture": found["fracture"] + self._rubbing.dropped,
                "friction": self._rubbing.friction,
            }
        names = "motion", "kinetic", *self._earlier
        return {name: found.get(name, 0.0) + self._earlier.get(name, 0.0) for name in names}

    def _advance(self, end: float) -> None:
        start, steps = self._time, count_steps(end - self._time, self._dt)
        batch = min(max(_BOND_STEPS // self._bonds, 16), _BATCH)
        for first in range(0, steps, batch):
            shares = np.arange(first, min(first + batch, steps) + 1) / steps
            times = np.where(shares < 1, start + (end - start) * shares, end)
            with np.errstate(over="ignore", invalid="ignore"):
                self._take_steps(times, (end - start) / steps, end)
                self._require_bounded(times[-1])
            if times[-1] < end:
                self._progress.tick(self._status(times[-1]))

    def _take_steps(self, marks: Array, dt: float, output: float) -> None:
        """Step from each mark to the next. Supports take their values there, and loads their means."""
        timeline, spacing = self._timeline, min(self._dt / _SAMPLES, output / SAMPLES_TO_OUTPUT)
        courses = timeline.courses(marks[0], marks[-1], spacing, timeline.is_load)
        factors = timeline.factors(marks)
        early, late = factors[:-1].copy(), factors[1:].copy()
        for case, course in courses.items():
            early[:, case], late[:, case] = course.halves(marks)
        if self._first_jolt is not None:
            self._verlet.add_velocity(self._first_jolt)
            self._first_jolt = None
        times = iter(marks[1:])

        def watch() -> None:
            self._steps, now = self._steps + 1, next(times)
            if self._overlaps and (now == output or not self._steps % _WATCHED):
                has_lost_bonds = None if self._breaking is None else self._breaking.has_lost_bonds
                self._overlaps.warn_in_time(self._verlet.u, now, has_lost_bonds)

        changes = self._jolts.find(marks, factors)
        starts = np.union1d(0, np.flatnonzero(changes.any(axis=1))).tolist()
        for first, last in itertools.pairwise([*starts, len(changes)]):
            if changes[first].any():
                excess = self._verlet.excess(factors[first]) + dt / 2 * (early[first] - factors[first])
                self._verlet.add_velocity(self._jolts.velocity(changes[first], excess))
            self._verlet.advance(dt, early[first:last], late[first:last], watch)

    def _require_bounded(self, now: float) -> None:
        accounts = self._accounts()
        if not all(map(math.isfinite, accounts.values())):
            reason = "its numbers are no longer finite. Check the sizes of the loads and the amplitudes"
        elif self._has_run_away(accounts["motion"], self._peak + abs(accounts["work"])):
            reason = f"it has far more energy than was put in. Give a dt below {self._dt:g}"
        elif accounts["fracture"] < -_FED_BY_BREAKS * (self._peak + abs(accounts["work"])):
            reason = (
                "the bonds that break put energy in, as they do in a nearly incompressible solid. "
                "Use a nu of 0.45 or less"
            )
        else:
            self._peak = max(self._peak, abs(accounts["work"]))
            return
        raise ConvergenceError(f"The run blew up before t = {now:g}: {reason}.")

    def _has_run_away(self, motion: float, put_in: float) -> bool:
        if motion <= _BLOWN_UP * put_in + 1e-300:
            return False
        # A blow at the very end of a step has done no work yet.
        return motion > _BLOWN_UP * (put_in + self._cloud.cell_volume * self._verlet.last_blow())

    def _field(self) -> Array:
        return self._verlet.u

    def _snapshot(self, u: Array, stored: float) -> Snapshot:
        accounts = self._accounts()
        del accounts["motion"]
        energies = {"stored": max(stored, 0.0), **accounts, "kinetic": max(accounts["kinetic"], 0.0)}
        if self._saved is not None and self._saved[0] == self._time:
            energies = dict(self._saved[1])
        damage = None if self._breaking is None else self._breaking.damage()
        memory = {"peak": self._peak, "speeds": self._jolts.speeds.tolist(), **self._verlet.memory()}
        if self._rubbing is not None:
            memory["slip"] = self._rubbing.term.patches.labelled(self._rubbing.slip)
        return Snapshot(u, self._verlet.v, energies, damage, memory, self._first_jolt)
