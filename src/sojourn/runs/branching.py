"""Making a plan that of the futures of one run."""

from collections.abc import Callable
from typing import Any

from sojourn.errors import SojournError
from sojourn.results.run import Run, insides_of
from sojourn.runs.futures import origin_of
from sojourn.runs.plan import Plan
from sojourn.runs.resuming import PAUSES, require_continuation
from sojourn.runs.simulate import simulate
from sojourn.runs.worker import Worker


def branch_from(
    plan: Plan, run: Run, carry_out: Callable[[Worker, Callable[[], None]], None]
) -> None:
    """`carry_out` does work so that Ctrl-C is heard."""
    require_continuation(plan, run)
    if plan.blueprint.given_events and run.stop_reason in PAUSES:
        logged = run
        if not insides_of(run).tables.has_events:
            same: Any = {"method": run.method, "rng": run.seed, "run": run.number}
            logged = simulate(plan.model, run.time, max_events=run.n_events, **same)
        plan.blueprint = plan.blueprint.given_events(logged.events, run.time)
        if plan.blueprint.own_waits and run.method != "next-reaction":
            raise SojournError(
                f'{plan.blueprint.own_waits}, which method "{run.method}" cannot do. Make the run '
                'with method "next-reaction".'
            )
    plan.origin = origin_of(plan, run, carry_out)
