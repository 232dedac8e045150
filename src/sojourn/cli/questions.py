"""`sojourn probability`, `quasi-stationary`, `difference` and `sensitivity`, on a model file."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sojourn as sj
from sojourn.cli import options
from sojourn.errors import SojournError
from sojourn.files import PICTURE_SUFFIXES, RESULT_SUFFIXES, check_destination

Output = Annotated[
    Path | None, Option(help="Write the result to this .nc file, or a .csv or .parquet table.")
]
Until = Annotated[float | None, Option(help="The time at which a run ends. By default the file's.")]
Runs = Annotated[
    int | None, Option(help="The number of runs of each model. By default the file's.")
]
Of = Annotated[
    str | None, Option(help="A state, outcome or formula. For an epidemic, final_size by default.")
]
Budget = Annotated[float, Option(help="About the most events to simulate in all.")]
Precision = Annotated[float, Option(help="The relative half-width of the 95% interval to aim for.")]


class _Question:
    def __init__(
        self, file: Path, changes: list[str] | None, seed: int | None, *outputs: Path | None
    ) -> None:
        from sojourn.draws.seeds import resolve_seed
        from sojourn.io.model_files.reader import ModelFile

        for path, suffixes in zip(outputs, (RESULT_SUFFIXES, PICTURE_SUFFIXES), strict=True):
            if path is not None:
                check_destination(path, suffixes)
        self.file, self.fixed = ModelFile(file), options.parameters_set_by(changes)
        self.seed = resolve_seed(self.file.run.seed if seed is None else seed)
        self._output, self._plot = outputs

    def build(self, **point: Any) -> Any:
        return self.model_of(self.file, self.fixed | point)

    def model_of(self, file: Any, parameters: dict[str, Any]) -> Any:
        model = file.build(self.seed, parameters)
        file.refuse_overwriting(self._output)
        return model

    def until(self, given: float | None) -> Any:
        times: Any = self.file.times
        last = times[-1] if times else None
        return next((x for x in (given, self.file.run.until) if x is not None), last)

    def pairs(self, runs: int | None, until: float | None) -> dict[str, Any]:
        if runs is None and self.file.run.runs is None:
            raise SojournError("Give the number of runs, with --runs or with runs in [run].")
        stop_when = self.file.stop_when(self.fixed)
        return {
            "runs": runs or self.file.run.runs,
            "until": self.until(until),
            "stop_when": stop_when,
        }

    def answer(
        self, ask: Callable[..., Any], scheduler: str | None, *given: Any, **named: Any
    ) -> Any:
        from sojourn.cli.reports import plotting, print_readings, write_result
        from sojourn.results.answers import Answer

        with options.client_at(scheduler) as client:
            found = ask(*given, rng=self.seed, client=client, **named)
        print_readings(self.file.readings)
        print(Answer.__repr__(found))
        write_result(found, self._output)
        if self._plot:
            with plotting(self._plot) as (_, ax):
                sj.plot(found, ax=ax)
        return found


def probability(
    file: options.File,
    condition: Annotated[str, Argument(help='The event, such as "I >= 100".')],
    before: Annotated[str | None, Option(help="A condition that must not be true first.")] = None,
    until: Annotated[float | None, Option(help="The event must come by this time.")] = None,
    by: Annotated[str | None, Option(help="A formula that rises as the event nears.")] = None,
    particles: Annotated[
        int | None, Option(help="The copies in each batch. By default tuned.")
    ] = None,
    ignore: Annotated[
        list[str] | None,
        Option(help="A state or group that the event does not need. May be repeated."),
    ] = None,
    mean_time: Annotated[
        bool, Option("--mean-time", help="With --until, also print the mean time to the event.")
    ] = False,
    precision: Precision = 0.1,
    max_events: Budget = 1e9,
    changes: options.Set = None,
    seed: options.Seed = None,
    output: Output = None,
    plot: options.Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate the probability of a rare event.

    The file's until and stop_when are not used. Example:

    \b
      sojourn probability examples/driven_gene.toml "P >= 300" --until 24 --plot paths.png
    """
    question = _Question(file, changes, seed, output, plot)
    settings: Any = {"particles": particles, "ignore": ignore or ()}
    settings |= {"before": before, "until": until, "by": by, "precision": precision}
    settings |= {"max_events": max_events, "method": question.file.run.method, "workers": workers}
    found = question.answer(sj.probability, scheduler, question.build(), condition, **settings)
    if mean_time:
        print(f"Mean time: {found.mean_time}")


def quasi_stationary(
    file: options.File,
    condition: Annotated[str, Argument(help='What it means to survive, such as "I > 0".')],
    of: Annotated[
        list[str] | None, Option(help="A state or a formula to describe. May be repeated.")
    ] = None,
    precision: Precision = 0.01,
    max_events: Budget = 1e9,
    changes: options.Set = None,
    seed: options.Seed = None,
    output: Output = None,
    plot: options.Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate the distribution given survival, at each point of any [sweep].

    \b
      sojourn quasi-stationary examples/sis.toml "I > 0" --precision 0.05 --plot lasting.png
    """
    question = _Question(file, changes, seed, output, plot)
    grid = {name: x for name, x in question.file.grid.items() if name not in question.fixed}
    settings: Any = {
        "grid": grid or None,
        "of": of,
        "precision": precision,
        "max_events": max_events,
    }
    settings |= {"method": question.file.run.method, "workers": workers}
    model = question.build if grid else question.build()
    question.answer(sj.quasi_stationary, scheduler, model, condition, **settings)


def difference(
    file: options.File,
    policy: Annotated[
        Path | None, Argument(help="The policy's model file. By default the same one.")
    ] = None,
    change: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A parameter that the policy changes. May be repeated."),
    ] = None,
    of: Of = None,
    runs: Runs = None,
    until: Until = None,
    changes: options.Set = None,
    seed: options.Seed = None,
    output: Output = None,
    plot: options.Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate what a policy changes, from paired runs.

    The first file's [run] serves for both. Example:

    \b
      sojourn difference examples/tracks.toml --change places=0 --runs 200
    """
    from sojourn.io.model_files.reader import ModelFile

    if not (policy or change):
        raise SojournError("Say what the policy is: give a second file, or --change NAME=VALUE.")
    question = _Question(file, changes, seed, output, plot)
    parameters = question.fixed | options.parameters_set_by(change)
    other = question.model_of(ModelFile(policy) if policy else question.file, parameters)
    settings = question.pairs(runs, until) | {"of": of, "workers": workers}
    question.answer(sj.difference, scheduler, question.build(), other, **settings)


def sensitivity(
    file: options.File,
    names: Annotated[list[str], Argument(help="The parameters to differentiate by.")],
    of: Of = None,
    step: Annotated[float, Option(help="As a fraction of each parameter's value.")] = 0.05,
    runs: Runs = None,
    until: Until = None,
    changes: options.Set = None,
    seed: options.Seed = None,
    output: Output = None,
    plot: options.Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate the derivatives of a mean by a model file's parameters.

    \b
      sojourn sensitivity examples/driven_gene.toml burst --of P --runs 500
    """
    from sojourn import checks

    question = _Question(file, changes, seed, output, plot)
    known = question.file.parameters | question.fixed
    point = {name: known[checks.one_of("parameter", name, list(known))] for name in names}
    settings = question.pairs(runs, until) | {"of": of, "step": step, "workers": workers}
    question.answer(sj.sensitivity, scheduler, question.build, point, **settings)
