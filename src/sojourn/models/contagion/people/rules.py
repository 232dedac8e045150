"""The steps with their laws in tables, each given to the part of a run that suits it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.engine.hazards import require_invertible
from sojourn.errors import SojournError, prefixed
from sojourn.laws.law import Law
from sojourn.laws.of_traits import OfTraits
from sojourn.laws.profile import Profile
from sojourn.laws.text import as_law_or_profile
from sojourn.laws.wait_text import as_law_of_traits
from sojourn.models.contagion.contacts.intensities import shape_of
from sojourn.models.contagion.law_book import NEVER, LawBook, Table, timing_of
from sojourn.models.contagion.people.factors import Weighting, positive_range, thresholds_of
from sojourn.models.contagion.people.keyed import Keyed, Register, by_combination, classes_of
from sojourn.models.contagion.people.steps import Role, Step, StepReader
from sojourn.models.contagion.people.tracks import Numbers
from sojourn.models.contagion.transitions import ChangeLaw
from sojourn.models.contagion.wiring import (
    WIDEST_WEIGHTS,
    require_a_hazard_to_multiply,
    require_weighable,
)
from sojourn.models.groups import NO_GROUPS
from sojourn.native.arrays import Floats
from sojourn.networks.layers import Layer, Layers

# The ways of running a rule. Those up to CHANNEL have a clock among each person's own.
EXIT, BIRTH, FORM, THRESHOLD, ACTIVITY, CHANNEL = range(6)
ARRIVAL, EFFECT, CLOCKED, CLOCKED_BREAK, POOLED, POOLED_BREAK = range(6, 12)
_WAYS = {
    Role.EXIT: EXIT,
    Role.BIRTH: BIRTH,
    Role.FORM: FORM,
    Role.THRESHOLD: THRESHOLD,
    Role.ACTIVITY: ACTIVITY,
    Role.ARRIVAL: ARRIVAL,
    Role.EFFECT: EFFECT,
}
_OF_TWO = (Role.CONTACT, Role.EFFECT, Role.BREAK)
_RENEWING = (Role.CONTACT, Role.ACTIVITY, Role.BIRTH, Role.ARRIVAL, Role.FORM)
_IN_LAYERS = (Role.CONTACT, Role.THRESHOLD, Role.ACTIVITY)
_MOST_PAIRS = 4_000_000


@dataclass(eq=False)
class Rule:
    """`tables` are its first laws and its later ones, by the class of the source and of the target.

    `changes` has the place of each later one's intervention.
    """

    step: Step
    way: int
    as_source: Numbers
    as_target: Numbers
    tables: list[Table]
    changes: list[int]
    chances: Table
    is_stationary: bool
    # Whether a wait in progress can come under another law or factor.
    can_change: bool
    # The least and the most that a hazard is multiplied by.
    weights: tuple[float, float] = (1.0, 1.0)
    limits: Floats | None = None
    limits_are_own: bool = False
    # Whether the end that keeps a rewired link is the one that obeys.
    is_turned: bool = False

    @property
    def law_numbers(self) -> list[int]:
        return sorted(set(np.ravel(self.tables).tolist()) - {NEVER})


def reads_traits(law: Law) -> bool:
    if not isinstance(law, Profile):
        return isinstance(law, OfTraits)
    return reads_traits(law.timing) or any(
        isinstance(given, str) for given in (law.varying_mean, law.shift, law.scale)
    )


class RuleMaker:
    def __init__(
        self,
        reader: StepReader,
        layers: Layers,
        factors: tuple[Weighting, Weighting],
        firing: str,
        activity_is_stationary: bool,
        has_arrivals: bool,
        is_paired: bool,
    ) -> None:
        """`factors` are infectiousness and susceptibility."""
        self.book, self._reader, self._tracks = LawBook(NO_GROUPS, []), reader, reader.tracks
        self._layers, self._factors, self._firing = layers, factors, firing
        self._activity_is_stationary, self._has_arrivals = activity_is_stationary, has_arrivals
        self._is_paired = is_paired

    def rules_of(self, steps: Sequence[Step], interventions: Sequence[Any]) -> list[Rule]:
        later: dict[Step, dict[int, Any]] = {step: {} for step in steps}
        for place, change in enumerate(interventions):
            if isinstance(change, ChangeLaw):
                for step, law in self._changed(change, steps):
                    later[step][place] = law
        rules = []
        for step in steps:
            with prefixed(step.name):
                rule = self._rule_of(step, later[step])
                if rule.law_numbers or step.role is Role.EFFECT:
                    self._check(rule)
                    rules += self._by_way(rule)
        return rules

    def _changed(self, change: ChangeLaw, steps: Sequence[Step]) -> Iterator[tuple[Step, Any]]:
        name = checks.one_of("transition", change.transition, [step.name for step in steps])
        named = [step for step in steps if step.name == name]
        if len({step.place for step in named}) > 1:
            raise SojournError(f"Several transitions are named {name!r}. Give each its own name.")
        if named[0].role is Role.EFFECT:
            raise SojournError(
                f'With activity, {name} has no distribution to change. Change "activity" instead.'
            )
        if named[0].role is Role.ARRIVAL and len(named) == 1 and hasattr(change.law, "keys"):
            raise SojournError(
                f"A ChangeLaw gives {name} a dict, but it is one stream of arrivals. Give the "
                "transition a dict with the same keys."
            )
        laws = {step.layer: change.law for step in named}
        if named[0].role in _IN_LAYERS:
            laws = self._reader.by_layer(name, change.law, False)
        yield from ((step, laws[step.layer]) for step in named if step.layer in laws)

    def _law_reader(self, step: Step, in_equilibrium: bool) -> Callable[[Any], int]:
        def read(given: Any) -> int:
            if given is None:
                return NEVER
            law = (as_law_or_profile if step.role is Role.CONTACT else as_law_of_traits)(
                "It", given
            )
            if reads_traits(law) and step.role in (Role.ARRIVAL, Role.BREAK):
                raise SojournError(
                    f"{law!r} reads traits, but this waiting time belongs to no one person. Give "
                    "it numbers."
                )
            if reads_traits(law) and in_equilibrium:
                raise SojournError(
                    f"{law!r} reads traits, which are drawn at infection, so it has no "
                    "equilibrium. Let its waiting times begin at time 0, or give it numbers."
                )
            if law.keep_probability and step.role not in _RENEWING:
                raise SojournError(
                    "its waiting time is drawn anew each time, so it cannot be correlated. "
                    "Correlate the contacts instead."
                )
            return self.book.number(law, in_equilibrium)

        return read

    def _rule_of(self, step: Step, later: dict[int, Any]) -> Rule:
        tracks, layer, needed = self._tracks, self._layers.all[step.layer], (step.acts, step.obeys)
        is_stationary = step.role is Role.CONTACT and self._firing == "stationary"
        is_stationary |= step.role is Role.ACTIVITY and self._activity_is_stationary
        read = self._law_reader(step, is_stationary or step.starts_midway)
        if step.role in _OF_TWO:
            laws = [
                Keyed.of_two("it", x, tracks, needed, read, NEVER)
                for x in (step.law, *later.values())
            ]
        else:
            own = (
                by_combination("it", x, tracks, step.runs, read, NEVER)
                for x in (step.law, *later.values())
            )
            laws = [Keyed.of_one(np.where(step.runs, numbers, NEVER)) for numbers in own]
        chance = Keyed.of_two(
            "its probability", step.probability, tracks, needed, self._reader.chance, 1
        )
        limits, are_own = step.limit, False
        if step.role is Role.THRESHOLD:
            limits, are_own = thresholds_of(step, tracks, self._layers, self._has_arrivals)

        of_source: list[Any] = [x.choices for x in (*laws, chance)]
        of_target: list[Any] = [tracks.everyone, *(row for x in (*laws, chance) for row in x.rows)]
        if step.role is Role.CONTACT:
            of_source.append(self._factors[0].by_combination)
            of_target.append(self._factors[1].by_combination)
        if step.role not in _OF_TWO:
            of_target = [np.zeros(tracks.size)]
        of_source += [limits] if limits is not None and not are_own else []
        runs = tracks.everyone if is_stationary else step.runs
        varies = [_varies(x, who) for x, who in ((of_source, runs), (of_target, tracks.everyone))]
        of_source += [step.acts] * (step.role is Role.CONTACT)
        if layer.mixing and (track := tracks.track_with(layer.mixing.names)) is not None:
            of_source += [tracks.place_on(track)] * (step.role is Role.CONTACT)
        (sources, as_source), (targets, as_target) = classes_of(of_source), classes_of(of_target)
        if len(sources) * len(targets) > _MOST_PAIRS:
            raise SojournError(
                f"it tells {len(sources):,} kinds of source and {len(targets):,} of target apart, "
                f"which is over {_MOST_PAIRS:,} pairs. Put such differences in the contact matrix."
            )
        # One person's law is in every column, so any will do.
        tables = [x.table(sources, targets).astype(np.int32) for x in (*laws, chance)]
        can_change = bool(later) or any(varies)
        rule = Rule(
            step,
            EXIT,
            as_source,
            as_target,
            tables[:-1],
            [*later],
            tables[-1],
            is_stationary,
            can_change,
        )
        return replace(rule, limits=limits, limits_are_own=are_own)

    def _laws_of(self, rule: Rule) -> list[Law]:
        laws = self.book.laws
        return [laws[number] for number in rule.law_numbers]

    def _check(self, rule: Rule) -> None:
        step, layer, laws = rule.step, self._layers.all[rule.step.layer], self._laws_of(rule)
        aging = [
            law for law in laws if not timing_of(law).fixed_rate and not isinstance(law, Profile)
        ]
        if step.role is Role.THRESHOLD and not layer.is_static:
            raise SojournError(
                "it has a threshold, but people in a Population or a contact list have no fixed "
                "neighbours. Use a network. With layers, give the other layers None."
            )
        if rule.can_change and len(aging) > 1 and any(law.keep_probability for law in aging):
            raise SojournError(
                "a correlated distribution cannot continue a waiting time in progress, so the "
                "others in its dict or its ChangeLaw must be exponential or None."
            )
        for law in (x for x in aging if rule.can_change and not x.keep_probability):
            require_invertible(timing_of(law), "changing a waiting time in progress")
        if step.role is Role.CONTACT:
            self._check_contacts(layer, laws, aging)
        if step.role is Role.BREAK:
            self._require_symmetry(rule)

    def _check_contacts(self, layer: Layer, laws: list[Law], aging: list[Law]) -> None:
        has_profile = any(isinstance(law, Profile) for law in laws)
        if (layer.mixing or has_profile) and self._firing != "renew":
            raise SojournError(
                f"with a {'Population' if layer.mixing else 'Profile'}, contacts are a Poisson "
                f'process, so firing cannot be "{self._firing}". Leave firing out.'
            )
        for law in aging if layer.mixing else ():
            require_a_hazard_to_multiply(timing_of(law))
        for law in aging if layer.contacts else ():
            raise SojournError(
                "on a contact list, transmission has a constant rate during contact, so it cannot "
                f"follow {law!r}. Give it an Exponential or a Profile."
            )
        if layer.contacts and self._firing != "renew":
            raise SojournError(
                f'on a contact list, firing "{self._firing}" works only for people who have one '
                "track, no traits and fixed links. Leave firing out."
            )

    def _require_symmetry(self, rule: Rule) -> None:
        """Where either end of a link could be the first."""
        both = rule.step.acts & rule.step.obeys
        examples = classes_of([both, rule.as_source, rule.as_target])[0]
        examples = examples[both[examples]]
        for table in rule.tables:
            laws = table[np.ix_(rule.as_source[examples], rule.as_target[examples])]
            if (laws != laws.T).any():
                raise SojournError(
                    "a link's distribution depends on which of its ends is taken first. Make the "
                    'dict symmetric, as in {"a": {"a": x, "b": y}, "b": {"a": y, "b": z}}.'
                )

    def _by_way(self, rule: Rule) -> list[Rule]:
        step, layer, laws = rule.step, self._layers.all[rule.step.layer], self._laws_of(rule)
        if step.role in _WAYS:
            return [replace(rule, way=_WAYS[step.role])]
        # A pool's tries belong to nobody, so they cannot be paired.
        may_pool = all(law.fixed_rate and not law.pace for law in laws) and not self._is_paired
        if step.role is Role.BREAK:
            return [
                self._rarer_end_first(
                    replace(rule, way=POOLED_BREAK if may_pool else CLOCKED_BREAK)
                )
            ]
        links, is_once = layer.network.links, self._firing == "once"
        is_even = links is not None and links.weights is None and layer.is_static
        if is_even and may_pool and not is_once and all(x.own is None for x in self._factors):
            return [replace(rule, way=POOLED)]
        book = self.book.laws
        forgets = all(timing_of(law).fixed_rate for law in laws if not isinstance(law, Profile))
        are_poisson = not layer.is_static or (forgets and not is_once)
        poisson = [k for k in rule.law_numbers if are_poisson or isinstance(book[k], Profile)]
        clocked = [np.where(np.isin(table, poisson), NEVER, table) for table in rule.tables]
        rules = [self._weighted(replace(rule, way=CLOCKED, tables=clocked))]
        rules += [replace(rule, way=CHANNEL, tables=x) for x in _by_shape(rule, poisson, book)]
        return [rule for rule in rules if rule.law_numbers]

    def _rarer_end_first(self, rule: Rule) -> Rule:
        """Links are found from the end that acts."""
        step, at_first = rule.step, self._tracks.first_counts
        if at_first[step.acts].sum() <= at_first[step.obeys].sum():
            return rule
        return replace(
            rule,
            step=replace(step, runs=step.obeys, acts=step.obeys, obeys=step.acts),
            as_source=rule.as_target,
            as_target=rule.as_source,
            tables=[table.T for table in rule.tables],
            chances=rule.chances.T,
            is_turned=True,
        )

    def _weighted(self, rule: Rule) -> Rule:
        links = self._layers.all[rule.step.layer].network.links
        ranges = [factor.extremes for factor in self._factors]
        ranges += [positive_range(links.weights)] if links and links.weights is not None else []
        least, most = np.prod(ranges, axis=0).tolist()
        are_drawn = any(factor.is_drawn for factor in self._factors)
        is_weighted = (least, most) != (1, 1) or any(x.varies for x in self._factors)
        if are_drawn:
            least, most = 1 / WIDEST_WEIGHTS, WIDEST_WEIGHTS
        for law in map(timing_of, self._laws_of(rule) * is_weighted):
            if not law.fixed_rate:
                require_weighable(law, (least, most), rule.is_stationary, are_drawn, True)
        return replace(rule, weights=(least, most), can_change=rule.can_change or is_weighted)


def _varies(columns: Sequence[Any], who: Any) -> bool:
    return any(len(np.unique(column[who])) > 1 for column in columns)


def _by_shape(rule: Rule, chosen: Sequence[int], laws: Sequence[Law]) -> list[list[Table]]:
    """The tables of these laws, split so that a row has one shape. Poisson processes add up."""
    shapes, ranks = Register[Any](), np.full(np.shape(rule.tables), -1)
    numbers = {number: shapes.number(shape_of(laws[number])) for number in chosen}
    for place in np.ndindex(ranks.shape[:2]):
        row, met = rule.tables[place[0]][place[1]].tolist(), Register[int]()
        ranks[place] = [met.number(numbers[law]) if law in numbers else -1 for law in row]
    split = (np.where(ranks == rank, rule.tables, NEVER) for rank in range(ranks.max() + 1))
    return [list(tables.astype(np.int32)) for tables in split]
