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
    """A rule by which a node in a `Contagion` moves from one state to another.

    Args:
        old: The state that it leaves.
        new: The state that it enters, or a dict from states to their probabilities.
        law: The distribution of the waiting time, or a dict of them by layer or by group. Without
            `by`, it is the time from entering `old`. With `activity`, a transition with `by` has
            none.
        by: The state, or a list of states, of the neighbours that cause it, as in infection. Each
            link from such a neighbour then makes contacts, with waiting times from `law`.
        probability: The probability that a contact succeeds: a number or a `Curve`.
        name: The name that `ChangeLaw` uses. By default "old -> new".
        threshold: For complex contagion. The node's own waiting time runs only while at least this
            many (int) or this fraction (float) of its neighbours are in `by`.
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
    """An intervention that gives a transition a new distribution, as in a lockdown.

    A waiting time that is in progress is not restarted, but continues under the new hazard. If it
    has already lasted longer than the new distribution allows, it ends at once. `time`, `when`,
    `delay` and `repeat` are as in `Move`.

    Args:
        transition: "transmission", "latency", "recovery", "activity", or a `Transition`'s name.
        law: The new distribution, or None to switch the transition off. It replaces the old one
            whole, so repeat any `paced(curve)`. A dict by layer changes only the layers that it
            names. A dict by group must name every group.
    """

    transition: str
    law: Laws


@dataclass(frozen=True, kw_only=True, repr=False)
class Trace(Intervention):
    """Contact tracing: when a node enters a state, its contacts are found and moved.

    Moving a person restarts their waiting time. If exposed people are traced to a state "Eq" that
    leads to illness, one who is traced on day 4 draws a whole new latent period, and so falls ill
    too late. To avoid that, trace them to an isolation state that they stay in.

    Args:
        on: The state, or states, whose entry starts the tracing. Beginning the run there counts
            too. If `to` is one of them, traced people trace their own contacts in turn.
        to: The state that traced people move to, or a dict such as `{"E": "Eq", "I": "Q"}`.
        whom: "infectees" are the people that this case has infected so far, so uninfected contacts
            are not traced. "infector" is the person who infected it. Both refer to each person's
            latest infection. "neighbours" are those that its links lead to, in all static layers.
        among: A person moves only if they are in one of these states when they are reached. By
            default, the infected states. If `to` is a dict, its keys take the place of `among`.
        probability: The probability that each contact is found.
        wait: The distribution of the delay in reaching each contact. By default there is none.
        layer: Follow only infections or links in this layer.
        time, when, delay, repeat: When the policy of tracing begins, as in `Move`. By default it is
            in force from the start. The delay in reaching a contact is `wait`, and not `delay`.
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
    """A vaccination campaign, which moves people to the state `to`, one at a time.

    It begins at time 0, or at `time` or `when`. Each person is offered a dose once, and it ends
    when all have had an offer or the doses run out. If it is triggered again after that, it starts
    over. For a vaccine that is slow or can fail, let `to` have transitions of its own.

    Args:
        rate: Doses per unit time, as a Poisson process: a number, a `Curve`, or a dict of those by
            group. For a rate per person, use a `Transition` instead.
        among: Only people who are in these states at their turn get a dose. By default, the first
            of the model's states.
        priority: By default people take turns in a random order. "degree" takes those with the most
            neighbours first. A list of groups gives their order: an item may be a list of groups
            that go together, and a group that is left out gets no doses.
        doses: The number of doses available.
    """

    rate: float | Curve | str | Mapping[str, float | Curve | str]
    to: str
    among: str | Sequence[str] | None = None
    priority: str | Sequence[str | Sequence[str]] | None = None
    doses: int | None = None
