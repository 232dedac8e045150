"""Making a plan that of the futures of one run."""

from collections.abc import Callable
from typing import Any

from sojourn.errors import SojournError, warn
from sojourn.results.run import Run, insides_of
from sojourn.runs.futures import origin_of
from sojourn.runs.plan import Plan
from sojourn.runs.resuming import PAUSES, require_continuation
from sojourn.runs.simulate import simulate
from sojourn.runs.worker import Worker


def require_own_futures(plan: Plan, run: Run) -> None:
    """Futures of one past must differ in all that is to come. A forecast pools many pasts."""
    refusal = plan.blueprint.futures_refusal
    if refusal and run.stop_reason in PAUSES and (shared := refusal(run.time)):
        raise SojournError(f"This run's futures would vary too little, by sharing {shared}.")
    if shared := plan.blueprint.shared_future:
        warn(f"The futures have this run's past, and also share {shared}.")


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
