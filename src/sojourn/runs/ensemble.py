"""Many runs of one model, on all cores."""

import os
import threading
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.draws.seeds import RandomSource
from sojourn.engine.driver import STOP_REASONS
from sojourn.models.model import Model
from sojourn.runs.plan import Outcomes, Plan, Worker
from sojourn.runs.progress import progress_bar
from sojourn.runs.threads import run_workers

if TYPE_CHECKING:
    import xarray as xr


def ensemble(
    model: Model,
    runs: int,
    *,
    until: float | None = None,
    max_events: int | None = None,
    times: ArrayLike | None = None,
    method: str = "auto",
    rng: RandomSource = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run `model` many times. The arguments that `simulate` also has mean the same.

    The result holds `final` (run x state), `counts` (run x time x state, if `times` is given),
    and `end_time`, `n_events` and `stop_reason` for each run. It does not depend on `workers`,
    the number of threads, which is by default the number of cores. The progress bar shows by
    default in a terminal or a notebook.
    """
    runs = checks.whole("runs", runs, at_least=1)
    threads = min(runs, count_workers(workers))
    plan = Plan(model, until=until, max_events=max_events, times=times, method=method, rng=rng)
    outcomes = Outcomes.empty(plan, runs)
    dealer = _Dealer(runs, threads)
    if model._debug:
        dealer.keep_busy(Worker(plan, outcomes))
    else:
        crew = [Worker(plan, outcomes) for _ in range(threads)]
        with progress_bar(runs, progress) as update:
            run_workers(crew, dealer.keep_busy, lambda: update(dealer.done(crew)))
    outcomes.warn_of_stalls()
    return _as_dataset(plan, outcomes)


def count_workers(workers: int | None) -> int:
    """The number of threads to use."""
    if workers is not None:
        return checks.whole("workers", workers, at_least=1, at_most=4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Dealer:
    """Hands out runs in shrinking batches, so that the workers finish together."""

    def __init__(self, runs: int, threads: int) -> None:
        self._runs, self._threads, self._dealt = runs, threads, 0
        self._lock = threading.Lock()

    def keep_busy(self, worker: Worker) -> None:
        while not worker.interrupted:
            with self._lock:
                if self._dealt == self._runs:
                    return
                size = max(1, (self._runs - self._dealt) // (4 * self._threads))
                worker.take(range(self._dealt, self._dealt + size))
                self._dealt += size
            worker.resume()

    def done(self, crew: list[Worker]) -> int:
        with self._lock:
            return self._dealt - sum(int(w.job.end_run - w.job.run) for w in crew)


def _as_dataset(plan: Plan, outcomes: Outcomes) -> "xr.Dataset":
    import xarray as xr

    variables: dict[str, Any] = {
        "final": (("run", "state"), plan.as_counts(outcomes.final)),
        "end_time": ("run", outcomes.end_times),
        "n_events": ("run", outcomes.n_events),
        "stop_reason": ("run", np.array(STOP_REASONS)[outcomes.reasons]),
    }
    coordinates: dict[str, Any] = {
        "run": np.arange(len(outcomes.final)),
        "state": list(plan.model._states),
    }
    if plan.times is not None:
        variables["counts"] = (("run", "time", "state"), plan.as_counts(outcomes.counts))
        coordinates["time"] = plan.times
    return xr.Dataset(variables, coordinates, attrs=plan.provenance())
