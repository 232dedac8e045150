"""Who begins in which states, and what is done to the community later."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.engine.agenda import Appointment
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import Flags, is_combination
from sojourn.models.contagion.initial import amount_of, amounts_by_name, first_moves, is_amount
from sojourn.models.contagion.law_book import LawBook
from sojourn.models.contagion.people.books import gauge_of
from sojourn.models.contagion.people.campaigns import Rollout, rollout_of
from sojourn.models.contagion.people.cases import Cases
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.keyed import parts_of
from sojourn.models.contagion.people.rules import Rule
from sojourn.models.contagion.people.steps import StepReader
from sojourn.models.contagion.people.tracing import Inquiry, inquiry_of
from sojourn.models.contagion.schedule import ACTION, CHANGE_LAW, MOVE, TRACE, VACCINATE
from sojourn.models.contagion.timing import Timing
from sojourn.models.contagion.transitions import ChangeLaw, Trace, Vaccinate
from sojourn.models.interventions import Intervention, Move, count_and_share
from sojourn.models.selection import select
from sojourn.native.arrays import Int32s, record
from sojourn.networks.layers import Layers

NEW_CAPACITIES = VACCINATE + 1
# So many of those in `condition`, and a share of those in `whole`. They may all be among the people
# whom the run has touched.
DRAW = record(
    count=np.int64,
    **dict.fromkeys(("share", "condition", "whole"), np.int32),
    **dict.fromkeys(("are_touched", "by_chance"), np.bool_),
)
_NOBODY = np.empty(0, np.int32)
# Whom it takes from, a count, a share, and whom that is a share of.
Draw = tuple[Flags, int, Any, Flags]


class Programme:
    """The first `n_initial` actions set up a run, and `timing` numbers the others."""

    def __init__(
        self, reader: StepReader, ways: Destinations, layers: Layers, book: LawBook
    ) -> None:
        self._reader, self._ways, self._tracks = reader, ways, ways.tracks
        self._layers, self._book = layers, book
        self._rows: list[tuple[int, ...]] = []
        self._named: list[Int32s] = []
        self._draws: list[tuple[Any, ...]] = []
        # Each is a rule and its new table.
        self.changes: list[tuple[int, Any]] = []
        self.inquiries: list[Inquiry] = []
        self.rollouts: list[Rollout] = []

    @property
    def tables(self) -> tuple[Any, Any, Any]:
        """The actions, the nodes that they name, and their draws."""
        named = np.concatenate([_NOBODY, *self._named])
        return np.array(self._rows, ACTION), named, np.array(self._draws, DRAW)

    def add_initial(self, initial: Mapping[str, Any]) -> None:
        """Dicts by the states of other tracks come last, when those have been drawn."""
        tracks, groups = self._tracks, self._tracks.groups
        are_known = tracks.group_track is None or tracks.group_track in tracks.given
        by_state = {
            state: amounts
            for state, nodes in initial.items()
            if (amounts := amounts_by_name(nodes))
            and not (are_known and {*amounts} <= {*groups.reported})
        }
        for state in initial:
            if is_combination(str(state)):
                raise SojournError(
                    f"initial takes single states, not {state!r}. For people in two, let the "
                    'second go by the first, as in {"I": 10, "isolated": {"I": 1.0}}.'
                )
            track = tracks.track_of[
                tracks.states.index(checks.one_of("state", state, tracks.states))
            ]
            if track in tracks.given:
                raise SojournError(
                    f"The groups already say who begins in {state}. Leave it out of initial."
                )
        for states in tracks.lists:
            own = {
                k: x
                for k, x in initial.items()
                if k in states and (k not in by_state or k == states[0])
            }
            unmoved = tracks.where(states[0])
            for state, named, counts in first_moves(own, states[0], self._layers.people, groups):
                whom = [
                    tracks.where(None if k is None else groups.names[k]) & unmoved for k in counts
                ]
                draws = [
                    (who, count, 0.0, who) for who, count in zip(whom, counts.values(), strict=True)
                ]
                self._add_move(self._ways.add_initial(state, unmoved), named, draws)
        for state, amounts in by_state.items():
            unmoved = tracks.where(tracks.lists[tracks.track_of[tracks.states.index(state)]][0])
            parts = parts_of(f"initial {state}", amounts, tracks, np.zeros_like(unmoved))
            draws = [(who & unmoved, *count_and_share(amount), who) for who, amount in parts]
            self._add_move(self._ways.add_initial(state, unmoved), _NOBODY, draws)
        self.n_initial = len(self._rows)

    def add_interventions(
        self,
        given: Sequence[Intervention],
        rules: Sequence[Rule],
        cases: Cases,
        capacity_steps: Sequence[tuple[float, float]],
        counts: Sequence[str],
    ) -> None:
        """`counts` are the names that conditions can use."""
        steps = [Appointment(*step, len(given)) for step in capacity_steps]
        self.timing, policies = Timing(given, self.n_initial, steps), []
        for one in given:
            policies.append(len(self.inquiries if isinstance(one, Trace) else self.rollouts))
            if isinstance(one, Trace):
                parts = self._reader, self._ways, cases, self._book, self._layers
                self.inquiries.append(inquiry_of(one, *parts))
            elif isinstance(one, Vaccinate):
                to = self._destination(one)
                self.rollouts.append(rollout_of(one, to, self._tracks, self._book, self._layers))
        for place in self.timing.order:
            if place == len(given):
                self._add(NEW_CAPACITIES, 0, 0)
                continue
            first = len(self.changes)
            if isinstance(one := given[place], Move):
                self._add_given_move(one)
            elif isinstance(one, ChangeLaw):
                self.changes += [
                    (number, rule.tables[1 + rule.changes.index(place)])
                    for number, rule in enumerate(rules)
                    if place in rule.changes
                ]
                self._add(CHANGE_LAW, first, len(self.changes))
            else:
                self._add(TRACE if isinstance(one, Trace) else VACCINATE, policies[place], 0)
            changed = [rule for rule, _ in self.changes[first:]]
            groups = self._tracks.groups.reported
            self.timing.add_trigger(place, changed, counts, groups, self.check_combination)

    def check_combination(self, name: str) -> None:
        gauge_of(name, self._tracks)

    def _destination(self, given: Move | Vaccinate) -> int:
        tracks = self._tracks
        with prefixed(f"A {type(given).__name__}"):
            track = tracks.track_of[tracks.entered(given.to)[0]] if given.to is not None else 0
            among = tracks.where(tracks.lists[track][0] if given.among is None else given.among)
        number = self._ways.add(given.to, among, bool(given.repeat or given.every))
        if not self._ways.all[number].condition.any():
            raise SojournError(
                f"A {type(given).__name__} to {given.to} must take nodes from other states. Set "
                "among to those states, without that one."
            )
        return number

    def _add_given_move(self, move: Move) -> None:
        number, nodes = self._destination(move), move.nodes
        can_move, amounts = self._ways.all[number].condition, amounts_by_name(nodes)
        if amounts or is_amount(nodes):
            parts = parts_of(
                "A Move's nodes", amounts or nodes, self._tracks, np.zeros_like(can_move)
            )
            draws = [(who & can_move, *amount_of(amount), who & can_move) for who, amount in parts]
            self._add_move(number, _NOBODY, draws, bool(move.every))
        else:
            self._add_move(number, select("A Move's nodes", nodes, self._layers.people).named, [])  # type: ignore[arg-type]

    def _add_move(
        self, destination: int, named: Int32s, draws: Sequence[Draw], by_chance: bool = False
    ) -> None:
        first = sum(map(len, self._named))
        first_draw = len(self._draws)
        condition = self._ways.condition
        self._named.append(named)
        for who, count, share, whole in draws:
            are_touched = not self._tracks.first_counts[who].any()
            chance = self._reader.chances.number(share)
            self._draws.append(
                (count, chance, condition(who), condition(whole), are_touched, by_chance)
            )
        self._rows.append(
            (first, first + len(named), first_draw, len(self._draws), destination, MOVE)
        )

    def _add(self, kind: int, first: int, last: int) -> None:
        self._rows.append((first, last, 0, 0, 0, kind))
