"""The stress that may start a crack, under any level of the varying loads."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.materials import Materials, can_break
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.models import UNBREAKABLE
from dolfinx_nonlocal.particles.locating import find_cells
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import total

# Of the largest stress at the same point: a tension that the error of the elements can give.
_NOISE = 0.03
# Of the strength: the least that the constant loads are taken to leave, when points are ranked.
_LEAST_LEFT = 0.01


class Stressed(NamedTuple):
    """The stress and the material at some points. All are zero at a point outside the body."""

    constant: Array  #: The stress of the constant loads.
    varying: Array  #: That of the others, at the level 1.
    strength: Array
    fracture_energy: Array
    modulus: Array  #: The ratio of K² to the energy release rate.

    @property
    def inside(self) -> Array:
        """Flags for the points in the body."""
        return self.modulus > 0

    def across(self, normals: Array) -> tuple[Array, Array]:
        """The constant and the varying stress across a plane, or across one for each point."""
        constant, varying = (np.einsum("...i,...ij,...j->...", normals, each, normals) for each in self[:2])
        return constant, varying

    def _is_tension(self, varying: Array) -> Array:
        return varying > _NOISE * np.linalg.norm(self.varying, axis=(1, 2))

    def levels(self, normals: Array) -> Array:
        """The level at which the stress across a plane reaches the strength, or infinity."""
        constant, varying = self.across(normals)
        left, pulls = self.strength - constant, self._is_tension(varying) & can_break(self.strength)
        levels = np.divide(left, varying, out=np.full(len(left), np.inf), where=pulls)
        return np.where(self.inside & (left <= 0), 0.0, levels)

    def uses(self, normals: Array) -> Array:
        """The inverse of `levels`, but finite. It still rises where the constant loads pass the strength."""
        constant, varying = self.across(normals)
        strength = np.where(self.inside, self.strength, 1.0)
        uses = varying * self._is_tension(varying) / np.maximum(strength - constant, _LEAST_LEFT * strength)
        return (uses + 1e12 * (constant > strength) * constant / strength) * can_break(strength)

    def worst_normals(self) -> Array:
        """At each point, the normal of the plane whose stress reaches the strength first."""
        strength = np.where(self.inside & can_break(self.strength), self.strength, 1.0)[:, None]
        shares, axes = np.linalg.eigh(self.constant / strength[..., None])
        scaled = axes / np.sqrt(np.maximum(1 - shares, _LEAST_LEFT))[:, None]
        normals = np.einsum(
            "nij,nj->ni", scaled, np.linalg.eigh(scaled.mT @ self.varying @ scaled)[1][..., -1]
        )
        normals = np.where(shares[:, -1:] > 1, axes[..., -1], normals)
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)


class StressField(NamedTuple):
    """The stress throughout a body. Every method is collective."""

    materials: Materials
    #: Gives the constant and the varying stress at points of the materials' body.
    stresses: Callable[[Transfer], tuple[Array, Array]]

    def at_hosts(self, hosts: Transfer) -> Stressed:
        """The stress at each rank's own points. One that no particle can see counts as outside."""
        materials, (constant, varying) = self.materials, self.stresses(hosts)
        lam, mu = materials.moduli(hosts)
        strength, energy = (materials.at(name, hosts) for name in ("strength", "fracture_energy"))
        columns = (
            np.where(can_break(energy), strength, UNBREAKABLE),
            energy,
            4 * mu * (lam + mu) / (lam + 2 * mu),
        )
        is_known = np.isfinite(varying).all(axis=(1, 2))
        return Stressed(
            np.nan_to_num(constant), np.nan_to_num(varying), *(each * is_known for each in columns)
        )

    def at(self, points: Array) -> Stressed:
        """The stress at points that every rank passes alike."""
        body = self.materials.body
        taken, hosts, _ = find_cells(body, 0.0, points)
        own = self.at_hosts(hosts)
        rows = np.zeros((len(points), 2 * body.dim**2 + 3))
        rows[taken] = np.column_stack([*(each.reshape(-1, body.dim**2) for each in own[:2]), *own[2:]])
        rows = total(body.comm, rows)
        tensors = rows[:, :-3].reshape(-1, 2, body.dim, body.dim)
        return Stressed(tensors[:, 0], tensors[:, 1], *rows[:, -3:].T)
