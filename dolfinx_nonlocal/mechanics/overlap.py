"""The warning that faces without contact pass through each other."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.errors import warn
from dolfinx_nonlocal.mechanics.crack_checks import largest_at
from dolfinx_nonlocal.solvers.nullspace import NullSpace
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import extremes, largest, total
from dolfinx_nonlocal.walls.points import CrackFaces, PointFinder

# Faces overlap if they pass each other by this much of their largest relative motion, and by this
# many spacings times the strain there. Below these, the error of the wall's displacement may do it.
_OVERLAP, _OVERLAP_IN_STRAIN = 0.05, 0.5
# So many horizons behind a tip, the first share is of their motion there. They then show a negative K_I.
_NEAR_TIP, _AT_TIP, _AT_TIP_IN_STRAIN = 3.0, 0.3, 1.0
# In time, of the range of the displacement: the ripples that run ahead of a wave do not count.
_RIPPLE = 0.005


class OverlapCheck:
    """Looks at the faces of the cracks that have no contact. Every call is collective."""

    def __init__(self, finder: PointFinder, cracks: CrackSet) -> None:
        cloud, dim = finder.cloud, finder.cloud.body.dim
        self._comm, ratio = cloud.comm, cloud.layout.stencil.ratio
        # An overlap on less than this is a fold in the crack's triangles.
        self._speck = cloud.lattice.spacing**2 * (dim == 3)
        shapes = cracks.cutting.without(*cracks.touching).shapes.values()
        self._faces = {shape: finder.on_crack(shape, ratio * (dim - 1) / 2, 1) for shape in shapes}
        self._widest = dict.fromkeys(self._faces, 0.0)
        fronts = KDTree(cracks.cutting.front_points(cloud.lattice) if shapes else np.zeros((0, 3)))
        self._is_near_tip = {
            shape: fronts.query(cloud.lattice.to_lattice(faces.points.x()[:dim].T))[0] < _NEAR_TIP * ratio
            for shape, faces in self._faces.items()
        }

    def __bool__(self) -> bool:
        return bool(self._faces)

    def _most(self, values: Array) -> float:
        return largest(self._comm, values.max(initial=0.0))

    def warn(self, u: Array, space: NullSpace | None) -> bool:
        """Warn of each crack that overlaps in a static body with some free motions. Says whether any does."""
        found, drift = False, None
        if space is not None and space.pieces > 1:
            drift = space.motion(1 + np.random.default_rng(0).random((space.pieces, space.modes)))[: len(u)]
        for crack, faces in self._faces.items():
            seen = faces.front.seen & faces.back.seen
            if drift is not None:  # Where a free piece lies is a convention.
                moved = np.abs((faces.jump(drift) * faces.normals).sum(axis=1))
                seen &= moved <= 1e-8 * self._most(np.abs(drift))
            overlap, strain, jump = _overlap(
                faces, u, seen, 1e-7 * self._most(np.abs([u.min(initial=0), u.max(initial=0)]))
            )
            is_deep = overlap > _OVERLAP * self._most(jump)
            is_deep |= self._is_near_tip[crack] & (
                overlap > np.maximum(_AT_TIP * jump, _AT_TIP_IN_STRAIN * strain)
            )
            found |= self._warn_if(crack, overlap * is_deep, "")
        return found

    def warn_in_time(self, u: Array, time: float, has_lost_bonds: Callable[[Array], Array] | None) -> None:
        """Warn once of each crack that overlaps, beside the widest that it has been in the run."""
        low, high = extremes(self._comm, u)
        for crack, faces in list(self._faces.items()):
            seen = faces.front.seen & faces.back.seen
            for side in (faces.front, faces.back) if has_lost_bonds else ():
                assert has_lost_bonds is not None  # A fit across a break says nothing of the face.
                seen &= side.reply(1.0 * has_lost_bonds(side.probes.anchors)) == 0
            overlap, _, jump = _overlap(faces, u, seen, _RIPPLE * (high - low).max())
            self._widest[crack] = widest = max(self._widest[crack], self._most(jump))
            if self._warn_if(crack, overlap * (overlap > _OVERLAP * widest), f" and t = {time:.4g}"):
                del self._faces[crack]

    def _warn_if(self, crack: Shape, overlap: Array, when: str) -> bool:
        faces = self._faces[crack]
        if found := bool(total(self._comm, faces.weights @ (overlap > 0)) > self._speck):
            size, place = largest_at(overlap, faces.points)
            warn(
                f"The faces of {crack!r} overlap, by {size:.3g} at {place}{when}. So the result is wrong "
                "wherever the crack would close, and a negative K_I means a closed tip. Add Contact(crack) "
                "to the conditions, or contact = true in a case."
            )
        return found


def _overlap(faces: CrackFaces, u: Array, seen: Array, least: float) -> tuple[Array, Array, Array]:
    """At each point: any overlap beyond the walls' error, the strain in spacings, and the whole jump."""
    jump, strain = faces.jump(u) * seen[:, None], np.maximum(faces.front.strains(u), faces.back.strains(u))
    overlap = -(jump * faces.normals).sum(axis=1)
    return overlap * (overlap > _OVERLAP_IN_STRAIN * strain + least), strain, np.linalg.norm(jump, axis=1)
