"""The decorators that compile code, and the cache that keeps the result."""

import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs
from numba.core import event

# Compiled code never allocates, so reference counting, which costs more than matching does, is off.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def routine(function: Callable[..., Any]) -> Any:
    """Compiles a function that only other compiled code calls."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `routine` that is small or hot enough to be copied into each caller."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles, on first use, a function that Python calls, and caches it on disk."""
    compiled = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _load_or_compile(function, arguments)
        return compiled(*arguments)

    return call


class _CompileNotice(event.Listener):
    def __init__(self, message: str) -> None:
        self._message = message

    def on_start(self, event: object) -> None:
        if self._message:
            print(self._message, file=sys.stderr, flush=True)
            self._message = ""

    def on_end(self, event: object) -> None:
        pass


def _load_or_compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    where = f"once; kept in {folder.parent}" if folder else "no folder can keep it; set NUMBA_CACHE_DIR"
    notice = _CompileNotice(f"surface-gkp: compiling {function.__name__} ({where})")
    with event.install_listener("numba:compile", notice):
        if folder is None:
            dispatcher.compile(signature)
            return dispatcher
        # Racing workers wait for one compile, instead of each writing numba's cache index.
        with filelock.FileLock(folder / f"{function.__name__}.lock"):
            _cache_in(dispatcher, folder)
            dispatcher.compile(signature)
    return dispatcher


def _cache_in(dispatcher: Any, folder: Path) -> None:
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = previous


@functools.cache
def _cache_folder(package: Path) -> Path | None:
    """A writable folder named after the sources: numba alone misses edits to a callee's file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted([*package.glob("*.py"), *Path(__file__).parent.glob("*.py")]):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("surface-gkp-stim")
    folder = Path(root) / f"{package.name}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
