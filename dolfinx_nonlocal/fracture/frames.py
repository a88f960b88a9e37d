"""Coordinates around a tip or a front, and how far the crack keeps the shape that they assume."""

import dataclasses
import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from dolfinx_nonlocal.cracks.fronts import Front
from dolfinx_nonlocal.fracture.patches import Patch
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

#: In radians: a smaller turn of a polyline is no kink.
KINK = math.radians(20.0)
# In horizons: how far to either side a front gives its shape.
_SPAN = 1.4
# A front's least radius of curvature, over the ring's radius. At a tighter bend K is over 3% off.
_TIGHTEST = 0.85
# In horizons: a bend so far along a front spoils K as much as one at the point itself.
_BESIDE_BEND = 0.8


class Disturbance(enum.Enum):
    """What the fit of K does not allow for, near a tip or a front. A value is its name in a message."""

    KINK = "a kink"
    CORNER = "a corner or a sharp bend of the front"
    EMPTY = "a part without particles"
    THERMAL = "a sharp change of the thermal strain"
    CRACK = "another crack"
    MATERIAL = "another material"
    BOUNDARY = "the boundary"
    OTHER_END = "the crack's other end"
    REGION_EDGE = "the region's edge"
    IMAGE = "the crack's image in a plane of symmetry"
    PRESSURE = "a sharp change of the pressure"
    CONTACT = "a quick change of the pressure between the faces"
    UNEXPLAINED = "a field that is not that of a crack"


@dataclass(frozen=True, order=True)
class Obstacle:
    """A disturbance and its distance in spacings. The nearer of two is the smaller."""

    distance: float
    kind: Disturbance = dataclasses.field(compare=False)


def polar_about_tip(line: Array, x: Array) -> tuple[Array, Array, complex]:
    """The radii and angles of points about a polyline's first point, and the direction ahead of it.

    The angles jump across the polyline itself, even where it bends away from the last segment.
    """
    z, tip = line[:, 0] + 1j * line[:, 1], complex(*line[0, :2])
    ahead = (tip - z[1]) / abs(tip - z[1])
    points, z = (x[:, 0] + 1j * x[:, 1] - tip) / ahead, (z[1:] - tip) / ahead
    r = np.abs(points)
    # Where the polyline first leaves the circle through each point.
    after = np.minimum(np.searchsorted(np.maximum.accumulate(np.abs(z)), r), len(z) - 1)
    start, step = np.where(after > 0, z[after - 1], 0), z[after] - np.where(after > 0, z[after - 1], 0)
    half = np.real(start * step.conj()) / np.abs(step) ** 2
    fraction = -half + np.sqrt(np.maximum(half**2 + (r**2 - np.abs(start) ** 2) / np.abs(step) ** 2, 0))
    cut = np.angle(-(start + fraction * step))
    return r, np.angle(points * np.exp(-1j * cut)) + cut, ahead


def first_bend(line: Array) -> Obstacle:
    """The kink nearest to a polyline's first point, or else its other end."""
    steps = np.diff(line[:, 0] + 1j * line[:, 1])
    kinks = np.flatnonzero(np.abs(np.angle(steps[1:] / steps[:-1])) > KINK * (1 + 1e-6))
    if len(kinks):
        return Obstacle(float(np.linalg.norm(line[kinks[0] + 1] - line[0])), Disturbance.KINK)
    return Obstacle(float(np.linalg.norm(line[-1] - line[0])), Disturbance.OTHER_END)


class FrontFrame(NamedTuple):
    """The axes X, Y and Z at a point of a front, and the crack's shape in them, as `Series` takes it."""

    point: Array
    axes: Array  #: Rows: ahead, along the crack's normal, and along the front.
    unit: float  #: In spacings, the unit of X, Y and Z: the horizon.
    front: Array  #: The front is X = f(Z), and these are the coefficients of f.
    surface: Array | None  #: Unless it is flat, the crack is Y = g(X, Z), and these are those of g.
    clear: float  #: In spacings: the widest ring that corners, bends and other parts of the front leave.
    kink: float = math.inf  #: In spacings: how far the crack keeps to the shape ``surface``.

    def local(self, points: Array) -> Array:
        """X, Y and Z of lattice points."""
        return (points - self.point) @ self.axes.T / self.unit

    def polar(self, points: Array) -> tuple[Array, Array, Array]:
        """The distance of lattice points from the front, their angle about it, and Z."""
        x, y, z = self.local(points).T
        y = y if self.surface is None else y - polynomial.polyval2d(x, z, self.surface)
        x = x - polynomial.polyval(z, self.front)
        return np.hypot(x, y), np.arctan2(y, x), z


def sharpest_curvature(front: Array) -> float:
    """The largest curvature near Z = 0 of the front X = f(Z), given the coefficients of f."""
    z = np.linspace(-_BESIDE_BEND, _BESIDE_BEND, 9)
    slope, bend = (polynomial.polyval(z, polynomial.polyder(front, order)) for order in (1, 2))
    return float(np.abs(bend / (1 + slope**2) ** 1.5).max())


def frame_at(front: Front, place: float, horizon: float, patch: Patch | None = None) -> FrontFrame:
    """The frame so far along a front. The horizon is in spacings. Without a patch, the crack is flat."""
    length, point = front.marks[-1], front.at(np.array([place]))[0]

    def apart(places: Array) -> Array:
        return (places - place + length / 2) % length - length / 2 if front.is_closed else places - place

    sharp = apart(front.corners())
    limits = np.r_[sharp, [-length / 4, length / 4] if front.is_closed else [-place - 1e-9, length - place]]
    back, forth = (min(_SPAN * horizon, part.min()) for part in (-limits[limits < 0], limits[limits >= 0]))
    places = place + np.linspace(-back, forth, 41)
    near, normal = (front.at(places) - point) / horizon, unit_vectors(front.normals_at(places).mean(axis=0))
    tangent, degree = near[-1] - near[0], 4 if back + forth > 1.5 * _SPAN * horizon else 2
    patch = None if patch is None else patch.around(point, horizon)
    normal, surface = normal if patch is None else patch.last_normal(), np.zeros((2, 2))
    smooth, ahead, along = None if patch is None else patch.up_to_kink(normal), tangent, tangent
    for _ in range(3):
        normal = unit_vectors(normal - surface[1, 0] * ahead - surface[0, 1] * along)
        ahead = unit_vectors(np.cross(tangent, normal))
        along = np.cross(ahead, normal)
        shape = np.linalg.lstsq(polynomial.polyvander(near @ along, degree), near @ ahead)[0]
        tangent, axes = -along - shape[1] * ahead, np.array([ahead, normal, along])
        surface = surface if smooth is None else smooth.heights(axes, near)
    others = place + np.linspace(-1, 1, 2001) * length
    others = others if front.is_closed else others.clip(0, length)
    gaps = np.linalg.norm(front.at(others) - point, axis=1)
    # Along a smooth front the distance from the point grows nearly as fast as the way there.
    returning = gaps[gaps < 0.8 * np.abs(apart(others)) - 1].min(initial=np.inf)
    radius = horizon / max(sharpest_curvature(shape), 1e-300)
    clear = min(returning, np.abs(sharp).min(initial=np.inf), radius / _TIGHTEST)
    point, outline = point + horizon * (shape[0] * ahead + surface[0, 0] * normal), np.r_[0, 0, shape[2:]]
    if patch is None:
        return FrontFrame(point, axes, horizon, outline, None, float(clear))
    kink, surface[0, 0] = horizon * patch.first_kink(axes, surface, KINK), 0.0
    return FrontFrame(point, axes, horizon, outline, surface, float(clear), kink)
