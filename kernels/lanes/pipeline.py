"""numba's compiler, less the work that our kernels have no use for.

numba optimises every function three times and makes machine code of it, even a piece that is only
ever copied into kernels. The methods with a leading underscore replace numba's own, which it may
change in any release. So a numba that we have not tested does its full work, and only time is lost.
"""

import gc
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary, RuntimeLinker
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites

NEWEST_TESTED = 0, 68


class _Ordinary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """numba also sets up its passes for each function that is only declared, as most are."""
        module.data_layout = str(self.codegen.target_data)
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self.codegen._function_pass_manager()
                passes.run(function, builder)


class _Kernel(JITCodeLibrary):
    """Optimised once. The two earlier rounds serve to remove reference counts, and it has none."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Piece(_Kernel):
    """It needs no machine code, since each kernel that calls it has a copy.

    Its loops are still optimised and their indexing is simplified, as the back end would do. The
    kernel then finds them short enough to unroll further, which makes a factorisation 3% faster.
    """

    def _optimize_final_module(self) -> None:
        module = self._final_module
        passes, builder = self.codegen._module_pass_manager()
        passes.add_loop_strength_reduce_pass()
        passes.run(module, builder)
        # Pieces that call each other in a circle do so by address, which only machine code has.
        if any(one.name.startswith(RuntimeLinker.PREFIX) for one in module.global_variables):
            return
        self._shared_module = module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr  # a kernel may get it by several routes
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally  # for which LLVM emits nothing


class OrdinaryCompiler(Compiler):
    library: type[JITCodeLibrary] = _Ordinary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects, and Python would search them all again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class KernelCompiler(OrdinaryCompiler):
    library = _Kernel

    def define_pipelines(self) -> Any:
        """Without the search for expressions of whole arrays, which a kernel cannot make."""
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] is not NopythonRewrites]
        return [pipeline]


class PieceCompiler(KernelCompiler):
    library = _Piece


def if_tested(compiler: type[Compiler]) -> type[Compiler]:
    return compiler if numba.version_info.short <= NEWEST_TESTED else Compiler
