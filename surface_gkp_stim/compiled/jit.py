"""The decorators that compile code."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from surface_gkp_stim.compiled.cache import cache_folder, caching
from surface_gkp_stim.inputs import InputError

_compiling = threading.Lock()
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
    versions: list[Any] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        for compiled in versions:
            # Another layout of an array needs a version of its own.
            with contextlib.suppress(TypeError):
                return compiled(*arguments)
        with _compiling:
            compiled = _load_or_compile(function, arguments)
            compiled.disable_compile()
            versions.append(compiled)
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
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "The kernels use vector instructions that only run compiled: unset NUMBA_DISABLE_JIT."
        )
    new_dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    folder = cache_folder(function)
    where = f"once; kept in {folder.parent}" if folder else "no folder can keep it; set NUMBA_CACHE_DIR"
    notice = _CompileNotice(f"surface-gkp: compiling {function.__name__} ({where})")
    with event.install_listener("numba:compile", notice):
        dispatcher = new_dispatcher(function)
        if folder is not None:
            try:
                with caching(dispatcher, folder):
                    dispatcher.compile(signature)
            except OSError as error:
                print(f"surface-gkp: the kernel cache is unusable ({error})", file=sys.stderr, flush=True)
        if not dispatcher.signatures:
            dispatcher = new_dispatcher(function)
            dispatcher.compile(signature)
    return dispatcher
