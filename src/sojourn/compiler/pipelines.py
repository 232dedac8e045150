"""The passes by which Numba takes a function from bytecode to a part or a program."""

from typing import Any

from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager

from sojourn.compiler.calls import use_lean_calls
from sojourn.compiler.linking import PartLibrary, ProgramLibrary

# Kernels have no closures, `with` blocks, array expressions or unrolled loops. Looking for those
# takes a fifth of the time.
_KERNEL_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class PartCompiler(compiler.Compiler):
    """For functions that only compiled code calls. They may use all that Numba offers."""

    library_class: type = PartLibrary

    def _compile_core(self) -> Any:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super()._compile_core()


class KernelCompiler(PartCompiler):
    """For the package's own parts."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("nopython")
        for step in _KERNEL_PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]

    def _compile_core(self) -> Any:
        result = super()._compile_core()
        use_lean_calls(result)
        return result


class ProgramCompiler(PartCompiler):
    """For functions that are called from Python, or through their address."""

    library_class = ProgramLibrary
