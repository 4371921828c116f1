"""Spares numba the work of optimising each routine, and making machine code for it, on its own.

Every kernel links in its own copy of the routines that it calls, and optimises the whole. So the separate
work is never used, and it is over a quarter of the time that compiling takes.
"""

from typing import Any

import llvmlite.binding
from numba.core import codegen, compiler


class _LinkedOnlyLibrary(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Keeps the code for linking, and hands the engine only the variables that numba sets afterwards."""
        self._finalized = True
        variables = self._get_module_for_linking().global_variables
        names = [variable.name for variable in variables if "NumbaEnv" in variable.name]
        declarations = (f'@"{name}" = common global ptr null' for name in names)
        self._final_module = llvmlite.binding.parse_assembly("\n".join(declarations))
        super()._finalize_final_module()


class RoutineCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedOnlyLibrary(target.codegen(), "routine"), *rest)
