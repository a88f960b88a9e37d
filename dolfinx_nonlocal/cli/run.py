"""``dolfinx-nonlocal run``."""

import contextlib
import ctypes
import json
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx.io.gmsh import MeshData

from dolfinx_nonlocal import AccuracyWarning, InputError, NonlocalProblem, Solution
from dolfinx_nonlocal.cli.ahead import compiling_ahead
from dolfinx_nonlocal.cli.history import follow
from dolfinx_nonlocal.cli.reporting import make_page
from dolfinx_nonlocal.cli.signals import ending_at_once
from dolfinx_nonlocal.cli.summary import growth_outcome, make_report, summarise
from dolfinx_nonlocal.io.case_checks import check_outputs, check_probes, read_case_mesh
from dolfinx_nonlocal.io.cases.case_files import Case, parse_case, read_case_text
from dolfinx_nonlocal.io.output import as_path
from dolfinx_nonlocal.io.report.page import write_page
from dolfinx_nonlocal.io.report.views import Views
from dolfinx_nonlocal.io.results.intensities import as_table, write_fronts
from dolfinx_nonlocal.io.text import read_bytes
from dolfinx_nonlocal.support.collective import together
from dolfinx_nonlocal.support.petsc_options import in_database


def run_case(
    comm: MPI.Comm,
    path: Path,
    settings: list[str],
    petsc: dict[str, str | None],
    as_json: bool,
    quiet: bool,
    resume: bool,
) -> None:
    """Solve a case, write its files and report. Collective."""
    with together(comm):
        source = read_case_text(path) if comm.rank == 0 else None

    def fetch(file: Path, kind: str, limit: int) -> bytes:
        with together(comm):
            data = read_bytes(file, kind, limit) if comm.rank == 0 else b""
        return bytes(comm.bcast(data))

    text = comm.bcast(source)
    case = parse_case(text, path, settings, fetch)
    if resume:
        if case.time is None or case.checkpoint is None:
            raise InputError("--resume needs a [time] table with a checkpoint.")
        case.time["resume"] = case.checkpoint
    prefix = case.problem.get("petsc_options_prefix", "dolfinx_nonlocal_")
    petsc = {name.removeprefix(prefix): value for name, value in petsc.items()}
    for name, value in petsc.items():  # As given options, they get a warning if PETSc never reads them.
        table = "local_petsc_options" if name.startswith("local_") else "petsc_options"
        case.problem[table][name.removeprefix("local_")] = value
    with together(comm):
        if comm.rank == 0:
            check_outputs(case, path)
    with (
        in_database({prefix + name: value for name, value in petsc.items()}, overriding=True),
        _collected_warnings(comm) as messages,
        _stdout_to_stderr() if as_json else contextlib.nullcontext(),
        compiling_ahead(comm, case.model.response == "stress") as tell_dimension,
    ):
        mesh = read_case_mesh(comm, case)
        tell_dimension(mesh.mesh.topology.dim)
        views = Views(mesh, case.plot_options["field"]) if case.report else None
        report = _solve(comm, case, mesh, views, progress=not quiet and not as_json) | {"warnings": messages}
        if case.report and views:
            inputs = {path.name: text} | ({"--set": "\n".join(settings)} if settings else {})
            page = make_page(case, path, inputs, mesh, report, views)
            with together(comm):
                if comm.rank == 0:
                    write_page(as_path(case.report), page)
    if comm.rank == 0 and as_json:
        print(json.dumps(report), flush=True)
    elif comm.rank == 0 and not quiet:
        written = [
            *case.files,
            *filter(
                None, [case.plot, case.history, case.history_plot, case.fronts, case.checkpoint, case.report]
            ),
        ]
        print(summarise(report, written), flush=True)


def _solve(comm: MPI.Comm, case: Case, mesh: MeshData, views: Views | None, progress: bool) -> dict[str, Any]:
    with ending_at_once():
        probes = check_probes(case, mesh)
        problem = NonlocalProblem(mesh, case.model, case.bcs, **case.problem, progress=progress)
        if case.has_states:
            states = problem.grow(**case.growth or {}) if case.time is None else problem.evolve(**case.time)
        else:
            solution = problem.solve()
            report = make_report(comm, case, solution, probes)
    if case.has_states:
        starts: list[dict[str, Any]] = []
        solution, rows = follow(comm, case, _noted(_interruptibly(states), views, starts), probes)
        report = make_report(comm, case, solution, probes) | {"history": rows}
        return report if solution.ended is None else report | growth_outcome(solution.ended, rows, starts)
    if views:
        views.add(solution)
    with together(comm):
        if comm.rank == 0 and case.fronts:
            write_fronts(case.fronts, as_table(0, report["stress_intensity"]), solution.u.shape[1])
    for file in case.files:
        solution.write(file)
    if case.plot:
        solution.plot(case.plot, **case.plot_options)
    return report


def _noted(
    states: Iterator[Solution], views: Views | None, starts: list[dict[str, Any]]
) -> Iterator[Solution]:
    """The same states. Each goes into a report, if there is one, and adds the cracks that start to a list."""
    for state in states:
        starts += [
            {"point": point, "load_factor": state.load_factor} for point in state.crack_starts.tolist()
        ]
        if views:
            views.add(state)
        yield state


def _interruptibly(states: Iterator[Solution]) -> Iterator[Solution]:
    """The same states. While one is being written, Ctrl-C must leave time to tidy up."""
    while True:
        with ending_at_once():
            state = next(states, None)
        if state is None:
            return
        yield state


@contextlib.contextmanager
def _collected_warnings(comm: MPI.Comm) -> Iterator[list[str]]:
    messages: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if issubclass(category, AccuracyWarning):
            messages.append(str(message))
        if comm.rank == 0:
            print(f"warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings(action="always", category=AccuracyWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield messages


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """PETSc's monitors write to the descriptor itself."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
