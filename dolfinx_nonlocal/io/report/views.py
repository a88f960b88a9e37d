"""The part in each state, at a size that no mesh and no number of particles can swell."""

from typing import NamedTuple, Protocol

import numpy as np
from dolfinx.io.gmsh import MeshData

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.tiles import tile_corners
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.support.arrays import Array, in_3d
from dolfinx_nonlocal.support.collective import gathered, total

# The most states that are kept, and the most triangles of the part.
_STATES, _TRIANGLES = 40, 50_000
# In one state: the most triangles of cracks, and the most points of lines or of broken particles.
_FACES, _POINTS = 1200, 2000


class Snapshot(NamedTuple):
    """What a report shows of a state. It is the same on every rank, but for ``values`` and ``broken``."""

    title: str
    label: str  #: The field's name.
    values: Array  #: The field at this rank's points of the part, or NaN.
    lines: list[Array]  #: The cracks in 2D, or their fronts in 3D.
    faces: Array  #: The corners of the triangles of 3D cracks.
    broken: Array  #: This rank's particles that lie on a crack which has opened in time.
    starts: Array  #: Where cracks start.


class Shown(Protocol):
    """A state that a report can show."""

    def _snapshot(self, points: Transfer, field: str | None) -> Snapshot: ...


class Triangles(NamedTuple):
    """Points with three coordinates, and rows of their indices."""

    points: Array
    corners: Array


class View(NamedTuple):
    """A `Snapshot` of all ranks, made small."""

    title: str
    values: Array
    lines: Array  #: A row of NaN ends each line.
    faces: Triangles
    broken: Array
    starts: Array


def _merged(x: Array, corners: Array, cell: float) -> tuple[Array, Array]:
    """One point of each cell of a grid, by its index; and the triangles between those that keep a size."""
    _, kept, numbers = np.unique(np.floor(x / cell + 0.37), axis=0, return_index=True, return_inverse=True)
    corners = numbers.reshape(-1)[corners]
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    return kept, corners[np.sort(np.unique(np.sort(corners), axis=0, return_index=True)[1])]


def _thinned(points: Array, most: int) -> Array:
    """Evenly spread points of some, the first and the last among them."""
    return points[np.linspace(0, len(points) - 1, min(len(points), most)).astype(np.int64)]


def _small_faces(faces: Array) -> Triangles:
    x, numbers = faces.reshape(-1, 3), np.arange(3 * len(faces)).reshape(-1, 3)
    cell = 1e-3 * np.ptp(x, axis=0).max() if len(x) else 1.0
    while len((found := _merged(x, numbers, cell))[1]) > _FACES:
        cell *= 1.4
    return Triangles(x[found[0]], found[1])


class Views:
    """Collects the states of a run. Of very many it keeps some, evenly spread. Every call is collective.

    Attributes:
        part: The body in 2D, or its skin in 3D. In 1D it has only points.
        label: The name of the field.
    """

    def __init__(self, mesh: MeshData, field: str | None) -> None:
        body = Body(mesh)
        self._body, self._field, self.label = body, field, ""
        hosts = tile_corners(
            body, np.ones(body.cells, dtype=bool), 1000 if body.dim == 1 else _TRIANGLES // 2
        )
        x = in_3d(hosts.x()[: body.dim].T)
        corners = (5 * np.arange(len(x) // 5)[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)
        cell = (1e-3 if body.dim == 1 else 1e-7) * body.extent.max()
        while total(body.comm, len((found := _merged(x, corners, cell))[1])) > _TRIANGLES:
            cell = max(1.3 * cell, 2e-3 * body.extent.max())
        used, numbers = np.unique(found[1], return_inverse=True)
        kept = found[0] if body.dim == 1 else found[0][used]
        first = sum(body.comm.allgather(len(kept))[: body.comm.rank])
        self._hosts = hosts.subset(kept)
        self.part = Triangles(*gathered(body.comm, x[kept], first + numbers.reshape(-1, 3)))
        self._views, self._count, self._stride = list[View](), 0, 1
        self._skipped: Shown | None = None

    def _view(self, state: Shown) -> View:
        comm, found = self._body.comm, state._snapshot(self._hosts, self._field)
        stride = total(comm, len(found.broken)) // _POINTS + 1
        values, broken = gathered(
            comm, found.values, np.random.default_rng(0).permutation(found.broken)[::stride]
        )
        each = max(_POINTS // max(len(found.lines), 1), 2)
        lines = [
            np.vstack([in_3d(_thinned(line, each)), np.full(3, np.nan)])
            for line in found.lines[: _POINTS // 2]
        ]
        self.label = found.label
        return View(
            found.title,
            values,
            np.vstack([np.zeros((0, 3)), *lines]),
            _small_faces(found.faces),
            in_3d(broken),
            in_3d(found.starts),
        )

    def add(self, state: Shown) -> None:
        """Take the next state."""
        self._skipped = state if self._count % self._stride else None
        self._count += 1
        if self._skipped is None:
            self._views.append(self._view(state))
            if len(self._views) > _STATES:
                self._views, self._stride = self._views[::2], 2 * self._stride

    def finished(self) -> list[View]:
        """The states that were kept, and the last one."""
        return self._views + ([] if self._skipped is None else [self._view(self._skipped)])
