"""What a competent user would write for a box: vectorised SciPy assembly, then CG with GAMG.

It gets the particles, the quadrature weights and the local solution for nothing. It uses the
lattice to list bonds, with no neighbour search, and forms the matrix of the free unknowns only.
"""

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc


def _bonds(n: int, dim: int, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each particle and offset, the neighbour, or the particle itself where there is none."""
    reach = offsets.max()
    own = np.arange(n**dim, dtype=np.int32)
    padded = np.pad(own.reshape((n,) * dim), reach, constant_values=-1)
    neighbours = np.stack(
        [padded[tuple(slice(reach + o, reach + o + n) for o in offset[::-1])].ravel() for offset in offsets],
        axis=1,
    )
    present = neighbours >= 0
    return np.column_stack([np.where(present, neighbours, own[:, None]), own]), present


def _difference(columns: np.ndarray, present: np.ndarray, blocks: np.ndarray, size: int) -> sp.csr_array:
    """The matrix of ``u -> Σ blocks[bond] (u[neighbour] - u[particle])``."""
    data = np.empty((*columns.shape, *blocks.shape[1:]))
    np.multiply(present[:, :, None, None], blocks, out=data[:, :-1])
    data[:, -1] = -np.tensordot(present, blocks, 1)
    pointers = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
    shape = len(columns) * blocks.shape[1], size * blocks.shape[2]
    return sp.bsr_array((data.reshape(-1, *blocks.shape[1:]), columns.ravel(), pointers), shape=shape).tocsr()


def correction(
    n: int,
    xi: np.ndarray,
    weights: np.ndarray,
    moduli: tuple[float, ...],
    x: np.ndarray,
    free: np.ndarray,
    u_local: np.ndarray,
    source: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, int]:
    """The correction at the free particles, and the iterations. x varies fastest among particles."""
    dim, h = x.shape[1], 1 / (n - 1)
    block = u_local.size // len(x)
    columns, present = _bonds(n, dim, xi)
    unknowns, u = np.repeat(free, block), u_local.ravel()
    if block == 1:
        rows = _difference(
            columns[free], present[free], -2 * moduli[0] / h**2 * weights[:, None, None], len(x)
        )
        load, matrix = source.ravel() - rows @ u, rows[:, unknowns]
    else:
        lam, mu = moduli
        shear = -2 * (dim + 2) * mu / h**2 * np.einsum("b,bi,bj->bij", weights / (xi**2).sum(axis=1), xi, xi)
        rows = _difference(columns[free], present[free], shear, len(x))
        dilatation = _difference(columns, present, (weights[:, None] * xi / h)[:, None], len(x))
        dilatation.eliminate_zeros()
        part = dilatation[:, unknowns]
        load = source.ravel() - rows @ u - (lam - mu) * (part.T @ (dilatation @ u))
        matrix = rows[:, unknowns] + ((lam - mu) * part.T.tocsr()) @ part
    matrix.sort_indices()
    A = PETSc.Mat().createAIJ(
        matrix.shape,
        bsize=block,
        csr=(matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data),
    )
    del matrix, rows
    A.setOption(PETSc.Mat.Option.SPD, True)
    w, b = A.createVecs()
    if block > 1:
        b.array[:] = x[free].ravel()
        A.setNearNullSpace(PETSc.NullSpace().createRigidBody(b))
    b.array[:] = load
    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.pc.setType("gamg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=tolerance)
    ksp.solve(b, w)
    if ksp.getConvergedReason() < 0:
        raise RuntimeError("The baseline did not converge.")
    return w.array.copy(), ksp.getIterationNumber()
