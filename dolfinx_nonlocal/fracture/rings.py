"""The particles around some points of a crack's front, and what else is near them."""

import math
from typing import NamedTuple

import numpy as np
import scipy.spatial

from dolfinx_nonlocal.cracks.shapes import distance_to, distances_to
from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.fracture.frames import Disturbance, Obstacle
from dolfinx_nonlocal.fracture.mirrors import Mirror, find_mirrors, normal_moves
from dolfinx_nonlocal.lattice.bonds import flags_of
from dolfinx_nonlocal.mechanics.contact import Status, Touch
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.operators.moduli import differ
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.sight import hidden
from dolfinx_nonlocal.particles.surface import boundary_in
from dolfinx_nonlocal.particles.triangles import Walls, concatenate, meet, rows_near
from dolfinx_nonlocal.support.arrays import Array, in_3d, ranges
from dolfinx_nonlocal.support.collective import gathered

#: In horizons, and the outer one by dimension. Nearer a tip the field is not the local one, and further
#: away the series needs more terms.
INNER, OUTER = 1.0, {2: 2.8, 3: 2.2}

# In horizons: a surface further from a tip than this does not make the body slender there.
_ROOM = 30
# The cosine of the angle between a crack's normal and that of a surface beside it.
_BESIDE = 0.5
# In spacings: the particles so much further from a tip than the nearest one give the moduli there.
_AROUND_TIP = 2
# In horizons: the reach of the mean of contact's traction. From a tip it must get past the disturbed zone.
_SMOOTHING = 2.5
#: The cosine of the angle between a front and the normal of a surface that it may run into, and keep its K.
ACROSS = math.cos(math.radians(55.0))


class Particles(NamedTuple):
    """Some particles, and what a fit needs to know of them."""

    x: Array  #: In lattice coordinates.
    u: Array
    source: Array
    strain: Array  #: The free strain.
    usable: Array  #: Whether each has bonds. In a ring it also has the tip's material, and is in its sight.
    moduli: Array

    def take(self, chosen: Array) -> "Particles":
        """The particles that an index array or flags choose."""
        return Particles(*(array[chosen] for array in self))

    def with_images(self, mirror: Mirror) -> "Particles":
        """The particles, and their images beyond a plane."""
        own = self.take(mirror.heights(self.x) < -0.01)
        images = own._replace(
            x=mirror.points(own.x), u=mirror.vectors(own.u, mirror.moved), source=mirror.vectors(own.source)
        )
        return Particles(*map(np.concatenate, zip(self, images, strict=True)))


class Ring(NamedTuple):
    """The particles around one point of a front, and their loads."""

    particles: Particles
    moduli: tuple[float, ...]  #: The moduli at the tip.
    obstacle: Obstacle  #: The nearest thing that the fit does not allow for.
    room: float  #: The distance to the nearest surface or crack beside the faces, or infinity if far.
    faces: Array  #: Points on the crack, if its faces are loaded.
    pressure: Array  #: The pressure at those points, with that of contact.
    friction: Array  #: There, the normal crossed with the traction of contact, which is alike for both faces.


def _particles_near(cloud: Cloud, points: Array, radius: float) -> Array:
    """This rank's particles within a radius of any of some lattice points."""
    layout, reach = cloud.layout, np.full(len(points), radius)
    corners, found = np.repeat(points[:, None], 3, axis=1), np.zeros(layout.size, dtype=bool)
    for rows in rows_near(layout.runs, layout.strides, layout.box, corners, 0 * points, reach, reach):
        found[ranges(rows[:, 4], rows[:, 5])] = True
    return np.flatnonzero(found)


class Surroundings:
    """All that lies near some points on one crack's edge. Construction is collective, and no method is.

    Args:
        state: The solved body.
        crack: The crack's id.
        points: The points, in lattice coordinates. They are the same on every rank.
        radius: In spacings, how far from a point any ring reaches.
        loaded: How far from a point the pressure on the faces is needed.

    Attributes:
        own: The crack's own walls near the points.
    """

    def __init__(self, state: State, crack: int, points: Array, radius: float, loaded: float) -> None:
        cloud, comm, layout = state.cloud, state.cloud.comm, state.cloud.layout
        self._radius, self._loaded = radius, loaded
        own = _particles_near(cloud, points, radius)
        moduli = np.column_stack([np.broadcast_to(each, layout.size)[own] for each in state.medium.moduli])
        keys, broken, *columns = gathered(
            comm,
            layout.keys[own],
            np.zeros(len(own)) if state.moment is None else state.moment.broken[own],
            layout.sites(own) + cloud.nudges.at(layout.slots[own]),
            state.u[own],
            0 * state.u[own] if state.loads.source is None else state.loads.source[own],
            np.broadcast_to(state.free_strain, layout.size)[own],
            flags_of(layout, state.operator.masks, own).any(axis=1),
            moduli,
        )
        if broken.any():
            nearest = scipy.spatial.KDTree(columns[0][broken > 0]).query(points)[0].argmin()
            raise InputError(
                f"Bonds have broken around {describe_point(cloud.lattice.to_space(points)[nearest])}, so "
                f"{state.cracks.shapes[crack]!r} has no tip there any more. Ask in an earlier state, or "
                "leave out the fracture_energy."
            )
        self._particles = Particles(*columns).take(np.argsort(keys))

        box = np.array([points.min(axis=0) - radius, points.max(axis=0) + radius])
        near = np.flatnonzero(meet(cloud.walls.corners, box))
        joined = cloud.surface.joined[cloud.wall_facets[near]]
        self._joined, self._moves, *walls = gathered(
            comm, joined, normal_moves(state, near), *cloud.walls.take(near)
        )
        self._walls, self._others = Walls(*walls), state.cracks.without(crack).walls(cloud.lattice)

        whole = state.cracks.shapes[crack].walls(cloud.lattice)
        self.own = whole.take(meet(whole.corners, box))

        far = boundary_in(
            cloud.body, cloud.lattice, box + np.array([[-1], [1]]) * _ROOM * layout.stencil.ratio, 0.5
        )
        self._far = concatenate([far, self._others])
        self._most_room = radius + _ROOM * layout.stencil.ratio

        cases = [(faces.x, values) for faces, values in state.loads.pressures.items() if faces.crack == crack]
        touch = Touch.of(state.loads, crack)
        x = cases[0][0] if cases else touch.term.patches.points[crack] if touch else np.zeros((0, 3))
        faces = cloud.lattice.to_lattice(x) if cases or touch else x
        kept = np.isfinite(scipy.spatial.KDTree(points).query(faces, distance_upper_bound=loaded)[0])
        pressure = sum((values for _, values in cases), np.zeros(len(faces)))
        tractions, normals = (
            map(in_3d, touch.at(crack, x[kept], _SMOOTHING)) if touch else [0 * faces[kept]] * 2
        )
        if touch:  # The mean would spread the pressure over the open part, towards the tip.
            tractions = tractions * (touch.status(crack, x[kept]) != Status.OPEN)[:, None]
        self._faces, self._pressure, self._friction = gathered(
            comm,
            faces[kept],
            pressure[kept] + (tractions * normals).sum(axis=1),
            np.cross(normals, tractions),
        )

    def _walls_near(self, point: Array) -> Array:
        return meet(self._walls.corners, point + np.array([[-self._radius], [self._radius]]))

    def mirrors(self, point: Array) -> list[Mirror]:
        """The planes of symmetry near one of the points."""
        chosen = self._walls_near(point) & ~np.isnan(self._moves)
        return find_mirrors(self._walls.take(chosen), self._moves[chosen])

    def behind_crack(self, point: Array, eyes: Array, x: Array, mirrors: list[Mirror]) -> Array:
        """Flags for the particles around a point that the crack itself hides, each from its own eye."""
        walls = self.own.take(meet(self.own.corners, point + np.array([[-1], [1]]) * self._radius))
        for mirror in mirrors:
            images = Walls(mirror.points(walls.corners), mirror.vectors(walls.normals), walls.margins)
            walls = concatenate([walls, images])
        return hidden(eyes, x, walls, True)

    def ring(self, point: Array, ahead: Array, along: Array, mirrors: list[Mirror]) -> Ring:
        """The ring around a point, given the ways ahead and ``along`` the front, which is zero in 2D."""
        walls, near = self._walls, self._walls_near(point)
        boundary = walls.take(near & ~self._joined & (np.isnan(self._moves) | (not mirrors)))
        eyes = np.array([point, *(mirror.points(point) for mirror in mirrors)])
        obstacles = [
            Obstacle(float(distances_to(eyes, self._others.corners).min()), Disturbance.CRACK),
            Obstacle(
                distance_to(point, boundary.corners[np.abs(boundary.normals @ along) < ACROSS]),
                Disturbance.BOUNDARY,
            ),
            Obstacle(distance_to(point, walls.corners[near & self._joined]), Disturbance.REGION_EDGE),
        ]
        is_beside = np.abs(self._far.normals @ np.cross(ahead, along if along.any() else [0, 0, 1])) > _BESIDE
        room = distance_to(point, self._far.corners[is_beside])
        room = room if room < self._most_room else np.inf
        found = self._particles.take(np.linalg.norm(self._particles.x - point, axis=1) < self._radius)
        others = self._others.take(meet(self._others.corners, point + np.array([[-1], [1]]) * self._radius))
        is_hidden = hidden(point + 1e-3 * ahead, found.x, boundary, False) | hidden(
            point, found.x, others, True
        )
        found = found._replace(usable=found.usable & ~is_hidden)
        loaded = np.linalg.norm(self._faces - point, axis=1) < self._loaded
        faces, pressure, friction = self._faces[loaded], self._pressure[loaded], self._friction[loaded]
        # In 2D a plane near the tip mirrors the tip itself, and the ring stays on this side of it.
        for mirror in mirrors if along.any() else ():
            found = found.with_images(mirror)
            faces, pressure = np.vstack([faces, mirror.points(faces)]), np.tile(pressure, 2)
            friction = np.vstack([friction, -mirror.vectors(friction)])
        if not len(gaps := np.linalg.norm(found.x - point, axis=1)):
            return Ring(found, (), min(obstacles), room, faces, pressure, friction)
        here = found.moduli[gaps.argmin()]
        foreign = differ.py_func(here, found.moduli, abs(here[0]) + here[-1]).any(axis=1)
        # The interface lies somewhere between the particles.
        obstacles.append(Obstacle(max(gaps[foreign].min(initial=np.inf) - 0.5, 0.0), Disturbance.MATERIAL))
        at_tip = found.moduli[~foreign & (gaps <= gaps.min() + _AROUND_TIP)].mean(axis=0)
        return Ring(
            found._replace(usable=found.usable & ~foreign),
            tuple(at_tip),
            min(obstacles),
            room,
            faces,
            pressure,
            friction,
        )
