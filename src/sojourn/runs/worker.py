"""One thread's share of a plan: a model state and clocks, compiled and ready."""

import functools
from collections.abc import Callable

import numpy as np

from sojourn.engine.clocks import ABANDON, retune_clocks
from sojourn.engine.driver import LAST_TIME, LIMIT, NO_LIMIT, STALLED, Job, drive, interrupt
from sojourn.engine.instants import SLACK
from sojourn.engine.log import Log
from sojourn.engine.samplers.paced import paced
from sojourn.engine.samplers.redrawing import redrawing
from sojourn.engine.samplers.side_by_side import SideBySide, drive_side_by_side
from sojourn.formulas.condition import Watch
from sojourn.models.blueprint import NewState
from sojourn.native.arrays import Floats, zeros
from sojourn.results.outcomes import Outcomes
from sojourn.runs.own_time import OwnTime, common_pace
from sojourn.runs.plan import Plan


class Worker:
    # Whether its runs are copied, each copy with a future of its own.
    has_futures = False
    reads_groups = False

    def __init__(
        self, plan: Plan, keep_events: bool = False, new_state: NewState | None = None
    ) -> None:
        model, n_counts = plan.blueprint, len(plan.blueprint.states)
        self.plan, self.debug = plan, model.debug
        self.log = Log(
            keep=keep_events,
            full=NO_LIMIT,
            width=model.log_width,
            n_values=n_counts if model.logs_counts else model.log_values,
        )
        self.state, self.n_clocks = (new_state or model.new_state)(
            redrawing(plan.sampler) if self.has_futures else plan.sampler
        )
        self.state.assign(log=self.log, counts=zeros(n_counts), n_counts=n_counts)
        self.state.assign(measures=zeros(len(model.measures)), n_measures=len(model.measures))
        starts = {name: tally.start for name, tally in plan.layout.tally_places.items()}
        by_group = self.reads_groups or (plan.stop_when is not None and plan.stop_when.by_group)
        self.state.keep_tallies(starts, len(plan.layout.times or ()), by_group)
        recipes, shared = plan.prepared
        size = self.n_clocks
        pace = common_pace(model, plan.until)
        converts = recipes.is_paced and pace is None
        sampler = paced(plan.sampler) if converts else plan.sampler.for_size(size)
        if self.has_futures:
            sampler = redrawing(sampler)
        self.clocks = sampler(size, recipes, plan.seed, **shared)
        # A time of 0.7 * 3 falls just short of the third wait of 0.7, and is meant to include it.
        self.slack = slack = SLACK if recipes.can_tie else 1.0
        grid = np.append([] if plan.times is None else plan.times, np.inf) * slack
        self.job = Job(
            until=plan.until,
            horizon=plan.until * slack,
            max_events=NO_LIMIT if plan.max_events is None else plan.max_events,
            grid=grid,
            grid_size=len(grid) - 1,
            initial=zeros(n_counts),
            n_tallies=plan.layout.n_tallies,
        )
        if plan.stop_when:
            self.job.assign(has_stop=True, stop=Watch(plan.stop_when))
        self._own_time = pace and OwnTime(pace, self.job)
        self.job.pause = self.state.horizon = min(self.job.horizon, LAST_TIME)
        self.parts = self.state, self.clocks, self.job
        self._drive = self._driver()

    def turn_to(self, plan: Plan) -> bool:
        """Serve that plan, if only values of parameters differ."""
        if plan is self.plan:
            return True
        old, (recipes, shared) = self.plan, plan.prepared
        if plan.blueprint.frame is None or recipes.form is None or shared:
            return False
        is_alike = old.outline == plan.outline and old.prepared[0].form == recipes.form
        if not (is_alike and plan.blueprint.retune(self.state)):
            return False
        retune_clocks(self.clocks, recipes, plan.seed)
        self.plan = plan
        return True

    def _driver(self) -> Callable[[], None]:
        return functools.partial(self.plan.blueprint.driver(drive, *self.parts), *self.parts)

    def engine_times(self, times: Floats) -> Floats:
        return self._own_time.of(times) if self._own_time else times

    def interrupt(self, how: int = ABANDON) -> None:
        """Make `resume` return. After `PAUSE` it can go on. Any thread may call this."""
        interrupt(self.clocks, how)

    def take(self, runs: range) -> Outcomes:
        """Make these runs the job, and return the arrays that `resume` will fill."""
        outcomes = self.plan.layout.empty(len(runs))
        self._aim_at(runs, outcomes)
        return outcomes

    def _aim_at(self, runs: range, outcomes: Outcomes) -> None:
        arrays = {name: array.reshape(-1) for name, array in outcomes._asdict().items()}
        self.job.assign(run=runs.start, end_run=runs.stop, first_row=runs.start, **arrays)

    def resume(self) -> bool:
        """Work until the runs are done, the log is full or an interrupt comes. True if done."""
        first_row, first_run = self.log.used, self.job.run
        self._drive()
        if self._own_time:
            self._own_time.restore_ends(first_run)
            if self.log.keep:
                self._own_time.restore_events(self.log.times[first_row : self.log.used])
        return bool(self.job.run == self.job.end_run)


class GrowingWorker(Worker):
    """It begins with the model's leanest state, and takes the next when a run outgrows that."""

    def __init__(self, plan: Plan) -> None:
        self._level = self._asked = 0
        super().__init__(plan, new_state=plan.blueprint.leaner_states[0])

    def interrupt(self, how: int = ABANDON) -> None:
        self._asked = how
        super().interrupt(how)

    def take(self, runs: range) -> Outcomes:
        self._runs, self._outcomes = runs, super().take(runs)
        return self._outcomes

    def resume(self) -> bool:
        states = [*self.plan.blueprint.leaner_states, self.plan.blueprint.new_state]
        while (done := super().resume()) and self._level < len(states) - 1:
            # A run is taken to have stalled sooner, the fewer clocks it has.
            outgrown = np.flatnonzero(np.isin(self._outcomes.reasons, (LIMIT, STALLED)))
            if not len(outgrown):
                break
            self._level += 1
            super().__init__(self.plan, new_state=states[self._level])
            super().interrupt(self._asked)
            first = int(outgrown[0])
            self._outcomes.write(first, self.plan.layout.empty(len(self._runs) - first))
            self._aim_at(self._runs, self._outcomes)
            self.job.run += first
        return done


class LaneWorker(Worker):
    """For many runs of a plan that allows several at once."""

    def _driver(self) -> Callable[[], None]:
        model = self.plan.blueprint
        assert model.new_lanes
        parts = *self.parts, SideBySide(self.n_clocks, self.clocks), model.new_lanes(self.state)
        return functools.partial(model.driver(drive_side_by_side, *parts), *parts)
