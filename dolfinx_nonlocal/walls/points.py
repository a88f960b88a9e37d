"""Points on walls, and their way to the particles whose fits they take."""

import copy
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.body.quadrature import simplex_rule
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.cracks.shapes import Shape, split_in_box
from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.operators.fits import FitRule
from dolfinx_nonlocal.operators.probes import Probes
from dolfinx_nonlocal.particles.anchors import Anchors
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.locating import find_cells
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, together
from dolfinx_nonlocal.support.exchange import Route

#: By dimension, in spacings: the longest edge of the parts that a loaded wall is split into.
LOAD_STEP = {1: np.inf, 2: 0.25, 3: 1.5}


class WallPoints:
    """Points that stay on one rank, while their values come from another. Every call is collective.

    Attributes:
        seen: Flags for the points that have an anchor. The others have no displacement and take no load.
        probes: The points that have their anchor on this rank.
    """

    def __init__(self, rule: FitRule, points: Array, ranks: Array, anchors: Array) -> None:
        self.seen = ranks >= 0
        self._route = Route(rule.layout.comm, ranks[self.seen])
        self.probes = Probes(rule, self.send(anchors), self.send(points))

    def send(self, rows: Array) -> Array:
        """Send a row for each point to the rank of its probe."""
        return self._route.send(rows[self.seen])

    def reply(self, rows: Array) -> Array:
        """Send a row for each probe back to the rank of its point."""
        result = np.zeros((len(self.seen), *rows.shape[1:]))
        result[self.seen] = self._route.reply(rows)
        return result

    def values(self, u: Array) -> Array:
        """The wall's displacement at the points."""
        return self.reply(self.probes.values(u))

    def strains(self, u: Array) -> Array:
        """The size of the strain at the points, times the spacing."""
        return self.reply(self.probes.strains(u))

    def add_loads(self, forces: Array, out: Array) -> None:
        """Add a force at each point to a field on the particles."""
        self.probes.add_loads(self.send(forces), out)


class CrackFaces(NamedTuple):
    """Quadrature on the part of a crack that lies in the body."""

    points: Transfer
    weights: Array
    normals: Array
    front: WallPoints  #: The face that the normals point to.
    back: WallPoints

    def jump(self, u: Array) -> Array:
        """The displacement of the front face, less that of the back one. Collective."""
        return self.front.values(u) - self.back.values(u)


class PointFinder:
    """Makes `WallPoints` on one body with cracks. Every call is collective.

    Args:
        cloud: The particles.
        anchors: Finds the particle that a point can see.
        rule: How the wall's displacement is fitted.
        bonded: Flags for the particles that have a fit.
        materials: The constants, by which a point finds a particle of its own material.
    """

    def __init__(
        self, cloud: Cloud, anchors: Anchors, rule: FitRule, bonded: Array, materials: Materials
    ) -> None:
        self.cloud, self._anchors, self.rule = cloud, anchors, rule
        self._bonded, self.materials = bonded, materials

    def _queries(self, hosts: Transfer, points: Array) -> Array:
        moduli = self.materials.moduli(hosts) if len(self.rule.materials) else ()
        material = [np.broadcast_to(modulus, len(points)) for modulus in moduli]
        return np.column_stack([points, self._anchors.nudge * hosts.inward(), *material])

    def _find(self, queries: Array, through_cracks: bool = False) -> tuple[Array, Array]:
        return self._anchors.find(
            queries, self._bonded, self.rule.materials, through_cracks, only_preferred=True
        )

    def in_body(self, hosts: Transfer, required: bool = True) -> WallPoints:
        """Points of the body or its boundary. A chip without particles passes its loads across the crack."""
        cloud = self.cloud
        points = cloud.lattice.to_lattice(hosts.x()[: cloud.body.dim].T)
        queries = self._queries(hosts, points)
        ranks, anchors = self._find(queries)
        if count(cloud.comm, unseen := ranks < 0):
            ranks[unseen], anchors[unseen] = self._find(queries[unseen], through_cracks=True)
        with together(cloud.comm):
            if required and (ranks < 0).any():
                place = describe_point(cloud.lattice.to_space(points)[ranks.argmin()])
                raise InputError(
                    f"No particle is near the load or support at {place}: the body is thinner there than the "
                    "spacing. Use a smaller horizon."
                )
        return WallPoints(self.rule, points, ranks, anchors)

    def on_crack(self, crack: Shape, step: float, degree: int) -> CrackFaces:
        """Both faces of a crack, split into parts no longer than so many spacings."""
        cloud, lattice = self.cloud, self.cloud.lattice
        walls = crack.walls(lattice)
        wall, parts = split_in_box(lattice, walls.corners[:, : lattice.dim], step)
        rule, weights = simplex_rule(lattice.dim, degree)
        sides = parts[:, 1:] - parts[:, :1]
        sizes = np.sqrt(np.abs(np.linalg.det(sides @ sides.mT))) * lattice.spacing ** (lattice.dim - 1)
        points = (rule @ parts).reshape(-1, 3)
        taken, hosts, _ = find_cells(cloud.body, lattice.spacing, lattice.to_space(points))
        points, normals = points[taken], walls.normals[wall[taken // len(rule)]]
        return CrackFaces(
            hosts,
            np.outer(sizes, weights).reshape(-1)[taken],
            normals[:, : lattice.dim],
            *self.beside(hosts, points, normals),
        )

    def beside(self, hosts: Transfer, points: Array, normals: Array) -> tuple[WallPoints, WallPoints]:
        """Lattice points of a crack: on the face that their normals point to, and on the other."""
        queries, faces = self._queries(hosts, points), []
        for side in (1, -1):
            queries[:, :3] = points + side * 1e-5 * normals
            faces.append(WallPoints(self.rule, points, *self._find(queries)))
        return faces[0], faces[1]

    def with_masks(self, masks: Array) -> "PointFinder":
        """A finder whose fits use only some bonds, such as those that have not broken. Not collective."""
        finder = copy.copy(self)
        finder.rule = self.rule._replace(masks=masks)
        return finder
