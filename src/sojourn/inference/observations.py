"""What a likelihood needs from the data: whole gaps, censored ones, and the window."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.event_log import EventLog
from sojourn.laws.law import Law
from sojourn.laws.traits import Traits
from sojourn.native.arrays import Floats

Data = EventLog | ArrayLike

# Widths of a bin in log time: for the search, and for the log-likelihood that is reported.
_COARSE, _FINE = 0.04, 0.001
_FEWEST_BINS = 400
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class Weighted(NamedTuple):
    values: Floats
    weights: Floats


class Terms(NamedTuple):
    """The log-likelihood is Σ log ψ(whole) + Σ log Ψ(cut) - `seen` log P, where P is, up to a
    factor that cancels, the chance that an entity has an event in the window at all."""

    whole: Weighted
    cut: Weighted


@dataclass(frozen=True)
class Observations:
    """`whole` and `censored` are sorted. In a window, `leading` is each entity's first wait."""

    whole: Floats
    censored: Floats
    leading: Floats
    span: float
    start: str

    @property
    def seen(self) -> int:
        return len(self.leading)

    @property
    def size(self) -> int:
        """The number of gaps that were seen to end."""
        return len(self.whole) + self.seen

    @property
    def is_coarse(self) -> bool:
        """Whether many gaps share the least value, as they do on a grid of times."""
        return bool(np.sum(self.whole <= self.whole[0] * (1 + 1e-6)) > 2 + len(self.whole) / 100)

    @property
    def shortest(self) -> float:
        return float(self._sorted_terms[0][0])

    @functools.cached_property
    def coarse(self) -> Terms:
        return self._terms(_COARSE)

    @functools.cached_property
    def fine(self) -> Terms:
        return self._terms(_FINE)

    @functools.cached_property
    def _sorted_terms(self) -> tuple[Floats, Floats]:
        if not self.seen:
            return self.whole, self.censored
        if self.start == "ordinary":
            return np.sort(np.append(self.whole, self.leading)), self.censored
        return self.whole, np.sort(np.append(self.censored, self.leading))

    def _terms(self, width: float) -> Terms:
        whole, cut = self._sorted_terms
        return Terms(_compress(whole, width), _compress(cut[cut > 0], width))

    def loglik(self, law: Law, terms: Terms) -> float:
        with np.errstate(all="ignore"):
            total = terms.whole.weights @ Traits(law).log_pdf(terms.whole.values)
            if len(terms.cut.values):
                total += terms.cut.weights @ Traits(law).log_sf(terms.cut.values)
            if self.seen and self.start == "ordinary":
                total -= self.seen * np.log(law.cdf(self.span))
            elif self.seen:
                total -= self.seen * np.log(self._survival_integral(law))
        return float(total) if total < math.inf else -math.inf

    def _survival_integral(self, law: Law) -> float:
        """∫ Ψ over the window. Panels also end at the data's quantiles, for a narrow law."""
        quantiles = self.whole[np.linspace(0, len(self.whole) - 1, 24).astype(int)]
        regular = np.exp(np.arange(math.log(self.span), math.log(self.whole[0]) - 12, -0.5))
        kinks = [x for x in (Traits(law).support.low, Traits(law).support.high) if x < self.span]
        edges = np.unique(np.concatenate([[0], kinks, regular, quantiles]))
        half = np.diff(edges)[:, None] / 2
        return float((half * law.sf(edges[:-1, None] + half * (1 + _NODES))).sum(axis=0) @ _WEIGHTS)

    @functools.cached_property
    def survival(self) -> tuple[Floats, Floats]:
        """The distinct gaps, and the Kaplan-Meier estimate of Ψ just after each.

        In equilibrium both edges cut gaps, so a whole gap counts twice, once for each direction
        of time (Kivelä and Porter, 2015).
        """
        both = self.seen and self.start == "equilibrium"
        cut, weight = (self._sorted_terms[1], 2) if both else (self.censored, 1)
        times, ended = np.unique(self.whole, return_counts=True)
        at_risk = weight * np.cumsum(ended[::-1])[::-1] + len(cut) - np.searchsorted(cut, times)
        return times, np.cumprod(1 - weight * ended / at_risk)

    def distance(self, law: Law) -> tuple[float, float]:
        """The largest difference between the law's Ψ and the estimate, and where it lies."""
        times, after = self.survival
        # Between two of these, the estimate falls by no more than 1/5000.
        shown = np.unique(np.searchsorted(-after, -np.linspace(after[0], after[-1], 5001)))
        shown = shown[shown < len(times)]
        expected, before = law.sf(times[shown]), np.append(1.0, after)[shown]
        gaps = np.maximum(np.abs(expected - after[shown]), np.abs(expected - before))
        return float(gaps.max()), float(times[shown][gaps.argmax()])


def observe(
    data: Data, censored: ArrayLike | None = None, start: str = "equilibrium", *, fitting: bool
) -> Observations:
    checks.one_of("start", start, ("equilibrium", "ordinary", "unknown"))
    leading, cut, span = np.empty(0), np.empty(0), math.inf
    if isinstance(data, EventLog):
        if censored is not None:
            raise SojournError("A log's censored gaps come from its window. Use log.within().")
        whole = data.gaps()
        if data._window:
            before, cut = data._edge_gaps()
            leading = leading if start == "unknown" else before
            span = data._window.end - data._window.start
    else:
        whole = as_gaps(data)
        if censored is not None and np.size(censored):
            cut = _as_censored(censored, len(whole))
    if len(whole) < 2:
        raise SojournError(
            f"The data hold {counted(len(whole), 'gap')}, and at least 2 are needed. "
            "Choose an entity with more events, or pool them all."
        )
    if start == "ordinary":
        # An event at the very opening is the one that the ordinary start supposes.
        leading = leading[leading > 0]
    zeros = np.sum(whole == 0)
    if zeros and (fitting or not whole.any()):
        raise SojournError(
            f"{zeros:,} of the gaps are 0, where a likelihood has no maximum. Count simultaneous "
            "events as one, as read_events does by default, or leave those gaps out."
        )
    return Observations(np.sort(whole), np.sort(cut), leading, span, start)


def _as_censored(censored: ArrayLike, n_gaps: int) -> Floats:
    way_out = (
        "It takes the unfinished waits themselves, apart from the gaps. With a flag that is true "
        "for a censored row, pass waits[~flag] as the gaps and censored=waits[flag]."
    )
    if np.asarray(censored).dtype == bool:
        raise SojournError(f"censored is not a flag for each gap. {way_out}")
    cut = checks.non_negative_reals("censored", censored)
    # R's survival package also writes its flags as 1 and 2.
    if len(cut) == n_gaps and set(np.unique(cut)) in ({0}, {1}, {0, 1}, {1, 2}) and n_gaps > 2:
        warn(f"censored looks like a flag for each gap, but is read as waiting times. {way_out}")
    return cut


def as_gaps(data: ArrayLike) -> Floats:
    empty = getattr(data, "size", None) == 0 or (isinstance(data, list | tuple) and not data)
    return np.empty(0) if empty else checks.non_negative_reals("The gaps", data)


def _compress(ordered: Floats, width: float) -> Weighted:
    """Two points for each narrow bin, which have its count, mean and variance."""
    if not len(ordered):
        return Weighted(ordered, ordered)
    logs = np.log(ordered)
    width *= min(1.0, max(logs[-1] - logs[0], 1e-9) / (_FEWEST_BINS * _COARSE))
    firsts = np.flatnonzero(np.diff(np.floor((logs - logs[0]) / width), prepend=-1))
    counts = np.diff(firsts, append=len(ordered))
    means = np.add.reduceat(ordered, firsts) / counts
    # Relative to the mean, since a square of the gaps themselves could overflow.
    spreads = np.sqrt(
        np.add.reduceat((ordered / np.repeat(means, counts) - 1) ** 2, firsts) / counts
    )
    points = means[:, None] * (1 + spreads[:, None] * np.array([-1, 1]))
    values, places = np.unique(np.clip(points, ordered[0], ordered[-1]), return_inverse=True)
    return Weighted(values, np.bincount(places.ravel(), np.repeat(counts, 2)) / 2)
