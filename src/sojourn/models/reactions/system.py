"""A reaction network with every name resolved: what text and SBML are both turned into."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sojourn.laws.law import Law
from sojourn.models.reactions.formula import Formula

MOST_MOLECULES = 2**53
# No species can have this name.
TIME = "<time>"


class Channel(NamedTuple):
    """A reaction. It has a mass-action `rate`, a `propensity` or a `wait`."""

    name: str
    reactants: Mapping[str, int]
    products: Mapping[str, int]
    rate: float | None = None
    propensity: Formula | None = None
    wait: Law | None = None
    delay: Law | None = None

    @property
    def molecule(self) -> str | None:
        """The species whose molecules each wait for this reaction."""
        return next(iter(self.reactants), None) if self.wait else None

    def uses_up(self, species: str) -> bool:
        kept = 0 if self.delay else self.products.get(species, 0)
        return self.reactants.get(species, 0) > kept


class Event(NamedTuple):
    """Assignments that are made whenever `trigger` turns true, as SBML defines them."""

    name: str
    trigger: Formula
    # The times at which the trigger can turn though nothing else changes.
    thresholds: Sequence[Formula]
    assignments: Mapping[str, Formula]
    true_before_start: bool
    persistent: bool
    values_from_trigger: bool
    delay: Formula | None = None
    priority: Formula | None = None


class System(NamedTuple):
    """`variables` holds the first values of the species, and of whatever else events change."""

    species: Sequence[str]
    variables: Mapping[str, float]
    channels: Sequence[Channel]
    recorded: Mapping[str, Formula]
    events: Sequence[Event] = ()
