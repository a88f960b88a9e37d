"""What ``dolfinx-nonlocal run`` says of a solution, as data and as text."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal import AccuracyWarning, InputError, Solution
from dolfinx_nonlocal.errors import describe_point
from dolfinx_nonlocal.io.case_checks import labelled_supports
from dolfinx_nonlocal.io.cases.case_files import Case
from dolfinx_nonlocal.io.results.intensities import MODES, severity
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import total

#: The keys that `Solution.energies` may have, which are columns of a history in time.
ENERGIES = ("stored", "kinetic", "fracture", "damping", "friction", "work")
_ENDINGS = {
    "length": "the given length has been added",
    "cycles": "the given cycles have passed",
    "drop": "the load factor has fallen by the given share",
    "critical": "a crack has reached the toughness, so the cycles are the life",
    "separated": "the cracks have cut the body in two",
    "arrested": "no tip or front is left that the loads would move",
    "blocked": "a crack has stopped at another material, or in 3D at a crack",
}


def make_report(comm: MPI.Comm, case: Case, solution: Solution, probes: Array) -> dict[str, Any]:
    """The object that ``--json`` prints, but for the warnings. Collective."""
    response = case.model.response
    columns = {"point": probes}
    if len(probes):
        columns |= {"u": solution.eval(probes), response: getattr(solution, response)(probes)}
    return {
        "particles": total(comm, len(solution.u)),
        "ranks": comm.size,
        "iterations": solution.iterations,
        "timings": solution.timings,
        "max_abs_u": solution.max_abs(),
        "reactions": reactions(case, solution),
        "probes": [
            {name: column[i].tolist() for name, column in columns.items()} for i in range(len(probes))
        ],
        "stress_intensity": stress_intensities(solution),
    }


def growth_outcome(ended: str, rows: list[dict[str, Any]], starts: list[dict[str, Any]]) -> dict[str, Any]:
    """Why growth has ended, where cracks started, and the largest load factor if a rising load moved any."""
    has_load = "load_factor" in rows[0] and (len(rows) > 1 or ended not in ("arrested", "blocked"))
    return {
        "failure_load_factor": max(row["load_factor"] for row in rows) if has_load else None,
        "ended": ended,
        "crack_starts": starts,
    }


def describe_ending(ended: str) -> str:
    """Why growth has ended, in a sentence."""
    return f"Growth ended ({ended}): {_ENDINGS[ended]}."


def describe_starts(report: dict[str, Any]) -> list[str]:
    """A sentence for each crack that has started."""
    return [
        f"A crack starts at {describe_point(point, 4)}, at a load factor of {factor:.4g}."
        for point, factor in map(dict.values, report["crack_starts"])
    ]


def reactions(case: Case, solution: Solution) -> dict[str, Any]:
    """The reaction of each support, by its ``where``. Collective."""
    return {
        label: np.asarray(solution.reaction(where)).tolist()
        for label, where in labelled_supports(case).items()
    }


def stress_intensities(solution: Solution) -> list[dict[str, Any]]:
    """A row for each tip, or for points along each front. Collective."""
    rows: list[dict[str, Any]] = []
    if solution.u.ndim == 1 or solution.broken_area():  # Once bonds break, tips are not where the cracks end.
        return rows
    places: list[tuple[dict[str, int], Any, Array]] = [
        ({"crack": index, "tip": end}, end, solution.cracks[index].points[[end]])
        for index, end in solution.tips()
    ]
    for index in range(len(solution.cracks) if solution.u.shape[1] == 3 else 0):
        for number, points in enumerate(solution.fronts(index)):
            marks = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()] // solution.spacing
            points = points[np.r_[True, np.diff(marks)[:-1] > 0, True]]
            places.append(({"crack": index, "front": number}, points, points))
    for names, at, points in places:
        rows += [
            {**names, "point": point, **dict(zip(MODES, each, strict=False))}
            for point, each in _known_factors(solution, names["crack"], at, points)
        ]
    return rows


def _known_factors(solution: Solution, crack: int, at: Any, points: Array) -> list[tuple[Any, Any]]:
    """The points that have a K, each with its factors. A warning names the others."""
    try:
        return list(
            zip(points.tolist(), np.atleast_2d(solution.stress_intensity(crack, at)).tolist(), strict=True)
        )
    except InputError as error:
        warnings.warn(str(error), AccuracyWarning, stacklevel=1)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        halves = np.array_split(points, 2) if len(points) > 1 else []
        return [pair for half in halves for pair in _known_factors(solution, crack, half, half)]


def intensity_lines(rows: list[dict[str, Any]]) -> Iterator[str]:
    """A line for each tip, or for the most severe point of each front."""
    for (crack, _, front), group in itertools.groupby(
        rows, lambda row: (row["crack"], row.get("tip"), row.get("front"))
    ):
        worst = max(group, key=severity)
        subject = "Tip" if front is None else f"Largest K on front {front} of crack {crack},"
        factors = ", ".join(f"{name} {worst[name]:.4g}" for name in MODES if name in worst)
        yield f"{subject} at {describe_point(worst['point'])}: {factors}"


def _describe_cycles(first: dict[str, Any], ended: str) -> Iterator[str]:
    """What lets a user check the units of a law of fatigue, from the first row of the history."""
    rate = "infinite" if first["da_dN"] is None else f"{first['da_dN']:.4g}"
    yield f"In the first state, ΔK is {first['delta_K']:.4g} and da/dN is {rate}."
    if first["delta_K"] > 1.001 * first["K_max"] > 0:
        yield f"Of that ΔK, {first['K_max']:.4g} is above zero. The laws of Paris and Walker count no more."
    if ended == "arrested":
        cause = "nothing grows any more" if first["delta_K"] else "no cycle changes the K of an open crack"
        yield f"The life has no end, since {cause}."


def summarise(report: dict[str, Any], files: list[Path]) -> str:
    """The text of a run's summary, from the object that ``--json`` would print."""

    def show(value: Any) -> str:
        if np.ndim(value) == 2:
            return ", ".join(
                f"{'xyz'[i]}{'xyz'[j]} {value[i][j]:.6g}"
                for i, j in zip(*np.triu_indices(len(value)), strict=True)
            )
        return describe_point(value) if np.ndim(value) else f"{value:.6g}"

    rows = report.get("history", [])
    is_in_time = bool(rows) and "time" in rows[0]
    iterations = "" if is_in_time else f"{report['iterations']} iterations and "
    lines = [
        "",
        f"Solved {report['particles']:,} particles on {report['ranks']} rank{'s' * (report['ranks'] > 1)} "
        f"in {iterations}{sum(report['timings'].values()):.2f} s.",
        f"Largest component of u: {report['max_abs_u']:.6g}",
        *(f"Reaction on {label}: {show(force)}" for label, force in report["reactions"].items()),
        *intensity_lines(report["stress_intensity"]),
    ]
    if rows:
        words = {"time": "Reached t =", "cycles": "Cycles:", "load_factor": "Largest load factor:"}
        name = next(name for name in words if name in rows[0])
        reached = max(row[name] for row in rows)
        last = "In the last one, at a load factor of 1" if name == "cycles" else "In the last one"
        lines.insert(2, f"{words[name]} {reached:.6g}, over {len(rows)} states. {last}:")
        if name == "cycles":
            lines[2:2] = _describe_cycles(rows[0], report["ended"])
    if ended := report.get("ended"):
        lines[2:2] = [*describe_starts(report), describe_ending(ended)]
    if is_in_time:
        lines.append(
            "Energies: " + ", ".join(f"{key} {rows[-1][key]:.6g}" for key in ENERGIES if key in rows[-1])
        )
    for probe in report["probes"]:
        lines += [
            f"Probe at {show(probe['point'])}",
            *(f"  {name}: {show(value)}" for name, value in list(probe.items())[1:]),
        ]
    return "\n".join([*lines, *(f"Wrote {file}" for file in files)])
