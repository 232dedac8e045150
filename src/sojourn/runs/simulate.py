"""One run of a model."""

import numpy as np
from numpy.typing import ArrayLike

from sojourn.draws.seeds import RandomSource
from sojourn.models.model import Model, Rows
from sojourn.runs.plan import Outcomes, Plan, Worker
from sojourn.runs.result import Run
from sojourn.runs.threads import run_workers

_FIRST_ROWS, _MOST_ROWS = 1 << 12, 1 << 22


def simulate(
    model: Model,
    until: float | None = None,
    *,
    max_events: int | None = None,
    times: ArrayLike | None = None,
    keep_events: bool = True,
    method: str = "auto",
    rng: RandomSource = None,
) -> Run:
    """Run `model` once.

    The run ends at time `until` (an event at that very time is included), after `max_events`
    events, or when the model is done, whichever comes first. If nothing else would end it, it
    ends at the last of `times`, on which the counts are recorded.

    `method` is "auto", "laplace", "direct", "next-reaction" or "general", which are all exact,
    or the approximate "nmga". `rng` is a seed, a SeedSequence, a Generator or None.
    """
    plan = Plan(model, until=until, max_events=max_events, times=times, method=method, rng=rng)
    outcomes = Outcomes.empty(plan, 1)
    worker = Worker(plan, outcomes, keep_events=bool(keep_events))
    worker.take(range(1))
    chunks: list[Rows] = []

    def work(worker: Worker) -> None:
        log, rows, done = worker.log, _FIRST_ROWS, False
        while not (done or worker.interrupted):
            log.renew(rows, margin=model._most_rows)
            done = worker.resume()
            size, used = len(log.times), log.used
            fields, values = log.fields.reshape(size, -1), log.values.reshape(size, log.n_values)
            chunks.append(Rows(log.times[:used], fields[:used], values[:used]))
            rows = min(2 * rows, _MOST_ROWS)

    if model._debug:
        work(worker)
    else:
        run_workers([worker], work)
    outcomes.warn_of_stalls()
    rows = Rows(*map(np.concatenate, zip(*chunks, strict=True))) if keep_events else None
    return Run(plan, outcomes, worker.job.initial, rows, int(worker.job.initial_events))
