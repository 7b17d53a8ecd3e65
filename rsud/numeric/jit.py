"""How kernels are compiled, and where they are cached.

Kernels run without numba's reference counting, which would cost more than the work in
the small functions that take a tuple of arrays. So they cannot allocate: callers pass
in every array.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

Plain = Any  # see `plain`

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (rsud[\w.]*) import", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    folder = cache_folder()
    if folder is None:
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder / _fingerprint(function.__module__))
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    if cache := getattr(compiled, "_cache", None):
        cache.load_overload = functools.partial(_load_or_discard, cache, cache.load_overload)
    return cast(F, compiled)


def _load_or_discard(cache: Any, load: Callable[..., object], *key: object) -> object:
    """A power cut can leave a cache file cut short, and numba would then fail at every start."""
    try:
        return load(*key)
    except Exception:
        with suppress(OSError):
            cache.flush()
        return None


def inner(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Like `inner`, for a small function in a hot loop: a call would copy its tuples."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def plain(value: Any) -> Plain:
    """A named tuple without its names, for a kernel that is called at every tick. It puts them back.

    numba checks each name at each call, which takes longer than most such kernels run.
    """
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled kernels; without one, each start compiles."""
    named = [os.environ.get(name, "").split(":")[0] for name in ("NUMBA_CACHE_DIR", "CACHE_DIRECTORY")]
    home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for folder in [*(Path(name) for name in named if name), Path(home, "rsud")]:
        with suppress(OSError, RuntimeError):
            folder = folder.expanduser()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@functools.cache
def _fingerprint(module: str) -> str:
    """A digest of a module and all that it imports: numba alone misses edits to callees."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.exists() else ""
    imported = [_fingerprint(name) for name in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:12]


@contextmanager
def announcing(say: Callable[[], object], each_time: Callable[[], object] = lambda: None) -> Iterator[None]:
    """If anything inside has to be compiled, call `say` once, and `each_time` for each part."""
    once = functools.cache(say)

    class Listener(event.Listener):  # type: ignore[misc]  # numba is untyped
        def on_start(self, _: object) -> None:
            once()
            each_time()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
