"""Geometry on tuples of three numbers, for compiled kernels."""

from dolfinx_nonlocal.support.arrays import Array, Vector
from dolfinx_nonlocal.support.jit import inline

#: A direction along no lattice line or plane. Ties are broken by a tiny step along it.
ASKEW = (0.3719423, 0.5603871, 0.7400141)


@inline
def row(array: Array, i: int) -> Vector:
    """One row of an array of points, as a tuple."""
    return (float(array[i, 0]), float(array[i, 1]), float(array[i, 2]))


@inline
def step(a: Vector, t: float, b: Vector) -> Vector:
    """``a + t b``."""
    return (a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2])


@inline
def minus(a: Vector, b: Vector) -> Vector:
    """``a - b``."""
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@inline
def dot(a: Vector, b: Vector) -> float:
    """The scalar product ``a · b``."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product ``a × b``."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@inline
def bounding_ball(triangle: Array) -> tuple[Vector, float]:
    """The centre and the radius of a ball that holds a triangle."""
    a, b, c = row(triangle, 0), row(triangle, 1), row(triangle, 2)
    centre = step(step(a, 1 / 3, minus(b, a)), 1 / 3, minus(c, a))
    a, b, c = minus(a, centre), minus(b, centre), minus(c, centre)
    return centre, max(dot(a, a), dot(b, b), dot(c, c)) ** 0.5


@inline
def _squared_distance_to_segment(p: Vector, edge: Vector) -> float:
    length = dot(edge, edge)
    along = min(max(dot(p, edge) / length, 0.0), 1.0) if length > 0 else 0.0
    gap = step(p, -along, edge)
    return dot(gap, gap)


@inline
def squared_distance(point: Vector, triangle: Array) -> float:
    """The squared distance from a point to a triangle. A segment or a point repeats its last corner."""
    a = row(triangle, 0)
    p, ab, ac = minus(point, a), minus(row(triangle, 1), a), minus(row(triangle, 2), a)
    bc = minus(ac, ab)
    if dot(bc, bc) == 0:
        return _squared_distance_to_segment(p, ab)
    normal = cross(ab, ac)
    area = dot(normal, normal)
    s, t = dot(cross(p, ac), normal), dot(cross(ab, p), normal)
    if area > 0 and s >= 0 and t >= 0 and s + t <= area:
        return dot(p, normal) ** 2 / area
    return min(
        _squared_distance_to_segment(p, ab),
        _squared_distance_to_segment(p, ac),
        _squared_distance_to_segment(minus(p, ab), bc),
    )


@inline
def passes_through(start: Vector, end: Vector, triangle: Array, normal: Vector, margin: float) -> bool:
    """Whether a segment goes from behind a triangle to its front, within a margin of its edges."""
    corner = row(triangle, 0)
    behind, ahead = dot(minus(start, corner), normal), dot(minus(end, corner), normal)
    if behind > 0 or ahead <= 0:
        return False
    hit = step(start, behind / (behind - ahead), minus(end, start))
    return squared_distance(hit, triangle) <= margin * margin
