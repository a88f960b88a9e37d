"""The horizon that some cracks need, if the user leaves it to us. docs/method.md has the rules."""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.fronts import find_fronts
from dolfinx_nonlocal.cracks.shapes import distance_to, distances_to
from dolfinx_nonlocal.cracks.sizes import crack_size
from dolfinx_nonlocal.cracks.sweeping import AHEAD
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fracture.along_fronts import Sites
from dolfinx_nonlocal.fracture.frames import first_bend, frame_at
from dolfinx_nonlocal.fracture.reliability import find_changes, material_at
from dolfinx_nonlocal.fracture.rings import ACROSS, OUTER
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.limits import DEFAULT_RATIO, rounded
from dolfinx_nonlocal.particles.surface import boundary_in
from dolfinx_nonlocal.particles.triangles import Walls, first_hits
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# By dimension: the horizons in a crack's size.
_PER_SIZE = {2: 6.0, 3: 4.0}
# By dimension: the most that this horizon is divided by: for what lies ahead, or beside, and for a bend.
_AHEAD, _BESIDE, _BEND = {2: 16.0, 3: 2.0}, {2: 32.0, 3: 3.0}, {2: 8.0, 3: 1.7}
# Of the ring's radius: the room that a tip is to have, and the horizons across a wall that a front ends on.
_ROOM, _PER_THICKNESS = 1.05, 4.5
# The cosine of the angle between the normals of a crack and of a surface beside it.
_PARALLEL = 0.8
# By dimension: a horizon is kept until the cracks would allow so many times as much.
_JUMP = {2: 1.5, 3: 1.1}


class _Edge(NamedTuple):
    """The tips or the fronts of one crack, in lattice coordinates."""

    size: float
    points: Array
    axes: Array  #: For each point: the way ahead, the normal, and the way along, which is zero in 2D.
    bend: float  #: The widest ring that the crack's own shape leaves.
    ends: Array  #: For each end of a front: its point, and the way in which the front leaves the body there.


def _tips(lattice: Lattice, cracks: CrackSet, number: int) -> _Edge | None:
    if not (
        lines := [
            lattice.to_lattice(cracks.from_tip(tip)) for tip in cracks.tips(lattice) if tip.crack == number
        ]
    ):
        return None
    points, ahead = (
        np.array([line[0] for line in lines]),
        unit_vectors(np.array([line[0] - line[1] for line in lines])),
    )
    axes = np.stack([ahead, np.cross([0, 0, 1], ahead), 0 * ahead], axis=1)
    bend = min(first_bend(line).distance for line in lines) * _ROOM
    return _Edge(crack_size(lattice, cracks.shapes[number], points), points, axes, bend, np.zeros((0, 2, 3)))


def _fronts(lattice: Lattice, cracks: CrackSet, number: int) -> _Edge | None:
    if not (fronts := find_fronts(lattice, cracks, number)):
        return None
    size = crack_size(lattice, cracks.shapes[number], np.vstack([front.divided(0.5) for front in fronts]))
    horizon = max(size / _PER_SIZE[3], max(front.marks[-1] for front in fronts) / 200)
    # A shorter horizon than the crack's own sees its bends as the particles will.
    frames = [
        frame_at(front, at, horizon / 1.3) for front in fronts for at in Sites.along(front, horizon).places
    ]
    points, axes = (np.array([frame[i] for frame in frames]) for i in (0, 1))
    pairs = [
        front.at(places)
        for front in fronts
        if not front.is_closed
        for places in (np.array([0.5, 0]), front.marks[-1] - [0.5, 0])
    ]
    ends = np.array([[inner, unit_vectors(end - inner)] for inner, end in pairs]).reshape(-1, 2, 3)
    return _Edge(size, points, axes, min(frame.clear for frame in frames), ends)


def _to_walls(edge: _Edge, boundary: Walls, dim: int) -> tuple[float, float, float]:
    """The horizons that the boundary allows: ahead, beside the faces, and by its thickness."""
    ahead = beside = np.inf
    for point, axes in zip(edge.points, edge.axes, strict=True):
        facing, across, along = axes @ boundary.normals.T
        spoils, is_beside = np.abs(along) < ACROSS, np.abs(across) > _PARALLEL
        ligament, near, wing = (
            distance_to(point, boundary.corners[spoils & each])
            for each in (facing > AHEAD, ~is_beside, is_beside)
        )
        # A ligament or a wing that bends needs as many horizons as a crack does.
        ahead = min(ahead, ligament / _PER_SIZE[dim], near / (_ROOM * OUTER[dim]))
        beside = min(beside, wing / _PER_SIZE[dim])
    if not len(edge.ends):
        return ahead, beside, np.inf
    gaps, normals = first_hits(edge.ends[:, 0], edge.ends[:, 1], boundary)
    depths = first_hits(edge.ends[:, 0], -normals, boundary)[0] + gaps * (normals * edge.ends[:, 1]).sum(
        axis=1
    ).clip(1e-9)
    return ahead, beside, float(depths.min()) / _PER_THICKNESS


def _to_interface(lattice: Lattice, materials: Materials, edge: _Edge, reach: float) -> float:
    """The distance to another material, around the points."""
    if materials.uniform:
        return np.inf
    turns, marks = np.arange(8) * np.pi / 4, np.linspace(0, reach, 33)
    ways = np.column_stack([np.cos(turns), np.sin(turns)]) @ edge.axes[:, :2]
    lines = edge.points[:, None, None] + marks[:, None] * ways[:, :, None]
    rows = material_at(lattice, materials, lattice.to_space(lines.reshape(-1, 3))).reshape(lines.shape)
    return float(np.where(find_changes(rows)[0], marks[:-1], np.inf).min()) * np.cos(np.pi / 8)


def _needed(lattice: Lattice, materials: Materials, cracks: CrackSet, number: int) -> float:
    """The largest horizon for one crack, in spacings, or infinity if it has no tip or front."""
    dim = lattice.dim
    if (edge := (_tips if dim == 2 else _fronts)(lattice, cracks, number)) is None:
        return np.inf
    horizon, ring = edge.size / _PER_SIZE[dim], _ROOM * OUTER[dim]
    reach = max(_PER_THICKNESS, _PER_SIZE[dim]) * horizon
    box = np.array([edge.points.min(axis=0) - reach, edge.points.max(axis=0) + reach])
    ahead, beside, across = _to_walls(edge, boundary_in(lattice.body, lattice, box, 0.1), dim)
    others = distances_to(edge.points, cracks.without(number).walls(lattice).corners).min()
    ahead = min(ahead, others / _PER_SIZE[dim], _to_interface(lattice, materials, edge, reach) / ring)
    limits = (ahead, _AHEAD), (beside, _BESIDE), (edge.bend / ring, _BEND)
    return min(horizon, across, *(max(limit, horizon / most[dim]) for limit, most in limits))


def _for_all(materials: Materials, cracks: CrackSet, spacing: float) -> float:
    body = materials.body
    lattice = Lattice(body, spacing, body.bounds[0, : body.dim], 1)
    return spacing * min(
        (_needed(lattice, materials, cracks, each) for each in cracks.cutting.shapes), default=np.inf
    )


def _tidy(horizon: float) -> float:
    """Two digits, so that round-off and the number of ranks do not move the lattice."""
    return rounded(1.0137 * horizon)


def first_horizon(materials: Materials, cracks: CrackSet) -> float:
    """The horizon for the cracks as they were stated. Collective."""
    body = materials.body
    spans = [
        np.ptp(shape.simplices.clip(*body.bounds), axis=(0, 1)).max() for shape in cracks.shapes.values()
    ]
    spacing = min((span for span in spans if span > 0), default=body.extent.max()) / 50
    for _ in range(4):  # Where a front ends is known to a spacing, so the first answer only gives that.
        if (horizon := _for_all(materials, cracks, spacing)) == np.inf:
            raise InputError(
                'LPS("auto") takes its horizon from a crack, and no crack has a tip or a front in the body. '
                "Check their unit, or give a number."
            )
        if spacing < horizon / 2:
            break
        spacing = horizon / DEFAULT_RATIO
    return _tidy(horizon)


def next_horizon(materials: Materials, cracks: CrackSet, present: float, most: float, share: float) -> float:
    """The horizon for cracks that have grown: the present one while that will do. Collective.

    It is a ``share`` of what their shape asks for, and no more than ``most``.
    """
    horizon = _for_all(materials, cracks, present / DEFAULT_RATIO)
    if horizon == np.inf:  # No front is left.
        return present
    horizon = min(_tidy(share * horizon), most)
    return present if present <= horizon < _JUMP[materials.body.dim] * present else horizon
