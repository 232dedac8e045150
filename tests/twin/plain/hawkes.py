"""Self-exciting processes, by thinning against the summed intensity.

An event's parent is the term of that sum in which it falls. A kernel with no bounded density has
no such term, so its children are drawn, as are those of a burn-in.
"""

from functools import cache

import numpy as np

from tests.twin.plain import curves, ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.kernels import Magnitudes, density, is_bounded, mean_mark, mode
from tests.twin.plain.world import World

BASELINE, PAST = -1, -2
# The heaviest tail that is drawn has less than 1e-7 of its weight beyond this.
NEVER = 1e40


def mean_children(model):
    """Of an event whose factor is 1. ETAS's K multiplies a kernel that is not normalised."""
    if isinstance(model.marks, Magnitudes):
        return [[model.branching[0][0] * model.kernels[0][0].area()]]
    return model.branching


@cache
def _spectral_radius(rows):
    return float(max(abs(np.linalg.eigvals(rows))))


def branching_ratio(model):
    return _spectral_radius(tuple(map(tuple, mean_children(model)))) * mean_mark(model.marks)


def count_names(model):
    return [f"events[{x}]" for x in model.labels] if len(model.labels) > 1 else ["events"]


def value_at(baseline, time):
    return baseline(time) if isinstance(baseline, curves.Curve) else baseline


def highest_from(baseline, time):
    match baseline:
        case curves.Sine():
            return baseline.scale * (1 + baseline.amplitude)
        case curves.Steps():
            return max(baseline.values) * (time * ticks.PER_UNIT < baseline.stops)
        case curves.Linear(times, values):
            return max(values) if time < times[-1] else values[-1]
    return baseline


def poisson(rng, mean):
    number = 0
    while mean and (mean := max(0, mean - rng.expovariate(1))):
        number += 1
    return number


@cache
def reach(law):
    return next(time for k in range(99) if law.survival(time := 0.05 * 1.2**k) < 0.02)


class Birth(Clock):
    def __init__(self, world, due, process, parent):
        super().__init__(world.agenda, None, world.ring, (process, parent))
        self._set_due(due)


class HawkesWorld(World):
    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.names, self.means = count_names(model), mean_children(model)
        self.counts = dict.fromkeys(self.names, 0)
        self.terms, self.thinned = [], None
        if model.start == "equilibrium":
            self.burn_in()
        if history := model.history:
            ends = history.now, history.window_end, max(row[0] for row in history.rows)
            now = ticks.exact(next(end for end in ends if end is not None))
            for time, process, mark in sorted(history.rows):
                self.excite(ticks.exact(time) - now, process, mark, PAST)
        self.thin()

    def must_end(self):
        dies_out = not any(self.model.baselines) and branching_ratio(self.model) < 1
        return dies_out and not self.plan.times

    def named_counts(self):
        return {name.replace("[", "_").rstrip("]"): n for name, n in self.counts.items()}

    def burn_in(self):
        """Under light tails, it leaves out less than a thousandth of the rate."""
        model, rng = self.model, self.rng
        longest = max(reach(law) for row in model.kernels for law in row)
        length = longest * (2 / (1 - branching_ratio(model)) + len(model.labels))
        events = [
            (-ticks.nearest(length * rng.random()), process)
            for process, baseline in enumerate(model.baselines)
            for _ in range(poisson(rng, baseline * length))
        ]
        while events:
            time, source = events.pop()
            if time > 0:
                Birth(self, time, source, PAST)
                continue
            for target, law in enumerate(model.kernels[source]):
                children = range(poisson(rng, self.means[source][target]))
                events += [(time + law.draw(rng), target) for _ in children]

    def excite(self, time, source, mark, row):
        marks = self.model.marks
        factor = marks.factor(mark) if isinstance(marks, Magnitudes) else mark if marks else 1
        for target, law in enumerate(self.model.kernels[source]):
            mean = factor * self.means[source][target]
            if mean and is_bounded(law):
                self.terms.append((ticks.to_float(time), mean, law, mode(law), (target, row)))
                continue
            for _ in range(poisson(self.rng, mean)):
                # A history already has the children that were due by its end.
                if (due := time + law.draw(self.rng)) > 0 or row != PAST:
                    Birth(self, due, target, row)

    def ceiling(self, time):
        """What the intensity cannot pass from this time on, until the next event."""
        excited = sum(m * density(law, max(time - s, top)) for s, m, law, top, _ in self.terms)
        return excited + sum(highest_from(baseline, time) for baseline in self.model.baselines)

    def intensities(self, time):
        for process, baseline in enumerate(self.model.baselines):
            yield value_at(baseline, time), (process, BASELINE)
        for since, mean, law, _, cause in self.terms:
            yield mean * density(law, time - since), cause

    def thin(self):
        if self.thinned:
            self.thinned.stop()
        time = self.time()
        while (ceiling := self.ceiling(time)) > 1 / NEVER**2:
            time += self.rng.expovariate(ceiling)
            if time > NEVER:
                return
            height = self.rng.random() * ceiling
            for intensity, cause in self.intensities(time):
                if (height := height - intensity) < 0:
                    self.thinned = Birth(self, max(self.agenda.now, ticks.nearest(time)), *cause)
                    return

    def ring(self, clock):
        (process, parent), marks = clock.about, self.model.marks
        mark = marks and marks.draw(self.rng)
        if marks and not isinstance(marks, Magnitudes):
            mark = ticks.to_float(mark)
        self.record(process, parent, mark)
        self.counts[self.names[process]] += 1
        self.excite(self.agenda.now, process, mark, len(self.rows) - 1)
        self.thin()
