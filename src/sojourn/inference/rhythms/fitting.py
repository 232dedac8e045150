"""`fit_rhythm`, and what it returns."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.calendar import SECONDS, Calendar
from sojourn.calls import entry_point
from sojourn.curves.curve import Curve
from sojourn.dates import in_zone
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.event_log import EventLog
from sojourn.inference.fitting import FAMILIES, Fit, fit_of, refit, warn_if_unsettled
from sojourn.inference.rhythms.pace import LEAST_PACE, RescaledLog, Shape, SineShape, Stretches
from sojourn.inference.samples.observe import observe
from sojourn.inference.samples.sample import Sample
from sojourn.inference.uncertainty import score
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s
from sojourn.timed import with_calendar

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_USUAL = ("gamma", "weibull", "lognormal", "powerlaw", "powerlaw-cutoff", "mixture")
_REFUSED = {"pareto": "a least gap", "uniform": "a least gap", "powerrates": "no scale"}
_SHAPES = [SineShape(), *(Shape(size, True) for size in (6, 12, 24, 48, 84))]
# Chance exceeds this, over the root of the number of gaps, less than once in 1,000 times.
_MARGIN = 1.6
_CLOSE = 0.02
_SHAPES += [Shape(size) for size in (7, 12, 24, 48, 168)]
_FLAT = Shape(1)
# By how much of BIC a law must beat the exponential.
_CLEARLY = 6.0
_MOST_ROUNDS, _LEAST_GAIN, _FEWEST_GAPS, _GAPS_A_CELL = 40, 0.01, 50, 10


@dataclass(frozen=True)
class Rhythm:
    """The result of `fit_rhythm`."""

    law: Law
    """`fit.law.paced(curve)`, ready for any model. Without a rhythm, `fit.law` itself."""
    curve: Curve
    """The speed of the clock, with mean 1.

    For bursty events it differs from the rate of events, because long silences tend to end where
    the curve is high, and the burst then runs on.
    """
    fit: Fit
    """The `Fit` of the gaps once the rhythm is removed. Its errors take the curve as known."""
    period: float
    """The period of the curve."""
    has_rhythm: bool
    """Whether the curve varies."""
    verdict: str
    """Whether the gaps are "poisson", "bursty" or "regular" once the rhythm is removed.

    Different rates would look like bursts, so each entity's gaps are scaled by their own total.
    They are "poisson" if their Kolmogorov-Smirnov distance from a Poisson process is within
    sampling error, or below 0.02.
    """
    reason: str
    """The reason for `verdict`."""
    burstiness: float
    """The burstiness of those scaled gaps."""
    table: "pd.DataFrame" = field(repr=False, compare=False)
    """The exponential and the best distribution, each fitted with a rhythm and without."""
    _log: EventLog = field(repr=False, compare=False)
    _origin: float = field(repr=False, compare=False)

    def __str__(self) -> str:
        times = np.linspace(0, self.period, 1680, endpoint=False)
        paces, rhythm = self.curve(times), "no clear rhythm found"
        if self.has_rhythm:
            low, high = paces.argmin(), paces.argmax()
            rhythm = f"from {paces[low]:.2f} at {times[low]:,.6g} to {paces[high]:.2f} at "
            rhythm += f"{times[high]:,.6g}, in a period of {self.period:,g}"
            rhythm += f" {self.fit.unit}" * bool(self.fit.unit)
        table = self.table.to_string(index=False, float_format="{:.1f}".format)
        return (
            f"Rhythm      {rhythm}\nGaps        {self.verdict}: {self.reason}\nBurstiness  "
            f"{self.burstiness:.3f}\nBest fit    {self.fit.law!r}\n\n{table}"
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve over one period, beside the rate of events."""
        from sojourn.plots.fits import plot_rhythm

        times = self._log.calendar.wall_times(self._log.times()) - self._origin
        return plot_rhythm(self.curve, self.period, times, self.fit.unit, ax)


class _Joint(NamedTuple):
    stretches: Stretches
    values: Floats
    fit: Fit
    loglik: float

    @property
    def n_free(self) -> int:
        return self.fit._n_free + self.stretches.shape.n_numbers - 1

    @property
    def bic(self) -> float:
        return score("bic", self.loglik, self.n_free, self.fit.data.size)


@entry_point("Give fewer steps or events.")
def fit_rhythm(
    log: EventLog,
    period: Any,
    family: str | Sequence[str] | None = None,
    *,
    steps: int | None = None,
    origin: Any = 0,
) -> Rhythm:
    """Fit a periodic rhythm, such as day and night, together with the inter-event times.

    The model is `law.paced(curve)`, with one distribution and one curve for all entities.

    Args:
        log: An `EventLog`. The time before each entity's first event is not used. For rounded
            times, the curve and the verdict come from times that are spread at random within their
            intervals, which is an approximation.
        period: In the log's unit, or a `timedelta`. In a time zone the curve follows the wall
            clock, with no correction for the hour that is skipped or repeated.
        family: One or a list, as in `fit`. By default the exponential, unless a gamma, Weibull,
            log-normal, power law or mixture beats it by 6 in BIC.
        steps: The number of equal steps in the curve. By default, BIC chooses among a constant, a
            sine, 7 to 168 steps, and piecewise linear curves with 6 to 84 points.
        origin: The log's time that is the curve's time 0. For dates read with the default origin, 0
            is midnight on a Thursday.
    """
    period = _checked_period(log, period)
    # A rhythm keeps to the wall clock. Time 0 stands for a midnight of that too.
    origin = log.calendar.time_of(origin, "origin")
    origin = origin and float(log.calendar.wall_times(np.array([origin]))[0])
    families, rescaled = _families(family), RescaledLog(log, period, origin)
    shapes = _shapes(steps, period, log.resolution or 0.0, rescaled.n_ended)

    flat = rescaled.stretches(_FLAT)
    plain = _joint(rescaled, flat, np.ones(1), families)
    paced = _with_best_shape(rescaled, shapes, plain, families)
    best = paced if steps or paced.bic < plain.bic else plain
    poisson = [_joint(rescaled, x.stretches, x.values, ["exponential"]) for x in (plain, paced)]
    models = [poisson[0], _settled(rescaled, poisson[1]), plain, paced]

    shape, found = best.stretches.shape, best.fit
    if log.resolution:
        found = _best_fit(rescaled.cells(shape, best.values), families)
    warn_if_unsettled(found)
    found.unit = log.calendar.unit
    with_calendar(found.law, Calendar(found.unit))
    gaps = best.stretches.rescaled(best.values)[: rescaled.n_ended]
    spacing = _spacing_of(gaps, rescaled.gap_owners)
    # The verdict is the data's, whichever families were asked for.
    is_exponential = found.family == "exponential" if family is None else None
    curve = with_calendar(shape.curve(best.values, period), _calendar_of_curve(log, period, origin))
    return Rhythm(
        found.law.paced(curve) if best is paced else found.law,
        curve,
        found,
        period,
        paced.bic < plain.bic,
        *_verdict_of(is_exponential, spacing, len(log.entities)),
        spacing.burstiness,
        _table(models),
        log,
        origin,
    )


def _calendar_of_curve(log: EventLog, period: float, origin: float) -> Calendar:
    """From the start of the period in which the log begins, by the wall clock."""
    if log.calendar.origin is None:
        return Calendar(log.calendar.unit)
    first = log.times()[:1]
    phase = float(log.calendar.wall_times(first)[0] - origin) % period
    date = log.calendar.dates_of(first)[0]
    since = datetime.timedelta(seconds=phase * SECONDS[str(log.calendar.unit)])
    wall = date.tz_localize(None) - since
    return Calendar(log.calendar.unit, in_zone(wall.round("ms"), date.tz))


def _checked_period(log: EventLog, given: Any) -> float:
    if not isinstance(log, EventLog):
        raise SojournError("A rhythm needs the times of the events. Give a log from read_events.")
    period = log._period(given)
    observe(log, None, "unknown", None)
    if len(log.gaps()) < _FEWEST_GAPS:
        raise SojournError(
            f"The log has {counted(len(log.gaps()), 'gap')}, and a rhythm needs at least "
            f"{_FEWEST_GAPS}. Pool more entities."
        )
    if (span := np.ptp(log._offsets)) < 1.5 * period:
        raise SojournError(
            f"The log spans {span:g}, too little to see a period of {period:g} repeat. Give the "
            "period in the log's unit."
        )
    if log.resolution and log._ties_merged:
        raise SojournError(
            "To fit a rhythm to rounded times, simultaneous events must be kept. Read the log with "
            'ties="keep".'
        )
    return period


def _families(family: str | Sequence[str] | None) -> Sequence[str]:
    families = [family] if isinstance(family, str) else family or ("exponential", *_USUAL)
    for name in families:
        if checks.one_of("family", name, FAMILIES) in _REFUSED:
            raise SojournError(
                f"{name} has {_REFUSED[name]}, so it cannot be fitted under a pace. Choose another."
            )
    return families


def _shapes(steps: int | None, period: float, resolution: float, n_gaps: int) -> list[Shape]:
    most = period / resolution * (1 + 1e-9) if resolution else 10_000
    if steps is not None:
        shapes = [Shape(checks.whole("steps", steps, at_least=2, at_most=2000))]
    else:
        shapes = [shape for shape in _SHAPES if shape.n_numbers <= n_gaps / _GAPS_A_CELL]
    if not (shapes := [shape for shape in shapes if shape.n_numbers <= most]):
        raise SojournError(
            f"Times rounded to {resolution:g} cannot show such detail in a period of {period:g}. "
            "Give a longer period, or fewer steps."
        )
    return shapes


def _best_fit(data: Sample, families: Sequence[str]) -> Fit:
    fits = [fit_of(data, family, None, "bic") for family in families]
    return min(fits, key=lambda found: found.bic - _CLEARLY * (found.family == "exponential"))


def _joint(
    log: RescaledLog, stretches: Stretches, values: Floats, like: Fit | Sequence[str]
) -> _Joint:
    """The best law under these values: near an earlier fit, or of any of some families."""
    values = np.maximum(values / values.mean(), LEAST_PACE)
    data = log.gaps(stretches.rescaled(values))
    found = refit(like, data) if isinstance(like, Fit) else _best_fit(data, like)
    return _Joint(stretches, values, found, found.loglik + stretches.log_paces(values, log.n_ended))


def _settled(log: RescaledLog, joint: _Joint) -> _Joint:
    """Improve the curve and the law in turn."""
    for _ in range(_MOST_ROUNDS):
        values = joint.stretches.likeliest(joint.fit.law, log.n_ended, joint.values)[0]
        joint, before = _joint(log, joint.stretches, values, joint.fit), joint.loglik
        if joint.loglik < before + _LEAST_GAIN:
            return joint
    warn("The search for the rhythm did not converge. Give fewer steps, or a family.")
    return joint


def _with_best_shape(
    log: RescaledLog, shapes: list[Shape], plain: _Joint, families: Sequence[str]
) -> _Joint:
    """The shapes are compared under the law that goes with a middling one."""
    middling = min(shapes, key=lambda shape: abs(shape.n_numbers - 24))
    joint = _settled(log, _joint(log, log.stretches(middling), np.ones(middling.size), plain.fit))
    joint = _joint(log, joint.stretches, joint.values, families)
    curve, best = middling.curve(joint.values, 1.0), (np.inf, joint.stretches, joint.values)
    for shape in shapes:
        stretches, start = log.stretches(shape), curve((np.arange(shape.size) + 0.5) / shape.size)
        values, loglik = stretches.likeliest(joint.fit.law, log.n_ended, start)
        bic = score("bic", loglik, shape.n_numbers, joint.fit.data.size)
        best = min(best, (bic, stretches, values), key=lambda found: found[0])
    return _settled(log, _joint(log, *best[1:], families))


def _table(models: list[_Joint]) -> "pd.DataFrame":
    import pandas as pd

    rows = [(x.fit.family, len(x.values) > 1, x.n_free, x.loglik, x.bic) for x in models]
    table = pd.DataFrame(rows, columns=["family", "rhythm", "n_parameters", "loglik", "bic"])
    return table.drop_duplicates(["family", "rhythm"]).sort_values("bic", ignore_index=True)


class Spacing(NamedTuple):
    """Gaps as shares of their entity's total, so that unlike rates do not look like bursts."""

    burstiness: float
    # From the shares of a Poisson process, and what chance explains.
    distance: float
    by_chance: float


def _spacing_of(gaps: Floats, owners: Int32s) -> Spacing:
    several = np.bincount(owners)[owners] > 1
    if not several.any():
        several, owners = ~several, np.zeros_like(owners)
    gaps, owners = gaps[several], owners[several]
    size, shares = np.bincount(owners)[owners], gaps / np.bincount(owners, gaps)[owners]
    cv = math.sqrt(np.sum((size * shares - 1) ** 2) / np.sum((size - 1) / (size + 1)))
    uniform, ranks = np.sort(1 - (1 - shares) ** (size - 1)), np.arange(len(gaps)) + 0.5
    distance = np.abs(uniform - ranks / len(gaps)).max()
    return Spacing((cv - 1) / (cv + 1), float(distance), _MARGIN / math.sqrt(len(gaps)))


def _verdict_of(is_exponential: bool | None, spacing: Spacing, n_entities: int) -> tuple[str, str]:
    """`is_exponential` is what a comparison of families found, if there was one."""
    if is_exponential:
        return "poisson", "no other distribution fits clearly better than the exponential"
    if spacing.distance < max(spacing.by_chance, _CLOSE):
        if is_exponential is None:
            return "poisson", "no entity's gaps differ significantly from a Poisson process's"
        if n_entities > 1:
            return (
                "poisson",
                "each entity looks like a Poisson process, and the fit only reflects their "
                "different rates",
            )
        if spacing.distance < _CLOSE:
            return "poisson", f"nearly, since the best fit is within {_CLOSE} of it"
    within = " within each entity too" * (n_entities > 1)
    if spacing.burstiness > 0:
        return "bursty", f"the gaps vary more than a Poisson process's{within}"
    return "regular", f"the gaps vary less than a Poisson process's{within}"
