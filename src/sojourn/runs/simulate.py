"""One run of a model."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sojourn.draws.seeds import RandomSource
from sojourn.engine.driver import STOP_REASONS
from sojourn.memory import require_memory
from sojourn.models.blueprint import Rows
from sojourn.models.model import Model
from sojourn.results.epidemic_run import EpidemicRun
from sojourn.results.run import Run
from sojourn.runs.backends.threads import resume_interruptibly
from sojourn.runs.logged_tables import LoggedTables
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Worker

_FEWEST_ROWS, _MOST_CHUNK_BYTES = 1 << 12, 1 << 24
# Rows never written take no memory, so the first chunk has room for most whole runs.
_ROWS_A_CLOCK = 8


def simulate(
    model: Model,
    until: float | None = None,
    *,
    max_events: int | None = None,
    stop_when: str | None = None,
    times: ArrayLike | None = None,
    keep_events: bool = True,
    method: str = "auto",
    rng: RandomSource = None,
) -> Run:
    """Run `model` once.

    The run ends at time `until` (an event at that very time is included), after `max_events`
    events, once a formula `stop_when` such as "I >= 100" holds, or when the model is done,
    whichever comes first. With neither of the first two, a model that need not end by itself
    ends at the last of `times`, on which the counts are recorded.

    `method` is "auto", "laplace", "direct", "next-reaction" or "general", which are all exact,
    or the approximate "nmga". `rng` is a seed, a SeedSequence, a Generator or None.
    """
    plan = Plan(
        model,
        until=until,
        max_events=max_events,
        stop_when=stop_when,
        times=times,
        method=method,
        rng=rng,
        report=None,
    )
    require_memory(plan.layout.bytes_a_run, "The counts on this grid", "Give fewer times.")
    worker = Worker(plan, keep_events=bool(keep_events))
    outcomes = worker.take(range(1))
    chunks, size = [], 0
    for chunk in event_chunks(worker):
        chunks.append(chunk)
        size += sum(column.nbytes for column in chunk)
        # Joining the chunks needs as much again.
        require_memory(size, "Keeping more events", "Set keep_events=False and give times.")
    rows = _join(chunks, worker.log.full) if keep_events else None
    plan.warn_of_early_stops(outcomes.tally_reasons())
    final = plan.layout.as_counts(outcomes.final[0].copy()).tolist()
    return (EpidemicRun if plan.blueprint.first_states else Run)(
        final=dict(zip(plan.blueprint.states, final, strict=True)),
        time=float(outcomes.end_times[0]),
        n_events=int(outcomes.n_events[0]),
        stop_reason=STOP_REASONS[outcomes.reasons[0]],
        measures=dict(zip(plan.blueprint.measures, outcomes.measures[0].tolist(), strict=True)),
        provenance=plan.provenance(),
        tables=LoggedTables(plan, outcomes, worker.job.initial, rows, worker.job.initial_events),
    )


def event_chunks(worker: Worker) -> Iterator[Rows]:
    """Do the worker's job, and yield its events as they come."""
    log, done = worker.log, False
    rows = max(_FEWEST_ROWS, _ROWS_A_CLOCK * worker.n_clocks)
    most_rows = max(1, _MOST_CHUNK_BYTES // (8 + 4 * log.width + 8 * log.n_values))
    while not done:
        log.renew(min(rows, most_rows), margin=worker.plan.blueprint.most_rows * log.keep)
        done = resume_interruptibly(worker)
        size = len(log.times)
        fields, values = log.fields.reshape(size, -1), log.values.reshape(size, log.n_values)
        yield Rows(log.times, fields, values).part(slice(log.used))
        rows = min(4 * rows, most_rows)


def _join(chunks: list[Rows], room: int) -> Rows:
    """A lone chunk is not copied, unless it is so short that its spare room would dwarf it."""
    if len(chunks) == 1 and len(chunks[0].times) > room // _ROWS_A_CLOCK:
        return chunks[0]
    return Rows(*map(np.concatenate, zip(*chunks, strict=True)))
