"""A contagion whose laws drift is one with a `ChangeLaw` at each step."""

from collections.abc import Sequence
from typing import Any

from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.models.contagion.rules import ACTIVITY
from sojourn.models.contagion.transitions import ChangeLaw, Laws, name_of


def _laws_of(model: Any) -> list[Laws]:
    transitions, _, given = model._described
    return [*(rule.law for rule in transitions), given["activity"]]


def changes_to(first: Any, times: Sequence[float], later: Sequence[Any]) -> list[ChangeLaw]:
    transitions, interventions, _ = first._described
    names, laws, changes = [*map(name_of, transitions), ACTIVITY], _laws_of(first), []
    for time, model in zip(times, later, strict=True):
        earlier, laws = laws, _laws_of(model)
        pairs = zip(names, earlier, laws, strict=True)
        changes += [
            ChangeLaw(time=time, transition=x, law=new) for x, old, new in pairs if new != old
        ]
    changed = {change.transition for change in changes}
    for given in (x for x in interventions if isinstance(x, ChangeLaw) and x.transition in changed):
        raise SojournError(
            f"the parameter changes {given.transition}, and so does a ChangeLaw. Leave that out, "
            "since the walk finds the change, or give the distribution a pace."
        )
    return changes


def require_only_new_laws(first: Any, later: Sequence[Any]) -> None:
    """The initial state may differ too, since only the first one's counts."""
    transitions, _, given = first._described
    for model in later:
        is_alike = hasattr(model, "_described") and len(model._described[0]) == len(transitions)
        if is_alike:
            pairs = zip(model._described[0], transitions, strict=True)
            rules = [type(own)(**vars(own) | {"law": old.law}) for own, old in pairs]
            kept = {name: given[name] for name in ("activity", "initial")}
            is_alike = _mark(model._with(rules, model._described[1], **kept)) == _mark(first)
        if not is_alike:
            raise SojournError(
                "only the distributions of transitions can drift, and the parameter changes more "
                "than those. Put it in a rate or in a Profile's mean, and not in a probability, a "
                "susceptibility, the network or an intervention. Give any random network a seed."
            )


def _mark(model: Any) -> str:
    blueprint = model.blueprint()
    return digest(blueprint.states, blueprint.laws, blueprint.content())
