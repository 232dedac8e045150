"""What every model is."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.models.blueprint import Blueprint

_WIDTH, _TIE = 100, "\N{NO-BREAK SPACE}"


class Model(ABC):
    """A description, which no run changes. Each thread runs on a state of its own."""

    calendar: Calendar | None = None
    """The unit of its time and the date of its time 0, if its curves or data have them."""
    _remake: "Callable[[Calendar], Model] | None" = None
    # What it took from outside its arguments, which may have changed since.
    _kept_when_remade: tuple[str, ...] = ()

    @abstractmethod
    def blueprint(self) -> Blueprint:
        """The model as it stands, cut off from anything outside it that may yet change."""

    def _drifting(self, times: Sequence[float], later: Sequence[Any], is_checked: bool) -> "Model":
        """For particles: the model that has the hazards of each later one from its time on."""
        raise SojournError(
            f"a {type(self).__name__} cannot change its parameters during a run. Use a Contagion "
            "or Reactions, or give it a Curve.steps with a prior for each level."
        )

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """For notebooks. The whole `repr` goes into results, and may fill pages."""
        # A line breaks only after a closing bracket, where that is possible.
        parts = re.split(r"(?<=[])}],) (?=\w+[(=])", repr(self))
        whole = (part if len(part) > _WIDTH - 4 else part.replace(" ", _TIE) for part in parts)
        text = textwrap.fill(
            " ".join(whole),
            _WIDTH,
            subsequent_indent="    ",
            max_lines=6,
            placeholder=" ...)",
            break_on_hyphens=False,
        )
        return {"text/plain": text.replace(_TIE, " ")}


def blueprint_of(model: Model) -> Blueprint:
    if not isinstance(model, Model):
        raise SojournError(f"{model!r} is not a model. Give one, such as Renewal(law).")
    return model.blueprint()


def drifting(times: Sequence[float], models: Sequence[Model], is_checked: bool) -> Model:
    """The first time is 0."""
    return models[0]._drifting(times[1:], models[1:], is_checked)


def starts_in_equilibrium(start: str, laws: Sequence[Law]) -> bool:
    """Check the `start` argument against the laws that it applies to."""
    if checks.one_of("start", start, ("ordinary", "equilibrium")) == "ordinary":
        return False
    for law in laws:
        law.require_equilibrium("it has no equilibrium", 'Use start "ordinary" or')
    return True
