"""The stress intensity at a tip whose faces touch."""

import math

import numpy as np

from dolfinx_nonlocal.fracture.frames import Disturbance, Obstacle
from dolfinx_nonlocal.fracture.reliability import Intensity
from dolfinx_nonlocal.mechanics.contact import Status, Touch
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.support.arrays import Array

# In horizons: how far behind a tip its faces are looked at.
_REACH = 2.0
# Over the traction there times the root of the horizon: the K that an error of that traction can explain.
_NOISE = 0.6


def with_closure(state: State, crack: int, point: Array, fit: Intensity) -> Intensity:
    """A fit at a lattice point of a front, with what contact says of it.

    A closed tip has no K_I, and one that sticks has no K at all. So a K_I that the fit finds is an error of
    the pressure that it was given. Where the faces slide, the shear was then wrong too, by the friction times
    as much.
    """
    if (touch := Touch.of(state.loads, crack)) is None or np.isnan(fit.factors).any():
        return fit
    x = state.cloud.lattice.to_space(point[None])
    shares, traction = touch.shares(crack, x, _REACH)[0], touch.at(crack, x, _REACH)[0]
    noise = _NOISE * float(np.linalg.norm(traction)) * math.sqrt(state.cloud.horizon)
    closed, slides, sticks = np.interp(
        [1 - shares[Status.OPEN], *shares[[Status.SLIDES, Status.STICKS]]], [0.5, 0.9], [0, 1]
    )
    sticks *= state.moment is None  # In time, faces may have slid before they stuck.
    opening, shear = fit.factors[0], float(np.linalg.norm(fit.factors[1:]))
    kept = max(opening - closed * noise, 0.0)
    left = max(shear + slides * state.cracks.touching[crack] * (opening - kept) - sticks * noise, 0.0)
    if fit.obstacle is not None and fit.obstacle.kind is Disturbance.UNEXPLAINED and traction.any():
        fit = fit._replace(obstacle=Obstacle(fit.obstacle.distance, Disturbance.CONTACT))
    return fit._replace(factors=np.r_[kept, fit.factors[1:] * (left / shear if shear else 0.0)])
