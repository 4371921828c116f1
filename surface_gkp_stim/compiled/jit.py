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


def working_clock() -> float:
    """Seconds, on a clock that stands still while this thread compiles or loads a kernel."""
    return time.perf_counter() - getattr(_per_thread, "seconds_loading", 0.0)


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


def _quicker_routines() -> dict[str, Any]:
    """This reaches deep into numba, so an untested version or system compiles in the usual way."""
    if sys.platform != "linux" or not numba.__version__.startswith(f"{_TESTED_NUMBA}."):
        return {}
    from surface_gkp_stim.compiled.linking import RoutineCompiler

    return {"pipeline_class": RoutineCompiler}


# Compiled code never allocates, so reference counting, which costs more than matching does, is off.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | _undocumented(_nrt=False, no_cfunc_wrapper=True)
_INTERNAL: dict[str, Any] = _OPTIONS | _undocumented(no_cpython_wrapper=True) | _quicker_routines()
_INLINED: dict[str, Any] = _INTERNAL | _undocumented(forceinline=True)


def routine(function: Callable[..., Any]) -> Any:
    """Compiles a function that only other compiled code calls."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `routine` that is small or hot enough to be copied into each caller."""
    return numba.njit(**_INLINED)(function)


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
    def __init__(self, message: str) -> None:
        self._message = message

    def on_start(self, event: object) -> None:
        if self._message:
            _say(self._message)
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
    notice = _CompileNotice(f"compiling {function.__name__} ({where})")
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
