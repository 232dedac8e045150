"""A function's code in a form that, unlike bytecode, is the same under every version of Python."""

import ast
import functools
import linecache
from collections.abc import Iterator
from types import CodeType

from sojourn.models.custom.bytecode import nested, substance


class NoSource(Exception):
    """The function's source cannot be read, or is no longer what was loaded."""


def source_form(code: CodeType) -> object:
    """The syntax tree of the function, as nested tuples."""
    found = _find(code, "".join(linecache.getlines(code.co_filename)))
    if found is None:
        raise NoSource
    return found


@functools.lru_cache(256)
def _find(code: CodeType, source: str) -> object:
    try:
        tree = ast.parse(source)
        nodes = [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef | ast.Lambda) and _place(node) == _place(code)
        ]
        # The file may have been edited since it was imported.
        if len(nodes) == 1 and any(_same(code, other) for other in _compiled(tree, code)):
            return _plain(nodes[0].args), _plain(nodes[0].body)
    except (SyntaxError, ValueError):
        pass
    return None


def _place(function: CodeType | ast.FunctionDef | ast.Lambda) -> tuple[str, int]:
    if isinstance(function, CodeType):
        return function.co_name, function.co_firstlineno
    if isinstance(function, ast.Lambda):
        return "<lambda>", function.lineno
    return function.name, min([function.lineno, *(d.lineno for d in function.decorator_list)])


def _compiled(tree: ast.Module, code: CodeType) -> Iterator[CodeType]:
    """What the source gives in the place of `code`: as a file, and as a notebook compiles it."""
    around = [part for part in tree.body if (part.end_lineno or 0) >= code.co_firstlineno]
    for module in (tree, ast.Module(around[:1], [])):
        whole = compile(module, code.co_filename, "exec", dont_inherit=True)
        yield from (other for other in nested(whole) if _place(other) == _place(code))


def _same(first: object, second: object) -> bool:
    if isinstance(first, CodeType) and isinstance(second, CodeType):
        return _same(substance(first), substance(second))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, frozenset) and isinstance(second, frozenset):
        return sorted(map(repr, first)) == sorted(map(repr, second))
    # Not by ==, for which 1 is 1.0 and 0.0 is -0.0.
    return repr(first) == repr(second)


def _plain(node: object) -> object:
    if isinstance(node, list):
        return tuple(map(_plain, node))
    if not isinstance(node, ast.AST):
        return node
    # A field that a later Python adds is empty in code that an earlier one could run.
    fields = sorted((k, v) for k, v in ast.iter_fields(node) if v is not None and v != [])
    return type(node).__name__, *((name, _plain(value)) for name, value in fields)
