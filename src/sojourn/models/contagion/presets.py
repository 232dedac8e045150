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
            if name.lower() == "r0":
                hint = "Scale the rate of transmission until model.r0() is what you want."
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
    """An epidemic without recovery. The arguments are those of `SIR`."""

    def __init__(
        self, network: Any, *, transmission: Laws = None, infected: Nodes = 1, **options: Any
    ) -> None:
        self._set_up(network, "SI", transmission, [], {"I": infected}, options)


class SIS(_Preset):
    """An epidemic in which recovered nodes are susceptible again. See `SIR` for the arguments."""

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
    """The susceptible-infectious-recovered epidemic.

    Args:
        network: Any that `Contagion` accepts.
        transmission: The distribution of the time from becoming infectious to a contact on one
            link, or a `Profile`. In a `Population`, its hazard is multiplied by the contact matrix,
            so `Exponential(rate=beta)` has beta for each contact. It may be a dict by layer or by
            group.
        recovery: The distribution of the infectious period. It may be a dict by group.
        infected: The initial cases: a list of labels, a count (int), a fraction (float), or a dict
            of counts or fractions by group.
        recovered: The nodes that are immune from the start, given in the same way.
        options: `probability`, as in `Transition`, and the other options of `Contagion`.
    """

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
    """An `SIR` epidemic with an exposed state E, which is infected but not yet infectious.

    `latency` is the distribution of the latent period, the time in E. The nodes in `exposed` begin
    in E. If neither `exposed` nor `infected` is given, one random node begins in I. See `SIR` for
    the other arguments.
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
