"""Cracks that lie on each other, or fold back on themselves, so that a tip or a front is lost."""

import math

import numpy as np

from dolfinx_nonlocal.cracks.crack_set import REACHED, CrackSet
from dolfinx_nonlocal.cracks.shapes import Polyline, distances_to
from dolfinx_nonlocal.errors import describe_point, warn
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# In spacings: how far behind an edge, and ahead of it, another crack is looked for.
_LOOK = 2.0
# In radians: two segments of a polyline that make a smaller angle are a fold.
_FOLD = math.radians(7.0)


def _shared_edges(lattice: Lattice, cracks: CrackSet, number: int) -> Array:
    """The points of a crack's edge at which another crack ends too, coming from the same side."""
    edges, outward = cracks.shapes[number].edges()
    points, others = lattice.to_lattice(edges.mean(axis=1)), cracks.without(number).walls(lattice).corners
    behind, here, ahead = (distances_to(points + k * _LOOK * outward, others) <= REACHED for k in (-1, 0, 1))
    return (points + REACHED * outward)[behind & here & ~ahead]


def _folds(lattice: Lattice, shape: Polyline) -> Array:
    """The corners at which a polyline turns back along itself, for more than a hair."""
    points = lattice.to_lattice(shape.points)
    steps = np.diff(points, axis=0)
    ways, is_long = unit_vectors(steps), np.linalg.norm(steps, axis=1) > REACHED
    is_fold = ((ways[:-1] * ways[1:]).sum(axis=1) < -math.cos(_FOLD)) & is_long[:-1] & is_long[1:]
    return (points[1:-1] + REACHED * ways[:-1])[is_fold]


def warn_of_overlaps(lattice: Lattice, cracks: CrackSet) -> None:
    """Warn of each crack whose edge in the body counts as no tip, since it is drawn twice. Collective."""
    for number, shape in cracks.shapes.items():
        found = {"ends together with another crack": _shared_edges(lattice, cracks, number)}
        if isinstance(shape, Polyline):
            found["folds back on itself"] = _folds(lattice, shape)
        for cause, points in found.items():
            if len(points) and len(inside := points[is_in_body(lattice, points)]):
                warn(
                    f"{shape!r} {cause} near {describe_point(lattice.to_space(inside)[0], 3)}. So it has no "
                    "K there, and will not grow. Give each part of a crack only once."
                )
