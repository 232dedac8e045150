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
Chance = float | Curve | str | Mapping[str, "Chance"]
# A state, a combination such as "(E | I) & free", or a list that stands for any of its items.
States = str | Sequence[str]


@dataclass(frozen=True, repr=False)
class Transition(Brief):
    """A rule by which a node in a `Contagion` moves from one state to another.

    Wherever states are asked for, give one, a list, or a combination such as "(E | I) & free".

    Args:
        old: The state that it leaves, or None for a person who arrives. With several states, the
            waiting time keeps running while it moves between them.
        new: The state that it enters, or None for leaving the population, or a dict from these to
            their probabilities. "R & free" enters a state on each of two tracks.
        law: The distribution of the waiting time, or a dict of them by layer or by group. Without
            `by`, it is the time from entering `old`. For arrivals, it is the time between them.
            With `activity`, a transition with `by` has none.
        by: The states of the neighbours that cause it, as in infection. Each link from such a
            neighbour then makes contacts, with waiting times from `law`. For arrivals, each person
            in these states has a waiting time of their own, as for births per head.
        among: It applies only to people in these states. A waiting time runs only while the person
            is in them, and begins anew each time.
        probability: The probability that a contact succeeds: a number, a `Curve`, or a dict of them
            as for `law`, so by the source's group first.
        name: The name that `ChangeLaw` uses. By default "old -> new".
        threshold: For complex contagion. The node's own waiting time runs only while at least this
            many (int) or this fraction (float) of its neighbours are in `by`.
        start: "equilibrium" if the waiting times at time 0 are already partway through, as the
            lives of a population are. By default they have just begun.
    """

    old: States | None
    new: str | Mapping[str | None, Chance] | None
    law: Laws = None
    _: KW_ONLY
    by: States | None = None
    among: States | None = None
    probability: Chance = 1.0
    name: str | None = None
    threshold: Any = None
    start: str = "ordinary"


@dataclass(frozen=True, repr=False)
class BreakLinks(Brief):
    """A rule by which the links of a `Contagion` end, or are rewired. List it with the transitions.

    Args:
        law: The distribution of the time until a link breaks. A dict goes by the group of the first
            end, and then of the second.
        between: The states of the link's two ends, such as `("S", "I")`. Its waiting time runs only
            while they are in them, and begins anew each time. By default it always runs.
        rewire_to: The first end keeps the link, and moves it to a random person in these states who
            is not yet its neighbour. If there is nobody, the link stays, and waits again.
        layer: The layer of the links, if the model has several networks.
        name: The name that `ChangeLaw` uses. By default "break links".
        start: As in `Transition`, for the links that are there at time 0.
    """

    law: Laws
    _: KW_ONLY
    between: Sequence[States] | None = None
    rewire_to: States | None = None
    layer: str | None = None
    name: str | None = None
    start: str = "ordinary"


@dataclass(frozen=True, repr=False)
class FormLinks(Brief):
    """A rule by which people in a `Contagion` form links. List it with the transitions.

    After each waiting time, a person links to a random other who is not yet their neighbour. If
    there is nobody, they wait again. People are also chosen by others, so if all choose at rate r,
    each gains links at rate 2r.

    Args:
        law: The distribution of a person's waiting time, or a dict of them by group.
        among: The states of those who choose. By default, everyone.
        to: The states of those who can be chosen. By default, the same as `among`.
        max_degree: A number, or a dict by group. People with so many links in the layer neither
            wait nor are chosen, so 1 gives monogamous pairs.
        layer: The layer of the links, if the model has several networks.
        name: The name that `ChangeLaw` uses. By default "form links".
        start: As in `Transition`.
    """

    law: Laws
    _: KW_ONLY
    among: States | None = None
    to: States | None = None
    max_degree: int | Mapping[str, int] | None = None
    layer: str | None = None
    name: str | None = None
    start: str = "ordinary"


def name_of(given: Transition | BreakLinks | FormLinks) -> str:
    if given.name or not isinstance(given, Transition):
        return given.name or ("break links" if isinstance(given, BreakLinks) else "form links")

    def shown(states: Any) -> str:
        is_many = isinstance(states, Mapping | list | tuple)
        return " or ".join(map(str, states)) if is_many else "" if states is None else str(states)

    return f"{shown(given.old)} -> {shown(given.new)}".strip()


@dataclass(frozen=True, kw_only=True, repr=False)
class ChangeLaw(Intervention):
    """An intervention that gives a transition a new distribution, as in a lockdown.

    A waiting time that is in progress is not restarted, but continues under the new hazard. If it
    has already lasted longer than the new distribution allows, it ends at once. `time`, `when`,
    `delay`, `repeat` and `every` are as in `Move`.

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

    Moving a person restarts their waiting times on that track. An exposed person who is traced on
    day 4 to a state "Eq" draws a whole new latent period, and so falls ill too late. To avoid that,
    give isolation a track of its own.

    Args:
        on: The state, or states, whose entry starts the tracing. Beginning the run there counts
            too. If `to` is one of them, traced people trace their own contacts in turn.
        to: The state that traced people move to, or a dict such as `{"E": "Eq", "I": "Q"}`. None
            takes them out of the population.
        whom: "infectees" are the people that this case has infected so far, so uninfected contacts
            are not traced. "infector" is the person who infected it. Both refer to each person's
            latest infection. "neighbours" are those that its links lead to, in all networks.
        among: A person moves only if they are in one of these states when they are reached. By
            default, the infected states other than `to`. If `to` is a dict, its keys take the place
            of `among`.
        probability: The probability that each contact is found: a number, a `Curve`, or a dict of
            them by the contact's group.
        wait: The distribution of the delay in reaching each contact, or a dict of them by the
            contact's group. By default there is none.
        layer: Follow only infections or links in this layer.
        time, when, delay, repeat: When the policy of tracing begins, as in `Move`. By default it is
            in force from the start. The delay in reaching a contact is `wait`, and not `delay`.
    """

    on: str | Sequence[str]
    to: str | Mapping[str, str | None] | None
    whom: str = "infectees"
    among: States | None = None
    probability: Chance = 1.0
    wait: Laws = None
    layer: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Vaccinate(Intervention):
    """A vaccination campaign, which moves people to the state `to`, one at a time.

    It begins at time 0, or at `time` or `when`. Each person who is present then is offered a dose
    once, and it ends when all have had an offer or the doses run out. If it is triggered again
    after that, or comes round with `every`, it starts over, and so reaches those who have arrived
    since. For a vaccine that is slow or can fail, let `to` have transitions of its own.

    Args:
        rate: Doses per unit time, as a Poisson process: a number, a `Curve`, or a dict of those by
            group. For a rate per person, use a `Transition` instead.
        among: Only people who are in these states at their turn get a dose. By default, the first
            state of the track that `to` is on.
        priority: By default people take turns in a random order. "degree" takes those with the most
            neighbours first. A list of groups gives their order: an item may be a list of groups
            that go together, and a group that is left out gets no doses.
        doses: The number of doses available, a `Curve` for the total delivered by each time, or a
            dict of those by group.
    """

    rate: float | Curve | str | Mapping[str, float | Curve | str]
    to: str
    among: str | Sequence[str] | None = None
    priority: str | Sequence[str | Sequence[str]] | None = None
    doses: int | Curve | str | Mapping[str, int | Curve | str] | None = None
