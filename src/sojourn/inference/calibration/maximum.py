"""What `maximise` gives: the estimate, and the profile likelihoods around it."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.errors import SojournError, counted
from sojourn.files import FileName
from sojourn.inference.calibration import record
from sojourn.inference.calibration.likelihood import ModelLikelihood
from sojourn.inference.calibration.posterior import titles_of
from sojourn.inference.calibration.priors import ParameterAxis, Priors
from sojourn.inference.calibration.problem import first_plan, likelihood_of, new_executor
from sojourn.inference.calibration.profiles import DEEPEST_LEVEL, Smoothed, trace_profile
from sojourn.inference.calibration.surface import Climber, Peak
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.results.estimates import Estimate
from sojourn.runs.progress import staged_bar
from sojourn.runs.tasks import Tasks

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes


class LikelihoodProfile:
    """The highest log-likelihood for each value of one parameter, from `Maximum.profile`."""

    def __init__(self, name: str, axis: ParameterAxis, rows: Floats) -> None:
        """The `rows` have a place on the axis, a height and its error."""
        self.name, self._axis, self._rows, self._smoothed = name, axis, rows, Smoothed(*rows.T)

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame of the `loglik` and its Monte Carlo `error`, by the parameter's value."""
        import pandas as pd

        index = pd.Index(self._axis.at(self._rows[:, 0]), name=self.name)
        return pd.DataFrame(self._rows[:, 1:], index, ["loglik", "error"])

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval, by the likelihood ratio, for a `level` of up to 0.99.

        It is widened for the Monte Carlo error. Where the profile never falls far enough, it ends
        at the parameter's bound.
        """
        ends = self._smoothed.ends(checks.real("level", level, above=0, at_most=DEEPEST_LEVEL))
        bounds = self._axis.low, self._axis.high
        low, high = np.where(
            np.isfinite(ends), self._axis.at(np.nan_to_num(ends, posinf=0, neginf=0)), bounds
        )
        return float(low), float(high)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the profile, with the 95% interval."""
        from sojourn.plots.calibration import plot_profile

        smoothed = self._smoothed
        curve = self._axis.at(smoothed.places), smoothed.heights
        return plot_profile(self.table, curve, smoothed.cutoff(0.95), self.interval(), ax)

    def __repr__(self) -> str:
        low, high = self.interval()
        return f"<LikelihoodProfile of {self.name}: 95% interval {low:.4g} to {high:.4g}>"


class Maximum:
    """The result of `maximise`."""

    parameters: dict[str, Any]
    """The maximum likelihood estimates. Weekday factors are an array, from Monday."""
    errors: dict[str, Any]
    """Their standard errors, from the curvature. NaN if there is no clear peak.

    That is an approximation for much data. With little, use `profile`.
    """
    loglik: Estimate
    """The log-likelihood there. Its `error` is the Monte Carlo error, or 0 for a `History`."""
    aic: float
    """Akaike's information criterion. Its Monte Carlo error is twice that of `loglik`."""
    seen: Any
    """The data."""
    seed: int
    """The seed. Pass it as `rng` to repeat the fit."""

    def __init__(
        self,
        priors: Priors,
        seen: Any,
        options: Mapping[str, Any],
        peak: Peak,
        loglik: Estimate,
        attributes: Mapping[str, Any],
    ) -> None:
        self._priors, self.seen, self._options, self._peak = priors, seen, options, peak
        self.loglik, self._attributes, self.seed = loglik, attributes, int(attributes["seed"])
        self._likelihood: ModelLikelihood | None = None
        self._profiles: dict[str, Floats] = {}
        self._values = priors.values_at(peak.point[None])[0]
        ends = (priors.values_at(peak.point + step * peak.root.T) for step in (1e-4, -1e-4))
        self._errors = np.linalg.norm(np.subtract(*ends), axis=0) / 2e-4
        self._errors[np.linalg.norm(peak.root * peak.flat, axis=1) > 0.3] = math.nan
        self.parameters, self.errors = map(priors.named, (self._values, self._errors))
        self.aic = 2 * peak.root.shape[1] - 2 * float(loglik)

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame of each parameter's `estimate` and standard `error`."""
        import pandas as pd

        titles = pd.Index(titles_of(self._priors.labelled(self._values)), name="parameter")
        return pd.DataFrame({"estimate": self._values, "error": self._errors}, titles)

    @property
    def model(self) -> Model:
        """The model at the estimate. With covariates, it is that of the first replicate."""
        return self._with_models().family.model_at(self.parameters)

    @entry_point("Give fewer workers.")
    def profile(
        self,
        name: str,
        *,
        workers: int | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> LikelihoodProfile:
        """Maximise over the other parameters at some values of this one. The result is kept."""
        axis = self._priors.each[checks.one_of("parameter", name, self._priors.scalars)]
        if name not in self._profiles:
            likelihood = self._with_models()
            executor = new_executor(likelihood, first_plan(likelihood), workers, client)
            with contextlib.closing(executor), staged_bar(progress) as show:
                climber = Climber(
                    likelihood, Tasks(executor, self.seed, show), self._attributes["particles"]
                )
                column = self._priors.columns[name].start
                rows = trace_profile(climber, self._peak, column, name)
            excess = np.max(rows[:, 1] - 3 * rows[:, 2]) - self.loglik
            if excess > 0.5 + 3 * self.loglik.error:
                best = axis.at(rows[:, 0])[rows[:, 1].argmax()]
                raise SojournError(
                    f"The profile is higher than the maximum by {excess:.1f}, at {name} = "
                    f"{best:.4g}. Call maximise again, starting from there."
                )
            self._profiles[name] = rows
        assert isinstance(axis, ParameterAxis)
        return LikelihoodProfile(name, axis, self._profiles[name])

    def save(self, path: FileName) -> None:
        """Write all of it as a .nc file for `load`, or its `table` as .csv or .parquet."""
        from sojourn.io.saved.writing import write_either

        write_either(self._as_dataset, lambda: self.table.reset_index(), path)

    def __repr__(self) -> str:
        estimates = ", ".join(
            f"{name} {self.parameters[name]:.4g}" for name in self._priors.scalars
        )
        return f"<Maximum: {estimates}; log-likelihood {self._height}, AIC {self.aic:.1f}>"

    def __str__(self) -> str:
        how = f" with {counted(self._attributes['particles'], 'particle')}" * bool(
            self.loglik.error
        )
        note = (
            f" ({self._attributes['approximation']})" if "approximation" in self._attributes else ""
        )
        return (
            f"Maximum likelihood{how}{note}, seed {self.seed}\n"
            f"Log-likelihood {self._height}, AIC {self.aic:.1f}\n\n"
            f"{self.table.to_string(index_names=False, float_format='{:.4g}'.format)}"
        )

    @property
    def _height(self) -> str:
        return f"{self.loglik:.2f}" + f" ± {self.loglik.error:.2f}" * bool(self.loglik.error)

    def _with_models(self) -> ModelLikelihood:
        if self._likelihood is None:
            raise SojournError(record.NO_MODELS)
        return self._likelihood

    def _take(self, build: Callable[..., Model]) -> None:
        self._likelihood = likelihood_of(build, self._priors, self.seen, self._options)

    def _as_dataset(self) -> "xr.Dataset":
        loglik = self.loglik
        shown = self.table.to_xarray().assign(loglik=loglik.value, loglik_error=loglik.error)
        shown["parameter"] = shown["parameter"].values.astype(str)
        parts = {"priors": record.record_of_priors(self._priors), "options": self._options}
        parts |= {"data": record.record_of_data(self.seen), "peak": self._peak._asdict()}
        parts["profiles"] = self._profiles
        return record.with_record(shown.assign(aic=self.aic).assign_attrs(self._attributes), parts)

    @classmethod
    def _from_dataset(cls, dataset: "xr.Dataset") -> "Maximum":
        parts = record.record_in(dataset)
        priors, seen = record.priors_from(parts["priors"]), record.data_from(parts["data"])
        loglik = Estimate(dataset["loglik"].item(), dataset["loglik_error"].item(), math.inf)
        made = cls(priors, seen, parts["options"], Peak(**parts["peak"]), loglik, dataset.attrs)
        made._profiles = parts["profiles"]
        return made
