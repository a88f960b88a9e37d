"""The separate maxima of the stress over the strength."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import basix
import numpy as np

from dolfinx_nonlocal.body.body import anywhere
from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.body.quadrature import sample
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.boundary.resolved import ResolvedCondition
from dolfinx_nonlocal.onset.stresses import StressField
from dolfinx_nonlocal.regions.traces import Gaps
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import gathered, largest, total
from dolfinx_nonlocal.support.graphs import components
from dolfinx_nonlocal.support.vectors import ASKEW

# By dimension, as shares of a maximum: the dip that separates it from a higher one, and how far below it a
# point is still on its ridge or plateau.
_DIP, _LEVEL = {2: 0.03, 3: 0.1}, {2: 0.002, 3: 0.02}
# The most cells that are searched, and the most maxima of single cells that are looked at.
_MOST_CELLS, _MOST_LOOKED_AT = 200_000, 1000
# A peak is sharp if the stress falls below this share within its cell.
_SHARP = 0.75
# Of the largest stress in the body: a tension that counts as none.
_NO_TENSION = 1e-4
# About how many points a strength is read at, if it may vary within a cell.
_STRENGTH_SAMPLES = 500_000

#: From some points and the material's length at each, to flags. It is not collective.
type Allowed = Callable[[Array, Array], Array]


class Peak(NamedTuple):
    """A maximum of the stress over the strength."""

    point: Array
    use: float  #: The inverse of the level at which the stress there reaches the strength.
    is_on_surface: bool
    cell: float  #: The diameter of its cell.
    is_sharp: bool  #: Whether that cell is too large for it, so that it may be far higher.
    length: float  #: (K_c / strength)², the material's own length.
    name: int  #: Tells the peaks of one map apart. It stays as a peak is followed to another map.


def _weakest_points(materials: Materials) -> tuple[Array, Array]:
    """The own cells in which the strength varies, and the reference coordinates where it is least."""
    body, shape = materials.body, materials.body.shape
    cells = np.arange(body.cells)
    if not materials.varies("strength") or materials.is_by_group("strength"):
        return cells[:0], np.zeros((0, 3))
    across = max(int((_STRENGTH_SAMPLES / total(body.comm, body.cells)) ** (1 / body.dim)), 2)
    inner = basix.create_lattice(shape.cell, across + body.dim, basix.LatticeType.equispaced, False)
    points = shape.centred(inner)
    hosts = Transfer(
        body, Transfer.numbers(body, cells.repeat(len(points))), np.tile(points, (len(cells), 1))
    )
    strengths = materials.at("strength", hosts).reshape(len(cells), len(points))
    varies = strengths.min(axis=1) < (1 - _DIP[2]) * strengths.max(axis=1)
    return cells[varies], points[strengths.argmin(axis=1)[varies]]


def _samples(materials: Materials, conditions: list[ResolvedCondition]) -> tuple[Array, Array, Array, Array]:
    """Points in the own cells: their cells, reference coordinates, merits, and normals if on a facet.

    The merit is 0 inside the body, 1 on its boundary, and 2 on a facet without a condition.
    """
    body, (weak, weakest) = materials.body, _weakest_points(materials)
    shape, cells = body.shape, np.arange(body.cells)
    corners, vertices = basix.geometry(shape.cell), body.entities_of(body.dim, 0)[: body.cells]
    points = shape.centred(np.vstack([corners, basix.make_quadrature(shape.cell, 2)[0]]))
    outer = vertices[body.facet_cells[:, :1], body.facet_corners()]
    merits = np.zeros((body.cells, len(points)))
    merits[:, : len(corners)] = anywhere(body.mesh.topology.index_map(0), body.comm, outer)[vertices]
    facets = sample(body, body.dim - 1, body.facet_cells, 4)
    is_free = ~np.any([np.zeros(len(body.facets)), *(each.facets for each in conditions)], axis=0)
    assert facets.normals is not None
    return (
        np.r_[np.repeat(cells, len(points)), weak, facets.cell],
        np.vstack([np.tile(points, (body.cells, 1)), weakest, facets.reference]),
        np.r_[merits.reshape(-1), 0 * weak, 1 + is_free[facets.entity]],
        np.vstack([np.zeros((merits.size + len(weak), 3)), facets.normals])[:, : body.dim],
    )


class StressMap:
    """The worst point of each cell. Construction is collective, and every rank gets the whole map.

    Args:
        field: The stress.
        conditions: The supports and the loads. A ridge is entered from a facet that has none.
        noise: A stress that counts as none.
        allowed: Flags the points that count, unless all do.
    """

    def __init__(
        self, field: StressField, conditions: list[ResolvedCondition], noise: float, allowed: Allowed | None
    ) -> None:
        body = field.materials.body
        self._dim, comm = body.dim, body.comm
        cells, reference, merits, outward = _samples(field.materials, conditions)
        hosts = Transfer(body, Transfer.numbers(body, cells), reference)
        stressed = field.at_hosts(hosts)
        uses = stressed.uses(normals := stressed.worst_normals())
        constant, varying = stressed.across(normals)
        least = max(noise, _NO_TENSION * largest(comm, np.abs(stressed.varying).max(initial=0.0)))
        uses *= (varying > least) | (constant > stressed.strength)
        x, energy = hosts.x()[: body.dim].T, np.minimum(stressed.fracture_energy, 1e200)
        strength = np.where(stressed.inside, stressed.strength, 1.0)
        lengths = np.minimum(energy * stressed.modulus / strength / strength, 1e100)
        if allowed is not None:
            uses *= allowed(x, lengths)
        # A crack runs into the body from a facet that the stress is along.
        merits += outward.any(axis=1) & (np.abs((outward * normals).sum(axis=1)) < 0.5)
        order = np.lexsort((-uses * (1 + _LEVEL[body.dim] * merits / 3), cells))
        starts = np.searchsorted(cells[order], np.arange(body.cells))
        best, lowest = (
            order[starts],
            np.minimum.reduceat(np.r_[np.where(uses > 0, uses, np.inf)[order], np.inf], starts),
        )

        (every,) = gathered(comm, uses[best])
        kept = uses[best] > np.sort(np.r_[0.0, every])[-_MOST_CELLS:][0]
        vertices, best = body.entities_of(body.dim, 0)[: body.cells][kept], best[kept]
        numbers = body.mesh.topology.index_map(0).local_to_global(vertices.reshape(-1))
        columns = gathered(
            comm,
            body.cell_order[: body.cells][kept],
            x[best],
            uses[best],
            merits[best],
            Gaps(body).sizes[kept],
            lowest[kept] < _SHARP * uses[best],
            lengths[best],
            numbers.reshape(vertices.shape),
        )
        order = np.argsort(columns[0])
        _, self._x, self._uses, self._merits, self._sizes, self._sharp, self._lengths, numbers = (
            each[order] for each in columns
        )
        self._vertices = np.unique(numbers, return_inverse=True)[1].reshape(numbers.shape)

    def _joined(self, flags: Array) -> Array:
        """A number for each cell, which is the same for flagged cells that are connected through such."""
        rows, size = self._vertices[flags], int(self._vertices.max()) + 1
        of_vertex = components(size, np.repeat(rows[:, 0], rows.shape[1]), rows)
        return np.where(flags, of_vertex[self._vertices[:, 0]], -1)

    def _peak(self, chosen: Array, near: Array | None = None) -> Peak:
        """Of the highest of some cells, the best to start from that is nearest a point, or their middle."""
        cells = np.flatnonzero(chosen & (self._uses >= (1 - _LEVEL[self._dim]) * self._uses[chosen].max()))
        sizes = self._sizes[cells]
        if near is None:
            near = np.average(self._x[cells], axis=0, weights=sizes**self._dim)
        cells = cells[self._merits[cells] == self._merits[cells].max()]
        near = near + 1e-4 * sizes.min() * np.array(ASKEW[: self._dim])
        best = cells[np.linalg.norm(self._x[cells] - near, axis=1).argmin()]
        return Peak(
            self._x[best],
            float(self._uses[best]),
            bool(self._merits[best]),
            float(self._sizes[best]),
            bool(self._sharp[best]),
            float(self._lengths[best]),
            int(best),
        )

    def peaks(self) -> Iterator[Peak]:
        """The separate maxima, from the highest down."""
        uses = self._uses
        around = np.zeros(self._vertices.max(initial=0) + 1)
        np.maximum.at(around, self._vertices, uses[:, None])
        tops = np.flatnonzero((uses > 0) & (uses >= (1 - 1e-6) * around[self._vertices].max(axis=1)))
        done = np.zeros(len(uses), dtype=bool)
        for _ in range(_MOST_LOOKED_AT):
            if not len(tops := tops[~done[tops]]):
                return
            top = tops[uses[tops].argmax()]
            numbers = self._joined(uses >= (1 - _DIP[self._dim]) * uses[top])
            hill = numbers == numbers[top]
            if not done[hill].any():
                yield self._peak(hill)
            done |= hill

    def summit(self, peak: Peak, radius: float) -> Peak:
        """A peak of another map, as this one has it within some radius."""
        gaps = np.linalg.norm(self._x - peak.point, axis=1)
        return (
            self._peak(gaps <= radius, peak.point)._replace(name=peak.name)
            if (gaps <= radius).any()
            else peak
        )
