"""`sojourn calibrate`: a model file's priors, and data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sojourn as sj
from sojourn.cli import options
from sojourn.errors import SojournError
from sojourn.files import PICTURE_SUFFIXES, RESULT_SUFFIXES, check_destination

_TABLES = ".nc file, or a .csv or .parquet table"


def calibrate(
    file: options.File,
    data: Annotated[Path, Argument(help="A table of the observations.")],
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
    output: Annotated[Path | None, Option(help=f"Write the posterior to this {_TABLES}.")] = None,
    plot: Annotated[Path | None, Option(help="Plot the fit and any forecast to this file.")] = None,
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

    The file's [observed] or [distance] says what the data are. Example:

    \b
      sojourn calibrate examples/calibrate.toml examples/cases.csv --forecast 40 --plot fit.png
    """
    from sojourn import checks
    from sojourn.cli.reports import plotting, print_forecast, print_readings, write_result
    from sojourn.draws.seeds import resolve_seed
    from sojourn.inference.calibration.forecast import forecast_times
    from sojourn.inference.calibration.priors import Priors
    from sojourn.io.model_files.calibration import data_in, priors_in
    from sojourn.io.model_files.reader import ModelFile
    from sojourn.runs.stores.task_store import seed_of_tasks

    kinds = [RESULT_SUFFIXES] * 2 + [PICTURE_SUFFIXES] * 2
    paths = zip((output, forecast_output, plot, plot_posterior), kinds, strict=True)
    written = [check_destination(path, suffixes).resolve() for path, suffixes in paths if path]
    if len(set(written)) < len(written):
        raise SojournError("Two outputs have the same file name. Give each its own.")
    if forecast_output and forecast is None:
        raise SojournError("--forecast-output needs --forecast, with the time to forecast to.")
    described, fixed = ModelFile(file), options.parameters_set_by(changes)
    if described.run.stop_when is not None:
        raise SojournError(
            "calibrate does not take stop_when, because each run ends with the data. Remove it."
        )
    described.set_molecules_per_unit(molecules_per_unit)
    priors = priors_in(described, fixed)
    seen = data_in(described, data, priors, fixed)
    described.inputs.add(data.expanduser().resolve())
    until = None if forecast is None else options.value_of(forecast.strip())
    if until is not None:
        forecast_times(seen, until, None)
        checks.whole("runs", runs, at_least=1)
    seed = described.run.seed if seed is None else seed
    seed = resolve_seed(seed_of_tasks(store) if seed is None else seed)

    def build(**point: Any) -> Any:
        return described.build(seed, fixed | point)

    build(**Priors(priors).medians())
    for path in written:
        described.refuse_overwriting(path)
    print_readings([*described.readings, str(seen)])
    settings: Any = {"ess": ess, "draws": draws, "chains": chains, "particles": particles}
    settings |= {"method": method or described.run.method, "max_events": described.run.max_events}
    with options.client_at(scheduler) as client:
        where: Any = {"rng": seed, "workers": workers, "client": client}
        fit = sj.calibrate(build, priors, seen, store=store, **settings, **where)
        print(fit)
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
        with plotting(plot) as (_, ax):
            fit.plot_fit(ahead if isinstance(fit.seen, sj.Observed) else None, ax=ax)
