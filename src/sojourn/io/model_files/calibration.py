"""A model file's [priors], and the section that says what the data are."""

import ast
from collections.abc import Mapping
from typing import Any

from sojourn import text_forms
from sojourn.curves.text import as_curve
from sojourn.errors import SojournError, prefixed
from sojourn.files import FileName
from sojourn.inference.calibration.distance import Distance
from sojourn.inference.calibration.meeting import meeting_calendar, observed_on
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.priors import Priors
from sojourn.inference.calibration.walks import RandomWalk
from sojourn.inference.history.history import History
from sojourn.io.model_files import schema
from sojourn.io.model_files.reader import ModelFile, as_values, filled, references
from sojourn.io.observed import read_observed, read_values
from sojourn.laws.distributions import named_scipy_distribution
from sojourn.laws.text import parse_law

_OF_A_DISTANCE = ("runs", "until", "times", "tolerance")
_EXAMPLE = "Write a distribution such as uniform(low=0, high=5), or scipy('beta', a=2, b=5)."


def priors_in(described: ModelFile, fixed: Mapping[str, Any]) -> dict[str, Any]:
    """But for those that are `fixed`."""
    if not described.priors:
        raise SojournError('There is no [priors]. Add one, with beta = "uniform(low=0, high=5)".')
    priors = {}
    for name, text in described.priors.items():
        with prefixed(f"The prior of {name}"):
            priors[name] = _prior(text)
    return {name: prior for name, prior in priors.items() if name not in fixed}


def data_in(
    described: ModelFile, path: FileName, priors: Mapping[str, Any], fixed: Mapping[str, Any]
) -> Observed | Distance | History:
    if [described.observed, described.distance, described.history].count(None) != 2:
        raise SojournError(
            'Say what the data are: by [observed], with a line such as of = "incidence(I)", by '
            "[history] for a table of all events, or by [distance]. Give one of the three."
        )
    medians = Priors(priors).medians()
    point = {**fixed, **medians}
    calendar = described.calendar_of_curves(point)
    values = described.values(point, set(), calendar)
    # A curve or a derived value that depends on a prior would be stuck at the median.
    moved = {name: 1.01 * x + 0.01 for name, x in medians.items()}
    other = described.values(point | moved, set(), calendar)
    for name in references(str([described.observed, described.distance])):
        if name not in priors and values.get(name) != other.get(name):
            raise SojournError(
                f"The data use ${name}, which depends on a prior. Put its formula in of."
            )
    # A fitted parameter stays a name.
    values |= {name: name for name in priors}
    if described.history is not None:
        given = filled(described.history, values, set())
        return History(path, **schema.checked(schema.HistorySection, given, "[history]").given())
    if described.distance is not None:
        given = filled(described.distance, values, set())
        table = schema.checked(schema.DistanceSection, given, "[distance]")
        data = read_values(path, table.value, **table.given("of", "value", *_OF_A_DISTANCE))
        times = table.times and as_values(table.times, "[distance] times")
        settings: Any = {key: getattr(table, key) for key in _OF_A_DISTANCE} | {
            "times": times or None
        }
        if table.until is None and not times:
            settings["until"] = described.run.until
        with prefixed("[distance]"):
            return Distance(data, table.of, **settings)
    given = filled(described.observed, values, set())
    options = schema.checked(schema.ObservedSection, given, "[observed]").given()
    seen = read_observed(path, share=_share(options.pop("share", None)), **options)
    if calendar is None:
        return seen
    # A curve in the share goes in as text, so it must first be on the axis that the data will have.
    calendar = meeting_calendar(seen.calendar, calendar)
    values = described.values(point, set(), calendar) | {x: x for x in priors}
    share = filled((described.observed or {}).get("share"), values, set())
    seen = read_observed(path, share=_share(share), **options)
    return seen if seen.replicates else observed_on(seen, calendar)


def _share(given: Any) -> Any:
    if isinstance(given, dict):
        return {name: _share(share) for name, share in given.items()}
    is_curve = isinstance(given, str) and not given.isidentifier()
    return as_curve("share", given) if is_curve else given


def _part_of_a_walk(name: str, given: ast.expr) -> Any:
    is_prior = isinstance(given, ast.Call)
    return _prior(ast.unparse(given)) if is_prior else text_forms.value(given, "prior")


def start_in(priors: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """For `maximise`: the priors' medians, and their ranges as bounds."""
    laid_out = Priors(priors)
    for name in (x for x in priors if x in laid_out.walks or laid_out.each[x].is_whole):
        kind = "random walk" if name in laid_out.walks else "whole number"
        raise SojournError(
            f"--maximise cannot fit {name}, which is a {kind}. Hold it fixed with --set."
        )
    return laid_out.medians(), {name: tuple(prior.ends) for name, prior in laid_out.each.items()}


def _prior(text: str) -> Any:
    """A law, or any of SciPy's distributions: unlike a wait, it may be negative or discrete."""
    node = text_forms.parse(text, "prior", _EXAMPLE)
    name = (
        getattr(node.func, "id", "").lower().replace("_", "") if isinstance(node, ast.Call) else ""
    )
    if name == "randomwalk" and isinstance(node, ast.Call):
        return text_forms.call(name, RandomWalk, node, _part_of_a_walk)
    if name != "scipy" or not isinstance(node, ast.Call):
        return parse_law(text)

    def build(name: str, **parameters: float) -> Any:
        return named_scipy_distribution(str(name), parameters, may_be_discrete=True)

    return text_forms.call("scipy", build, node, lambda _, given: text_forms.value(given, "prior"))
