"""The stress intensity at every tip or point of a front, as rows of a table."""

from pathlib import Path
from typing import Any

import numpy as np

from dolfinx_nonlocal.fracture.driving import hoop
from dolfinx_nonlocal.io.results.histories import write_history

#: The keys of the factors in a row. The last is for 3D alone.
MODES = ("K_I", "K_II", "K_III")


def severity(row: dict[str, Any]) -> float:
    """One K for all modes: that of the largest hoop stress, and K_III in quadrature with it."""
    return max(float(hoop(np.array([row.get(name, 0.0) for name in MODES]))[1]), 0.0)


def as_table(state: int, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows of one state, with a column for each coordinate of their points."""
    return [
        {"state": state, **{name: row[name] for name in ("crack", "tip", "front") if name in row}}
        | dict(zip("xyz", row["point"], strict=False))
        | {name: row[name] for name in MODES if name in row}
        for row in rows
    ]


def write_fronts(target: Path, table: list[dict[str, Any]], dim: int) -> None:
    """Write the rows of `as_table` as a CSV file, in place of any earlier one."""
    write_history(
        target, table, ["state", "crack", "tip" if dim == 2 else "front", *"xyz"[:dim], *MODES[:dim]]
    )
