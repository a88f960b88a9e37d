"""What the HTML report of a case says."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx.io.gmsh import MeshData

from dolfinx_nonlocal import Force, __version__
from dolfinx_nonlocal.cli.history import panels
from dolfinx_nonlocal.cli.summary import describe_ending, describe_starts, intensity_lines, summarise
from dolfinx_nonlocal.io.cases.case_files import Case
from dolfinx_nonlocal.io.report.page import Curves, Page
from dolfinx_nonlocal.io.report.views import Views
from dolfinx_nonlocal.io.results.histories import Panel
from dolfinx_nonlocal.io.results.intensities import MODES

# The most columns of the history that one plot has.
_LINES = 24


def _figure(value: float) -> str:
    """A number to four digits, written out unless it is huge."""
    return f"{float(f'{value:.4g}'):,.0f}" if 1e3 <= value < 1e9 else f"{value:.4g}"


def _of_growth(case: Case, result: dict[str, Any]) -> list[str]:
    rows, ended = result["history"], result["ended"]
    if case.is_fatigue:
        cycles = f"{_figure(rows[-1]['cycles'])} cycles"
        is_life = ended in ("critical", "separated")
        return [f"The life is {cycles}." if is_life else f"The part has not failed after {cycles}."]
    if (factor := result["failure_load_factor"]) is None:
        return ["No crack grows under these loads."]
    peak = max(rows, key=lambda row: row["load_factor"])
    forces = [bc for bc in case.bcs if isinstance(bc, Force)]
    has_force = any(not force.constant for force in forces)
    what = "which is a force of" if len(forces) == 1 else "where the largest force that rises is"
    load = f", {what} {_figure(peak['load'])}" * (has_force and peak["load"] != factor)
    if ended in ("drop", "separated"):
        return [f"The part fails at a load factor of {factor:.4g}{load}."]
    return [f"The largest load factor so far is {factor:.4g}{load}.", "The part may carry more."]


def _answer(case: Case, result: dict[str, Any]) -> list[str]:
    if "ended" in result:
        return [*_of_growth(case, result), *describe_starts(result), describe_ending(result["ended"])]
    largest = f"the largest magnitude in u is {result['max_abs_u']:.4g}."
    if case.time is None:
        return [largest.capitalize(), *intensity_lines(result["stress_intensity"])]
    last = result["history"][-1]
    cracks = [
        f"The {name.replace('_', ' ')} is {last[name]:.4g}."
        for name in ("crack_length", "broken_area")
        if last.get(name)
    ]
    return [f"At t = {last['time']:.4g}, {largest}", *cracks]


def _curves(case: Case, result: dict[str, Any]) -> list[Curves]:
    found = []
    if rows := result.get("history"):
        shown = panels(case, rows)
        if case.growth is not None and not case.is_fatigue and shown[0].across == "displacement":
            size = next(name for name in rows[0] if name.startswith("crack_"))
            shown.append(Panel(size, "load factor", ["load_factor"]))
        for kind in ("reaction", "probe") if case.time is not None else ():
            names = [name for name in rows[0] if name.startswith(f"{kind} ") and name not in shown[0].columns]
            shown += [Panel("time", kind, names)] * bool(names)
        for across, label, names, is_logarithmic in shown:
            start = [0.0] * (across == "displacement")
            x = start + [row[across] for row in rows]
            lines = {name: (x, start + [row[name] for row in rows]) for name in names[:_LINES]}
            found.append(
                Curves(
                    "ΔK" if across == "delta_K" else across.replace("_", " "), label, lines, is_logarithmic
                )
            )
    fronts: dict[str, tuple[list[Any], list[Any]]] = {}
    on_fronts = (row for row in result["stress_intensity"] if "front" in row)
    for (crack, front), group in itertools.groupby(on_fronts, lambda row: (row["crack"], row["front"])):
        along = list(group)
        steps = np.linalg.norm(np.diff([row["point"] for row in along], axis=0), axis=1)
        x = [0.0, *steps.cumsum().tolist()]
        fronts |= {f"{mode}, front {crack}.{front}": (x, [row[mode] for row in along]) for mode in MODES}
    return found + [
        Curves("distance along the front", "K" + ", in the last state" * bool(rows), fronts)
    ] * bool(fronts)


def make_page(
    case: Case, path: Path, inputs: dict[str, str], mesh: MeshData, result: dict[str, Any], views: Views
) -> Page:
    """The report, from the object that ``--json`` prints and the texts that went in. Collective."""
    topology = mesh.mesh.topology
    cells = f"{topology.index_map(topology.dim).size_global:,} cells of type {topology.cell_name()}"
    groups = f"\nGroups: {', '.join(mesh.physical_groups)}" * bool(mesh.physical_groups)
    inputs = {
        **inputs,
        "Mesh": f"{case.mesh_file.name}: {cells}{groups}",
        "Solver": f"dolfinx_nonlocal {__version__}",
    }
    return Page(
        str(path),
        _answer(case, result),
        result["warnings"],
        summarise(result, []).strip(),
        inputs,
        _curves(case, result),
        topology.dim,
        views.part,
        views.label,
        views.finished(),
        case.plot_options["limits"]
        if case.plot_options["field"] in (None, "von_mises", "u", "flux")
        else None,
    )
