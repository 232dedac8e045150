"""The rows of an epidemic's history that a `Move` made, and their probability."""

import math

import numpy as np
import scipy

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError
from sojourn.formulas.combination import Flags
from sojourn.inference.history.hazards import refuse_feature
from sojourn.inference.history.rule_hazards import appointments
from sojourn.inference.history.timeline import Timeline
from sojourn.models.contagion.initial import amount_of, amounts_by_name, is_amount
from sojourn.models.contagion.people.destinations import Destination
from sojourn.models.contagion.people.keyed import parts_of
from sojourn.models.contagion.people.outline import Outline
from sojourn.models.interventions import Move
from sojourn.models.selection import select

_CLOSE = 1e-12


def add_moves(outline: Outline) -> dict[int, Destination]:
    """By their places among the interventions. They join the outline's ways."""
    tracks, found = outline.tracks, {}
    for place, move in enumerate(outline.interventions):
        if isinstance(move, Move):
            if move.to is None:
                refuse_feature("departures", "Let people enter a last state instead")
            own = tracks.lists[tracks.track_of[tracks.entered(move.to)[0]]]
            among = tracks.where(own[0] if move.among is None else move.among)
            found[place] = outline.ways.all[outline.ways.add(move.to, among, False)]
    return found


def moved(outline: Outline, moves: dict[int, Destination], line: Timeline) -> tuple[Flags, float]:
    """The rows, and the log probability that just those people were taken, in any order."""
    is_moved, total, done, times = np.zeros(len(line.nodes), bool), 0.0, 0, line.times[1:-1]
    due, states = appointments(outline, list(moves), line.times[-1]), line.first.copy()
    for turn, (time, place) in enumerate(due):
        move, way = outline.interventions[place], moves[place]
        if line.history._is_cut and time >= line.times[-1] * (1 - _CLOSE):
            raise SojournError("The run may have stopped within a Move. Give an earlier until.")
        first = max(done, int(np.searchsorted(times, time * (1 - _CLOSE))))
        # Of several rows for one node, the last is assigned last.
        states[line.nodes[done:first]], done = line.new[done:first], first
        rows = np.arange(first, np.searchsorted(times, time * (1 + _CLOSE), "right"))
        fits = way.condition[line.old[rows]] & (way.after[line.old[rows]] == line.new[rows])
        rows = rows[np.logical_and.accumulate(fits & (line.sources[rows] < 0))]
        if (amounts := amounts_by_name(move.nodes)) or is_amount(move.nodes):
            nobody, taken = np.zeros_like(way.condition), 0
            present = np.bincount(states, minlength=len(nobody)) * way.condition
            parts = parts_of("A Move's nodes", amounts or move.nodes, outline.tracks, nobody)
            wanted = []
            for who, amount in parts:
                (count, share), size = amount_of(amount), int(present[who].sum())
                share = float(share(time) if isinstance(share, Curve) else share)
                if move.every and 0 < share < 1:
                    if any(later <= time * (1 + _CLOSE) for later, _ in due[turn + 1 : turn + 2]):
                        refuse_feature("a Move by chance that another follows at once", "Part them")
                    count = int(who[line.old[rows]].sum())
                    total += count * math.log(share) + (size - count) * math.log1p(-share)
                else:
                    count = min(count + round(share * size), size)
                    total += math.log(size + 1) + scipy.special.betaln(count + 1, size - count + 1)
                wanted.append((who, count))
                taken += count
            rows = rows[:taken]
            is_possible = all(who[line.old[rows]].sum() == count for who, count in wanted)
            is_possible &= len(rows) == taken
        else:
            named = select("A Move's nodes", move.nodes, outline.layers.people).named
            named = named[way.condition[states[named]]]
            rows = rows[: len(named)]
            is_possible = np.array_equal(np.sort(line.nodes[rows]), named)
        if not is_possible:
            return is_moved, -np.inf
        is_moved[rows] = True
        states[line.nodes[rows]], done = line.new[rows], first + len(rows)
    return is_moved, total
