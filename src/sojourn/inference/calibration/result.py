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
from sojourn.inference.calibration.abc import Simulator
from sojourn.inference.calibration.diagnostics import mixing_of
from sojourn.inference.calibration.distance import Distance
from sojourn.inference.calibration.likelihood import ParticleLikelihood
from sojourn.inference.calibration.observed import Observed, dates_in
from sojourn.inference.calibration.posterior import DRAWS, as_draws, by_name
from sojourn.inference.calibration.problem import first_plan, models_of, new_executor, problem_of
from sojourn.limits import require_memory
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.results.grid import storable_seed
from sojourn.runs.particles import systematic_choice
from sojourn.runs.progress import staged_bar
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, joined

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
    """A dataset (chain x draw) with a variable for each parameter. ArviZ accepts it as it is."""
    sample_stats: "xr.Dataset"
    """For each draw, the `log_likelihood` and whether it was `accepted`, or ABC's `distance`."""
    seen: Observed | Distance
    """The data."""
    rhat: dict[str, float]
    """Each parameter's rank-normalised split R-hat. Above 1.01, the chains disagree."""
    ess: dict[str, float]
    """Each parameter's effective sample size, for the bulk or the tails, whichever is less."""
    acceptance: float
    """The acceptance rate of the chains, or of ABC's last generation."""
    particles: int | None
    """The number of particles in the filter."""
    tolerance: float | None
    """In ABC, the largest distance that was accepted."""
    exact: bool
    """False for ABC, and for an approximate `method`."""
    seed: int
    """The seed. Pass it as `rng` to repeat the calibration."""

    def __init__(
        self, problem: ParticleLikelihood | Simulator, steps: Arrays, attributes: Mapping[str, Any]
    ) -> None:
        self._problem, self._steps = problem, steps
        self.priors = priors = problem.family.priors
        # Unless build_model draws something of its own, as a network for each simulation.
        marks = models_of(problem.family)
        self._models = marks if marks == models_of(problem.family) else None
        self.seen = problem.seen
        self.posterior = as_draws(by_name(priors.labelled(steps["values"])), attributes)
        names = "log_likelihood", "accepted", "distance"
        self.sample_stats = as_draws({name: steps[name] for name in names if name in steps})
        mixing = mixing_of(steps["values"], steps["scores"])
        self.rhat, self.ess = (dict(zip(priors.each, x.tolist(), strict=True)) for x in mixing)
        self.acceptance, self.seed = attributes["acceptance"], int(attributes["seed"])
        self.particles, self.tolerance = attributes.get("particles"), attributes.get("tolerance")
        self.exact = attributes["accuracy"] == "exact"

    def __repr__(self) -> str:
        medians = ", ".join(f"{k} {np.median(draws):.4g}" for k, draws in self.posterior.items())
        return (
            f"<Calibration: medians {medians}; effective sample size "
            f"{min(self.ess.values()):,.0f}, R-hat {max(self.rhat.values()):.3f}>"
        )

    def __str__(self) -> str:
        sizes, attributes = self.posterior.sizes, self.posterior.attrs
        how = f"Particle MCMC with {counted(self.particles or 0, 'particle')}"
        if self.tolerance is not None:
            how = f"ABC-SMC to a distance of {self.tolerance:.4g}"
        forms: Any = dict.fromkeys(self.summary.columns, "{:.4g}".format)
        forms |= {"ess": "{:,.0f}".format, "rhat": "{:.3f}".format}
        return (
            f"{how} ({attributes['accuracy']}), seed {self.seed}\n"
            f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}, "
            f"{self.acceptance:.0%} accepted\n\n{self.summary.to_string(formatters=forms)}"
        )

    @property
    def summary(self) -> "pd.DataFrame":
        """A DataFrame of each parameter's mean, sd, median, 95% interval, ESS and R-hat."""
        import pandas as pd

        values = self._steps["values"].reshape(-1, len(self.ess))
        columns = {"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=1)}
        columns |= {f"{100 * q:g}%": np.quantile(values, q, axis=0) for q in (0.025, 0.5, 0.975)}
        return pd.DataFrame(columns | {"ess": self.ess, "rhat": self.rhat}, list(self.ess))

    @functools.cached_property
    def fitted(self) -> "xr.Dataset":
        """The fit to the data (chain x draw x time x series).

        `quantity` is the hidden true value behind each observation, and `reported` adds new
        observation noise. Both are conditioned on the data, so they follow its ups and downs, and
        are not a predictive check. For a `Distance`, it has what was `simulated`.
        """
        import xarray as xr

        labels: dict[Any, Any] = dict(self.posterior.coords)
        if not isinstance(self._problem, ParticleLikelihood):
            return xr.Dataset({"simulated": ((*DRAWS, "datum"), self._steps["simulated"])}, labels)
        rng = np.random.default_rng([self.seed, 2])
        tables = self._problem.paths_as_tables(self._steps["path"], self._steps["values"], rng)
        variables = {name: ((*DRAWS, "time", "series"), table) for name, table in tables.items()}
        return xr.Dataset(variables, labels | self._coordinates(self._problem.seen.times))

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

        The result is like an `ensemble`'s, without the peak and the final size. It also has each
        run's parameters, and `reported` (run x time x series): the future observations, with their
        noise. A reported incidence covers an interval as long as that of the last observation, and
        is NaN where that would overlap the data.

        Args:
            until: The time or date to forecast to, at the spacing of the data.
            times: Instead, the times to record, written as the data's times are.
            scenario: A function to use in place of `build_model`, such as one that adds an
                intervention. Its models must be the same until the data end.
        """
        problem, seed = self._problem, resolve_seed(rng)
        grid = futures.forecast_times(self.seen, until, times)
        count = checks.whole("runs", runs, at_least=1)
        if isinstance(scenario, Model) or not (scenario is None or callable(scenario)):
            raise SojournError("scenario must be a function of the parameters, as build_model is.")
        if scenario is not None:
            problem = problem_of(scenario, problem.family.priors, self.seen, problem.family.options)
        elif self._models and models_of(problem.family) != self._models:
            raise SojournError(_OTHER_MODELS)
        plan = first_plan(problem)
        columns = len(plan.layout.states) * (2 + 2 * len(plan.blueprint.groups))
        size = 32 * count * len(grid) * columns
        require_memory(size, "The forecast", "Give fewer runs or times.")
        starts = self._starts(count, grid, np.random.default_rng(seed))
        is_filtered = isinstance(problem, ParticleLikelihood)
        work: Any = futures.futures_by_filter if is_filtered else futures.futures_by_simulation
        executor = new_executor(problem, plan, workers, client)
        with contextlib.closing(executor), staged_bar(progress) as show:
            tasks = Tasks(executor, seed, show)
            tasks.report("runs", 0, count)
            arrays = joined(tasks.each("forecast", work, starts, count))
        plan.warn_of_early_stops(np.bincount(arrays["reasons"], minlength=16))
        values = np.array([start.values for start in starts for _ in range(start.runs)])
        parameters = by_name(problem.family.priors.labelled(values))
        result = futures.as_forecast(arrays, plan, self._coordinates(grid), parameters)
        # Of log-likelihood, against the draws' own filters.
        is_same = np.abs(arrays["losses"]).max() < 1e-6
        if scenario is not None and arrays["losses"].mean() > _MOST_LOSS:
            raise SojournError(
                "The scenario explains the data far worse than the calibrated model does. It may "
                "differ from that model only after the data end. If that is already so, calibrate "
                "with more particles."
            )
        if not is_same and scenario is None:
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
        )

    def plot_posterior(self, figure: "Figure | None" = None) -> "Figure":
        """Draw each parameter's posterior by chain, with its prior, and each pair of parameters."""
        from sojourn.plots.calibration import plot_posterior

        titles = {k: f"{k}: R-hat {self.rhat[k]:.3f}, ESS {self.ess[k]:,.0f}" for k in self.ess}
        return plot_posterior(self.posterior, self.priors.each, titles, figure)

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
        """Write the posterior as a .nc file, which `load` reads, or as a .csv or .parquet table."""
        from sojourn.io.saved.results import save

        save(self, path)

    def _starts(self, count: int, times: Floats, rng: np.random.Generator) -> list[futures.Start]:
        """Draws spread evenly over the chains. Those that are one state share its filter."""
        flat = {k: steps.reshape(-1, *steps.shape[2:]) for k, steps in self._steps.items()}
        chosen = systematic_choice(np.ones(len(flat["seed"])), count, rng)
        _, firsts, counts = np.unique(flat["seed"][chosen], return_index=True, return_counts=True)
        logs, size = flat.get("log_likelihood", np.zeros(len(flat["seed"]))), self.particles or 0
        return [
            futures.Start(flat["values"][k], int(flat["seed"][k]), logs[k], size, runs, times)
            for k, runs in zip(chosen[firsts], counts.tolist(), strict=True)
        ]

    def _coordinates(self, times: Floats) -> dict[str, Any]:
        if not isinstance(self.seen, Observed):
            return {"time": times}
        dates = dates_in(self.seen, times)
        named = {} if dates is None else {"date": ("time", dates)}
        unit = {"unit": self.seen.calendar.unit} if self.seen.calendar.unit else {}
        return {"time": ("time", times, unit), "series": np.array(self.seen.names, str), **named}
