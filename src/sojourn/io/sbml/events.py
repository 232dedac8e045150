"""SBML's events, as the engine takes them."""

from collections.abc import Mapping
from typing import Any

from sojourn.errors import prefixed
from sojourn.formulas.formula import Formula, names_in
from sojourn.io.sbml.mathml import thresholds_in, unsupported, with_time_alone
from sojourn.io.sbml.symbols import Symbols
from sojourn.models.reactions.system import Event


def read_event(event: Any, unnamed: str, symbols: Symbols) -> Event:
    name, trigger = event.getId() or unnamed, event.getTrigger()
    with prefixed(f"event {name}"):
        condition = with_time_alone(symbols.read(trigger.getMath() if trigger else None))
        delay, priority = (
            symbols.read(part.getMath()) if part is not None and part.isSetMath() else None
            for part in (event.getDelay(), event.getPriority())
        )
        if delay is not None and event.getTimeUnits() not in ("", "time"):
            raise unsupported("a delay with timeUnits", "Give it in the model's unit of time.")
        values = {
            a.getVariable(): symbols.read(a.getMath()) for a in event.getListOfEventAssignments()
        }
        early = event.getUseValuesFromTriggerTime()
        _check_targets(values, symbols, held=early and (delay, priority) != (None, None))
        return Event(
            name,
            condition,
            list(thresholds_in(condition)),
            {target: symbols.as_variable(target, value) for target, value in values.items()},
            true_before_start=event.getLevel() < 3 or trigger.getInitialValue(),
            persistent=event.getLevel() < 3 or trigger.getPersistent(),
            values_from_trigger=early,
            delay=delay,
            priority=priority,
        )


def _check_targets(values: Mapping[str, Formula], symbols: Symbols, held: bool) -> None:
    """Values that are `held` until later are amounts by then, so their volume must not change."""
    for target in values:
        sizes = set(names_in(symbols.size(target))) if symbols.is_concentration(target) else set()
        if target in symbols.rules or target in symbols.reactions or sizes & set(values):
            raise unsupported(f"assigning to {target} along with its rule or its compartment")
        if held and sizes:
            raise unsupported(
                f"holding a concentration for {target} while its compartment can change",
                'Set useValuesFromTriggerTime="false", or give the species as an amount.',
            )
