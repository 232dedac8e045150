"""`sojourn run` and `sojourn sweep`: a model from a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import sojourn as sj
from sojourn.cli import options
from sojourn.errors import SojournError
from sojourn.files import PICTURE_SUFFIXES, RESULT_SUFFIXES, check_destination

_DEFAULT_POINTS = 201
# What --show plots of an epidemic, and the report that it is drawn from.
_PLOTS = {"incidence": "incidence", "reproduction_number": "offspring", "offspring": "offspring"}


@dataclass
class _FileCommand:
    """The options and the steps that both share. Typer runs a command by making an instance."""

    file: options.File
    runs: Annotated[int | None, Option(help="The number of runs; in a sweep, at each point.")] = (
        None
    )
    until: Annotated[float | None, Option(help="The time at which a run ends.")] = None
    points: Annotated[
        int | None,
        Option(
            min=2, help="Record the counts at this many evenly spaced times, from 0 to the end."
        ),
    ] = None
    changes: options.Set = None
    seed: options.Seed = None
    method: options.FileMethod = None
    summary: Annotated[
        bool, Option("--summary", help="Keep only means, variances and quantiles, not every run.")
    ] = False
    output: Annotated[
        Path | None, Option(help="Write the result to this .nc file, or a .csv or .parquet table.")
    ] = None
    plot: options.Plot = None
    show: Annotated[
        str | None,
        Option(
            "--show",
            help=(
                "The state or outcome to print and plot. For an epidemic it can also be incidence, "
                "reproduction_number or offspring."
            ),
        ),
    ] = None
    workers: options.Workers = None
    store: Annotated[
        Path | None, Option(help="Keep finished runs in this folder, and resume from it.")
    ] = None
    scheduler: options.Scheduler = None
    molecules_per_unit: options.Molecules = None
    stop_when: Annotated[
        str | None,
        Option(
            metavar="FORMULA", help='End a run once this condition is true, such as "I >= 100".'
        ),
    ] = None
    report: Annotated[
        list[str] | None,
        Option(help="Also record an epidemic's groups, offspring or interventions. Repeatable."),
    ] = None

    def _read_file(self) -> None:
        """`settings` are those of one run: as the options give them, or else as the file does."""
        from sojourn.draws.seeds import resolve_seed
        from sojourn.io.model_files.reader import ModelFile
        from sojourn.runs.stores.block_store import stored_seed

        for path, suffixes in ((self.output, RESULT_SUFFIXES), (self.plot, PICTURE_SUFFIXES)):
            if path is not None:
                check_destination(path, suffixes)
        self.described = ModelFile(self.file)
        table, until, points = self.described.run, self.until, self.points
        if self.stop_when is not None:
            table.stop_when = self.stop_when
        if self.runs is not None:
            table.runs = self.runs
        times: Any = self.described.times or None
        if times and until is not None and isinstance(table.times, dict):
            points = points or len(times)
        elif times and until is not None:
            times = [time for time in times if time <= until] or None
        until = table.until if until is None else until
        if points is not None:
            times = _even_times(until if until is not None else times and times[-1], points)
        seed = table.seed if self.seed is None else self.seed
        self.settings: dict[str, Any] = {
            "until": until,
            "max_events": table.max_events,
            "times": times,
            "warm_up": table.warm_up,
            "method": self.method or table.method,
            "rng": resolve_seed(stored_seed(self.store) if seed is None else seed),
        }

    def _ensemble_settings(self, drawn_from: str | None) -> dict[str, Any]:
        from sojourn import checks
        from sojourn.models.tallies import TALLIES

        table = self.described.run
        names = self.report or table.report
        names = [names] if isinstance(names, str) else names
        reports = [
            checks.one_of("report", x, TALLIES) for x in (*names, drawn_from) if x is not None
        ]
        many: dict[str, Any] = {} if table.quantiles is None else {"quantiles": table.quantiles}
        many |= {"workers": self.workers, "store": self.store, "precision": table.precision}
        return many | {"keep_runs": not (self.summary or table.summary), "report": reports}

    def _n_runs(self) -> Any:
        if self.described.run.runs is None:
            raise SojournError("Give the number of runs, with --runs or with runs in [run].")
        return self.described.run.runs

    def _check_shown(self, model: Any) -> None:
        from sojourn import checks
        from sojourn.models.model import blueprint_of

        if self.show is not None:
            blueprint = blueprint_of(model)
            plots = () if blueprint.refused_reports is None else _PLOTS
            figures = [*blueprint.measures, "end_time", "n_events"]
            checks.one_of("quantity", self.show, [*blueprint.states, *figures, *plots])

    def _prepare_plot(self, model: Any) -> str | None:
        """The report that `show` is drawn from, if any. Times are added where it needs them."""
        from sojourn.models.model import blueprint_of

        show, settings = self.show, self.settings
        if show not in _PLOTS or show in blueprint_of(model).states:
            return None
        if self.plot is None:
            raise SojournError(f"--show {show} is a plot. Give --plot with a file name.")
        if show != "offspring" and not settings["times"]:
            if not settings["until"]:
                raise SojournError(
                    f"{show} is plotted against time. Give --until, or times in [run]."
                )
            settings["times"] = _even_times(settings["until"], _DEFAULT_POINTS)
        return _PLOTS[show]

    def _write(self, result: Any) -> None:
        from sojourn.cli.reports import plotting, write_result

        write_result(result, self.output)
        if self.plot is not None:
            with plotting(self.plot) as (_, ax):
                sj.plot(result, self.show, ax=ax)


@dataclass
class RunCommand(_FileCommand):
    """Run the model in a file, once or many times.

    The options override the file's [run] table. Example:

    \b
      sojourn run examples/seir.toml --runs 1000 --plot seir.png --output seir.nc
    """

    resume: Annotated[
        Path | None,
        Option(
            help=(
                "Continue the run in this .nc file. With --runs, continue it in that many "
                "different ways."
            )
        ),
    ] = None
    replay: Annotated[
        int | None,
        Option(
            min=0,
            metavar="K",
            help="Repeat only run K (counted from 0) of the ensemble with this seed.",
        ),
    ] = None

    def __post_init__(self) -> None:
        from sojourn.cli.reports import print_ensemble, print_readings, print_run
        from sojourn.models.model import blueprint_of

        replays, is_spread = self.replay is not None, self.store or self.scheduler
        if replays and (self.runs not in (None, 1) or self.summary or is_spread):
            raise SojournError(
                "--replay makes one run. Leave out --runs, --summary, --store and --scheduler."
            )
        self._read_file()
        described, settings, plot = self.described, self.settings, self.plot
        if replays and self.seed is None and described.run.seed is None and not self.resume:
            raise SojournError(
                "--replay repeats one run of an ensemble. Give that ensemble's --seed."
            )
        described.set_molecules_per_unit(self.molecules_per_unit)
        past = self.resume and sj.load(self.resume)
        fixed = options.parameters_set_by(self.changes)
        # A random network follows from the seed of the run.
        model = described.build(getattr(past, "seed", settings["rng"]), fixed)
        settings |= {"resume": past, "stop_when": described.stop_when(fixed)}
        self._check_shown(model)
        drawn_from = self._prepare_plot(model)
        of_states = self.show in (None, *blueprint_of(model).states)
        described.refuse_overwriting(self.output)
        many = self._ensemble_settings(drawn_from)
        result: Any
        needs_ensemble = is_spread or many["precision"] or not many["keep_runs"]
        if replays or (described.run.runs in (None, 1) and not needs_ensemble):
            if plot and not (of_states or drawn_from):
                raise SojournError(
                    f"A single run has only one {self.show}, so there is nothing to plot. Give "
                    "--runs."
                )
            keep = drawn_from == "offspring" or (
                bool(self.output or plot) and not settings["times"]
            )
            result = self._simulate(model, keep)
            print_readings(described.readings)
            print_run(result)
        else:
            # A store counts too, so that adding a plot later does not change what it records.
            if not settings["times"] and (self.output or plot or self.store) and settings["until"]:
                settings["times"] = _even_times(settings["until"], _DEFAULT_POINTS)
            bands = settings["times"] and of_states
            if plot and not (many["keep_runs"] or bands or drawn_from):
                raise SojournError(
                    "A summary is plotted as counts against time. Give --until and a state."
                )
            with options.client_at(self.scheduler) as client:
                result = sj.ensemble(model, self._n_runs(), client=client, **settings, **many)
            print_readings(described.readings)
            print_ensemble(result)
        self._write(result)

    def _simulate(self, model: Any, keep_events: bool) -> "sj.Run":
        settings: dict[str, Any] = self.settings | ({"rng": self.seed} if self.resume else {})
        try:
            run: sj.Run = sj.simulate(model, keep_events=keep_events, run=self.replay, **settings)
        except KeyboardInterrupt as interrupt:
            if self.output and (so_far := getattr(interrupt, "run", None)):
                # Not under the whole run's name, which may be an older file that is worth more.
                sj.save(so_far, path := self.output.with_suffix(".interrupted.nc"))
                print(f"Stopped at t = {so_far.time:g}. To continue, add --resume {path}")
            raise
        return run


@dataclass
class SweepCommand(_FileCommand):
    """Run a model at every point of its file's [sweep].

    With --store, the same command resumes after any interruption. Example:

    \b
      sojourn sweep examples/sweep.toml --store sweep.store --plot sweep.png
    """

    same_seeds: Annotated[
        bool,
        Option("--same-seeds", help="Pair the runs across points, by common random numbers."),
    ] = False

    def __post_init__(self) -> None:
        from sojourn.cli.reports import print_readings, print_sweep

        self._read_file()
        described, settings = self.described, self.settings
        described.set_molecules_per_unit(self.molecules_per_unit)
        fixed = options.parameters_set_by(self.changes)
        grid = {name: [fixed[name]] if name in fixed else v for name, v in described.grid.items()}
        if not grid:
            raise SojournError(
                f"{self.file} has no [sweep]. Add one, with lines such as alpha = [1.5, 2]."
            )

        def build(**point: Any) -> Any:
            model = described.build(settings["rng"], fixed | point)
            self._check_shown(model)
            described.refuse_overwriting(self.output)
            return model

        first = {name: values[0] for name, values in grid.items() if values}
        swept = [name for name, values in grid.items() if len(values) > 1]
        settings["stop_when"] = described.stop_when(fixed | first, swept)
        drawn_from = self._prepare_plot(build(**first)) if self.show in _PLOTS else None
        many = self._ensemble_settings(drawn_from)
        many["same_seeds"] = self.same_seeds or described.run.same_seeds
        with options.client_at(self.scheduler) as client:
            result = sj.sweep(build, grid, self._n_runs(), client=client, **settings, **many)
        print_readings(described.readings)
        print_sweep(result, None if drawn_from else self.show)
        self._write(result)


def _even_times(end: Any, points: int) -> list[float]:
    import numpy as np

    from sojourn import checks

    if end is None:
        raise SojournError("--points needs an end time. Give --until.")
    return list(np.linspace(0, checks.real("until", end, above=0), points))
