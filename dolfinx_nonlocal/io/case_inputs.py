"""The small files that a case names beside its mesh: the surface of a crack, and a spectrum."""

import csv
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dolfinx_nonlocal.conditions import Crack
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fracture.spectra import MOST_VALUES
from dolfinx_nonlocal.io.meshes.gmsh.stl import read_triangles
from dolfinx_nonlocal.io.text import decode
from dolfinx_nonlocal.support.arrays import Array

#: From a path, what kind of file it is, and the most bytes to read, to those bytes.
type Fetch = Callable[[Path, str, int], bytes]

_MOST_BYTES = {"crack file": 30 * 10**6, "spectrum file": 200 * 10**6}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# What starts as a number does, or stands for a missing one, is no title. A spreadsheet shows one that is too
# wide for its column as a row of #.
_NO_TITLE = re.compile(
    r"[-+(]?[.,]?\d|[-+]?(nan|inf|infinity|n/?a|null|none)$|#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|###+$)", re.I
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _read(path: Path, kind: str, fetch: Fetch) -> bytes:
    if len(data := fetch(path, kind, _MOST_BYTES[kind] + 1)) > _MOST_BYTES[kind]:
        raise InputError(f'The {kind} "{path}" is over {_MOST_BYTES[kind] // 10**6} MB, which is the limit.')
    return data


def read_crack(path: Path, scale: float, fetch: Fetch) -> Crack:
    """The crack whose surface is in an STL file, with its coordinates times a scale."""
    corners = read_triangles(path, _read(path, "crack file", fetch))[0]
    if not len(corners):
        raise InputError(f'"{path}" has no triangles.')
    points, numbers = np.unique(scale * corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    return Crack(points, numbers.reshape(-1, 3))


def read_spectrum(path: Path, fetch: Fetch) -> Array:
    """The numbers in a text or CSV file of one column. Rows above the first number are titles."""
    lines = decode(_read(path, "spectrum file", fetch)).replace("\N{MINUS SIGN}", "-").split("\n")
    if len(lines) > 2 * MOST_VALUES:
        raise InputError(f'A spectrum may have {MOST_VALUES:,} values, and "{path}" has {len(lines):,} rows.')
    cells = [line.strip(" \t\xa0;,\"'") for line in lines]
    first = next((i for i, cell in enumerate(cells) if _NO_TITLE.match(cell) and cell.strip("#")), None)
    if first is None:
        raise InputError(f'"{path}" has no row that starts with a number. Give one value in each row.')
    titles = [i for i in range(first) if cells[i] and cells[i][0] != "#"]
    if len(titles) > 1 and re.search(
        r"\d[.,]\d+$", cells[titles[-1]]
    ):  # A first value, with a word before it.
        first = titles[-1]
    rows = [
        i for i in range(first, len(cells)) if cells[i] and (cells[i][0] != "#" or _NO_TITLE.match(cells[i]))
    ]

    def refuse(row: int, cause: str) -> InputError:
        return InputError(f'Row {row + 1} of "{path}" is "{lines[row].strip()[:60]}", {cause}')

    words = [cells[i] for i in rows]
    if commas := [i for i in rows if "," in cells[i]]:
        _check_commas(lines, cells, rows, commas, refuse)
        words = [word.replace(",", ".") for word in words]
    if (wrong := next((i for i, word in enumerate(words) if not _NUMBER.fullmatch(word)), None)) is not None:
        is_many = len(found := re.split(r"[\s;]+", words[wrong])) > 1 and all(
            map(_NUMBER.fullmatch, found[:2])
        )
        raise refuse(
            rows[wrong], "which has several columns. Keep one." if is_many else "which is no number."
        )
    if not np.isfinite(values := np.array(words, dtype=float)).all():
        raise refuse(rows[np.isfinite(values).argmin()], "which is too large.")
    return values


def _check_commas(
    lines: list[str],
    cells: list[str],
    rows: list[int],
    commas: list[int],
    refuse: Callable[[int, str], InputError],
) -> None:
    """Refuse commas within the values, unless they are surely decimal ones."""
    row = commas[0]
    if any(";" in cells[i] or "\t" in cells[i] for i in commas):
        return  # Those rows have several columns, whatever their commas are.
    if any("." in cells[i] for i in rows) or any(cells[i].count(",") > 1 or ", " in cells[i] for i in commas):
        raise refuse(
            row, "which has several columns, or both points and commas. Give one number in each row."
        )
    has_semicolons = ";" in lines[row] or any(";" in line for line in lines[: rows[0]])
    is_one_cell = (
        len(commas) < len(rows) or len(list(filter(None, next(csv.reader([lines[row][:999]]))))) == 1
    )
    if not has_semicolons and (not is_one_cell or all(_THOUSANDS.fullmatch(cells[i]) for i in commas)):
        raise refuse(row, "whose comma could part two columns, thousands or decimals. Use decimal points.")
