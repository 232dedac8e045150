"""A community's plain simulator. It imports nothing from sojourn, and takes no shortcuts."""

import math
import re
from bisect import bisect_right
from collections import Counter
from dataclasses import replace
from itertools import product

from tests.twin.people.links import Links
from tests.twin.people.person import Case, Person, worked_out
from tests.twin.people.policies import Policies
from tests.twin.people.waits import Waits
from tests.twin.plain import ticks
from tests.twin.plain.curves import Curve, chance_at
from tests.twin.plain.world import World

FEW = 4


class CommunityWorld(World):
    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.tracks = {state: track for track, own in model.states.items() for state in own}
        self.diseases = list({self.tracks[state]: 0 for state in model.infected_states})
        self.changed, self.queue, self.cases, self.entries, self.peaks = {}, [], [], [], {}
        self.people = [self.newcomer(group) for group in model.groups]
        self.ever = list(self.people)
        for state, number in model.initial.items():
            first = model.states[self.tracks[state]][0]
            for person in rng.sample([x for x in self.people if x.is_in(first)], number):
                person.states[self.tracks[state]] = state
        self.links, self.policies, self.waits = Links(self), Policies(self), Waits(self)
        for person in self.people:
            self.catch(person, None, None)
        self.waits.update(is_first=True)
        for person in self.people:
            self.policies.on_change(person, None)
        self.count()
        self.policies.look()
        self.openings = sorted(
            time
            for limit in model.capacity.values()
            if isinstance(limit, Curve)
            for time in map(ticks.exact, limit.times[1:])
        )

    def newcomer(self, group):
        person = Person({track: own[0] for track, own in self.model.states.items()}, group)
        if group in self.tracks:
            person.states[self.tracks[group]], person.group = group, None
        for role in ("susceptibility", "infectiousness"):
            law = getattr(self.model, role)
            person.factors[role] = ticks.to_float(law.draw(self.rng)) if hasattr(law, "draw") else 1
        return person

    def factor(self, source, target):
        total = 1
        for role, person in (("infectiousness", source), ("susceptibility", target)):
            given = getattr(self.model, role)
            by_state = given.items() if isinstance(given, dict) else ()
            total *= person.factors[role] * math.prod(x for key, x in by_state if person.is_in(key))
        return total

    def track_of(self, states):
        return self.tracks[re.search(r"\w+", states)[0]]

    def law_of(self, rule, layer):
        law = self.changed.get(rule.name, rule.law)
        return law[layer] if isinstance(law, dict) and layer in law else law

    def is_a_source(self, person, rule):
        """Whether its state on the track that `by` begins with allows it to be in `by`."""
        track, tracks = self.track_of(rule.by), self.model.states
        options = product(*([person.states[k]] if k == track else own for k, own in tracks.items()))
        return any(Person(dict(enumerate(states)), None).is_in(rule.by) for states in options)

    def draw_traits(self, person):
        values = {}
        for name, given in self.model.traits.items():
            source = person.value(given)
            is_law = hasattr(source, "draw")
            values[name] = (
                ticks.to_float(source.draw(self.rng)) if is_law else worked_out(source, values.copy)
            )
        return values

    def traits_of(self, person, rule):
        states = getattr(rule, "old", None) and (rule.by or rule.old)
        if not states or (track := self.track_of(states)) not in self.diseases:
            track = person.latest.track if person.latest else self.diseases[0]
        if track not in person.traits:
            person.traits[track] = self.draw_traits(person)
        return person.traits[track]

    def luck(self, person, rule, k):
        if (key := (self.track_of(rule.by), k)) not in person.lucks:
            person.lucks[key] = self.rng.gammavariate(k, 1 / k)
        return person.lucks[key]

    def is_a_case(self, person, track):
        return bool(person) and person.states[track] in self.model.infected_states

    def catch(self, person, before, source, from_track=None):
        for track in self.diseases:
            if self.is_a_case(person, track) and not self.is_a_case(before, track):
                if parent := source and source.cases.get(from_track or track):
                    parent.offspring += 1
                case = Case(track, source, source and source.latest)
                person.cases[track] = person.latest = case
                person.traits[track] = self.draw_traits(person)
                self.cases.append((person, case))
        spreading = {self.track_of(x.by) for x in self.contagious() if self.is_a_source(person, x)}
        person.lucks = {key: luck for key, luck in person.lucks.items() if key[0] in spreading}

    def contagious(self):
        return [x for x in self.model.transitions if getattr(x, "by", None) and x.old]

    def branch(self, rule, person):
        if not isinstance(rule.new, dict):
            return rule.new
        chances = [chance_at(person.value(x), self.agenda.now) for x in rule.new.values()]
        return self.rng.choices(list(rule.new), chances)[0]

    def undergo(self, person, rule, source=None, layer=None):
        def applies():
            return person.is_in(rule.old) and person.is_in(rule.among)

        new = self.branch(rule, person)
        self.send(
            person, new, (rule, new, layer), applies, source, source and self.track_of(rule.by)
        )

    def bring(self, rule, group, parent=None):
        person = self.newcomer(group)
        self.send(person, self.branch(rule, parent or person), rule, lambda: True, parent)

    def after(self, person, new):
        entered = {self.tracks[state]: state for state in new.split(" & ")}
        return replace(person, states=person.states | entered)

    def ward_of(self, person):
        for state, limit in self.model.capacity.items():
            if person.is_in(state):
                return state, person.group if isinstance(limit, dict) else None
        return None

    def has_room(self, ward):
        limit = self.model.capacity[ward[0]]
        limit = limit[ward[1]] if isinstance(limit, dict) else limit
        held = sum(self.ward_of(person) == ward for person in self.people)
        return held < (limit.at(self.agenda.now) if isinstance(limit, Curve) else limit)

    def send(self, person, new, claim, applies, *cause):
        ward = new and self.ward_of(self.after(person, new))
        enters = ward and (person not in self.people or self.ward_of(person) != ward)
        if not enters or (self.has_room(ward) and all(x[0] != ward for x in self.queue)):
            self.change(person, new, *cause)
        elif not any(x[1:3] == (person, claim) for x in self.queue):
            self.queue.append((ward, person, claim, applies, new, cause))

    def change(self, person, new, source=None, from_track=None):
        self.record()
        before = replace(person) if person in self.people else None
        if new is None:
            self.people.remove(person)
            self.links.on_departure(person)
        else:
            person.states = self.after(person, new).states
            if not before:
                self.people.append(person)
                self.ever.append(person)
                self.links.on_arrival(person)
            self.catch(person, before, source if source in self.people else None, from_track)
            self.policies.on_change(person, before)
        self.queue = [x for x in self.queue if x[1] is not person or (new and x[3]())]
        names = [*self.tracks, *self.model.record]
        self.after_event(
            [x for x in names if new and person.is_in(x) and not (before and before.is_in(x))]
        )

    def after_event(self, entered=(), formed=None):
        self.entries.append([*entered, *([self.name_of_links(formed)] if formed else [])])
        self.waits.update()
        self.count()

    def name_of_links(self, layer):
        return f"{layer}_links" if len(self.links.counted) > 1 else "links"

    def count(self):
        names, people = [*self.tracks, *self.model.record], self.people
        self.counts = {name: sum(person.is_in(name) for person in people) for name in names}
        self.counts |= {self.name_of_links(x): len(self.links.of[x]) for x in self.links.counted}
        infectious = sum(
            any(
                self.is_a_case(x, self.track_of(rule.by)) and self.is_a_source(x, rule)
                for rule in self.contagious()
            )
            for x in people
        )
        self.peaks[self.time()] = infectious / max(len(people), 1)

    def is_met(self, condition):
        return sum(person.is_in(condition[0]) for person in self.people) >= condition[1]

    def admitted(self):
        return next((x for x in self.queue if self.has_room(x[0])), None)

    def step(self):
        due, opening = self.policies.next_time(), min(self.openings, default=math.inf)
        if (entry := self.admitted()) and self.agenda.next_time() > self.agenda.now:
            self.queue.remove(entry)
            self.change(entry[1], entry[4], *entry[5])
        elif (time := min(due, opening)) <= self.horizon and time < self.agenda.next_time():
            self.agenda.now = time
            if due <= opening:
                self.policies.take_next()
                self.waits.update()
            else:
                self.openings.pop(0)
        elif not super().step():
            return False
        self.policies.look()
        return True

    def has_clocks(self):
        return True

    def is_done(self):
        opens = any(time <= self.horizon for time in self.openings)
        return not (opens or self.admitted() or self.policies.are_left() or self.waits.any_matter())

    def figures(self):
        figures, times = super().figures(), [row[0] for row in self.rows]
        peak_time = max(self.peaks, key=self.peaks.get)
        figures |= {"peak_time": peak_time, "peak_size": self.peaks[peak_time]}
        figures["final_size"] = sum(bool(x.cases) for x in self.ever) / len(self.ever)
        rows = [0, *(bisect_right(times, time) for time in self.plan.times)]
        for k, time in enumerate(self.plan.times):
            entered = Counter(name for own in self.entries[rows[k] : rows[k + 1]] for name in own)
            for name in self.counts:
                figures["incidence", time, name] = (
                    math.nan if self.is_unknown(time) else entered[name]
                )
        for group, state in product(sorted(set(self.model.groups)), self.tracks):
            own = sum(x.is_in(f"{group} & {state}") for x in self.people)
            figures["final_by_group", group, state] = own
        for k, acted in enumerate(self.policies.acted):
            figures["first_acted", k] = min(acted, default=math.nan)
            figures["times_acted", k] = len(acted)
        closed = Counter(
            case.offspring for person, case in self.cases if not self.is_open(person, case)
        )
        figures["n_open_cases"] = len(self.cases) - closed.total()
        return figures | {("offspring", k): closed[k] for k in range(FEW)}

    def is_open(self, person, case):
        is_latest = person in self.people and person.cases[case.track] is case
        return is_latest and self.is_a_case(person, case.track) and self.stop_reason != "finished"
