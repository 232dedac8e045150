"""A reaction network with every name resolved: what text and SBML are both turned into."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError, suggestion
from sojourn.formulas.formula import Formula
from sojourn.laws.law import Law

MOST_MOLECULES = 2**53
# No species can have this name.
TIME = "<time>"


class Channel(NamedTuple):
    """A reaction. It has a mass-action `rate`, a `propensity` or a `wait`."""

    name: str
    reactants: Mapping[str, int]
    products: Mapping[str, int]
    rate: Formula | None = None
    propensity: Formula | None = None
    wait: Law | None = None
    delay: Law | None = None
    # Whether the reactants go when a delay starts. If not, every change comes at its end.
    consuming: bool = True
    # Further products, in geometric numbers: each one's species and mean.
    bursts: Sequence[tuple[str, float]] = ()

    @property
    def made(self) -> list[str]:
        return [*self.products, *(species for species, _ in self.bursts)]

    @property
    def molecule(self) -> str | None:
        """The species whose molecules each wait for this reaction."""
        return next(iter(self.reactants), None) if self.wait else None

    def uses_up(self, species: str) -> bool:
        """Whether it takes some of the species away at the moment when it happens, or starts."""
        kept = 0 if self.delay else self.products.get(species, 0)
        return self.consuming and self.reactants.get(species, 0) > kept


class Event(NamedTuple):
    """Assignments that are made at a `time`, or when `trigger` turns true. The rest is SBML's."""

    name: str
    trigger: Formula | None
    # The times at which the trigger can turn though nothing else changes.
    thresholds: Sequence[Formula]
    assignments: Mapping[str, Formula]
    true_before_start: bool
    persistent: bool
    values_from_trigger: bool
    delay: Formula | None = None
    priority: Formula | None = None
    time: float | None = None
    # An intervention may act only once, and is deaf to its condition while it waits out its delay.
    repeats: bool = True
    overlaps: bool = True
    every: float = 0.0
    # In the list of interventions.
    place: int = 0
    # After the assignments, each molecule of the first passes to the second with this probability.
    chance: float = 0.0


class System(NamedTuple):
    """`variables` holds the first values of the species, and of whatever else events change."""

    species: Sequence[str]
    variables: Mapping[str, float]
    channels: Sequence[Channel]
    recorded: Mapping[str, Formula]
    events: Sequence[Event] = ()
    # Rates and propensities may read these by name, as they may TIME.
    curves: Mapping[str, Curve] = {}


def recording_only(system: System, record: Sequence[str] | None) -> System:
    """The system, with only these of its recorded quantities and in this order. None keeps all."""
    if record is None:
        return system
    listed = isinstance(record, Collection) and not isinstance(record, str) and len(record)
    if not listed or not all(isinstance(name, str) for name in record):
        raise SojournError(
            f"record must be a list of one or more species, not {record!r:.80}. "
            "Leave it out to record them all."
        )
    for name in (name for name in record if name not in system.recorded):
        raise SojournError(
            f"record names {name!r}, which is not in the model. {suggestion(name, system.recorded)}"
        )
    return system._replace(recorded={str(name): system.recorded[name] for name in record})
