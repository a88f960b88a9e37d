"""The jump across a crack, and the traction on its faces, at a user's points. All is collective."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.cracks.shapes import nearest_on, nudged_off
from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.mechanics.contact import Status, Touch
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.particles.locating import check_points, find_cells, locate
from dolfinx_nonlocal.support.arrays import Array, in_3d
from dolfinx_nonlocal.support.collective import gathered, total

# In spacings, and over a crack's length: how far a point may be from it. The larger counts.
_OFF, _OFF_POLYGON = 1.0, 0.01


def _on_crack(state: State, crack: int, points: Any) -> tuple[Array, Array]:
    """The nearest points of a crack to a user's, and the normals there towards its upper face."""
    cloud, shape = state.cloud, state.cracks.shapes[crack]
    given = check_points(cloud.body, points)
    x, normals = nearest_on(shape, given)
    gaps = np.linalg.norm(x - given, axis=1)
    if (gaps > max(_OFF * cloud.lattice.spacing, _OFF_POLYGON * shape.length)).any():
        raise InputError(
            f"The point {describe_point(given[gaps.argmax()])} is not on {shape!r}: it is "
            f"{gaps.max():.3g} from it."
        )
    return x, normals


def jumps(state: State, crack: int, points: Array) -> Array:
    """As `opening`, for points that are known to be on the crack. It is NaN where a face has no particle."""
    (x, normals), cloud = nearest_on(state.cracks.shapes[crack], points), state.cloud
    taken, hosts, _ = find_cells(cloud.body, cloud.lattice.spacing, x)
    found = np.zeros((len(x), state.u.shape[1]))
    if state.finder is not None and crack not in state.cracks.idle:
        places = nudged_off(cloud.lattice, cloud.lattice.to_lattice(x[taken]))
        upper, lower = state.finder.beside(hosts, places, in_3d(normals[taken]))
        found[taken] = np.where(
            (upper.seen & lower.seen)[:, None], upper.values(state.u) - lower.values(state.u), np.nan
        )
    return total(cloud.comm, found)


def opening(state: State, crack: int, points: Any) -> Array:
    """The field on the upper face, less that on the other."""
    x = _on_crack(state, crack, points)[0]
    locate(state.cloud.body, state.cloud.lattice.spacing, x)
    if (unseen := np.isnan(found := jumps(state, crack, x)).any(axis=1)).any():
        raise InputError(
            f"One face of the crack has no particle near {describe_point(x[unseen.argmax()])}: the material "
            "is thinner there than the spacing. Ask further in, or use a smaller horizon."
        )
    return found


def face_traction(state: State, crack: int, points: Any) -> Array:
    """The traction on the upper face, of contact and of a pressure."""
    x, normals = _on_crack(state, crack, points)
    locate(state.cloud.body, state.cloud.lattice.spacing, x)
    tractions = np.zeros_like(x)
    for faces, values in state.loads.pressures.items():
        if faces.crack == crack:
            places, pressure = gathered(state.cloud.comm, faces.x, values)
            tractions += pressure[KDTree(places).query(x)[1], None] * normals if len(places) else 0
    if touch := Touch.of(state.loads, crack):
        tractions += touch.at(crack, x)[0] * (touch.status(crack, x) != Status.OPEN)[:, None]
    return tractions
