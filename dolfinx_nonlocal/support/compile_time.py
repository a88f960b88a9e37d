"""How long this process has spent on compiling, and on loading what it compiled before."""

import contextlib
import time
from collections.abc import Iterator

from numba.core import event


class _Stopwatch(event.Listener):
    """Runs from each outermost start to its end."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._since = 0.0, 0, 0.0

    def on_start(self, _: object = None) -> None:
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: object = None) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._since


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)


def compile_seconds() -> float:
    """The seconds so far in Numba's compiler, and in `compiling` blocks."""
    return _STOPWATCH.seconds


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Count a block's time as that of compiling."""
    _STOPWATCH.on_start()
    try:
        yield
    finally:
        _STOPWATCH.on_end()
