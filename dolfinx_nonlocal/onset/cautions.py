"""The places where a new crack says more about the model than about the part. All is collective."""

import numpy as np
from scipy.spatial import KDTree

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.quadrature import sample
from dolfinx_nonlocal.boundary.resolved import ResolvedCondition
from dolfinx_nonlocal.errors import InputError, describe_point, warn
from dolfinx_nonlocal.local.point_loads import sample_points_and_edges
from dolfinx_nonlocal.onset.criterion import Site
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.regions.traces import diameters
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, gathered

_EXCLUDE = (
    "To exclude the place, make the strength infinite around it: by a cell group, or by a function of x."
)
# The cosine of the angle within which a crack lies along a facet.
_ALONG = 0.9
# In degrees: a corner up to this angle may stand for a curve, as may any between facets that turn by this.
_SLIGHT, _BENT = 50.0, 20.0
# The share by which such a corner must raise the stress, to be worth a warning.
_RAISED = 0.03


def _normals_near(body: Body, facets: Array, point: Array, radius: float) -> Array:
    """The normals of the flagged boundary facets that come within about a radius of a point."""
    corners = body.facet_vertices()[..., : body.dim]
    gaps = np.linalg.norm(corners - point, axis=2).min(axis=1)
    near = body.facet_cells[facets & (gaps < radius + diameters(corners))]
    samples = sample(body, body.dim - 1, near, None, max(radius, diameters(corners).max(initial=0.0) / 64))
    assert samples.normals is not None
    is_near = np.linalg.norm(samples.transfer(body).x()[: body.dim].T - point, axis=1) < 1.5 * radius
    return gathered(body.comm, samples.normals[is_near, : body.dim])[0]


def _slides(condition: ResolvedCondition, normals: Array) -> Array:
    """Flags for the normals of a support's facets at which it holds nothing but the normal displacement."""
    is_normal = len(condition.components) == 1 and np.abs(normals[:, condition.components[0]]) > 0.999
    return np.ones(len(normals), dtype=bool) & (condition.is_roller | is_normal)


def is_on_mirror(
    body: Body, conditions: list[ResolvedCondition], point: Array, normal: Array, radius: float
) -> bool:
    """Whether a crack with some normal would run along a roller, or a plane of symmetry, at a point."""
    for condition in (each for each in conditions if each.is_support):
        normals = _normals_near(body, condition.facets, point, radius)
        if (_slides(condition, normals) & (np.abs(normals @ normal) > _ALONG)).any():
            return True
    return False


def point_condition_near(
    body: Body, conditions: list[ResolvedCondition], point: Array, radius: float
) -> ResolvedCondition | None:
    """A support or a load on points or edges that acts within a radius of a point."""
    for condition in conditions:
        if condition.points_and_edges is not None:
            samples = sample_points_and_edges(
                body, condition.points_and_edges, max(radius, 1e-4 * body.extent.max())
            )
            gaps = np.linalg.norm(samples.transfer(body).x()[: body.dim].T - point, axis=1)
            if count(body.comm, gaps < radius):
                return condition
    return None


def _artefact(body: Body, conditions: list[ResolvedCondition], site: Site) -> str | None:
    """What the model has at a site that a real part has not."""
    point = site.section.peak.point
    reach = max(1.5 * site.depth, min(site.section.peak.length, body.extent.max() / 20))
    if found := point_condition_near(body, conditions, point, reach):
        return f"a {'support' if found.is_support else 'load'} on a point or an edge"
    for condition in (each for each in conditions if each.is_support):
        # The stress of a clamped corner reaches a few depths.
        if not _slides(condition, _normals_near(body, condition.facets, point, 3 * site.depth)).all():
            return "a clamped support"
    return None


def _corners_near(body: Body, point: Array, radius: float) -> list[Array]:
    """The corners of the boundary facets that may come within a radius of a point, and the normals there."""
    corners = body.facet_vertices()[..., : body.dim]
    is_near = np.linalg.norm(corners - point, axis=2).min(axis=1) < radius + 0.7 * diameters(corners)
    samples = sample(body, body.dim - 1, body.facet_cells[is_near], None)
    assert samples.normals is not None
    x, normals = samples.transfer(body).x()[: body.dim].T, samples.normals[:, : body.dim]
    return gathered(body.comm, x.reshape(-1, body.dim, body.dim), normals.reshape(-1, body.dim, body.dim))


def _false_corner(body: Body, site: Site) -> float:
    """The angle of a corner at a site that probably stands for a curve, and matters. Otherwise zero."""
    point, radius = site.section.peak.point, site.depth / 2
    corners, normals = _corners_near(body, point, radius)
    middles, is_near = (
        np.repeat(corners.mean(axis=1), body.dim, axis=0),
        np.linalg.norm(corners - point, axis=2).reshape(-1) < radius,
    )
    x, normals, middles = (
        corners.reshape(-1, body.dim)[is_near],
        normals.reshape(-1, body.dim)[is_near],
        middles[is_near],
    )
    a, b = KDTree(x).query_pairs(1e-5 * radius, output_type="ndarray").T
    is_hollow = ((middles[b] - middles[a]) * (normals[a] - normals[b])).sum(axis=1) > 0
    angle = _degrees((normals[a] * normals[b]).sum(axis=1)[is_hollow])
    corners, normals = _corners_near(body.root, point, radius)
    # The stress at a corner goes as about this power of the distance, from as far as a facet is long.
    rise = (diameters(corners).min(initial=np.inf) / site.depth) ** (angle / 180) - 1
    return angle * (rise > _RAISED and (angle < _SLIGHT or _degrees(normals @ normals.mT) > _BENT))


def _degrees(cosines: Array) -> float:
    """The largest of some angles."""
    return float(np.degrees(np.arccos(cosines.min(initial=1.0).clip(-1, 1))))


def check_site(body: Body, conditions: list[ResolvedCondition], site: Site) -> None:
    """Refuse a crack that starts along a plane of symmetry, and warn of one whose load is doubtful."""
    peak, place = site.section.peak, describe_point(site.section.origin, 4)
    if is_on_mirror(body, conditions, site.section.origin, site.section.normal, site.depth / 5):
        raise InputError(
            f"A crack would start at {place}, and run along a roller or a plane of symmetry, where it has "
            f"only one face. Model both sides of that plane. {_EXCLUDE}"
        )
    if what := _artefact(body, conditions, site):
        warn(
            f"A crack starts at {place}, at {what}. The high stress there is often the model's, and not "
            f"the part's. {_EXCLUDE}"
        )
    if peak.is_sharp and peak.cell > site.depth:
        warn(
            f"A crack starts at {place}, where the cells are {peak.cell:.3g} across and cannot be refined, "
            "so its load may be far off. Use triangles or tetrahedra, or cells of "
            f"{rounded(site.depth / 4):g} there."
        )
    elif angle := _false_corner(body, site):
        warn(
            f"A crack starts at {place}, where two of the mesh's facets make a corner of {angle:.2g}°. If "
            "they stand for a smooth curve, the load is too low. Give that curve smaller cells, of order 2: "
            "in gmsh, by Mesh.MeshSizeFromCurvature = 30."
        )
