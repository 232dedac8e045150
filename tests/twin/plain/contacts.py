"""When the pairs of a contact list meet, and a clock that runs only then."""

from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.laws import pace_of, unpaced

# A pair may meet only while its pace is 0.
_MOST_LAPS = 500


class Timetable:
    def __init__(self, contacts, rng):
        spans = sorted((ticks.exact(b), ticks.exact(e), i, j) for i, j, b, e in contacts.contacts)
        first, length = spans[0][0], max(span[1] for span in spans) - spans[0][0]
        self.period = ticks.exact(contacts.period) if contacts.period else contacts.loop * length
        if contacts.start_time == "random":
            self.start_time = first + int(rng.random() * (self.period or length))
        else:
            given = contacts.start_time
            self.start_time = first if given is None else ticks.exact(given)
        self.spans = {}
        for begin, end, i, j in spans:
            for pair in [(i, j)] if contacts.directed else [(i, j), (j, i)]:
                span = begin - self.start_time, end - self.start_time
                self.spans.setdefault(pair, []).append(span)

    def is_to_come(self, pair, now):
        return bool(self.period) or any(end > now for _, end in self.spans[pair])

    def after_contact(self, pair, now, needed, pace):
        """When the pair will have had that much more contact, at this pace, if ever."""
        first = self.period and now // self.period
        for lap in range(first, first + _MOST_LAPS) if self.period else [0]:
            for begin, end in self.spans[pair]:
                # Moving `now` on makes contacts that overlap count once.
                begin, end = max(now, begin + lap * self.period), end + lap * self.period
                if end > begin:
                    passed = pace.area(begin, end) if pace else end - begin
                    if passed > needed:
                        return pace.end(begin, needed) if pace else begin + needed
                    needed, now = needed - passed, end
        return None


class ContactClock(Clock):
    """Its law is exponential, so it has neither an age nor an equilibrium to mind."""

    def __init__(self, timetable, pair, *arguments):
        super().__init__(*arguments)
        self.timetable, self.pair = timetable, pair

    def start(self, equilibrium=False):
        self.began, due = self.agenda.now, None
        if self.law is not None:
            needed = unpaced(self.law).draw(self.agenda.rng)
            due = self.timetable.after_contact(self.pair, self.began, needed, pace_of(self.law))
        self._set_due(due)

    def go_on(self, age):
        self.start()
