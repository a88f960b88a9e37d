"""Values and gradients anywhere in the body, from the particles.

A point takes the quadratic of its *anchor*: the nearest particle that it can see, and that has
enough neighbours for a full fit. So the result is exact for quadratic fields, into the corners.
"""

import functools
from collections.abc import Callable

import numpy as np

from dolfinx_nonlocal.particles.anchors import Anchors
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.recovery.fitting import Fitter, quadratic_terms
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.exchange import Route

_BATCH = 2**16


class Recovery:
    """Recovers fields with one fitter, which is made at the first need. Every call is collective."""

    def __init__(self, cloud: Cloud, anchors: Anchors, fitter: Callable[[], Fitter]) -> None:
        self._cloud, self._layout, self._dim = cloud, cloud.layout, cloud.body.dim
        self._anchors, self._make_fitter = anchors, fitter

    @functools.cached_property
    def _fitter(self) -> Fitter:
        return self._make_fitter()

    def at_particles(self, u: Array) -> Array:
        """The gradient at this rank's particles, of shape ``(n, components, dim)``."""
        layout, fitter = self._layout, self._fitter
        field = fitter.in_slots(u)
        gradient = np.empty((*u.shape, self._dim))
        for first in range(0, layout.size, _BATCH):
            batch = np.arange(first, min(first + _BATCH, layout.size))
            gradient[batch] = (
                fitter.coefficients(field, batch)[:, :, : self._dim] / self._cloud.lattice.spacing
            )
        poor = np.flatnonzero(~fitter.determined)
        slots = layout.slots[poor]
        queries = np.hstack([layout.sites(poor), self._cloud.nudges.at(slots), fitter.moduli[:, slots].T])
        gradient[poor] = self._recover(field, queries)[1]
        return gradient

    def at_points(
        self, u: Array, points: Array, inward: Array, moduli: tuple[Array | float, ...] = ()
    ) -> tuple[Array, Array]:
        """The values and gradients at this rank's points; NaN where no particle is in sight.

        Args:
            u: The field.
            points: Shape ``(m, dim)``.
            inward: Unit vectors into each point's cell, which tell the sides of a slit apart.
            moduli: The material at the points, if their anchors should share it.
        """
        material = [np.broadcast_to(modulus, len(points)) for modulus in moduli[: len(self._fitter.moduli)]]
        queries = np.column_stack(
            [self._cloud.lattice.to_lattice(points), self._anchors.nudge * inward, *material]
        )
        return self._recover(self._fitter.in_slots(u), queries)

    def _recover(self, field: Array, queries: Array) -> tuple[Array, Array]:
        """Each row of the queries has a position, a nudge and any moduli."""
        layout, dim = self._layout, self._dim
        ranks, anchors = self._anchors.find(queries, self._fitter.determined, self._fitter.moduli)
        found = np.flatnonzero(ranks >= 0)
        route = Route(layout.comm, ranks[found])
        anchors, points = route.send(anchors[found]), route.send(queries[found, :dim])
        answers = np.empty((len(anchors), len(field), 1 + dim))
        for first in range(0, len(anchors), _BATCH):
            batch = slice(first, first + _BATCH)
            coefficients = self._fitter.coefficients(field, anchors[batch])
            terms, slopes = quadratic_terms(points[batch] - layout.sites(anchors[batch])[:, :dim])
            answers[batch] = coefficients @ np.dstack([terms, slopes / self._cloud.lattice.spacing])
            answers[batch, :, 0] += field[:, layout.slots[anchors[batch]]].T
        result = np.full((len(queries), *answers.shape[1:]), np.nan)
        result[found] = route.reply(answers)
        return result[:, :, 0], result[:, :, 1:]
