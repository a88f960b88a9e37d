"""A process that compiles kernels ahead of a run. Its argument is the model, and its input the dimension."""

import sys

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal import LPS, Poisson
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.stencil import Stencil
from dolfinx_nonlocal.particles.anchors import Anchors
from dolfinx_nonlocal.particles.limits import DEFAULT_RATIO
from dolfinx_nonlocal.particles.nudges import Nudges
from dolfinx_nonlocal.particles.triangles import Walls
from dolfinx_nonlocal.recovery.fitting import Fitter
from dolfinx_nonlocal.solvers.system import Settings, System
from dolfinx_nonlocal.support.arrays import grid
from dolfinx_nonlocal.support.petsc_options import Options

# The sites along each axis of the block that is solved, and of the box around it.
_BLOCK, _BOX = 16, 64


def _block(stencil: Stencil) -> Layout:
    sites, strides = (
        grid(_BLOCK, 2 * _BLOCK, stencil.dim),
        np.cumprod([1, _BOX, _BOX if stencil.dim > 1 else 1]),
    )
    return Layout(MPI.COMM_SELF, np.sort(sites @ strides).astype(np.int64), strides, stencil)


def search_block() -> None:
    """Find a point's anchor, as the results do. That kernel serves every model and dimension."""
    layout, none = _block(Poisson(DEFAULT_RATIO).stencil(2, 1.0)), np.zeros((0, 3))
    walls = Walls(_BLOCK + np.eye(3)[None], np.ones((1, 3)), np.zeros(1))
    anchors = Anchors(layout, Nudges.of(layout, layout.slots[:0], none), walls, walls, 0.0)
    anchors.find(np.zeros((1, 6)), np.ones(layout.size, dtype=bool), np.zeros((0, len(layout.index))))


def solve_block(is_solid: bool, dim: int) -> None:
    """Solve on a block of particles that needs no mesh, and so none of the kernels that a run starts with."""
    model = LPS(DEFAULT_RATIO, E=1, nu=0.3) if is_solid else Poisson(DEFAULT_RATIO)
    layout = _block(model.stencil(dim, 1.0))
    moduli = model.moduli({"E": 1.0, "nu": 0.3, "conductivity": 1.0}, dim)
    operator = model.operator(layout, layout.bonds_to(layout.index >= 0), 1.0, moduli)
    fixed = np.repeat(layout.sites()[:, :1] < _BLOCK + DEFAULT_RATIO, operator.components, axis=1)
    System(operator, fixed, False, Settings(Options("", {}))).solve(1.0 * ~fixed, 0.0 * fixed)
    # The run catches up at about this point, and needs these two the other way round. So each compiles one.
    search_block()
    Fitter(operator)


if __name__ == "__main__":
    solve_block(sys.argv[1] == "lps", int(input()))
