"""The lattice ``origin + k * spacing``, and the coordinates in which its sites are integers."""

import numpy as np

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.lattice.lanes import WIDTH
from dolfinx_nonlocal.lattice.runs import sites_of
from dolfinx_nonlocal.support.arrays import Array, in_3d

# In spacings: the least distance that counts, and the most round-off that a position may have.
_TOLERANCE, _MOST_ROUND_OFF = 1e-6, 1e-4


class Lattice:
    """A box of sites around a body. It is only ever indexed, never stored.

    Args:
        body: The body that the box must hold.
        spacing: The distance between sites.
        origin: The position of any one site.
        reach: The longest step of a bond. A margin keeps bonds from wrapping round the box.

    Attributes:
        body: The body.
        box: The lowest and the highest site that the body may hold.
        strides: The change of a site's key for one step along each axis.
        round_off: The uncertainty of a position, in spacings.
        tolerance: Distances that differ by less than this many spacings count as equal.
    """

    def __init__(self, body: Body, spacing: float, origin: Array, reach: int) -> None:
        self.body, self.dim, self.spacing, self.origin = body, body.dim, spacing, in_3d(origin)
        active = np.arange(3) < body.dim
        magnitude = max(np.abs(body.bounds[:, active]).max(), np.abs(origin).max())
        self.round_off = 16 * np.finfo(float).eps * magnitude / spacing + 1e-11
        self.tolerance = max(_TOLERANCE, 4 * self.round_off)
        # A curved cell can bulge past its nodes.
        bulge = 0.5 * body.extent.max() * (body.shape.degree > 1) + spacing
        low, high = (body.bounds + np.array([[-bulge], [bulge]]) - self.origin) / spacing * active
        margin = (2 * reach + WIDTH) * active
        shape = np.ceil(high) - np.floor(low) + 2 * margin + 1
        if self.round_off > _MOST_ROUND_OFF or shape.prod() > 2.0**61:
            raise InputError(
                f"The spacing {spacing:g} is too small for coordinates as large as {magnitude:g}. "
                "Move the body and the lattice's origin nearer to zero, or use a larger spacing."
            )
        self._first = (np.floor(low) - margin).astype(np.int64)
        self.corner = self.origin + self._first * spacing
        self.box = np.array([margin, shape - margin - 1], dtype=np.int64)
        self.strides = np.cumprod([1, *shape[:2].astype(np.int64)])

    def cell_maps(self, body: Body, cells: Array) -> Array:
        """The coefficients of some cells' maps into lattice coordinates."""
        return body.geometry(cells, self.corner, self.spacing)

    def to_lattice(self, points: Array) -> Array:
        """Points of shape ``(..., dim)`` in lattice coordinates, with three columns."""
        return in_3d((points - self.corner[: self.dim]) / self.spacing)

    def to_space(self, points: Array) -> Array:
        """Lattice coordinates as points of shape ``(n, dim)``."""
        return self.origin[: self.dim] + (points[:, : self.dim] + self._first[: self.dim]) * self.spacing

    def from_origin(self, keys: Array) -> Array:
        """The indices of sites, counted from the origin. They do not depend on the box."""
        return (sites_of(keys, self.strides) + self._first)[:, : self.dim]

    def coordinates(self, keys: Array) -> Array:
        """The positions in space of the sites with these keys."""
        return self.to_space(sites_of(keys, self.strides))
