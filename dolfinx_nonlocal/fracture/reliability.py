"""Whether a stress intensity can be trusted, and what a user is told if it cannot."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.errors import InputError, describe_point, warn
from dolfinx_nonlocal.fracture.frames import Disturbance, Obstacle
from dolfinx_nonlocal.fracture.rings import INNER, OUTER
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.models import UNBREAKABLE
from dolfinx_nonlocal.operators.moduli import JUMP, differ
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.particles.locating import find_cells
from dolfinx_nonlocal.support.arrays import Array, grid, unit_vectors
from dolfinx_nonlocal.support.collective import total

# In horizons. An obstacle nearer than this touches the front, and no horizon would clear it.
_TOUCHING = 0.02
# A fracture energy that rises by this factor within half a spacing ends a step there.
_TOUGHER = 1.1
# By dimension: the largest Poisson's ratio at which K is within 3%. In 2D it is that of plane strain.
_LARGEST_NU = {2: 0.499, 3: 0.45}
# What only the ring's particles show, so that it may be nearer than they say.
_INDIRECT = (Disturbance.THERMAL, Disturbance.PRESSURE, Disturbance.CONTACT, Disturbance.UNEXPLAINED)


class Intensity(NamedTuple):
    """What the ring around one point of a front shows."""

    factors: Array  #: K_I, K_II and in 3D K_III; NaN if the ring is nearly empty.
    obstacle: Obstacle | None  #: The nearest thing in the ring that the fit does not allow for.
    moduli: tuple[float, ...]  #: The moduli at the point.
    axes: Array | None = None  #: In 3D, the rows of `FrontFrame.axes`.

    @property
    def is_blurred(self) -> bool:
        """Whether the loads vary too much within the ring, so that a shorter horizon would do better."""
        return self.obstacle is not None and self.obstacle.kind in _INDIRECT


def material_at(lattice: Lattice, materials: Materials, points: Array) -> Array:
    """Rows of λ, μ and the fracture energy at some points, with zeros outside the body. Collective."""
    taken, hosts, _ = find_cells(lattice.body, lattice.spacing, points)
    rows, has_energy = np.zeros((len(points), 3)), materials.model.has("fracture_energy")
    energy = materials.at("fracture_energy", hosts) if has_energy else UNBREAKABLE
    for column, values in zip(rows.T, (*materials.moduli(hosts), energy), strict=True):
        column[taken] = values
    return total(lattice.body.comm, rows)


def find_changes(rows: Array) -> tuple[Array, Array]:
    """For rows of `material_at` along some lines: flags for an interface, and for a rise of the toughness.

    Each is for one step from a point to the next. A graded material changes little over one.
    """
    before, after = rows[..., :-1, :], rows[..., 1:, :]
    differs = differ.py_func(before[..., :2], after[..., :2], np.abs(before[..., :1]) + before[..., 1:2])
    is_solid = before[..., 1] > 0
    tougher = is_solid & (after[..., 2] > _TOUGHER * before[..., 2])
    return differs.any(axis=-1) & is_solid & (after[..., 1] > 0), tougher


def _to_interface(state: State, point: Array, at_most: float) -> float:
    """How far a point is from another material. The mesh knows that better than the particles do."""
    cloud, dim = state.cloud, len(point)
    ways = unit_vectors(grid(-2, 2, dim)[:, :dim])
    radii = np.geomspace(_TOUCHING * cloud.horizon, at_most + cloud.lattice.spacing, 48)
    rows = material_at(
        cloud.lattice, state.medium.materials, (point + radii[:, None, None] * ways).reshape(-1, dim)
    )
    rows, here = rows[:, :2], rows[rows[:, 1].nonzero()[0][:1], :2]
    foreign = differ.py_func(here, rows, np.abs(here).sum()).any(axis=1) & (rows[:, 1] > 0)
    return float(np.r_[0, radii][foreign.argmax() // len(ways)]) if foreign.any() else at_most


def warn_if_incompressible(found: Iterable[Intensity]) -> bool:
    """Warn if the material at any of some fits keeps its volume so well that K is low, and say if so."""
    for fit in found:
        lam, mu = fit.moduli or (0.0, 1.0)
        if (nu := lam / (2 * (lam + mu))) > (largest := _LARGEST_NU[len(fit.factors)]) + 1e-9:
            warn(
                f"The stress intensity is not reliable for a Poisson's ratio of {nu:.6g}. Above {largest}, "
                "the particles make the edge of a crack too stiff. So K and G come out too low, and a "
                "failure load or a life too high. A shorter horizon does not cure that."
            )
            return True
    return False


def check_reliable(state: State, points: Array, found: list[Intensity]) -> None:
    """Warn of the factors that an obstacle spoils, and refuse those that it leaves unknown. Collective."""
    spoilt = [(each.obstacle, i) for i, each in enumerate(found) if each.obstacle is not None]
    unknown = [i for i, each in enumerate(found) if np.isnan(each.factors).any()]
    if not spoilt and not unknown:
        return
    obstacle, worst = min(spoilt) if spoilt else (Obstacle(0, Disturbance.EMPTY), unknown[0])
    horizon, spacing, outer = state.cloud.horizon, state.cloud.lattice.spacing, OUTER[points.shape[1]]
    distance = obstacle.distance * spacing
    if obstacle.kind is Disturbance.MATERIAL:
        distance = _to_interface(state, points[worst], distance)
    cause = f"{obstacle.kind.value} is {distance:.3g} away, and it is fitted out to {outer * horizon:.3g}."
    if obstacle.kind is Disturbance.MATERIAL:
        cause += f" A modulus that differs by {JUMP:.0%} counts as one, even if it is graded."
    remedy = "No horizon would do there: ask further from it."
    if obstacle.kind in _INDIRECT and distance < INNER * horizon + spacing:
        cause = f"{obstacle.kind.value} lies within {outer * horizon:.3g}, where it is fitted."
        remedy = f"Unless that is at the tip, use a horizon of {rounded(horizon / outer):g} or less."
    elif distance > _TOUCHING * horizon:
        remedy = f"Use a horizon of {rounded(distance / outer):g} or less."
    others = f" So it is at {len(spoilt) - 1} more of the points." if len(spoilt) > 1 else ""
    subject = f"The stress intensity at {describe_point(points[worst])}"
    if unknown:
        raise InputError(f"{subject} cannot be found: {cause}{others} {remedy}")
    warn(f"{subject} is not reliable: {cause}{others} {remedy}")
