"""Independent renewal processes."""

from tests.twin.plain.clocks import Clock
from tests.twin.plain.world import World


class RenewalWorld(World):
    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.counts = dict.fromkeys(range(len(model.laws)), 0)
        self.kinds = [kind for kind, n in enumerate(model.n) for _ in range(n)]
        for process, kind in enumerate(self.kinds):
            clock = Clock(self.agenda, model.laws[kind], self.ring, process)
            clock.start(model.start == "equilibrium")

    def named_counts(self):
        return {f"events_{kind}": number for kind, number in self.counts.items()}

    def ring(self, clock):
        self.record(clock.about)
        self.counts[self.kinds[clock.about]] += 1
        clock.renew()
