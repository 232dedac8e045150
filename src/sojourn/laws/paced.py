"""A law whose clock runs faster or slower with calendar time."""

import functools
from typing import Any, NoReturn

from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.digest import digest
from sojourn.draws.seeds import RandomSource
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats


def _of_plain_law(name: str) -> Any:
    return property(lambda self: getattr(self._unpaced, name))


class Paced(Law):
    """Made by `law.paced(curve)`. To the engine it is the plain law, in the clock's own time."""

    _parts: tuple[Law, Curve]

    def __init__(self, law: Law, curve: Curve) -> None:
        super().__init__(law, curve)

    def __repr__(self) -> str:
        return f"{self._unpaced!r}.paced({self._pace!r})"

    @property
    def _unpaced(self) -> Law:
        return self._parts[0]

    @property
    def _pace(self) -> Curve:
        return self._parts[1]

    def paced(self, curve: Curve | str) -> Law:
        return self._unpaced.paced(self._pace * as_curve("A pace", curve))

    def correlated(self, q: float) -> Law:
        return self._unpaced.correlated(q).paced(self._pace)

    def _residual(self) -> Law:
        return self._unpaced._residual().paced(self._pace)

    def _has_no_one_distribution(self, *given: object, **named: object) -> NoReturn:
        raise SojournError(
            f"A wait from {self!r} depends on when it begins, so it has no single distribution. "
            "Ask the plain law: a wait from s outlasts t with chance law.sf(curve.integral(s, t)). "
            "To draw waits, simulate a Renewal."
        )

    sf = cdf = pdf = ppf = isf = hazard = mean = var = sample = _has_no_one_distribution

    def sample_rates(self, n: int, rng: RandomSource = None) -> Floats:
        """Rates before they are multiplied by the pace."""
        return self._unpaced.sample_rates(n, rng)

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self._parts)

    def _log_sf(self, t: Floats) -> Floats:
        return self._unpaced._log_sf(t)

    def _hazard(self, t: Floats) -> Floats:
        return self._unpaced._hazard(t)

    _breaks = _of_plain_law("_breaks")
    _finite_mean_hint = _of_plain_law("_finite_mean_hint")
    _fixed_rate = _of_plain_law("_fixed_rate")
    _gaps = _of_plain_law("_gaps")
    _has_atoms = _of_plain_law("_has_atoms")
    _has_equilibrium = _of_plain_law("_has_equilibrium")
    _keep_probability = _of_plain_law("_keep_probability")
    _log_pdf = _of_plain_law("_log_pdf")
    _moment_limit = _of_plain_law("_moment_limit")
    _often_brief = _of_plain_law("_often_brief")
    _rates = _of_plain_law("_rates")
    _support = _of_plain_law("_support")
    _verdict = _of_plain_law("_verdict")
