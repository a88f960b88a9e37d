"""On a first run, a second process compiles the solver's kernels while the first places the particles."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal import LPS, Poisson
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.particles.limits import DEFAULT_RATIO
from dolfinx_nonlocal.recovery.fitting import Fitter
from dolfinx_nonlocal.solvers.system import Settings, System
from dolfinx_nonlocal.support.arrays import grid
from dolfinx_nonlocal.support.jit import is_cache_empty
from dolfinx_nonlocal.support.launcher import child_environment
from dolfinx_nonlocal.support.petsc_options import Options

# The sites along each axis of the block that is solved, and of the box around it.
_BLOCK, _BOX = 16, 64


@contextlib.contextmanager
def compiling_ahead(comm: MPI.Comm, is_solid: bool) -> Iterator[Callable[[int], None]]:
    """Within the block, use an idle core to fill an empty cache. If that fails, the run compiles as usual.

    The process starts while the mesh is read. The block gets a function that tells it the mesh's dimension.
    """
    process, nothing = None, subprocess.DEVNULL

    def tell(dim: int) -> None:
        with contextlib.suppress(OSError):
            if process and process.stdin:
                process.stdin.write(b"%d\n" % dim)

    with contextlib.ExitStack() as stack:
        if comm.size == 1 and (os.cpu_count() or 1) > 1 and is_cache_empty():
            command = [sys.executable, "-P", "-m", __name__, "lps" if is_solid else "poisson"]
            with contextlib.suppress(OSError):
                process = stack.enter_context(
                    subprocess.Popen(
                        command,
                        0,
                        stdin=subprocess.PIPE,
                        stdout=nothing,
                        stderr=nothing,
                        env=child_environment(),
                    )
                )
                stack.callback(process.kill)
        yield tell


def solve_block(is_solid: bool, dim: int) -> None:
    """Solve on a block of particles that needs no mesh, and so none of the kernels that a run starts with."""
    model = LPS(DEFAULT_RATIO, E=1, nu=0.3) if is_solid else Poisson(DEFAULT_RATIO)
    sites, strides = grid(_BLOCK, 2 * _BLOCK, dim), np.cumprod([1, _BOX, _BOX if dim > 1 else 1])
    layout = Layout(
        MPI.COMM_SELF, np.sort(sites @ strides).astype(np.int64), strides, model.stencil(dim, 1.0)
    )
    moduli = model.moduli({"E": 1.0, "nu": 0.3, "conductivity": 1.0}, dim)
    operator = model.operator(layout, layout.bonds_to(layout.index >= 0), 1.0, moduli)
    fixed = np.repeat(layout.sites()[:, :1] < _BLOCK + DEFAULT_RATIO, operator.components, axis=1)
    System(operator, fixed, False, Settings(Options("", {}))).solve(1.0 * ~fixed, 0.0 * fixed)
    Fitter(operator)


if __name__ == "__main__":
    solve_block(sys.argv[1] == "lps", int(input()))
