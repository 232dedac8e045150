"""How infectious a case is, and when."""

import functools
from typing import Any, NoReturn

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law


class Profile(Law):
    """A law of transmission: a case makes contacts as a Poisson process, whose intensity is `mean`
    times the density of `timing`, at the age since it became infectious, while it stays so.

    With `dispersion` k, each case's mean is scaled by a gamma draw of shape k and mean 1, so that
    its contacts are negative binomial in number.
    """

    is_wait = False
    timing: Law
    mean_contacts: float
    dispersion: float | None

    def __init__(self, timing: Law | str, mean: float, dispersion: float | None = None) -> None:
        timing = as_law("A profile's timing", timing)
        is_listed = isinstance(timing.unpaced, Fixed | Empirical)
        if timing.keep_probability or (timing.has_atoms and not is_listed):
            raise SojournError(
                f"A profile cannot have the timing {timing!r}. Use a law without correlation, and "
                "without a Minimum of fixed times."
            )
        if isinstance(mean, Curve):
            raise SojournError(
                "A profile's mean is one number. For one that varies in time, give the highest, "
                "and give the transition the curve over that as its probability."
            )
        given = {"timing": timing, "mean": checks.real("A profile's mean", mean, at_least=0)}
        if dispersion is not None and dispersion != float("inf"):
            given["dispersion"] = checks.real("A profile's dispersion", dispersion, above=0)
        super().__init__(**given)
        vars(self).update(mean_contacts=given["mean"], dispersion=given.get("dispersion"))

    def paced(self, curve: Curve | str) -> Law:
        """The same contacts, on an age that runs at this pace. To thin them, give a probability."""
        return Profile(self.timing.paced(curve), self.mean_contacts, self.dispersion)

    def _is_no_wait(self, *given: object, **named: object) -> NoReturn:
        raise SojournError(
            f"{self!r} is no waiting time, and serves only as the law of an induced transition. "
            "Use its timing."
        )

    sf = cdf = pdf = hazard = var = sample = sample_rates = residual = correlated = _is_no_wait
    ppf = isf = log_sf = _hazard = _is_no_wait

    @property
    def _verdict(self) -> Any:
        return self._is_no_wait()

    @property
    def pace(self) -> Curve | None:
        return self.timing.pace

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self._parameters)
