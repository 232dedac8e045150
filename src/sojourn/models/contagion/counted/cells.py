"""The cells that a contagion's people are counted in, and the flows between them.

People in one cell are alike: in their group, their state, the stage of an Erlang stay, and whether
they have ever been infected.
"""

import dataclasses
import functools
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.engine.model_state import ModelState
from sojourn.engine.structures.few_rates import MOST_FEW
from sojourn.laws.gamma import Gamma
from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.blueprint import Blueprint, Sampling
from sojourn.models.contagion.counted.state import FIRST_FLOW, FLOW, ONE, HeadCountLanes, HeadCounts
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.frame import Frame
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.schedule import CHANGE_LAW
from sojourn.native.arrays import Floats, zeros


class _Cell(NamedTuple):
    group: int
    state: int
    ever: bool
    stage: int = 0


class _Flow(NamedTuple):
    """A person's rate is a sum over the `terms`, which are by the group of the source or None."""

    old: _Cell
    new: _Cell
    rule: int
    terms: dict[int | None, float]


class _TooMany(Exception):
    """The model is not one of a few flows."""


def _stages_of(law: Law) -> int:
    """Of an exponential or an Erlang law, and 0 for any other."""
    if law.pace or isinstance(law, Profile):
        return 0
    if isinstance(law, Gamma) and math.isclose(law.shape, round(law.shape), rel_tol=1e-12):
        return round(law.shape)
    return int(bool(law.fixed_rate))


def as_head_counts(whole: Blueprint, design: Design, frame: Frame) -> Blueprint | None:
    """The same process, if it is well mixed and Markov, with few flows."""
    laws = design.rules.book.laws
    stages = tuple(map(_stages_of, laws))
    if 0 in stages:
        return None
    if stages not in frame.cells:
        try:
            frame.cells[stages] = CellLayout(design, stages) if _is_well_mixed(design) else None
        except _TooMany:
            frame.cells[stages] = None
    if (cells := frame.cells[stages]) is None:
        return None
    # The last is for NEVER.
    rates = np.array([*(law.fixed_rate or k / law.mean() for law, k in zip(laws, stages)), 0.0])  # noqa: B905
    weights = cells.factors * rates[cells.laws]
    turns = [functools.partial(_weigh, row) for row in weights]
    return dataclasses.replace(
        whole,
        laws=(),
        new_state=functools.partial(cells.new_state, weights[0]),
        leaner_states=(),
        new_lanes=HeadCountLanes,
        scheme=_scheme,
        frame=cells.key,
        retune=turns[0],
        turns=list(zip(cells.times, turns, strict=True)),
        sets_rates=True,
        content=functools.partial(_content, whole),
    )


def _weigh(weights: Floats, state: HeadCounts) -> bool:
    state.weights = weights
    return True


def _scheme(draws_ahead: bool) -> str:
    return "head counts"


def _content(whole: Blueprint) -> tuple[object, ...]:
    return whole.laws, whole.content()


def _is_well_mixed(design: Design) -> bool:
    """In groups of people who are all alike, with no intervention but changes of law at times."""
    rules, schedule, groups = design.rules, design.schedule, design.rules.groups
    for layer in design.layers.all:
        if layer.contacts or (layer.mixing is None and layer.network.links is not None):
            return False
        own = layer.mixing and layer.mixing.group_of
        if own is not None and own is not groups.of_node and np.any(own != groups.of_node):
            return False
    return not (
        rules.activated
        or design.firing == "once"
        or design.factors.are_given
        or any(threshold is not None for threshold in rules.thresholds)
        or any(isinstance(chance, Curve) for chance in rules.probabilities)
        or rules.by[np.arange(rules.count), rules.old].any()
        or schedule.has_policies
        or schedule.timing.recurs
        or (schedule.actions["kind"][schedule.n_initial :] != CHANGE_LAW).any()
    )


class CellLayout:
    """From times[k] on, the weights of the terms are the `factors` times the rates of laws[k]."""

    def __init__(self, design: Design, stages: tuple[int, ...]) -> None:
        rules, groups = design.rules, design.rules.groups
        self._design, self._stages = design, [*stages, 1]
        self._sizes = [design.n] if groups.of_node is None else groups.sizes.tolist()
        self._kinds = rules.book.kinds_of_groups
        self.times, tables = self._tables_by_time()
        self._tables = np.array(tables)
        first, draws = self._first_cells()
        cells, flows = [*first, *(cell for _, moved in draws for cell in moved)], list[_Flow]()
        cells = list(dict.fromkeys(cells))
        for cell in cells:
            flows += self._flows_from(cell)
            cells += dict.fromkeys(flow.new for flow in flows if flow.new not in cells)
            if len(flows) > MOST_FEW:
                raise _TooMany
        if not flows:
            raise _TooMany
        slots = {cell: FIRST_FLOW + len(flows) + k for k, cell in enumerate(cells)}
        values = np.zeros(FIRST_FLOW + len(flows) + len(cells))
        values[[ONE, *(slots[cell] for cell in first)]] = [1, *first.values()]
        drawn = [x for count, moved in draws for x in (count, *(slots[cell] for cell in moved))]
        self._fields: dict[str, Any] = {
            **self._flow_fields(flows, slots),
            **self._reading_fields(flows, slots, len(values)),
            "n_values": len(values),
            "first_values": values,
            "n_draws": len(draws),
            "n_groups": len(self._sizes),
            "draws": np.array(drawn, np.int64),
            "n_people": design.n,
        }
        self.key = HeadCounts, *(np.asarray(x).tobytes() for x in self._fields.values())

    def new_state(self, weights: Floats, sampling: Sampling) -> tuple[ModelState, int]:
        values = zeros(self._fields["n_values"])
        return HeadCounts(**self._fields, values=values, weights=weights), self._fields["n_flows"]

    def _tables_by_time(self) -> tuple[list[float], list[Any]]:
        schedule, by_time = self._design.schedule, {0.0: self._design.rules.laws}
        actions = schedule.actions[schedule.n_initial :]
        for appointment, action in zip(schedule.timing.timed, actions, strict=True):
            by_time[appointment.time] = tables = by_time[max(by_time)].copy()
            for rule, table in schedule.changes[action["first"] : action["last"]]:
                # The stage of a stay does not tell its age.
                if max(np.take(self._stages, [table, tables[rule]]).flat) > 1:
                    raise _TooMany
                tables[rule] = table
        return list(by_time), list(by_time.values())

    def _entered(self, group: int, state: Any, ever: bool = False) -> _Cell:
        return _Cell(group, int(state), ever or bool(self._design.rules.infected[state]))

    def _first_cells(self) -> tuple[Counter[_Cell], list[tuple[int, list[_Cell]]]]:
        """Those that are certain, and the draws from all groups."""
        schedule, groups = self._design.schedule, self._design.rules.groups
        if len(self._sizes) > MOST_FEW:
            raise _TooMany
        blank = [self._entered(group, 0) for group in range(len(self._sizes))]
        first, draws = Counter(dict(zip(blank, self._sizes, strict=True))), []
        for action in schedule.actions[: schedule.n_initial]:
            moved = [self._entered(cell.group, action["to"]) for cell in blank]
            named = schedule.named[action["first"] : action["last"]]
            counts = Counter(
                (0 * named if groups.of_node is None else groups.of_node[named]).tolist()
            )
            for draw in schedule.draws[action["first_draw"] : action["last_draw"]]:
                if draw["last"]:
                    counts[groups.of_node[groups.members[draw["first"]]]] += draw["count"]  # type: ignore[index]
                elif len(blank) == 1:
                    counts[0] += draw["count"]
                else:
                    draws.append((int(draw["count"]), blank + moved))
            for group, count in counts.items():
                first.update({blank[group]: -count, moved[group]: count})
        return first, draws

    def _flows_from(self, cell: _Cell) -> list[_Flow]:
        rules, kind, flows = self._design.rules, self._kinds[cell.group], []
        own = np.flatnonzero(rules.old == cell.state).tolist()
        lengths = {rule: np.take(self._stages, self._tables[0, rule, :, kind]) for rule in own}
        staged = [rule for rule in own if lengths[rule].max() > 1]
        if len(staged) > 1 or rules.induced[staged].any():
            raise _TooMany
        for rule in own:
            terms = self._contacts(rule, cell.group)
            sources = [kind if group is None else self._kinds[group] for group in terms]
            if (self._tables[:, rule, sources, kind] == NEVER).all():
                continue
            if cell.stage + 1 < lengths[rule][kind]:
                flows.append(_Flow(cell, cell._replace(stage=cell.stage + 1), rule, terms))
                continue
            for new in np.flatnonzero(chances := rules.chances[rule, kind]):
                shares = {group: x * chances[new] for group, x in terms.items()}
                flows.append(_Flow(cell, self._entered(cell.group, new, cell.ever), rule, shares))
        return flows

    def _contacts(self, rule: int, target: int) -> dict[int | None, float]:
        """By group: what the rate is multiplied by, between one of it and one of the target's."""
        design = self._design
        if not design.rules.induced[rule]:
            return {None: 1.0}
        mixing, chance = (
            design.layers.all[design.rules.layer[rule]].mixing,
            design.rules.probabilities[rule],
        )
        assert not isinstance(chance, Curve)
        if mixing is None:
            return dict.fromkeys(range(len(self._sizes)), chance)
        column = mixing.matrix[:, [target]].toarray().ravel().tolist()
        others = (max(self._sizes[target] - (group == target), 1) for group in range(len(column)))
        return {k: chance * x / n for k, (x, n) in enumerate(zip(column, others, strict=True)) if x}

    def _flow_fields(self, flows: list[_Flow], slots: dict[_Cell, int]) -> dict[str, Any]:
        rules, rows, terms = self._design.rules, [], list[tuple[int, float, Any]]()
        in_peak = (rules.infectious & rules.infected).astype(float)
        for old, new, rule, factors in flows:
            first, kind = len(terms), self._kinds[old.group]
            if None in factors:
                terms.append((ONE, factors[None], self._tables[:, rule, kind, kind]))
            for cell in (x for x in slots if x.group in factors and rules.by[rule, x.state]):
                laws = self._tables[:, rule, self._kinds[cell.group], kind]
                terms.append((slots[cell], factors[cell.group], laws))
            rise = in_peak[new.state] - in_peak[old.state]
            rows.append((slots[old], slots[new], first, len(terms), rise))
        self.factors = np.array([factor for _, factor, _ in terms])
        self.laws = (
            np.array([laws for *_, laws in terms], int).reshape(-1, len(self.times)).T.copy()
        )
        return {
            "n_flows": len(flows),
            "flows": np.array(rows, FLOW),
            "terms": np.array([slot for slot, *_ in terms], np.int64),
        }

    def _reading_fields(
        self, flows: list[_Flow], slots: dict[_Cell, int], size: int
    ) -> dict[str, Any]:
        rules = self._design.rules
        # Counts and inflows, of everyone and then by group.
        rows = np.zeros((2, 1 + len(self._sizes), len(rules.states), size))
        measured = np.zeros((2, size))
        for cell, slot in slots.items():
            rows[0, [0, 1 + cell.group], cell.state, slot] = 1
            measured[:, slot] = cell.ever, (rules.infectious & rules.infected)[cell.state]
        for slot, (_, new, *_) in enumerate(flows, FIRST_FLOW):
            rows[1, [0, 1 + new.group], new.state, slot] = new.stage == 0
        return {"readings": np.append(rows, measured), "first_inflow": rows[0].size // size}
