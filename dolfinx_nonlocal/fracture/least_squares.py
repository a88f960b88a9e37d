"""What the fits of K in 2D and in 3D share."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from dolfinx_nonlocal.support.arrays import Array

# Over the distance to the nearest free surface: the most that K can change as the tip's own error reflects.
_REFLECTION = 1.5
# Of the size of K. A mode that is weaker than this says little about where its tip lies.
_WEAK = 0.1


class Fitted(NamedTuple):
    """The result of fitting a crack's fields to a ring of particles. Lengths are in spacings.

    The first three are terms of the jump across the faces, in powers of the distance behind the tip. Each
    has an entry for each mode, and is scaled as K is.
    """

    first: Array  #: The power 1/2.
    singular: Array  #: The power -1/2.
    third: Array  #: The power 3/2.
    residual: float  #: The root mean square of the displacement that the fields do not explain.

    def factors(self, room: float) -> Array:
        """K_I, K_II and in 3D K_III, for a tip that is so far from any surface beside it.

        The particles put the tip a fraction of a spacing from where it is stated, which gives the power -1/2.
        In a large body that leaves the power 1/2 alone. A slender one bends under it, by as much as its large
        power 3/2 says, and that would change K by several per cent.
        """
        size = max(float(np.linalg.norm(self.first)), 1e-100)
        offsets = 2 * self.singular * self.first / (self.first**2 + (_WEAK * size) ** 2)
        most = _REFLECTION * size / max(room, 1)
        return self.first - np.clip(offsets, -1, 1) * np.clip(1.5 * self.third, -most, most)


def weighted_fit(fields: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """The coefficients of some fields that come nearest to some values, and what is left of the values.

    The last axis of ``values`` runs over the points that ``weights`` has. ``fields`` has one more before.
    """
    matrix = (fields * weights).reshape(len(fields), -1)
    normal = matrix @ matrix.T
    scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-300))
    inverse = scale[:, None] * scipy.linalg.pinvh(scale[:, None] * normal * scale, rtol=1e-13) * scale
    found, left = np.zeros(len(fields)), values
    for _ in range(2):  # The second round wins back the digits that the normal equations lose.
        found += inverse @ (matrix @ (left * weights).reshape(-1))
        left = values - np.tensordot(found, fields, 1)
    return found, left


def mean_size(values: Array, weights: Array) -> float:
    """The weighted root mean square of a field, whose last axis runs over the points."""
    return float(np.linalg.norm(values * weights) / max(np.linalg.norm(weights), 1e-300))
