"""A person of the plain simulator, and what a setting comes to for them."""

from dataclasses import dataclass, field, fields, replace
from functools import cache

from tests.twin.people.descriptions import Profile
from tests.twin.plain.laws import Continuous, Fixed, Paced
from tests.twin.plain.ticks import nearest


@dataclass(frozen=True)
class Exactly(Fixed):
    """A fixed wait that is no simple fraction."""

    def draw(self, rng, age=0, weight=1):
        return max(age, nearest(self.delay))


@dataclass(eq=False)
class Case:
    track: str
    source: object
    parent: object
    offspring: int = 0


@dataclass(eq=False)
class Person:
    states: dict
    group: object
    name: object = None
    factors: dict = field(default_factory=dict)
    # By disease.
    cases: dict = field(default_factory=dict)
    traits: dict = field(default_factory=dict)
    lucks: dict = field(default_factory=dict)
    latest: object = None

    def is_in(self, states):
        return holds(states, frozenset([*self.states.values(), self.group]))

    def value(self, setting):
        while isinstance(setting, dict):
            (setting,) = (value for key, value in setting.items() if self.is_in(key))
        return setting

    def towards(self, setting, other):
        if isinstance(setting, dict):
            (setting,) = (value for key, value in setting.items() if self.is_in(key))
        return other.value(setting)


class _Names(frozenset):
    def __getitem__(self, name):
        return name in self


@cache
def holds(states, own):
    """The generator's own text, which Python can read once its signs are words."""
    text = (states or "True").replace("&", " and ").replace("|", " or ").replace("~", " not ")
    return eval(text.strip(), {}, _Names(own))


def worked_out(given, traits):
    return eval(given, {}, traits()) if isinstance(given, str) else given


def with_traits(law, traits):
    """`traits` gives the values, if they are needed."""
    if isinstance(law, Paced):
        return Paced(with_traits(law.law, traits), law.curve)
    if isinstance(law, Fixed) and isinstance(law.delay, str):
        return Exactly(worked_out(law.delay, traits))
    if not isinstance(law, Continuous | Profile):
        return law
    values = {x.name: worked_out(getattr(law, x.name), traits) for x in fields(law)}
    return replace(law, **values)
