"""Going on from where a run stopped."""

import copy
import functools
from collections.abc import Callable

import numpy as np

from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.engine.copies import make_copy, share_running
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError
from sojourn.limits import require_memory
from sojourn.models.blueprint import LoggedEvents
from sojourn.native.arrays import Floats
from sojourn.programs import call, compiled
from sojourn.results.checkpoint import Checkpoint, Paused
from sojourn.results.outcomes import Outcomes
from sojourn.results.run import Run
from sojourn.runs.executors.threads import interruptibly
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Worker
from sojourn.version import STREAM_VERSION, __version__

# After the other reasons, a run's memory is of no more use than its seed.
PAUSES = ("until", "max_events", "stop_when", "interrupted")
_MANY_CLOCKS, _BUSY_SHARE = 1 << 18, 1 / 8


def method_of(run: Run, method: str) -> str:
    """The sampler to go on with, once `run` is known to be one that can."""
    if not isinstance(run, Run):
        raise SojournError(f"resume takes what simulate returns, not this {type(run).__name__}.")
    made = run.provenance
    if made.get("stream_version") != STREAM_VERSION or not run.checkpoint:
        raise SojournError(
            f"This run cannot be resumed: it is from sojourn {made.get('sojourn_version')}, whose "
            f"internal state and random numbers differ from those of {__version__}. Its results "
            "are still valid. Simulate it again from the start, or resume it with the version that "
            "made it."
        )
    if run.stop_reason in ("stalled", "limit"):
        raise SojournError(
            f"This run cannot be resumed, since it stopped early ({run.stop_reason}). Fix the "
            "cause given in its warning, and simulate it again from the start."
        )
    if method not in ("auto", run.method):
        raise SojournError(
            f'The run was made by method "{run.method}", and cannot be resumed by "{method}". '
            "Leave method out."
        )
    return run.method


def seed_of(run: Run, rng: RandomSource) -> int:
    if rng is not None and resolve_seed(rng) != run.seed:
        raise SojournError(
            "A resumed run continues with its own random numbers, so leave rng out. To continue it "
            "in different ways, use ensemble(model, runs, resume=run)."
        )
    return run.seed


def number_of(run: Run, asked: int | None) -> int:
    if asked is not None and asked != run.number:
        raise SojournError(
            f"This is run {run.number} of its seed, and cannot be resumed as run {asked}. Leave "
            "run out. A run of a resumed ensemble cannot be repeated on its own."
        )
    return run.number


def require_continuation(plan: Plan, run: Run) -> None:
    checkpoint = run.checkpoint
    assert checkpoint
    if checkpoint.model is not plan.model and checkpoint.fingerprint != plan.identity():
        raise SojournError(
            "The run was made by another model, and waiting times in progress cannot change their "
            "distributions. Give the same model. To change something part-way, include it from the "
            "start, as an intervention or a custom model's own clock. The run's model was "
            f"{run.provenance['model']:.1000}."
        )
    if plan.until * SLACK < run.time:
        raise SojournError(
            f"The run has reached t = {run.time:g}, and this one would end at {plan.until:g}. "
            "Times count from the run's start, so give a later until."
        )
    if plan.max_events is not None and plan.max_events < run.n_events:
        raise SojournError(
            f"The run has had {run.n_events:,} events, and max_events is {plan.max_events:,}. "
            "Events count from the run's start, so give more."
        )


def rows_of(run: Run) -> dict[str, Floats]:
    return {name: rows for name, (_, rows) in run.tables.observations().items()}


def checkpoint_of(worker: Worker, stop_reason: str, rows: LoggedEvents | None) -> Checkpoint:
    plan, state = worker.plan, worker.state
    paused: Paused | Callable[[], Paused | None] | None = None
    if stop_reason in PAUSES and not (state.cut_short or state.is_tied_to_end or plan.is_paired):
        pack = functools.partial(_paused_if_possible, worker, rows)
        paused = pack if _is_large_and_busy(worker) else pack()
    is_fixed = plan.blueprint.portable_content is None
    replay = functools.partial(_average_again, plan)
    return Checkpoint(paused, plan.identity, plan.model if is_fixed else None, replay)


def _average_again(plan: Plan, run: Run) -> Floats:
    """Most runs are never asked for it, so none pays for it while it is made."""
    again = copy.copy(plan)
    again.report_time_average()
    if run.stop_reason in ("stop_when", "interrupted"):
        again.max_events, again.averages_to_until = run.n_events, False
    again.stop_when = None
    worker = Worker(again, in_bulk=True)
    made = worker.take(range(run.number, run.number + 1))
    interruptibly(worker, worker.resume)
    if made.n_events[0] != run.n_events:
        raise SojournError(
            "The run's seed does not reproduce it, so its time average is unknown. Repeat it with "
            "warm_up=0."
        )
    return again.layout.tally_places["time_average"].within(made.tallies[0])


def _is_large_and_busy(worker: Worker) -> bool:
    """Then its copy is no smaller than itself, and making one would triple the peak of memory."""
    return worker.n_clocks >= _MANY_CLOCKS and call(share_running, worker.clocks) >= _BUSY_SHARE


def _paused_if_possible(worker: Worker, rows: LoggedEvents | None) -> Paused | None:
    try:
        return _paused(worker, rows)
    # With no room for its memory, a run is still worth having.
    except SojournError:
        return None


def _paused(worker: Worker, rows: LoggedEvents | None) -> Paused:
    clocks, job = worker.clocks, worker.job
    packer, outline = worker.exact_copier
    pack = compiled(make_copy, clocks, packer, 0)
    size = pack(clocks, packer, 0)
    require_memory(2 * size, "A copy of the run", "")
    memory = np.empty(size, np.uint8)
    pack(clocks, packer, memory.ctypes.data)
    now, initial = float(clocks.now), job.initial.copy()
    return Paused(outline, memory, now, initial, rows, job.initial_events)


def take_up(worker: Worker, outcomes: Outcomes, run: Run) -> Paused | None:
    """Put the run into the worker's job, and return what it was loaded from.

    If that lacks something that the plan records, the job is left to make the run again.
    """
    checkpoint, job = run.checkpoint, worker.job
    job.stop_from = run.n_events
    paused = checkpoint and checkpoint.paused
    if not paused or (worker.log.keep and paused.rows is None):
        return None
    packer, outline = worker.exact_copier
    n_past = int(np.sum(job.grid < paused.now))
    if outline != paused.outline or not _fill_past(worker.plan, outcomes, run, n_past):
        return None
    worker.begin_from(np.array([paused.memory.ctypes.data]), 0)
    worker.copies.assign(are_exact=True, exact_packer=packer)
    worker.copies.next_point, job.initial_events = n_past, paused.n_initial
    job.initial[:] = paused.initial
    worker.ledger.give_past(rows_of(run))
    return paused


def _fill_past(plan: Plan, outcomes: Outcomes, run: Run, n_past: int) -> bool:
    """Whether the run has recorded the first times of the plan's grid."""
    if n_past == 0:
        return True
    tables = run.tables
    if plan.times is None or not tables.on_grid:
        return False
    times, counts = tables.counts()
    if not np.isin(plan.times[:n_past], times).all():
        return False
    rows = np.searchsorted(times, plan.times[:n_past])
    outcomes.counts[0, :n_past] = counts[rows]
    for name, place in plan.layout.tally_places.items():
        if "time" in place.dimensions:
            values: Floats = tables.tallies()[name].values
            so_far = np.cumsum(values, axis=0) if name.startswith("incidence") else values
            place.within(outcomes.tallies)[0, :n_past] = so_far[rows]
    return True
