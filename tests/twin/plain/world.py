"""What all families share: the table of events, how a run ends, and its figures."""

import math
from bisect import bisect_right

from tests.twin.plain import ticks
from tests.twin.plain.clocks import Agenda
from tests.twin.plain.formulas import evaluate


class TableIsFull(Exception):
    """One cause makes more events than `max_events` has room for."""


class World:
    """A family sets `counts`, and calls `record` before each event changes them."""

    # Whether the run has rested on an order that the manual does not state.
    is_unstated = False

    def __init__(self, model, plan, rng):
        self.model, self.plan, self.rng = model, plan, rng
        self.agenda = Agenda(rng)
        self.rows, self.counts_before = [], []
        self.until = plan.until
        if plan.until is None and plan.max_events is None and plan.times and not self.must_end():
            self.until = plan.times[-1]
        self.horizon = math.inf if self.until is None else ticks.exact(self.until)

    def must_end(self):
        return False

    def is_done(self):
        return False

    def has_clocks(self):
        return self.agenda.next_time() < math.inf

    def step(self):
        """Do the next thing, or say that nothing is left before the end."""
        due = self.agenda.next_time()
        if due > self.horizon or due == math.inf:
            self.agenda.now = self.horizon
            return False
        self.agenda.ring_next()
        return True

    def time(self):
        return ticks.to_float(self.agenda.now)

    def record(self, *cells):
        if len(self.rows) == self.plan.max_events:
            raise TableIsFull
        self.rows.append((self.time(), *cells))
        self.counts_before.append(self.counts.copy())

    def run(self):
        try:
            self.stop_reason = self._run_to_a_reason()
        except TableIsFull:
            self.stop_reason = "max_events"

    def named_counts(self):
        return self.counts

    def is_met(self, formula):
        return bool(evaluate(formula, self.named_counts()))

    def _run_to_a_reason(self):
        while not (self.plan.stop_when and self.is_met(self.plan.stop_when)):
            if self.is_done():
                return "finished"
            if len(self.rows) == self.plan.max_events:
                return "max_events"
            if not self.has_clocks():
                return "no_clocks"
            if not self.step():
                return "finished" if self.is_done() else "until"
        return "stop_when"

    def is_unknown(self, time):
        last = self.rows[-1][0] if self.rows else 0
        return self.stop_reason in ("max_events", "stop_when") and time >= last

    def figures(self):
        """What an ensemble keeps of a run."""
        times, history = [row[0] for row in self.rows], [*self.counts_before, self.counts]
        last = times[-1] if times else 0.0
        figures = {
            "stop_reason": self.stop_reason,
            "end_time": self.until if self.stop_reason == "until" else last,
            "n_events": len(times),
        }
        for state, number in self.counts.items():
            figures["final", state] = number
        for time in self.plan.times or ():
            unknown = self.is_unknown(time)
            for state, number in history[bisect_right(times, time)].items():
                figures["counts", time, state] = math.nan if unknown else number
        return figures

    def details(self):
        """What only a single run tells."""
        return {"events": self.rows}


def pick(rng, options):
    """Like `happens`, it draws nothing for what is certain: such runs can be compared exactly."""
    return options[0] if len(options) == 1 else rng.choice(options)


def happens(rng, chance):
    return chance == 1 or (chance > 0 and rng.random() < chance)
