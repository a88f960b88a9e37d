"""Stress intensity factors in 2D, by a fit of the fields of the crack as it is drawn.

The fields are those of the crack in an infinite plane: under polynomial stresses, and under the loads on its
faces. For a straight crack they span Williams' series. Points and vectors are complex numbers, with the tip
at zero and the way ahead along the real axis. Lengths are in spacings.
"""

import math
from collections.abc import Callable

import numpy as np

from dolfinx_nonlocal.fracture.dislocations import DislocationLayer, find_hook
from dolfinx_nonlocal.fracture.least_squares import Fitted, mean_size, weighted_fit
from dolfinx_nonlocal.support.arrays import Array

#: Over the ring's radius: how much of the crack is taken. The polynomials stand for the rest.
REACH = 3.0
_DEGREE = 4
# Twice the powers of the terms of Williams' series that absorb what the particles do at the tip itself.
_SINGULAR = (-1, -2, -3)
# The points on each panel at which the faces' traction is read.
_SAMPLES = 8


def _williams(n: int, factor: complex, r: Array, angle: Array, kolosov: float) -> Array:
    """2μ times the displacement for Muskhelishvili's ``φ = factor z^(n/2)``, with free and straight faces."""
    power, turn = n / 2, np.exp(0.5j * n * angle)
    other = -power * factor - (-1) ** n * np.conj(factor)
    return r**power * (
        kolosov * factor * turn - power * np.conj(factor * turn) * np.exp(2j * angle) - np.conj(other * turn)
    )


def _polynomials(z: Array, kolosov: float) -> tuple[Array, Array]:
    """2μ times the displacements, and the resultants, for each power of z in φ, and then in ψ."""
    n, factors, z = np.repeat(np.arange(1, _DEGREE + 1), 2), np.tile([1, 1j], _DEGREE), z[:, None]
    value, slope = factors * z**n, z * np.conj(factors * n * z ** (n - 1))
    return np.hstack([kolosov * value - slope, -value.conj()]), np.hstack([value + slope, value.conj()])


def near_part(line: Array, length: float) -> Array:
    """The first so much of a polyline."""
    marks = np.r_[0, np.abs(np.diff(line)).cumsum()]
    if marks[-1] <= length:
        return line
    return np.r_[line[marks < length * (1 - 1e-9)], np.interp(length, marks, line)]


def plane_factors(
    line: Array,
    polar: tuple[Array, Array],
    u: Array,
    weights: Array,
    moduli: tuple[float, ...],
    face_loads: Callable[[Array, Array], Array],
    even: float = math.inf,
) -> Fitted:
    """Fit the fields to the particles around a tip.

    Args:
        line: The crack, from its tip to about `REACH` times the ring's radius.
        polar: The particles' distances from the tip, and their angles, which jump across the crack.
        u: The particles' displacements.
        weights: The particles' weights in the fit.
        moduli: Lamé's λ and μ.
        face_loads: Gives the traction σ n at points of the crack, for the unit normals n there.
        even: If that jumps near the tip, how far from the tip it does not.
    """
    (lam, mu), size = moduli, float(polar[0].max())
    r, angle, kolosov = polar[0] / size, polar[1], (lam + 3 * mu) / (lam + mu)
    z, layer = r * np.exp(1j * angle), DislocationLayer(line / size, kolosov)

    def densities_of(layer: DislocationLayer) -> Array:
        """For the loads on the faces, and then for each polynomial."""
        places = np.arange(_SAMPLES * len(layer.middles) + 1) / _SAMPLES
        steps = np.diff(path := np.interp(places, range(len(layer.nodes)), layer.nodes))
        forces = face_loads(size * (path[:-1] + steps / 2), -1j * steps / np.abs(steps)) * np.abs(steps)
        applied = 1j * forces.cumsum()[_SAMPLES // 2 - 1 :: _SAMPLES]
        return layer.carrying(np.column_stack([applied, -_polynomials(layer.middles, kolosov)[1]]))

    densities = densities_of(layer)
    loaded, *opened = layer.displacements(z, densities).T
    fields = np.array(
        [
            *(_williams(n, factor, r, angle, kolosov) for n in _SINGULAR for factor in (1, -1j)),
            *np.outer([1, 1j], np.ones(len(z))),
            *(opened + _polynomials(z, kolosov)[0].T),
        ]
    )
    values, weights = 2 * mu * u / size - loaded, weights * ~layer.misplaces(z)
    found, left = weighted_fit(
        np.stack([fields.real, fields.imag], axis=1), np.array([values.real, values.imag]), weights
    )
    # The opening is 2 (κ + 1) K √(r / 2π), and the sliding likewise.
    series = layer.series(densities)
    if (plain := min(find_hook(line / size), even / size)) < math.inf:
        finer = DislocationLayer(line / size, kolosov, plain)
        series[0] = finer.series(densities_of(finer))[0]
    jumps = series @ np.r_[1, found[-len(opened) :]] / (2 * (kolosov + 1))
    first, third = np.column_stack([jumps.imag, jumps.real])
    terms = math.sqrt(2 * math.pi * size) * np.array([first, -found[:2] * size, third / size])
    return Fitted(terms[0], terms[1], terms[2], mean_size(left, weights) * size / (2 * mu))
