"""What `ensemble` and `sweep` share: from plans on a grid to one dataset."""

import contextlib
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.engine.model_state import STOP_REASONS
from sojourn.errors import SojournError, warn
from sojourn.files import FileName
from sojourn.limits import require_memory
from sojourn.numerics.running import BYTES_A_COLUMN
from sojourn.results.dataset import as_dataset
from sojourn.results.grid import PAIRED, Grid, storable_seed
from sojourn.results.outcomes import Layout, Outcomes
from sojourn.results.summaries import Summaries, may_be_missing, scalar_names, summary_variables
from sojourn.runs.dealer import Collector, Dealer
from sojourn.runs.executors.choice import executor_for
from sojourn.runs.plan import Plan, checked_levels
from sojourn.runs.precision import Precision, PrecisionWatch
from sojourn.runs.progress import staged_bar
from sojourn.runs.stores.block_store import Replan, open_block_store

if TYPE_CHECKING:
    import xarray as xr

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


class Study:
    """Checks the request and makes room for its results. `run` then does the work."""

    def __init__(
        self,
        grid: Grid,
        plans: Sequence[Plan],
        seed: int,
        runs: int,
        keep_runs: bool,
        quantiles: ArrayLike,
        precision: Precision | None,
        same_seeds: bool = False,
    ) -> None:
        self._grid, self._plans, self._seed = grid, plans, seed
        self._same_seeds = bool(same_seeds)
        self._layout = layout = plans[0].layout
        self._precise, self._kept = precision is not None, None
        runs = checks.whole("runs", runs, at_least=1)
        _refuse_taken_names(grid, layout)
        places: Sequence[Outcomes | Summaries]
        if keep_runs:
            require_memory(
                len(plans) * runs * layout.bytes_a_run,
                f"Keeping {len(plans) * runs:,} runs",
                "Keep only their summaries (keep_runs=False, or --summary), or give fewer times.",
            )
            self._kept = layout.empty(*grid.shape, runs)
            places = [self._kept.part(index) for index in np.ndindex(grid.shape)]
        else:
            self._levels = checked_levels(quantiles)
            shape = (*grid.shape, 2 + len(self._levels), layout.n_values)
            size = 8 * np.prod(shape, dtype=float) + BYTES_A_COLUMN * layout.n_values
            require_memory(size, "The summaries", "Give fewer times.")
            self._figures = np.empty(shape)
            own = self._levels, may_be_missing(layout)
            places = [Summaries(self._figures[k], *own) for k in np.ndindex(grid.shape)]
        self._collectors = []
        for point, plan in enumerate(plans):
            watch = None if precision is None else PrecisionWatch(precision, layout)
            self._collectors.append(Collector(plan, runs, places[point], watch))

    def run(
        self,
        workers: int | None,
        client: Any,
        store: FileName | None,
        progress: bool | None,
        replan: Replan,
    ) -> None:
        attributes, total = self.attributes, sum(c.most_runs for c in self._collectors)
        with contextlib.ExitStack() as stack:
            debug = any(plan.blueprint.debug for plan in self._plans)
            executor = executor_for(self._plans, workers, client, debug)
            stack.callback(executor.close)
            held = None
            if store is not None:
                opening = open_block_store(store, self._grid, self._plans, attributes, replan)
                held = stack.enter_context(opening)
            show = stack.enter_context(staged_bar(progress))
            Dealer(self._collectors, executor, held).carry_out(
                lambda done: show("runs", done, total)
            )
        self._plans[0].warn_of_early_stops(sum(c.reasons for c in self._collectors))
        if short := [c for c in self._collectors if c.watch and not c.watch.reached]:
            where = f" at {len(short):,} of {len(self._plans):,} points" * bool(self._grid.names)
            warn(
                f"The precision was not reached in {short[0].n_runs:,} runs{where}. Increase runs."
            )

    def dataset(self) -> "xr.Dataset":
        models = [repr(plan.model) for plan in self._plans]
        return as_dataset(self._grid, self._layout, self.variables(), models, self.attributes)

    @functools.cached_property
    def attributes(self) -> dict[str, Any]:
        attributes = self._plans[0].provenance() | {"kind": "ensemble"}
        if self._grid.names:
            methods = ", ".join(dict.fromkeys(plan.sampler.name for plan in self._plans))
            seed = storable_seed(self._seed)
            attributes |= {"kind": "sweep", "seed": seed, "method": methods}
            attributes["algorithm"] = "; ".join(dict.fromkeys(x.algorithm for x in self._plans))
            attributes |= {"same_seeds": PAIRED} if self._same_seeds else {}
            attributes["model"] = f"At {self._plans[0].where}: {attributes['model']}"
        return attributes

    def variables(self) -> dict[str, Any]:
        names, shape = self._grid.names, self._grid.shape
        n_runs = np.reshape([collector.n_runs for collector in self._collectors], shape)
        if self._kept is not None:
            made = self._kept.part((*[slice(None)] * len(names), slice(n_runs.max())))
            variables = self._layout.variables(made, [*names, "run"])
            return variables | ({"n_runs": (names, n_runs)} if self._precise else {})
        reasons = np.reshape([collector.reasons for collector in self._collectors], (*shape, -1))
        return summary_variables(self._layout, self._figures, names) | {
            "n_runs": (names, n_runs),
            "n_stopped": ((*names, "stop_reason"), reasons),
            "stop_reason": list(STOP_REASONS),
            "quantile": self._levels,
        }


def _refuse_taken_names(grid: Grid, layout: Layout) -> None:
    figures = ["final", "counts", *scalar_names(layout), *layout.tallies]
    taken = {name + end for name in figures for end in ("", "_mean", "_var", "_quantile")}
    taken |= {"run", "time", "quantile", "stop_reason", "n_runs", "n_stopped"}
    taken |= {"point_seed", "point_model", *layout.coordinates()}
    for name in taken.intersection(grid.names):
        raise SojournError(f"The result has its own {name!r}. Give the parameter another name.")
