"""Reading a curve's text form, such as `0.5 * sine(period=24, peak=14)`."""

import ast
import numbers
from collections.abc import Callable

from sojourn import text_forms
from sojourn.curves.curve import Curve, product_of, sum_of
from sojourn.errors import SojournError, suggestion

_EXAMPLE = (
    "Write sine(period=24, amplitude=0.8, peak=14), steps([0, 8], [0, 1], period=24) or "
    "linear([0, 30], [1, 0.2]), joined by + and *."
)
SHAPES: dict[str, Callable[..., Curve]] = {
    "sine": Curve.sine,
    "steps": Curve.steps,
    "linear": Curve.linear,
}


def parse_curve(text: str) -> Curve:
    """Read a curve from its text form, such as "2 * sine(period=24, amplitude=0.8)"."""
    return curve_of(text_forms.parse(text, "curve", _EXAMPLE))


def as_curve(name: str, given: object) -> Curve:
    """An argument as a curve. It may be given in text form, or as a constant."""
    if isinstance(given, Curve):
        return given
    if isinstance(given, str):
        return parse_curve(given)
    if isinstance(given, numbers.Real):
        return sum_of([given])
    raise SojournError(
        f"{name} must be a Curve, not {type(given).__name__}. Make one with Curve.sine, "
        "Curve.steps or Curve.linear. For a function f, use Curve.linear(times, f(times))."
    )


def curve_of(node: ast.expr, depth: int = 0) -> Curve:
    text_forms.check_depth(depth, "curve")
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult):
        operation, operands = type(node.op), []
        while isinstance(node, ast.BinOp) and isinstance(node.op, operation):
            operands.append(node.right)
            node = node.left
        parts = [curve_of(operand, depth + 1) for operand in [node, *reversed(operands)]]
        return sum_of(parts) if operation is ast.Add else product_of(parts)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        return curve_of(node.left, depth + 1) / text_forms.number(node.right, "curve")
    if isinstance(node, ast.Constant | ast.UnaryOp | ast.Name):
        return sum_of([text_forms.number(node, "curve")])
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        raise SojournError(f"That is not the text form of a curve. {_EXAMPLE}")
    name = node.func.id.lower()
    if name not in SHAPES:
        raise SojournError(f"There is no curve {node.func.id!r}. {suggestion(name, SHAPES)}")
    return text_forms.call(name, SHAPES[name], node, lambda _, v: text_forms.value(v, "curve"))
