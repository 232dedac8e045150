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
    """An infectiousness profile: when a case makes contacts, and how many.

    Use it as the distribution of transmission. Contacts are a Poisson process with intensity `mean
    * timing.pdf(a)`, where a is the time since the case became infectious. They stop when it
    recovers or is isolated. On a contact list, only those during a recorded contact count.

    Args:
        timing: The distribution of a contact's time. If it is `Fixed` or `Empirical`, simultaneous
            contacts come in no stated order, after any recovery at that time.
        mean: The mean number of contacts on each link, if the case stays infectious long enough. In
            a `Population` it is multiplied by the contact matrix.
        dispersion: The superspreading parameter k. Each case's `mean` is multiplied by a gamma
            variate with shape k and mean 1, so its number of contacts is negative binomial. The
            factor is drawn each time that a node becomes infectious. It is shared by all links and
            layers with the same k, and survives a `ChangeLaw`.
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
                f"A profile cannot have the timing {timing!r}. Use a distribution without "
                "correlation, and without a Minimum of fixed times."
            )
        if isinstance(mean, Curve):
            raise SojournError(
                "A Profile's mean must be one number. To vary it in time, give its highest value, "
                "and give the transition probability=curve / highest."
            )
        given = {"timing": timing, "mean": checks.real("A profile's mean", mean, at_least=0)}
        if dispersion is not None and dispersion != float("inf"):
            given["dispersion"] = checks.real("A profile's dispersion", dispersion, above=0)
        super().__init__(**given)
        vars(self).update(mean_contacts=given["mean"], dispersion=given.get("dispersion"))

    def paced(self, curve: Curve | str) -> Law:
        """Run through the profile at a time-varying speed. For seasonality, use `probability`."""
        return Profile(self.timing.paced(curve), self.mean_contacts, self.dispersion)

    def _is_no_wait(self, *given: object, **named: object) -> NoReturn:
        raise SojournError(
            f"{self!r} is not a waiting time, and can only be used for transmission. Its timing is "
            "an ordinary distribution."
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
