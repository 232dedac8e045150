"""A checked request to run a model, and the workers that carry it out."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn import checks
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.engine.driver import STALLED, Job
from sojourn.engine.law_table import Recipes
from sojourn.engine.log import Log
from sojourn.engine.samplers import choose_sampler
from sojourn.errors import SojournError, counted, warn
from sojourn.models.model import Model
from sojourn.native.arrays import Floats, zeros
from sojourn.version import __version__

_NO_LIMIT = 2**63 - 1


class Plan:
    """Everything that decides the results of a model's runs."""

    def __init__(
        self,
        model: Model,
        *,
        until: float | None,
        max_events: int | None,
        times: ArrayLike | None,
        method: str,
        rng: RandomSource,
    ) -> None:
        if not isinstance(model, Model):
            raise SojournError(f"{model!r} is not a model. Give one, such as Renewal(law).")
        self.model = model
        self.times = None if times is None else _checked_times(times)
        self.max_events = None if max_events is None else checks.whole("max_events", max_events)
        self.until = self._checked_until(until)
        laws = [use.law for use in model._laws]
        self.sampler = choose_sampler(method, laws)
        self.seed = resolve_seed(rng)
        self.recipes = Recipes(model._laws, self.sampler.always_by_rate)
        self.shared = self.sampler.prepare(laws)

    def _checked_until(self, until: float | None) -> float:
        ends = self.model._ends_by_itself
        if until is None or (isinstance(until, float) and until == math.inf):
            if ends or self.max_events is not None or (ends is None and until is not None):
                return math.inf
            if self.times is not None:
                return float(self.times[-1])
            raise SojournError(
                f"This {type(self.model).__name__} has no stopping condition, so it could run "
                "for ever. Give until, max_events or times"
                + ("." if ends is False else ", or until=math.inf if it ends by itself.")
            )
        until = checks.real("until", until, at_least=0) + 0.0
        if self.times is not None and self.times[-1] > until:
            raise SojournError(
                f"times goes on to {self.times[-1]}, past until={until}. "
                "Raise until or leave it out."
            )
        return until

    def provenance(self) -> dict[str, str | int | float]:
        """What a reader needs to repeat the runs."""
        limits = {"until": self.until, "max_events": self.max_events}
        return {
            "model": repr(self.model),
            "seed": self.seed,
            "method": self.sampler.name,
            "accuracy": "exact" if self.sampler.exact else "approximate",
            **{name: at for name, at in limits.items() if at is not None and at < math.inf},
            "sojourn_version": __version__,
        }

    def as_counts(self, values: Floats) -> NDArray[np.int64] | Floats:
        """Integers, unless the model records fractions or some values are unknown."""
        if self.model._whole_counts and not np.isnan(values).any():
            return values.astype(np.int64)
        return values


def _checked_times(times: ArrayLike) -> Floats:
    grid = checks.non_negative_reals("times", times)
    falls = np.flatnonzero(np.diff(grid) <= 0)
    if falls.size:
        raise SojournError(
            f"times must increase, but {grid[falls[0] + 1]} follows {grid[falls[0]]}. "
            "Sort them and drop repeats, as numpy.unique does."
        )
    return grid


@dataclass(frozen=True)
class Outcomes:
    """The results of consecutive runs, a row a run."""

    counts: Floats
    final: Floats
    measures: Floats
    end_times: Floats
    n_events: NDArray[np.int64]
    reasons: NDArray[np.int8]

    @classmethod
    def empty(cls, plan: Plan, runs: int) -> "Outcomes":
        states, points = len(plan.model._states), 0 if plan.times is None else len(plan.times)
        return cls(
            counts=np.full((runs, points, states), np.nan),
            final=np.empty((runs, states)),
            measures=np.empty((runs, len(plan.model._measures))),
            end_times=np.empty(runs),
            n_events=np.empty(runs, np.int64),
            reasons=np.empty(runs, np.int8),
        )

    def warn_of_stalls(self) -> None:
        stalled = np.flatnonzero(self.reasons == STALLED)
        if stalled.size:
            warn(
                f"{counted(stalled.size, 'run')} stalled, the first at t = "
                f"{self.end_times[stalled[0]]:g}: millions of waits in a row were too short to "
                "move the time on. Use less extreme laws or an earlier until."
            )


class Worker:
    """One thread's model state and clocks, compiled and ready."""

    def __init__(self, plan: Plan, outcomes: Outcomes, keep_events: bool = False) -> None:
        model, n_counts = plan.model, len(plan.model._states)
        self.log = Log(
            keep=keep_events,
            full=_NO_LIMIT,
            width=model._log_width,
            n_values=n_counts * model._logs_counts,
        )
        self.state = model._new_state()
        self.state.assign(_log=self.log, _counts=zeros(n_counts), _n_counts=n_counts)
        self.state.assign(_measures=zeros(len(model._measures)), _n_measures=len(model._measures))
        self.clocks = plan.sampler(model._n_clocks, plan.recipes, plan.seed, **plan.shared)
        grid = np.append([] if plan.times is None else plan.times, np.inf)
        self.job = Job(
            until=plan.until,
            max_events=_NO_LIMIT if plan.max_events is None else plan.max_events,
            grid=grid,
            grid_size=len(grid) - 1,
            initial=zeros(n_counts),
            **{name: array.reshape(-1) for name, array in vars(outcomes).items()},
        )
        self._drive = model._driver(self.state, self.clocks, self.job)

    @property
    def interrupted(self) -> bool:
        return bool(self.clocks._interrupted[0])

    def interrupt(self) -> None:
        """Make `resume` return within an event. Any thread may call this."""
        self.clocks._interrupted[0] = 1

    def take(self, runs: range) -> None:
        self.job.assign(run=runs.start, end_run=runs.stop)

    def resume(self) -> bool:
        """Work until the runs are done, the log is full or an interrupt comes. True if done."""
        self._drive(self.state, self.clocks, self.job)
        return bool(self.job.run == self.job.end_run)
