"""The parts that a user describes a contagion with."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from sojourn.curves.curve import Curve
from sojourn.laws.law import Law
from sojourn.models.interventions import Brief, Intervention

# One law for all, or a dict by group. For a link, a dict by the source's group, whose values
# may be dicts by the target's. Around those may be a dict by layer. None never ends.
Laws = Law | str | None | Mapping[str, "Laws"]
Chance = float | Mapping[str, float]


@dataclass(frozen=True, repr=False)
class Transition(Brief):
    """A node in state `old` goes to state `new` after a wait from `law`.

    With `by`, a state or a list of states, a neighbour in one of those induces it: each link has
    a clock with that law, and a contact succeeds with `probability`, a number or a `Curve`. Under
    node activation it has no law. `new` may be a dict of states and their probabilities.

    With a `threshold`, the node itself waits, while that many of its neighbours (an int) or that
    share of them (a float) are in `by`.

    `name` is for `ChangeLaw`, and is by default "old -> new".
    """

    old: str
    new: str | Mapping[str, Chance]
    law: Laws = None
    _: KW_ONLY
    by: str | Sequence[str] | None = None
    probability: float | Curve | str = 1.0
    name: str | None = None
    threshold: Any = None


@dataclass(frozen=True, kw_only=True, repr=False)
class ChangeLaw(Intervention):
    """From `time` on, or `when` a formula turns true, the transition of this name, or "activity",
    has another law. A dict by layer changes only the layers that it names.

    A wait under way keeps its age and goes on under the new hazard.
    """

    transition: str
    law: Laws


@dataclass(frozen=True, kw_only=True, repr=False)
class Trace(Intervention):
    """A node that enters a state in `on` traces its "infectees", "infector" or "neighbours".

    Each is found with `probability`, after a `wait` of its own, by default at once. If it is then
    in a state `among`, by default an infected one, it moves `to` a state. `to` may instead be a
    dict from old states to new ones. `layer` limits whom it reaches. Tracing is in force from the
    start, or from `time` or `when`.
    """

    on: str | Sequence[str]
    to: str | Mapping[str, str]
    whom: str = "infectees"
    among: str | Sequence[str] | None = None
    probability: float = 1.0
    wait: Law | str | None = None
    layer: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Vaccinate(Intervention):
    """Move people `to` a state one by one, as a Poisson process of so many a unit of time.

    `rate` is a number, a `Curve`, or a dict of those by group. People are called once each, at
    random or by `priority`: a list of groups, or "degree". Those who are not then in a state
    `among`, by default the first, are passed over. It begins at the start, or at `time` or `when`,
    and ends when all are called or `doses` are given.
    """

    rate: float | Curve | str | Mapping[str, float | Curve | str]
    to: str
    among: str | Sequence[str] | None = None
    priority: str | Sequence[str | Sequence[str]] | None = None
    doses: int | None = None
