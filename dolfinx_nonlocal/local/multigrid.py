"""A preconditioner for large local problems of degree two or more.

GAMG alone converges slowly on high-order elements. So smooth on those, and give GAMG the
projection of the matrix onto linear elements.
"""

from collections.abc import Mapping

import numpy as np
import scipy.sparse
from dolfinx import fem
from petsc4py import PETSc

from dolfinx_nonlocal.local.forms import Forms
from dolfinx_nonlocal.solvers.nullspace import set_near_null_space
from dolfinx_nonlocal.support.arrays import offsets


def multigrid_options(degree: int, factors: Mapping[str, object] | None) -> dict[str, object]:
    """The options that go with `add_linear_level`. With those of a factorisation, that replaces GAMG."""
    coarse: dict[str, object] = {"pc_type": "gamg", "pc_gamg_coarse_eq_limit": 1000}
    coarse = coarse if factors is None else {"pc_type": "cholesky", **factors}
    return {
        "pc_type": "mg",
        "mg_levels_ksp_type": "chebyshev",
        "mg_levels_pc_type": "jacobi",
        "mg_levels_ksp_max_it": degree,
        "mg_coarse_ksp_type": "preonly",
        **{f"mg_coarse_{name}": value for name, value in coarse.items()},
    }


def _interpolation(linear: fem.FunctionSpace, forms: Forms) -> PETSc.Mat:
    """The matrix from linear elements to a higher degree. DOLFINx's own takes six times as long."""
    (cells, places), block, index_map = forms.node_places(), forms.components, linear.dofmap.index_map
    table = linear.element.basix_element.tabulate(0, forms.space.element.interpolation_points)[0, :, :, 0]
    weights = table[places]
    used = np.abs(weights) > 1e-12
    columns = index_map.local_to_global(linear.dofmap.list[cells][used])
    scalar = scipy.sparse.csr_array(
        (weights[used], columns, offsets(np.count_nonzero(used, axis=1))),
        shape=(forms.nodes, index_map.size_global),
    )
    rows = scalar if block == 1 else scipy.sparse.kron(scalar, scipy.sparse.eye_array(block), "csr")
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    sizes = (forms.nodes * block, None), (index_map.size_local * block, None)
    return PETSc.Mat().createAIJ(sizes, bsize=block, csr=csr, comm=forms.body.mesh.comm)


def add_linear_level(pc: PETSc.PC, matrix: PETSc.Mat, forms: Forms) -> None:
    """Make a PC into two-level multigrid. Collective."""
    linear = fem.functionspace(forms.body.mesh, ("Lagrange", 1, forms.shape))
    interpolation = _interpolation(linear, forms)
    coarse = matrix.ptap(interpolation)
    coarse.setBlockSize(forms.components)
    coarse.setOption(PETSc.Mat.Option.SPD, True)
    set_near_null_space(
        coarse, linear.tabulate_dof_coordinates()[: linear.dofmap.index_map.size_local, : forms.body.dim]
    )
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, interpolation)
    pc.getMGCoarseSolve().setOperators(coarse)
    interpolation.destroy()
    coarse.destroy()
