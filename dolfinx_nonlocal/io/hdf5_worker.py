"""Copies parts of a file into a pickle: ``python hdf5_worker.py LIBRARY FILE PICKLE NAME...``.

It is a program of its own, since a damaged file can crash the HDF5 library, or keep it busy for ever.
LIBRARY is ``h5py`` or ``netCDF4``.
"""

import importlib
import os
import pickle
import re
import signal
import sys
from pathlib import Path
from typing import Any

# Seconds of the processor, and more for each byte, after which the file counts as damaged.
_PATIENCE, _PER_BYTE = 10, 1e-6
# A variable with more numbers than this for each byte of the file is damaged, and not just compressed.
_MOST_COMPRESSION = 10**4

#: An item's attributes, and its members or its data.
Item = tuple[dict[str, Any], Any]


def _copy(item: Any) -> Item:
    """An HDF5 group or dataset, with those attributes that are whole numbers."""
    numbers = {name: item.attrs[name] for name in item.attrs if item.attrs.get_id(name).dtype.kind in "iu"}
    if hasattr(item, "items"):
        return numbers, {name: _copy(member) for name, member in item.items()}
    return numbers, item[()]


def _groups(h5py: Any, path: Path, names: list[str]) -> Item:
    with h5py.File(path, "r") as file:
        return {}, {name: _copy(file[name]) for name in names if name in file}


def _variables(netCDF4: Any, path: Path, patterns: list[str]) -> Item:
    # From memory, the library reports a truncated file. From disk, it makes up zeros.
    with netCDF4.Dataset("mesh", memory=path.read_bytes()) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        wanted = [v for name, v in file.variables.items() if re.fullmatch("|".join(patterns), name)]
        if any(v.size > _MOST_COMPRESSION * path.stat().st_size for v in wanted):
            raise ValueError("it states more data than it can hold")
        sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
        return sizes, {v.name: ({key: v.getncattr(key) for key in v.ncattrs()}, v[:]) for v in wanted}


if __name__ == "__main__":
    library, path, answer, *names = sys.argv[1:]
    module, read = importlib.import_module(library), {"h5py": _groups, "netCDF4": _variables}[library]
    signal.setitimer(signal.ITIMER_PROF, _PATIENCE + _PER_BYTE * os.path.getsize(path))
    result: Any
    try:
        result = read(module, Path(path), names)
    except Exception as error:
        result = error
    with open(answer, "wb") as stream:
        pickle.dump(result, stream)
