"""The displacement with which a free strain around a tip or a front needs no stress across it."""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.fracture.least_squares import weighted_fit
from dolfinx_nonlocal.support.arrays import Array

# A temperature that jumps across the crack has the half powers.
_POWERS = (0.5, 1.5, 2.0)


class Heated(NamedTuple):
    """What a free strain does around a front."""

    displacement: Array  #: With a row for each component. It puts no traction on the faces.
    misfit: Array  #: The strain that this leaves at each point.


def fit_strain(x: Array, r: Array, angle: Array, strain: Array, weights: Array, poisson: float) -> Heated:
    """Fit a free strain as a linear part, and harmonic functions of the distance and the angle from a front.

    The points ``x`` are in the frame of the front. ``poisson`` is Poisson's ratio in 3D, and zero in 2D.
    """
    dim = x.shape[1]
    if not strain.any():
        return Heated(np.zeros(x.T.shape), strain)
    powers = [(r**n * np.exp(1j * n * angle), n) for n in _POWERS]
    columns = np.array([np.ones(len(x)), *x.T, *(part for z, _ in powers for part in (z.real, z.imag))])
    found, left = weighted_fit(columns, strain, weights)
    slope = found[1 : 1 + dim]
    displacement = (found[0] + x @ slope) * x.T - np.outer(slope, (x**2).sum(axis=1) / 2)
    # The real part of an analytic function is a strain without stress, and its integral is the displacement.
    factors = found[1 + dim :].reshape(-1, 2) @ [1, -1j]
    moved = sum(c * z * r * np.exp(1j * angle) / (n + 1) for c, (z, n) in zip(factors, powers, strict=True))
    displacement[:2] += (1 + poisson) * np.array([moved.real, moved.imag])
    return Heated(displacement, left * (weights > 0))
