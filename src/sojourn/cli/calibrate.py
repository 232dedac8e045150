"""`sojourn calibrate`: a model file's priors, and data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sojourn as sj
from sojourn.cli import options
from sojourn.errors import SojournError, printable
from sojourn.files import PICTURE_SUFFIXES, RESULT_SUFFIXES, check_destination

_NOWCAST_ROWS = 7
_TABLES = ".nc file, or a .csv or .parquet table"


def calibrate(
    file: options.File,
    data: Annotated[Path, Argument(help="A table of the observations.")],
    maximise: Annotated[
        bool,
        Option("--maximise", help="Find the maximum likelihood, within the ranges of the priors."),
    ] = False,
    profile: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="With --maximise, give a profile interval. May be repeated."),
    ] = None,
    ess: Annotated[int, Option(help="The effective sample size to reach.")] = 400,
    draws: Annotated[
        int | None, Option(help="Stop after this many draws in each chain, instead of at --ess.")
    ] = None,
    chains: Annotated[int, Option(help="The number of chains.")] = 4,
    particles: Annotated[
        int | None, Option(help="The number of particles in the filter. By default it is tuned.")
    ] = None,
    changes: options.Set = None,
    seed: options.Seed = None,
    method: options.FileMethod = None,
    output: Annotated[Path | None, Option(help=f"Write the fit to this {_TABLES}.")] = None,
    plot: Annotated[
        Path | None, Option(help="Plot the fit, with any walks and forecast, or the profiles.")
    ] = None,
    plot_posterior: Annotated[Path | None, Option(help="Plot the posterior to this file.")] = None,
    forecast: Annotated[
        str | None, Option(metavar="UNTIL", help="Forecast up to this time or date.")
    ] = None,
    runs: Annotated[int, Option(help="The number of simulations in the forecast.")] = 500,
    forecast_output: Annotated[
        Path | None, Option(help=f"Write the forecast to this {_TABLES}.")
    ] = None,
    workers: options.Workers = None,
    store: Annotated[
        Path | None, Option(help="Keep finished work in this folder, and resume from it.")
    ] = None,
    scheduler: options.Scheduler = None,
    molecules_per_unit: options.Molecules = None,
) -> None:
    """Fit the parameters in a model file's [priors] to data, and forecast.

    The file's [observed], [history] or [distance] says what the data are. Example:

    \b
      sojourn calibrate examples/calibrate.toml examples/cases.csv --forecast 40 --plot fit.png
    """
    from sojourn import checks
    from sojourn.cli.reports import plotting, print_forecast, print_readings, write_result
    from sojourn.draws.seeds import resolve_seed
    from sojourn.inference.calibration.forecast import forecast_times
    from sojourn.inference.calibration.observed import week_names
    from sojourn.inference.calibration.priors import Priors
    from sojourn.io.model_files.calibration import data_in, priors_in, start_in
    from sojourn.io.model_files.reader import ModelFile
    from sojourn.runs.stores.task_store import seed_of_tasks

    kinds = [RESULT_SUFFIXES] * 2 + [PICTURE_SUFFIXES] * 2
    paths = zip((output, forecast_output, plot, plot_posterior), kinds, strict=True)
    written = [check_destination(path, suffixes).resolve() for path, suffixes in paths if path]
    if len(set(written)) < len(written):
        raise SojournError("Two outputs have the same file name. Give each its own.")
    if forecast_output and forecast is None:
        raise SojournError("--forecast-output needs --forecast, with the time to forecast to.")
    if maximise and (forecast or plot_posterior or store or draws or (plot and not profile)):
        raise SojournError(
            "--maximise gives no posterior, so it takes no --forecast, --plot-posterior, --store "
            "or --draws, and its --plot needs --profile. Leave those out."
        )
    if profile and not maximise:
        raise SojournError("--profile needs --maximise. Give both.")
    described, fixed = ModelFile(file), options.parameters_set_by(changes)
    if described.run.stop_when is not None:
        raise SojournError(
            "calibrate does not take stop_when, because each run ends with the data. Remove it."
        )
    described.set_molecules_per_unit(molecules_per_unit)
    priors = priors_in(described, fixed)
    seen: Any = data_in(described, data, priors, fixed)
    described.inputs.add(data.expanduser().resolve())
    for name in profile or ():
        checks.one_of("parameter", name, list(priors))
    is_series = isinstance(seen, sj.Observed) and not seen.replicates
    if (forecast or (plot and not maximise)) and not (is_series or isinstance(seen, sj.Distance)):
        raise SojournError("--forecast and --plot need one time series. Use --plot-posterior.")
    until = None if forecast is None else options.value_of(forecast.strip())
    if until is not None:
        forecast_times(seen, until, None)
        checks.whole("runs", runs, at_least=1)
    seed = described.run.seed if seed is None else seed
    seed = resolve_seed(seed_of_tasks(store) if seed is None else seed)

    weeks = week_names(seen) if is_series else []

    def build(**point: Any) -> Any:
        return described.build(seed, fixed | {k: x for k, x in point.items() if k not in weeks})

    build(**Priors(priors).medians())
    for path in written:
        described.refuse_overwriting(path)
    print_readings([*described.readings, str(seen)])
    settings: Any = {"particles": particles}
    settings |= {"method": method or described.run.method, "max_events": described.run.max_events}
    with options.client_at(scheduler) as client:
        where: Any = {"rng": seed, "workers": workers, "client": client}
        if maximise:
            start, bounds = start_in(priors)
            best = sj.maximise(build, start, seen, bounds=bounds, **settings, **where)
            _report_maximum(best, profile or [], output, plot, workers=workers, client=client)
            return
        settings |= {"ess": ess, "draws": draws, "chains": chains, "store": store}
        fit = sj.calibrate(build, priors, seen, **settings, **where)
        print(fit)
        for series in (x.name for x in (seen.series if is_series else ()) if x.reporting.delay):
            table = fit.nowcast(series)[["2.5%", "50%", "97.5%"]].tail(_NOWCAST_ROWS)
            print(
                f"\nNowcast of {printable(series)}\n{table.to_string(float_format='{:.4g}'.format)}"
            )
        write_result(fit, output)
        ahead = None if until is None else fit.forecast(until, runs=runs, **where)
    if ahead is not None:
        print_forecast(ahead)
        write_result(ahead, forecast_output)
    if plot_posterior:
        with plotting(plot_posterior) as (figure, _):
            figure.clear()
            fit.plot_posterior(figure)
    if plot:
        with plotting(plot) as (figure, _):
            first, *others = _panels(figure, 1 + len(fit.priors.walks))
            fit.plot_fit(ahead if is_series else None, ax=first)
            for name, ax in zip(fit.priors.walks, others, strict=True):
                fit.plot_walk(name, ahead, ax=ax)


def _report_maximum(
    best: "sj.Maximum", names: list[str], output: Path | None, plot: Path | None, **where: Any
) -> None:
    from sojourn.cli.reports import plotting, write_result

    print(best)
    profiles = [best.profile(name, **where) for name in names]
    for one in profiles:
        print("{}: 95% profile interval {:.4g} to {:.4g}".format(one.name, *one.interval()))
    write_result(best, output)
    if plot:
        with plotting(plot) as (figure, _):
            for one, ax in zip(profiles, _panels(figure, len(profiles)), strict=True):
                one.plot(ax)


def _panels(figure: Any, count: int) -> Any:
    figure.clear()
    figure.set_figheight(max(figure.get_figheight(), 3.2 * count))
    return figure.subplots(count, squeeze=False).ravel()
