"""Small patches on the faces of cracks, each with one jump and one traction."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.operators.probes import Probes
from dolfinx_nonlocal.solvers.terms import Slotted
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.collective import gathered, total
from dolfinx_nonlocal.walls.points import PointFinder

# By dimension, in spacings: the width of a patch, and of the parts that it is integrated over.
_WIDTH, _STEP = {2: 1.0, 3: 2.0}, {2: 0.25, 3: 0.75}
# Patches are made wider until there are no more than this: a static solve has a dense matrix for them.
_MOST = 4000
# Keeps the borders between patches off the planes that cracks are likely to lie in.
_OFFSET = 0.137
# The cosine of the angle between two normals, beyond which a mean does not reach.
_ALIKE = 0.9
# In horizons: how far from a tip or a front the tractions are disturbed.
_TIP_ZONE = 1.3


def _number(comm: MPI.Comm, keys: Array) -> tuple[Array, int]:
    """The place of each of this rank's keys among the distinct ones of all ranks, and their count."""
    every = np.unique(gathered(comm, np.unique(keys, axis=0))[0], axis=0)
    places = np.unique(np.vstack([every, keys]), axis=0, return_inverse=True)[1]
    return places.reshape(-1)[len(every) :], len(every)


class FacePatches:
    """The patches of the cracks that have contact. Construction is collective, and every rank gets them all.

    A jump is that of the *upper* face, less the other. In 3D the crack's normal points to that face. In 2D it
    is on the left of the way from the crack's first point to its last.

    Attributes:
        cracks: The id of each patch's crack.
        centres: The patches' centres, in the mesh's coordinates.
        normals: Unit vectors towards the upper face.
        areas: The patches' areas, or in 2D their lengths.
        shear_moduli: The mean μ on each patch.
        width: About how wide a patch is.
        points: For each crack, this rank's points on it, which lie closer than its patches.
    """

    def __init__(self, finder: PointFinder, cracks: CrackSet) -> None:
        cloud, dim = finder.cloud, finder.cloud.body.dim
        shapes = {number: cracks.shapes[number] for number in cracks.touching}
        self._comm, self._horizon, self._volume = cloud.comm, cloud.horizon, cloud.cell_volume
        faces = [finder.on_crack(shape, _STEP[dim], 1) for shape in shapes.values()]
        upwards = 1 if dim == 3 else -1
        self.points = {i: each.points.x()[:dim].T for i, each in zip(shapes, faces, strict=True)}
        x, normals = np.vstack([*self.points.values()]), upwards * np.vstack([each.normals for each in faces])
        ids = np.repeat([*shapes], [len(each.weights) for each in faces])
        weights = np.concatenate([each.weights * (each.front.seen & each.back.seen) for each in faces])
        moduli = np.concatenate(
            [np.broadcast_to(finder.materials.moduli(each.points)[1], len(each.weights)) for each in faces]
        )
        used, patch, width = weights > 0, np.zeros(len(x), dtype=np.int64), _WIDTH[dim]
        while True:
            cells, ways = cloud.lattice.to_lattice(x) / width, 2.5 * normals
            keys = np.column_stack([ids, np.floor(cells + _OFFSET), np.floor(ways + 3 * _OFFSET)])
            patch[used], size = _number(cloud.comm, keys[used].astype(np.int64))
            if size <= _MOST or width > cloud.body.extent.max() / cloud.lattice.spacing:
                break
            width *= 1.3
        self.width = width * cloud.lattice.spacing

        sums = np.zeros((size, 3 + 2 * dim))
        rows = weights[:, None] * np.column_stack([np.ones(len(x)), ids, moduli, x, normals])
        np.add.at(sums, patch[used], rows[used])
        sums = total(cloud.comm, sums)
        self.areas, means = sums[:, 0], sums / sums[:, :1]
        self.cracks, self.shear_moduli = means[:, 1].round().astype(np.int64), means[:, 2]
        self.centres, self.normals = means[:, 3 : 3 + dim], unit_vectors(means[:, 3 + dim :])
        fronts = cloud.lattice.to_space(cracks.cutting.front_points(cloud.lattice))
        self._depths = KDTree(fronts).query(self.centres)[0] / cloud.horizon

        marks = np.cumsum([len(each.weights) for each in faces])[:-1]
        sides = [
            (points, points.send(own_patch), sign * upwards * points.send(own_weights))
            for each, own_patch, own_weights in zip(
                faces, np.split(patch, marks), np.split(weights, marks), strict=True
            )
            for points, sign in ((each.front, 1), (each.back, -1))
        ]
        patch, weights = (np.concatenate([side[i] for side in sides]) for i in (1, 2))
        anchors = np.concatenate([points.probes.anchors for points, *_ in sides])[used := weights != 0]
        places = np.concatenate([points.probes.points for points, *_ in sides])[used]
        self._probes, self._patch = Probes(finder.rule, anchors, places), patch[used]
        shares = weights[used] / self.areas[self._patch], (self._patch, np.arange(len(anchors)))
        self._matrix = scipy.sparse.csr_array(shares, shape=(size, len(anchors))) @ self._probes.matrix
        self._transpose, self._layout = self._matrix.T.tocsr(), cloud.layout

    def __len__(self) -> int:
        return len(self.areas)

    def jumps(self, field: Slotted) -> Array:
        """The mean jump of a displacement on each patch. Collective."""
        return total(self._comm, self._matrix @ self._probes.fit(field))

    def jumps_of(self, u: Array) -> Array:
        """As `jumps`, for a field with a row for each own particle."""
        return self.jumps(tuple(self._layout.to_slots(column) for column in u.T))

    def add_loads(self, tractions: Array, out: Array) -> None:
        """Add tractions on the upper face, and their opposites on the other, to forces. Collective."""
        self._probes.spread(self._transpose @ (tractions * self.areas[:, None] / self._volume), out)

    def resting_on(self, flagged: Callable[[Array], Array]) -> Array:
        """Flags for the patches that take the fit of any particle that a function flags. Collective."""
        own = np.bincount(self._patch[flagged(self._probes.anchors)], minlength=len(self))
        return total(self._comm, own) > 0

    def labelled(self, rows: Array) -> list[list[Any]]:
        """A row for each patch, after rows that say which patches those are, as lists for a file."""
        return [self._labels().tolist(), rows.tolist()]

    def matched(self, labels: Array, rows: Array) -> Array:
        """What `labelled` gave, for these patches. Each takes the row of the nearest on its own crack."""
        return rows[KDTree(labels).query(self._labels())[1]]

    def _labels(self) -> Array:
        return np.column_stack([self.centres / self.width, 1e6 * self.cracks])

    def near(self, crack: int, x: Array, reach: float) -> tuple[Array, Array]:
        """For each point, its crack's patches from the nearest on, and weights for a mean over them.

        The weights fade over ``reach`` horizons, and do not go round a kink. They all but leave out the last
        horizon before a tip or a front, where bonds round it carry a part of the load.
        """
        own, radius = np.flatnonzero(self.cracks == crack), max(reach * self._horizon, 1.5 * self.width)
        most = min(len(own), int(6 * (radius / self.width) ** (x.shape[1] - 1)) + 4)
        gaps, found = KDTree(self.centres[own]).query(x, range(1, most + 1))
        found = own[found]
        alike = np.einsum("mkc,mc->mk", self.normals[found], self.normals[found[:, 0]]) > _ALIKE
        weights = self.areas[found] * alike * (1 - (gaps / radius) ** 2).clip(0) ** 2
        weights *= (self._depths[found] / _TIP_ZONE).clip(0.01, 1) ** 8
        weights[:, 0] += 1e-30 * self.areas[found[:, 0]]
        return found, weights / weights.sum(axis=1, keepdims=True)
