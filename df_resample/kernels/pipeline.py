"""Numba's compiler, without the work that kernels have no use for.

Left to itself Numba optimises every helper and makes machine code for it, then does both again inside each
caller. It also optimises the wrapper that unpacks Python's arguments, which is often longer than the kernel.
"""

import gc
from typing import Any

from numba import types
from numba.core import codegen, compiler, registry


class _KernelLibrary(codegen.JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        if ir_module.name == "wrapper":
            for function in ir_module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(ir_module)


class _HelperLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into a kernel, and is optimised there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):
    library_type: Any = _KernelLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library_type(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # compiling makes so many objects that the collector would scan the whole heap often
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


def _no_entry_point(*_: Any) -> Any:
    """Numba files compiled code under its entry point, which must be a built-in function of its own."""
    return object().__sizeof__


class HelperCompiler(KernelCompiler):
    library_type = _HelperLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=_no_entry_point)
        return super().compile_extra(func)


class Kernel(registry.CPUDispatcher):
    """A function for Python to call. Other kernels get `as_helper` in its place."""

    as_helper: Any

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.as_helper)
