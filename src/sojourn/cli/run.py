"""`sojourn run` and `sojourn sweep`: a model from a file."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.model_files import (
    File,
    FileMethod,
    Molecules,
    Scheduler,
    Set,
    client_at,
    parameters_set_by,
    refuse_overwriting,
)
from sojourn.errors import SojournError

if TYPE_CHECKING:
    from sojourn.io.model_files.reader import ModelFile

_Runs = Annotated[int | None, Option(help="The number of runs; in a sweep, at each point.")]
_Until = Annotated[float | None, Option(help="The time at which a run ends.")]
_Points = Annotated[
    int | None, Option(min=2, help="Record the counts at this many even times, from 0 to the end.")
]
_Summary = Annotated[
    bool, Option("--summary", help="Keep only means, variances and quantiles, not every run.")
]
_Output = Annotated[
    Path | None, Option(help="Write the result to this .nc file, or a .csv or .parquet table.")
]
_Store = Annotated[
    Path | None, Option(help="Keep finished runs in this folder, and resume from it.")
]
_Y = Annotated[
    str | None,
    Option(
        "--show",
        help="The state or figure to print and plot. Of an epidemic, it also plots incidence, "
        "reproduction_number or offspring.",
    ),
]
_StopWhen = Annotated[
    str | None, Option(metavar="FORMULA", help='End a run once this holds, such as "I >= 100".')
]
_Report = Annotated[
    list[str] | None, Option(help="Also record an epidemic's groups or offspring. May be repeated.")
]
_Resume = Annotated[
    Path | None, Option(help="Go on from the run in this .nc file. With --runs, branch from it.")
]
_Replay = Annotated[
    int | None,
    Option(min=0, metavar="K", help="Make only run K of the ensemble with this seed, from 0."),
]
_SameSeeds = Annotated[
    bool, Option("--same-seeds", help="Give run k the same seed at every point.")
]
_DEFAULT_POINTS = 201
# What --show plots of an epidemic, and the report that it is drawn from.
_PLOTS = {"incidence": "incidence", "reproduction_number": "offspring", "offspring": "offspring"}


def run(
    file: File,
    runs: _Runs = None,
    until: _Until = None,
    points: _Points = None,
    changes: Set = None,
    seed: options.Seed = None,
    method: FileMethod = None,
    summary: _Summary = False,
    output: _Output = None,
    plot: options.Plot = None,
    show: _Y = None,
    workers: options.Workers = None,
    store: _Store = None,
    scheduler: Scheduler = None,
    molecules_per_unit: Molecules = None,
    stop_when: _StopWhen = None,
    report: _Report = None,
    resume: _Resume = None,
    replay: _Replay = None,
) -> None:
    """Run the model in a file, once or many times.

    The options overrule the file's [run] table. Example:

    \b
      sojourn run examples/seir.toml --runs 1000 --plot seir.png --output seir.nc
    """
    from sojourn.cli.reports import print_ensemble, print_readings, print_run
    from sojourn.models.model import blueprint_of

    if replay is not None and (runs not in (None, 1) or summary or store or scheduler):
        raise SojournError(
            "--replay makes one run. Leave out --runs, --summary, --store and --scheduler."
        )
    described, settings = _prepare(file, until, points, seed, method, store, output, plot)
    if replay is not None and seed is None and described.run.seed is None and not resume:
        raise SojournError("--replay repeats one run of an ensemble. Give that ensemble's --seed.")
    if molecules_per_unit is not None:
        described.set_molecules_per_unit(molecules_per_unit)
    if stop_when is not None:
        described.run.stop_when = stop_when
    past = resume and sj.load(resume)
    # A random network follows from the seed of the run.
    model = described.build(getattr(past, "seed", settings["rng"]), parameters_set_by(changes))
    settings["resume"] = past
    settings["stop_when"] = described.stop_when(parameters_set_by(changes))
    _check_shown(show, model)
    drawn_from = _prepare_plot(show, model, plot, settings)
    of_states = show in (None, *blueprint_of(model).states)
    refuse_overwriting(described, output)
    runs = described.run.runs if runs is None else runs  # type: ignore[assignment]
    many = _ensemble_settings(described, summary, workers, store)
    many["report"] = _reports(described, report, drawn_from)
    result: Any
    needs_ensemble = store or scheduler or many["precision"] or not many["keep_runs"]
    if replay is not None or (runs in (None, 1) and not needs_ensemble):
        if plot and not (of_states or drawn_from):
            raise SojournError(f"One run has one {show}, which makes no plot. Give --runs.")
        keep = drawn_from == "offspring" or (bool(output or plot) and not settings["times"])
        if resume:
            settings["rng"] = seed
        with _saving_if_interrupted(output):
            result = sj.simulate(model, keep_events=keep, run=replay, **settings)
        print_readings(described.readings)
        print_run(result)
    else:
        # A store counts too, so that a plot can later be added without changing what it records.
        if not settings["times"] and (output or plot or store) and settings["until"]:
            settings["times"] = _even_times(settings["until"], _DEFAULT_POINTS)
        bands = settings["times"] and of_states
        if plot and not (many["keep_runs"] or bands or drawn_from):
            raise SojournError("A summary is plotted as counts in time. Give --until and a state.")
        with client_at(scheduler) as client:
            result = sj.ensemble(model, _required(runs), client=client, **settings, **many)
        print_readings(described.readings)
        print_ensemble(result)
    _write(result, output, plot, show)


def sweep(
    file: File,
    runs: _Runs = None,
    until: _Until = None,
    points: _Points = None,
    changes: Set = None,
    seed: options.Seed = None,
    method: FileMethod = None,
    summary: _Summary = False,
    output: _Output = None,
    plot: options.Plot = None,
    show: _Y = None,
    workers: options.Workers = None,
    store: _Store = None,
    scheduler: Scheduler = None,
    molecules_per_unit: Molecules = None,
    stop_when: _StopWhen = None,
    report: _Report = None,
    same_seeds: _SameSeeds = False,
) -> None:
    """Run a model at every point of its file's [sweep].

    With --store, the same command resumes after any interruption. Example:

    \b
      sojourn sweep examples/sweep.toml --store sweep.store --plot sweep.png
    """
    from sojourn.cli.reports import print_readings, print_sweep

    described, settings = _prepare(file, until, points, seed, method, store, output, plot)
    if molecules_per_unit is not None:
        described.set_molecules_per_unit(molecules_per_unit)
    if stop_when is not None:
        described.run.stop_when = stop_when
    fixed = parameters_set_by(changes)
    grid = {name: [fixed[name]] if name in fixed else v for name, v in described.grid.items()}
    if not grid:
        raise SojournError(f"{file} has no [sweep]. Add one, with lines such as alpha = [1.5, 2].")

    def build(**point: Any) -> Any:
        model = described.build(settings["rng"], fixed | point)
        _check_shown(show, model)
        refuse_overwriting(described, output)
        return model

    first = {name: values[0] for name, values in grid.items() if values}
    swept = [name for name, values in grid.items() if len(values) > 1]
    settings["stop_when"] = described.stop_when(fixed | first, swept)
    drawn_from = _prepare_plot(show, build(**first), plot, settings) if show in _PLOTS else None
    many = _ensemble_settings(described, summary, workers, store)
    many["report"] = _reports(described, report, drawn_from)
    many["same_seeds"] = same_seeds or described.run.same_seeds
    with client_at(scheduler) as client:
        count = _required(described.run.runs if runs is None else runs)
        result = sj.sweep(build, grid, count, client=client, **settings, **many)
    print_readings(described.readings)
    print_sweep(result, None if drawn_from else show)
    _write(result, output, plot, show)


def _prepare(
    file: Path,
    until: float | None,
    points: int | None,
    seed: int | None,
    method: str | None,
    store: Path | None,
    output: Path | None,
    plot: Path | None,
) -> "tuple[ModelFile, dict[str, Any]]":
    from sojourn.draws.seeds import resolve_seed
    from sojourn.files import PICTURE_SUFFIXES, RESULT_SUFFIXES, check_destination
    from sojourn.io.model_files.reader import ModelFile
    from sojourn.runs.stores.block_store import stored_seed

    for path, suffixes in ((output, RESULT_SUFFIXES), (plot, PICTURE_SUFFIXES)):
        if path is not None:
            check_destination(path, suffixes)
    described = ModelFile(file)
    table = described.run
    times: Any = described.times or None
    if times and until is not None and isinstance(table.times, dict):
        points = points or len(times)
    elif times and until is not None:
        times = [time for time in times if time <= until] or None
    until = table.until if until is None else until
    if points is not None:
        times = _even_times(until if until is not None else times and times[-1], points)
    seed = next((given for given in (seed, table.seed) if given is not None), None)
    return described, {
        "until": until,
        "max_events": table.max_events,
        "times": times,
        "method": method or table.method,
        "rng": resolve_seed(stored_seed(store) if seed is None else seed),
    }


def _even_times(end: Any, points: int) -> list[float]:
    import numpy as np

    from sojourn import checks

    if end is None:
        raise SojournError("--points needs an end. Give --until.")
    return list(np.linspace(0, checks.real("until", end, above=0), points))


def _ensemble_settings(
    described: "ModelFile", summary: bool, workers: int | None, store: Path | None
) -> dict[str, Any]:
    given = {
        key: v for key, v in described.run.given().items() if key in ("quantiles", "precision")
    }
    keep_runs = not (summary or described.run.summary)
    return (
        {"precision": None} | given | {"keep_runs": keep_runs, "workers": workers, "store": store}
    )


def _required(runs: Any) -> Any:
    if runs is None:
        raise SojournError("Say how many runs to make, or at most, with --runs or runs in [run].")
    return runs


def _check_shown(show: str | None, model: Any) -> None:
    from sojourn import checks
    from sojourn.models.model import blueprint_of

    if show is not None:
        own = blueprint_of(model)
        plots = () if own.refused_reports is None else _PLOTS
        figures = [*own.measures, "end_time", "n_events"]
        checks.one_of("quantity", show, [*own.states, *figures, *plots])


def _prepare_plot(
    show: str | None, model: Any, plot: Path | None, settings: dict[str, Any]
) -> str | None:
    """The report that `show` is drawn from, if any. Times are added where it needs them."""
    from sojourn.models.model import blueprint_of

    if show not in _PLOTS or show in blueprint_of(model).states:
        return None
    if plot is None:
        raise SojournError(f"--show {show} is a plot. Give --plot with a file's name.")
    if show != "offspring" and not settings["times"]:
        if not settings["until"]:
            raise SojournError(f"{show} is plotted against time. Give --until, or times in [run].")
        settings["times"] = _even_times(settings["until"], _DEFAULT_POINTS)
    return _PLOTS[show]


def _reports(described: "ModelFile", given: list[str] | None, drawn_from: str | None) -> list[str]:
    from sojourn import checks
    from sojourn.models.tallies import TALLIES

    names = given or described.run.report
    names = [names] if isinstance(names, str) else names
    return [
        checks.one_of("report", name, TALLIES) for name in (*names, drawn_from) if name is not None
    ]


@contextlib.contextmanager
def _saving_if_interrupted(output: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if output and (so_far := getattr(interrupt, "run", None)):
            # Not under the name of the whole run, which may be an older file that is worth more.
            sj.save(so_far, path := output.with_suffix(".interrupted.nc"))
            print(f"Stopped at t = {so_far.time:g}. To go on, add --resume {path}")
        raise


def _write(result: Any, output: Path | None, plot: Path | None, show: str | None) -> None:
    if output is not None:
        sj.save(result, output)
        print(f"Wrote {output}")
    if plot is not None:
        from sojourn.plots.figures import new_figure, save_figure

        figure, ax = new_figure()
        sj.plot(result, show, ax=ax)
        save_figure(figure, plot)
        print(f"Wrote {plot}")
