"""The usual epidemic models.

Each also takes the options of `Contagion`, from `groups` on, and the `probability` of its
transmission.
"""

import inspect
from collections.abc import Mapping
from typing import Any

from sojourn.errors import SojournError, suggestion
from sojourn.models.contagion.model import Contagion
from sojourn.models.contagion.transitions import Laws, Transition
from sojourn.models.selection import Nodes

_OPTIONS = [*list(inspect.signature(Contagion).parameters)[4:], "probability"]


class _Preset(Contagion):
    def _set_up(
        self,
        network: Any,
        states: str,
        transmission: Laws,
        others: list[Transition],
        initial: Mapping[str, Nodes],
        options: dict[str, Any],
    ) -> None:
        for name in (name for name in options if name not in _OPTIONS):
            known = [key for key in inspect.signature(type(self)).parameters if key != "options"]
            hint = suggestion(name, known + _OPTIONS)
            raise SojournError(f"{type(self).__name__} has no option {name!r}. {hint}")
        chance = options.pop("probability", 1.0)
        infection = Transition(
            "S", states[1], transmission, by="I", probability=chance, name="transmission"
        )
        transitions = [infection, *others]
        super().__init__(
            network, states=list(states), transitions=transitions, initial=initial, **options
        )


class SI(_Preset):
    """S -> I by `transmission` from an I. `infected` is a list of labels, a count or a fraction."""

    def __init__(
        self, network: Any, *, transmission: Laws = None, infected: Nodes = 1, **options: Any
    ) -> None:
        self._set_up(network, "SI", transmission, [], {"I": infected}, options)


class SIS(_Preset):
    """As `SI`, and I -> S after `recovery`."""

    def __init__(
        self,
        network: Any,
        *,
        transmission: Laws = None,
        recovery: Laws,
        infected: Nodes = 1,
        **options: Any,
    ) -> None:
        back = Transition("I", "S", recovery, name="recovery")
        self._set_up(network, "SI", transmission, [back], {"I": infected}, options)


class SIR(_Preset):
    """As `SI`, and I -> R after `recovery`. The nodes in `recovered` are immune from the start."""

    def __init__(
        self,
        network: Any,
        *,
        transmission: Laws = None,
        recovery: Laws,
        infected: Nodes = 1,
        recovered: Nodes = 0,
        **options: Any,
    ) -> None:
        onward = Transition("I", "R", recovery, name="recovery")
        initial = {"I": infected, "R": recovered}
        self._set_up(network, "SIR", transmission, [onward], initial, options)


class SEIR(_Preset):
    """As `SIR`, but infection leads to E, and E -> I after `latency`.

    The nodes in `exposed` begin in E. With neither those nor `infected`, one is infected.
    """

    def __init__(
        self,
        network: Any,
        *,
        transmission: Laws = None,
        latency: Laws,
        recovery: Laws,
        infected: Nodes | None = None,
        exposed: Nodes | None = None,
        recovered: Nodes = 0,
        **options: Any,
    ) -> None:
        stages = [
            Transition("E", "I", latency, name="latency"),
            Transition("I", "R", recovery, name="recovery"),
        ]
        infected = int(exposed is None) if infected is None else infected
        initial = {"E": 0 if exposed is None else exposed, "I": infected, "R": recovered}
        self._set_up(network, "SEIR", transmission, stages, initial, options)
