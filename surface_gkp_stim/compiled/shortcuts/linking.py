"""Has LLVM optimise a kernel once, as a whole.

Every kernel links in its own copy of the routines that it calls. So work on each of them alone is never used.
"""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba.core import codegen


class KernelLibrary(codegen.JITCodeLibrary):
    _final_module: Any
    _codegen: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Without numba's first pass, which prunes reference counts. Kernels have none."""
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class RoutineLibrary(KernelLibrary):
    def add_ir_module(self, module: Any) -> None:
        """Tells LLVM that writing to an array changes no tuple, whose fields can so stay in registers."""
        for function in module.functions:
            for argument in function.args:
                if isinstance(getattr(argument.type, "pointee", None), ir.LiteralStructType):
                    argument.add_attribute("noalias")
        super().add_ir_module(module)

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
