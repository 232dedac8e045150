"""Making one particle's whole history again, from its line of descent, with its events."""

import copy
from typing import Any

import numpy as np

from sojourn.engine.job import AFRESH, HEIR
from sojourn.formulas.condition import Watch
from sojourn.formulas.formula import Formula
from sojourn.models.blueprint import LoggedEvents
from sojourn.native.arrays import Floats
from sojourn.questions.splitting import RareEvent
from sojourn.runs.arena import Arena, Arrivals
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.simulate import rows_in
from sojourn.runs.stores.store import Arrays
from sojourn.runs.worker import Worker

_MOST_ROWS = 10_000


def retrace(
    given: tuple[Formula, Floats, int, Any], _: object, event: RareEvent, context: TaskContext
) -> Arrays:
    """Its times and counts. There are none if the model draws numbers from elsewhere."""
    score, levels, seed, lineage = given
    plan = copy.copy(event.plan)
    plan.seed, model, arenas = seed, plan.blueprint, [Arena(), Arena()]
    worker = context.hold(Worker(plan, places=event.places))
    log, job, arrived = worker.log, worker.job, Arrivals(1, len(event.places[0]))
    worker.aim(worker.engine_times(np.array([event.until])), arrived)

    def follow() -> bool:
        source = AFRESH
        for level, (row, is_heir, stream) in zip(levels, lineage.tolist(), strict=True):
            arenas.reverse()
            arenas[0].clear()
            job.assign(stop=Watch(event.stop_at(score, level)), first_row=row)
            worker.begin_from(np.array([source + HEIR * is_heir]), stream)
            worker.move(range(row, row + 1), arenas[0])
            source = int(arrived.copies[0])
        return bool(event.holds(event.target, arrived.readings[0])[0])

    # First without the log, to learn how long it must be.
    if follow():
        log.keep, n_rows = True, int(log.count) + model.most_rows + 1
        log.renew(n_rows, margin=model.most_rows)
    if not (log.keep and follow()):
        return {"times": np.empty(0), "counts": np.empty((0, len(model.states)))}
    rows: LoggedEvents = rows_in(log).part(slice(int(job.initial_events), None))
    times = worker.calendar_times(np.append(0.0, rows.times))
    counts = np.vstack([job.initial, model.counts_after(rows, job.initial)])
    shown = np.linspace(0, len(times) - 1, min(len(times), _MOST_ROWS)).round().astype(int)
    return {"times": times[shown], "counts": counts[shown]}
