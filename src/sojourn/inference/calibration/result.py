"""What a calibration gives."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, counted
from sojourn.files import FileName
from sojourn.inference.calibration import forecast as futures
from sojourn.inference.calibration import record
from sojourn.inference.calibration.diagnostics import mixing_of
from sojourn.inference.calibration.distance import Distance
from sojourn.inference.calibration.hidden import bands_of, paths_as_tables
from sojourn.inference.calibration.likelihood import SeriesLikelihood
from sojourn.inference.calibration.observed import Observed, dates_in
from sojourn.inference.calibration.posterior import DRAWS, as_variables, posterior_of, titles_of
from sojourn.inference.calibration.priors import Priors
from sojourn.inference.calibration.problem import (
    Problem,
    first_plan,
    models_of,
    new_executor,
    problem_of,
)
from sojourn.limits import require_memory
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.results.grid import storable_seed
from sojourn.runs.particles import systematic_choice
from sojourn.runs.progress import staged_bar
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, joined
from sojourn.version import STREAM_VERSION

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A draw's own estimate is higher than a fresh one by its variance, which is near 1.
_MOST_LOSS = 5.0
_OTHER_MODELS = (
    "build_model no longer gives the models that were calibrated. Let it depend on its parameters "
    "alone, with a seed for anything that it draws, or calibrate again."
)


class Calibration:
    """The result of `calibrate`."""

    posterior: "xr.Dataset"
    """A dataset (chain x draw) with a variable for each parameter. ArviZ accepts it as it is.

    A `RandomWalk` also has the dimension `time`, the beginning of each step, and weekday factors
    have `weekday`.
    """
    sample_stats: "xr.Dataset"
    """For each draw, the `log_likelihood` and whether it was `accepted`, or ABC's `distance`."""
    seen: Any
    """The data."""
    rhat: dict[str, float]
    """Each parameter's rank-normalised split R-hat. Above 1.01, the chains disagree."""
    ess: dict[str, float]
    """Each parameter's effective sample size, for the bulk or the tails, whichever is less.

    For a walk or a week, this and `rhat` are those of its worst part.
    """
    acceptance: float
    """The acceptance rate of the chains or of ABC's last generation, or importance sampling's
    effective sample size over its number of points.
    """
    particles: int | None
    """The number of particles in the filter."""
    tolerance: float | None
    """In ABC, the largest distance that was accepted."""
    exact: bool
    """False for ABC, for reports with a `delay`, and for an approximate `method`."""
    seed: int
    """The seed. Pass it as `rng` to repeat the calibration."""

    def __init__(
        self,
        priors: Priors,
        seen: Any,
        options: Mapping[str, Any],
        steps: Arrays,
        attributes: Mapping[str, Any],
    ) -> None:
        import xarray as xr

        self.priors, self.seen, self._options, self._steps = priors, seen, options, steps
        # A saved one has no models until it is given its function again.
        self._problem: Problem | None = None
        self._models: list[str] | None = None
        self.posterior = posterior_of(priors.labelled(steps["values"]), attributes)
        names = (x for x in ("log_likelihood", "accepted", "distance") if x in steps)
        draws = {name: self.posterior[name] for name in DRAWS}
        self.sample_stats = xr.Dataset({name: (DRAWS, steps[name]) for name in names}, draws)
        rhat, ess = mixing = mixing_of(steps["values"], steps["scores"])
        # Weighted draws tell their worth better by their weights.
        ess[:], self._mixing = attributes.get("ess", ess), mixing
        self.rhat = {name: float(rhat[own].max()) for name, own in priors.columns.items()}
        self.ess = {name: float(ess[own].min()) for name, own in priors.columns.items()}
        self.acceptance, self.seed = attributes["acceptance"], int(attributes["seed"])
        self.particles, self.tolerance = attributes.get("particles"), attributes.get("tolerance")
        self.exact = attributes["accuracy"] == "exact"

    @classmethod
    def _of(cls, problem: Problem, steps: Arrays, attributes: Mapping[str, Any]) -> "Calibration":
        family = problem.family
        made, marks = (
            cls(family.priors, problem.seen, family.options, steps, attributes),
            models_of(family),
        )
        # Unless build_model draws something of its own, as a network for each simulation.
        made._problem, made._models = problem, marks if marks == models_of(family) else None
        return made

    def _as_dataset(self) -> "xr.Dataset":
        parts = {"priors": record.record_of_priors(self.priors), "options": self._options}
        parts |= {"data": record.record_of_data(self.seen), "steps": self._steps}
        return record.with_record(self.posterior, parts)

    @classmethod
    def _from_dataset(cls, dataset: "xr.Dataset") -> "Calibration":
        parts = record.record_in(dataset)
        priors, seen = record.priors_from(parts["priors"]), record.data_from(parts["data"])
        return cls(priors, seen, parts["options"], parts["steps"], dataset.attrs)

    def _take(self, build: Callable[..., Model]) -> None:
        self._problem = problem_of(build, self.priors, self.seen, self._options)

    def __getitem__(self, name: str) -> "xr.DataArray":
        """The draws of a parameter."""
        return self.posterior[checks.one_of("parameter", name, list(self.priors.columns))]

    def __repr__(self) -> str:
        medians = [f"{k} {np.median(self.posterior[k]):.4g}" for k in self.priors.scalars]
        parts = [f"medians {', '.join(medians)}"] * bool(medians)
        parts += [
            f"{name} in {counted(x.n_steps, 'step')}" for name, x in self.priors.walks.items()
        ]
        return (
            f"<Calibration: {'; '.join(parts or self.priors.weeks)}; effective sample size "
            f"{min(self.ess.values()):,.0f}, R-hat {max(self.rhat.values()):.3f}>"
        )

    def __str__(self) -> str:
        sizes, attributes = self.posterior.sizes, self.posterior.attrs
        is_weighed = attributes["algorithm"] == "importance-sampling"
        how = "Importance sampling" if is_weighed else "Particle MCMC" if self.particles else "MCMC"
        how += f" with {counted(self.particles, 'particle')}" if self.particles else ""
        if self.tolerance is not None:
            how = f"ABC-SMC to a distance of {self.tolerance:.4g}"
        forms: Any = dict.fromkeys(self.summary.columns, "{:.4g}".format)
        forms |= {"ess": "{:,.0f}".format, "rhat": "{:.3f}".format}
        accuracy = "; ".join(
            attributes[x] for x in ("accuracy", "approximation") if x in attributes
        )
        return (
            f"{how} ({accuracy}), seed {self.seed}\n"
            f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}, "
            f"{self.acceptance:.0%} {'efficient' if is_weighed else 'accepted'}\n\n"
            f"{self.summary.to_string(formatters=forms)}"
        )

    @property
    def summary(self) -> "pd.DataFrame":
        """A DataFrame of each parameter's mean, sd, median, 95% interval, ESS and R-hat."""
        import pandas as pd

        values = self._steps["values"].reshape(-1, len(self.priors))
        columns = {"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=1)}
        columns |= {f"{100 * q:g}%": np.quantile(values, q, axis=0) for q in (0.025, 0.5, 0.975)}
        columns |= {"ess": self._mixing.ess, "rhat": self._mixing.rhat}
        return pd.DataFrame(columns, titles_of(self.priors.labelled(values)))

    def walk(self, name: str) -> "pd.DataFrame":
        """A DataFrame of a `RandomWalk`'s mean and quantiles, by the time or date of each step."""
        return bands_of(self.posterior[checks.one_of("RandomWalk", name, list(self.priors.walks))])

    def nowcast(self, series: str | None = None) -> "pd.DataFrame":
        """A DataFrame of the mean and quantiles of the true quantity behind each observation.

        For an incidence, that is all the cases that arose in the row's period, whether they have
        been reported, are yet to be, or never will be. By default it is of the first series.
        """
        names = self._series("nowcast").names
        name = checks.one_of("series", series or names[0], names)
        return bands_of(self.fitted["quantity"].sel(series=name).dropna("time"))

    def _series(self, what: str) -> Observed:
        if not isinstance(self.seen, Observed) or self.seen.replicates:
            raise SojournError(
                f"{what} needs one Observed time series. For other data, make an ensemble of the "
                "model at each of some draws from posterior."
            )
        return self.seen

    @functools.cached_property
    def fitted(self) -> "xr.Dataset":
        """The fit to the data (chain x draw x time x series).

        `quantity` is the hidden true value behind each observation, and `reported` adds new
        observation noise. Both are conditioned on the data, so they follow its ups and downs, and
        are not a predictive check. For a `Distance`, it has what was `simulated`.
        """
        import xarray as xr

        labels: dict[Any, Any] = {name: self.posterior[name] for name in DRAWS}
        if isinstance(self.seen, Distance):
            return xr.Dataset({"simulated": ((*DRAWS, "datum"), self._steps["simulated"])}, labels)
        seen, rng = self._series("The fit to the data"), np.random.default_rng([self.seed, 2])
        flat, shape = self._flat, (*self._steps["seed"].shape, -1, len(seen.series))
        tables = paths_as_tables(seen, flat["path"], self.priors.by_column(flat["values"]), rng)
        variables = {k: ((*DRAWS, "time", "series"), x.reshape(shape)) for k, x in tables.items()}
        return xr.Dataset(variables, labels | self._coordinates(seen.times))

    @property
    def _flat(self) -> Arrays:
        size = self._steps["seed"].size
        return {name: steps.reshape(size, *steps.shape[2:]) for name, steps in self._steps.items()}

    @entry_point("Give fewer runs, times or workers.")
    def forecast(
        self,
        until: Any = None,
        *,
        times: Any = None,
        runs: int = 500,
        scenario: Callable[..., Model] | None = None,
        rng: RandomSource = None,
        workers: int | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> "xr.Dataset":
        """Simulate on from the end of the data, with uncertainty in both parameters and state.

        The result is like an `ensemble`'s, whose peak and final size are those of the whole run up
        to the last time. It also has each run's parameters, with any `RandomWalk` carried on, and
        `reported` (run x time x series): the future observations, with their noise. A reported
        incidence covers an interval as long as that of the last observation, and is NaN where that
        would overlap the data.

        Args:
            until: The time or date to forecast to, at the spacing of the data.
            times: Instead, the times to record, written as the data's times are.
            scenario: A function to use in place of `build_model`, such as one that adds an
                intervention. Its models must be the same until the data end.
        """
        seed = resolve_seed(rng)
        if not isinstance(self.seen, Distance):
            self._series("A forecast")
        grid = futures.forecast_times(self.seen, until, times)
        count = checks.whole("runs", runs, at_least=1)
        if isinstance(scenario, Model) or not (scenario is None or callable(scenario)):
            raise SojournError("scenario must be a function of the parameters, as build_model is.")
        if scenario is not None:
            problem = problem_of(scenario, self.priors, self.seen, self._options)
        elif self._problem is None:
            raise SojournError(record.NO_MODELS)
        elif self._models and models_of(self._problem.family) != self._models:
            raise SojournError(_OTHER_MODELS)
        else:
            problem = self._problem
        plan = first_plan(problem)
        columns = len(plan.layout.states) * (2 + 2 * len(plan.blueprint.groups))
        size = 32 * count * len(grid) * columns
        require_memory(size, "The forecast", "Give fewer runs or times.")
        priors, starts = self._starts(count, grid, np.random.default_rng(seed))
        problem = futures.with_priors(problem, priors)
        is_filtered = isinstance(problem, SeriesLikelihood)
        work: Any = futures.futures_by_filter if is_filtered else futures.futures_by_simulation
        executor = new_executor(problem, plan, workers, client)
        with contextlib.closing(executor), staged_bar(progress) as show:
            tasks = Tasks(executor, seed, show)
            tasks.report("runs", 0, count)
            arrays = joined(tasks.each("forecast", work, starts, count))
        plan.warn_of_early_stops(np.bincount(arrays["reasons"], minlength=16))
        values = np.array([start.values for start in starts for _ in range(start.runs)])
        parameters = as_variables(priors.labelled(values), ("run",), grid * (1 - 1e-8))
        result = futures.as_forecast(arrays, plan, self._coordinates(grid), parameters)
        # Of log-likelihood, against the draws' own filters.
        is_same = np.abs(arrays["losses"]).max() < 1e-6
        # Further steps may change a model's random numbers, and another version may too.
        may_differ = self.priors.walks or self.posterior.attrs["stream_version"] != STREAM_VERSION
        if arrays["losses"].mean() > _MOST_LOSS and scenario is not None:
            raise SojournError(
                "The scenario explains the data far worse than the calibrated model does. It may "
                "differ from that model only after the data end. If that is already so, calibrate "
                "with more particles."
            )
        if scenario is None and (
            arrays["losses"].mean() > _MOST_LOSS if may_differ else not is_same
        ):
            raise SojournError(_OTHER_MODELS)
        kept = {name: x for name, x in plan.provenance().items() if name != "max_events"}
        return result.assign_attrs(
            kept,
            **(self.seen.calendar.attributes if isinstance(self.seen, Observed) else {}),
            kind="forecast",
            model=f"At the priors' medians: {kept['model']}",
            seed=storable_seed(seed),
            calibration_seed=self.posterior.attrs["seed"],
            present=futures.present_of(self.seen),
            until=grid[-1],
            accuracy="exact" if self.exact and is_same else "approximate",
            **{k: x for k, x in self.posterior.attrs.items() if k == "approximation"},
        )

    def plot_posterior(self, figure: "Figure | None" = None) -> "Figure":
        """Draw each parameter's posterior by chain, with its prior, and each pair of parameters.

        Walks and weekdays are left out.
        """
        from sojourn.plots.calibration import plot_posterior

        if not (priors := {name: self.priors.each[name] for name in self.priors.scalars}):
            raise SojournError("There are only walks and weekdays. Use plot_walk, or summary.")
        titles = {k: f"{k}: R-hat {self.rhat[k]:.3f}, ESS {self.ess[k]:,.0f}" for k in self.ess}
        return plot_posterior(self.posterior, priors, titles, figure)

    def plot_walk(
        self, name: str, forecast: "xr.Dataset | None" = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a `RandomWalk` against time, with its bands. A `forecast` continues it."""
        from sojourn.plots.calibration import plot_walk

        draws = self.posterior[checks.one_of("RandomWalk", name, list(self.priors.walks))]
        return plot_walk(draws, self.seen.calendar, futures.present_of(self.seen), forecast, ax)

    def plot_fit(
        self,
        forecast: "xr.Dataset | None" = None,
        *,
        series: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the data, or one `series`, with predictive bands. A `forecast` continues them."""
        from sojourn.plots.calibration import plot_fit

        return plot_fit(self.fitted, self.seen, forecast, series, ax)

    def save(self, path: FileName) -> None:
        """Write all of it as a .nc file for `load`, or the posterior as .csv or .parquet."""
        from sojourn.io.saved.writing import as_table, write_either

        write_either(self._as_dataset, lambda: as_table(self.posterior), path)

    def _starts(
        self, count: int, times: Floats, rng: np.random.Generator
    ) -> tuple[Priors, list[futures.Start]]:
        """Draws spread evenly over the chains, and their priors, whose walks reach the last time.

        Those that are one state share its filter, unless each has further steps of its own.
        """
        flat = self._flat
        chosen, runs = systematic_choice(np.ones(len(flat["seed"])), count, rng), [1] * count
        if not self.priors.walks:
            _, firsts, counts = np.unique(
                flat["seed"][chosen], return_index=True, return_counts=True
            )
            chosen, runs = chosen[firsts], counts.tolist()
        priors, values = self.priors.carried_on(flat["values"][chosen], times[-1], rng)
        logs, size = flat.get("log_likelihood", np.zeros(len(flat["seed"]))), self.particles or 0
        return priors, [
            futures.Start(point, int(flat["seed"][k]), logs[k], size, own, times)
            for k, point, own in zip(chosen, values, runs, strict=True)
        ]

    def _coordinates(self, times: Floats) -> dict[str, Any]:
        if not isinstance(self.seen, Observed):
            return {"time": times}
        dates = dates_in(self.seen, times)
        named = {} if dates is None else {"date": ("time", dates)}
        unit = {"unit": self.seen.calendar.unit} if self.seen.calendar.unit else {}
        return {"time": ("time", times, unit), "series": np.array(self.seen.names, str), **named}
