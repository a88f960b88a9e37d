"""One suite serves serial runs and runs under mpirun."""

import faulthandler
import os
import shutil
import sys
import tempfile
from pathlib import Path

from mpi4py import MPI

import pytest

COMM = MPI.COMM_WORLD
# The folders in which the cases of a test differ in their physics, and not in how ranks share the work.
PHYSICS = ("analyses", "conditions", "fracture", "regions", "time")


def pytest_configure(config):
    """Two workers may compile the same form, and DOLFINx would let one wait for only ten seconds."""
    if config.getoption("numprocesses", None):
        home = Path(tempfile.mkdtemp())
        config.add_cleanup(lambda: shutil.rmtree(home))
        (home / "dolfinx").mkdir()
        (home / "dolfinx" / "dolfinx_jit_options.json").write_text('{"timeout": 200}')
        os.environ["XDG_CONFIG_HOME"] = str(home)


def pytest_addoption(parser):
    parser.addoption("--one-case", action="store_true", help="run one case of each test of the physics")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if COMM.size > 1:
        items[:] = [item for item in items if not item.get_closest_marker("serial")]
    if config.getoption("one_case"):
        first = {item.function: item for item in reversed(items)}
        items[:] = [i for i in items if i.path.parent.name not in PHYSICS or first[i.function] is i]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and COMM.size > 1:  # The other ranks may be waiting for this one.
        print(
            f"\nRank {COMM.rank} failed {item.nodeid}\n{report.longreprtext}", file=sys.__stderr__, flush=True
        )
        COMM.Abort(1)
    return report


@pytest.fixture(autouse=True)
def _no_hang(request):
    seconds = 900 if request.node.get_closest_marker("study") else 300
    faulthandler.dump_traceback_later(seconds, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def folder():
    """A temporary folder that all ranks share."""
    path = Path(COMM.bcast(tempfile.mkdtemp() if COMM.rank == 0 else None))
    yield path
    COMM.Barrier()
    if COMM.rank == 0:
        shutil.rmtree(path)
