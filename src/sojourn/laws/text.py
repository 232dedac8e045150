"""Reading a law's text form, such as `powerlaw(alpha=1.5)`. It is parsed and never evaluated."""

import ast
import inspect
import warnings
from collections.abc import Callable
from typing import Any

from sojourn.errors import SojournError, suggestion
from sojourn.laws.distributions import named_scipy_distribution
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.exponential import Exponential, ExponentialMixture
from sojourn.laws.from_scipy import ScipyLaw, from_scipy
from sojourn.laws.gamma import Gamma
from sojourn.laws.half_cauchy import HalfCauchy
from sojourn.laws.law import Law
from sojourn.laws.lognormal import LogNormal
from sojourn.laws.minimum import Minimum
from sojourn.laws.mittag_leffler import MittagLeffler
from sojourn.laws.pareto import Pareto
from sojourn.laws.power_law import PowerLaw
from sojourn.laws.power_rates import PowerRates, UniformRates
from sojourn.laws.rate_mixture import RateMixture
from sojourn.laws.uniform import Uniform
from sojourn.laws.weibull import Weibull

_MAX_DEPTH = 12
_MAX_LENGTH = 50_000_000
_EXAMPLE = "Write a name with parameters, such as powerlaw(alpha=1.5)."


def _inner(law: object) -> Law:
    if not isinstance(law, Law):
        raise SojournError(f"{law!r} stands where a law belongs. {_EXAMPLE}")
    return law


def _rate_mixture(rates: Law) -> Law:
    if not isinstance(rates, ScipyLaw):
        raise SojournError(
            "Give ratemixture a SciPy distribution: ratemixture(scipy('chi', df=3))."
        )
    return RateMixture(rates._parts[0])


FAMILIES: tuple[type[Law], ...] = (
    Exponential,
    ExponentialMixture,
    PowerLaw,
    UniformRates,
    PowerRates,
    Weibull,
    Gamma,
    MittagLeffler,
    Minimum,
    LogNormal,
    Pareto,
    HalfCauchy,
    Uniform,
    Fixed,
    Empirical,
)
_BUILDERS: dict[str, Callable[..., Law]] = {
    **{family.__name__.lower(): family for family in FAMILIES},
    "ratemixture": _rate_mixture,
    "residual": lambda law: _inner(law).residual(),
    "correlated": lambda law, q: _inner(law).correlated(q),
    "scipy": lambda name, **given: from_scipy(named_scipy_distribution(str(name), **given)),
}


def parse_law(text: str) -> Law:
    """The law that `text` describes: the reverse of `str(law)`."""
    if not isinstance(text, str):
        raise SojournError(f"parse_law takes text, not {text!r}. {_EXAMPLE}")
    if len(text) > _MAX_LENGTH:
        raise SojournError(f"A law's text holds at most {_MAX_LENGTH:,} characters. Shorten it.")
    if "<" in text:
        raise SojournError(
            "This law was made from a Python object, which text cannot hold. "
            "Build it in Python, or use a named distribution: scipy('gamma', a=2)."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise SojournError(f"Cannot read {text[:80]!r} as a law. {_EXAMPLE}") from None
    return _build(tree, depth=0)


def as_law(name: str, given: object) -> Law:
    """A model's argument as a law. It may be given in text form."""
    if isinstance(given, Law):
        return given
    if isinstance(given, str):
        return parse_law(given)
    if isinstance(given, int | float):
        raise SojournError(
            f"{name} must be a law, not {given}. Say what the number is: Fixed(delay={given}) "
            f"or Exponential(rate={given})."
        )
    way_out = "Wrap it in from_scipy()" if hasattr(given, "support") else "Give one"
    raise SojournError(
        f"{name} must be a law, not {given!r}. {way_out}, such as Exponential(rate=1)."
    )


def _build(node: ast.expr, depth: int) -> Law:
    if isinstance(node, ast.Name):
        node = ast.Call(node, [], [])
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        raise SojournError(f"That is not the text form of a law. {_EXAMPLE}")
    if depth > _MAX_DEPTH:
        raise SojournError(f"Laws nest at most {_MAX_DEPTH} deep. Simplify this one.")
    name = node.func.id.lower().replace("_", "")
    if name not in _BUILDERS:
        raise SojournError(f"There is no law {node.func.id!r}. {suggestion(name, _BUILDERS)}")
    arguments = [_value(argument, depth) for argument in node.args]
    keywords = {str(keyword.arg): _value(keyword.value, depth) for keyword in node.keywords}
    if len(keywords) < len(node.keywords):
        raise SojournError(f"{name} is given one parameter twice. Remove one.")
    _check_call(name, arguments, keywords)
    return _BUILDERS[name](*arguments, **keywords)


def _check_call(name: str, arguments: list[Any], keywords: dict[str, Any]) -> None:
    signature = inspect.signature(_BUILDERS[name])
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        known = signature.parameters
        unknown = next((key for key in keywords if key not in known), None)
        if unknown and name != "scipy":
            raise SojournError(
                f"{name} has no parameter {unknown!r}. {suggestion(unknown, known)}"
            ) from None
        form = (f"{key}=..." if p.kind is p.KEYWORD_ONLY else key for key, p in known.items())
        raise SojournError(
            f"{name} was not given what it needs. Write {name}({', '.join(form)})."
        ) from None


def _value(node: ast.expr, depth: int) -> Any:
    if isinstance(node, ast.Call):
        return _build(node, depth + 1)
    if isinstance(node, ast.List | ast.Tuple):
        return [_number(item) for item in node.elts]
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    return _number(node)


def _number(node: ast.expr) -> float:
    sign = 1
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        sign, node = (-1 if isinstance(node.op, ast.USub) else 1), node.operand
    if isinstance(node, ast.Name) and node.id.lower() in ("nan", "inf"):
        return sign * float(node.id)
    if isinstance(node, ast.Constant) and type(value := node.value) in (int, float):
        return sign * value  # type: ignore[operator, return-value]
    if isinstance(node, ast.Name):
        raise SojournError(
            f"A law's parameters are plain numbers, not names such as {node.id}. "
            f"In a model file, write ${node.id}."
        )
    raise SojournError(
        f"A law's parameters are plain numbers, and character {node.col_offset + 1} starts "
        "something else. Write 0.25, not 1/4."
    )
