"""Importing h5py and netCDF4 beside DOLFINx's own HDF5."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any


def import_isolated(name: str) -> Any:
    """Import a package that may bring its own copy of HDF5.

    PETSc can export the symbols of another version, which a package from PyPI would pick up in
    place of its own, and then fail.
    """
    flags, spec = sys.getdlopenflags(), importlib.util.find_spec(name)
    bundled = spec and spec.origin and (Path(spec.origin).parents[1] / f"{name.lower()}.libs").is_dir()
    if bundled and hasattr(os, "RTLD_DEEPBIND"):
        sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        return importlib.import_module(name)
    finally:
        sys.setdlopenflags(flags)
