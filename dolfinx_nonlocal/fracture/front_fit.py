"""Stress intensity factors at a point of a front in 3D, by a fit of the series around it."""

import math

import numpy as np

from dolfinx_nonlocal.fracture.frames import FrontFrame
from dolfinx_nonlocal.fracture.front_series import Series
from dolfinx_nonlocal.fracture.least_squares import Fitted, mean_size, weighted_fit
from dolfinx_nonlocal.support.arrays import Array


def front_factors(
    frame: FrontFrame,
    polar: tuple[Array, ...],
    u: Array,
    weights: Array,
    moduli: tuple[float, ...],
    tractions: Array,
    source: Array,
) -> Fitted:
    """Fit the series to the particles around a point of a front.

    Args:
        frame: The front's axes and shape.
        polar: The particles, as `FrontFrame.polar` gives them.
        u: The particles' displacements along the frame's axes, in spacings, with a row for each component.
        weights: The particles' weights in the fit.
        moduli: Lamé's λ and μ.
        tractions: Polynomials for the traction on the upper face, by component and the powers of X and Z.
        source: The source along the frame's axes, times the spacing.
    """
    (lam, mu), size, (r, angle, along) = moduli, frame.unit, polar
    singular, smooth = (
        Series(True, lam / mu, frame.front, frame.surface),
        Series(False, lam / mu, None, frame.surface),
    )
    # The whole powers know of the crack's surface alone, and not of its front.
    across = r * np.exp(1j * angle) + np.polynomial.polynomial.polyval(along, frame.front)
    unbent, values = (np.abs(across), np.angle(across), along), u / size
    fields = [singular.solutions(polar), smooth.solutions(unbent)]
    if frame.surface is not None and (higher := tractions * (np.indices((4, 4)).sum(axis=0) > 1)).any():
        # On a curved crack the field of these terms is right only roughly, and may be far larger than K's.
        tractions = tractions - higher
        fields.append(smooth.loaded(unbent, higher / mu, np.zeros(3))[None])
    if tractions.any() or source.any():
        values = values - smooth.loaded(unbent, tractions / mu, source * size / mu)
    found, left = weighted_fit(np.concatenate(fields), values, weights)
    _, m, p = singular.labels.T
    compliances = np.array([(lam + 2 * mu) / (2 * lam + 2 * mu)] * 2 + [1.0])

    def term(power: float) -> Array:
        on_face = found[np.flatnonzero((m == power) & (p == 0))][[1, 0, 2]] * size ** (1 - power)
        return mu * math.sqrt(math.pi / 2) * on_face / compliances

    return Fitted(term(0.5), term(-0.5), term(1.5), size * mean_size(left, weights))
