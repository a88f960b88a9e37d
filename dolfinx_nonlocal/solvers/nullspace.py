"""The constants or rigid motions that no fixed value restrains, for each piece of a body."""

import itertools
from collections.abc import Iterable

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, largest, smallest, total
from dolfinx_nonlocal.support.jit import kernel


def generators(components: int, dim: int) -> Array:
    """Translations and rotations, each as a matrix that acts on ``(1, x)``."""
    planes = list(itertools.combinations(range(components), 2))
    result = np.zeros((components + len(planes), components, 1 + dim))
    result[range(components), range(components), 0] = 1
    for mode, (a, b) in enumerate(planes, components):
        result[mode, a, 1 + b], result[mode, b, 1 + a] = -1, 1
    return result


def set_near_null_space(matrix: PETSc.Mat, x: Array) -> None:
    """Tell multigrid about the rigid motions of nodes at ``x``, if the field is a vector."""
    if matrix.getBlockSize() == 1:
        return
    comm = matrix.comm.tompi4py()
    x = x - total(comm, x.sum(axis=0)) / total(comm, len(x))
    coordinates = matrix.createVecRight()
    coordinates.array[:] = x.reshape(-1) / largest(comm, np.abs(x).max(initial=0.0))
    modes = PETSc.NullSpace().createRigidBody(coordinates)
    matrix.setNearNullSpace(modes)
    modes.destroy()
    coordinates.destroy()


class NullSpace:
    """An orthonormal basis of the free motions, kept as a few numbers for each piece.

    Fields have the shape of ``fixed``. Every call is collective.

    Args:
        comm: The communicator.
        x: This rank's nodes, of shape ``(n, dim)``.
        piece: The piece of each node, or -1 for a node that belongs to none.
        pieces: The number of pieces on all ranks.
        fixed: The prescribed values, of shape ``(n, components)``.
        ties: Batches of further restraints: a node, a point that moves with it, and a direction.

    Attributes:
        is_tied: Whether there are such restraints. The motions are then free only to the accuracy of their
            directions, and of sums over all of them.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        x: Array,
        piece: Array,
        pieces: int,
        fixed: Array,
        ties: Iterable[tuple[Array, Array, Array]] = (),
    ) -> None:
        self._comm, self._piece, self.pieces = comm, piece.astype(np.int32), pieces
        self._components, dim = fixed.shape[1], x.shape[1]
        self._arm = np.ascontiguousarray(x, dtype=np.float64)
        sums = self._moments(np.ones((len(x), 1)))[:, 0]
        self.centres = sums[:, 1:] / np.maximum(sums[:, :1], 1)
        self._arm = self._arm - self.centres[piece]
        radius = np.sqrt(self.sums((self._arm**2).sum(axis=1)) / np.maximum(sums[:, 0], 1))
        self._radius = np.where(radius > 0, radius, 1)
        self._arm /= self._radius[piece, None]

        modes = generators(self._components, dim)
        # First the motions that the fixed values leave free, then an orthonormal basis of them.
        restraint = self._tied(modes, ties)
        self.is_tied = bool(restraint.any())
        restraint = restraint + (self._gram(modes, fixed) if count(comm, fixed) else 0)
        held, directions = np.linalg.eigh(restraint)
        directions = directions * (held <= 1e-11 * held[:, -1:])[:, None, :]
        self._basis = np.zeros((pieces, *modes.shape))
        if directions.any():
            gram = directions.mT @ self._gram(modes, np.ones_like(fixed)) @ directions
            size, turn = np.linalg.eigh(gram)
            keep = size > 1e-11 * np.maximum(sums[:, :1], 1)
            scale = np.where(keep, 1 / np.sqrt(np.where(keep, size, 1)), 0)
            self._basis = np.einsum("pgk,pk,gca->pkca", directions @ turn, scale, modes)
        self.modes = self._basis.shape[1]
        self.dimension = int(self._basis.any(axis=(2, 3)).sum())

    def _moments(self, field: Array) -> Array:
        result = np.zeros((self.pieces, field.shape[1], 1 + self._arm.shape[1]))
        _add_moments(np.ascontiguousarray(field, dtype=np.float64), self._arm, self._piece, result)
        return total(self._comm, result)

    def _gram(self, modes: Array, flags: Array) -> Array:
        rows = [self._moments(flags), *(self._moments(flags * arm[:, None]) for arm in self._arm.T)]
        return np.einsum("gca,apcb,hcb->pgh", modes, np.array(rows), modes)

    def _tied(self, modes: Array, ties: Iterable[tuple[Array, Array, Array]]) -> Array:
        gram, dim = np.zeros((self.pieces, len(modes), len(modes))), self._arm.shape[1]
        for node, points, directions in ties:
            piece = self._piece[node]
            arm = (points[:, :dim] - self.centres[piece]) / self._radius[piece, None]
            powers = np.column_stack([np.ones(len(node)), arm])
            products = (directions[:, :, None] * powers[:, None]).reshape(-1, modes[0].size)
            rows = products @ modes.reshape(len(modes), -1).T
            _add_products(rows, piece, gram)
        return total(self._comm, gram)

    def sums(self, values: Array) -> Array:
        """The sum of a number for each node over each piece."""
        return self._moments(values[:, None])[:, 0, 0]

    def coefficients(self, field: Array) -> Array:
        """The products of a field with the basis, of shape ``(pieces, modes)``."""
        return np.einsum("pkca,pca->pk", self._basis, self._moments(field))

    def motion(self, coefficients: Array) -> Array:
        """The free motion with these coefficients in the basis, as a field."""
        field = np.zeros((len(self._piece), self._components))
        _add_motion(field, self._arm, self._piece, np.einsum("pk,pkca->pca", coefficients, self._basis))
        return field

    def remove(self, field: Array) -> None:
        """Project the free motions out of a field."""
        motion = np.einsum("pk,pkca->pca", self.coefficients(field), self._basis)
        _add_motion(field, self._arm, self._piece, -motion)

    def imbalance(self, load: Array, scale: Array) -> Array:
        """For each piece, the net load along its free motions, over that of forces of size ``scale``."""
        coefficients = self.coefficients(load)
        gross = self.sums(np.linalg.norm(self.motion(coefficients), axis=1) * scale)
        return (coefficients**2).sum(axis=1) / np.where(gross > 0, gross, np.inf)

    def pins(self) -> Array:
        """The flat indices of this rank's share of as few unknowns as restrain every motion."""
        comm, pins = self._comm, []
        piece = np.repeat(self._piece, self._components)
        modes = np.tile(np.eye(self.modes), (self.pieces, 1, 1))
        for step in range(self.modes):  # Gaussian elimination with partial pivoting.
            size = np.abs(self.motion(modes[:, step])).reshape(-1)
            peak = np.zeros(self.pieces)
            np.maximum.at(peak, piece, size)
            best = np.flatnonzero((size == largest(comm, peak)[piece]) & (size > 0))
            best = best[np.unique(piece[best], return_index=True)[1]]
            winner = np.full(self.pieces, comm.size)
            winner[piece[best]] = comm.rank
            pins.append(best[smallest(comm, winner)[piece[best]] == comm.rank])
            unit = np.zeros(len(piece))
            unit[pins[-1]] = 1
            row = np.einsum("pkm,pm->pk", modes, self.coefficients(unit.reshape(-1, self._components)))
            pivot = np.where(row[:, step] == 0, np.inf, row[:, step])
            modes -= (row / pivot[:, None])[:, :, None] * modes[:, None, step]
        return np.concatenate(pins)


@kernel
def _add_moments(field: Array, arm: Array, piece: Array, moments: Array) -> None:
    for i in range(len(piece)):
        if piece[i] >= 0:
            for c in range(field.shape[1]):
                moments[piece[i], c, 0] += field[i, c]
                for a in range(arm.shape[1]):
                    moments[piece[i], c, 1 + a] += field[i, c] * arm[i, a]


@kernel
def _add_motion(field: Array, arm: Array, piece: Array, motion: Array) -> None:
    for i in range(len(piece)):
        if piece[i] >= 0:
            for c in range(field.shape[1]):
                value = motion[piece[i], c, 0]
                for a in range(arm.shape[1]):
                    value += motion[piece[i], c, 1 + a] * arm[i, a]
                field[i, c] += value


@kernel
def _add_products(rows: Array, piece: Array, gram: Array) -> None:
    for i in range(len(piece)):
        if piece[i] >= 0:
            for a in range(rows.shape[1]):
                for b in range(rows.shape[1]):
                    gram[piece[i], a, b] += rows[i, a] * rows[i, b]
