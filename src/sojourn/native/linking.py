"""Making machine code once, for a whole program, and not for each function in it.

Left alone, Numba optimises every function and turns it into machine code, and then copies it
into each of its callers and does both again.
"""

from typing import Any

from llvmlite import binding
from llvmlite.binding import Linkage
from numba.core import codegen, config, environment

from sojourn.native.interrupts import act_on_ctrl_c

# Numba calls through a pointer of this name where two functions call each other.
_LATE_CALL = codegen.RuntimeLinker.PREFIX


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Just enough to shrink what Numba emits, since the program is optimised as a whole."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _link_callees_into(self, module: Any) -> None:
        """Each once, however many call it."""
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, Part):
                called = dict.fromkeys(library._linking_libraries)
                libraries += [other for other in called if other not in libraries]
        # Of Numba's own libraries, the linker takes only what is called by then.
        for library in sorted(libraries, key=lambda library: not isinstance(library, Part)):
            self._reload_init.update(library._reload_init)
            is_part = isinstance(library, Part)
            own = library._final_module if is_part else library._get_module_for_linking()
            module.link_in(own, preserve=True)
        _change_linkage(module, Linkage.weak_odr, Linkage.linkonce_odr)


def _change_linkage(module: Any, old: Linkage, new: Linkage) -> None:
    for function in module.functions:
        if function.linkage == old and not function.is_declaration:
            function.linkage = new


class Part(_Library):
    """One function, which is only ever linked into a program."""

    def finalize(self) -> None:
        # The linker keeps weak functions even if their callers come later.
        _change_linkage(self._final_module, Linkage.external, Linkage.weak_odr)
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls, for a caller that Numba compiles in its own way."""
        self._ensure_finalized()
        module = self._final_module.clone()
        self._link_callees_into(module)
        return module

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> "Part":
        # Numba asks for it only to call `set_env`.
        return self

    def set_env(self, name: str, env: object) -> None:
        """A part has no memory to write to. Each program sets the environments of its parts."""


class Program(_Library):
    """Code that Python calls, with all its parts."""

    def finalize(self) -> None:
        self._link_callees_into(self._final_module)
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        called_late = late_calls(self)
        for function in self.get_defined_functions():
            if function.name in called_late:
                function.linkage = Linkage.weak_odr
        act_on_ctrl_c()
        self._inline_and_simplify()
        act_on_ctrl_c()
        # Most loops here go round a few times, so unrolling only adds to the work and the wait.
        settings = binding.create_pipeline_tuning_options(speed_level=int(config.OPT))
        settings.loop_unrolling = False
        settings.loop_vectorization = bool(config.LOOP_VECTORIZE)
        settings.slp_vectorization = bool(config.SLP_VECTORIZE)
        builder = binding.create_pass_builder(self._codegen._tm, settings)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        act_on_ctrl_c()
        # Numba tells functions of one name apart by a count that each process starts anew, and
        # the loader takes the first that it has seen. So a program must share none of its parts.
        _change_linkage(self._final_module, Linkage.linkonce_odr, Linkage.internal)

    def _inline_and_simplify(self) -> None:
        """This unrolls the loops of a fixed length, and drops needless reference counts."""
        passes = binding.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder())
        for function in self.get_defined_functions():
            passes, builder = self._codegen._function_pass_manager()
            passes.run(function, builder)

    def _finalize_specific(self) -> None:
        super()._finalize_specific()
        for variable in self._final_module.global_variables:
            if (env := environment.lookup_environment(variable.name)) is not None:
                self.codegen.set_env(variable.name, env)


def late_calls(library: Any) -> list[str]:
    """The functions whose addresses Numba fills in after it has made the machine code."""
    names = (variable.name for variable in library._final_module.global_variables)
    return [name.removeprefix(_LATE_CALL) for name in names if name.startswith(_LATE_CALL)]


def outside_symbols(library: Any) -> list[str]:
    """What the process must have before this code is loaded."""
    module = library._final_module
    names = (
        own.name for own in (*module.functions, *module.global_variables) if own.is_declaration
    )
    return [name for name in names if not name.startswith("llvm.")]
