"""The energy release rate at a tip of a 2D crack."""

import dataclasses
from typing import Any

from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.cracks.crack_set import Tip
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.fracture.intensity import at_tip, clearance
from dolfinx_nonlocal.fracture.reliability import check_reliable, warn_if_incompressible
from dolfinx_nonlocal.loads.reading import Start
from dolfinx_nonlocal.mechanics.equilibrium import Displacement
from dolfinx_nonlocal.particles.locating import locate

# A tip is moved by at most this share of its crack's length, and of its distance from any obstacle.
# A longer move evens out the lattice, as long as the rate cannot change much over it.
_OF_LENGTH, _OF_CLEARANCE = 1 / 12, 1 / 4


def release_rate(analysis: CrackedBody, number: int, end: Any) -> float:
    """A central difference of the potential energy, as a tip moves back and forward. Collective."""
    cloud, cracks = analysis.equilibrium.cloud, analysis.cracks
    line, spacing = cracks.polyline(number), cloud.lattice.spacing
    tip = Tip(number, line.find_end(end))
    subject = "That end of the crack is no tip inside the body: just ahead of it, the point"
    locate(cloud.body, spacing, line.shifted(tip.end, spacing)[1].points[:1], subject)
    state = analysis.solve()
    if state.medium.shape:
        warn_if_incompressible([fit := at_tip(state, tip)])
    if any(cracks.touching.values()):  # Friction has no potential.
        check_reliable(state, line.points[[tip.end]], [fit])
        lam, mu = fit.moduli
        return float(fit.factors @ fit.factors) * (lam + 2 * mu) / (4 * mu * (lam + mu))

    def potential(shape: Shape) -> float:
        # A moved crack may cut bonds, although the stated one does not.
        moved = analysis.with_cracks(
            dataclasses.replace(cracks.with_shape(number, shape), idle=cracks.idle - {number})
        )
        found = moved.solve_from(Start(state.loads, state.u_local))
        return moved.equilibrium.balance(Displacement(found.u, found.outside), found.loads).potential

    steps = max(int(min(_OF_LENGTH * line.length / spacing, _OF_CLEARANCE * clearance(state, tip))), 1)
    # A second move evens out the lattice further.
    moves = [line.shifted(tip.end, spacing * step) for step in (steps, steps - 0.5)]
    released = sum(potential(shorter) - potential(longer) for shorter, longer, _ in moves)
    return released / sum(2 * distance for *_, distance in moves)
