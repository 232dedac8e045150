"""`sojourn sir`: the paper's epidemic, many times over."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import sojourn as sj
from sojourn.cli import options
from sojourn.errors import SojournError, printable
from sojourn.files import PICTURE_SUFFIXES, TABLE_SUFFIXES, check_destination

if TYPE_CHECKING:
    import xarray as xr

_CURVES = 30


def sir(
    network: Annotated[
        Path | None, Argument(help="An edge list, an adjacency matrix or list, or a graph file.")
    ] = None,
    well_mixed: Annotated[
        int | None,
        Option(metavar="N", help="Instead of a file, a well-mixed population of N nodes."),
    ] = None,
    regular: Annotated[
        int | None,
        Option(metavar="N", help="Instead of a file, a random regular graph of N nodes."),
    ] = None,
    degree: Annotated[int | None, Option(help="The degree of that graph.  [default: 5]")] = None,
    activity: Annotated[
        str, Option(metavar="LAW", help="The distribution of the times between a node's contacts.")
    ] = "powerlaw(alpha=1.5)",
    q: options.Q = 0.0,
    start: options.Start = "equilibrium",
    recovery: Annotated[
        str | None, Option(metavar="LAW", help="The distribution of the time to recovery.")
    ] = None,
    lambda_eff: Annotated[
        float | None,
        Option(
            help=(
                "Instead of --recovery: an exponential infectious period, this many times the mean "
                "time between contacts."
            )
        ),
    ] = None,
    infected: Annotated[
        list[str] | None,
        Option(metavar="LABEL", help="The label of an initial case. May be repeated."),
    ] = None,
    cases: Annotated[
        int | None,
        Option(help="Instead of --infected, this many random initial cases.  [default: 1]"),
    ] = None,
    runs: Annotated[int, Option(help="The number of outbreaks.")] = 1000,
    major: Annotated[
        float,
        Option(
            help=(
                "An outbreak is major if it spreads beyond the initial cases, and reaches this "
                "fraction of nodes."
            )
        ),
    ] = 0.1,
    seed: options.Seed = None,
    method: options.Method = "auto",
    workers: options.Workers = None,
    table: Annotated[
        Path | None, Option(help="Write a row for each run to this .csv or .parquet file.")
    ] = None,
    plot: options.Plot = None,
    source: Annotated[str | None, Option(help="The file's column of one end of a link.")] = None,
    target: Annotated[str | None, Option(help="The file's column of the other end.")] = None,
    layout: Annotated[
        str | None, Option(help="What the file holds: edges, matrix, neighbours or lgl.")
    ] = None,
    plain_links: Annotated[
        bool, Option("--plain-links", help="Drop the file's directions and weights.")
    ] = False,
    skip_missing: options.SkipMissing = False,
    header: options.Header = None,
    delimiter: options.Delimiter = None,
    comments: options.Comments = None,
    encoding: options.Encoding = None,
    labels: options.Labels = None,
    sheet: options.Sheet = None,
) -> None:
    """Estimate the size of an SIR outbreak with bursty contacts.

    Each node contacts a random neighbour at the events of its activity process, and infection
    can pass in either direction. Example:

    \b
      sojourn sir --regular 2000 --activity "powerlaw(alpha=1.5)" --lambda-eff 1.2
    """
    from sojourn import checks
    from sojourn.draws.seeds import resolve_seed
    from sojourn.networks.build import as_plain_contacts
    from sojourn.results.grid import Grid
    from sojourn.runs.plan import Plan
    from sojourn.runs.study import Study

    _exactly_one({"a network file": network, "--well-mixed": well_mixed, "--regular": regular})
    _exactly_one({"--recovery": recovery, "--lambda-eff": lambda_eff})
    if infected and cases is not None:
        _exactly_one({"--infected": infected, "--cases": cases})
    if degree is not None and regular is None:
        raise SojournError("--degree belongs to --regular. Leave it out, or use --regular N.")
    checks.real("--major", major, above=0, at_most=1)
    for path, suffixes in ((table, TABLE_SUFFIXES), (plot, PICTURE_SUFFIXES)):
        if path and check_destination(path, suffixes).resolve() == (network and network.resolve()):
            raise SojournError(f"Writing {path} would replace the network. Choose another name.")
    seed = resolve_seed(seed)
    gaps = sj.parse_law(activity)
    gaps = gaps.correlated(q) if q else gaps
    illness = sj.parse_law(recovery) if recovery is not None else _recovery_at(lambda_eff, gaps)

    if network is not None:
        plain: Any = {"weight": False, "directed": False} if plain_links else {}
        try:
            population = sj.read_network(
                network, source=source, target=target, layout=layout, skip_missing=skip_missing,
                header=header, delimiter=delimiter, comments=comments, encoding=encoding,
                sheet=sheet, labels=labels, **plain,
            )  # fmt: skip
            as_plain_contacts(population)
        except SojournError as error:
            if not re.search(r"\b(weight|directed)\b", str(error)):
                raise
            way_out = "Here, --plain-links drops directions and weights."
            raise SojournError(f"{error} {way_out}") from None
    elif regular is not None:
        population = sj.Network.random_regular(regular, 5 if degree is None else degree, rng=seed)
    else:
        population = sj.Network.complete(checks.whole("--well-mixed", well_mixed, at_least=1))
    numbered = isinstance(population.labels, range)
    named = [int(label) if numbered and label.isdecimal() else label for label in infected or ()]
    first_cases = named or checks.whole("--cases", 1 if cases is None else cases, at_least=1)
    model = sj.ActivitySIR(
        population, activity=gaps, recovery=illness, infected=first_cases, start=start
    )
    # As `ensemble`, but only a table or a plot is worth the wait for xarray.
    plan = Plan(model, until=None, max_events=None, times=None, method=method, rng=seed)
    study = Study(Grid({}), [plan], seed, runs, True, (), None)
    study.run(workers, None, None, None, lambda _: plan)
    arrays = {name: values for name, (_, values) in study.variables().items()}
    if (arrays["stop_reason"] == "stalled").any():
        raise SojournError(
            "Some outbreaks stalled before their end. Use less extreme distributions."
        )

    print(f"Network         {population.summary}")
    print(f"Activity        {gaps}, {start} start")
    print(f"Recovery        {illness}")
    cases_shown = printable(", ".join(infected)) if infected else f"{first_cases} at random"
    print(f"Initial cases   {cases_shown}")
    _print_estimates(arrays, study.attributes, population.n_nodes, major)
    if table is not None:
        _write_table(study.dataset(), table)
    if plot is not None:
        from sojourn.cli.reports import plotting

        with plotting(plot, columns=2) as (_, axes):
            _draw(axes, model, study.dataset(), population.n_nodes, major, workers)


def _exactly_one(given: dict[str, object]) -> None:
    if sum(value is not None for value in given.values()) != 1:
        *others, last = given
        raise SojournError(f"Give exactly one of {', '.join(others)} and {last}.")


def _recovery_at(lambda_eff: float | None, activity: "sj.Law") -> "sj.Law":
    from sojourn import checks

    if activity.pace:
        raise SojournError(
            "A paced distribution has no single mean for --lambda-eff. Use --recovery."
        )
    activity.require_equilibrium("--lambda-eff has no meaning", "Use --recovery or")
    mean = checks.real("--lambda-eff", lambda_eff, above=0) * activity.mean()
    return sj.Exponential(rate=1 / mean)


def _print_estimates(
    arrays: dict[str, Any], made: dict[str, Any], n_nodes: int, major: float
) -> None:
    from sojourn.results.estimates import chance_estimate, mean_estimate

    sizes, recovered = arrays["final_size"], arrays["final"][:, -1]
    # Each case recovers once, so any further event was a transmission.
    large = (sizes >= major - 1e-12) & (arrays["n_events"] > recovered)
    how = f"{made['method']} ({made['accuracy']}), seed {made['seed']}"
    print(f"Runs            {len(sizes):,} by {how}\n")
    mean = mean_estimate(sizes)
    print(f"Final size      {_shown(mean)}, or {mean.value * n_nodes:,.1f} nodes")
    chance = chance_estimate(int(large.sum()), len(sizes))
    print(
        f"Major outbreak  {_shown(chance)}: the probability of reaching {100 * major:g}% of nodes"
    )
    if large.any():
        print(f"Size if major   {_shown(mean_estimate(sizes[large]))}")


def _shown(estimate: tuple[float, float, float]) -> str:
    value, low, high = estimate
    if not low <= high:
        return f"{value:#.4g} (from one run, so no interval)"
    return f"{value:#.4g} (95% CI {max(low, 0):#.4g} to {min(high, 1):#.4g})"


def _write_table(result: "xr.Dataset", path: Path) -> None:
    from sojourn.io.tables.writing import write_table
    from sojourn.models.epidemic import MEASURES

    per_run = result["final"].to_dataset("state")
    per_run = per_run.assign(result[[*MEASURES, "end_time", "n_events", "stop_reason"]])
    table = per_run.to_dataframe().reset_index()
    write_table(table.assign(seed=str(result.attrs["seed"]), method=result.attrs["method"]), path)
    print(f"Wrote {path}")


def _draw(
    axes: Any, model: Any, result: "xr.Dataset", n_nodes: int, major: float, workers: int | None
) -> None:
    import numpy as np

    sizes, courses = axes
    sizes.axvline(major, color="0.4", linestyle=":", label="major outbreak from here")
    sj.plot(result, "final_size", ax=sizes)
    sizes.set_title(f"{result.sizes['run']:,} outbreaks")
    # The same seed gives the same runs again, this time with their course recorded.
    first = result.isel(run=slice(_CURVES))
    end = float(first["end_time"].max()) or 1.0
    again = sj.ensemble(
        model, first.sizes["run"], times=np.linspace(0, end, 400),
        method=result.attrs["method"], rng=result.attrs["seed"], workers=workers,
    )  # fmt: skip
    infected = again["counts"].sel(state="I").T / n_nodes
    courses.plot(again["time"], infected, color="C0", alpha=0.45, linewidth=1)
    courses.set(xlabel="time", ylabel="fraction of nodes infected", xlim=(0, end), ylim=(0, None))
    courses.set_title(f"The first {first.sizes['run']}")
