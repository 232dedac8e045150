"""How many others each case infected: against time, and as a distribution."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError, warn
from sojourn.models.tallies import MOST_OFFSPRING
from sojourn.results.epidemic_run import EpidemicRun
from sojourn.results.run import insides_of

Result = EpidemicRun | xr.Dataset


def reproduction_number(result: Result, times: ArrayLike | None = None) -> xr.Dataset:
    """The case reproduction number `R`: the mean offspring of those infected since the time before.

    The first time has all earlier cases. `cases` is their number, and `too_low` is true where some
    were still open when the run ended. Runs are pooled. Only one run takes other `times`.
    """
    if isinstance(result, EpidemicRun):
        cases, secondary, still_open = _on_grid(result, times)
    elif times is not None:
        raise SojournError("Many runs keep their cases only on their own times. Leave times out.")
    else:
        cases, secondary, still_open = (
            _pooled(result, name) for name in ("cases", "secondary_cases", "open_cases")
        )
    ratio = secondary / cases.where(cases > 0)
    return xr.Dataset({"R": ratio, "cases": cases, "too_low": still_open > 0})


def offspring_distribution(result: Result) -> xr.DataArray:
    """The share of cases with each `n_offspring`. Cases that are still open are left out.

    Many runs are pooled, and their last bin, at 200, holds all cases with so many or more.
    """
    if isinstance(result, EpidemicRun):
        is_open = result.cases["open"].to_numpy()
        tally = np.bincount(result.cases["offspring"].to_numpy()[~is_open], minlength=1)
        counts, n_open = xr.DataArray(tally, {"n_offspring": np.arange(len(tally))}), is_open.sum()
    else:
        counts, n_open = _pooled(result, "offspring"), _pooled(result, "n_open_cases").sum().item()
        if counts.isel(n_offspring=-1).any():
            warn(f"Some cases had {MOST_OFFSPRING} offspring or more, and count as having so many.")
        seen = np.flatnonzero(counts.any([d for d in counts.dims if d != "n_offspring"]))
        counts = counts.isel(n_offspring=slice(seen.max(initial=0) + 1))
    if n_open:
        warn(
            f"{n_open:,.0f} cases were still open at the end and are left out, which favours short "
            "infections. Run until the outbreak is over."
        )
    total = counts.sum("n_offspring")
    return (counts / total.where(total > 0)).rename("share")


def _on_grid(run: EpidemicRun, times: ArrayLike | None) -> list[xr.DataArray]:
    if times is None and not insides_of(run).tables.on_grid:
        raise SojournError("This run has no grid. Give times, such as range(0, 100, 7).")
    grid = checks.increasing_times(run.counts["time"].values if times is None else times)
    points = np.searchsorted(grid * SLACK, run.cases["time"])
    sums = (
        np.bincount(points, weights, len(grid) + 1)[:-1].astype(np.int64)
        for weights in (None, run.cases["offspring"], run.cases["open"])
    )
    return [xr.DataArray(own, {"time": grid}) for own in sums]


def _pooled(result: Any, name: str) -> xr.DataArray:
    """The sum over runs."""
    if not isinstance(result, xr.Dataset):
        raise SojournError("This needs what simulate, ensemble or sweep returns for an epidemic.")
    if name in result:
        return result[name].sum("run") if "run" in result[name].dims else result[name]
    if f"{name}_mean" in result:
        return (result[f"{name}_mean"] * result["n_runs"]).round()
    wanted = 'report="offspring"' + " and times" * name.endswith("cases")
    raise SojournError(f"These runs did not record their {name}. Repeat them with {wanted}.")
