"""From Python to machine code, where that differs from numba's way.

numba optimises and assembles each function together with all that it calls, so a leaf is compiled again for
every level above it. Here that happens once, in the kernel, which takes a fraction of the time.
"""

import platform
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering

from tdroute.compiled.lowering import KernelLowering


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # Without machine code, there is no place in which to note the function's Python environment.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _Assembled(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # What nothing outside calls can lose its status code and unused arguments, or go altogether.
        # It must be private: the JIT lists even an internal function by name, and later code would call that copy.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.private
        options = binding.create_pipeline_tuning_options(speed_level=3)
        # Most loops run a few times, and would never get past the set-up for a longer stride.
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        options.loop_vectorization = True
        passes = binding.create_pass_builder(self._codegen._tm, options)
        passes.getModulePassManager().run(self._final_module, passes)

    def _finalize_final_module(self) -> None:
        # Searches choose between values so as not to branch on what cannot be predicted, and LLVM would undo that.
        _let_choices_become_branches(False)
        try:
            super()._finalize_final_module()
        finally:
            _let_choices_become_branches(True)


def _let_choices_become_branches(allowed: bool) -> None:
    """The option holds for the whole process, which an LLVM that lacks it would end."""
    if platform.machine() == "x86_64":
        binding.set_option("tdroute", f"-x86-cmov-converter={str(allowed).lower()}")


class _OwnLowering(Compiler):
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (KernelLowering if step is NativeLowering else step, name) for step, name in pipeline.passes
            ]
            pipeline.finalize()
        return pipelines


class RoutineCompiler(_OwnLowering):
    """For functions that only kernels call. It stops short of machine code."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "routine"), *rest)


class KernelCompiler(_OwnLowering):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = _Assembled(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)
