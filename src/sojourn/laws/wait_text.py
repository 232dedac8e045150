"""The laws of waits, read from text."""

import ast
from collections.abc import Callable
from typing import Any, NoReturn

from sojourn import text_forms
from sojourn.curves.curve import Curve
from sojourn.curves.text import curve_of
from sojourn.errors import SojournError, suggestion
from sojourn.laws.distributions import named_scipy_distribution
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.exponential import Exponential, ExponentialMixture
from sojourn.laws.from_scipy import ScipyLaw, as_timing, from_scipy
from sojourn.laws.gamma import Gamma
from sojourn.laws.half_cauchy import HalfCauchy
from sojourn.laws.law import Law
from sojourn.laws.lognormal import LogNormal
from sojourn.laws.minimum import Minimum
from sojourn.laws.mittag_leffler import MittagLeffler
from sojourn.laws.of_traits import OfTraits
from sojourn.laws.omori import Omori
from sojourn.laws.pareto import Pareto
from sojourn.laws.power_law import PowerLaw
from sojourn.laws.power_rates import PowerRates, UniformRates
from sojourn.laws.rate_mixture import RateMixture
from sojourn.laws.uniform import Uniform
from sojourn.laws.weibull import Weibull

_EXAMPLE = "Write a name with parameters, such as powerlaw(alpha=1.5)."


def _inner(law: object) -> Law:
    if not isinstance(law, Law):
        raise SojournError(f"{law!r} is not a distribution. {_EXAMPLE}")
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
    Omori,
    Pareto,
    HalfCauchy,
    Uniform,
    Fixed,
    Empirical,
)
Builders = dict[str, Callable[..., Law]]
WAITS: Builders = {
    **{family.__name__.lower(): family for family in FAMILIES},
    "ratemixture": _rate_mixture,
    "residual": lambda law: _inner(law).residual(),
    "correlated": lambda law, q: _inner(law).correlated(q),
    "paced": lambda law, curve: _inner(law).paced(curve),
    "scipy": lambda name, **given: from_scipy(named_scipy_distribution(str(name), given)),
}


def read_law(text: str, builders: Builders) -> Law:
    if isinstance(text, str) and "<" in text:
        raise SojournError(
            "This distribution was made from a Python object, which text cannot hold. Build it in "
            "Python, or use a named distribution: scipy('gamma', a=2)."
        )
    return _build(text_forms.parse(text, "distribution", _EXAMPLE), builders, depth=0)


def as_law(name: str, given: object) -> Law:
    """A model's argument as the law of a wait. It may be given in text form."""
    if isinstance(law := as_law_of_traits(name, given), OfTraits):
        raise SojournError(
            f"{name} cannot be {law!r}, since only the transitions of a Contagion can read a "
            "person's traits. Give it numbers."
        )
    return law


def as_law_of_traits(name: str, given: object) -> Law:
    """The same, where it may read traits."""

    def refuse(*arguments: object, **options: object) -> NoReturn:
        raise SojournError(
            f"{name} cannot be a Profile, which is only for transmission on links or in a "
            "population. Give an ordinary distribution, such as its timing."
        )

    law = law_given(name, given, WAITS | {"profile": refuse})
    return law if law.is_wait or isinstance(law, OfTraits) else refuse()


def law_given(name: str, given: object, builders: Builders) -> Law:
    if isinstance(given, Law):
        return given
    if isinstance(given, str):
        return read_law(given, builders)
    if isinstance(given, int | float):
        raise SojournError(
            f"{name} must be a distribution, not the number {given}. For a duration, write "
            f"Fixed(delay={given}), or Exponential(rate=1 / {given}) if it is only the mean. For "
            f"a rate, write Exponential(rate={given}). There is no way to give a multiplier."
        )
    if isinstance(given, Curve):
        raise SojournError(
            f"{name} must be a distribution, not a curve. For a rate that varies, write "
            "Exponential(rate=1).paced(curve)."
        )
    if hasattr(given, "support"):
        raise SojournError(f"{name} is from SciPy. Convert it with from_scipy(distribution).")
    way_out = "Pass its .law" if hasattr(given, "law") else "Give one such as Exponential(rate=1)"
    raise SojournError(f"{name} must be a distribution, not {given!r}. {way_out}.")


def _is_call(node: ast.AST) -> bool:
    return isinstance(node, ast.Call)


def _scipy_timing(name: str, **given: float) -> Law:
    return as_timing(named_scipy_distribution(str(name), given))


def _build(node: ast.expr, builders: Builders, depth: int) -> Law:
    if isinstance(node, ast.Name):
        node = ast.Call(node, [], [])
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        raise SojournError(f"That is not the text form of a distribution. {_EXAMPLE}")
    text_forms.check_depth(depth, "distribution")
    name = node.func.id.lower().replace("_", "")
    if name not in builders:
        raise SojournError(
            f"There is no distribution {node.func.id!r}. {suggestion(name, builders)}"
        )

    def read(parameter: str, given: ast.expr) -> Any:
        is_mean = name == "profile" and parameter == "mean"
        if parameter == "curve" or (is_mean and any(map(_is_call, ast.walk(given)))):
            return curve_of(given)
        if parameter == "timing" and _is_call(given):
            return _build(given, builders | {"scipy": _scipy_timing}, depth + 1)
        if isinstance(given, ast.Call):
            return _build(given, builders, depth + 1)
        return text_forms.value(given, "distribution")

    return text_forms.call(name, builders[name], node, read)
