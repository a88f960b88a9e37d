"""K along all fronts of a state, made whole and smooth. All is collective."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.cracks.fronts import find_fronts
from dolfinx_nonlocal.fracture.along_fronts import Sites
from dolfinx_nonlocal.fracture.driving import hoop
from dolfinx_nonlocal.fracture.frames import Disturbance
from dolfinx_nonlocal.fracture.intensity import on_fronts
from dolfinx_nonlocal.fracture.reliability import Intensity, material_at
from dolfinx_nonlocal.fracture.surveys import Survey, modes
from dolfinx_nonlocal.mechanics.state import FrontLine, State
from dolfinx_nonlocal.support.arrays import Array, offsets

# In horizons: the width over which K is smoothed, and how far inside a front's ends its material is read.
_SMOOTHING, _INSIDE = 0.8, 0.25
# In horizons. With one of these things nearer than this, a site takes its K from its neighbours.
_TOO_NEAR, _SPOILING = 0.8, (Disturbance.BOUNDARY, Disturbance.CRACK, Disturbance.CORNER)


class MeasuredFront(NamedTuple):
    """One front, and what has been found at its sites."""

    crack: int
    sites: Sites
    fits: list[list[Intensity]]  #: For each kind of load, at each site.
    is_trusted: Array  #: Flags for the sites whose own fit counts. If none does, too little material is left.
    rows: list[Array]  #: For each kind of load, the smoothed `modes`.
    materials: Array  #: The rows of `material_at`.

    @property
    def axes(self) -> Array:
        """For each site, the way ahead, the crack's normal, and the way along."""
        return np.array([fit.axes for fit in self.fits[0]])

    def line(self, state: State, k: Array) -> FrontLine:
        """The front in space, with some values of its sites."""
        front = self.sites.front
        places = np.union1d(front.marks, self.sites.places)
        values = self.sites.filled(k[:, None], np.arange(len(k)), places)[:, 0]
        return FrontLine(self.crack, state.cloud.lattice.to_space(front.at(places)), values.clip(0))


def _trusted(fits: list[Intensity], horizon: float) -> Array:
    is_known = np.array([not np.isnan(fit.factors).any() for fit in fits])
    gaps = np.array(
        [each.distance if (each := fit.obstacle) and each.kind in _SPOILING else np.inf for fit in fits]
    )
    is_clear = is_known & (gaps > _TOO_NEAR * horizon)
    return is_clear if is_clear.any() else is_known


def measure_fronts(states: list[State]) -> list[MeasuredFront]:
    """The fronts of some states that have the same cracks and particles."""
    state, found = states[0], []
    lattice, horizon = state.cloud.lattice, state.cloud.layout.stencil.ratio
    for crack in state.cracks.cutting.shapes:
        every = [Sites.along(front, horizon) for front in find_fronts(lattice, state.cracks, crack)]
        places = [(sites.front, place) for sites in every for place in sites.places]
        all_fits, first = (
            [on_fronts(each, crack, places) for each in states],
            offsets([len(s.places) for s in every]),
        )
        for i, sites in enumerate(every):
            fits, length = [each[first[i] : first[i + 1]] for each in all_fits], sites.front.marks[-1]
            inside = 0 if sites.front.is_closed else min(_INSIDE * horizon, length / 2)
            points = lattice.to_space(sites.front.at(sites.places.clip(inside, length - inside)))
            materials = material_at(lattice, state.medium.materials, points)
            known, rows = (
                _trusted(fits[0], horizon) & (materials[:, 1] > 0),
                [np.zeros((len(points), 3))] * len(fits),
            )
            if known.any():
                rows = [
                    sites.smoothed(sites.filled(modes(each), known), _SMOOTHING * horizon, 2) for each in fits
                ]
                materials = sites.filled(materials, materials[:, 1] > 0)
            found.append(MeasuredFront(crack, sites, fits, known, rows, materials))
    return found


def front_lines(state: State) -> tuple[FrontLine, ...]:
    """The fronts of a state, with one K for all modes."""
    return tuple(each.line(state, hoop(each.rows[0])[1]) for each in measure_fronts([state]))


@dataclass(frozen=True)
class FrontSurvey(Survey):
    """A `Survey` whose sites are those of all fronts in turn."""

    fronts: list[MeasuredFront]

    def split(self, values: Array) -> list[Array]:
        """The values of the sites, by front."""
        return np.split(values, offsets([len(each.is_trusted) for each in self.fronts])[1:])[:-1]

    @property
    def points(self) -> Array:
        """The sites, in lattice coordinates."""
        return np.vstack(
            [np.zeros((0, 3)), *(each.sites.front.at(each.sites.places) for each in self.fronts)]
        )

    @property
    def is_trusted(self) -> Array:
        """Flags for the sites whose own fit counts."""
        return np.concatenate([np.zeros(0, dtype=bool), *(each.is_trusted for each in self.fronts)])

    def lines(self) -> tuple[FrontLine, ...]:
        """The fronts with their K_max."""
        pairs = zip(self.fronts, self.split(self.drive.k_max), strict=True)
        return tuple(front.line(self.solved.first, k) for front, k in pairs)
