"""The places where a new crack says more about the model than about the part. All is collective."""

import numpy as np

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
# The cosines of the angles between two facets within which they are taken for a coarse curve.
_FACETED = np.cos(np.radians([50.0, 3.0]))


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


def _is_faceted(body: Body, site: Site) -> bool:
    """Whether a site is at a corner between long, straight facets that stand for a curve."""
    if body.shape.degree > 1 or site.section.is_inner:
        return False
    everywhere, point = np.ones(len(body.facets), dtype=bool), site.section.origin
    near, wide = (_normals_near(body, everywhere, point, share * site.depth) for share in (0.2, 1.0))
    turns = [
        (normals @ normals.T).min(initial=1.0)
        for normals in (np.unique(each.round(4), axis=0) for each in (near, wide))
    ]
    return bool(_FACETED[0] < turns[0] < _FACETED[1] and turns[1] > turns[0] - 1e-3)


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
    elif _is_faceted(body, site):
        warn(
            f"A crack starts at {place}, where two straight facets meet at a slight angle. If they stand "
            f"for a curve, its load is too low. Use a mesh of order 2, or cells of {rounded(site.depth):g} "
            "there."
        )
