"""From the triangles of an STL file to the closed shells that gmsh is to fill."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.io.meshes.raw_mesh import check_count
from dolfinx_nonlocal.io.meshes.rows import collapsed, repeats, row_keys
from dolfinx_nonlocal.io.text import decode, parse_numbers
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.graphs import components

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_EDGES = [[0, 1], [1, 2], [2, 0]]
#: With more flat faces than this, the surface is a fine mesh already, and too slow to mesh again.
_MOST_FACES = 2000
# The direction of the rays that tell which shell lies in which: askew, so that they miss edges.
_RAY = np.array([0.5377, 0.3188, 0.7805])
# Relative to the body's size: the widest gap between corners that is closed. Relative to its coordinates:
# how far off a plane a corner may be, since the file has 32-bit numbers.
_GAP, _OFF_PLANE = 1e-6, 2e-7


def read_surface(path: Path, data: bytes, size: float | None, limit: float) -> dict[str, Any]:
    """An STL file's surface for the worker: patches of triangles, each solid's shells, and the groups."""
    corners, parts, names = read_triangles(path, data)
    if not len(corners) or not np.isfinite(corners).all():
        raise InputError(f'"{path}" has no triangles, or coordinates that are NaN or infinite.')
    points, triangles, parts, pairs = _connect(path, corners, parts)
    shells = components(len(triangles), *pairs.T)
    solids, volume = _solids(points[triangles], shells)
    area = np.linalg.norm(_normals(points[triangles]), axis=1).sum() / 2
    patches = _flat_patches(points[triangles], pairs, parts)
    outline = _outline(points, triangles, patches) if patches.max() < _MOST_FACES else None
    if outline is None:
        origins = np.arange(len(triangles))
        if size and max(area / size**2, volume / size**3) < limit:  # Otherwise the worker refuses it.
            corners, origins = _bisected(points[triangles], size)
            points, triangles = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        triangles, shells, parts = triangles.reshape(-1, 3), shells[origins], parts[origins]
        patches = np.unique(shells * len(names) + parts, return_inverse=True)[1]
        outline = {"rims": None, "patches": [triangles[patches == k] for k in range(patches.max() + 1)]}
    return outline | {
        "points": points,
        "measures": [area, volume],
        "solids": [[np.unique(patches[shells == shell]) for shell in solid] for solid in solids],
        "groups": {name: np.unique(patches[parts == k]) for k, name in enumerate(names) if name},
    }


def read_triangles(path: Path, data: bytes) -> tuple[Array, Array, list[str]]:
    """The corners of each triangle, the part that it is in, and the parts' names."""
    count = int.from_bytes(data[80:84], "little")
    # A binary file may start with "solid" too.
    if 0 <= len(data) - 84 - 50 * count < 50:
        corners = np.frombuffer(data, _RECORD, count, 84)["corners"].astype(np.float64)
        return corners, np.zeros(count, dtype=np.int64), [""]
    text = decode(data).strip()
    if text[:5].lower() != "solid" or not re.search(r"(?i)endsolid.*$", text):
        raise InputError(
            f'"{path}" is truncated, or not an STL file: it is neither text from "solid" to "endsolid", nor '
            "binary and as long as its header says."
        )
    _, *sections = re.split(r"(?im)^[ \t]*solid\b(.*)", text)
    names = list(dict.fromkeys(name.strip() for name in sections[::2]))
    words = [" ".join(re.findall(r"(?im)^\s*vertex\s(.*)", part)).split() for part in sections[1::2]]
    check_count(path, 9 * len(re.findall(r"(?im)^\s*facet\b", text)), sum(map(len, words)), "coordinates")
    corners = parse_numbers([word for part in words for word in part], float, f'"{path}"').reshape(-1, 3, 3)
    parts = np.repeat([names.index(name.strip()) for name in sections[::2]], [len(w) // 9 for w in words])
    return corners, parts, names


def _connect(path: Path, corners: Array, parts: Array) -> tuple[Array, Array, Array, Array]:
    """The points, the triangles with their parts, and the two triangles at each edge."""
    points, numbers = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    for tolerance in (0, _GAP * np.ptp(points, axis=0).max()):
        sets = components(len(points), *KDTree(points).query_pairs(tolerance, output_type="ndarray").T)
        first = np.unique(sets, return_index=True)[1]
        triangles = sets[numbers].reshape(-1, 3)
        whole = ~collapsed(triangles)
        edges = triangles[whole][:, _EDGES].reshape(-1, 2)
        uses = repeats(edges)
        if len(uses) and (uses == 2).all():
            pairs = np.argsort(row_keys(edges)).reshape(-1, 2) // 3
            return points[first], triangles[whole], parts[whole], pairs
    odd = np.flatnonzero(uses != 2)
    place = points[first][edges[odd[0]]].mean(axis=0) if len(odd) else points[0]
    raise InputError(
        f'"{path}" is not a closed surface: {len(odd)} edges of its triangles do not have just one '
        f"neighbour, as at {describe_point(place)}. Close its holes, and unite any solids that touch."
    )


def _normals(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _crossings(corners: Array, origin: Array) -> Array:
    """Flags for the triangles that a ray from a point passes through."""
    arms = corners - origin
    sides = np.cross(arms, np.roll(arms, 1, axis=1)) @ _RAY
    ahead = np.linalg.det(arms) * (_normals(corners) @ _RAY) > 0
    return ((sides > 0).all(axis=1) | (sides < 0).all(axis=1)) & ahead


def _solids(corners: Array, shells: Array) -> tuple[list[list[int]], float]:
    """Each solid's outer shell and then its cavities, and their volume if the triangles face one way."""
    count = shells.max() + 1
    origins = corners[np.unique(shells, return_index=True)[1]].mean(axis=1)
    within = np.array([np.bincount(shells[_crossings(corners, x)], minlength=count) % 2 for x in origins])
    np.fill_diagonal(within, 0)
    # A shell that only cuts through another is no cavity of it.
    for inner, outer in np.argwhere(within):
        a, b = corners[shells == inner], corners[shells == outer]
        within[inner, outer] = (a.min((0, 1)) > b.min((0, 1))).all() and (a.max((0, 1)) < b.max((0, 1))).all()
    depth = within.sum(axis=1)
    solids = [
        [k, *np.flatnonzero(within[:, k] & (depth == depth[k] + 1)).tolist()]
        for k in np.flatnonzero(depth % 2 == 0).tolist()
    ]
    volumes = np.abs(np.bincount(shells, np.linalg.det(corners - corners.mean(axis=(0, 1))))) / 6
    return solids, float(abs(volumes @ (-1.0) ** depth))


def _flat_patches(corners: Array, pairs: Array, parts: Array) -> Array:
    """The flat face that each triangle is in."""
    normals, tolerance = _normals(corners), _OFF_PLANE * np.abs(corners).max()
    areas, normals = np.linalg.norm(normals, axis=1), unit_vectors(normals)

    def off_plane(triangles: Array, others: Array) -> Array:
        return np.abs((corners[triangles] - corners[others, :1]) @ normals[others, :, None]).max(axis=(1, 2))

    smaller, larger = np.take_along_axis(pairs, areas[pairs].argsort(axis=1), axis=1).T
    flat = (off_plane(smaller, larger) <= tolerance) & (parts[smaller] == parts[larger])
    patches = components(len(corners), smaller[flat], larger[flat])
    # A gentle curve passes that test at every edge.
    by_area = np.argsort(-areas)
    largest = by_area[np.unique(patches[by_area], return_index=True)[1]]
    every = np.arange(len(corners))
    curved = np.isin(patches, patches[off_plane(every, largest[patches]) > 10 * tolerance])
    return np.unique(np.where(curved, len(corners) + every, patches), return_inverse=True)[1]


def _outline(points: Array, triangles: Array, patches: Array) -> dict[str, Any] | None:
    """The edges between faces, and each face's loops of those, outermost first. Nothing if two loops meet."""
    edges, owners = np.sort(triangles[:, _EDGES].reshape(-1, 2)), np.repeat(patches, 3)
    sides = np.argsort(row_keys(edges)).reshape(-1, 2)
    sides = sides[owners[sides[:, 0]] != owners[sides[:, 1]]]
    edges, owners, rims = edges[sides[:, 0]], owners[sides], []
    for patch in range(patches.max() + 1):
        lines = np.flatnonzero((owners == patch).any(axis=1))
        if not len(lines) or (np.unique(edges[lines], return_counts=True)[1] != 2).any():
            return None
        loops = _loops(edges[lines])
        loops.sort(key=lambda loop: -np.ptp(points[edges[lines[loop // 2]]], axis=(0, 1)).sum())
        rims.append([((lines[loop // 2] + 1) * (1 - 2 * (loop % 2))).tolist() for loop in loops])
    return {"edges": edges, "rims": rims}


def _loops(edges: Array) -> list[Array]:
    """Closed chains of edges, each as twice its index, plus one if it is walked backwards."""
    meeting = np.argsort(edges.ravel()).reshape(-1, 2)
    partner = np.empty(edges.size, dtype=np.int64)
    partner[meeting] = meeting[:, ::-1]
    loops, left = [], set(range(len(edges)))
    while left:
        loop = [2 * min(left)]
        while (step := int(partner[loop[-1] ^ 1])) != loop[0]:
            loop.append(step)
        left -= {step // 2 for step in loop}
        loops.append(np.array(loop))
    return loops


def _bisected(corners: Array, size: float) -> tuple[Array, Array]:
    """Triangles with no edge above a size, and the one that each came from. Neighbours halve alike."""
    origins = np.arange(len(corners))
    while True:
        lengths = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        if not (long := lengths.max(axis=1) > size).any():
            return corners, origins
        turn = (lengths[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(corners[long], turn[:, :, None], axis=1).transpose(1, 0, 2)
        halves = [np.stack(half, axis=1) for half in ((a, (a + b) / 2, c), ((a + b) / 2, b, c))]
        corners = np.concatenate([corners[~long], *halves])
        origins = np.concatenate([origins[~long], origins[long], origins[long]])
