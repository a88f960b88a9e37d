"""The state of a body, as every analysis gives it."""

import dataclasses
import enum
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.lattice.bonds import count_bonds
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.local.reactions import Reaction
from dolfinx_nonlocal.mechanics.term import Term
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.recovery.recovery import Recovery
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.walls.points import PointFinder


class Ending(enum.StrEnum):
    """Why a run of growth has ended."""

    LENGTH = "length"
    CYCLES = "cycles"
    DROP = "drop"
    CRITICAL = "critical"
    SEPARATED = "separated"
    ARRESTED = "arrested"
    BLOCKED = "blocked"


class FrontLine(NamedTuple):
    """A front of a 3D crack. A closed one ends at its start."""

    crack: int
    points: Array
    k: Array  #: One K for all modes, at each point.


class Stage(NamedTuple):
    """What only a state of slow growth has. The figures are the largest of any tip or point of a front."""

    k_max: float
    k_range: float
    rate: float  #: The mean da/dN.
    size: float  #: The length of all 2D cracks, or the size of the largest 3D one.
    fronts: tuple[tuple[FrontLine, ...], ...] = ()  #: In 3D, those of each state of the run up to this one.
    starts: Array | None = None  #: The points at which cracks start under this state's load.


class Checkpoint(NamedTuple):
    """All that a run in time needs to go on."""

    header: dict[str, Any]  #: What JSON can hold. It is the same on every rank.
    columns: dict[str, Array]  #: Arrays with a row for each of this rank's particles.


class Moment(NamedTuple):
    """What only a state in time has."""

    time: float
    velocity: Array
    energies: dict[str, float]
    broken: Array  #: The fraction of each particle's bonds that have broken.
    checkpoint: Callable[[], Checkpoint]  #: Makes the state's checkpoint. Collective.


@dataclass(frozen=True, kw_only=True)
class State:
    """A displacement or a temperature, with the loads and the cracks that it is for.

    Fields have shape ``(particles, components)``. All of them include the load factor.

    Attributes:
        u: The field on the particles.
        u_local: The local solution on the particles.
        outside: The field on the finite elements outside a region.
        fixed: The entries of ``u`` that the solve prescribed.
        operator: The bonds that are left.
        terms: What adds to the operator's stiffness.
        uncut: The masks of the bonds that the cracks leave, whether they have broken since or not.
        recovery: Gives values and gradients between the particles.
        finder: Gives the values on the walls, if the body has any.
        energy: Gives the stored energy. Collective.
        reaction: Gives the force of some supports. Collective.
        iterations: The Krylov iterations that led here.
        load_factor: The factor on the stated loads and values.
        cycles: The load cycles so far.
        ended: On the last state of growth, why that ended.
        stage: The state's place in slow growth, if it has one.
        moment: The state's place in time, if it has one.
    """

    cloud: Cloud
    medium: Medium
    cracks: CrackSet
    loads: LoadCase
    u: Array
    u_local: Array
    outside: LocalSolution
    fixed: Array
    operator: Operator
    terms: Sequence[Term] = ()
    uncut: Array
    recovery: Recovery
    finder: PointFinder | None = None
    energy: Callable[[], float]
    reaction: Reaction
    iterations: int
    load_factor: float = 1.0
    cycles: float = 0.0
    ended: Ending | None = None
    stage: Stage | None = None
    moment: Moment | None = None

    @functools.cached_property
    def free_strain(self) -> Any:
        """The strain that needs no stress, at the particles. The first use is collective."""
        return self.medium.free_strain(self.loads.temperature)

    def damage(self) -> Array:
        """The fraction of each particle's bonds that cracks cut, or that have broken."""
        before, after = (count_bonds(self.cloud.layout, masks) for masks in (self.cloud.masks, self.uncut))
        cut = (before - after) / np.maximum(before, 1)
        return cut if self.moment is None else np.minimum(cut + self.moment.broken, 1)

    def scaled(self, factor: float) -> "State":
        """The state under a multiple of all its loads. The problem is linear, so that needs no solve."""
        energy, reaction = self.energy, self.reaction
        return dataclasses.replace(
            self,
            loads=factor * self.loads,
            u=factor * self.u,
            u_local=factor * self.u_local,
            outside=factor * self.outside,
            energy=lambda: factor**2 * energy(),
            reaction=lambda chosen: factor * reaction(chosen),
            load_factor=factor,
        )
