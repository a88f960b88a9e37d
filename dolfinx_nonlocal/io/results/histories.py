"""A row of numbers for each state, as a table and as a curve."""

import csv
import json
from pathlib import Path
from typing import NamedTuple

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.io.output import replacing


def write_history(target: Path, rows: list[dict[str, float]], columns: list[str] | None = None) -> None:
    """Write rows as a CSV file, in place of any earlier one. By default the first row names the columns."""
    with replacing(target) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns or list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def read_history(target: Path) -> list[dict[str, float]]:
    """The rows that `write_history` wrote."""
    try:
        with open(target, encoding="utf-8", newline="") as file:
            return [{name: json.loads(text) for name, text in row.items()} for row in csv.DictReader(file)]
    except (OSError, ValueError, TypeError, csv.Error):
        raise InputError(f'Cannot add to "{target}": it is not the history of a run.') from None


class Panel(NamedTuple):
    """A plot of some columns against another."""

    across: str
    label: str
    columns: list[str]
    is_logarithmic: bool = False


def plot_history(target: Path, rows: list[dict[str, float]], panels: list[Panel]) -> None:
    """Replace a picture of some panels, side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(1 + 5 * len(panels), 4.2), layout="constrained")
    for axes, (across, label, columns, is_logarithmic) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        shown = [row for row in rows if not is_logarithmic or (row[across] and row[columns[0]])]
        x = [row[across] for row in shown]
        if across == "displacement":  # The way to the first state, on which no tip moves.
            axes.plot([0, x[0]], [0, rows[0][columns[0]]], "--", color="C0")
        for k, name in enumerate(columns):
            axes.plot(x, [row[name] for row in shown], ".-", color=f"C{k}", label=name)
        if len(columns) > 1:
            axes.legend()
        if is_logarithmic and shown:
            axes.set(xscale="log", yscale="log")
            axes.tick_params(axis="x", which="both", labelrotation=30)
        axes.set(xlabel="ΔK" if across == "delta_K" else across.replace("_", " "), ylabel=label)
        axes.grid(alpha=0.3, which="both")
    with replacing(target) as scratch:
        figure.savefig(scratch, dpi=130)
