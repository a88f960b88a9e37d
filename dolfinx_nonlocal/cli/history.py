"""The states of a case that has many: their series, and a row of numbers for each."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal import AccuracyWarning, Force, InputError, Series, Solution
from dolfinx_nonlocal.cli.summary import ENERGIES, reactions, stress_intensities
from dolfinx_nonlocal.io.cases.case_files import Case
from dolfinx_nonlocal.io.checkpoints import noting, read_header
from dolfinx_nonlocal.io.results.histories import Panel, plot_history, read_history, write_history
from dolfinx_nonlocal.io.results.intensities import as_table, write_fronts
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import together

# Supports that only keep a body in place do less work than this share of the stored energy.
_IDLE = 0.01
# Of the probes' largest value: what another release may change in the value at one point.
_SAME_VALUE = 1e-3
_FIELDS = ("source", "temperature")


def follow(
    comm: MPI.Comm, case: Case, states: Iterator[Solution], probes: Array
) -> tuple[Solution, list[dict[str, Any]]]:
    """Write each state as it comes, and return the last one and the history. Collective."""
    animated = case.plot is not None and case.plot.suffix.lower() == ".gif"
    resumed, seconds = "resume" in (case.time or {}), dict[str, float]()
    with together(comm):
        has_rows = comm.rank == 0 and resumed and case.history is not None and case.history.exists()
        rows = read_history(case.history) if has_rows and case.history else []
        if rows and case.checkpoint:
            _check_probes(case, rows, read_header(case.checkpoint)[0], probes)
    rows = comm.bcast(rows)
    with together(comm):
        has_fronts = comm.rank == 0 and resumed and case.fronts is not None and case.fronts.exists()
        fronts = read_history(case.fronts) if has_fronts and case.fronts else []
    with contextlib.ExitStack() as stack:
        series = [stack.enter_context(Series(file, append=resumed)) for file in case.files]
        if case.plot and animated:
            series.append(stack.enter_context(Series(case.plot, **case.plot_options, append=resumed)))
        for solution in states:
            row = _row(case, solution, probes)
            if resumed and not seconds:
                rows = _before(case, rows, row)
            # Growth has warned of what spoils K, and the report does so for the last state.
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                intensities = stress_intensities(solution) if case.fronts else []
            row |= {"K_max": solution.K_max} if case.time is None else {}
            if case.is_fatigue:  # JSON has no infinity, which a law gives at its toughness.
                rate = solution.growth_rate
                row |= {"delta_K": solution.delta_K, "da_dN": None if rate == math.inf else rate}
            for each in series:
                each.write(solution)
            rows.append({"step": len(rows), **row})
            seconds = {name: seconds.get(name, 0.0) + value for name, value in solution.timings.items()}
            with together(comm):
                if comm.rank == 0 and case.history:
                    write_history(case.history, rows)
                if comm.rank == 0 and case.fronts:
                    step = len(rows) - 1
                    fronts = [each for each in fronts if each["state"] < step] + as_table(step, intensities)
                    write_fronts(case.fronts, fronts, solution.u.shape[1])
            if case.checkpoint:  # Last, so that a resumed run leaves no gap in the other files.
                with noting(probes=probes.tolist()):
                    solution.save(case.checkpoint)
    with together(comm):
        if comm.rank == 0 and case.history_plot:
            plot_history(case.history_plot, rows, panels(case, rows))
    if case.plot and not animated:
        solution.plot(case.plot, **case.plot_options)
    solution.timings = seconds
    return solution, rows


def _other_probes(case: Case, reason: str) -> InputError:
    return InputError(
        f'Cannot add to "{case.history}": {reason}. '
        "Keep the probes as they were, or give history another name."
    )


def _rows_at(rows: list[dict[str, Any]], time: float) -> list[dict[str, Any]]:
    return [row for row in rows if abs(row["time"] - time) <= 1e-12 * time]


def _check_probes(case: Case, rows: list[dict[str, Any]], header: dict[str, Any], probes: Array) -> None:
    """Refuse a history unless it was written with the checkpoint, and with these probes."""
    noted = header.get("probes", probes.tolist())
    if len(noted) != len(probes) or not np.allclose(np.ravel(noted), probes.ravel(), 1e-12, 0):
        raise _other_probes(case, f"its probes were at {noted}")
    if len(probes) and "time" in rows[0] and not _rows_at(rows, header["time"]):
        raise _other_probes(case, f"it has no row at t = {header['time']:g}, so it is from another run")


def _before(case: Case, rows: list[dict[str, Any]], first: dict[str, Any]) -> list[dict[str, Any]]:
    if rows and list(rows[0]) != ["step", *first]:
        raise _other_probes(case, "its columns are not those of this case")
    # Not every checkpoint has the probes' places, but the values at its time must come out as before.
    probed = [name for name in first if name.startswith("probe ")]
    for row in _rows_at(rows, first["time"]):
        size = max((abs(each[name]) for each in rows for name in probed), default=0.0)
        if any(abs(row[name] - first[name]) > _SAME_VALUE * size for name in probed):
            raise _other_probes(case, f"its probes had other values at t = {first['time']:g}")
    return [row for row in rows if row["time"] < first["time"] * (1 - 1e-12)]


def panels(case: Case, rows: list[dict[str, Any]]) -> list[Panel]:
    """What a history plot draws."""
    if case.time is None:
        size = "crack_length" if "crack_length" in rows[0] else "crack_size"
        if case.is_fatigue:
            return [
                Panel("cycles", size.replace("_", " "), [size]),
                Panel("delta_K", "da/dN", ["da_dN"], True),
            ]
        # The work of constant loads would be mixed into the displacement.
        if any(bc.constant for bc in case.bcs) or any(case.problem.get(f"constant_{x}") for x in _FIELDS):
            return [Panel(size, "load factor", ["load_factor"])]
        return [Panel("displacement", "load", ["load"])]
    if case.model.response == "stress":
        return [Panel("time", "energy", [name for name in ENERGIES if any(row.get(name) for row in rows)])]
    probes = [name for name in rows[0] if name.startswith("probe ")]
    return [Panel("time", "u", probes) if probes else Panel("time", "heat", ["stored"])]


def _row(case: Case, solution: Solution, probes: Array) -> dict[str, Any]:
    forces = reactions(case, solution)
    row = _of_growth(case, solution, forces) if case.time is None else _of_time(solution)
    found = {f"reaction {label}": force for label, force in forces.items()}
    found |= {f"probe {i} u": u.tolist() for i, u in enumerate(solution.eval(probes) if len(probes) else [])}
    for name, value in found.items():
        names = [f"{name} {axis}" for axis in "xyz"] if np.ndim(value) else [name]
        row |= zip(names, np.atleast_1d(value).tolist(), strict=False)
    return row


def _of_time(solution: Solution) -> dict[str, Any]:
    assert solution.energies is not None
    row = {"time": solution.time}
    if solution.u.shape[1:] == (2,):
        row["crack_length"] = sum(crack.length for crack in solution.cracks) + solution.broken_area()
    elif solution.u.ndim > 1:
        row["broken_area"] = solution.broken_area()
    return row | solution.energies


def _of_growth(case: Case, solution: Solution, forces: dict[str, Any]) -> dict[str, Any]:
    energy, size = solution.energy(), "crack_length" if solution.u.shape[1] == 2 else "crack_size"
    stated = [
        np.linalg.norm(np.array(bc.value)) * solution.load_factor
        for bc in case.bcs
        if isinstance(bc, Force) and not bc.constant
    ]
    load = float(max(stated or [np.linalg.norm(force) for force in forces.values()], default=0.0))
    if load * solution.max_abs() < _IDLE * energy:
        load = solution.load_factor
    return {
        **({"cycles": solution.cycles} if case.is_fatigue else {"load_factor": solution.load_factor}),
        size: solution.crack_size,
        "load": load,
        "displacement": 2 * energy / load if load else 0.0,
        "energy": energy,
    }
