"""Coulomb's law on some patches, and the tractions that obey it in a body of known flexibility.

Tractions and jumps have a row for each patch. Nothing here communicates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse.linalg
from scipy.spatial.distance import cdist

from dolfinx_nonlocal.support.arrays import Array

# The most steps of Newton's method, and the share of its first residual at which it ends.
_STEPS, _REDUCTION = 40, 1e-2
# Of the penalty: the weight of a jump beside a traction, in the equation that Newton's method solves.
_WEIGHT = 0.3


class Coulomb(NamedTuple):
    """Patches whose overlap, and whose slip up to Coulomb's limit, a penalty resists."""

    normals: Array
    friction: Array
    penalty: Array  #: The traction for a unit jump, as a column.

    def parts(self, tractions: Array) -> tuple[Array, Array]:
        """The pressure and the shear in some tractions."""
        pressure = (tractions * self.normals).sum(axis=1)
        return pressure, tractions - pressure[:, None] * self.normals

    def allowed(self, trial: Array) -> Array:
        """Trial tractions without their tension, and with their shear cut back to the limit."""
        pressure, shear = self.parts(trial)
        pressure, size = pressure.clip(0), np.linalg.norm(shear, axis=1)
        kept = np.minimum(self.friction * pressure, size) / np.where(size > 0, size, 1)
        return pressure[:, None] * self.normals + kept[:, None] * shear

    def slopes(self, trial: Array) -> Array:
        """The derivative of `allowed`, as a matrix for each patch."""
        (pressure, shear), n = self.parts(trial), self.normals
        size = np.maximum(np.linalg.norm(shear, axis=1), 1e-300)
        limit, way, unit = self.friction * pressure.clip(0), shear / size[:, None], np.eye(n.shape[1])
        across = unit - n[:, :, None] * n[:, None] - way[:, :, None] * way[:, None]
        sliding = (n + self.friction[:, None] * way)[:, :, None] * n[:, None]
        sliding += (np.minimum(limit, size) / size)[:, None, None] * across
        return np.where((size < limit)[:, None, None], unit, sliding) * (pressure > 0)[:, None, None]


class Flexibility:
    """An estimate of the jumps that forces on some patches make, which learns from true ones.

    It starts as that of two half-spaces, cut off at the size of each crack.

    Args:
        centres: The patches' centres.
        cracks: The crack of each patch.
        moduli: E / (1 - ν²) at each.
        core: The distance over which a force is spread.
    """

    def __init__(self, centres: Array, cracks: Array, moduli: Array, core: float) -> None:
        self._blocks, self._updates, self._signs = [], np.zeros((0, centres.size)), np.zeros(0)
        for crack in np.unique(cracks):
            own = slice(*np.searchsorted(cracks, [crack, crack + 1]))
            x, scale = centres[own], moduli[own] ** -0.5
            squares = cdist(x, x, "sqeuclidean") + core**2
            # The mean square of the crack's least half-width.
            width = 3 * np.linalg.eigvalsh(np.cov(x.T, bias=True))[1] + 4 * core**2
            if x.shape[1] == 2:
                kernel = np.log1p(width / squares)
            else:
                kernel = squares**-0.5 - (squares + width) ** -0.5
            self._blocks.append((own, 2 / np.pi * scale[:, None] * kernel * scale))

    def __call__(self, forces: Array) -> Array:
        """The jumps under some forces."""
        learnt = (self._signs * (self._updates @ forces.reshape(-1))) @ self._updates
        return np.vstack([kernel @ forces[own] for own, kernel in self._blocks]) + learnt.reshape(
            forces.shape
        )

    def learn(self, forces: Array, jumps: Array) -> None:
        """Take in the true jumps under some forces, by the update of BFGS."""
        guess = self(forces)
        works = np.vdot(forces, jumps), np.vdot(forces, guess)
        if works[0] > 1e-3 * works[1] > 0:
            rows = [
                each.reshape(-1) / np.sqrt(work) for each, work in zip((jumps, guess), works, strict=True)
            ]
            self._updates, self._signs = np.vstack([self._updates, *rows]), np.r_[self._signs, 1, -1]


def _misfit(law: Coulomb, tractions: Array, jumps: Array) -> Array:
    """What some tractions lack of those that the law gives for some jumps. It is zero if they obey it."""
    return tractions - law.allowed(_trial(law, tractions, jumps))


def _trial(law: Coulomb, tractions: Array, jumps: Array) -> Array:
    return tractions - _WEIGHT * (law.penalty * jumps + tractions)


def settle(law: Coulomb, response: Callable[[Array], Array], tractions: Array, jumps: Array) -> Array:
    """The tractions that obey the law, by the semi-smooth Newton method of Alart and Curnier.

    Args:
        law: The law.
        response: Gives the change of the jumps for a change of the tractions.
        tractions: A first guess.
        jumps: The jumps under that guess.
    """
    shape, residual = tractions.shape, _misfit(law, tractions, jumps)
    sizes = [float(np.linalg.norm(residual))]
    while len(sizes) <= _STEPS and sizes[-1] > _REDUCTION * sizes[0]:
        slopes = law.slopes(_trial(law, tractions, jumps))

        def tangent(flat: Array, slopes: Array = slopes) -> Array:
            change = flat.reshape(shape)
            return flat - np.einsum("nij,nj->ni", slopes, _trial(law, change, response(change))).reshape(-1)

        matrix = scipy.sparse.linalg.LinearOperator((tractions.size,) * 2, tangent, dtype=np.float64)
        step = scipy.sparse.linalg.gmres(matrix, -residual.reshape(-1), rtol=1e-3, restart=150, maxiter=2)[0]
        step, moved = step.reshape(shape), response(step.reshape(shape))
        for share in 0.5 ** np.arange(12):
            residual = _misfit(law, tractions + share * step, jumps + share * moved)
            if np.linalg.norm(residual) < (1 - 1e-3 * share) * max(sizes[-4:]):
                break
        tractions, jumps = tractions + share * step, jumps + share * moved
        sizes.append(float(np.linalg.norm(residual)))
    return tractions
