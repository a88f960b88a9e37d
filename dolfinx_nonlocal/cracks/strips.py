"""The triangles between an old edge of a crack and a new one."""

import itertools

import numpy as np
import scipy.linalg

from dolfinx_nonlocal.body.polygons import tile
from dolfinx_nonlocal.body.surfaces import area_vectors, edge_loops
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support.arrays import Array

# Of triangles with equal area, this weight on the squares of their sides prefers the plump ones.
_PLUMP = 0.02


def with_sides_split(triangles: Array, loop: Array, numbers: Array) -> Array:
    """The triangles once a loop has more points within its sides. ``numbers`` is the whole new loop."""
    rows = [tuple(row) for row in triangles.tolist()]
    sides = {(row[k], row[k - 2]): i for i, row in enumerate(rows) for k in range(3)}
    corners = np.flatnonzero(np.isin(numbers, loop))
    for first, last in itertools.pairwise(np.r_[corners, corners[0] + len(numbers)]):
        chain = np.tile(numbers, 2)[first : last + 1].tolist()
        for start, point in itertools.pairwise(chain[:-1]):
            i = sides[start, chain[-1]]
            apex = sum(rows[i]) - start - chain[-1]
            rows[i] = point, chain[-1], apex
            rows.append((start, point, apex))
            sides |= {(point, chain[-1]): i, (apex, start): len(rows) - 1}
    return np.array(rows)


def _retiled(points: Array, triangles: Array) -> Array | None:
    """Other triangles within the edge of some, if that does not cross itself as seen along their normal."""
    try:
        (loop, _), *others = edge_loops(points, triangles)
    except InputError:
        return None
    across = scipy.linalg.null_space((normal := area_vectors(points[triangles]).sum(axis=0))[None]).T
    across[1] *= np.sign(np.cross(*across) @ normal)
    z = (points[loop] - points[loop[0]]) @ (across[0] + 1j * across[1])
    tiles = None if others else tile(z / np.abs(z).max())
    return None if tiles is None else loop[tiles]


def _unfolded(points: Array, triangles: Array) -> Array:
    """A strip without folds. Where a deep bay has closed, no point of the new edge sees all of it."""
    triangles, done = triangles.copy(), 0
    for first in range(len(triangles) - 1):
        if first < done or np.dot(*area_vectors(points[triangles[first : first + 2]])) >= 0:
            continue
        for width in (2**k for k in range(1, 9)):
            window = slice(max(first - width, 0), first + width + 1)
            if (tiles := _retiled(points, triangles[window])) is not None:
                triangles[window], done = tiles, int(window.stop)
                break
    return triangles


def _between(points: Array, old: Array, new: Array) -> list[tuple[int, int, int]]:
    """The strip of least area between two chains of points. One that folds over would have more."""
    spans = points[new] - points[old, None]
    lengths = _PLUMP * (spans**2).sum(axis=2)
    on_old = np.linalg.norm(np.cross(spans[:-1], spans[1:]), axis=2) / 2 + lengths[1:]
    on_new = np.linalg.norm(np.cross(spans[:, :-1], spans[:, 1:]), axis=2) / 2 + lengths[:, 1:]
    sums = np.pad(on_new.cumsum(axis=1), ((0, 0), (1, 0)))
    costs, came_along_old = sums[0], np.zeros(lengths.shape, dtype=bool)
    for i in range(1, len(old)):
        arrivals = costs + on_old[i - 1] - sums[i]
        least = np.minimum.accumulate(arrivals)
        costs, came_along_old[i] = least + sums[i], arrivals <= least
    i, j, triangles = len(old) - 1, len(new) - 1, []
    while i or j:
        if came_along_old[i, j]:
            triangles.append((old[i], old[i - 1], new[j]))
            i -= 1
        else:
            triangles.append((old[i], new[j - 1], new[j]))
            j -= 1
    return triangles[::-1]


def stitch(points: Array, old: Array, new: Array) -> Array:
    """The triangles between two loops that run one way. Where the edge has stayed, they share points."""
    triangles = []
    if not len(shared := np.flatnonzero(np.isin(new, old))):
        gaps = np.linalg.norm(points[new] - points[old, None], axis=2)
        # Rounded, so that round-off does not choose among equals.
        i, j = np.unravel_index((gaps / gaps.min()).round(2).argmin(), gaps.shape)
        triangles = _between(points, np.r_[old[i:], old[: i + 1]], np.r_[new[j:], new[: j + 1]])
    for first, last in itertools.pairwise(np.r_[shared, shared[:1] + len(new)]):
        if last > first + 1:
            start, end, moved = new[first], new[last % len(new)], np.tile(new, 2)[first + 1 : last]
            chain = np.roll(old, -int(np.flatnonzero(old == start)[0]) - 1)
            chain = chain[: np.flatnonzero(chain == end)[0]]
            triangles += [(chain[0], start, moved[0])] if len(chain) else []
            chain = chain if len(chain) else np.array([start])
            triangles += [*_between(points, chain, moved), (end, chain[-1], moved[-1])]
    return _unfolded(points, np.array(triangles, dtype=np.int64).reshape(-1, 3))
