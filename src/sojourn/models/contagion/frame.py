"""Sharing the analysis of contagions that differ only in the values of their laws."""

import weakref
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from sojourn.laws.law import Law
from sojourn.models.contagion.assembly import Assembly
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.transitions import ChangeLaw, Trace, Transition, Vaccinate
from sojourn.models.interventions import Move
from sojourn.models.structure_key import StructureKey, Unlike, key_of, shallow_copy

_PARTS = (Transition, Move, ChangeLaw, Trace, Vaccinate)


class Frame:
    """The analysis that contagions share if they differ only in the values of their laws.

    It is the first such model's, and is kept as long as a model uses it.
    """

    def __init__(self, assembly: Assembly, laws: Sequence[Law]) -> None:
        self.assembly, self.design, self._laws = assembly, assembly.design, laws
        self.own_waits, self.limit_note = assembly.own_waits, assembly.limit_note
        rules = self.design.rules
        self.infected_states = rules.names_of(rules.infected)
        self.open_states = rules.names_of(self.design.open_states)
        self.must_end, self.may_end = self.design.must_end, self.design.may_end
        # By the numbers of stages in its laws, the model as head counts or None.
        self.cells: dict[tuple[int, ...], Any] = {}

    def design_with(self, laws: Sequence[Law]) -> Design:
        rules = self.design.rules
        book = rules.book.with_laws(dict(zip(self._laws, laws, strict=True)))
        return shallow_copy(self.design, rules=shallow_copy(rules, book=book))


FRAMES = weakref.WeakValueDictionary[Hashable, Frame]()


def frame_key(parts: Sequence[Any], given: Mapping[str, Any]) -> tuple[Hashable, list[Law]]:
    """The key, which is None if there is none, and the laws that it leaves out."""
    structure, others = StructureKey(), dict(given)
    activity = others.pop("activity")

    def of_part(part: Any) -> Hashable:
        if type(part) not in _PARTS:
            raise Unlike
        fields = vars(part).items()
        return type(part), *(structure.of_laws(x) if k == "law" else key_of(x) for k, x in fields)

    try:
        key = *map(of_part, parts), structure.of_laws(activity), *map(key_of, others.values())
    except (Unlike, RecursionError):
        return None, []
    # What a stationary link needs depends on its law's tail.
    return None if others["firing"] == "stationary" else key, list(structure.laws)
