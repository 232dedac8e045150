"""One run of a model."""

import functools
from collections.abc import Iterator
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource
from sojourn.engine.log import Log
from sojourn.engine.model_state import MAX_EVENTS, NO_LIMIT, STOP_REASONS
from sojourn.engine.sampler import is_abandoned
from sojourn.errors import SojournError
from sojourn.limits import require_memory
from sojourn.models.blueprint import LoggedEvents
from sojourn.models.epidemic import EpidemicModel
from sojourn.models.model import Model
from sojourn.results.epidemic_run import EpidemicRun
from sojourn.results.outcomes import Outcomes
from sojourn.results.run import Run
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.executors.threads import interruptibly
from sojourn.runs.logged_tables import LoggedTables
from sojourn.runs.plan import Plan
from sojourn.runs.resuming import (
    checkpoint_of,
    method_of,
    number_of,
    require_continuation,
    seed_of,
    take_up,
)
from sojourn.runs.worker import FIRST_FUTURE, Worker

_FEWEST_ROWS, _MOST_CHUNK_BYTES = 1 << 12, 1 << 24
# Rows that are never written take no memory, so the first chunk can hold most whole runs.
_ROWS_A_CLOCK = 8
# Ctrl-C can wait for so many steps of a small Markov model, which saves a short run its thread.
_BRIEF_EVENTS = 1 << 18


class _Options(TypedDict, total=False):
    max_events: int | None
    stop_when: str | None
    times: ArrayLike | None
    warm_up: float | None
    keep_events: bool
    method: str
    rng: RandomSource
    run: int | None
    resume: Run | None


@overload
def simulate(
    model: EpidemicModel, until: Any = None, **options: Unpack[_Options]
) -> EpidemicRun: ...


@overload
def simulate(model: Model, until: Any = None, **options: Unpack[_Options]) -> Run: ...


@entry_point("Set keep_events=False, or give a smaller model or limit.")
def simulate(
    model: Model,
    until: float | None = None,
    *,
    max_events: int | None = None,
    stop_when: str | None = None,
    times: ArrayLike | None = None,
    warm_up: float | None = None,
    keep_events: bool = True,
    method: str = "auto",
    rng: RandomSource = None,
    run: int | None = None,
    resume: Run | None = None,
) -> Run:
    """Run a model once, and return a `Run`.

    A model that always ends, such as `SIR`, runs to its end, even past the last of `times`. Any
    other needs `until`, `max_events`, `stop_when` or `times`. If you give `times` but neither
    `until` nor `max_events`, it ends at the last time, even with `stop_when`. If a model ends only
    by chance, as a voter model does, give `until=math.inf`.

    Args:
        until: The time at which the run ends. An event at exactly that time is included.
        max_events: The number of events after which it ends.
        stop_when: A condition such as "I >= 100". It can use the recorded counts, but not the time,
            parameters or constants. The run ends once it is true, which may be never.
        times: Increasing times, up to `until`, at which to record the counts. By default they are
            recorded after every event.
        warm_up: The time before which nothing counts towards `time_average`, or towards the means
            of observations. Their tables keep all rows.
        keep_events: If False, no event table is kept, so memory does not grow with the run.
        method: The algorithm: "auto", "next-reaction", "laplace", "direct" or "general", which are
            all exact, or the approximate "nmga".
        rng: The seed: an int, a NumPy `SeedSequence` or `Generator`, or None for a new one.
        run: `simulate(model, rng=s, run=k)` reproduces run k of `ensemble(model, runs, rng=s)`, so
            that you can see its events.
        resume: An earlier `Run` to continue. After Ctrl-C, the run so far is the attribute `run` of
            the `KeyboardInterrupt`.
    """
    number = 0 if run is None else checks.whole("run", run, at_most=FIRST_FUTURE - 1)
    if resume is not None:
        method = method_of(resume, method)
        rng = seed_of(resume, rng)
        number = number_of(resume, run)
    elif number and rng is None:
        raise SojournError(
            f"run={number} repeats one run of an ensemble, so it needs that ensemble's seed as rng."
        )
    ends: dict[str, Any] = {"until": until, "max_events": max_events, "stop_when": stop_when}
    ends |= {"times": times, "warm_up": warm_up}
    plan = Plan(model, report=None, method=method, rng=rng, may_pair=True, **ends)
    require_memory(plan.layout.bytes_a_run, "The counts on this grid", "Give fewer times.")
    if resume is not None:
        require_continuation(plan, resume)
    worker = Worker(plan, keep_events=bool(keep_events))
    outcomes = worker.take(range(number, number + 1))
    paused = resume and take_up(worker, outcomes, resume)
    chunks = [paused.rows] if paused and paused.rows and keep_events else []
    worker.on_restart = functools.partial(chunks.__delitem__, slice(len(chunks), None))
    try:
        for chunk in event_chunks(worker):
            chunks.append(chunk)
            # Joining the chunks needs as much again.
            size = sum(column.nbytes for chunk in chunks for column in chunk)
            require_memory(size, "Keeping more events", "Set keep_events=False and give times.")
    except KeyboardInterrupt as interrupt:
        if so_far := _run_so_far(worker, outcomes, chunks):
            interrupt.run = so_far  # type: ignore[attr-defined]
            interrupt.add_note(
                f"The run had reached t = {so_far.time:g}. It is this exception's .run (at a "
                "prompt, sys.last_value.run), and simulate(model, ..., resume=run) continues it."
            )
        raise
    plan.warn_of_early_stops(outcomes.tally_reasons())
    return _as_run(worker, outcomes, chunks, STOP_REASONS[outcomes.reasons[0]])


def run_within_task(plan: Plan, number: int, context: TaskContext) -> Run:
    """As `simulate` gives it, but on the context's last worker, and so with no checkpoint."""
    worker = context.held
    if not (isinstance(worker, Worker) and worker.log.keep and worker.turn_to(plan)):
        context.held = None
        worker = Worker(plan, keep_events=True)
    outcomes = context.hold(worker).take(range(number, number + 1))
    chunks: list[LoggedEvents] = []
    worker.on_restart = chunks.clear
    chunks += event_chunks(worker, context)
    plan.warn_of_early_stops(outcomes.tally_reasons())
    return _as_run(worker, outcomes, chunks, STOP_REASONS[outcomes.reasons[0]], False)


def _as_run(
    worker: Worker,
    outcomes: Outcomes,
    chunks: list[LoggedEvents],
    stop_reason: str,
    resumes: bool = True,
) -> Run:
    plan, job = worker.plan, worker.job
    rows = _join(chunks, worker.log.full) if worker.log.keep else None
    final = plan.layout.as_counts(outcomes.final[0].copy()).tolist()
    return (EpidemicRun if plan.blueprint.first_states else Run)(
        final=dict(zip(plan.blueprint.states, final, strict=True)),
        time=float(outcomes.end_times[0]),
        n_events=int(outcomes.n_events[0]),
        stop_reason=stop_reason,
        measures=dict(zip(plan.blueprint.measures, outcomes.measures[0].tolist(), strict=True)),
        provenance=plan.provenance() | ({"run_number": job.first_row} if job.first_row else {}),
        tables=LoggedTables(worker, outcomes, rows),
        checkpoint=checkpoint_of(worker, stop_reason, rows) if resumes else None,
    )


def _run_so_far(worker: Worker, outcomes: Outcomes, chunks: list[LoggedEvents]) -> Run | None:
    """None if Ctrl-C came before the run began, or stopped it within an event."""
    job, log, is_over = worker.job, worker.log, worker.job.run == worker.job.end_run
    if is_abandoned(worker.clocks) or worker.plan.blueprint.debug or not (job.begun or is_over):
        return None
    if log.keep and sum(len(rows.times) for rows in chunks) < job.initial_events + log.count:
        chunks.append(rows_in(log))
    if is_over:
        return _as_run(worker, outcomes, chunks, STOP_REASONS[outcomes.reasons[0]])
    worker.interrupt(0)
    job.max_events = log.count
    chunks += event_chunks(worker)
    reason = outcomes.reasons[0]
    name = "interrupted" if reason == MAX_EVENTS else STOP_REASONS[reason]
    return _as_run(worker, outcomes, chunks, name)


def event_chunks(worker: Worker, context: TaskContext | None = None) -> Iterator[LoggedEvents]:
    """Do the worker's job, and yield its events as they come. A task is on a thread already."""
    log, done = worker.log, False
    rows = max(_FEWEST_ROWS, _ROWS_A_CLOCK * worker.n_clocks)
    most_rows = max(1, _MOST_CHUNK_BYTES // (8 + 4 * log.width + 8 * log.n_values))
    is_small = not context and worker.plan.blueprint.new_lanes is not None
    while not done:
        log.renew(min(rows, most_rows), margin=worker.plan.blueprint.most_rows * log.keep)
        if context:
            context.require_wanted()
        is_brief = is_small and log.count < _BRIEF_EVENTS
        worker.job.events_at_once = _BRIEF_EVENTS if is_brief else NO_LIMIT
        done = worker.resume() if context or is_brief else interruptibly(worker, worker.resume)
        yield rows_in(log)
        rows = min(4 * rows, most_rows)


def rows_in(log: Log) -> LoggedEvents:
    size = len(log.times)
    fields, values = log.fields.reshape(size, -1), log.values.reshape(size, log.n_values)
    return LoggedEvents(log.times, fields, values).part(slice(log.used))


def _join(chunks: list[LoggedEvents], room: int) -> LoggedEvents:
    """A lone chunk is not copied, unless it is so short that its spare room would dwarf it."""
    if len(chunks) == 1 and len(chunks[0].times) > room // _ROWS_A_CLOCK:
        return chunks[0]
    return LoggedEvents(*map(np.concatenate, zip(*chunks, strict=True)))
