"""A model file's `[model]`, as the arguments that the library takes."""

from collections.abc import Callable
from typing import Any

from sojourn.io.model_files import schema
from sojourn.io.model_files.inputs import Inputs
from sojourn.models.contagion.transitions import ChangeLaw, Trace, Transition, Vaccinate
from sojourn.models.interventions import Assign, Move
from sojourn.models.reactions.reaction import Reaction

_LAW_KEYS = ("law", "activity", "transmission", "latency", "recovery")
_NODE_KEYS = ("groups", "susceptibility", "infectiousness", "threshold")
_INTERVENTIONS: dict[str, type[schema.Section]] = {
    "nodes": schema.Move,
    "values": schema.Assign,
    "law": schema.ChangeLaw,
    "on": schema.Trace,
    "rate": schema.Vaccinate,
}
_CLASSES: dict[type[schema.Section], Callable[..., Any]] = {
    schema.Move: Move,
    schema.Assign: Assign,
    schema.ChangeLaw: ChangeLaw,
    schema.Trace: Trace,
    schema.Vaccinate: Vaccinate,
    schema.Transition: Transition,
    schema.Reaction: Reaction,
}
_LISTS: dict[str, Callable[[dict[str, Any], str], schema.Section]] = {
    "interventions": lambda table, where: schema.telling_key(table, _INTERVENTIONS, where),
    "transitions": lambda table, where: schema.checked(schema.Transition, table, where),
    "reactions": lambda table, where: schema.checked(schema.Reaction, table, where),
}


def arguments_of(section: schema.Section, inputs: Inputs) -> dict[str, Any]:
    """Those of a model, or of one of its parts."""
    arguments = section.given("type")
    for key, value in arguments.items():
        if key in _LISTS:
            parts = (_LISTS[key](table, f"item {k} of {key}") for k, table in enumerate(value, 1))
            arguments[key] = [_CLASSES[type(part)](**arguments_of(part, inputs)) for part in parts]
        elif key in _LAW_KEYS:
            arguments[key] = _laws(value)
        elif key == "history" and isinstance(value, dict):
            from sojourn.io.events import read_events

            arguments[key] = inputs.read(
                read_events, **schema.checked(schema.LogFile, value, key).given()
            )
        elif key in _NODE_KEYS:
            arguments[key] = inputs.values(key, value, as_labels=key == "groups")
    return arguments


def _laws(given: Any) -> Any:
    if isinstance(given, dict):
        return {name: _laws(law) for name, law in given.items()}
    return None if given == "never" else given
