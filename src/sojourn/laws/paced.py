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
    return property(lambda self: getattr(self.unpaced, name))


class Paced(Law):
    """Made by `law.paced(curve)`. To the engine it is the plain law, in the clock's own time."""

    _parts: tuple[Law, Curve]

    def __init__(self, law: Law, curve: Curve) -> None:
        super().__init__(law, curve)

    def __repr__(self) -> str:
        return f"{self.unpaced!r}.paced({self.pace!r})"

    @property
    def unpaced(self) -> Law:
        return self._parts[0]

    @property
    def pace(self) -> Curve:
        return self._parts[1]

    def paced(self, curve: Curve | str) -> Law:
        return self.unpaced.paced(self.pace * as_curve("A pace", curve))

    def correlated(self, q: float) -> Law:
        return self.unpaced.correlated(q).paced(self.pace)

    def _residual(self) -> Law:
        return self.unpaced._residual().paced(self.pace)

    def _has_no_one_distribution(self, *given: object, **named: object) -> NoReturn:
        raise SojournError(
            f"A wait from {self!r} depends on when it begins, so it has no single distribution. "
            "Ask the plain law: a wait from s outlasts t with chance law.sf(curve.integral(s, t)). "
            "To draw waits, simulate a Renewal."
        )

    sf = cdf = pdf = ppf = isf = hazard = mean = var = sample = _has_no_one_distribution

    def sample_rates(self, n: int, rng: RandomSource = None) -> Floats:
        """Rates before they are multiplied by the pace."""
        return self.unpaced.sample_rates(n, rng)

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self._parts)

    def log_sf(self, t: Floats) -> Floats:
        return self.unpaced.log_sf(t)

    def _hazard(self, t: Floats) -> Floats:
        return self.unpaced._hazard(t)

    breaks = _of_plain_law("breaks")
    _finite_mean_hint = _of_plain_law("_finite_mean_hint")
    fixed_rate = _of_plain_law("fixed_rate")
    gap_variate = _of_plain_law("gap_variate")
    has_atoms = _of_plain_law("has_atoms")
    has_equilibrium = _of_plain_law("has_equilibrium")
    keep_probability = _of_plain_law("keep_probability")
    log_pdf = _of_plain_law("log_pdf")
    moment_limit = _of_plain_law("moment_limit")
    often_brief = _of_plain_law("often_brief")
    rate_variate = _of_plain_law("rate_variate")
    support = _of_plain_law("support")
    _verdict = _of_plain_law("_verdict")
