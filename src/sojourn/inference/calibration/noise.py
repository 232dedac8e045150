"""How a report scatters about the quantity that it is of."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.errors import SojournError, warn
from sojourn.native.arrays import Floats

# A number, or the name of a parameter. A share may also be a curve.
Setting = float | str | Curve
# From when to when a report counts. For a count such as I, the two are one.
Span = tuple[float, float]


@dataclass(frozen=True)
class Noise:
    """`spread` is the setting that `spread_name` names."""

    name: ClassVar[str]
    spread_name: ClassVar[str] = ""
    is_of_counts: ClassVar[bool] = True
    most_share: ClassVar[float | None] = None

    share: Setting
    spread: Setting | None

    def __str__(self) -> str:
        if self.most_share == self.share:
            return "exact counts"
        settings = [f"share {self.share}"] * (self.share != 1)
        settings += [f"{self.spread_name} {self.spread}"] * bool(self.spread_name)
        return ", ".join([f"{self.name} noise", *settings])

    @property
    def parameters(self) -> list[str]:
        return [setting for setting in (self.share, self.spread) if isinstance(setting, str)]

    def share_at(self, span: Span, values: Mapping[str, Any]) -> Any:
        """Over an interval, a curve gives its mean. An array of values is not checked."""
        share = values[self.share] if isinstance(self.share, str) else self.share
        share = _mean_over(share, *span) if isinstance(share, Curve) else share
        if isinstance(share, np.ndarray) or 0 <= share <= (self.most_share or math.inf):
            return share
        return checks.real("share", share, at_least=0, at_most=self.most_share)

    def spread_at(self, values: Mapping[str, Any]) -> Any:
        spread = values[self.spread] if isinstance(self.spread, str) else self.spread
        if not self.spread_name or isinstance(spread, np.ndarray):
            return spread
        return checks.real(self.spread_name, spread, above=0)

    def refuse_impossible(self, true: Floats) -> None:
        least = true.min()
        if not (math.isfinite(least + true.max()) and (least >= 0 or not self.is_of_counts)):
            raise SojournError(
                f"the model gives {least if least < 0 else true.max():g} for it, which is "
                f"impossible under {self.name} noise. Bound the formula, as in I / max(S, 1) or "
                "max(A - B, 0)."
            )

    def log_chance(self, seen: Any, true: Floats, share: float, spread: float) -> Any:
        raise NotImplementedError

    def most_log_chance(self, seen: Floats, spread: float) -> Any:
        """A report is likeliest when it is the mean."""
        return self.log_chance(seen, seen, 1.0, spread)

    def variance(self, mean: Floats, spread: Any) -> Any:
        """Of a report, or a bound on that."""
        return mean

    def draw(self, rng: np.random.Generator, true: Floats, share: Any, spread: Any) -> Any:
        raise NotImplementedError


class Poisson(Noise):
    name = "poisson"

    def log_chance(self, seen: Any, true: Floats, share: float, spread: float) -> Any:
        mean = share * true
        return scipy.special.xlogy(seen, mean) - mean - scipy.special.gammaln(seen + 1)

    def draw(self, rng: np.random.Generator, true: Floats, share: Any, spread: Any) -> Any:
        return rng.poisson(share * true)


class NegativeBinomial(Noise):
    name, spread_name = "negative binomial", "dispersion"

    def log_chance(self, seen: Any, true: Floats, share: float, spread: float) -> Any:
        mean = share * true
        # By the beta function, since a difference of log-gammas is lost at a huge dispersion.
        ways = -scipy.special.betaln(seen + 1, spread) - np.log(seen + spread)
        failures = scipy.special.xlogy(seen, mean / (mean + spread))
        return ways + failures - spread * np.log1p(mean / spread)

    def variance(self, mean: Floats, spread: Any) -> Any:
        return mean + mean**2 / spread

    def draw(self, rng: np.random.Generator, true: Floats, share: Any, spread: Any) -> Any:
        return rng.poisson(rng.gamma(spread, share * true / spread))


class Binomial(Noise):
    name, most_share = "binomial", 1.0

    def refuse_impossible(self, true: Floats) -> None:
        super().refuse_impossible(true)
        for odd in true[true % 1 != 0][:1]:
            raise SojournError(
                f"the model gives {odd:g} for it, and binomial noise needs a whole number of "
                "trials. Put the factor into share, or use poisson noise."
            )

    def log_chance(self, seen: Any, true: Floats, share: float, spread: float) -> Any:
        if share == 1:
            return np.where(true == seen, 0.0, -np.inf)
        missed, special = np.maximum(true - seen, 0), scipy.special
        ways = -special.betaln(seen + 1, missed + 1) - np.log1p(true)
        chance = ways + special.xlogy(seen, share) + special.xlog1py(missed, -share)
        return np.where(true < seen, -np.inf, chance)

    def draw(self, rng: np.random.Generator, true: Floats, share: Any, spread: Any) -> Any:
        return rng.binomial(true.astype(np.int64), share)


class Normal(Noise):
    name, spread_name, is_of_counts = "normal", "sd", False

    def log_chance(self, seen: Any, true: Floats, share: float, spread: float) -> Any:
        return -0.5 * ((seen - share * true) / spread) ** 2 - math.log(spread * math.tau**0.5)

    def variance(self, mean: Floats, spread: Any) -> Any:
        return spread**2

    def draw(self, rng: np.random.Generator, true: Floats, share: Any, spread: Any) -> Any:
        return rng.normal(share * true, spread)


KINDS = {kind.name: kind for kind in (Poisson, NegativeBinomial, Binomial, Normal)}
_OTHER_NAMES = dict.fromkeys(("negbin", "nbinom", "negativebinomial"), NegativeBinomial.name)
_OTHER_NAMES |= {"binom": Binomial.name, "gaussian": Normal.name, "norm": Normal.name}
_OTHER_NAMES |= {"exact": Binomial.name}


def kind_of_noise(name: object) -> type[Noise]:
    plain = str(name).lower().replace("_", " ").replace("-", " ")
    return KINDS[checks.one_of("noise", _OTHER_NAMES.get(plain, plain), KINDS)]


def noise_of(kind: type[Noise], share: Any, spread: Any) -> Noise:
    if kind.spread_name and spread is None:
        raise SojournError(
            f"{kind.name} noise needs {kind.spread_name}. Give a number, or the name of a "
            "parameter that has a prior."
        )
    if not is_name(share) and not isinstance(share, Curve):
        share = 1 if share is None else share
        share = checks.real("share", share, above=0, at_most=kind.most_share)
        if share > 1 and kind.is_of_counts:
            warn(f"share is {share:g}, above 1. If that is a percentage, give {share / 100:g}.")
    if kind.spread_name and not is_name(spread):
        spread = checks.real(kind.spread_name, spread, above=0)
    return kind(share, spread)


@functools.lru_cache(maxsize=1 << 14)
def _mean_over(curve: Curve, start: float, end: float) -> float:
    if not start < end:
        return float(curve(end))
    # Rounded, or a share of 1 could come out just above it.
    return float(f"{curve.integral(start, end) / (end - start):.12g}")


def is_name(setting: object) -> bool:
    return isinstance(setting, str) and setting.isidentifier()
