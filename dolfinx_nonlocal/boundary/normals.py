"""The direction that a roller holds, at any point of its facets.

On flat facets that stand for a curved surface, their own normals would lock it: a shaft could not
turn in its bore. So normals are smoothed across shallow creases. Then any rigid motion that they
hold only by their own error is taken out of them, so that it is exactly free.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.quadrature import sample
from dolfinx_nonlocal.boundary.resolved import ResolvedCondition
from dolfinx_nonlocal.errors import warn
from dolfinx_nonlocal.solvers.nullspace import generators
from dolfinx_nonlocal.support.arrays import Array, offsets, unit_vectors

#: Facets that meet at a smaller angle than this, in radians, are one smooth surface.
CREASE = np.radians(35.0)
#: A facet whose smoothed normals differ by more than this is curved, and not flat up to round-off.
_LEAST_BEND = 1e-6
#: Beside curved facets, a crease below this angle may only come from a coarse mesh.
_DOUBTFUL_CREASE = np.radians(55.0)
#: Such creases may be all that holds a motion, if it has less than this mean square along the normals.
_WEAKLY_HELD = 0.1


class Normals(NamedTuple):
    """A field of normals on each of some facets. Both members act on ``(1, x)``."""

    linear: Array  #: The normal's coefficients, of shape ``(facets, dim, 1 + dim)``; zero off the rollers.
    motions: Array  #: For each facet, the rigid motions that its normals are to leave free.

    def at(self, facet: Array, x: Array) -> Array:
        """The unit normal at points of some facets."""
        powers = np.column_stack([np.ones(len(x)), x])
        normals = unit_vectors(np.einsum("nca,na->nc", self.linear[facet], powers))
        if self.motions.shape[1] and len(x):
            motions = np.einsum("nkca,na->nck", self.motions[facet], powers)
            basis, sizes, _ = np.linalg.svd(motions, full_matrices=False)
            along = np.einsum("nck,nc->nk", basis, normals) * (sizes > 1e-3)
            # Near its axis a rotation has no direction to speak of.
            normals = unit_vectors(normals - np.einsum("nck,nk->nc", basis, along * (np.abs(along) < 0.5)))
        return normals


def find_normals(
    body: Body, conditions: list[ResolvedCondition], held: tuple[Array, Array, Array]
) -> Normals:
    """The rollers' normals on this rank's boundary facets. Collective.

    Args:
        body: The mesh.
        conditions: All resolved conditions, among which the rollers are found.
        held: The other supports: a piece, a point and a direction for each value that they fix.
    """
    dim, comm = body.dim, body.comm
    roller = np.full(len(body.facets), -1)
    for number, condition in enumerate(conditions):
        roller[condition.facets & condition.is_roller] = number
    own = np.flatnonzero(roller >= 0)
    x = body.facet_vertices()[own, :, :dim]
    vertices = body.entities_of(dim, 0)[body.facet_cells[own, :1], body.facet_corners()[own]]
    vertices = body.mesh.topology.index_map(0).local_to_global(vertices.reshape(-1)).reshape(x.shape[:2])
    normals = sample(body, dim - 1, body.facet_cells[own], None).normals
    assert normals is not None
    # A quadrilateral comes as the triangles 013 and 032.
    order = [0, 1, 5, 2] if x.shape[1] == 4 else slice(None)
    normals = normals.reshape(len(own), 6 if x.shape[1] == 4 else dim, 3)[:, order, :dim]
    pieces = body.pieces[0][body.facet_cells[own, 0]]
    # A roller's facets are few, so every rank works through all of them.
    shares = comm.allgather((x, vertices * len(conditions) + roller[own, None], normals, pieces))
    x, vertices, normals, pieces = map(np.concatenate, zip(*shares, strict=True))

    smooth = _smoothed(x, vertices, normals)
    surfaces = pieces * len(conditions) + vertices[:, 0] % len(conditions)
    for surface in np.unique(surfaces[np.ptp(smooth, axis=1).max(axis=1) > _LEAST_BEND]):
        mine = surfaces == surface
        smooth[mine] = _radial_if_round(x[mine], smooth[mine])
    arms = x - x.mean(axis=1, keepdims=True)
    deviations = smooth - smooth.mean(axis=1, keepdims=True)
    # A warped quadrilateral has a slight thickness, across which no slope can be fitted.
    cutoff = 0.05 if dim == 3 and x.shape[1] == 4 else 1e-9
    slopes = (np.linalg.pinv(arms, rtol=cutoff) @ deviations).mT
    linear = np.dstack([smooth.mean(axis=1) - np.einsum("fca,fa->fc", slopes, x.mean(axis=1)), slopes])
    bend = np.linalg.norm(deviations, axis=2).max(axis=1)
    motions = np.zeros((body.pieces[1], *generators(dim, dim).shape))
    for piece in np.unique(pieces[bend > _LEAST_BEND]):
        mine, others = pieces == piece, held[0] == piece
        shared = comm.allgather((held[1][others], held[2][others]))
        fixed = [np.concatenate(each) for each in zip(*shared, strict=True)]
        found = _nearly_free(x[mine], smooth[mine], bend[mine], *fixed)
        if _has_doubtful_crease(vertices[mine], smooth[mine]):
            _warn_if_weakly_held(
                x[mine], Normals(linear[mine], np.tile(found, (mine.sum(), 1, 1, 1))), *fixed
            )
        motions[piece, : len(found)] = found
    motions = motions[:, motions.any(axis=(0, 2, 3))]

    first = offsets([len(share[0]) for share in shares])[comm.rank]
    result = Normals(np.zeros((len(roller), dim, 1 + dim)), np.zeros((len(roller), *motions.shape[1:])))
    result.linear[own] = linear[first : first + len(own)]
    result.motions[own] = motions[pieces[first : first + len(own)]]
    return result


def pairs_within(keys: Array) -> tuple[Array, Array]:
    """All ordered pairs of entries with the same key, each entry with itself too."""
    numbers = np.unique(keys, return_inverse=True)[1]
    incidence = scipy.sparse.csr_array((np.ones(len(keys)), (np.arange(len(keys)), numbers)))
    pairs = (incidence @ incidence.T).tocoo()
    return pairs.row, pairs.col


def _smoothed(x: Array, vertices: Array, normals: Array) -> Array:
    """At each corner of each facet, the mean normal of the facets there that make no crease with it."""
    flat = normals.reshape(-1, x.shape[2])
    # With these weights the mean is exact for vertices on a circle.
    radii = np.linalg.norm(x - x.mean(axis=1, keepdims=True), axis=2).mean(axis=1)
    weights = np.repeat(1 / radii, x.shape[1])
    i, j = pairs_within(vertices.reshape(-1))
    near = (flat[i] * flat[j]).sum(axis=1) > np.cos(CREASE)
    sums = scipy.sparse.csr_array((weights[j] * near, (i, j)), shape=(len(flat),) * 2) @ flat
    return unit_vectors(sums).reshape(normals.shape)


def _radial_if_round(x: Array, normals: Array) -> Array:
    """The exact normals of facets whose corners lie on a sphere or a circle, or else the given ones.

    However coarse a ball is, its facets then make no crease. The corners must lie on no other quadric, as
    those on the two rims of a cylinder do.
    """
    dim, points = x.shape[2], x.reshape(-1, x.shape[2])
    points = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    powers = np.column_stack([np.ones(len(points)), points])
    pairs = list(itertools.combinations_with_replacement(powers.T, 2))
    sizes = np.linalg.svd(np.column_stack([a * b for a, b in pairs]), compute_uv=False)
    squares = (points**2).sum(axis=1)
    sphere = np.linalg.lstsq(powers, squares)[0]
    if (sizes > 1e-4 * sizes[0]).sum() != len(pairs) - 1 or np.abs(powers @ sphere - squares).max() > 1e-6:
        return normals
    radial = unit_vectors(points - sphere[1:] / 2).reshape(-1, x.shape[1], dim)
    along = (radial * normals).sum(axis=2)
    # A flat cut through a ball may have its corners on the sphere too. It is larger than a few slivers.
    askew, areas = np.abs(along).max(axis=1) < np.cos(_DOUBTFUL_CREASE), x.var(axis=1).sum(axis=1)
    return radial * np.sign(along.mean()) if areas[askew].sum() < 0.1 * areas.sum() else normals


def _has_doubtful_crease(vertices: Array, normals: Array) -> bool:
    """Whether the smoothed normals at some vertex differ, and by less than those at a clear edge do."""
    flat, (i, j) = normals.reshape(-1, normals.shape[2]), pairs_within(vertices.reshape(-1))
    cosines = (flat[i] * flat[j]).sum(axis=1)
    return bool(((cosines < np.cos(CREASE / 2)) & (cosines > np.cos(_DOUBTFUL_CREASE))).any())


def _warn_if_weakly_held(x: Array, normals: Normals, points: Array, directions: Array) -> None:
    """Warn of a rigid motion of one piece that its rollers neither leave free nor hold firmly."""
    along = normals.at(np.repeat(np.arange(len(x)), x.shape[1]), x.reshape(-1, x.shape[2]))
    held = _held_shares(_left_free(x, points, directions), x, along)[0]
    if ((held > 1e-11) & (held < _WEAKLY_HELD)).any():
        warn(
            f"The facets of a curved roller meet at over {np.degrees(CREASE):.0f}°, and those creases are "
            "all that keeps the body from turning. If they stand for a smooth surface, the result has a "
            "false rotation or a false stress. Refine the mesh there, or use curved cells."
        )


def _moved(modes: Array, at: Array) -> Array:
    at = at.reshape(-1, at.shape[-1])
    return np.einsum("gca,na->ncg", modes, np.column_stack([np.ones(len(at)), at]))


def _restraint(modes: Array, at: Array, along: Array) -> Array:
    rows = np.einsum("ncg,nc->ng", _moved(modes, at), along.reshape(-1, along.shape[-1]))
    return rows.T @ rows


def _left_free(x: Array, points: Array, directions: Array) -> Array:
    """The rigid motions, of a size that suits the facets x, that move no point along its direction."""
    dim, centre, size = x.shape[2], x.mean(axis=(0, 1)), np.ptp(x, axis=(0, 1)).max()
    modes = generators(dim, dim)
    modes[:, :, 0] -= modes[:, :, 1:] @ centre / size
    modes[:, :, 1:] /= size
    exact, turn = np.linalg.eigh(_restraint(modes, points, directions))
    return np.tensordot(turn[:, exact <= 1e-11 * exact[-1]].T, modes, 1)


def _held_shares(modes: Array, x: Array, normals: Array) -> tuple[Array, Array]:
    """The mean squares along the normals, and the principal ones of some motions, each of mean square one."""
    dim, motion = x.shape[2], _moved(modes, x).reshape(x.size, len(modes))
    sizes, turn = np.linalg.eigh(motion.T @ motion * dim / len(motion))
    modes = np.tensordot((turn / np.sqrt(sizes)).T, modes, 1)
    held, turn = np.linalg.eigh(_restraint(modes, x, normals) * dim / len(motion))
    return held, np.tensordot(turn.T, modes, 1)


def _nearly_free(x: Array, normals: Array, bend: Array, points: Array, directions: Array) -> Array:
    """The rigid motions of one piece that only the error of its curved rollers holds."""
    dim, curved = x.shape[2], bend > _LEAST_BEND
    points = np.vstack([points, x[~curved].reshape(-1, dim)])
    directions = np.vstack([directions, normals[~curved].reshape(-1, dim)])
    held, modes = _held_shares(_left_free(x, points, directions), x[curved], normals[curved])
    modes = modes[held < np.mean(bend[curved] ** 2) / 9]
    if len(modes) == dim == 3:
        # A ball in a socket. No normal leaves three motions free unless they turn about exactly one point.
        turns = modes[:, :, 1:]
        modes[:, :, 0] = -turns @ np.linalg.lstsq(turns.reshape(-1, dim), -modes[:, :, 0].reshape(-1))[0]
    return modes


def free_projectors(held: Array, normals: Array) -> Array:
    """Projectors onto the directions that held components and a roller leave free. A normal may be zero."""
    rest = normals * ~held
    rest = unit_vectors(rest) * (np.linalg.norm(rest, axis=1, keepdims=True) > np.sin(CREASE / 2))
    return ~held[:, :, None] * np.eye(held.shape[1]) - rest[:, :, None] * rest[:, None]
