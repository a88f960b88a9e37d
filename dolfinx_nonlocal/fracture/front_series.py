"""Series that solve Navier's equation around a curved front, on a crack that need not be flat.

Williams' plane fields miss terms in the front's curvature, and in how K varies along it. For K_III on a penny
four horizons in radius those are 40%. So the series are derived for the shape at hand.

The axes X, Y and Z point ahead, along the crack's normal, and along the front. The front is X = f(Z) on the
surface Y = g(X, Z). In x = X - f, y = Y - g and s = Z it is straight, and Navier's operator is the plain one
plus terms that raise a series' degree. Each round of corrections with the plain one settles a further degree.
Stresses are over μ.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.polynomial import polynomial
from scipy.sparse.linalg import matrix_power

from dolfinx_nonlocal.fracture.frames import sharpest_curvature
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.graphs import components

# The highest degrees of the series with half powers, and of that with whole ones.
_HALF, _WHOLE = 3.5, 4
# The highest power of conj(z) beside a half power of z.
_CONJUGATES = 5
# How much of each round's correction is taken, and that around a tight bend. There the series diverges, with
# rounds that overshoot by turns, so it stops at the mean of two.
_ROUNDS, _ROUNDS_AT_BEND = np.ones(4), np.array([1.0, 1.0, 0.5, 0.0])
# The curvatures of a front, in units of X, between which the first passes into the second.
_GENTLE, _TIGHT = 0.26, 0.34


class Terms:
    """The terms of a series, and what acts on their coefficients.

    With ``half`` they are the real and the imaginary part of ``z^m (conj(z) / z)^b s^p``, for z = x + iy and
    half an odd m. They jump across the faces. Otherwise they are ``x^m y^b s^p``.

    Attributes:
        powers: The (m, p) of each term of a function on the upper face, in the distance from the front and s.
        face: The matrix from the coefficients to those terms.
    """

    def __init__(self, half: bool) -> None:
        self.half, self.top = half, _HALF if half else _WHOLE
        lowest, whole = (-2.5 if half else 0), range(int(self.top) + 4)
        every = (
            np.array(list(itertools.product(whole, range(_CONJUGATES + 1), whole))) + lowest * np.eye(3)[0]
        )
        degree = every @ [1, not half, 1]
        self._terms, self.degree = every[degree <= self.top], degree[degree <= self.top]
        m, b, p = self._terms.T
        self.powers, kind = np.unique(self._terms[:, [0, 2]], axis=0, return_inverse=True)
        self.face = (kind.reshape(-1) == np.arange(len(self.powers))[:, None]) * (
            -np.sin(np.pi * m) if half else 1.0 * (b == 0)
        )
        # The lower powers are only there for the derivatives of the others.
        self.used = m >= -0.5
        self.ds, self.s = self._moved([0, 0, -1], p), self._moved([0, 0, 1])
        if not half:
            self.dx, self.dy, self.x = (
                self._moved([-1, 0, 0], m),
                self._moved([0, -1, 0], b),
                self._moved([1, 0, 0]),
            )
            return
        dz, conjugate = self._moved([-1, 0, 0], m - b), self._moved([-1, -1, 0], b)
        x, twice = (self._moved([1, 0, 0]) + self._moved([1, 1, 0])) / 2, np.eye(2)
        self.dx, self.x, self.ds, self.s = (
            scipy.sparse.kron(twice, each, format="csr") for each in (dz + conjugate, x, self.ds, self.s)
        )
        self.dy = scipy.sparse.kron([[0, -1], [1, 0]], dz - conjugate, format="csr")
        self.face, self.degree, self.used = (
            np.kron([0, 1], self.face),
            np.tile(self.degree, 2),
            np.tile(self.used, 2),
        )

    def _moved(self, step: list[int], factors: Array | float = 1.0) -> scipy.sparse.csr_array:
        """The matrix that takes each term to another, times a factor. Terms past the last are dropped."""
        rows, columns = np.nonzero((self._terms[:, None] == self._terms + step).all(axis=2))
        values = np.broadcast_to(factors, len(self._terms))[columns]
        return scipy.sparse.csr_array((values, (rows, columns)), shape=(len(self._terms),) * 2)

    @functools.cached_property
    def _powers(self) -> scipy.sparse.csr_array:
        """The powers of s have no entry in common. In their sum, each entry is one more than its power."""
        powers = scipy.sparse.csr_array(sum((k + 1) * matrix_power(self.s, k) for k in range(_WHOLE + 1)))
        powers.eliminate_zeros()
        return powers

    def times(self, coefficients: Array) -> scipy.sparse.csr_array:
        """The matrix that multiplies a series by a polynomial in s."""
        powers = self._powers
        values = np.pad(coefficients, (1, _WHOLE + 1))[powers.data.astype(np.int64)]
        matrix = scipy.sparse.csr_array((values, powers.indices, powers.indptr), powers.shape, copy=True)
        matrix.eliminate_zeros()
        return matrix

    def at(self, r: Array, angle: Array, s: Array) -> Array:
        """The terms that solutions use, with a column for each point in polar coordinates."""
        m, b, p = self._terms[self.used[: len(self._terms)]].T

        def raised(base: Array, powers: Array) -> Array:
            powers = np.rint(powers).astype(int)
            return np.vander(base, powers.max() + 1, increasing=True).T[powers]

        if not self.half:
            return raised(r * np.cos(angle), m) * raised(r * np.sin(angle), b) * raised(s, p)
        root = np.sqrt(r) * np.exp(0.5j * angle)
        terms = raised(root**2, m + 0.5) * raised(np.exp(-2j * angle), b) * (raised(s, p) / root)
        return np.vstack([terms.real, -terms.imag])


class _Navier:
    """Navier's equation and the faces' traction, on the coefficients of a series."""

    def __init__(self, terms: Terms, ratio: float, front: Array | None, surface: Array | None) -> None:
        self._terms, self._ratio = terms, ratio
        self._inner, self._face = (
            terms.degree <= terms.top - 2,
            terms.face[terms.powers.sum(axis=1) <= terms.top - 1],
        )
        self._d, ahead = [terms.dx, terms.dy, terms.ds], terms.x
        self._tilts: list[tuple[int, scipy.sparse.csr_array]] = []
        if front is not None:
            self._d[2] = terms.ds - terms.times(polynomial.polyder(front)) @ terms.dx
        if surface is not None:
            ahead = ahead if front is None else ahead + terms.times(front)
            for axis in (0, 2):
                *rows, last = polynomial.polyder(surface, axis=axis // 2)
                tilt = terms.times(last)
                for row in rows[::-1]:
                    tilt = tilt @ ahead + terms.times(row)
                self._d[axis], self._tilts = self._d[axis] - tilt @ terms.dy, [*self._tilts, (axis, tilt)]

    def residual(self, coefficients: Array, load: Array | None = None, source: Any = 0.0) -> Array:
        """What is left of the equations, with a column for each solution. The loads are coefficients too."""
        terms = self._terms
        u = np.zeros((len(terms.used), 3, coefficients.shape[1]))
        u[terms.used] = coefficients.reshape(3, -1, u.shape[2]).swapaxes(0, 1)

        def acted(matrix: scipy.sparse.csr_array, values: Array) -> Array:
            return (matrix @ values.reshape(len(u), -1)).reshape(u.shape)

        gradient = np.stack([acted(each, u) for each in self._d])
        stress = gradient + gradient.swapaxes(0, 2)
        stress[[0, 1, 2], :, [0, 1, 2]] += self._ratio * np.einsum("inic->nc", gradient)
        forces = sum(acted(each, row) for each, row in zip(self._d, stress, strict=True)) + source
        if load is not None:  # The stress whose traction on a flat face is minus the load.
            stress[[0, 1, 2], :, [0, 1, 2]] += load[1]
            stress[1, :, [0, 2]] += load[[0, 2]]
            stress[[0, 2], :, 1] += load[[0, 2]]
        traction = stress[1] - sum(acted(tilt, stress[axis]) for axis, tilt in self._tilts)
        rows = np.concatenate([forces[self._inner], np.tensordot(self._face, traction, 1)])
        return rows.reshape(-1, u.shape[2])


class _Straight(NamedTuple):
    terms: Terms
    #: From a residual to the coefficients that leave it, and that are zero on the face.
    correction: scipy.sparse.csr_array
    solutions: Array  #: The solutions that have a single term on the upper face.
    labels: Array  #: For each of those: the component, and the (m, p) of that term.


def _inverse_by_blocks(matrix: Array) -> Array:
    """The pseudo-inverse, with exact zeros between the terms that differ in degree or in symmetry."""
    (i, j), height = matrix.nonzero(), len(matrix)
    of_row, of_column = np.split(components(sum(matrix.shape), i, height + j), [height])
    inverse = np.zeros(matrix.shape[::-1])
    for block in np.intersect1d(of_row, of_column):
        rows, columns = of_row == block, of_column == block
        inverse[np.ix_(columns, rows)] = np.linalg.pinv(matrix[np.ix_(rows, columns)], rtol=1e-11)
    return inverse


@functools.lru_cache(maxsize=8)
def _straight(half: bool, ratio: float) -> _Straight:
    """The series of a straight front on a flat crack. Their values on a face determine them."""
    terms = Terms(half)
    equations = _Navier(terms, ratio, None, None).residual(np.eye(3 * np.count_nonzero(terms.used)))
    free = terms.powers[:, 0] >= -0.5
    free &= terms.face.any(axis=1)
    values = np.kron(np.eye(3), terms.face[free][:, terms.used])
    inverse = _inverse_by_blocks(np.vstack([equations, values]))
    labels = np.array([(component, m, p) for component in range(3) for m, p in terms.powers[free]])
    component, m, p = labels.T
    # More freedom would let the lattice's errors in K_II leak into K_III.
    kept = (m > 0) | (p <= 1) if half else (component != 1) | (m + p < _WHOLE)
    correction, solutions = np.hsplit(inverse, [len(equations)])
    return _Straight(terms, scipy.sparse.csr_array(correction), solutions[:, kept], labels[kept])


class Series:
    """The solutions of one family, for one shape of the crack.

    Args:
        half: Whether these are the solutions with half powers, which open the crack.
        ratio: λ/μ.
        front: The coefficients of f, or None if it is zero.
        surface: The coefficients of g, by the powers of X and of Z, or None.

    Attributes:
        labels: For each solution: the component, and the (m, p) of its single term on the upper face.
    """

    def __init__(self, half: bool, ratio: float, front: Array | None, surface: Array | None) -> None:
        self._straight = straight = _straight(half, round(ratio, 9))
        self.labels, self._terms = straight.labels, straight.terms
        self._navier = _Navier(straight.terms, ratio, front, surface)
        bend = 0.0 if front is None else np.interp(sharpest_curvature(front), [_GENTLE, _TIGHT], [0, 1])
        shares = _ROUNDS + bend * (_ROUNDS_AT_BEND - _ROUNDS)
        self._rounds = () if front is None and surface is None else tuple(shares[shares > 0])

    def _settled(self, coefficients: Array, rounds: tuple[float, ...], **loads: Array) -> Array:
        for share in rounds:
            residual = self._navier.residual(coefficients, **loads)
            coefficients = coefficients - share * (self._straight.correction @ residual)
        return coefficients

    def _fields(self, coefficients: Array, polar: tuple[Array, ...]) -> Array:
        count = coefficients.shape[1]
        rows = scipy.sparse.csr_array(coefficients.T.reshape(3 * count, -1))  # Most entries are zero.
        return (rows @ self._terms.at(*polar)).reshape(count, 3, -1)

    def solutions(self, polar: tuple[Array, ...]) -> Array:
        """The displacements with free faces, by solution, component and point. Points are (r, angle, s)."""
        return self._fields(self._settled(self._straight.solutions, self._rounds), polar)

    def loaded(self, polar: tuple[Array, ...], tractions: Array, source: Array) -> Array:
        """A displacement of whole powers that carries a uniform source, and tractions on the faces.

        Each component of that on the upper face is a polynomial, by the powers of X and of Z.
        """
        terms = self._terms
        on_face = np.pad(tractions, ((0, 0), (0, _WHOLE), (0, _WHOLE)))[:, *terms.powers.astype(int).T]
        loads = {
            "load": (on_face @ terms.face)[..., None],
            "source": np.outer(terms.degree == 0, source)[..., None],
        }
        start = np.zeros((len(self._straight.solutions), 1))
        return self._fields(self._settled(start, self._rounds or (1.0,), **loads), polar)[0]
