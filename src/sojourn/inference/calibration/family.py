"""The models that a user's function builds, one for each point of the priors."""

import inspect
import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from sojourn.calendar import Calendar
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.inference.calibration.priors import Priors
from sojourn.models.dating import model_on
from sojourn.models.model import Model

# A user's function need not be safe for threads.
_BUILDING = threading.RLock()


class ModelFamily:
    """`others` are the names that the data can use. The rest must be parameters of `build`."""

    def __init__(
        self,
        build: Callable[..., Model],
        priors: Priors,
        others: Collection[str],
        options: Mapping[str, Any],
    ) -> None:
        if isinstance(build, Model) or not callable(build):
            raise SojournError(
                f"build_model must be a function that returns a model, not this "
                f"{type(build).__name__}. Write def build_model({', '.join(priors.each)})."
            )
        self._build, self.priors, self.options = build, priors, options
        # That of the data, once it is known.
        self.calendar: Calendar | None = None
        signature, names = inspect.signature(build), [*priors.each, *priors.fixed]
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        self._taken = [name for name in names if takes_any or name in signature.parameters]
        for name in (name for name in names if name not in self._taken and name not in others):
            known = [other for other in (*signature.parameters, *others) if other not in names]
            known = list(filter(str.isidentifier, known))
            way_out = suggestion(name, known) if known else "Leave it out."
            raise SojournError(
                f"There is a prior for {name}, but neither build_model nor the data use that name. "
                f"{way_out}"
            )
        try:
            signature.bind(**dict.fromkeys(self._taken))
        except TypeError as error:
            raise SojournError(
                f"The priors do not match the arguments of build_model ({error}). Give each "
                "argument a prior, or a number to hold it fixed."
            ) from None

    def model_at(self, values: Mapping[str, Any]) -> Model:
        with _BUILDING:
            try:
                model = self._build(**{name: values[name] for name in self._taken})
            except SojournError as error:
                raise SojournError(
                    f"{error} If the priors allow a value that the model does not, narrow them."
                ) from error.__cause__
            except Exception as error:
                error.add_note(f"build_model was called at {self.describe(values)}.")
                raise
            return model if self.calendar is None else model_on(model, self.calendar)

    def naming(self, values: Mapping[str, Any]) -> AbstractContextManager[None]:
        """Errors inside name the point."""
        return prefixed(f"At {self.describe(values)}")

    def describe(self, values: Mapping[str, Any]) -> str:
        return ", ".join(f"{name}={values[name]:.6g}" for name in self.priors.each)

    def landmarks(self) -> list[dict[str, Any]]:
        """Points by which to check the models and know them again. The first is the median.

        Their values have few digits, so that they are the same on any machine.
        """
        count = len(self.priors)
        scores = np.array([np.zeros(count), *np.linspace([-0.9, 0.5], [0.8, -0.6], count).T])
        rounded = np.vectorize(lambda x: float(f"{x:.8g}"))(self.priors.values_at(scores))
        return [self.priors.named(row) for row in rounded if np.isfinite(row).all()]
