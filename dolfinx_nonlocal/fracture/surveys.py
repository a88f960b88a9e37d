"""What slow growth asks of the cracks, in 2D and in 3D alike."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from dolfinx_nonlocal.body.materials import can_break
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.fracture.driving import Drive, Factors, Loading, hoop
from dolfinx_nonlocal.fracture.reliability import Intensity, warn_if_incompressible
from dolfinx_nonlocal.mechanics.state import FrontLine, State
from dolfinx_nonlocal.mechanics.superposition import Solved, Superposition
from dolfinx_nonlocal.support.arrays import Array, in_3d
from dolfinx_nonlocal.support.collective import largest

#: In horizons, by dimension. Over a shorter step, K changes less than its own error.
SHORTEST_STEP = {2: 0.5, 3: 0.2}
#: In radians. The lattice alone can give such a turn, and it would send a crack off a plane of symmetry
#: where that path is unstable. So a crack goes straight on until it first turns by more.
STRAIGHT = 0.045
#: In radians, 65°. A site that turns by more is in all but pure shear: if it is closed, a wing starts there.
WING = 1.134
# The K that the lattice alone can give, over the typical stress times the root of the horizon.
_NOISE = 0.03
# Of the largest K so far. The solver's tolerance leaves a part of that in a body that has been cut through.
_RELIEVED = 1e-3
# Of a site's whole K: a kind of load that gives less may have a poor fit.
_MINOR = 0.2


@dataclass(frozen=True)
class Survey:
    """The sites of one solved shape of the cracks, and what drives them."""

    solved: Solved
    factors: Factors
    drive: Drive
    size: float  #: The length of all 2D cracks together, or the size of the largest 3D one.
    least_size: float  #: The length of the 2D crack that leads, or the size of the smallest 3D one.
    is_blurred: bool  #: Whether the fast sites need a shorter horizon, by what their fits have shown.

    @property
    def is_open(self) -> bool:
        """Whether any site can move."""
        return bool(self.drive.speed.any())

    def lines(self) -> tuple[FrontLine, ...]:
        """The fronts with their K, for pictures."""
        return ()


class Step(Protocol):
    """One advance of the cracks."""

    @property
    def cracks(self) -> CrackSet:
        """The cracks after it."""

    @property
    def length(self) -> float:
        """How far the fastest site goes."""

    @property
    def added(self) -> float:
        """What it counts towards the ``length`` of a run."""

    @property
    def targets(self) -> Array:
        """Where the sites that move get to."""

    def shortened(self, share: float) -> Self:
        """The first part of the advance. Collective."""


class Propagator[S: Survey, T: Step](ABC):
    """Moves the cracks of one run from shape to shape. Every call is collective.

    Attributes:
        is_blocked: Whether a site has stopped at something that growth cannot pass.
    """

    def __init__(self, loading: Loading) -> None:
        self._loading, self._strongest, self.is_blocked = loading, 0.0, False
        self._is_incompressible = False

    @abstractmethod
    def survey(self, solved: Solved) -> S:
        """Find K at the sites. This leaves no trace, and gives no warning."""

    def accept(self, survey: S) -> None:
        """Take a shape as one of the run, and warn once of each thing that makes its K doubtful."""
        self._strongest = max(self._strongest, hoop(survey.factors.varying)[1].max(initial=0.0))

    def _check_material(self, fits: Iterable[Intensity]) -> None:
        """Warn once in a run of a material that is too near to incompressible."""
        self._is_incompressible = self._is_incompressible or warn_if_incompressible(fits)

    @abstractmethod
    def natural_step(self, survey: S) -> tuple[float, float]:
        """The default step from a shape, and the longest that its cracks can take at once."""

    @abstractmethod
    def plan(self, survey: S, step: float, left: float, seeks_peak: bool) -> T | None:
        """The next step, or None if nothing can move.

        It is shorter if less is ``left`` of the run, or if it ``seeks_peak`` and the load soon has one.
        """

    @abstractmethod
    def corrected(self, step: T, reached: S) -> T | None:
        """A better step than one that has led to some shape, or None if its heading was good."""

    @abstractmethod
    def paired(self, step: T, before: S, after: S) -> tuple[Factors, Factors, Array]:
        """The same sites before and after a step, and how far each went."""

    def _factors(self, solved: Solved, rows: list[Array], materials: Array) -> Factors:
        """The sites' factors, from `modes` for each solved state, and from `material_at`.

        Noise is left out, and so is the K of a site that cannot break.
        """
        lam, mu, energy = materials.T
        modulus, kept = 4 * mu * (lam + mu) / np.maximum(lam + 2 * mu, 1e-300), []
        # Fatigue needs no fracture energy at all.
        may_move = can_break(energy) | (not solved.first.medium.model.has("fracture_energy"))
        is_linear = isinstance(solved, Superposition)
        for state, factors in zip(solved.states, rows, strict=True):
            least = _RELIEVED * self._strongest * (is_linear and state is solved.first)
            size = np.maximum(hoop(factors)[1], hoop(-factors)[1])
            kept.append(factors * (may_move & (size > np.maximum(_noise(state, modulus), least)))[:, None])
        toughness = np.maximum(np.sqrt(modulus) * np.sqrt(energy), 1e-150)
        if isinstance(solved, Superposition):
            return Factors.linear(kept[1] if len(kept) > 1 else 0 * kept[0], kept[0], toughness)
        levels = [state.load_factor for state in solved.states] + [0.0] * solved.from_zero
        return Factors.through(np.array(levels), np.array(kept + [0 * kept[0]] * solved.from_zero), toughness)


def find_blurred(fits: list[list[Intensity]], factors: Factors, drive: Drive) -> Array:
    """Flags for the fast sites whose fit is blurred, under a kind of load that matters there."""
    flags = np.zeros(len(drive.speed), dtype=bool)
    for kind, rows in zip(fits, (drive.level * factors.varying, factors.constant), strict=False):
        matters = np.linalg.norm(rows, axis=1) > _MINOR * drive.k_max
        flags |= matters & np.array([fit.is_blurred for fit in kind], dtype=bool)
    return flags & drive.is_fast


def modes(fits: list[Intensity]) -> Array:
    """The factors of some fits as the rows of `Factors`: the third is over √(1 - ν), or zero in 2D."""
    rows = np.array([in_3d(each.factors) for each in fits]).reshape(-1, 3)
    lam, mu = np.array([each.moduli or (0.0, 1.0) for each in fits]).reshape(-1, 2).T
    rows[:, 2] /= np.sqrt(1 - lam / (2 * (lam + mu)))
    return rows


def _noise(state: State, modulus: Array) -> Array:
    """The K that a state has at any tip, from the lattice and the solver's tolerance alone."""
    cloud = state.cloud
    strain = largest(cloud.comm, np.abs(state.u).max(initial=0.0)) / cloud.body.extent.max()
    density = 2 * state.energy() / cloud.body.volume
    return (_NOISE * np.sqrt(density * modulus) + 1e-7 * modulus * strain) * math.sqrt(cloud.horizon)
