"""Many runs of one model."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource
from sojourn.files import FileName
from sojourn.models.model import Model
from sojourn.results.grid import Grid
from sojourn.results.run import Run
from sojourn.runs.branching import branch_from, require_own_futures
from sojourn.runs.executors.threads import interruptibly
from sojourn.runs.plan import Plan, Report
from sojourn.runs.precision import Precision
from sojourn.runs.resuming import method_of
from sojourn.runs.stores.block_store import stored_seed
from sojourn.runs.study import QUANTILES, Study

if TYPE_CHECKING:
    import xarray as xr


@entry_point("Give fewer workers or times, or set keep_runs=False.")
def ensemble(
    model: Model,
    runs: int,
    *,
    until: float | None = None,
    max_events: int | None = None,
    stop_when: str | None = None,
    times: ArrayLike | None = None,
    report: Report = (),
    method: str = "auto",
    rng: RandomSource = None,
    keep_runs: bool = True,
    quantiles: ArrayLike = QUANTILES,
    precision: Precision | None = None,
    workers: int | None = None,
    client: Any = None,
    store: FileName | None = None,
    progress: bool | None = None,
    resume: Run | None = None,
) -> "xr.Dataset":
    """Run `model` many times. The arguments that `simulate` also has mean the same.

    The result holds `final` (run x state), `counts` (run x time x state, if `times` is given),
    and `end_time`, `n_events` and `stop_reason` for each run. With `keep_runs=False` it holds
    only their means, variances and approximate `quantiles`, in memory that does not grow.

    An epidemic with `times` also has `incidence`. `report` adds "groups", "offspring" or both.

    `precision`, such as {"final_size": 0.005}, ends the work early, once the 95% intervals of
    those means reach no further to either side. A number applies to all the final counts.

    The result does not depend on `workers`, the number of threads (by default, of cores), or on
    a Dask `client`. `store` is a folder that keeps finished runs, from which the same call
    resumes. The progress bar shows by default in a terminal or a notebook.

    With `resume`, the runs are futures of that one: each has its past, and goes on by itself.
    """
    rng = stored_seed(store) if rng is None else rng
    ends: dict[str, Any] = {"until": until, "max_events": max_events, "stop_when": stop_when}
    method = method if resume is None else method_of(resume, method)
    plan = Plan(model, times=times, report=report or (), method=method, rng=rng, **ends)
    if resume is not None:
        branch_from(plan, resume, interruptibly)
        require_own_futures(plan, resume)
    study = Study(Grid({}), [plan], plan.seed, runs, keep_runs, quantiles, precision)
    study.run(workers, client, store, progress, lambda _: plan)
    return study.dataset()
