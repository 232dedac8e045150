"""A reaction network as the engine runs it."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import AgedWaits
from sojourn.engine.inner_verbs import is_exponential, is_listed, replace_rate, start_by_hazard
from sojourn.engine.instants import excess_of
from sojourn.engine.model_state import UNTIL, ModelState
from sojourn.engine.past_waits import PastWaits
from sojourn.engine.sampler import NO_LAW
from sojourn.engine.samplers.stepping_clocks import FASTEST
from sojourn.formulas.evaluator import Evaluator
from sojourn.models.reactions.agenda import ReactionAgenda
from sojourn.models.reactions.molecules import Places
from sojourn.models.reactions.system import MOST_MOLECULES
from sojourn.native.arrays import Floats, Int32s, Int64s, record
from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedFloat, FixedInt

BAD_PROPENSITY, UNBOUNDED, NO_HEADWAY, BELOW_ZERO, BAD_ASSIGNMENT, ENDLESS_EVENTS = range(6)
_FAULTS = (
    "reaction {name!r} has the propensity {value:g}. It must be finite and not negative: check its "
    "formula and parameters.",
    "the propensity of reaction {name!r} grows without bound. Cap it with min(), or end the run "
    "before that time.",
    "reaction {name!r} has been checked over millions of time windows without firing. Its "
    "propensity may be 0 forever, in a way that cannot be proved. Give an earlier until, or write "
    "0 for terms that cancel or never overlap.",
    "reaction {name!r} takes {value} below zero. Make its propensity 0 when its reactants are "
    "missing.",
    "event {name!r} assigns {value:g}. A value must be a number, and a count whole, from 0 to "
    "2**53. Round it with floor(x), or keep it from below zero with max(0, x).",
    "event {name!r} is one of over {most:,} at the same instant. Stop the events from triggering "
    "each other.",
)
MASS_ACTION, BY_WAIT = -1, -2
UNTRACKED = -1
MOST_EVENTS_AT_ONCE = 10_000

# Up to second order, mass action is rate * values[a] * (values[b] - less). The rest is a formula.
CHANNEL = record(
    rate=np.float64,
    less=np.float64,
    a=np.int32,
    b=np.int32,
    formula=np.int32,
    wait=np.int32,
    delay=np.int32,
    molecule_stays=np.bool_,
)
# Stage r is reaction r, or its start if it has a delay. Stage n_channels + r is the end of that.
STAGE = record(
    first_change=np.int32,
    last_change=np.int32,
    first_dependent=np.int32,
    last_dependent=np.int32,
    # Whether it does more than change counts and propensities.
    eventful=np.bool_,
)
CHANGE = record(amount=np.float64, slot=np.int64)
# The whole part of an exponential variate with the mean `scale` is geometric.
BURST = record(scale=np.float64, slot=np.int64)
# A kind of place: the molecules of a species, which have waits[first_wait:last_wait], or the
# delays of one reaction. In equilibrium, a molecule's age may follow the law `age`.
KIND = record(first_wait=np.int32, last_wait=np.int32, delayed=np.int32, age=np.int32)


# Compiled code has no super().
_ending = ModelState.ending


class ReactionFault(Fault):
    """Compiled code gives the kind of fault, the stage and a value."""

    def worded(self, names_of_stages: Sequence[str], species: Sequence[str]) -> str:
        kind, stage, value = self.args
        value = species[int(value)] if kind == BELOW_ZERO else value
        name = names_of_stages[int(stage)]
        return _FAULTS[int(kind)].format(name=name, value=value, most=MOST_EVENTS_AT_ONCE)


@cold_kernel
def _fail(fault: int, stage: int, value: float) -> None:
    fail(ReactionFault, fault, stage, value)


class ReactionState(ModelState):
    """Clock r is reaction r's. Each place then has `width` clocks."""

    n_channels: FixedInt
    channels: Annotated[Any, CHANNEL]
    stages: Annotated[Any, STAGE]
    changes: Annotated[Any, CHANGE]
    has_bursts: FixedBool
    bursts: Annotated[Any, BURST]
    # By stage, with one more at the end.
    first_bursts: Int32s
    dependents: Int32s
    evaluator: Evaluator
    # The species, other variables, curves, the time and the number 1.
    values: Floats
    first_values: Floats
    n_species: FixedInt
    time_slot: int
    max_count: FixedFloat
    recorded: Int64s
    equilibrium: bool

    places: Places
    width: FixedInt
    kinds: Annotated[Any, KIND]
    kind_of_species: Int32s
    kind_of_delay: Int32s
    # Whether any delay leaves its reactants in place.
    may_lapse: FixedBool
    waits: Int32s
    aged: list[AgedWaits]
    past_waits: PastWaits
    agenda: ReactionAgenda
    # SBML's events come straight after the reaction that sets them off. Interventions come after
    # all the clocks that ring at their time.
    acts_at_once: FixedBool
    # Whether its rates may have been retuned since a copy was made.
    drifts: FixedBool
    # For a few plain reactions: by reaction and species, the change in the count.
    is_dense: FixedBool
    steps: Floats

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        for slot in range(self.time_slot + 2):
            self.values[slot] = self.first_values[slot]
        self.places.clear()
        self.cut_short = False
        for slot in range(self.n_species):
            if self.kind_of_species[slot] != UNTRACKED:
                for _ in range(int(self.values[slot])):
                    self.add_first_molecule(clocks, self.kind_of_species[slot])
        for reaction in range(self.n_channels):
            law = self.channels[reaction].wait
            if law != NO_LAW and self.channels[reaction].a > self.time_slot:
                if self.equilibrium:
                    clocks.start_in_equilibrium(reaction, law)
                else:
                    clocks.start(reaction, law)
        self.update_all(clocks)
        self.agenda.begin()
        self.alarm = 0.0 if self.agenda.count else self.agenda.next_time()

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        if self.is_dense:
            self.step_all(clocks, clock)
        else:
            self.step_some(clocks, clock)

    @kernel
    def step_all(self, clocks: Clocks, reaction: int) -> None:
        """The same work for every reaction, so that the processor need not guess which fired."""
        values, first = self.values, reaction * self.n_species
        for slot in range(self.n_species):
            values[slot] += self.steps[first + slot]
            self.check_count(clocks, reaction, slot)
        self.log.add(clocks.now, (reaction,))
        for other in range(self.n_channels):
            self.run_at(clocks, other, self.mass_action(other, values))

    @kernel
    def step_some(self, clocks: Clocks, clock: int) -> None:
        stage = clock
        if clock >= self.n_channels or self.stages[clock].eventful:
            stage = self.fire_with_clocks(clocks, clock)
        else:
            self.change_counts(clocks, clock)
            self.log.add(clocks.now, (clock,))
        values, dependents = self.values, self.dependents
        for index in range(self.stages[stage].first_dependent, self.stages[stage].last_dependent):
            self.update(clocks, dependents[index], values)

    @kernel
    def propensity(self, reaction: int, values: Floats) -> float:
        formula = self.channels[reaction].formula
        if formula == MASS_ACTION:
            return self.mass_action(reaction, values)
        return self.evaluator.run(formula, values)

    @kernel
    def mass_action(self, reaction: int, values: Floats) -> float:
        channel = self.channels[reaction]
        return float(channel.rate * values[channel.a] * (values[channel.b] - channel.less))

    @kernel
    def update(self, clocks: Clocks, reaction: int, values: Floats) -> None:
        self.run_at(clocks, reaction, self.propensity(reaction, values))

    @kernel
    def run_at(self, clocks: Clocks, reaction: int, propensity: float) -> None:
        if not 0.0 <= propensity < FASTEST:
            _fail(BAD_PROPENSITY, reaction, propensity)
        replace_rate(clocks, reaction, propensity)

    @kernel
    def change_counts(self, clocks: Clocks, stage: int) -> None:
        values, changes = self.values, self.changes
        for index in range(self.stages[stage].first_change, self.stages[stage].last_change):
            slot = changes[index].slot
            values[slot] += changes[index].amount
            self.check_count(clocks, stage, slot)

    @kernel
    def check_count(self, clocks: Clocks, stage: int, slot: int) -> None:
        if not 0.0 <= self.values[slot] <= self.max_count:
            if self.values[slot] < 0.0:
                _fail(BELOW_ZERO, stage, float(slot))
            self.stop_at_limit(clocks)

    @cold_kernel
    def fire_with_clocks(self, clocks: Clocks, clock: int) -> int:
        """A reaction that involves waits, delays, bursts or events. Returns its stage."""
        stage, spent = clock, UNTRACKED
        if clock >= self.n_channels:
            place = clock - self.n_channels
            place = place if self.width == 1 else place // self.width
            kind = self.kinds[self.places.kinds[place]]
            if kind.delayed >= 0:
                stage = self.n_channels + kind.delayed
                self.places.release(place)
                if self.may_lapse and self.lacks_reactants(stage):
                    return int(stage)
            else:
                stage = self.waits[kind.first_wait + clock - self.first_clock(place)]
                if not self.channels[stage].molecule_stays:
                    spent = self.places.kinds[place]
                    self.remove_molecule(clocks, place)
        if stage < self.n_channels:
            channel = self.channels[stage]
            if channel.wait != NO_LAW and spent == UNTRACKED:
                clocks.renew(clock)
            if channel.delay != NO_LAW:
                place = self.take_place(clocks, self.kind_of_delay[stage])
                if place >= 0:
                    clocks.start(self.first_clock(place), channel.delay)
        self.change_counts(clocks, stage)
        for index in range(self.stages[stage].first_change, self.stages[stage].last_change):
            change = self.changes[index]
            number = self.kind_of_species[change.slot]
            if number != UNTRACKED and number != spent:
                self.add_molecules(clocks, number, change.amount)
        if self.has_bursts:
            for index in range(self.first_bursts[stage], self.first_bursts[stage + 1]):
                self.make_burst(clocks, index)
        self.report(clocks, stage)
        if self.agenda.count:
            self.settle_events(clocks, self.acts_at_once)
        return int(stage)

    @kernel
    def lacks_reactants(self, stage: int) -> bool:
        """Those that a delay left in place may have gone by its end."""
        for index in range(self.stages[stage].first_change, self.stages[stage].last_change):
            if self.values[self.changes[index].slot] + self.changes[index].amount < 0.0:
                return True
        return False

    @cold_kernel
    def make_burst(self, clocks: Clocks, index: int) -> None:
        slot = self.bursts[index].slot
        amount = float(np.floor(self.bursts[index].scale * clocks.rng.exponential()))
        self.values[slot] += amount
        if self.values[slot] > self.max_count:
            self.stop_at_limit(clocks)
        if self.kind_of_species[slot] != UNTRACKED:
            self.add_molecules(clocks, self.kind_of_species[slot], amount)

    @kernel
    def first_clock(self, place: int) -> int:
        return self.n_channels + place * self.width

    @kernel
    def take_place(self, clocks: Clocks, kind: int) -> int:
        place = self.places.take(kind)
        if place < 0:
            self.stop_at_limit(clocks)
        return place

    @kernel
    def add_molecules(self, clocks: Clocks, number: int, amount: float) -> None:
        """Start the waits of new molecules, or for a negative amount use some at random."""
        if amount < 0.0:
            self.use_at_random(clocks, number, int(-amount))
        for _ in range(int(amount)):
            place = self.take_place(clocks, number)
            if place < 0:
                return
            kind = self.kinds[number]
            for slot in range(kind.last_wait - kind.first_wait):
                law = self.channels[self.waits[kind.first_wait + slot]].wait
                clocks.start(self.first_clock(place) + slot, law)

    @cold_kernel
    def use_at_random(self, clocks: Clocks, number: int, count: int) -> None:
        for _ in range(count):
            rank = clocks.rng.integers(self.places.sizes[number])
            self.remove_molecule(clocks, self.places.at(number, rank))

    @cold_kernel
    def add_first_molecule(self, clocks: Clocks, number: int) -> None:
        if self.equilibrium:
            self.start_in_steady_state(clocks, number, self.first_clock(self.places.take(number)))
        else:
            self.add_molecules(clocks, number, 1.0)

    @cold_kernel
    def start_in_steady_state(self, clocks: Clocks, number: int, first_clock: int) -> None:
        """Competing waits share one age, which each that would end the molecule has passed."""
        kind = self.kinds[number]
        age = 0.0 if kind.age == NO_LAW else clocks.draw(kind.age)
        for slot in range(kind.last_wait - kind.first_wait):
            channel, clock = self.channels[self.waits[kind.first_wait + slot]], first_clock + slot
            law, born = int(channel.wait), (-age, 0.0)
            if kind.age == NO_LAW or is_exponential(clocks, law):
                clocks.start_in_equilibrium(clock, law)
            elif is_listed(clocks, law) and channel.molecule_stays:
                self.past_waits.add(clock, law, born, clocks.draw(law), True)
            elif is_listed(clocks, law):
                length = self.aged[law].draw(age, 1.0, clocks.rng)
                self.past_waits.add(clock, law, born, length, False)
            elif channel.molecule_stays:
                clocks.start_since(clock, law, -age)
            else:
                start_by_hazard(clocks, self.aged[law], clock, law, born, 1.0)
        self.past_waits.start_all(clocks)

    @kernel
    def remove_molecule(self, clocks: Clocks, place: int) -> None:
        kind = self.kinds[self.places.kinds[place]]
        for slot in range(kind.last_wait - kind.first_wait):
            clocks.stop(self.first_clock(place) + slot)
        self.places.release(place)

    @kernel
    def report(self, clocks: Clocks, stage: int) -> None:
        if self.log.keep and self.log.n_values:
            self.observed_time = clocks.now
            self.observe(self.log.values, self.log.used)
        self.log.add(clocks.now, (stage,))

    @kernel
    def on_alarm(self, clocks: Clocks) -> None:
        self.settle_events(clocks, True)

    @kernel
    def alarm_excess(self) -> float:
        time, excess = self.agenda.next_due()
        return excess if time == self.alarm else excess_of(self.alarm)

    @kernel
    def ending(self, clocks: Clocks, reason: int, time: float) -> int:
        may_wait = reason == UNTIL and self.alarm < np.inf and not self.acts_at_once
        if may_wait and self.agenda.next_due()[0] < np.inf:
            return UNTIL
        return _ending(self, clocks, reason, time)

    @cold_kernel
    def settle_events(self, clocks: Clocks, may_act: bool) -> None:
        """Carry out the events that are due, and those that they set off."""
        values, agenda, turns = self.values, self.agenda, 0
        values[self.time_slot] = clocks.now
        due = agenda.choose(clocks, values, may_act)
        while due >= 0 and self.log.has_room():
            stage, turns = 2 * self.n_channels + due, turns + 1
            if turns > MOST_EVENTS_AT_ONCE:
                _fail(ENDLESS_EVENTS, stage, 0.0)
            for index in range(agenda.events[due].first, agenda.events[due].last):
                assignment = agenda.assignments[index]
                self.set_value(clocks, stage, assignment.slot, assignment.value)
            self.report(clocks, stage)
            # Each intervention is a step of its own.
            due = agenda.choose(clocks, values, self.acts_at_once)
        self.cut_short = due >= 0
        if turns:
            self.update_all(clocks)
        self.alarm = agenda.next_look(clocks.now, values)

    @kernel
    def set_value(self, clocks: Clocks, stage: int, slot: int, value: float) -> None:
        if value != value:
            _fail(BAD_ASSIGNMENT, stage, value)
        if slot < self.n_species:
            value = self.as_count(clocks, stage, value)
            if self.kind_of_species[slot] != UNTRACKED:
                self.add_assigned(clocks, slot, value)
        self.values[slot] = value

    @cold_kernel
    def add_assigned(self, clocks: Clocks, slot: int, count: float) -> None:
        self.add_molecules(clocks, self.kind_of_species[slot], count - self.values[slot])

    @kernel
    def as_count(self, clocks: Clocks, stage: int, value: float) -> float:
        count = float(np.rint(value))
        if not (0.0 <= count <= MOST_MOLECULES and abs(value - count) <= 1e-9 * count):
            _fail(BAD_ASSIGNMENT, stage, value)
        if count > self.max_count:
            self.stop_at_limit(clocks)
        return count

    @kernel
    def stop_at_limit(self, clocks: Clocks) -> None:
        self.at_limit = True
        clocks.finish()

    @cold_kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        if self.drifts:
            self.update_all(clocks)

    @cold_kernel
    def update_all(self, clocks: Clocks) -> None:
        for reaction in range(self.n_channels):
            if self.channels[reaction].formula != BY_WAIT:
                self.update(clocks, reaction, self.values)

    @kernel
    def count(self, index: int) -> float:
        """A recorded quantity is a slot, or the complement of a formula's number."""
        self.values[self.time_slot], source = self.observed_time, self.recorded[index]
        return self.values[source] if source >= 0 else self.evaluator.run(~source, self.values)
