"""The wall's displacement at given points, and forces on it."""

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.operators.fits import TERMS, FitRule, Fits
from dolfinx_nonlocal.support.arrays import Array


def _by_component(fits: Array, size: int) -> Array:
    return fits.reshape(-1, 3, 4)[:, :size].mT.reshape(-1, size)


class Probes:
    """Points that each take the fit of one of this rank's particles.

    Args:
        rule: How to fit.
        anchors: For each point, the particle whose fit it takes.
        points: The points' lattice coordinates.
    """

    def __init__(self, rule: FitRule, anchors: Array, points: Array) -> None:
        self._layout, self.anchors, self.points = rule.layout, anchors, points
        particles, fit = np.unique(anchors, return_inverse=True)
        self.fits, self._fit = Fits(rule, particles), fit
        powers = np.column_stack([np.ones(len(fit)), points - rule.layout.sites(anchors)])
        #: From the four numbers of every fit, for one component, to the points.
        self.matrix = scipy.sparse.csr_array(
            (powers.reshape(-1), (4 * fit[:, None] + np.arange(4)).reshape(-1), 4 * np.arange(len(fit) + 1)),
            shape=(len(fit), 4 * len(particles)),
        )

    def fit(self, field: tuple[Array, ...]) -> Array:
        """The fits of a field in slots, with four rows each and a column for each component."""
        fits = np.zeros((len(self.fits.particles), TERMS))
        self.fits.evaluate(field, fits)
        return _by_component(fits, len(field))

    def spread(self, forces: Array, out: Array) -> None:
        """The transpose of `fit`, which adds to a field on the particles. Collective."""
        padded = np.zeros((len(self.fits.particles), 3, 4))
        padded[:, : out.shape[1]] = forces.reshape(-1, 4, out.shape[1]).mT
        ghosts = np.zeros((len(self._layout.halo.ghosts), out.shape[1]))
        self.fits.spread(padded.reshape(-1, TERMS), out, ghosts)
        self._layout.add_ghosts(ghosts, out)

    def _fit_of(self, u: Array) -> Array:
        fits = np.zeros((len(self.fits.particles), TERMS))
        self.fits.evaluate_rows(u, fits)
        return _by_component(fits, u.shape[1])

    def values(self, u: Array) -> Array:
        """The wall's displacement at the points, from a field on the particles. Collective."""
        return self.matrix @ self._fit_of(u)

    def strains(self, u: Array) -> Array:
        """The norm of the symmetric part of each point's slopes. Collective."""
        size = u.shape[1]
        slopes = self._fit_of(u).reshape(-1, 4, size)[:, 1 : 1 + size]
        return np.linalg.norm(slopes + slopes.mT, axis=(1, 2))[self._fit] / 2

    def add_loads(self, forces: Array, out: Array) -> None:
        """Add forces at the points to a field on the particles. Collective."""
        self.spread(self.matrix.T @ forces, out)
