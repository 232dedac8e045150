"""When the pairs of a contact list meet."""

from tests.twin.plain import ticks

# A pair may meet only while its pace is 0.
_MOST_LAPS = 500


class Timetable:
    """Of all the lists, as one. A pair is a layer, a source and a target."""

    def __init__(self, lists, positions, rng):
        spans = sorted(
            (ticks.exact(begin), ticks.exact(end), (name, positions[name][i], positions[name][j]))
            for name, contacts in lists.items()
            for a, b, begin, end in contacts.contacts
            for i, j in ([(a, b)] if contacts.directed else [(a, b), (b, a)])
        )
        contacts = next(iter(lists.values()))
        first, length = spans[0][0], max(span[1] for span in spans) - spans[0][0]
        self.period = ticks.exact(contacts.period) if contacts.period else contacts.loop * length
        self.is_random = contacts.start_time == "random"
        if self.is_random:
            self.start_time = first + int(rng.random() * (self.period or length))
        else:
            given = contacts.start_time
            self.start_time = first if given is None else ticks.exact(given)
        self.spans = {}
        for begin, end, pair in spans:
            span = begin - self.start_time, end - self.start_time
            self.spans.setdefault(pair, []).append(span)

    def is_on(self, pair, now):
        if self.period:
            return any((now - begin) % self.period < end - begin for begin, end in self.spans[pair])
        return any(begin <= now < end for begin, end in self.spans[pair])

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
