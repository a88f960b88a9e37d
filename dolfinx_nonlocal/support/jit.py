"""Numba compilation, with a disk cache that many ranks can share."""

import contextlib
import contextvars
import functools
import gc
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from dolfinx_nonlocal.support.locks import locked

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_LISTENER: contextvars.ContextVar[Callable[[str], None]] = contextvars.ContextVar("listener")
_CACHES: list[Any] = []


@contextlib.contextmanager
def announced(listener: Callable[[str], None]) -> Iterator[None]:
    """Within the block, tell a listener the module of each kernel that has to be compiled."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def is_cache_empty() -> bool:
    """Whether there is a cache on disk, and none of the kernels that have been imported is in it."""
    with contextlib.suppress(OSError, AttributeError):
        return bool(_CACHES) and not any(cache._cache_file._load_index() for cache in _CACHES)
    return False


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it. It may not allocate arrays."""
    # Without Numba's runtime, passing an array costs no atomic reference count.
    options = _if_known(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
    return numba.njit(function, **options, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, and cache it on disk if any cache folder is writable."""
    options = _if_known(no_cfunc_wrapper=True) | _OPTIONS
    try:
        dispatcher = numba.njit(function, cache=True, **options)
        dispatcher.compile = _without_collection(dispatcher.compile)
        _guard_cache(dispatcher, function.__module__.partition(".")[2])
        return dispatcher
    except AttributeError:  # Numba's own cache could load a kernel with outdated helpers.
        _say_uncached()
    except RuntimeError:  # No folder is writable.
        pass
    return numba.njit(function, **options)


def _without_collection(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with the garbage collector paused. That would take a tenth of the compiler's time."""

    @functools.wraps(function)
    def paused(*arguments: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return function(*arguments)
        finally:
            if was_enabled:
                gc.enable()

    return paused


def _if_known(**options: bool) -> dict[str, bool]:
    """The undocumented options, of those given, that this Numba has. They only make the code quicker."""
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


def _guard_cache(dispatcher: Any, module: str) -> None:
    """Key a kernel's cache on all compiled code, and lock it. This needs private parts of Numba."""
    cache = dispatcher._cache
    cache._cache_file._version += f" {_compiled_sources()}"
    load = _guarded(cache.load_overload, cache.cache_path, exclusive=False)

    def load_or_announce(*arguments: Any) -> Any:
        if (found := load(*arguments)) is None and (listener := _LISTENER.get(None)):
            listener(module)
        return found

    _CACHES.append(cache)
    cache.load_overload = load_or_announce
    cache.save_overload = _guarded(cache.save_overload, cache.cache_path, exclusive=True)


@functools.cache
def _say_uncached() -> None:
    warnings.warn(
        f"dolfinx_nonlocal does not know the cache of Numba {numba.__version__}, so every run compiles its "
        "kernels again. The results are the same. Numba 0.68 is known to work.",
        stacklevel=1,
    )


@functools.cache
def _compiled_sources() -> int:
    """A checksum of every file with compiled code.

    Numba looks at a kernel's own file alone. After an upgrade it would keep the old helpers from the others.
    """
    texts = (file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    return zlib.crc32(b"".join(text for text in texts if b"support.jit" in text or b"numba" in text))


def _guarded(access: Callable[..., Any], folder: str, exclusive: bool) -> Callable[..., Any]:
    # Numba writes an index and then a data file. Unlocked, a rank could pair the index of one
    # writer with the data of another. A full disk only costs a compilation.
    def guarded(*arguments: Any) -> Any:
        with contextlib.suppress(OSError), locked(folder, exclusive):
            return access(*arguments)
        return None

    return guarded
