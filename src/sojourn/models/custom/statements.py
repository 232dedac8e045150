"""Reading and adding statements in Numba's form of a user's function."""

from typing import Any

from numba.core import ir, ir_utils

# A place is a function's number times this, plus the line within it.
LINES = 2**20


class Statements:
    """New statements, to stand beside `step` or in its place."""

    def __init__(self, step: Any, scope: Any = None) -> None:
        self._step, self._scope, self.made = step, scope, list[Any]()

    def hold(self, value: Any) -> Any:
        scope, loc = self._scope or self._step.target.scope, self._step.loc
        self.made.append(
            ir.Assign(value, scope.redefine(ir_utils.mk_unique_var("$check"), loc), loc)
        )
        return self.made[-1].target

    def constant(self, value: object) -> Any:
        # Not as a literal, for each of which Numba would compile the guard anew.
        return self.hold(ir.Const(value, self._step.loc, use_literal_type=False))

    def call(self, function: Any, *arguments: Any) -> Any:
        loc = self._step.loc
        held = [x if isinstance(x, ir.Var) else self.constant(x) for x in arguments]
        called = self.hold(ir.Global(function.__name__, function, loc))
        return self.hold(ir.Expr.call(called, held, (), loc))

    def ending_in(self, value: Any) -> list[Any]:
        return [*self.made, ir.Assign(value, self._step.target, self._step.loc)]


def read_by(step: Any) -> list[Any]:
    read = step.value if isinstance(step, ir.Assign) else step
    return [read] if isinstance(read, ir.Var) else list(getattr(read, "list_vars", list)())


def place_of(function: Any, step: Any) -> int:
    return int(function.number * LINES + step.loc.line - function.__code__.co_firstlineno)
