"""A state's result file, in the format that its extension names."""

import itertools
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal.io.output import check_output, explained, replacing_together
from dolfinx_nonlocal.io.results.tables import FORMAT_VERSION, Cells, ResultTable, beside, plain_stem
from dolfinx_nonlocal.io.results.vtk import listed, write_pvd, write_pvtu, write_vtu
from dolfinx_nonlocal.io.results.xdmf import write_xdmf
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import together
from dolfinx_nonlocal.support.exchange import serve_blocks

SUFFIXES = (".xdmf", ".pvd", ".vtu", ".pvtu", ".npz", ".csv")


def _write_npz(path: Path, table: ResultTable) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name in table.names:
            sample = table.sample(name, False)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                shape = table.size, *sample.shape[1:]
                header = {"descr": sample.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
                for block in table.blocks(name, False):
                    file.write(block.tobytes())
        archive.comment = f"dolfinx_nonlocal format {FORMAT_VERSION}".encode()


def _write_csv(path: Path, table: ResultTable) -> None:
    axes = "xyz"[: table.dim]
    header = list(axes)
    for name in table.names[1:]:
        order = table.sample(name, False).ndim - 1
        header += [f"{name}_{''.join(index)}".rstrip("_") for index in itertools.product(axes, repeat=order)]
    line = ",".join(["%.17g"] * len(header)) + "\n"
    with open(path, "w", encoding="utf-8") as file:
        file.write(",".join(header) + "\n")
        for blocks in zip(*(table.blocks(name, False) for name in table.names), strict=True):
            rows = np.hstack([block.reshape(len(block), -1) for block in blocks])
            file.write(line * len(rows) % tuple(rows.reshape(-1).tolist()))


_BY_EVERY_RANK = {".xdmf": write_xdmf, ".pvtu": write_pvtu}
_BY_RANK_0 = {".pvd": write_vtu, ".vtu": write_vtu, ".npz": _write_npz, ".csv": _write_csv}


def may_write(target: Path, file: Path, is_series: bool, has_elements: bool) -> bool:
    """Whether a file could be among those that make up a result, or a series of them."""
    suffix = target.suffix.lower()
    stems = "|".join(map(re.escape, (target.stem, plain_stem(target), listed(target).stem)))
    state, elements = r"(_\d{4,})?" * is_series, "(_elements)?" * has_elements
    ending = {".xdmf": r"|\.xdmf|\.h5", ".pvd": r"|\.vtu", ".pvtu": r"|_rank\d+\.vtu"}.get(suffix, "")
    names = f"({stems}){state}{elements}({re.escape(target.suffix)}{ending})"
    names += rf"|({stems})_cracks(\.pvd|_\d{{4,}}\.vtu)" * is_series
    return any(
        place.parent.resolve() == target.parent.resolve() and re.fullmatch(names, place.name)
        for place in (file, file.resolve())
    )


def write_results(
    comm: MPI.Comm, path: object, fields: Callable[[], dict[str, Array]], elements: Callable[[], Cells | None]
) -> None:
    """Write points and their fields in the format that the extension names. Collective.

    The functions are called once the path has passed its checks. The first field is ``x``, and tensors
    are 3 x 3. Only the formats for ParaView take the ``elements``.
    """
    with together(comm):
        target = check_output(path, SUFFIXES) if comm.rank == 0 else Path()
    target = comm.bcast(target)
    suffix, parts = target.suffix.lower(), [Cells("point", fields())]
    parts += [] if suffix in (".npz", ".csv") else filter(None, [elements()])
    with replacing_together(comm, target) as scratch:
        file = listed(scratch) if suffix == ".pvd" else scratch
        for name, cells in zip((file, beside(file)), parts, strict=False):
            if suffix in _BY_EVERY_RANK:
                _BY_EVERY_RANK[suffix](comm, name, cells, target)
                continue
            table = ResultTable(comm, cells)
            with together(comm), serve_blocks(comm, table.arrays), explained(target):
                if comm.rank == 0:
                    _BY_RANK_0[suffix](name, table)
        with together(comm), explained(target):
            if comm.rank == 0 and suffix == ".pvd":
                write_pvd(scratch, file, len(parts) > 1)
