"""The tips of a state of slow growth: which of them a load would move, and where to. All is collective."""

import copy
import math
import warnings
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.materials import can_break
from dolfinx_nonlocal.cracks.crack_set import Tip
from dolfinx_nonlocal.errors import AccuracyWarning, describe_point, warn
from dolfinx_nonlocal.fracture.frames import KINK, Disturbance
from dolfinx_nonlocal.fracture.intensity import at_tip
from dolfinx_nonlocal.fracture.reliability import Intensity, check_reliable, material_at
from dolfinx_nonlocal.fracture.steering import turn_and_k_equivalent, turned
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest

#: In horizons. A wall this near a tip would spoil K, so the tip runs into it first.
MARGIN = 1.8
# The K that the lattice alone can give, over the typical stress times the root of the horizon.
_NOISE = 0.03


# Of the largest K so far. The solver's tolerance leaves a part of that in a body that has been cut through.
_RELIEVED = 1e-3
# In radians. The lattice alone can give such a turn, and it would send a crack off a line of symmetry
# where that path is unstable. So a tip goes straight on until it first turns by more.
_STRAIGHT = 0.045
# Of the margin. After a step, what is ahead will be run into, and a kink is at the ring's very edge.
_HARMLESS = 0.85


class OpenTip(NamedTuple):
    """A tip that a large enough load would move."""

    tip: Tip
    point: Array
    direction: Array  #: The unit vector along which the tip would go.
    kinks: bool  #: Whether that direction leaves the crack's last segment.
    may_turn: bool  #: Whether the step may be turned, once its effect is known.
    k_equivalent: float  #: K of the hoop stress in that direction.
    toughness: float  #: The K at which the tip moves.


class TipTracker:
    """Follows the tips from state to state, and warns once of each one's troubles."""

    def __init__(self) -> None:
        self._stopped, self._doubted, self._turning = set[Tip](), set[Tip](), set[Tip]()
        self._strongest = 0.0

    @property
    def has_stopped(self) -> bool:
        """Whether another material has stopped any tip."""
        return bool(self._stopped)

    def stop(self, tip: Tip, point: Array) -> None:
        """Leave a tip where it is, for good."""
        self._stopped.add(tip)
        warn(
            f"The tip at {describe_point(point)} has come near another material, and stops there: growth "
            "across an interface is not modelled. Any further states leave it where it is, however high "
            "its K."
        )

    def find_open(self, state: State) -> list[OpenTip]:
        """The tips of a state whose K is more than noise, in a material that can break."""
        cloud, cracks, found = state.cloud, state.cracks, []
        strain = largest(cloud.comm, np.abs(state.u).max(initial=0.0)) / cloud.body.extent.max()
        density = 2 * state.energy() / cloud.body.volume
        for tip in cracks.tips(cloud):
            if tip in self._stopped or tip.crack in cracks.idle or (fit := self._fit(state, tip)) is None:
                continue
            (turn, k), (lam, mu), line = turn_and_k_equivalent(*fit.factors), fit.moduli, cracks.from_tip(tip)
            if abs(turn) > _STRAIGHT:
                self._turning.add(tip)
            turn *= tip in self._turning
            modulus = 4 * mu * (lam + mu) / (lam + 2 * mu)
            noise = (_NOISE * math.sqrt(density * modulus) + 1e-7 * modulus * strain) * math.sqrt(
                cloud.horizon
            )
            self._strongest = max(self._strongest, k)
            energy = material_at(cloud, state.medium, line[:1])[0, -1]
            # Fatigue needs no fracture energy at all.
            may_move = can_break(energy) or not state.medium.model.has("fracture_energy")
            if k > max(noise, _RELIEVED * self._strongest) and may_move:
                toughness = math.sqrt(modulus) * math.sqrt(energy)
                found.append(
                    OpenTip(
                        tip,
                        line[0],
                        turned(line, turn),
                        abs(turn) > KINK,
                        tip in self._turning,
                        k,
                        toughness,
                    )
                )
        return found

    def peek(self, state: State) -> list[OpenTip]:
        """The open tips of a state within a step. It leaves no trace, and gives no warning."""
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return copy.deepcopy(self).find_open(state)

    def _fit(self, state: State, tip: Tip) -> Intensity | None:
        """The stress intensity at a tip, unless it is unknown or the tip has stopped at another material."""
        fit, points, has_grown = at_tip(state, tip), state.cracks.from_tip(tip)[:1], state.cracks.has_grown
        if fit.obstacle is not None and fit.obstacle.kind is Disturbance.MATERIAL:
            self.stop(tip, points[0])
            return None
        harmless = _HARMLESS * MARGIN * state.cloud.layout.stencil.ratio if has_grown else math.inf
        if fit.obstacle is not None and fit.obstacle.distance <= harmless and tip not in self._doubted:
            self._doubted.add(tip)
            # Only a crack as it was stated is refused. A later one keeps the states that there are.
            check_reliable(
                state, points, [fit._replace(factors=np.nan_to_num(fit.factors)) if has_grown else fit]
            )
        return None if np.isnan(fit.factors).any() else fit
