"""The decorators that compile code."""

import contextlib
import functools
import importlib
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from surface_gkp_stim.compiled.cache import cache_folder, caching
from surface_gkp_stim.inputs import InputError

_TESTED_NUMBA = "0.68"
_compiling = threading.Lock()
_per_thread = threading.local()
_announced: set[str] = set()


def working_clock() -> float:
    """Seconds, on a clock that stands still while this thread compiles or loads a kernel."""
    return time.perf_counter() - getattr(_per_thread, "seconds_loading", 0.0)


def expect_wait(user: str, seconds: int) -> None:
    """If this thread now has to compile a kernel, it first says how long all those of `user` take."""
    _per_thread.expected_wait = user, seconds


def _say(message: str) -> None:
    print(f"surface-gkp: {message}", file=sys.stderr, flush=True)


def _undocumented(**options: bool) -> dict[str, bool]:
    """Those of these options that this numba still has. They only save time, so kernels run without them."""
    try:
        known = dir(importlib.import_module("numba.core.cpu").CPUTargetOptions)
    except (ImportError, AttributeError):
        known = []
    if missing := [name for name in options if name not in known]:
        _say(f"numba {numba.__version__} has no option {' or '.join(missing)}, so kernels may be slower")
    return {name: value for name, value in options.items() if name in known}


def _shortcuts() -> Any:
    """None for an untested version or system, which compiles in the usual way."""
    if sys.platform != "linux" or not numba.__version__.startswith(f"{_TESTED_NUMBA}."):
        return None
    from surface_gkp_stim.compiled.shortcuts import pipeline

    return pipeline


_SHORTCUTS = _shortcuts()
# Compiled code never allocates, so reference counting, which costs more than matching does, is off.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | _undocumented(_nrt=False, no_cfunc_wrapper=True)
_INTERNAL: dict[str, Any] = _OPTIONS | _undocumented(no_cpython_wrapper=True)
_INLINED: dict[str, Any] = _INTERNAL | _undocumented(forceinline=True)


def _new_routine(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return _SHORTCUTS.new_routine(function, options) if _SHORTCUTS else numba.njit(**options)(function)


def routine(function: Callable[..., Any]) -> Any:
    """Compiles a function that only other compiled code calls."""
    return _new_routine(function, _INTERNAL)


def inlined(function: Callable[..., Any]) -> Any:
    """A `routine` that is small or hot enough to be copied into each caller."""
    return _new_routine(function, _INLINED)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles, on first use, a function that Python calls, and caches it on disk."""
    versions: list[Any] = []
    # The version that ran last is tried first, since one that does not fit takes a millisecond to refuse.
    latest: list[Any] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        for compiled in [*latest, *versions]:
            # Another layout of an array needs a version of its own.
            with contextlib.suppress(TypeError):
                result = compiled(*arguments)
                latest[:] = [compiled]
                return result
        before = working_clock()
        with _compiling:
            try:
                compiled = _load_or_compile(function, arguments)
            except numba.NumbaError as error:
                raise InputError(
                    f"numba {numba.__version__} cannot compile {function.__name__}. Install one that is "
                    f"known to work: pip install 'numba=={_TESTED_NUMBA}.*'."
                ) from error
            compiled.disable_compile()
            versions.append(compiled)
        _per_thread.seconds_loading = time.perf_counter() - before
        return compiled(*arguments)

    return call


class _CompileNotice(event.Listener):
    def __init__(self, name: str, where: str) -> None:
        self._name = name
        self._where = where
        self._is_due = True

    def on_start(self, event: object) -> None:
        if not self._is_due:
            return
        self._is_due = False
        user, seconds = getattr(_per_thread, "expected_wait", (None, 0))
        if user is not None and user not in _announced:
            _announced.add(user)
            _say(f"the first run of {user} compiles its kernels, which takes up to about {seconds} s in all")
        _say(f"compiling {self._name} (a few seconds, {self._where})")

    def on_end(self, event: object) -> None:
        pass


def _load_or_compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "The kernels use vector instructions that only run compiled: unset NUMBA_DISABLE_JIT."
        )
    pipeline = {"pipeline_class": _SHORTCUTS.KernelCompiler} if _SHORTCUTS else {}
    new_dispatcher: Any = numba.njit(nogil=True, **_OPTIONS, **pipeline)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    folder = cache_folder(function)
    where = f"once; kept in {folder.parent}" if folder else "no folder can keep it; set NUMBA_CACHE_DIR"
    notice = _CompileNotice(function.__name__, where)
    with event.install_listener("numba:compile", notice):
        dispatcher = new_dispatcher(function)
        if folder is not None:
            try:
                with caching(dispatcher, folder):
                    dispatcher.compile(signature)
            except OSError as error:
                _say(f"the kernel cache is unusable ({error})")
        if not dispatcher.signatures:
            dispatcher = new_dispatcher(function)
            dispatcher.compile(signature)
    return dispatcher
