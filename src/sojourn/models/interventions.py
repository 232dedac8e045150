"""What is done to a system from outside, at a time or when a condition turns true."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from sojourn import checks
from sojourn.calendar import is_duration
from sojourn.curves.curve import Curve
from sojourn.errors import SojournError
from sojourn.models.selection import Nodes

_FOR_MANY_TIMES = ". To act at several times, give every, or one intervention for each."


class Brief:
    """A dataclass whose `repr` leaves out the defaults."""

    def __repr__(self) -> str:
        declared = fields(self)  # type: ignore[arg-type]
        values = ((field.name, getattr(self, field.name), field.default) for field in declared)
        given = (f"{name}={value!r:.2000}" for name, value, usual in values if value is not usual)
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, kw_only=True, repr=False)
class Intervention(Brief):
    """It acts at `time`, or a `delay` after the formula `when` turns true: once, or with `repeat`
    each time. With `every`, it goes on acting at that interval.
    """

    time: float | None = None
    when: str | None = None
    delay: float = 0.0
    repeat: bool = False
    every: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Move(Intervention):
    """An intervention that moves nodes to another state, as in importation or mass vaccination.

    A node that moves begins new waiting times for its new state. Each move is one event. Listed
    nodes move in the network's order, and drawn ones in a random order.

    Args:
        time: When it acts.
        when: Instead of `time`, a condition on the counts, such as "I > 500". It acts when that
            becomes true. The counts are numbers of nodes, so for 1% of 20,000 write "I > 200".
        delay: With `when`, how much later it acts.
        repeat: With `when`, act each time that the condition becomes true, not only the first.
        every: Act again at this interval, to the end of the run, as in weekly testing.
        nodes: A list of labels, a count (int), a fraction (float) of those in `among`, a `Curve`
            for a fraction that varies in time, or a dict of these numbers or curves by group. A
            fraction is rounded to the nearest count, but with `every` it is each node's probability
            of moving. If there are too few, all of them move.
        to: The new state, or None to take them out of the population.
        among: The states that nodes are taken from. By default, the first state of the track that
            `to` is on.

    In `Reactions`, it turns molecules of the one species `among` into the species `to`. There too,
    `nodes=1` is one molecule, and `nodes=1.0` is all of them.
    """

    nodes: Nodes | Curve | Mapping[str, Any]
    to: str | None
    among: str | Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Assign(Intervention):
    """An intervention that sets counts or parameters in `Reactions`, as a dose does.

    Args:
        values: Numbers or formulas for species and numeric parameters, such as `{"drug": "drug +
            100", "k": 0.5}`. All are evaluated when it acts, before any is set. A count must come
            out as a whole number.
        time: When it acts.
        when, delay: Instead of `time`, act `delay` after a condition such as "X > 500" becomes
            true.
        repeat: With `when`, act each time that the condition becomes true, not only the first.
        every: Act again at this interval, to the end of the run, as with a daily dose.
    """

    values: Mapping[str, float | str]


def checked_time(given: Intervention, is_needed: bool = True) -> float | None:
    """None if it has none."""
    name = type(given).__name__
    kind = f"{'An' if name[0] == 'A' else 'A'} {name}"
    if given.when is not None:
        if given.time is not None:
            raise SojournError(f"{kind} has both time and when. Give only one of them.")
        return None
    if given.delay or given.repeat:
        raise SojournError(
            f"{kind}'s delay and repeat only apply with when. Leave them out"
            + (", and give the tracing delay as wait." if name == "Trace" else _FOR_MANY_TIMES)
        )
    if given.time is not None:
        return checks.real("An intervention's time", given.time, at_least=0)
    if is_needed:
        raise SojournError(f'{kind} needs a time, or a condition such as when="I > 500".')
    return None


def checked_every(given: Intervention) -> float:
    """0 if it does not recur."""
    if given.every is None:
        return 0.0
    if is_duration(given.every):
        raise SojournError(
            f"every is {given.every}, but the model's times have no unit. Give it as a number."
        )
    if given.repeat:
        raise SojournError(
            "With every, an intervention goes on to the end of the run, so it cannot be triggered "
            "again. Leave repeat or every out."
        )
    return checks.real("An intervention's every", given.every, above=0)


def count_and_share(given: Any) -> tuple[int, float]:
    if isinstance(given, numbers.Integral):
        return checks.whole("A Move's count of nodes", given), 0.0
    return 0, checks.real("A Move's fraction of nodes", given, at_least=0, at_most=1)
