"""A checked request to run a model."""

import functools
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn import checks
from sojourn.calendar import Calendar, is_duration
from sojourn.dates import is_date
from sojourn.digest import digest
from sojourn.draws.seeds import RandomSource, is_paired, resolve_seed
from sojourn.engine.instants import SLACK
from sojourn.engine.law_table import Recipes
from sojourn.engine.model_state import LIMIT, STALLED
from sojourn.engine.samplers.choice import choose_sampler
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.samplers.next_reaction import NextReactionClocks
from sojourn.errors import SojournError, counted, warn
from sojourn.formulas.condition import Condition
from sojourn.limits import require_memory
from sojourn.models.dating import require_dates
from sojourn.models.ledger import mean_names
from sojourn.models.model import Model, blueprint_of
from sojourn.models.tallies import TALLIES
from sojourn.native.arrays import Floats
from sojourn.native.lanes import LANES
from sojourn.results.grid import storable_seed
from sojourn.results.outcomes import Layout, Outcomes
from sojourn.results.time_average import CONTINUOUS, require_steps
from sojourn.version import FORMAT_VERSION, STREAM_VERSION, __version__

Report = str | Sequence[str]


class Origin(NamedTuple):
    """A copy of a run, with what the plan records of it up to point `next_point` of the grid."""

    memory: NDArray[np.uint8]
    recorded: Outcomes
    next_point: int
    attributes: dict[str, str | int | float]
    observations: dict[str, Floats]


class Plan:
    """Everything that decides the results of a model's runs."""

    # Its point of a sweep, in words.
    where = ""
    # The run whose futures it makes.
    origin: Origin | None = None
    # Not when it repeats a run that was stopped, if need be at the event that finished it.
    averages_to_until = True

    def __init__(
        self,
        model: Model,
        *,
        until: float | None,
        max_events: int | None,
        times: ArrayLike | None,
        method: str,
        rng: RandomSource,
        stop_when: str | None = None,
        report: Report | None = (),
        warm_up: float | None = None,
        quantiles: ArrayLike = (),
        may_pair: bool = False,
        is_filtered: bool = False,
    ) -> None:
        """With no `report`, the model's groups are reported if it has any.

        `quantiles` are those of each run's observations. Runs that are to be copied may not pair.
        """
        self.model, self.seed, blueprint = model, resolve_seed(rng), blueprint_of(model)
        self.is_paired = may_pair and is_paired(self.seed) and method in ("auto", "next-reaction")
        if self.is_paired and blueprint.for_pairing:
            paired = blueprint.for_pairing()
            blueprint, self.is_paired = paired or blueprint, paired is not None
        if is_filtered and method == "auto" and blueprint.for_filtering:
            blueprint = blueprint.for_filtering() or blueprint
        self.blueprint, method = blueprint, "next-reaction" if self.is_paired else method
        require_dates(model)
        if calendar := model.calendar:
            until, times = _on_its_axis(calendar, until, times)
            if is_date(warm_up) or is_duration(warm_up):
                warm_up = calendar.time_of(warm_up, "warm_up")
        self.times = None if times is None else _checked_times(times)
        self.max_events = None if max_events is None else checks.whole("max_events", max_events)
        self.stop_when = None
        if stop_when is not None:
            names = blueprint.states, blueprint.groups, blueprint.check_combination
            self.stop_when = Condition("stop_when", stop_when, *names)
        self.until = self._checked_until(until)
        self._laws = [use.law for use in blueprint.laws]
        self.sampler = choose_sampler(
            method, self._laws, sets_rates=blueprint.sets_rates, own_waits=blueprint.own_waits
        )
        times = None if self.times is None else tuple(self.times.tolist())
        tallies = self._tallies(["groups"] * bool(blueprint.groups) if report is None else report)
        levels = checked_levels(quantiles) if blueprint.observations and np.size(quantiles) else ()
        tallies += ("observation_quantiles",) * bool(len(levels))
        self.layout = Layout(
            tuple(blueprint.states),
            tuple(blueprint.measures),
            times,
            blueprint.whole_counts,
            tallies,
            tuple(blueprint.groups) if "final_by_group" in tallies else (),
            blueprint.n_interventions * ("first_acted" in tallies),
            self._checked_warm_up(warm_up),
            tuple(mean_names(blueprint.observations)),
            tuple(map(float, levels)),
        )
        if warm_up is not None or "time_average" in tallies:
            self.report_time_average()

    def report_time_average(self) -> None:
        require_steps(self.blueprint.continuous)
        tallies = dict.fromkeys((*self.layout.tallies, "time_average"))
        self.layout = self.layout._replace(tallies=tuple(tallies))

    def _checked_warm_up(self, given: float | None) -> float:
        warm_up = 0.0 if given is None else checks.real("warm_up", given, at_least=0) + 0.0
        if warm_up and warm_up >= self.until:
            raise SojournError(
                f"warm_up={warm_up:g} leaves nothing of a run that ends at {self.until:g}. Both "
                "count from time 0, so give a later until."
            )
        return warm_up

    def _tallies(self, report: Report) -> tuple[str, ...]:
        refused = self.blueprint.refused_reports
        given: Any = report if isinstance(report, list | tuple | set) else [report]
        for name in given:
            checks.one_of("report", name, TALLIES)
            if name != "time_average" and (refused is None or name in refused):
                cause = refused[name] if refused else "it is not an epidemic. Leave report out."
                raise SojournError(f"This model cannot report {name}: {cause}")
        wanted = given if refused is None else ("incidence", *given)
        return tuple(
            name
            for kind, tallies in TALLIES.items()
            for name, dimensions in tallies.items()
            if kind in wanted and (self.times is not None or "time" not in dimensions)
        )

    @functools.cached_property
    def prepared(self) -> tuple[Recipes, dict[str, object]]:
        """What the clocks of all threads share."""
        model = self.blueprint
        recipes = Recipes(model.laws, self.sampler.always_by_rate, model.verbs, self.is_paired)
        return recipes, self.sampler.prepare(self._laws)

    @property
    def algorithm(self) -> str:
        scheme = self.blueprint.scheme(self.sampler is NextReactionClocks)
        return self.sampler.name + (scheme and f" with {scheme}") + ", paired" * self.is_paired

    @property
    def has_averages(self) -> bool:
        return "time_average" in self.layout.tallies

    @property
    def runs_at_once(self) -> int:
        """How many of an ensemble's runs one thread makes side by side."""
        by_rates = self.sampler is LaplaceClocks or self.is_paired
        is_plain = by_rates and not (self.stop_when or self.origin)
        return LANES if is_plain and not self.has_averages and self.blueprint.new_lanes else 1

    @property
    def outline(self) -> tuple[object, ...]:
        """What a worker is made for, apart from the laws and the seed."""
        ends = self.until, self.max_events, self.stop_when and self.stop_when.text
        return (
            self.blueprint.frame,
            self.sampler,
            self.is_paired,
            self.layout,
            *ends,
            id(self.origin),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "prepared"}

    def fingerprint(self, content: tuple[object, ...] | None = None) -> str:
        """Of the model, apart from how it is run. `content` stands in for the model's own."""
        parts = self.blueprint.states, self.blueprint.laws, content or self.blueprint.content()
        return digest(*parts, self.origin.attributes) if self.origin else digest(*parts)

    def identity(self) -> str:
        """The fingerprint, unless users' code reads a global that has none."""
        try:
            return self.fingerprint()
        except SojournError:
            return digest(repr(self.model))

    def _checked_until(self, until: float | None) -> float:
        ends = self.blueprint.ends_by_itself
        if ends and self.blueprint.ends_at_times and self.times is not None:
            ends = None
        if until is None or (isinstance(until, float) and until == math.inf):
            if ends or self.max_events is not None or (ends is None and until is not None):
                return math.inf
            if self.times is not None:
                return float(self.times[-1])
            if self.stop_when or (self.blueprint.may_end and until is not None):
                return math.inf
            can_end = ends is None or self.blueprint.may_end
            raise SojournError(
                f"This {type(self.model).__name__} model has no stopping condition, so it could "
                "run forever. Give a finite until, max_events, stop_when or times"
                + (", or until=math.inf if it ends by itself." if can_end else ".")
            )
        until = checks.real("until", until, at_least=0) + 0.0
        if self.times is not None and self.times[-1] > until * SLACK:
            raise SojournError(
                f"times reaches {self.times[-1]}, which is later than until={until}. Raise until "
                "or leave it out."
            )
        return until

    def provenance(self) -> dict[str, str | int | float]:
        """What a reader needs to repeat the runs."""
        limits = {"until": self.until, "max_events": self.max_events}
        return {
            "model": repr(self.model),
            **self.blueprint.attributes(self.until),
            **(self.model.calendar.attributes if self.model.calendar else {}),
            "seed": storable_seed(self.seed),
            "method": self.sampler.name,
            "algorithm": self.algorithm,
            "accuracy": "exact" if self.sampler.exact else "approximate",
            **{name: at for name, at in limits.items() if at is not None and at < math.inf},
            **({"stop_when": self.stop_when.text} if self.stop_when else {}),
            **({"warm_up": self.layout.warm_up} if self.layout.warm_up else {}),
            **({CONTINUOUS: json.dumps(x)} if (x := self.blueprint.continuous) else {}),
            **(self.origin.attributes if self.origin else {}),
            "sojourn_version": __version__,
            "stream_version": STREAM_VERSION,
            "sojourn_format": FORMAT_VERSION,
        }

    def warn_of_early_stops(self, reasons: ArrayLike) -> None:
        """`reasons` holds the number of runs that stopped for each."""
        stalled, limited = np.asarray(reasons)[[STALLED, LIMIT]]
        if stalled:
            warn(
                f"{counted(stalled, 'run')} stalled: millions of waiting times in a row were too "
                "short to advance the time. Use less extreme distributions or an earlier until."
            )
        if limited:
            warn(f"{counted(limited, 'run')} stopped early: {self.blueprint.limit_note}")


def _on_its_axis(calendar: Calendar, until: Any, times: Any) -> tuple[Any, Any]:
    """Timedeltas and dates as the model's times. A last day is included."""
    if is_date(until) or is_duration(until):
        until = calendar.time_of(until, "until", at_end=True)
    return until, calendar.as_times(times, "times")


def checked_levels(quantiles: ArrayLike) -> Floats:
    levels = np.unique(checks.non_negative_reals("quantiles", quantiles))
    checks.real("A quantile", levels[-1], at_most=1)
    return levels


def _checked_times(times: ArrayLike) -> Floats:
    if isinstance(times, range):
        require_memory(48 * len(times), f"{len(times):,} times", "Give fewer.")
    return checks.increasing_times(times)
