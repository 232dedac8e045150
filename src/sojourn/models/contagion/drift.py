"""A contagion whose laws drift is one with a `ChangeLaw` at each step."""

import bisect
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.models.contagion.rules import ACTIVITY
from sojourn.models.contagion.transitions import ChangeLaw, Laws, name_of


def _laws_of(model: Any) -> list[Laws]:
    transitions, _, given = model._described
    return [*(rule.law for rule in transitions), given["activity"]]


def _is_timed(given: Any) -> bool:
    return isinstance(given, ChangeLaw) and given.when is None and given.every is None


def _laws_before(model: Any, names: Sequence[str], time: float) -> list[list[Laws]]:
    """By transition, those that make up the one in force. A dict may change only some layers."""
    found = [[law] for law in _laws_of(model)]
    for given in sorted(filter(_is_timed, model._described[1]), key=lambda one: one.time):
        if given.time < time:
            laws = found[names.index(given.transition)]
            laws[:] = [*laws, given.law] if isinstance(given.law, Mapping) else [given.law]
    return found


def interventions_of(first: Any, times: Sequence[float], later: Sequence[Any]) -> list[Any]:
    """A change of the user's own takes its law from the model of its time."""
    transitions, own, _ = first._described
    names, models, changes = [*map(name_of, transitions), ACTIVITY], [first, *later], []
    for time, before, model in zip(times, models, later, strict=False):
        laws = (_laws_before(one, names, time) for one in (before, model))
        for name, old, new in zip(names, *laws, strict=True):
            changes += [ChangeLaw(time=time, transition=name, law=x) for x in new if new != old]
    changed = {change.transition for change in changes}
    for given in own:
        if isinstance(given, ChangeLaw) and not _is_timed(given) and given.transition in changed:
            raise SojournError(
                f"the parameter changes {given.transition}, and so does a ChangeLaw with when or "
                "every. Give that a plain time, or give the distribution a pace."
            )
    steps = (bisect.bisect_right(times, x.time) if _is_timed(x) else 0 for x in own)
    return changes + [models[step]._described[1][k] for k, step in enumerate(steps)]


def require_only_new_laws(first: Any, later: Sequence[Any]) -> None:
    """The initial state may differ too, since only the first one's counts."""
    transitions, interventions, given = first._described
    for model in later:
        parts = getattr(model, "_described", ((), ()))
        if is_alike := [*map(len, parts[:2])] == [len(transitions), len(interventions)]:
            rules = map(_with_law_of, parts[0], transitions)
            pairs = zip(parts[1], interventions, strict=True)
            acts = [_with_law_of(x, y) if _is_timed(x) and _is_timed(y) else x for x, y in pairs]
            kept = {name: given[name] for name in ("activity", "initial")}
            is_alike = _mark(model._with(list(rules), acts, **kept)) == _mark(first)
        if not is_alike:
            raise SojournError(
                "only the distributions of transitions can drift, and the parameter changes more "
                "than those. Put it in a rate or in a Profile's mean, and not in a probability, a "
                "susceptibility, the network or a Move. Give any random network a seed."
            )


def _with_law_of(part: Any, other: Any) -> Any:
    return dataclasses.replace(part, law=other.law)


def _mark(model: Any) -> str:
    blueprint = model.blueprint()
    return digest(blueprint.states, blueprint.laws, blueprint.content())
