"""The parts that a user describes a contagion with."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from sojourn.curves.curve import Curve
from sojourn.laws.law import Law
from sojourn.models.selection import Nodes

# One law for all, or a dict by group. For a link, a dict by the source's group, whose values
# may be dicts by the target's. None is a wait that never ends.
Laws = Law | str | None | Mapping[str, "Laws"]
Chance = float | Mapping[str, float]


@dataclass(frozen=True)
class Transition:
    """A node in state `old` goes to state `new` after a wait from `law`.

    With `by`, a state or a list of states, a neighbour in one of those induces it: each link has
    a clock with that law, and a contact succeeds with `probability`, a number or a `Curve`. Under
    node activation it has no law. `new` may be a dict of states and their probabilities.

    `name` is for `ChangeLaw`, and is by default "old -> new".
    """

    old: str
    new: str | Mapping[str, Chance]
    law: Laws = None
    _: KW_ONLY
    by: str | Sequence[str] | None = None
    probability: float | Curve | str = 1.0
    name: str | None = None


@dataclass(frozen=True, kw_only=True)
class Move:
    """At `time`, put `nodes` in state `to`: to import cases, or to immunise.

    Only nodes that are then in one of the states `among` move; by default, in the first state.
    `nodes` is a list of labels, or a count or a fraction of those, drawn at random.
    """

    time: float
    nodes: Nodes
    to: str
    among: str | Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True)
class ChangeLaw:
    """From `time` on, the transition of this name, or "activity", has another law.

    A wait under way keeps its age and goes on under the new hazard.
    """

    time: float
    transition: str
    law: Laws
