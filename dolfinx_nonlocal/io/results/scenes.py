"""What a picture shows: each particle is a square, or the visible faces of a cube."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.collective import count, extremes, largest, smallest, total

#: The view in 3D: right, up and towards the eye.
VIEW = np.array([[0.866, 0.5, 0.0], [-0.211, 0.366, 0.906], [0.453, -0.785, 0.423]])
#: The number that stands among the layers for a particle that has lost bonds.
DAMAGED = 5
# About the most tiles that are gathered for one panel or face. A larger body is sampled.
_MOST_TILES = 120_000
# The light on the faces normal to x, y and z.
_LIGHT = np.array([0.8, 0.95, 1.0])
#: A particle with more of its bonds broken than this is on a crack's face, or is loose.
TORN, _LOOSE = 0.2, 0.5
# The default magnification makes the largest displacement about this fraction of the body's size.
_VISIBLE = 0.05
# Of the body's size: a displacement that is shown smaller than it is.
_DISTORTING = 0.2
# A slice of a region is so many times as wide as its particles reach, and has so many tiles across.
_BACKDROP, _BACKDROP_TILES = 1.4, 130


class Surroundings(NamedTuple):
    """One rank's quadrilaterals on the cells outside a region, or in 3D on the whole skin."""

    corners: Array
    moves: Array
    values: Array
    focus: Array  #: Flags for the particles of the close view.
    #: Gives the field at points that every rank passes alike, with NaN outside the body. Collective.
    values_at: Callable[[Array], Array]


class CrackLine(NamedTuple):
    """Close points along a 2D crack."""

    points: Array
    statuses: Array | None  #: If the crack has contact, the `Status` at each point.


class Picture(NamedTuple):
    """One rank's particles, as a picture needs them."""

    x: Array
    bounds: Array  #: The body's lowest and highest corner.
    sites: Array
    spacing: float
    values: Array
    label: str
    is_fraction: bool  #: Whether the field is a share of bonds, as damage is, and so shows cracks itself.
    layers: Array
    damaged: Array
    broken: Array
    exposed: Array  #: Whether each particle lacks its bond along +x, -x, +y and so on.
    motion: Array | None  #: The displacement, followed by its gradient, along the last axis.
    cracks: list[CrackLine]
    surroundings: Surroundings | None
    has_layers: bool  #: Whether the solve gave its data to layers, and not to walls.


class Tiles(NamedTuple):
    """Quadrilaterals, each of one particle. In 3D their corners are in the coordinates of the view."""

    corners: Array
    moves: Array
    values: Array
    light: Array
    kind: Array  #: The layer, or `DAMAGED`.
    torn: Array


class Style(NamedTuple):
    """The magnification of the displacement, and the ends of the colour bar. None leaves one to the field."""

    scale: float | None
    limits: tuple[float, float] | None


class Window(NamedTuple):
    """The particles of a close view."""

    bounds: Array
    shift: Array  #: The particles' mean displacement.
    moved: float  #: The largest displacement, once that mean is subtracted.


class Scene(NamedTuple):
    """The tiles and labels of a picture, gathered for rank 0 to draw."""

    body: Tiles
    plane: Tiles  #: The undeformed body, or in 3D a slice of it.
    names: list[str]  #: The names of the plane's axes.
    place: str  #: Where a slice lies, in words.
    label: str
    is_fraction: bool  #: Whether the field is a share of bonds, as damage is, and so shows cracks itself.
    bounds: Array
    moved: float | None  #: The largest displacement, if the field is one.
    limits: tuple[float, float]  #: The field's least and greatest value.
    cracks: list[CrackLine]
    outside: Tiles | None = None  #: The tiles of the `Surroundings`.
    window: "Window | None" = None
    has_layers: bool = False

    def closer(self) -> "Scene":
        """The close view, if there is one: it follows the particles' mean motion. 3D has only the skin."""
        if (window := self.window) is None or self.outside is None:
            return self
        if self.bounds.shape[1] == 3:
            return self._replace(body=self.outside, outside=None, window=None)
        body, outside = (
            tiles._replace(moves=tiles.moves - window.shift) for tiles in (self.body, self.outside)
        )
        moved = None if self.moved is None else window.moved
        return self._replace(body=body, outside=outside, bounds=window.bounds, moved=moved, window=None)

    def completed(self, style: Style) -> Style:
        """A style with each None replaced by what suits this scene."""
        scale = style.scale if self.moved is not None else 0.0
        if scale is None:
            size = np.ptp(self.bounds, axis=0).max()
            visible = _VISIBLE * size / self.moved if (self.moved or 0) > 1e-300 else 1
            # True scale is kept, unless it would distort the body beyond recognition.
            scale = float(f"{visible:.1g}") if visible < _VISIBLE / _DISTORTING or visible > 1 else 1.0
        return Style(scale, style.limits or self.limits)


def gather_scene(comm: MPI.Comm, picture: Picture) -> Scene | None:
    """A scene of bounded size from all ranks' pictures, on rank 0. The others get None. Collective."""
    dim, held = picture.x.shape[1], picture.broken <= _LOOSE
    held |= not count(comm, held)
    values = picture.values if picture.is_fraction else picture.values[held]
    limits = extremes(comm, values)
    moved, shown = None, np.ones_like(held)
    if picture.motion is not None:
        moves = np.abs(picture.motion[:, :, 0]).max(axis=1)
        moved = largest(comm, moves[held].max(initial=0.0))
        shown = moves <= 1.5 * moved  # A loose particle may have flown anywhere.
    plane, axes, place = _middle_slice(comm, picture) if dim == 3 else (np.ones_like(held), [*range(dim)], "")
    outside = window = None
    if (around := picture.surroundings) is not None:
        outside, window = comm.gather(_outer_tiles(around)), _window(comm, picture, around.focus)
        limits = (
            smallest(comm, around.values.min(initial=limits[0])),
            largest(comm, around.values.max(initial=limits[1])),
        )
        moved = None if moved is None else largest(comm, np.abs(around.moves).max(initial=moved))
    flat, width = _sample(comm, picture.sites[:, axes], plane)
    square = _square(axes, dim) * width
    body = _faces(comm, picture, shown) if dim == 3 else [_tiles(picture, flat[shown[flat]], square)]
    undeformed = _tiles(picture._replace(motion=None), flat, square, np.eye(dim)[axes])
    backdrop = [_backdrop(comm, picture, plane, axes)] if dim == 3 and around is not None else []
    if (parts := comm.gather((_joined(body), undeformed))) is None:
        return None
    bodies, planes = zip(*parts, strict=True)
    names = ["xyz"[axis] for axis in axes]
    return Scene(
        _joined(bodies),
        _joined([*backdrop, *planes]),
        names,
        place,
        picture.label,
        picture.is_fraction,
        picture.bounds,
        moved,
        limits,
        picture.cracks,
        None if outside is None else _joined(outside),
        window,
        picture.has_layers,
    )


def _backdrop(comm: MPI.Comm, picture: Picture, plane: Array, axes: list[int]) -> Tiles:
    """The finite elements around the flagged particles of a slice, on a grid in its plane."""
    assert picture.surroundings is not None
    low, high = extremes(comm, picture.x[plane])
    width = _BACKDROP * ((high - low).max() + picture.spacing) / _BACKDROP_TILES
    marks = (np.arange(_BACKDROP_TILES) - (_BACKDROP_TILES - 1) / 2) * width
    x = np.tile((low + high) / 2, (len(marks) ** 2, 1))
    x[:, axes] += np.stack(np.meshgrid(marks, marks), axis=2).reshape(-1, 2)
    values = picture.surroundings.values_at(x)
    known = np.isfinite(values)
    corners, size = (x[known, None] + width * _square(axes, 3))[:, :, axes], int(known.sum())
    return Tiles(
        corners, 0 * corners, values[known], np.ones(size), np.zeros(size, int), np.zeros(size, bool)
    )


def _outer_tiles(around: Surroundings) -> Tiles:
    corners, moves, values = around[:3]
    light = np.ones(len(values))
    if corners.shape[2] == 3:
        normals = unit_vectors(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
        corners, moves, light = corners @ VIEW.T, moves @ VIEW.T, normals**2 @ _LIGHT
    return Tiles(corners, moves, values, light, np.zeros(len(values), int), np.zeros(len(values), bool))


def _window(comm: MPI.Comm, picture: Picture, focus: Array) -> Window:
    x = picture.x[focus]
    moves = 0 * x if picture.motion is None else picture.motion[focus, :, 0]
    shift = total(comm, moves.sum(axis=0)) / count(comm, focus)
    return Window(np.array(extremes(comm, x)), shift, largest(comm, np.abs(moves - shift).max(initial=0.0)))


def _joined(parts: Iterable[Tiles]) -> Tiles:
    return Tiles(*map(np.concatenate, zip(*parts, strict=True)))


def _sample(comm: MPI.Comm, sites: Array, flags: Array) -> tuple[Array, int]:
    """Every so many of the flagged particles along some axes, and that stride."""
    stride = math.ceil((max(count(comm, flags), 1) / _MOST_TILES) ** (1 / sites.shape[1]))
    chosen = np.flatnonzero(flags)
    return chosen[~(sites[chosen] % stride).any(axis=1)], stride


def _square(axes: list[int], dim: int) -> Array:
    corners = np.zeros((4, dim))
    corners[:, axes] = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])[:, : len(axes)] / 2
    return corners


def _tiles(
    picture: Picture, chosen: Array, corners: Array, view: Array | None = None, light: float = 1.0
) -> Tiles:
    """A tile on each chosen particle, whose corners follow the displacement's gradient."""
    offsets = corners * picture.spacing
    points = picture.x[chosen, None] + offsets
    moves = np.zeros_like(points)
    if picture.motion is not None:
        motion = picture.motion[chosen]
        moves = motion[:, None, :, 0] + offsets @ motion[:, :, 1:].mT
    if view is not None:
        points, moves = points @ view.T, moves @ view.T
    kind = np.where(picture.damaged[chosen], DAMAGED, picture.layers[chosen])
    lights, torn = np.full(len(chosen), light), picture.broken[chosen] > TORN
    return Tiles(points, moves, picture.values[chosen], lights, kind, torn)


def _faces(comm: MPI.Comm, picture: Picture, shown: Array) -> Iterator[Tiles]:
    """The faces that look towards the eye."""
    for axis in range(3):
        away = bool(VIEW[2, axis] < 0)
        others = [other for other in range(3) if other != axis]
        chosen, width = _sample(comm, picture.sites[:, others], picture.exposed[:, 2 * axis + away] & shown)
        corners = _square(others, 3) * width + (0.5 - away) * np.eye(3)[axis]
        yield _tiles(picture, chosen, corners, VIEW, _LIGHT[axis])


def _middle_slice(comm: MPI.Comm, picture: Picture) -> tuple[Array, list[int], str]:
    """Of the three lattice planes through the middle of the interior, the one that holds most of it.

    In a close view with cracks, the one through their middle that holds least of them, and so cuts across.
    """
    shown, chosen, sign, choices = np.ones(len(picture.x), dtype=bool), picture.layers == 0, 1, []
    if picture.surroundings is not None:
        shown = picture.surroundings.focus
        chosen, sign = (picture.damaged, -1) if count(comm, picture.damaged & shown) else (shown, 1)
    for axis in range(3):
        index = picture.sites[:, axis]
        planes = largest(comm, index.max(initial=0)) + 1
        counts = total(comm, np.bincount(index[chosen & shown], minlength=planes))
        middle = np.searchsorted(counts.cumsum(), counts.sum() / 2)
        choices.append((sign * counts[middle], axis, middle))
    _, axis, level = max(choices)
    plane = (picture.sites[:, axis] == level) & shown
    where = largest(comm, picture.x[plane, axis].max(initial=-np.inf))
    return plane, [other for other in range(3) if other != axis], f"{'xyz'[axis]} = {where:.3g}"
