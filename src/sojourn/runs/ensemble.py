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
    warm_up: float | None = None,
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
    """Run a model many times, and return an `xarray.Dataset`.

    The dataset has `final` (run x state), and `end_time`, `n_events` and `stop_reason` for each
    run. With `times` it has `counts` (run x time x state). An epidemic adds `final_size`,
    `peak_size` and `peak_time`, and with `times` also `incidence`. See `EpidemicRun` for those.

    Args:
        runs: The number of runs.
        until, max_events, stop_when, times, warm_up, method, rng: As in `simulate`.
        report: What else to record: "time_average" for the counts' averages over time (run x
            state), or several reports in a list. An epidemic also has "groups" for counts and
            incidence by group, "offspring" for `reproduction_number` and `offspring_distribution`,
            and "interventions" for each one's `first_acted` and `times_acted`.
        keep_runs: If False, keep only summaries, such as `counts_mean`, `counts_var` and the
            approximate `counts_quantile`, with `n_runs` and a tally of stop reasons in `n_stopped`.
        quantiles: The levels of those quantiles, and of each run's `observation_quantiles`.
        precision: Stop once the 95% confidence interval of each named mean has this absolute
            half-width, as in `{"final_size": 0.005}`. A state's name means its final count, and a
            plain number applies to all final counts. `runs` is then the maximum.
        workers: The number of threads. By default, all the cores that the process may use.
        client: A Dask client to run on instead. The result is the same.
        store: A folder that keeps finished runs, so that the same call resumes if interrupted.
        progress: Whether to show a progress bar. By default, in a terminal or a notebook.
        resume: An earlier `Run`. Every run shares its past, and continues independently.
    """
    rng = stored_seed(store) if rng is None else rng
    ends: dict[str, Any] = {"until": until, "max_events": max_events, "stop_when": stop_when}
    method = method if resume is None else method_of(resume, method)
    ends |= {"times": times, "report": report or (), "may_pair": resume is None}
    plan = Plan(model, warm_up=warm_up, quantiles=quantiles, method=method, rng=rng, **ends)
    if resume is not None:
        branch_from(plan, resume, interruptibly)
        require_own_futures(plan, resume)
    study = Study(Grid({}), [plan], plan.seed, runs, keep_runs, quantiles, precision)
    study.run(workers, client, store, progress, lambda _: plan)
    return study.dataset()
