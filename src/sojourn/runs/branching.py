"""Making a plan that of the futures of one run."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.engine.model_state import NO_LIMIT
from sojourn.errors import SojournError
from sojourn.results.grid import storable_seed
from sojourn.results.run import Run
from sojourn.runs.arena import Arena, Arrivals
from sojourn.runs.plan import Origin, Plan
from sojourn.runs.resuming import PAUSES, require_continuation, rows_of, take_up
from sojourn.runs.simulate import simulate
from sojourn.runs.worker import Worker

# A last event's time may have been converted from a pace's own and back.
_ROUNDING = 1 + 1e-9


def require_own_futures(plan: Plan, run: Run) -> None:
    """Futures of one past must differ in all that is to come. A forecast pools many pasts."""
    refusal = plan.blueprint.futures_refusal
    if refusal and run.stop_reason in PAUSES and (shared := refusal(run.time)):
        raise SojournError(
            "The continuations of this run would vary too little, because they would share "
            f"{shared}."
        )


def branch_from(
    plan: Plan, run: Run, carry_out: Callable[[Worker, Callable[[], None]], None]
) -> None:
    """`carry_out` does work so that Ctrl-C is heard."""
    if run.algorithm.endswith(", paired"):
        raise SojournError(
            "A paired run has all its luck fixed from the start, so it has only one future. Resume "
            "it with simulate, or make the run with an ordinary seed."
        )
    require_continuation(plan, run)
    if plan.blueprint.given_events and run.stop_reason in PAUSES:
        logged = run
        if not run.tables.has_events:
            same: Any = {"method": run.method, "rng": run.seed, "run": run.number}
            logged = simulate(plan.model, run.time, max_events=run.n_events, **same)
        plan.blueprint = plan.blueprint.given_events(logged.events, run.time)
        if plan.blueprint.own_waits and run.method != "next-reaction":
            raise SojournError(
                f'{plan.blueprint.own_waits}, which method "{run.method}" cannot do. Make the run '
                'with method "next-reaction".'
            )
    plan.origin = _origin_of(plan, run, carry_out)


def _origin_of(
    plan: Plan, run: Run, carry_out: Callable[[Worker, Callable[[], None]], None]
) -> Origin:
    """The run, as the plan's futures need it."""
    past = copy.copy(plan)
    past.seed = run.seed
    worker = Worker(past, places=(range(len(run.final)), ()))
    rows = range(run.number, run.number + 1)
    recorded, arrived, arena = worker.take(rows), Arrivals(1, len(run.final)), Arena()
    take_up(worker, recorded, run)
    by_events = run.stop_reason in ("max_events", "stop_when", "interrupted")
    worker.job.assign(stop_from=NO_LIMIT, max_events=run.n_events if by_events else NO_LIMIT)
    worker.aim(worker.engine_times(np.array([run.time])), arrived)
    if run.stop_reason != "until":
        limits = worker.copies.limits
        limits[:] = worker.state.horizon if by_events else limits * _ROUNDING
    carry_out(worker, lambda: worker.move(rows, arena))
    if worker.state.cut_short:
        raise SojournError(
            "max_events stopped this run in the middle of a step with several events, so an "
            "ensemble cannot continue from there. Resume it with simulate up to some time, and "
            "pass that run."
        )
    if worker.log.count != run.n_events or not np.allclose(arrived.readings, [*run.final.values()]):
        raise SojournError(
            "The run's seed does not reproduce it, so an ensemble cannot continue from it. In a "
            "custom model, draw all random numbers from clocks.rng."
        )
    attributes: dict[str, str | int | float] = {"resumed_seed": storable_seed(run.seed)}
    attributes |= {"resumed_time": run.time, "resumed_events": run.n_events}
    attributes |= {"resumed_run_number": run.number} if run.number else {}
    memory = arena.last[: worker.copies.free - arena.last.ctypes.data].copy()
    return Origin(memory, recorded, int(worker.job.next_point), attributes, rows_of(run))
