"""How many others each case infected: against time, and as a distribution."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError
from sojourn.models.tallies import MOST_OFFSPRING, N_RANKS
from sojourn.results.epidemic_run import EpidemicRun

Result = EpidemicRun | xr.Dataset

# Leaving out this share of the cases moves no share of the distribution by more.
MOST_OPEN = 0.01


def reproduction_number(result: Result, times: ArrayLike | None = None) -> xr.Dataset:
    """The case reproduction number R(t): the mean number of secondary cases, by time of infection.

    Give one run, or an ensemble made with `times` and `report="offspring"`. Runs are pooled, so
    select them first to leave out minor outbreaks. Only a single run accepts other `times`.

    The result has `R` for the cases that were infected since the previous time, and their number
    `cases`. Initial and imported cases count too.

    Near the end of an unfinished run, R is right-censored, because some cases could still infect
    others. `too_low` marks those times. If over 1% of the cases could, `R` is NaN, and `R_so_far`
    is a lower bound.
    """
    if isinstance(result, EpidemicRun):
        cases, secondary, still_open = _on_grid(result, times)
    elif times is not None:
        raise SojournError(
            "An ensemble counts its cases only at the times that it was run with. Leave times out."
        )
    else:
        cases, secondary, still_open = (
            _pooled(result, name) for name in ("cases", "secondary_cases", "open_cases")
        )
    ratio = secondary / cases.where(cases > 0)
    known = ratio.where(still_open <= MOST_OPEN * cases)
    return xr.Dataset({"R": known, "R_so_far": ratio, "cases": cases, "too_low": still_open > 0})


def offspring_distribution(result: Result, before: float | None = None) -> xr.DataArray:
    """The fraction of cases with each number of secondary cases, `n_offspring`.

    Give one run, or an ensemble made with `report="offspring"`, whose runs are pooled. It is an
    error if over 1% of the cases could still infect others, since the finished ones would be a
    biased sample. For one run, `before` keeps only the cases infected before that time.
    """
    if isinstance(result, EpidemicRun):
        cases = result.cases
        cases = cases if before is None else cases[cases["time"] < checks.real("before", before)]
        tally = np.bincount(cases["offspring"][~cases["open"]], minlength=1)
        counts = xr.DataArray(tally, {"n_offspring": np.arange(len(tally))})
        n_open = xr.DataArray(cases["open"].sum())
        way_out = (
            f"before={cases['time'][cases['open']].min():.6g}, which keeps only the earlier cases"
        )
    elif before is not None:
        raise SojournError("An ensemble does not keep the time of each case. Leave before out.")
    else:
        counts, n_open = _whole_tail(result), _pooled(result, "n_open_cases")
        way_out = "times, for reproduction_number"
    total = counts.sum("n_offspring")
    if (n_open > MOST_OPEN * (total + n_open)).any():
        raise SojournError(
            f"{n_open.sum().item():,.0f} of {(total + n_open).sum().item():,.0f} cases were still "
            "open (could still infect others) at the end, and leaving them out would favour short "
            f"infections. Run until the outbreak is over, or give {way_out}."
        )
    return (counts / total.where(total > 0)).rename("share")


def _whole_tail(result: xr.Dataset) -> xr.DataArray:
    counts = _pooled(result, "offspring")
    if (in_last_bin := counts.isel(n_offspring=-1)).any():
        listed: Any = result.get("most_offspring")
        if listed is None or (_summed(listed > 0).sum("rank") != in_last_bin).any():
            raise SojournError(
                f"Some cases had {MOST_OFFSPRING} offspring or more, and not all their numbers "
                f"were kept: each run keeps {N_RANKS}, and a summary keeps none. Use "
                "keep_runs=True, or simulate each run."
            )
        size, along = int(listed.max()) + 1, [x for x in ("run", "rank") if x in listed.dims]
        tail = xr.apply_ufunc(
            lambda most: np.bincount(most[most > 0].astype(int), minlength=size)[MOST_OFFSPRING:],
            listed,
            input_core_dims=[along],
            output_core_dims=[["n_offspring"]],
            vectorize=True,
        ).assign_coords(n_offspring=np.arange(MOST_OFFSPRING, size))
        counts = xr.concat([counts.isel(n_offspring=slice(-1)), tail], "n_offspring")
    seen = np.flatnonzero(counts.any([d for d in counts.dims if d != "n_offspring"]))
    return counts.isel(n_offspring=slice(seen.max(initial=0) + 1))


def _summed(values: xr.DataArray) -> xr.DataArray:
    return values.sum("run") if "run" in values.dims else values


def _on_grid(run: EpidemicRun, times: ArrayLike | None) -> list[xr.DataArray]:
    if times is None and not run.tables.on_grid:
        raise SojournError("This run was made without times. Give times, such as range(0, 100, 7).")
    grid = checks.increasing_times(run.counts["time"].values if times is None else times)
    points = np.searchsorted(grid * SLACK, run.cases["time"])
    sums = (
        np.bincount(points, weights, len(grid) + 1)[:-1].astype(np.int64)
        for weights in (None, run.cases["offspring"], run.cases["open"])
    )
    return [xr.DataArray(total, {"time": grid}) for total in sums]


def _pooled(result: Any, name: str) -> xr.DataArray:
    """The sum over runs."""
    if not isinstance(result, xr.Dataset):
        raise SojournError("This needs what simulate, ensemble or sweep returns for an epidemic.")
    if name in result:
        return _summed(result[name])
    if f"{name}_mean" in result:
        return (result[f"{name}_mean"] * result["n_runs"]).round()
    wanted = 'report="offspring"' + " and times" * name.endswith("cases")
    raise SojournError(f"These runs did not record their {name}. Repeat them with {wanted}.")
