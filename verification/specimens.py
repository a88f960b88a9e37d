"""Boxes that are turned against the lattice, with or without a meshed slit."""

import itertools
from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from common import COMM, Function

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.io.meshes.distribution import sturdy_partitioner

ANGLES = (0, 17, 45)


class Specimen:
    """A box, turned about the z axis through zero. Its methods take points and vectors in its own frame.

    Args:
        lines: For each axis, the coordinates of the mesh's planes.
        degrees: The turn.
        slit: For a 2D mesh, the two ends of a slit along y = 0. An end on the boundary is open.
        comm: The communicator.
        simplices: Whether to split the cells into triangles or tetrahedra.
    """

    def __init__(
        self,
        lines: Sequence[Sequence[float]],
        degrees: float = 0,
        slit: tuple[float, float] | None = None,
        comm: MPI.Comm = COMM,
        simplices: bool = False,
    ) -> None:
        dim, (cosine, sine) = len(lines), (f(np.radians(degrees)) for f in (np.cos, np.sin))
        self.turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])[:dim, :dim]
        x = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).astype(float)
        numbers, x = np.arange(x[..., 0].size).reshape(x.shape[:-1]), x.reshape(-1, dim)
        corners = [
            tuple(slice(1, None) if corner >> axis & 1 else slice(-1) for axis in range(dim))
            for corner in range(2**dim)
        ]
        cells = np.column_stack([numbers[corner].ravel() for corner in corners])
        if slit is not None:
            ends = [
                end + (1e-9 if (end > x[:, 0].min() and end == slit[0]) or end == x[:, 0].max() else -1e-9)
                for end in slit
            ]
            on = np.flatnonzero((np.abs(x[:, 1]) < 1e-12) & (x[:, 0] > ends[0]) & (x[:, 0] < ends[1]))
            copies = np.arange(len(x))
            copies[on] = len(x) + np.arange(len(on))
            cells = np.where(x[cells, 1].mean(axis=1, keepdims=True) > 0, copies[cells], cells)
            x = np.vstack([x, x[on]])
        rows = slice(None if comm.rank == 0 else 0)
        shapes = ("quadrilateral", "hexahedron")
        if simplices:  # One for each way along the edges, from a cell's first corner to its last.
            paths = [np.cumsum([0, *steps]) for steps in itertools.permutations(2 ** np.arange(dim))]
            cells, shapes = cells[:, paths].reshape(-1, dim + 1), ("triangle", "tetrahedron")
        element = basix.ufl.element("Lagrange", shapes[dim - 2], 1, shape=(dim,))
        self.mesh = dolfinx.mesh.create_mesh(
            comm, cells[rows], ufl.Mesh(element), self(x)[rows], sturdy_partitioner(comm)
        )

    def __call__(self, vectors: Any) -> np.ndarray:
        """Points or vectors, in the frame of the lattice."""
        return np.asarray(vectors, dtype=float) @ self.turn.T

    def own(self, x: np.ndarray) -> np.ndarray:
        """The argument of a marker or a callable, in the specimen's frame."""
        return self.turn.T @ x[: len(self.turn)]

    def side(self, axis: int, level: float) -> Function:
        """A marker for a plane."""
        return lambda x: np.abs(self.own(x)[axis] - level) < 1e-9

    def crack(self, points: Any) -> dnl.Crack:
        """A crack."""
        return dnl.Crack(self(points))

    def pulled(self, axis: int, low: float, high: float) -> list[dnl.Neumann]:
        """A unit tension on two opposite sides."""
        return [
            dnl.Neumann(self.side(axis, level), sign * self.turn[:, axis])
            for sign, level in ((-1, low), (1, high))
        ]


def graded(low: float, high: float, towards: Sequence[float], cells: int = 8) -> np.ndarray:
    """Planes for a mesh that is fine enough for a singular field at some coordinates."""
    steps = (high - low) / cells * 0.4 ** np.arange(1, 9)
    lines = np.r_[np.linspace(low, high, cells + 1), np.add.outer(towards, np.r_[0, steps, -steps]).ravel()]
    return np.unique(lines[(lines >= low) & (lines <= high)].round(12))


def walled(problem: dnl.NonlocalProblem) -> dnl.NonlocalProblem:
    """The problem, changed so that it is solved through wall bonds even if it has no crack."""
    problem._analysis = problem._with_walls
    return problem


def with_walls(mesh: Any, model: Any, bcs: Any, **options: Any) -> dnl.Solution:
    """Solve a body without cracks through wall bonds, as one with cracks would be."""
    return walled(dnl.NonlocalProblem(mesh, model, bcs, degree=2, **options)).solve()


def largest(values: np.ndarray) -> float:
    """The largest magnitude on all ranks."""
    return COMM.allreduce(np.abs(values).max(initial=0.0), MPI.MAX)
