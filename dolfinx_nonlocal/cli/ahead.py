"""On a first run, a second process compiles the solver's kernels while the first places the particles."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator

from mpi4py import MPI

from dolfinx_nonlocal.support.jit import is_cache_empty
from dolfinx_nonlocal.support.launcher import child_environment

_WORKER = "dolfinx_nonlocal.analyses.warm_up"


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
            command = [sys.executable, "-P", "-m", _WORKER, "lps" if is_solid else "poisson"]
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
