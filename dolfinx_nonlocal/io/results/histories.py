"""A row of numbers for each state, as a table and as a curve."""

import csv
import json
from pathlib import Path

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


def plot_history(
    target: Path, rows: list[dict[str, float]], across: str, label: str, columns: list[str]
) -> None:
    """Replace a picture of some columns against another."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.subplots()
    x = [row[across] for row in rows]
    if across == "displacement":  # The way to the first state, on which no tip moves.
        axes.plot([0, x[0]], [0, rows[0][columns[0]]], "--", color="C0")
    for k, name in enumerate(columns):
        axes.plot(x, [row[name] for row in rows], ".-", color=f"C{k}", label=name)
    if len(columns) > 1:
        axes.legend()
    axes.set(xlabel=across, ylabel=label)
    axes.grid(alpha=0.3)
    with replacing(target) as scratch:
        figure.savefig(scratch, dpi=130)
