"""numba's compiler, without the steps that kernels have no use for."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.functions import BaseFunction

from surface_gkp_stim.compiled.shortcuts.arguments import RoutineDispatcher
from surface_gkp_stim.compiled.shortcuts.linking import KernelLibrary, RoutineLibrary

# They serve closures, `with`, exceptions, unrolling and whole-array arithmetic.
_UNUSED_PASSES = {
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
    typed_passes.NoPythonSupportedFeatureValidation,
}
_resolve_call = BaseFunction.get_call_type
_known_calls: dict[Any, Any] = {}


class _ShortCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


class _RoutineCompiler(_ShortCompiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, RoutineLibrary(target.codegen(), "routine"), *rest)


class KernelCompiler(_ShortCompiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        library = KernelLibrary(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with global_compiler_lock, _remembering_calls(), _without_collecting_garbage():
            return super().compile_extra(function)


def new_routine(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | {"nopython": True}
    return RoutineDispatcher(function, targetoptions=options, pipeline_class=_RoutineCompiler)


def _resolve_call_once(function: Any, context: Any, args: Any, kws: Any) -> Any:
    key = function, tuple(args), tuple(dict(kws).items())
    if key not in _known_calls:
        _known_calls[key] = _resolve_call(function, context, args, kws)
    return _known_calls[key]


@contextlib.contextmanager
def _remembering_calls() -> Iterator[None]:
    """numba would try every overload of `+` or `[]` again at each use. Other users of numba see no change."""
    BaseFunction.get_call_type = _resolve_call_once  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        BaseFunction.get_call_type = _resolve_call  # type: ignore[method-assign]


@contextlib.contextmanager
def _without_collecting_garbage() -> Iterator[None]:
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
