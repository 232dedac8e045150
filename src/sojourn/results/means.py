"""Reading means out of an ensemble or a sweep, whether it kept its runs or their summaries."""

import xarray as xr

from sojourn.results.estimates import margin_of_mean

_WITHIN_A_RUN = {"state", "time", "n_offspring", "rank", "intervention", "observation"}


def state_names(result: xr.Dataset) -> list[str]:
    return list(result["state"].values.tolist()) if "state" in result.dims else []


def figure_names(result: xr.Dataset) -> list[str]:
    """The numbers that each run has one of, such as "end_time"."""
    return [
        str(name).removesuffix("_mean")
        for name, values in result.items()
        if ("run" in values.dims or str(name).endswith("_mean"))
        and not (_WITHIN_A_RUN & set(values.dims))
        and name != "stop_reason"
    ]


def parameter_names(result: xr.Dataset) -> list[str]:
    names = result["point_seed"].dims if "point_seed" in result else result.attrs.get("parameters")
    listed = names.split() if isinstance(names, str) else names if isinstance(names, tuple) else ()
    return [str(name) for name in listed if name in result.dims]


def main_quantity(result: xr.Dataset) -> str:
    """What to show when nothing is asked for."""
    figures, states = figure_names(result), state_names(result)
    return "final_size" if "final_size" in figures else states[-1] if states else "end_time"


def quantity(result: xr.Dataset, name: str, ending: str = "") -> xr.DataArray:
    """A state's final count, or a figure."""
    if name in state_names(result):
        return result["final" + ending].sel(state=name, drop=True)
    return result[name + ending]


def mean_of(result: xr.Dataset, name: str) -> xr.Dataset:
    """The `mean` at each point, its 95% `margin`, and the number of `runs`."""
    if "run" in result.dims:
        values = quantity(result, name).where(result["stop_reason"] != "not_run")
        n = values.count("run")
        mean = values.sum("run") / n.where(n > 0)
        variance = ((values - mean) ** 2).sum("run") / (n - 1).where(n > 1)
    else:
        n = result["n_runs"]
        mean, variance = quantity(result, name, "_mean"), quantity(result, name, "_var")
    return xr.Dataset({"mean": mean, "margin": margin_of_mean(variance, n), "runs": n})
