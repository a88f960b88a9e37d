"""Small tiles on a body's cells or on its skin, for pictures."""

import basix
import numpy as np

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.support.arrays import Array, grid

# By dimension: about how many tiles span the body, and the most that share a cell's edge.
_ACROSS, _MOST = {1: 400, 2: 120, 3: 70}, 48


def tile_corners(body: Body, outer: Array, most: int | None = None) -> Transfer:
    """Four corners and the middle of each of some tiles: on the flagged cells, or in 3D on the whole skin.

    With ``most``, every cell gets as many tiles, so that their corners meet. Together they are then no more
    than that, or one for each cell.
    """
    shape, geometry = body.shape, body.mesh.geometry
    if body.dim == 3:
        cells, faces = body.facet_cells[:, 0], np.array(basix.topology(shape.cell)[2])[body.facet_cells[:, 1]]
    else:
        cells = np.flatnonzero(outer).astype(np.int32)
        faces = np.tile(basix.topology(shape.cell)[-1], (len(cells), 1))
    faces = faces[:, np.minimum(np.arange(4), faces.shape[1] - 1) if body.dim > 1 else [0, 1, 0, 1]]
    sizes = np.ptp(geometry.x[geometry.dofmaps[0][cells[:, None], faces]], axis=1).max(axis=1)
    least = int(np.clip((3e4 / max(body.comm.allreduce(len(cells)), 1)) ** 0.5, 1, 6))
    counts = np.ceil(sizes / body.extent.max() * _ACROSS[body.dim]).clip(least, _MOST).astype(int)
    if most is not None:
        counts[:] = max(int((most / max(body.comm.allreduce(len(cells)), 1)) ** (1 / min(body.dim, 2))), 1)
    hosts, points = [cells[:0]], [np.zeros((0, body.dim))]
    for count in np.unique(counts):
        first = grid(0, count - 1, min(body.dim, 2))[:, None, :2]
        s, t = np.moveaxis((first + np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]])) / count, 2, 0)
        weights = np.stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t], axis=2).reshape(-1, 4)
        hosts.append(np.repeat(cells[counts == count], len(weights)))
        points.append((weights @ basix.geometry(shape.cell)[faces[counts == count]]).reshape(-1, body.dim))
    return Transfer.local(body, np.concatenate(hosts), np.concatenate(points))
