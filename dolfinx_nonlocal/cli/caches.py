"""``dolfinx-nonlocal compile``: tiny problems that reach the kernels of every analysis."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfinx_nonlocal import (
    LPS,
    AccuracyWarning,
    Contact,
    Crack,
    Dirichlet,
    Neumann,
    NonlocalProblem,
    Poisson,
    Solution,
)
from dolfinx_nonlocal.support.collective import together

_HORIZON = {1: 0.1, 2: 0.06, 3: 0.11}
_BOXES: dict[int, Callable[..., dolfinx.mesh.Mesh]] = {
    1: dolfinx.mesh.create_unit_interval,
    2: dolfinx.mesh.create_unit_square,
    3: dolfinx.mesh.create_unit_cube,
}
_CRACKS = {
    2: [[0.51, -0.1], [0.51, 0.5]],
    3: [[0.51, y, z] for y, z in ((-1, -1), (0.5, -1), (0.5, 2), (-1, 2))],
}
#: Whether the body is a solid, and its dimension. Neighbours cost about alike, as ranks take them in turn.
_BODIES = ((True, 2), (True, 3), (False, 2), (False, 3), (False, 1))


def fill_caches(comm: MPI.Comm) -> None:
    """Compile for the default stencils. The ranks share the work. Collective."""
    start = time.perf_counter()
    with together(comm), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        for is_solid, dim in _BODIES[comm.rank :: comm.size]:
            for name, make in _analyses(is_solid, dim):
                print(f"{'LPS' if is_solid else 'Poisson'} in {dim}D: {name}\n", end="", flush=True)
                _use(make(), Path(folder))
    if comm.rank == 0:
        print(f"The caches are full, after {time.perf_counter() - start:.0f} s.", flush=True)


def _analyses(is_solid: bool, dim: int) -> Iterator[tuple[str, Callable[[], Solution]]]:
    mesh, horizon = _BOXES[dim](MPI.COMM_SELF, *[4] * dim), _HORIZON[dim]
    load = np.eye(dim)[0] if is_solid else 1
    bcs = [
        Dirichlet(lambda x: x[0] < 1e-9, 0),
        Neumann(lambda x: x[0] > 1 - 1e-9, load, amplitude=lambda t: t),
    ]
    cracks = [Crack(_CRACKS[dim])] if dim > 1 else []

    def problem(modulus: Any = 1, bcs: Any = bcs, **options: Any) -> NonlocalProblem:
        model = (
            LPS(horizon, E=modulus, nu=0.3, density=1, fracture_energy=0.01, expansion=1)
            if is_solid
            else Poisson(horizon, conductivity=modulus, capacity=1)
        )
        return NonlocalProblem(mesh, model, bcs, **options)

    yield "a static body", lambda: problem().solve()
    yield "a free and graded one", lambda: problem(lambda x: 1 + x[0], []).solve()
    if cracks:
        yield "cracks", lambda: problem(cracks=cracks, temperature=1 if is_solid else None).solve()
        yield "regions", lambda: problem(cracks=cracks, region=lambda x: x[0] > 0.2).solve()
    if is_solid and dim == 2:
        yield "growth", lambda: list(problem(cracks=cracks).grow(length=horizon))[-1]
    fast = (lambda x: 5 * np.outer(load, x[0])) if is_solid else None  # Fast enough to break bonds.
    touching = [*bcs, Contact("*")] if is_solid else bcs
    yield (
        "time",
        lambda: next(problem(lambda x: 1 + x[0], touching, cracks=cracks).evolve([horizon], velocity=fast)),
    )


def _use(solution: Solution, folder: Path) -> None:
    dim = solution.x.shape[1]
    solution.eval(np.full((1, dim), 0.3))
    solution.energy()
    solution.write(folder / "result.npz")
    solution.plot(folder / "result.png")
    if solution.cracks and solution.u.ndim > 1 and solution.velocity is None:
        solution.stress_intensity(0, -1 if dim == 2 else [[0.51, 0.5, 0.5]])
