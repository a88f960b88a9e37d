"""The boundary near one rank's particles, as patches that are split until they are flat enough."""

import itertools
from typing import NamedTuple

import basix
import numpy as np

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.region import Region
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.particles.inversion import NOT_FOUND, CellMaps, pack_cells, pull_back
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.triangles import Walls, distances, meet, unit_normals
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.exchange import route_by_overlap
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.vectors import row

# By the corners of a patch: the triangles that stand for it, and the two corners that each
# corner of each of its children lies midway between. A quadrilateral's diagonal is "03".
_TRIANGLES = {1: [[0, 0, 0]], 2: [[0, 1, 1]], 3: [[0, 1, 2]], 4: [[0, 1, 3], [0, 3, 2]]}
_CHILDREN = {
    1: ["00"],
    2: ["00 01", "01 11"],
    3: ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
    4: ["00 01 02 03", "01 11 03 13", "02 03 22 23", "03 13 23 33"],
}
# A patch's sag is measured at a few points only, and this factor allows for the others.
_SAG_SAFETY = 1.5
# A patch that has been split more often than this counts as flat.
_MOST_SPLITS = 20
# Of a cell: a step over which its fields are as good as linear.
_SMALL = 0.02


class Patches(NamedTuple):
    """Parts of facets.

    Attributes:
        facet: The facet of each patch.
        reference: Each patch's corners in the reference cell.
        triangles: The flat triangles that stand for each patch, of shape ``(n, 1 or 2, 3, 3)``.
        sag: A bound on how far each patch strays from its triangles.
    """

    facet: Array
    reference: Array
    triangles: Array
    sag: Array

    def take(self, chosen: Array) -> "Patches":
        """The patches that an index array or flags choose."""
        return Patches(*(array[chosen] for array in self))


class Surface:
    """The facets of a region that meet a box, whichever rank owns them. Construction is collective.

    Attributes:
        joined: Flags for the facets that have finite elements beyond them. The others are on the boundary.
    """

    def __init__(self, region: Region, lattice: Lattice, box: Array) -> None:
        body, (cells, sides) = region.body, region.surface.T
        self._shape, self._box, self.lattice = body.shape, box, lattice
        maps = lattice.cell_maps(body, cells)
        hull = body.shape.control_points(maps)
        self._route, sent = route_by_overlap(body.comm, box, hull.min(axis=2), hull.max(axis=2))
        self._own = len(body.facets)
        self._sent = np.r_[np.flatnonzero(region.facets), np.full(len(region.edge), self._own)][sent]
        self._maps, self.joined = self._route.send(maps[sent]), self._route.send(self._sent == self._own)
        self._cells = self._route.send(cells[sent] + body.cell_offsets[body.comm.rank])
        corners = basix.geometry(body.shape.cell)[basix.topology(body.shape.cell)[body.dim - 1]]
        size = corners.shape[1]
        ends = np.array([[list(map(int, pair)) for pair in child.split()] for child in _CHILDREN[size]])
        self._children = np.eye(size)[ends].mean(axis=2)
        # A quadratic patch strays most near the midpoints. Higher degrees need the quarter points.
        points = self._children if body.shape.degree < 3 else self._children[:, None] @ self._children
        points = np.unique(points.reshape(-1, size), axis=0)
        self._samples = points[points.max(axis=1) < 1]
        self._curved = size > 1 and (body.shape.degree > 1 or size == 4)
        self.facets = self._patches(
            np.arange(len(self._maps)), body.shape.centred(corners)[self._route.send(sides[sent])]
        )

    def receive(self, values: Array) -> Array:
        """An array over the body's own facets, as one over the facets here; zero where joined. Collective."""
        return self._route.send(np.insert(values, self._own, 0, axis=0)[self._sent])

    def collect(self, rows: Array) -> Array:
        """The transpose of `receive`: rows for the facets here, summed on each facet's rank. Collective."""
        sums = np.zeros((self._own + 1, *rows.shape[1:]))
        np.add.at(sums, self._sent, self._route.reply(rows))
        return sums[:-1]

    def transfer(self, body: Body, facet: Array, points: Array) -> Transfer:
        """Points in lattice coordinates on some of the facets here, for evaluating fields. Collective."""
        reference, lattice = self._reference(facet, points), self.lattice
        return Transfer(body, self._cells[facet], reference, lambda chosen: lattice.to_space(points[chosen]))

    def _reference(self, facet: Array, points: Array) -> Array:
        reference, middles = np.empty((len(facet), 3)), self.facets.reference.mean(axis=1)
        _pull_back(pack_cells(self._maps, self._shape, self.lattice), middles, facet, points, reference)
        return reference

    def simplices_at(self, body: Body, facet: Array, points: Array) -> tuple[Transfer, Array]:
        """The corners of a small simplex at each of some points near facets, in the facet's cell. Collective.

        Their lattice coordinates come from the cell's own map, so they hold however curved that is.
        """
        reference = self._reference(facet, points)[:, None] + _SMALL * np.eye(1 + body.dim, 3, -1)
        hosts = Transfer(body, np.repeat(self._cells[facet], 1 + body.dim), reference.reshape(-1, 3))
        return hosts, self._map(facet, reference)

    def of_cells(self, body: Body, values: Array) -> Array:
        """Each facet's entry of an array over the cells. Collective."""
        return Transfer(body, self._cells, np.zeros((len(self._cells), 3))).of_cells(values)

    def _map(self, facet: Array, reference: Array) -> Array:
        facets = np.repeat(facet, reference.shape[1])
        return self._shape.evaluate(self._maps, facets, reference.reshape(-1, 3)).reshape(reference.shape)

    def _patches(self, facet: Array, reference: Array) -> Patches:
        triangles = np.ascontiguousarray(self._map(facet, reference)[:, _TRIANGLES[reference.shape[1]]])
        sag = np.zeros(len(facet))
        if self._curved:
            samples = self._map(facet, self._samples @ reference).reshape(-1, 3)
            gaps = distances(samples, triangles, np.repeat(np.arange(len(facet)), len(self._samples)))
            sag = _SAG_SAFETY * gaps.reshape(-1, len(self._samples)).max(axis=1)
            sag[sag < self.lattice.tolerance / 4] = 0
        return Patches(facet, reference, triangles, sag)

    @property
    def children(self) -> int:
        """How many patches `split` makes of one."""
        return len(self._children)

    def split(self, patches: Patches) -> Patches:
        """The children of each patch in turn."""
        reference = self._children @ patches.reference[:, None]
        return self._patches(
            np.repeat(patches.facet, self.children), reference.reshape(-1, *reference.shape[2:])
        )

    def flatten(self, patches: Patches, sag: float) -> Patches:
        """Split patches until none sags more than ``sag``, and drop those outside this rank's box."""
        done = []
        for level in itertools.count():
            corners = patches.triangles.reshape(-1, 3 * patches.triangles.shape[1], 3)
            patches = patches.take(meet(corners, self._box, patches.sag))
            flat = (patches.sag <= sag) | (level > _MOST_SPLITS)
            done.append(patches.take(flat))
            if flat.all():
                break
            patches = self.split(patches.take(~flat))
        return Patches(*map(np.concatenate, zip(*done, strict=True)))

    def walls(self, patches: Patches) -> Walls:
        """The patches' triangles, facing outwards. The margin closes gaps between curved patches."""
        each = patches.triangles.shape[1]
        corners = patches.triangles.reshape(-1, 3, 3)
        normals = unit_normals(corners, self.lattice.dim)
        middle = patches.reference.mean(axis=1, keepdims=True)
        outward = (self._map(patches.facet, middle) - self._map(patches.facet, 0.99 * middle))[:, 0]
        outward[self.joined[patches.facet]] *= -1  # Such a facet is given in the cell beyond it.
        normals *= np.sign((normals * np.repeat(outward, each, axis=0)).sum(axis=1, keepdims=True))
        return Walls(corners, normals, np.repeat(patches.sag, each) + self.lattice.round_off)


def boundary_in(body: Body, lattice: Lattice, box: Array, sag: float) -> Walls:
    """The whole body's boundary in a box of lattice coordinates, whatever has particles. Collective."""
    surface = Surface(Region(body.root), lattice, box)
    return surface.walls(surface.flatten(surface.facets, sag))


@kernel
def _pull_back(cells: CellMaps, middles: Array, facet: Array, points: Array, reference: Array) -> None:
    terms = np.empty(len(cells.table))
    for i in range(len(facet)):
        middle = row(middles, facet[i])
        found = pull_back(cells, facet[i], row(points, i), middle, terms)[0]
        reference[i, 0], reference[i, 1], reference[i, 2] = found if found[0] < NOT_FOUND else middle
