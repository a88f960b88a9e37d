"""Whether a region suits some cracks. Every call is collective."""

import numpy as np

from dolfinx_nonlocal.body.region import Region
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.errors import InputError, describe_point, warn
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.particles.locating import find_cells
from dolfinx_nonlocal.regions.traces import Gaps, trace_of
from dolfinx_nonlocal.support.arrays import Array, in_3d
from dolfinx_nonlocal.support.collective import largest, smallest

# For linear elements and for higher ones: the most that a cell may be across, over its distance from a tip.
_COARSEST = 0.5, 3.0


def find_escape(region: Region, crack: Shape, horizon: float) -> Array | None:
    """A point at which a crack is outside a region, or runs along its edge."""
    body, trace = region.body, trace_of(region.body.root, crack, horizon)
    points = (trace.points + np.multiply.outer([0, -horizon / 2, horizon / 2], trace.normals)).reshape(-1, 3)
    taken, hosts, _ = find_cells(body, horizon, points[:, : body.dim])
    first = smallest(body.comm, taken[~region.holds(hosts)].min(initial=len(points)))
    return trace.points[first % len(trace.points), : body.dim] if first < len(points) else None


def require_inside(region: Region, cracks: CrackSet, horizon: float) -> None:
    """Refuse a crack that the finite elements would have to carry."""
    for crack in () if region.is_whole else cracks.shapes.values():
        if (point := find_escape(region, crack, horizon)) is not None:
            raise InputError(
                f"{crack!r} leaves the region at {describe_point(point)}, or comes within half a horizon of "
                'its edge. Finite elements cannot carry a crack. Use a larger region, or region="auto".'
            )


def warn_of_coarse_cells(cloud: Cloud, cracks: CrackSet, degree: int) -> bool:
    """Warn if finite elements near a tip are too large for its field, and say whether they are."""
    if cloud.region.is_whole or not len(fronts := cracks.front_points(cloud.lattice)):
        return False
    gaps, coarsest = Gaps(cloud.body), _COARSEST[degree > 1]
    reach = gaps.sizes / coarsest
    distance = gaps.to(in_3d(cloud.lattice.to_space(fronts)), reach)
    coarse = (distance < reach) & ~cloud.region.flags
    if not (size := largest(cloud.comm, gaps.sizes[coarse].max(initial=0.0))):
        return False
    near = max(smallest(cloud.comm, distance[coarse].min(initial=np.inf)), cloud.horizon)
    warn(
        f"Finite elements up to {size:.3g} across are too near a crack's tip for its field, so K comes out "
        f"too low. Use cells of {rounded(coarsest * near):g} or less outside the region, "
        + ("or a larger region." if degree > 1 else "a larger region, or degree=2.")
    )
    return True
