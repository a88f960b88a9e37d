"""Compiling forms with FFCx, in a cache that survives a killed run and that runs can share.

FFCx claims a form by creating its C file, and others wait a fixed time for a marker beside it. It cannot tell
a slow compiler from a dead one. So every compilation here also holds a shared lock on the cache. Whoever
gets that lock alone knows that no compiler is alive, and that each claim without a marker is abandoned.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
from dolfinx import fem

from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.compile_time import compiling
from dolfinx_nonlocal.support.locks import locked

#: In seconds: longer than any of our forms takes to compile, on a busy machine too.
_LONGEST_COMPILATION = 120


def compile_form(form: Any, **options: Any) -> fem.Form:
    """``fem.form`` of a UFL form. Collective."""
    comm = form.ufl_domains()[0].ufl_cargo().comm
    return _compile(comm, functools.partial(fem.form, form, **options))


def compile_expression(comm: MPI.Comm, expression: Any, points: Array) -> fem.Expression:
    """``fem.Expression`` of a UFL expression, at points of the reference cell. Collective."""
    return _compile(comm, functools.partial(fem.Expression, expression, points, comm=comm))


@compiling()
def _compile(comm: MPI.Comm, build: Callable[..., Any]) -> Any:
    # A folder of our own, since other programs that use DOLFINx's do not take the lock.
    folder = dolfinx.jit.get_options()["cache_dir"] / "dolfinx_nonlocal"
    with contextlib.suppress(OSError):  # FFCx reports it, on every rank.
        folder.mkdir(parents=True, exist_ok=True)
    # On several ranks, DOLFINx turns the timeout into a RuntimeError on all of them.
    with contextlib.suppress(TimeoutError, RuntimeError), locked(folder, exclusive=False):
        return build(jit_options={"cache_dir": folder, "timeout": 1})
    _remove_abandoned_claims(folder)
    comm.Barrier()
    with locked(folder, exclusive=False):
        return build(jit_options={"cache_dir": folder, "timeout": _LONGEST_COMPILATION})


def _remove_abandoned_claims(folder: Path) -> None:
    """Delete the C files of dead compilers, once the live ones end. Without locks, a file's age tells."""
    with locked(folder, exclusive=True) as is_alone:
        for claim in folder.glob("*.c"):
            with contextlib.suppress(OSError):
                is_dead = is_alone or time.time() - claim.stat().st_mtime > _LONGEST_COMPILATION
                if is_dead and not claim.with_suffix(".c.cached").exists():
                    claim.unlink()
