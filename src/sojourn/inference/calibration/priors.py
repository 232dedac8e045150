"""Priors, and the space that is searched: each parameter as the normal score of its quantile.

There the prior is the standard normal, whatever bounds and scales the parameters have.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.errors import SojournError, prefixed
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.runs.stores.store import Arrays

_TAKEN = ("chain", "draw", "run", "time", "date", "state", "group", "series", "final", "counts")
_TAKEN_TOO = ("incidence", "reported", "stop_reason")
_TRIED_SCORES = np.linspace(-4, 4, 81)
_RARE = 1e-12


class Prior:
    def __init__(self, given: Any) -> None:
        self._from_below: Any = getattr(given, "ppf", None) or getattr(given, "icdf", None)
        self._from_above: Any = getattr(given, "isf", None) or getattr(given, "iccdf", None)
        if not (self._from_below and self._from_above):
            way_out = "For a range, write Uniform(low=..., high=...), and "
            way_out += "for a few values, Empirical(values). "
            raise SojournError(
                f"{given!r:.60} is not a univariate distribution. "
                f"{way_out * isinstance(given, list | tuple)}A prior is a distribution from SciPy "
                "or sojourn, or a number to hold the parameter fixed."
            )
        self._is_discrete = _is_discrete(given)
        has_atoms = isinstance(given, Law) and given.has_atoms
        try:
            with warnings.catch_warnings(action="ignore"):
                self._ends = np.array([self._from_below(0.0), self._from_below(1.0)], float)
                near_ends = self._from_below(_RARE), self._from_above(_RARE)
            self._takes_end = has_atoms & (self._ends == near_ends)
            self.landmarks = self.at(_TRIED_SCORES) if self._ends.shape == (2,) else self._ends[:0]
        except (TypeError, ValueError):
            self.landmarks = np.empty(0)
        if not (len(self.landmarks) and np.isfinite(self.landmarks[len(_TRIED_SCORES) // 2])):
            raise SojournError(
                "it has no quantiles. Give the distribution one valid value for each of its "
                "parameters, as in scipy.stats.gamma(a=2, scale=0.5). SciPy's uniform takes the "
                "lower end and the width."
            )
        listed = getattr(getattr(given, "dist", given), "xk", 0)
        seen = np.append(np.asarray(listed) - np.min(listed), np.nan_to_num(self.landmarks))
        self.is_whole = self._is_discrete and bool((seen % 1 == 0).all())

    def at(self, scores: Floats) -> Floats:
        """NaN where rounding has led to an end of the range, which a model may not take."""
        tails, values = scipy.special.ndtr(-np.abs(scores)), np.empty(len(scores))
        with np.errstate(all="ignore"):
            for side, quantile in ((scores <= 0, self._from_below), (scores > 0, self._from_above)):
                if side.any():
                    values[side] = quantile(tails[side])
        is_inside = (self._ends[0] < values) & (values < self._ends[1])
        is_atom = np.isin(values, self._ends[self._takes_end]) | self._is_discrete
        return np.where(np.isfinite(values) & (tails > 0) & (is_inside | is_atom), values, np.nan)


def _is_discrete(given: Any) -> bool:
    if isinstance(given, Law):
        return False
    if isinstance(getattr(given, "dist", given), scipy.stats.rv_discrete):
        return True
    return any(base.__name__ == "DiscreteDistribution" for base in type(given).__mro__)


class Priors:
    def __init__(self, given: Mapping[str, Any]) -> None:
        if not isinstance(given, Mapping):
            raise SojournError('priors must be a dict, such as {"beta": scipy.stats.expon()}.')
        self.fixed: dict[str, Any] = {}
        self.each: dict[str, Prior] = {}
        for name, prior in given.items():
            if not (isinstance(name, str) and name.isidentifier()):
                raise SojournError(f"A parameter's name must be one word, not {name!r}.")
            with prefixed(f"The prior of {name}"):
                if isinstance(prior, int | float | np.number):
                    checks.real("a fixed value", prior)
                    self.fixed[name] = np.asarray(prior).item()
                elif name in _TAKEN + _TAKEN_TOO:
                    raise SojournError(
                        "that name is already used in the results. Rename the parameter."
                    )
                else:
                    self.each[name] = Prior(prior)
        if not self.each:
            raise SojournError("No parameter has a distribution as its prior. Give one or more.")

    def __len__(self) -> int:
        return len(self.each)

    @property
    def content(self) -> list[Any]:
        """What tells them from others, to as many digits as any machine gets right."""
        quantiles = [[name, *(f"{x:.9g}" for x in p.landmarks)] for name, p in self.each.items()]
        return [quantiles, self.fixed]

    def values_at(self, scores: Floats) -> Floats:
        """A row a point, for both."""
        columns = zip(self.each.values(), scores.T, strict=True)
        return np.stack([prior.at(column) for prior, column in columns], axis=1)

    def named(self, values: Floats) -> dict[str, Any]:
        pairs = zip(self.each.items(), values.tolist(), strict=True)
        return {name: int(x) if prior.is_whole else x for (name, prior), x in pairs} | self.fixed

    def medians(self) -> dict[str, Any]:
        return self.named(self.values_at(np.zeros((1, len(self))))[0])

    def labelled(self, values: Floats) -> Arrays:
        """`values`, whose last axis is the parameter, with all that is needed to read them."""
        are_whole = np.array([prior.is_whole for prior in self.each.values()])
        return {"values": values, "names": np.array(list(self.each)), "are_whole": are_whole}


def log_prior(scores: Floats) -> Any:
    return -0.5 * np.sum(scores**2, axis=-1)
