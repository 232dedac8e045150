"""Making machine code once, for a whole program, and not for each function in it.

Left alone, Numba optimises every function and turns it into machine code, and then copies it
into each of its callers and does both again.
"""

from typing import Any

from llvmlite import binding
from llvmlite.binding import Linkage
from numba.core import codegen, config, environment

from sojourn.compiler.interrupts import act_on_ctrl_c

# Numba calls through a pointer of this name where two functions call each other.
_LATE_CALL = codegen.RuntimeLinker.PREFIX
_ADDRESS = "numba.dynamic.globals"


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
            if isinstance(library, PartLibrary):
                called = dict.fromkeys(library._linking_libraries)
                libraries += [other for other in called if other not in libraries]
        # Of Numba's own libraries, the linker takes only what is called by then.
        for library in sorted(libraries, key=lambda library: not isinstance(library, PartLibrary)):
            self._reload_init.update(library._reload_init)
            is_part = isinstance(library, PartLibrary)
            callee = library._final_module if is_part else library._get_module_for_linking()
            module.link_in(callee, preserve=True)
        _change_linkage(module, Linkage.weak_odr, Linkage.linkonce_odr)


def _change_linkage(module: Any, old: Linkage, new: Linkage) -> None:
    for function in module.functions:
        if function.linkage == old and not function.is_declaration:
            function.linkage = new


class PartLibrary(_Library):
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
    def codegen(self) -> "PartLibrary":
        # Numba asks for it only to call `set_env`.
        return self

    def set_env(self, name: str, env: object) -> None:
        """A part has no memory to write to. Each program sets the environments of its parts."""


class ProgramLibrary(_Library):
    """Code that Python calls, with all its parts."""

    def finalize(self) -> None:
        self._link_callees_into(self._final_module)
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        simplify(self._final_module, self._codegen._tm)
        optimise(self._final_module, self._codegen._tm)

    def _finalize_specific(self) -> None:
        super()._finalize_specific()
        for variable in self._final_module.global_variables:
            if (env := environment.lookup_environment(variable.name)) is not None:
                self.codegen.set_env(variable.name, env)


def simplify(module: Any, machine: Any) -> None:
    """Inline, unroll the loops of a fixed length, and drop needless reference counts."""
    called_late = _late_calls(module)
    for function in module.functions:
        if function.name in called_late:
            function.linkage = Linkage.weak_odr
    act_on_ctrl_c()
    passes = binding.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, _pass_builder(machine, unrolls=True))
    for function in module.functions:
        if not function.is_declaration:
            builder = _pass_builder(machine, unrolls=True)
            passes = builder.getFunctionPassManager()
            passes.add_refprune_pass()
            passes.run(function, builder)


def optimise(module: Any, machine: Any) -> None:
    act_on_ctrl_c()
    # Most loops here go round a few times, so unrolling only adds to the work and the wait.
    builder = _pass_builder(machine, unrolls=False)
    passes = builder.getModulePassManager()
    passes.add_refprune_pass()
    passes.run(module, builder)
    act_on_ctrl_c()
    # Numba tells functions of one name apart by a count that each process starts anew, and
    # the loader takes the first that it has seen. So a program must share none of its parts.
    _change_linkage(module, Linkage.linkonce_odr, Linkage.internal)


def _pass_builder(machine: Any, unrolls: bool) -> Any:
    settings = binding.create_pipeline_tuning_options(speed_level=int(config.OPT))
    settings.loop_unrolling = unrolls
    settings.loop_vectorization = bool(config.LOOP_VECTORIZE)
    settings.slp_vectorization = bool(config.SLP_VECTORIZE)
    return binding.create_pass_builder(machine, settings)


def _late_calls(module: Any) -> list[str]:
    """The functions whose addresses Numba fills in after it has made the machine code."""
    names = (variable.name for variable in module.global_variables)
    return [name.removeprefix(_LATE_CALL) for name in names if name.startswith(_LATE_CALL)]


def holds_addresses(module: Any) -> bool:
    """Those would mean nothing to another process."""
    return any(x.name.startswith((_LATE_CALL, _ADDRESS)) for x in module.global_variables)


def outside_symbols(module: Any) -> list[str]:
    """What the process must have before this code is loaded."""
    names = (x.name for x in (*module.functions, *module.global_variables) if x.is_declaration)
    return [name for name in names if not name.startswith("llvm.")]
