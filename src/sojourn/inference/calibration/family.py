"""The models that a user's function builds, one for each point of the priors."""

import inspect
import math
import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from sojourn.calendar import Calendar
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.inference.calibration.priors import Priors
from sojourn.inference.calibration.walks import value_at
from sojourn.models.dating import model_on
from sojourn.models.model import Model, drifting

# A user's function need not be safe for threads.
_BUILDING = threading.RLock()


class ModelFamily:
    """`others` are the names that the data can use. The rest must be parameters of `build`, as the
    `covariates` of a first replicate must.
    """

    def __init__(
        self,
        build: Callable[..., Model],
        priors: Priors,
        others: Collection[str],
        options: Mapping[str, Any],
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(build, Model) or not callable(build):
            raise SojournError(
                f"build_model must be a function that returns a model, not this "
                f"{type(build).__name__}. Write def build_model({', '.join(priors.each)})."
            )
        self._build, self.priors, self.options = build, priors, options
        # That of the data, once it is known.
        self.calendar: Calendar | None = None
        # Whether to make sure, slowly, that walks change only what can drift.
        self.checks_drift = True
        self._covariates = covariates or {}
        signature, names = inspect.signature(build), [*priors.names, *self._covariates]
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        self.taken = [name for name in names if takes_any or name in signature.parameters]
        for name in (x for x in self._covariates if x in priors.names or x not in self.taken):
            raise SojournError(
                f"The covariate {name} must be an argument of build_model, and have no prior."
            )
        for name in priors.walks.keys() & others:
            raise SojournError(
                f"The data cannot use {name}, which is a RandomWalk. Let the model use it, as in a "
                "reaction that makes a species of reported cases."
            )
        for name in (name for name in names if name not in self.taken and name not in others):
            known = [other for other in (*signature.parameters, *others) if other not in names]
            known = list(filter(str.isidentifier, known))
            way_out = suggestion(name, known) if known else "Leave it out."
            raise SojournError(
                f"There is a prior for {name}, but neither build_model nor the data use that name. "
                f"{way_out}"
            )
        try:
            signature.bind(**dict.fromkeys(self.taken))
        except TypeError as error:
            raise SojournError(
                f"The priors do not match the arguments of build_model ({error}). Give each "
                "argument a prior, or a number to hold it fixed."
            ) from None

    def model_at(
        self, values: Mapping[str, Any], end: float = math.inf, calendar: Calendar | None = None
    ) -> Model:
        """A walk's value is its path, of which the steps before `end` count."""
        walks = self.priors.walks
        if not any(np.ndim(values[name]) for name in walks):
            return self._built(values, calendar or self.calendar)
        each = (walk.every * np.arange(len(values[name])) for name, walk in walks.items())
        times = np.unique(np.concatenate([*each]).round(12))
        times = times[: max(1, np.searchsorted(times, end))].tolist()
        paths = {x: value_at(values[x], walk.every, times).tolist() for x, walk in walks.items()}
        points = ({x: path[k] for x, path in paths.items()} for k in range(len(times)))
        models = [self._built({**values, **point}, self.calendar) for point in points]
        with prefixed(f"With a RandomWalk for {' and '.join(walks)}"):
            return drifting(times, models, self.checks_drift)

    def _built(self, values: Mapping[str, Any], calendar: Calendar | None) -> Model:
        values = {**self._covariates, **values}
        with _BUILDING:
            try:
                model = self._build(**{name: values[name] for name in self.taken})
            except SojournError as error:
                raise SojournError(
                    f"{error} If the priors allow a value that the model does not, narrow them."
                ) from error.__cause__
            except Exception as error:
                error.add_note(f"build_model was called at {self.describe(values)}.")
                raise
            return model if calendar is None else model_on(model, calendar)

    def naming(self, values: Mapping[str, Any]) -> AbstractContextManager[None]:
        """Errors inside name the point."""
        return prefixed(f"At {self.describe(values)}" * bool(self.priors.each))

    def describe(self, values: Mapping[str, Any]) -> str:
        shown = (x for x in (*self.priors.scalars, *self.priors.walks) if x in values)
        return ", ".join(f"{name}={_shown(values[name])}" for name in shown)

    def landmarks(self) -> list[dict[str, Any]]:
        """Points by which to check the models and know them again. The first is the median.

        Their values have few digits, so that they are the same on any machine.
        """
        count = len(self.priors)
        scores = np.array([np.zeros(count), *np.linspace([-0.9, 0.5], [0.8, -0.6], count).T])
        rounded = np.vectorize(lambda x: float(f"{x:.8g}"), otypes=[float])(
            self.priors.values_at(scores)
        )
        return [self.priors.named(row) for row in rounded if np.isfinite(row).all()]


def _shown(value: Any) -> str:
    return f"{value.min():.3g} to {value.max():.3g}" if np.ndim(value) else f"{value:.6g}"
