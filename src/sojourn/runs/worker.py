"""One thread's share of a plan: a model state and clocks, compiled and ready."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.pace import move_to_calendar, pace_of
from sojourn.digest import digest
from sojourn.engine.averages import Averages
from sojourn.engine.clocks import Clocks
from sojourn.engine.copies import memory_map_of, packer_for
from sojourn.engine.driver import LAST_TIME, drive
from sojourn.engine.instants import SLACK
from sojourn.engine.job import Copies, Job
from sojourn.engine.log import Log
from sojourn.engine.misuse import Outgrown
from sojourn.engine.model_state import LIMIT, NO_CLOCKS, NO_LIMIT, STALLED, UNTIL
from sojourn.engine.sampler import ABANDON, interrupt, retune_clocks
from sojourn.engine.samplers.choice import class_for
from sojourn.engine.samplers.full_event_list import FullEventList
from sojourn.engine.samplers.next_reaction import NextReactionClocks
from sojourn.engine.samplers.paired import PairedClocks
from sojourn.engine.samplers.paired_rates import PairedRates, PairedSideBySide
from sojourn.engine.samplers.side_by_side import SideBySide, drive_side_by_side
from sojourn.engine.snapshots.packer import Packer
from sojourn.errors import SojournError
from sojourn.formulas.condition import Watch
from sojourn.models.blueprint import Blueprint, Loop, Sampling
from sojourn.models.ledger import Ledger
from sojourn.native.arrays import Floats, Int64s, zeros
from sojourn.native.struct import Struct
from sojourn.results.outcomes import Outcomes
from sojourn.runs.arena import Arena, Arrivals
from sojourn.runs.plan import Plan
from sojourn.version import __version__

# Far from the streams of whole runs, since the futures may have the seed of their past.
FIRST_FUTURE = 1 << 62
INTERRUPTED = "The runs were interrupted. Start them again."
# The places of the counts, the inflows and any measures that are read where a run pauses.
Places = tuple[Sequence[int], ...]


class Worker:
    """Its runs begin afresh or from copies. They end, by `take` and `resume`, or else pause.

    For pausing, by `aim` and `move`, it needs `places`. With `in_bulk` it may make several runs
    side by side, or begin with the model's leanest state and take the next when a run outgrows it.
    """

    def __init__(
        self,
        plan: Plan,
        keep_events: bool = False,
        in_bulk: bool = False,
        places: Places | None = None,
    ) -> None:
        model = plan.blueprint
        self.plan, self.debug, self._in_bulk, self._asked = plan, model.debug, in_bulk, 0
        self._is_copied = bool(places or plan.origin)
        self.log = Log(
            keep=keep_events,
            full=NO_LIMIT,
            width=model.log_width,
            n_values=len(model.states) if model.logs_counts else model.log_values,
        )
        self._places = [*places[0], *places[1]] if places else []
        read = np.array([place for some in places or () for place in some], np.int64)
        self.copies = Copies(pauses=bool(places), drops_stopped=in_bulk, places=read)
        self.copies.assign(n_counts=len(places[0]) if places else 0, n_read=len(read))
        self.copies.first_measure = len(self._places)
        levels = () if places else plan.layout.levels
        keeps_rows = not (in_bulk or places)
        self.ledger = Ledger(model.observations, plan.layout.warm_up, levels, keeps_rows)
        # For whoever holds events of the run under way.
        self.on_restart: Callable[[], None] = lambda: None
        may_grow = in_bulk and not self._is_copied and plan.sampler is NextReactionClocks
        self._level = 0 if may_grow else len(model.leaner_states)
        self._set_up()

    def _set_up(self) -> None:
        plan, model = self.plan, self.plan.blueprint
        self._pace = pace = common_pace(model, plan.until)
        # A time of 0.7 * 3 falls just short of the third wait of 0.7, and is meant to include it.
        self._slack = SLACK if plan.prepared[0].can_tie else 1.0
        self.job = _new_job(plan, self._slack, self.copies)
        self._own_time = pace and OwnTime(pace, self.job)
        self.job.pause = min(self.job.horizon, LAST_TIME)
        self._make_state(None)

    def _sampler_for(self, size: int, in_full: bool = False) -> type[Clocks]:
        plan, model = self.plan, self.plan.blueprint
        if plan.is_paired and not model.pairs_itself:
            return PairedRates if model.has_few_rates else PairedClocks
        return class_for(plan.sampler, size, self._has_paces, self._is_copied or in_full)

    @property
    def _has_paces(self) -> bool:
        return self.plan.prepared[0].is_paced and self._pace is None

    def _make_state(self, room: object) -> None:
        plan, model, n_counts = self.plan, self.plan.blueprint, len(self.plan.blueprint.states)
        draws_ahead = plan.sampler is NextReactionClocks
        new_state = [*model.leaner_states, model.new_state][self._level]
        redraws = draws_ahead & self._is_copied
        sampling = Sampling(draws_ahead, redraws, self._sampler_for, self.ledger, room)
        self.state, self.n_clocks = new_state(sampling)
        self.state.horizon = min(self.job.horizon, LAST_TIME)
        self.state.assign(log=self.log, counts=zeros(n_counts), n_counts=n_counts)
        self.state.assign(measures=zeros(len(model.measures)), n_measures=len(model.measures))
        starts = {name: tally.start for name, tally in plan.layout.tally_places.items()}
        reads_groups = max(self._places, default=-1) >= n_counts
        by_group = bool(reads_groups or (plan.stop_when and plan.stop_when.by_group))
        self.state.keep_tallies(starts, len(plan.layout.times or ()), by_group)
        self.state.watch(
            [*self._places, *(plan.stop_when.places.values() if plan.stop_when else ())]
        )

        if plan.has_averages:
            own = pace_of(self._pace) if self._pace else None, starts["time_average"]
            until = plan.until if plan.averages_to_until else np.inf
            self.state.averages = Averages(n_counts, plan.layout.warm_up, until, *own)

        recipes, options = plan.prepared
        sampler = self._sampler_for(self.n_clocks, self.state.takes_full_event_list)
        if issubclass(sampler, FullEventList):
            options = {"has_paces": self._has_paces, "is_copied": self._is_copied}
        self.clocks = sampler(self.n_clocks, recipes, plan.seed, **options)

        loop: Loop = drive
        parts: list[Struct] = [self.state, self.clocks, self.job]
        if self._in_bulk and model.new_lanes and plan.runs_at_once > 1:
            loop = drive_side_by_side
            lanes = PairedSideBySide if plan.is_paired else SideBySide
            parts += [lanes(self.n_clocks, self.clocks), model.new_lanes(self.state)]
        self._drive = functools.partial(model.driver(loop, *parts), *parts)
        vars(self).pop("exact_copier", None)
        if self._is_copied:
            memory_map = memory_map_of(self.state, self.clocks, exact=False)
            self.copies.packer = packer_for(memory_map, self.clocks)

    @functools.cached_property
    def exact_copier(self) -> tuple[Packer, str]:
        """For copies that go on as the run would, and a digest of the workers that they fit."""
        memory_map = memory_map_of(self.state, self.clocks, exact=True)
        outline = digest(__version__, repr(memory_map.outline()), self.plan.layout.warm_up)
        return packer_for(memory_map, self.clocks), outline

    def _work(self) -> None:
        """A run that outgrows its state begins again in a larger one, and goes just as before."""
        while True:
            try:
                self._drive()
            except Outgrown:
                self.state.hand_in_rows()
            else:
                self.state.hand_in_rows()
                return
            key = self.clocks.rng.key
            self._make_state(self.state.larger_room())
            self.clocks.rng.key, self.job.begun, self.log.used = key, False, 0
            self.copies.assign(stage=0, n_events=self.copies.n_events + self.copies.past_events)
            if self.copies.are_exact:
                self.copies.exact_packer = self.exact_copier[0]
            self.interrupt(self._asked)
            self.ledger.drop_run()
            self.on_restart()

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

    def engine_times(self, times: Floats) -> Floats:
        return self._own_time.of(times) if self._own_time else times

    def calendar_times(self, times: Floats) -> Floats:
        times = times.copy()
        if self._own_time:
            self._own_time.restore_events(times)
        return times

    def interrupt(self, how: int = ABANDON) -> None:
        """Make `resume` return. After `PAUSE` it can go on. Any thread may call this."""
        self._asked = how
        interrupt(self.clocks, how)

    def take(self, runs: range) -> Outcomes:
        """Make these runs the job, and return the arrays that `resume` will fill."""
        self._runs, self._outcomes = runs, self.plan.layout.empty(len(runs))
        self._give_job()
        self.ledger.drop_run()
        if quantiles := self.plan.layout.tally_places.get("observation_quantiles"):
            self.ledger.out = quantiles.within(self._outcomes.tallies)
            self.ledger.n_tallies = self.plan.layout.n_tallies
        if origin := self.plan.origin:
            self.ledger.give_past(origin.observations)
            self._outcomes.counts[:] = origin.recorded.counts
            self._outcomes.tallies[:] = origin.recorded.tallies
            self.begin_from(np.full(len(runs), origin.memory.ctypes.data), FIRST_FUTURE)
            self.copies.next_point = origin.next_point
        return self._outcomes

    def _give_job(self) -> None:
        arrays = {name: array.reshape(-1) for name, array in self._outcomes._asdict().items()}
        first, end = self._runs.start, self._runs.stop
        self.job.assign(run=first, end_run=end, first_row=first, **arrays)

    def begin_from(self, sources: Int64s, first_stream: int) -> None:
        """Row k is to go on from the copy at sources[k]."""
        self.copies.assign(has_sources=True, sources=sources, first_stream=first_stream)

    def resume(self) -> bool:
        """Work until the runs are done, the log is full or an interrupt comes. True if done."""
        first_row, first_run = self.log.used, self.job.run
        self._work()
        if self._own_time:
            self._own_time.restore_ends(first_run)
            if self.log.keep:
                self._own_time.restore_events(self.log.times[first_row : self.log.used])
        return bool(self.job.run == self.job.end_run) and (not self._grow() or self.resume())

    def _grow(self) -> bool:
        """Whether a run has outgrown the state, so that the job begins again from there."""
        if self._level == len(self.plan.blueprint.leaner_states):
            return False
        # A run is taken to have stalled sooner, the fewer clocks it has.
        outgrown = np.flatnonzero(np.isin(self._outcomes.reasons, (LIMIT, STALLED)))
        if not len(outgrown):
            return False
        self._level, first = self._level + 1, int(outgrown[0])
        self._set_up()
        self.interrupt(self._asked)
        self._outcomes.write(first, self.plan.layout.empty(len(self._runs) - first))
        self._give_job()
        self.job.run += first
        return True

    def aim(self, times: Floats, into: Arrivals) -> None:
        """Runs are to pause at these times of the engine's."""
        self.copies.assign(
            n_times=len(times),
            times=times,
            limits=np.minimum(times * self._slack, self.state.horizon),
            n_rows=len(into.copies),
            made=into.copies,
            readings=into.readings.reshape(-1),
            ends=into.ends.reshape(-1),
            reasons=into.reasons.reshape(-1),
        )

    def move(self, rows: range, arena: Arena | None) -> None:
        """Take these through the times. With no arena, no copies are made."""
        job, copies = self.job, self.copies
        job.assign(run=rows.start, end_run=rows.stop)
        copies.assign(keeps_copies=arena is not None, free=0, end=0)
        while True:
            if arena:
                room = arena.more(int(copies.needed))
                copies.assign(free=room.ctypes.data, end=room.ctypes.data + len(room))
            self._work()
            if job.run == job.end_run:
                return
            if not copies.needed:
                raise SojournError(INTERRUPTED)


def _new_job(plan: Plan, slack: float, copies: Copies) -> Job:
    grid = np.append([] if plan.times is None else plan.times, np.inf) * slack
    return Job(
        copies=copies,
        until=plan.until,
        horizon=plan.until * slack,
        max_events=NO_LIMIT if plan.max_events is None else plan.max_events,
        events_at_once=NO_LIMIT,
        grid=grid,
        grid_size=len(grid) - 1,
        initial=zeros(len(plan.blueprint.states)),
        n_tallies=plan.layout.n_tallies,
        has_averages=plan.has_averages,
        **({"has_stop": True, "stop": Watch(plan.stop_when)} if plan.stop_when else {}),
    )


def common_pace(model: Blueprint, until: float) -> Curve | None:
    """That of all its laws, if the model can be run in its own time."""
    laws = [use.law for use in model.laws]
    paces = {law.pace for law in laws}
    if not model.heeds_only_waits or len(paces) > 1 or (pace := paces.pop()) is None:
        return None
    # Waits that tie, or round to 0, must be told on which side of a standstill they end.
    if any(law.has_atoms or law.often_brief for law in laws):
        return None
    # If it stops later, whether a clock would yet ring is known only from the clock.
    return None if until < pace_of(pace).stops < np.inf else pace


class OwnTime:
    """In the own time of the one pace that all its laws have, a model is the plain model.

    So no wait is converted: only a job's limits into own time, and its results back.
    """

    def __init__(self, curve: Curve, job: Job) -> None:
        self._curve, self._job, self._until = curve, job, float(job.until)
        self._stops = max(pace_of(curve).stops, 0.0)
        limits = self.of(np.append(job.grid, min(job.until, self._stops)))
        # With `until` at 0, each run's end is given as its last event.
        job.assign(grid=limits[:-1], horizon=limits[-1], until=0.0)

    def of(self, times: Floats) -> Floats:
        own_times, finite = times.copy(), np.isfinite(times)
        own_times[finite] = self._curve.integral(0, times[finite])
        return own_times

    def restore_events(self, times: Floats) -> None:
        move_to_calendar(self._curve, times, self._until)

    def restore_ends(self, first_run: int) -> None:
        """Of the runs that have been finished, from this one on."""
        job = self._job
        rows = slice(first_run - job.first_row, job.run - job.first_row)
        self.restore_events(job.end_times[rows])
        reached = job.reasons[rows] == UNTIL
        if self._stops <= self._until:
            job.reasons[rows][reached] = NO_CLOCKS
        else:
            job.end_times[rows][reached] = self._until
