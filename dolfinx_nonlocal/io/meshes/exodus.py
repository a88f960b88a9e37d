"""Exodus II meshes. meshio drops their side sets and the names of their blocks, so netCDF4 reads them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.io.hdf5 import StoredGroup, copy_variables
from dolfinx_nonlocal.io.meshes.cells import UPRIGHTS_FIRST, Block, fitting_block, refuse_shape
from dolfinx_nonlocal.io.meshes.raw_mesh import RawGroup, RawMesh, check_count
from dolfinx_nonlocal.io.meshes.rows import find_rows, joined, repeats
from dolfinx_nonlocal.io.text import decode, read_bytes
from dolfinx_nonlocal.support.arrays import Array, offsets

_SHAPES = {
    "SPH": "point", "CIR": "point", "BAR": "interval", "BEA": "interval", "TRU": "interval",
    "EDG": "interval", "TRI": "triangle", "QUA": "quadrilateral", "TET": "tetrahedron", "PYR": "pyramid",
    "WED": "prism", "HEX": "hexahedron",
}  # fmt: skip
_SHELLS = {2: "interval", 3: "triangle", 6: "triangle"}
_SIDES = {
    "point": "",
    "interval": "0 1",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "pyramid": "014 124 234 043 0321",
    "prism": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
#: The stem of each kind's variables, and the name of one that has none.
_KINDS = {
    "eb": ("connect", "block"), "ss": ("elem_ss", "surface"), "ns": ("node_ns", "nodelist"),
    "els": ("elem_els", "elementlist"), "es": ("edge_es", "edgelist"), "fs": ("face_fs", "facelist"),
}  # fmt: skip
#: The variables that make up the mesh. A file may hold far more, as results.
_VARIABLES = (
    "coord[xyz]?", r"side_ss\d+",
    *(rf"{stem}\d+|{kind}_names|{kind}_prop1" for kind, (stem, _) in _KINDS.items()),
)  # fmt: skip


def read_exodus(path: Path) -> RawMesh:
    """Read an Exodus II mesh. Element blocks, side sets, node sets and element sets become groups."""
    read_bytes(path, "mesh", 64)
    data = copy_variables(path, *_VARIABLES)
    if "coord" in data:
        points = data["coord"].values.T
    else:
        points = np.column_stack([data[f"coord{a}"].values for a in "xyz" if f"coord{a}" in data])
    raw, kinds = RawMesh(points.astype(np.float64), []), []
    for key, name, tag, aliases in _numbered(data, "eb"):
        kinds.append(data[key].attrs["elem_type"].upper().strip())
        raw.blocks.append(block := _block(raw.points, kinds[-1], data[key].values.astype(np.int64) - 1))
        raw.groups.append(RawGroup(name, block.dim, tag, [block.vertices], aliases))
    if not raw.blocks:
        raise InputError(f'"{path}" holds no element block.')
    count = sum(len(block.nodes) for block in raw.blocks)
    check_count(path, data.attrs.get("num_elem", count), count)
    # Sets keep their numbers before blocks of bars or shells, which share their dimension.
    lower = [group for group in raw.groups if group.dim < raw.dim]
    raw.groups = [group for group in raw.groups if group.dim >= raw.dim]
    _add_side_sets(raw, data, kinds)
    for key, name, tag, aliases in _numbered(data, "ns"):
        raw.add_nodes(name, data[key].values - 1, tag, aliases)
    raw.groups += lower
    for key, name, tag, aliases in _numbered(data, "els"):
        raw.add_cells(name, _cells(data[key].values, name, count), tag, aliases)
    for _, name, _, _ in (*_numbered(data, "es"), *_numbered(data, "fs")):
        raw.warnings.append(f'The edge or face set "{name}" is left out. Save it as a side set.')
    spheres = joined([block.nodes for block in raw.blocks if not block.dim])
    if loose := np.count_nonzero(~np.isin(spheres, joined([b.nodes for b in raw.blocks if b.dim]))):
        raw.leave_out({"SPHERE": int(loose)})
    return raw


def _numbered(data: StoredGroup, kind: str) -> Iterator[tuple[str, str, int, tuple[str]]]:
    """The key of the variable, the name, the ID and the usual name of each block or set of one kind."""
    stem, usual = _KINDS[kind]
    for number in sorted(int(key[len(stem) :]) for key in data if re.fullmatch(rf"{stem}\d+", key)):
        name = data[f"{kind}_names"].values[number - 1].tobytes() if f"{kind}_names" in data else b""
        tag = int(data[f"{kind}_prop1"].values[number - 1]) if f"{kind}_prop1" in data else number
        alias = f"{usual}_{tag if tag >= 0 else number}"
        own = decode(name.partition(b"\0")[0]).strip()
        yield f"{stem}{number}", own or alias, tag if tag >= 0 else number, (alias,)


def _block(points: Array, kind: str, nodes: Array) -> Block:
    shape = _SHELLS.get(nodes.shape[1], "quadrilateral") if kind[:3] == "SHE" else _SHAPES.get(kind[:3])
    if shape is None:
        raise refuse_shape(kind.lower())
    return fitting_block(points, shape, nodes, UPRIGHTS_FIRST[shape])


def _cells(numbers: Array, name: str, count: int) -> Array:
    cells = numbers.astype(np.int64) - 1
    if ((cells < 0) | (cells >= count)).any():
        raise InputError(f'The set "{name}" refers to an element that the file does not define.')
    return cells


def _add_side_sets(raw: RawMesh, data: StoredGroup, kinds: list[str]) -> None:
    first, sets = offsets([len(block.nodes) for block in raw.blocks]), []
    for key, name, tag, aliases in _numbered(data, "ss"):
        cells = _cells(data[key].values, name, first[-1])
        sides = data[key.replace("elem", "side")].values.astype(np.int64) - 1
        check_count(name, len(cells), len(sides), "sides")
        sets.append((RawGroup(name, raw.dim - 1, tag, [], aliases), cells, sides))
    every = joined([cells for _, cells, _ in sets]), joined([sides for _, _, sides in sets])
    faces = {
        kind: _count_face_sides(raw, kind, [k for k, own in enumerate(kinds) if own == kind], *every)
        for kind in set(kinds)
    }
    for group, cells, sides in sets:
        whole, owners = [], np.searchsorted(first, cells, side="right") - 1
        for k in np.unique(owners):
            block, own, numbers = raw.blocks[k], cells[owners == k], sides[owners == k] - faces[kinds[k]]
            corners = _SIDES[block.shape].split()
            if numbers.min() < -faces[kinds[k]] or numbers.max() >= len(corners):
                raise InputError(f'The side set "{group.name}" has a side that {kinds[k]} elements lack.')
            whole.append(own[numbers < 0])
            group.entities += [
                block.side(own[numbers == i] - first[k], word) for i, word in enumerate(corners)
            ]
        found = raw.chosen(joined(whole))
        for rows in (rows for rows in group.entities if len(rows)):
            found.setdefault(min(rows.shape[1] - 1, 2), []).append(rows)
        for dim, entities in (found or {group.dim: []}).items():
            raw.groups.append(RawGroup(group.name, dim, group.tag, entities, group.aliases))


def _count_face_sides(raw: RawMesh, kind: str, blocks: list[int], cells: Array, sides: Array) -> int:
    """How many of an element's first sides are the element itself: two for a shell, or a bar in a plane."""
    shape, first = raw.blocks[blocks[0]].shape, offsets([len(block.nodes) for block in raw.blocks])
    owners = np.searchsorted(first, cells, side="right") - 1
    own = np.isin(owners, blocks)
    if raw.blocks[blocks[0]].dim in (0, 3) or raw.dim == 1 or not own.any():
        return 0
    if "SHE" in kind or raw.blocks[blocks[0]].dim < raw.dim or sides[own].max() >= len(_SIDES[shape].split()):
        return 2 * (raw.points.shape[1] == 3 or shape == "interval")
    if shape != "triangle" or raw.points.shape[1] < 3:
        return 0
    # A triangle in 3D is a shell by the manual, but writers also number its edges from 1 to 3.
    edges = np.vstack([rows for block in raw.blocks if block.dim == 2 for rows in block.parts(1)])
    outer = edges[repeats(edges) == 1]
    triangles = Block(
        shape, 1, np.vstack([raw.blocks[k].vertices[cells[owners == k] - first[k]] for k in blocks])
    )
    sides = joined([sides[owners == k] for k in blocks])

    def on_boundary(side: int, corners: str) -> bool:
        return bool((find_rows(triangles.side(sides == side, corners), outer) >= 0).all())

    plane = all(on_boundary(side, corners) for side, corners in enumerate(_SIDES[shape].split()))
    if plane and (sides.min() < 2 or not on_boundary(2, "01")):
        return 0
    if sides.min() < 2 <= sides.max() and not on_boundary(2, "01"):
        raise InputError(
            f"The side sets on {kind} elements with three coordinates fit neither a shell's numbering of "
            "sides nor a plane element's. Save the mesh with two coordinates."
        )
    return 2
