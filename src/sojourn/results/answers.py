"""The results of `probability`, `quasi_stationary`, `difference` and `sensitivity`.

Each is a view of one dataset, which is all that is saved.
"""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.errors import SojournError, printable
from sojourn.native.arrays import Floats
from sojourn.results.estimates import Estimate, Estimates, jackknife

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# How often a steady rate of switching is taken for one that is still changing.
_FALSE_ALARM = 1e-4


class Answer:
    dataset: "xr.Dataset"
    """All the figures, with the seed and the settings as attributes."""

    def __init__(self, dataset: "xr.Dataset") -> None:
        self.dataset = dataset

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.dataset,)

    @property
    def seed(self) -> int:
        """Pass it as `rng` to repeat the calculation."""
        return int(self.dataset.attrs["seed"])

    @property
    def n_events(self) -> int:
        """The number of events that were simulated in all."""
        return int(self.dataset["n_events"].sum())

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each estimate, with its `value`, `error` and 95% interval."""
        import pandas as pd
        import xarray as xr

        parts = []
        for name, one in self._estimates().items():
            columns = zip(
                ("value", "error", "low", "high"),
                (one.value, one.error, *one.interval()),
                strict=True,
            )
            own = xr.Dataset(dict(columns)).expand_dims(quantity=[name]).reset_coords(drop=True)
            parts.append(own.to_dataframe().reset_index())
        return pd.concat(parts, ignore_index=True)

    def _estimates(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def _estimate(self, name: str, is_positive: bool = False, **place: str) -> Any:
        value, error = (self.dataset[name + end].sel(place, drop=True) for end in ("", "_error"))
        samples = self.dataset["n_samples"]
        if value.ndim:
            return Estimates(value, error, samples, is_positive)
        return Estimate(value.item(), error.item(), samples.item(), is_positive)

    def __repr__(self) -> str:
        table = self.table.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
        heading = f"{type(self).__name__}, from {self.n_events:,} events, seed {self.seed}"
        return f"{heading}\n{table.to_string(index=False, float_format='{:.4g}'.format)}"

    __str__ = __repr__


class Probability(Estimate, Answer):
    """The result of `probability`: an `Estimate`, with the runs that led to the event."""

    def __new__(cls, dataset: "xr.Dataset") -> "Probability":
        each = dataset["estimates"].values
        # Where all runs agree, one more might not have.
        least = each.mean() / (len(each) * dataset.attrs["particles"])
        error = math.hypot(each.mean() * scipy.stats.sem(each / each.mean()), least)
        return super().__new__(cls, each.mean(), error, len(each), True)  # type: ignore[return-value]

    __reduce__ = Answer.__reduce__

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval, by Student's t on a log scale."""
        low, high = super().interval(level)
        return low, min(high, 1.0)

    @property
    def levels(self) -> "pd.Series[float]":
        """For each level of `by`, the probability of passing it or meeting the condition."""
        return self.dataset["passing"].to_series()

    @property
    def paths(self) -> "pd.DataFrame":
        """Up to ten runs in which the event happened, with the `path`, the `time` and the counts.

        Each is from an independent batch of particles. A path has a row for each event, or for
        10,000 of them if there are more.
        """
        import pandas as pd

        counts, data = self.dataset["path_counts"], self.dataset
        own = pd.DataFrame({"path": data["path"].values, "time": data["path_time"].values})
        return pd.concat([own, pd.DataFrame(counts.values, columns=counts["state"].values)], axis=1)

    @property
    def mean_time(self) -> Estimate:
        """The mean time until the condition is first met, as for a switch that takes very long.

        It needs `until`, and no `before`. It is an approximation, which takes the rate in the
        second half of that time to go on for ever. That holds once the model has forgotten its
        initial state. If the rate is still changing, it raises an error.
        """
        if "by_time" not in self.dataset or "before" in self.dataset.attrs:
            raise SojournError(
                "The mean time needs the rate at which the condition comes true. Give probability "
                "an until, several times the model's relaxation time, and no before."
            )
        so_far, until = self.dataset["by_time"].values, self.dataset.attrs["until"]
        half = so_far.shape[1] // 2

        def hazards(mean: Floats) -> Floats:
            return np.diff(-np.log1p(-np.minimum(mean[[half, 3 * half // 2, -1]], 1)))

        def mean_time(mean: Floats) -> Any:
            early = (1 - (mean[:half] + mean[1 : half + 1]) / 2).mean()
            return until / 2 * (early + (1 - mean[half]) / hazards(mean).sum())

        with np.errstate(all="ignore"):
            change, noise = jackknife(lambda mean: np.log(np.divide(*hazards(mean))), so_far)
        if not abs(change) <= scipy.special.stdtrit(len(so_far) - 1, 1 - _FALSE_ALARM / 2) * noise:
            raise SojournError(
                f"The rate at which the condition comes true is still changing at t = {until:g}, "
                "so it does not give the mean time. Raise until. If the event is common, use "
                "ensemble with stop_when, and take the mean of end_time."
            )
        return Estimate(*jackknife(mean_time, so_far), len(so_far), True)

    def _estimates(self) -> Mapping[str, Any]:
        return {"probability": self}

    def __repr__(self) -> str:
        low, high = self.interval()
        return f"{Estimate.__repr__(self)} (95% interval {low:.3g} to {high:.3g})"

    __str__ = __repr__


class QuasiStationary(Answer):
    """The result of `quasi_stationary`. Each figure is an `Estimate`.

    On a grid, its `value`, `error` and `interval()` are arrays, labelled by the parameters.
    """

    def _by_state(self, name: str) -> dict[str, Any]:
        return {x: self._estimate(name, state=x) for x in self.dataset["state"].values.tolist()}

    @property
    def mean(self) -> dict[str, Any]:
        """Each count's mean, given survival."""
        return self._by_state("mean")

    @property
    def variance(self) -> dict[str, Any]:
        """Each count's variance, given survival."""
        return self._by_state("variance")

    @property
    def susceptibility(self) -> dict[str, Any]:
        """Each count's variance over its mean. That of the infected peaks at the threshold."""
        return self._by_state("susceptibility")

    @property
    def extinction_rate(self) -> Any:
        """The rate at which the condition stops holding. Its inverse is the mean lifetime.

        It is 0 if that was never seen. For such a rare event, use `probability`.
        """
        return self._estimate("extinction_rate", True)

    def distribution(self, state: str) -> "xr.DataArray":
        """The probability of each `value` of a count, given survival."""
        checks.one_of("state", state, self.dataset["state"].values.tolist())
        chances = self.dataset["probability"].sel(state=state, drop=True)
        is_met = chances.sum([name for name in chances.dims if name != "value"]) > 0
        return chances.sel(value=is_met)

    def _estimates(self) -> Mapping[str, Any]:
        kinds = "mean", "variance", "susceptibility"
        figures = {f"{k} of {x}": one for k in kinds for x, one in self._by_state(k).items()}
        return figures | {"extinction rate": self.extinction_rate}


class Difference(Estimate, Answer):
    """The result of `difference`: an `Estimate` of the mean under the policy, less the base's."""

    def __new__(cls, dataset: "xr.Dataset") -> "Difference":
        base, policy = dataset["base"].values, dataset["policy"].values
        return super().__new__(cls, *mean_difference(base, policy), len(base))  # type: ignore[return-value]

    __reduce__ = Answer.__reduce__

    @property
    def base(self) -> Estimate:
        """The mean in the base model."""
        return _mean_of(self.dataset["base"].values)

    @property
    def policy(self) -> Estimate:
        """The mean under the policy."""
        return _mean_of(self.dataset["policy"].values)

    @property
    def gain(self) -> float:
        """How many times as many runs would be needed for the same error without pairing."""
        unpaired = self.base.error**2 + self.policy.error**2
        return unpaired / self.error**2 if self.error else math.nan

    def _estimates(self) -> Mapping[str, Any]:
        return {"base": self.base, "policy": self.policy, "difference": self}


class Sensitivity(Answer, Mapping[str, Estimate]):
    """The result of `sensitivity`: for each parameter, an `Estimate` of the derivative."""

    def __getitem__(self, name: str) -> Estimate:
        if name not in list(self):
            raise KeyError(name)
        return self._estimate("derivative", parameter=name)  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[str]:
        return map(str, self.dataset["parameter"].values)

    def __len__(self) -> int:
        return int(self.dataset.sizes["parameter"])

    @property
    def mean(self) -> Estimate:
        """The mean at the given parameters."""
        return self._estimate("mean")  # type: ignore[no-any-return]

    @property
    def elasticity(self) -> dict[str, Estimate]:
        """For each parameter, the percentage by which the mean changes if it rises by 1%."""
        return {name: self._estimate("elasticity", parameter=name) for name in self}

    def _estimates(self) -> Mapping[str, Any]:
        slopes = {f"derivative by {name}": one for name, one in self.items()}
        shares = {f"elasticity to {name}": one for name, one in self.elasticity.items()}
        return {"mean": self.mean} | slopes | shares


def _mean_of(values: Floats) -> Estimate:
    return Estimate(values.mean(), values.std(ddof=1) / len(values) ** 0.5, len(values))


def mean_difference(first: Floats, second: Floats) -> tuple[float, float]:
    """Of paired runs, with its error. That allows for one more pair which parts altogether, since
    the few that do may make up most of a difference.
    """
    changes = _mean_of(second - first)
    one_more = math.hypot(first.std(), second.std()) / len(first)
    return changes.value, math.hypot(changes.error, one_more)


ANSWERS: dict[str, type[Answer]] = {
    "probability": Probability,
    "quasi_stationary": QuasiStationary,
    "difference": Difference,
    "sensitivity": Sensitivity,
}
