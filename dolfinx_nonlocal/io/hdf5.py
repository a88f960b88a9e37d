"""Using h5py and netCDF4 beside DOLFINx's own HDF5, and beside other programs that have a file open."""

import contextlib
import fcntl
import importlib
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.launcher import child_environment


def import_isolated(name: str) -> Any:
    """Import a package that may bring its own copy of HDF5.

    PETSc can export the symbols of another version, which a package from PyPI would pick up in
    place of its own, and then fail. Cython modules also share types, through a module that is named for
    Cython's version, although builds for different Pythons lay those types out differently.
    """
    if name in sys.modules:
        return importlib.import_module(name)
    shared_types = {key: sys.modules.pop(key) for key in list(sys.modules) if key.startswith("_cython_")}
    flags, spec = sys.getdlopenflags(), importlib.util.find_spec(name)
    bundled = spec and spec.origin and (Path(spec.origin).parents[1] / f"{name.lower()}.libs").is_dir()
    if bundled and hasattr(os, "RTLD_DEEPBIND"):
        sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        with warnings.catch_warnings():
            # A harmless notice from a module built for an older NumPy, whose own filter is easily lost.
            warnings.filterwarnings("ignore", r"numpy\.\w+ size changed", RuntimeWarning)
            return importlib.import_module(name)
    finally:
        sys.setdlopenflags(flags)
        sys.modules.update(shared_types)


@contextlib.contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """An ``h5py.File`` to read from."""
    with blaming_a_writer(path), import_isolated("h5py").File(path, "r") as file:
        yield file


class StoredGroup(dict[str, Any]):
    """A copy of an HDF5 group: its members by their names."""

    attrs: dict[str, Any]


class StoredDataset(NamedTuple):
    """A copy of an HDF5 dataset."""

    attrs: dict[str, Any]
    values: Array


def copy_groups(path: Path, *names: str) -> StoredGroup:
    """Some groups at the top of an HDF5 file, read by a process that may crash in our place."""
    return _copy_apart("h5py", path, names)


def copy_variables(path: Path, *patterns: str) -> StoredGroup:
    """The variables of a netCDF file whose names match, read by a process that may crash in our place.

    The group's ``attrs`` are the lengths of the file's dimensions.
    """
    return _copy_apart("netCDF4", path, patterns)


def _copy_apart(library: str, path: Path, names: tuple[str, ...]) -> StoredGroup:
    with blaming_a_writer(path), tempfile.TemporaryDirectory() as folder:
        answer, worker = Path(folder, "copy.pickle"), Path(__file__).with_name("hdf5_worker.py")
        command = [sys.executable, "-P", str(worker), library, str(path), str(answer), *names]
        process = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=child_environment()
        )
        if process.returncode < 0:
            raise InputError(
                f'"{path}" is damaged: the HDF5 library crashes on it, or never ends. Save it again.'
            )
        if not answer.exists():
            cause = process.stderr.decode()[-300:]
            raise InputError(f'Reading "{path}" needs {library}, which failed: {cause}')
        if isinstance(result := pickle.loads(answer.read_bytes()), Exception):
            raise result
    return _unpacked(*result)


def _unpacked(attrs: dict[str, Any], content: Any) -> Any:
    if not isinstance(content, dict):
        return StoredDataset(attrs, content)
    group = StoredGroup({name: _unpacked(*member) for name, member in content.items()})
    group.attrs = attrs
    return group


@contextlib.contextmanager
def blaming_a_writer(path: Path) -> Iterator[None]:
    """If the block fails while a program has this HDF5 file open for writing, name that as the cause."""
    try:
        yield
    except Exception as error:
        if _is_locked(path):
            raise InputError(
                f'"{path}" is locked: a program has it open for writing. '
                "Close it there, or wait for that program to end."
            ) from error
        raise


def _is_locked(path: Path) -> bool:
    """Whether someone holds the lock that HDF5 takes for writing."""
    try:
        with open(path, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
