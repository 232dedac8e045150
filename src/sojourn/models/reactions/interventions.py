"""A reaction network's interventions, as the events that carry them out."""

import numbers
from collections.abc import Mapping, Sequence

from sojourn import checks
from sojourn.engine.instants import as_meant
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.formula import Formula, names_in
from sojourn.models.interventions import Assign, Intervention, Move, checked_time, count_and_share
from sojourn.models.reactions.scope import Scope
from sojourn.models.reactions.system import Event


def assigned_by(interventions: Sequence[Intervention]) -> set[str]:
    """The names that an `Assign` sets."""
    if not isinstance(interventions, list | tuple):
        raise SojournError("interventions must be a list of Assign and Move.")
    for given in interventions:
        if not isinstance(given, Assign | Move):
            raise SojournError(
                f"Reactions take Assign and Move as interventions, and no {type(given).__name__}. "
                'To change a rate, make it a parameter k, and use Assign(time=5, values={"k": 2}). '
                "To speed a wait up, use law.paced(Curve.steps(times, speeds))."
            )
        if isinstance(given, Assign) and not (isinstance(given.values, Mapping) and given.values):
            raise SojournError('An Assign\'s values must be a dict such as {"X": "X + 100"}.')
    return {name for given in interventions if isinstance(given, Assign) for name in given.values}


def events_of(interventions: Sequence[Intervention], scope: Scope) -> list[Event]:
    """Those that have a time come last, in order."""
    events = []
    for number, given in enumerate(interventions):
        with prefixed(name := f"interventions[{number}]"):
            time, delay = checked_time(given), checks.real("delay", given.delay, at_least=0)
            trigger = None if given.when is None else _condition(given.when, scope)
            values = _moved(given, scope) if isinstance(given, Move) else _assigned(given, scope)
        event = Event(name, trigger, (), values, False, True, False, delay, time=time)
        events.append(event._replace(repeats=bool(given.repeat), overlaps=False))
    return sorted(events, key=lambda event: -1.0 if event.time is None else as_meant(event.time))


def _condition(text: object, scope: Scope) -> Formula:
    formula = scope.formula("when", text) if isinstance(text, str) else 0.0
    names = set(names_in(formula))
    if not names or not names <= {*scope.species, *scope.variables}:
        raise SojournError(
            f'when must be a formula of species, such as "X > 500", not {text!r:.80}. It cannot '
            "read the time or a curve: for those, give time."
        )
    # 0 / 0 is false.
    return "<", 0.0, ("abs", formula)


def _assigned(given: Intervention, scope: Scope) -> dict[str, Formula]:
    assert isinstance(given, Assign)
    values, known = {}, [*scope.species, *scope.variables]
    for name, value in given.values.items():
        if name not in known:
            raise SojournError(
                f"{name!r} is no species, and no parameter that is a number. "
                + suggestion(name, [*scope.species, *scope.numbers])
            )
        if isinstance(value, str):
            values[name] = scope.formula(name, value)
        elif name in scope.species:
            values[name] = float(checks.whole(f"The count of {name}", value))
        else:
            values[name] = checks.real(f"The parameter {name}", value)
        if not set(scope.curves.values()).isdisjoint(names_in(values[name])):
            raise SojournError(f"{name} cannot be set from a curve. Give a number, or use time.")
    return values


def _moved(move: Move, scope: Scope) -> dict[str, Formula]:
    among = move.among[0] if isinstance(move.among, list | tuple) and move.among else move.among
    if not isinstance(among, str) or move.among not in (among, [among], (among,)):
        raise SojournError(
            "among must name the one species that a Move takes from. To add molecules from "
            'outside, use Assign(values={"X": "X + 100"}).'
        )
    for name in (among, move.to):
        checks.one_of("A Move's species", name, list(scope.species))
    if among == move.to or not isinstance(move.nodes, numbers.Real):
        raise SojournError("a Move turns a count or a fraction of one species into another.")
    count, share = count_and_share(move.nodes)
    taken = _rounded(("*", share, among)) if share else ("min", float(count), among)
    return {among: ("+", among, ("neg", taken)), move.to: ("+", move.to, taken)}


def _rounded(value: Formula) -> Formula:
    """A half goes to the even neighbour, as in an epidemic."""
    up = "floor", ("+", value, 0.5)
    return "if", ("==", up, ("+", value, 0.5)), ("*", 2.0, ("floor", ("/", up, 2.0))), up
