"""What the text forms of laws and of curves share. Text is parsed, and never evaluated."""

import ast
import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from sojourn.errors import SojournError, suggestion

T = TypeVar("T")

_MAX_DEPTH = 12
_MAX_LENGTH = 50_000_000
# What comes along when text is copied from a paper or a web page.
_TYPESET = str.maketrans("\u00a0\u2009\u202f\u200b\u2212", "    -")


def parse(text: str, noun: str, example: str) -> ast.expr:
    if not isinstance(text, str):
        raise SojournError(f"A {noun}'s text form must be a string, not {text!r}. {example}")
    if len(text) > _MAX_LENGTH:
        raise SojournError(f"A {noun}'s text holds at most {_MAX_LENGTH:,} characters. Shorten it.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.translate(_TYPESET).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise SojournError(f"Cannot read {text[:80]!r} as a {noun}. {example}") from None


_signature_of = functools.lru_cache(64)(inspect.signature)


def check_depth(depth: int, noun: str) -> None:
    if depth > _MAX_DEPTH:
        raise SojournError(f"{noun.title()}s nest at most {_MAX_DEPTH} deep. Simplify this one.")


def call(
    name: str,
    builder: Callable[..., T],
    node: ast.Call,
    read: Callable[[str, ast.expr], Any],
) -> T:
    """Give `builder` the node's arguments, as `read` reads each by its parameter's name."""
    keywords = {str(keyword.arg): keyword.value for keyword in node.keywords}
    if len(keywords) < len(node.keywords):
        raise SojournError(f"{name} is given one parameter twice. Remove one.")
    require_arguments(name, builder, node.args, keywords)
    names = [*_signature_of(builder).parameters, *[""] * len(node.args)]
    arguments = [read(key, argument) for key, argument in zip(names, node.args, strict=False)]
    return builder(*arguments, **{key: read(key, given) for key, given in keywords.items()})


def require_arguments(
    name: str,
    builder: Callable[..., Any],
    arguments: Sequence[Any],
    keywords: dict[str, Any],
    whole: bool = True,
) -> None:
    """Python's own message does not say which parameters there are."""
    signature = _signature_of(builder)
    try:
        (signature.bind if whole else signature.bind_partial)(*arguments, **keywords)
    except TypeError:
        raise _misfit(name, signature, keywords) from None


def _misfit(name: str, signature: inspect.Signature, keywords: dict[str, Any]) -> SojournError:
    known = signature.parameters
    unknown = next((key for key in keywords if key not in known), None)
    if unknown and not any(p.kind is p.VAR_KEYWORD for p in known.values()):
        return SojournError(f"{name} has no parameter {unknown!r}. {suggestion(unknown, known)}")
    form = (f"{key}=..." if p.kind is p.KEYWORD_ONLY else key for key, p in known.items())
    return SojournError(f"{name} was given the wrong arguments. Write {name}({', '.join(form)}).")


def value(node: ast.expr, noun: str) -> Any:
    """A number, a list of them, or a quoted word."""
    if isinstance(node, ast.List | ast.Tuple):
        return [number(item, noun) for item in node.elts]
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    return number(node, noun)


def number(node: ast.expr, noun: str) -> float:
    sign = 1
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        sign, node = (-1 if isinstance(node.op, ast.USub) else 1), node.operand
    if isinstance(node, ast.Name) and node.id.lower() in ("nan", "inf"):
        return sign * float(node.id)
    if isinstance(node, ast.Constant) and type(given := node.value) in (int, float):
        return sign * given  # type: ignore[operator, return-value]
    if isinstance(node, ast.Name):
        raise SojournError(
            f"A {noun}'s parameters are plain numbers, not names such as {node.id}. "
            f"In a model file, write ${node.id}."
        )
    raise SojournError(
        f"A {noun}'s parameters must be plain numbers, and there is something else at character "
        f"{node.col_offset + 1}. Write 0.25, not 1/4. In a model file, put formulas in [derived]."
    )
