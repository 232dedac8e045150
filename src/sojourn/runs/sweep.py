"""An ensemble at every point of a grid of parameters."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, prefixed
from sojourn.files import FileName
from sojourn.models.model import Model
from sojourn.results.grid import PAIRED, Grid, describe_point, point_seed
from sojourn.runs.plan import Plan, Report
from sojourn.runs.precision import Precision
from sojourn.runs.stores.block_store import stored_seed
from sojourn.runs.study import QUANTILES, Study

if TYPE_CHECKING:
    import xarray as xr


def grid_for(build_model: object, grid: Mapping[str, Iterable[Any]]) -> Grid:
    """Once the function is known to take its points."""
    if not isinstance(grid, Mapping) or not grid:
        raise SojournError('grid must map names to lists of values, such as {"alpha": [1.5, 2]}.')
    points = Grid(grid)
    if not callable(build_model):
        raise SojournError(
            f"This takes a function that builds a model, not this {type(build_model).__name__}. "
            f"Write def build_model({', '.join(points.names)}), returning one."
        )
    try:
        inspect.signature(build_model).bind(**points.points[0])
    except TypeError as error:
        takes = ", ".join(inspect.signature(build_model).parameters)
        raise SojournError(
            f"build_model does not take the grid's parameters ({error}). The grid has "
            f"({', '.join(points.names)}), and the function takes ({takes}). Make them match."
        ) from None
    return points


@entry_point("Give fewer workers or times, or set keep_runs=False.")
def sweep(
    build_model: Callable[..., Model],
    grid: Mapping[str, Iterable[Any]],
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
    same_seeds: bool = False,
    keep_runs: bool = True,
    quantiles: ArrayLike = QUANTILES,
    precision: Precision | None = None,
    workers: int | None = None,
    client: Any = None,
    store: FileName | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run an `ensemble` at every combination of parameter values.

    The result has one more dimension for each parameter. A point's runs depend only on the seed and
    its own values, so extending the grid does not change them. To repeat them in `ensemble` or
    `simulate`, pass its `point_seed` as `rng`. Other arguments are those of `ensemble`.

    Args:
        build_model: A function that takes the parameters by name, and returns a model. All models
            are built before any is run, so build a large network once, outside the function. Give a
            seed to anything random inside it.
        grid: A list of values for each parameter: numbers, text, distributions or curves.
        same_seeds: Pair run k across the points, by common random numbers: each person, link or
            reaction draws the same ones at all of them. Differences between points are then much
            less noisy. It needs the default `method`, and with any other only the seeds are the
            same.
    """
    points = grid_for(build_model, grid)
    seed = resolve_seed(stored_seed(store) if rng is None else rng)
    settings: dict[str, Any] = {"until": until, "max_events": max_events, "stop_when": stop_when}
    settings |= {"times": times, "report": report or (), "may_pair": True}
    settings |= {"warm_up": warm_up, "quantiles": quantiles}

    def plan_at(point: dict[str, Any]) -> Plan:
        where, seed_here = describe_point(point), point_seed(seed, point, PAIRED * bool(same_seeds))
        with prefixed(f"At {where}"):
            plan = Plan(build_model(**point), method=method, rng=seed_here, **settings)
        plan.where = where
        return plan

    plans: list[Plan] = []
    for point in points.points:
        plans.append(plan := plan_at(point))
        if plan.layout != plans[0].layout:
            raise SojournError(
                f"At {plan.where} the model has different states or groups than at the first "
                "point. Give every point the same ones, in the same order."
            )
        plan.times, plan.layout = plans[0].times, plans[0].layout
    study = Study(points, plans, seed, runs, keep_runs, quantiles, precision, same_seeds)
    study.run(workers, client, store, progress, plan_at)
    return study.dataset()
