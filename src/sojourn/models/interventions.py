"""What is done to a system from outside, at a time or when a condition turns true."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.models.selection import Nodes

_FOR_MANY_TIMES = ". To act at several times, give one for each."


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
    each time.
    """

    time: float | None = None
    when: str | None = None
    delay: float = 0.0
    repeat: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class Move(Intervention):
    """At `time`, or `when` a formula turns true, put `nodes` in state `to`.

    Only nodes that are then in one of the states `among` move; by default, in the first state.
    `nodes` is a list of labels, or a count or a fraction of those, drawn at random.

    In `Reactions` it turns a count or a fraction of the one species `among` into species `to`.
    """

    nodes: Nodes
    to: str
    among: str | Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Assign(Intervention):
    """In `Reactions`, at `time` or `when` a formula turns true, set species or parameters.

    `values` gives each a number or a formula, such as {"drug": "drug + 100", "k": 0.5}. All are
    worked out when it acts, before any is set.
    """

    values: Mapping[str, float | str]


def checked_time(given: Intervention, is_needed: bool = True) -> float | None:
    """None if it has none."""
    name = type(given).__name__
    kind = f"{'An' if name[0] == 'A' else 'A'} {name}"
    if given.when is not None:
        if given.time is not None:
            raise SojournError(f"{kind} has both a time and when. Give it one.")
        return None
    if given.delay or given.repeat:
        raise SojournError(
            f"{kind}'s delay and repeat belong to when, which it lacks. Leave them out"
            + ("; the time that tracing takes is its wait." if name == "Trace" else _FOR_MANY_TIMES)
        )
    if given.time is not None:
        return checks.real("An intervention's time", given.time, at_least=0)
    if is_needed:
        raise SojournError(f'{kind} needs a time, or a condition such as when="I > 500".')
    return None


def count_and_share(given: Any) -> tuple[int, float]:
    if isinstance(given, numbers.Integral):
        return checks.whole("A Move's count of nodes", given), 0.0
    return 0, checks.real("A Move's fraction of nodes", given, at_least=0, at_most=1)
