"""How infectious a case is, and when."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.values import CurveValues
from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.from_scipy import as_timing
from sojourn.laws.law import Law
from sojourn.laws.of_traits import OfTraits, is_formula
from sojourn.laws.wait_text import as_law_of_traits


class Profile(Law):
    """An infectiousness profile: when a case makes contacts, and how many.

    Use it as the distribution of transmission. Contacts are a Poisson process with intensity `mean
    * timing.pdf(a)`, where a is the time since the case became infectious. They stop when it
    recovers or is isolated. On a contact list, only those during a recorded contact count.

    Args:
        timing: The distribution of a contact's time. If it is `Fixed` or `Empirical`, simultaneous
            contacts come in no stated order, after any recovery at that time. With `shift`, it may
            be a SciPy distribution that can be negative.
        mean: The mean number of contacts on each link, if the case stays infectious long enough. In
            a `Population` it is multiplied by the contact matrix. It may be a `Curve`, which is
            read at the time of each contact, or a formula of the case's traits. A dict by layer or
            by group gives a dict of profiles.
        dispersion: The superspreading parameter k. Each case's `mean` is multiplied by a gamma
            variate with shape k and mean 1, so its number of contacts is negative binomial. The
            factor is drawn each time that a node becomes infectious. It is shared by all links and
            layers with the same k, and survives a `ChangeLaw`.
        shift, scale: Numbers or formulas of the case's traits, such as "onset - 2". A contact comes
            at the age `shift + scale * timing`, conditioned on that not being negative, so that
            `mean` stays the mean.
    """

    is_wait = False
    timing: Law
    dispersion: float | None
    # The number, or the curve's highest value, or 1 for a formula.
    mean_contacts: float
    varying_mean: Curve | str | None
    shift: float | str | None
    scale: float | str | None

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        made = super().__new__(cls, *arguments, **options)
        given = dict(zip(("timing", "mean", "dispersion"), arguments, strict=False)) | options
        if not isinstance(given.get("mean"), Mapping):
            return made
        return {key: cls(**given | {"mean": mean}) for key, mean in given["mean"].items()}

    def __init__(
        self,
        timing: Any,
        mean: float | Curve | str | Mapping[str, Any],
        dispersion: float | None = None,
        *,
        shift: float | str | None = None,
        scale: float | str | None = None,
    ) -> None:
        timing = _checked_timing(timing, is_shifted=shift is not None)
        varying = mean if isinstance(mean, Curve | str) and not _is_a_number(mean) else None
        given = {"timing": timing, "mean": varying or _number("mean", mean, at_least=0)}
        if dispersion is not None and dispersion != float("inf"):
            given["dispersion"] = checks.real("A profile's dispersion", dispersion, above=0)
        if shift is not None:
            given["shift"] = shift if is_formula(shift) else _number("shift", shift)
        if scale is not None:
            given["scale"] = scale if is_formula(scale) else _number("scale", scale, above=0)
        super().__init__(**given)
        top = 1.0 if varying else given["mean"]
        top = CurveValues([mean]).highest_from_zero(0) if isinstance(mean, Curve) else top
        vars(self).update({name: given.get(name) for name in ("dispersion", "shift", "scale")})
        vars(self).update(mean_contacts=top, varying_mean=varying)

    # So that `inspect.signature` finds the real parameters.
    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]

    @property
    def is_plain(self) -> bool:
        """Whether it is the same for every case, and on every date."""
        extras = self.varying_mean, self.shift, self.scale
        return not isinstance(self.timing, OfTraits) and extras == (None, None, None)

    def paced(self, curve: Curve | str) -> Law:
        """Run through the profile at a time-varying speed. For seasonality, vary its `mean`."""
        parameters: dict[str, Any] = self._parameters | {"timing": self.timing.paced(curve)}
        return Profile(**parameters)

    def _spell(self, name: str, show: Callable[[object], str]) -> str:
        return super()._spell(name, lambda x: repr(x) if isinstance(x, str) else show(x))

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


def _is_a_number(given: object) -> bool:
    return isinstance(given, str) and not is_formula(given)


def _number(name: str, given: object, **bounds: float) -> float:
    return checks.real(f"A profile's {name}", given, **bounds)


def _checked_timing(given: Any, is_shifted: bool) -> Law:
    is_from_scipy = hasattr(given, "support") and not isinstance(given, Law)
    timing = as_law_of_traits("A profile's timing", as_timing(given) if is_from_scipy else given)
    is_listed = isinstance(timing.unpaced, Fixed | Empirical)
    if timing.keep_probability or (timing.has_atoms and not is_listed):
        raise SojournError(
            f"A profile cannot have the timing {timing!r}. Use a distribution without "
            "correlation, and without a Minimum of fixed times."
        )
    if getattr(timing.unpaced, "origin", 0) and not is_shifted:
        raise SojournError(
            f"The timing {timing!r} can be negative. Give the age that it counts from, as in "
            'shift="onset".'
        )
    return timing
