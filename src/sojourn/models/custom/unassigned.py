"""A compiler pass that makes it an error to read a variable that has no value."""

from typing import Any

from numba.core import analysis, ir, ir_utils
from numba.core.compiler_machinery import FunctionPass, register_pass

from sojourn.models.custom import guards
from sojourn.models.custom.bytecode import saved_by_comprehensions
from sojourn.models.custom.statements import Statements, place_of, read_by


@register_pass(mutates_CFG=False, analysis_only=False)
class UnassignedPass(FunctionPass):
    """Numba reads a variable that has no value yet as 0. So each that may have none gets a flag."""

    _name = "unassigned_variables"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code, source = state.func_ir, state.func_id.func
        first = code.blocks[min(code.blocks)]
        # A comprehension saves and restores its variable, whether that has a value or not.
        local = set(source.__code__.co_varnames) - saved_by_comprehensions(source.__code__)
        names = sorted(
            name for name in _read_before_set(code.blocks) if name.split(".")[0] in local
        )
        flags = {name: first.scope.redefine(f"$has_{name}", first.loc) for name in names}

        def flagged(step: Any) -> list[Any]:
            new = Statements(step, first.scope)
            for var in (var for var in read_by(step) if var.name in flags):
                new.call(guards.check_assigned, flags[var.name], place_of(source, step))
            if isinstance(step, ir.Assign) and step.target.name in flags:
                new.made.append(_set(flags[step.target.name], True))
            return [*new.made, step]

        for block in code.blocks.values() if flags else ():
            block.body = [new for step in block.body for new in flagged(step)]
        first.body[:0] = [_set(flag, False) for flag in flags.values()]
        code._definitions = ir_utils.build_definitions(code.blocks)
        return bool(flags)


def _read_before_set(blocks: dict[int, Any]) -> set[str]:
    """On some path from the first block."""
    graph, (read, written) = (
        analysis.compute_cfg_from_blocks(blocks),
        analysis.compute_use_defs(blocks),
    )
    while growing := [
        (label, more)
        for label in blocks
        for after, _ in graph.successors(label)
        if (more := read[after] - written[label] - read[label])
    ]:
        for label, more in growing:
            read[label] |= more
    return set(read[min(blocks)])


def _set(flag: Any, value: bool) -> Any:
    return ir.Assign(ir.Const(value, flag.loc, use_literal_type=False), flag, flag.loc)
