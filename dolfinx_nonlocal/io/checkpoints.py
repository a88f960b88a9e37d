"""Checkpoints. Every rank writes its own part of one file, and any number of ranks can read it.

docs/files.md has the format.
"""

import contextlib
import contextvars
import json
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.io.output import as_path, check_output, explained, replacing_together, write_at
from dolfinx_nonlocal.support.arrays import Array, scrambled
from dolfinx_nonlocal.support.collective import largest, rank_offsets, smallest, together, total
from dolfinx_nonlocal.support.exchange import Route

FORMAT_VERSION = 1
_MAGIC = b"dolfinx_nonlocal checkpoint\n"
# The version, then the length and the CRC-32 of the header.
_LEAD = struct.Struct("<III")
# The records that are packed and written at a time, which bounds the memory.
_BLOCK = 2**16
_NOTES: contextvars.ContextVar[dict[str, Any]] = contextvars.ContextVar("notes")


@contextlib.contextmanager
def noting(**notes: Any) -> Iterator[None]:
    """Within the block, add some entries to the header of each checkpoint that is written."""
    token = _NOTES.set(notes)
    try:
        yield
    finally:
        _NOTES.reset(token)


def _record(columns: list[list[Any]]) -> np.dtype[Any]:
    return np.dtype([(name, kind, (width,)) for name, kind, width in columns])


def _checksum(records: Array) -> int:
    """A checksum that is a sum over the records, so that it does not matter how the ranks share them."""
    rows = records.view(np.uint8).reshape(len(records), records.itemsize)
    sums = np.einsum("ij,j->i", rows, scrambled(np.arange(records.itemsize)))
    return int((scrambled(sums) >> np.uint64(40)).sum())


def write_checkpoint(
    comm: MPI.Comm, path: object, sites: Array, make: Callable[[], tuple[dict[str, Any], dict[str, Array]]]
) -> None:
    """Write a header, and columns for the particles at some sites. A failure leaves an earlier file whole.

    Collective. ``make`` is called once the path has passed its checks.
    """
    with together(comm):
        target = check_output(path, None) if comm.rank == 0 else as_path(path)
    state, arrays = make()
    arrays = {"site": sites, **arrays}
    columns = [[name, array.dtype.newbyteorder("<").str, array.shape[1]] for name, array in arrays.items()]
    record, first = _record(columns), rank_offsets(comm, len(sites))

    def blocks() -> Iterator[Array]:
        for start in range(0, len(sites), _BLOCK):
            block = np.empty(min(_BLOCK, len(sites) - start), record)
            for name, array in arrays.items():
                block[name] = array[start : start + _BLOCK]
            yield block

    checksum = total(comm, sum(map(_checksum, blocks())))
    text = json.dumps(
        {**_NOTES.get({}), **state, "particles": int(first[-1]), "columns": columns, "checksum": checksum}
    ).encode()
    head = comm.bcast(_MAGIC + _LEAD.pack(FORMAT_VERSION, len(text), zlib.crc32(text)) + text)
    with replacing_together(comm, target) as scratch:
        with together(comm), explained(target):
            if comm.rank == 0:
                scratch.write_bytes(head)
        with together(comm), explained(target):
            write_at(scratch, len(head) + int(first[comm.rank]) * record.itemsize, blocks(), sync=True)


def _damaged(target: Path) -> InputError:
    return InputError(f'The checkpoint "{target}" is damaged or cut short. Resume from an earlier one.')


@contextlib.contextmanager
def _reading(target: Path) -> Iterator[Any]:
    try:
        with open(target, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f'Cannot read the checkpoint "{target}": {error.strerror or error}.') from error


def read_header(target: Path) -> tuple[dict[str, Any], int]:
    """A checkpoint's header, and the byte at which its records start."""
    with _reading(target) as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise InputError(f'"{target}" is not a checkpoint. resume takes a file from Solution.save.')
        if len(lead := file.read(_LEAD.size)) < _LEAD.size:
            raise _damaged(target)
        (version, length, crc), size = _LEAD.unpack(lead), os.fstat(file.fileno()).st_size
        if version != FORMAT_VERSION:
            raise InputError(
                f'The checkpoint "{target}" has the format {version}, and this release reads '
                f"{FORMAT_VERSION}. Upgrade dolfinx_nonlocal."
            )
        if zlib.crc32(text := file.read(min(length, size))) != crc or not text:
            raise _damaged(target)
        header = json.loads(text)
        if size != file.tell() + header["particles"] * _record(header["columns"]).itemsize:
            raise _damaged(target)
        return header, file.tell()


def open_checkpoint(
    comm: MPI.Comm, path: object, sites: Array
) -> tuple[str, dict[str, Any], Callable[[], dict[str, Array]]]:
    """A checkpoint's name in a message, its header, and what reads its columns for some sites. Collective."""
    with together(comm):
        target = as_path(path)
        found = read_header(target) if comm.rank == 0 else None
    header, start = comm.bcast(found)
    return f'The checkpoint "{target}"', header, lambda: _read_columns(comm, target, header, start, sites)


def _read_columns(
    comm: MPI.Comm, target: Path, header: dict[str, Any], start: int, sites: Array
) -> dict[str, Array]:
    record = _record(header["columns"])
    first, last = (header["particles"] * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    with together(comm), _reading(target) as file:
        records = np.fromfile(file, record, last - first, offset=start + first * record.itemsize)
    if total(comm, _checksum(records)) != header["checksum"]:
        raise _damaged(target)

    # The record of a site, and the rank that wants it, meet on a rank that both can work out.
    low = smallest(comm, sites.min(axis=0, initial=2**62))
    high = largest(comm, sites.max(axis=0, initial=-(2**62)))
    strides = np.cumprod([1, *(high - low + 1)[:-1]])
    records = Route(comm, (records["site"] - low) @ strides % comm.size).send(records)
    keys, wanted = (records["site"] - low) @ strides, (sites - low) @ strides
    route, order = Route(comm, wanted % comm.size), np.argsort(keys)
    asked = route.send(wanted)
    if largest(comm, not np.array_equal(np.sort(asked), keys[order])):
        raise InputError(f'The checkpoint "{target}" belongs to another problem: it has other particles.')
    records = route.reply(records[order[np.searchsorted(keys[order], asked)]])
    return {name: records[name].copy() for name, *_ in header["columns"][1:]}
