"""The keys of a model file, and the types of their values. The models check the values."""

import datetime
from typing import Any, TypeVar

import pydantic

from sojourn.errors import SojournError, suggestion

Number = int | float
Column = str | int
Moment = Number | str | datetime.datetime | datetime.date
Nodes = int | float | list[str | int] | str | dict[str, int | float]
# A law's text, "never", or tables of those by layer, by the source's group and by the target's.
Laws = str | dict[str, str | dict[str, str | dict[str, str | dict[str, str]]]]
States = str | list[str]
# A number, a curve's text, or tables of those.
Varying = Number | str | dict[str, Any]
# One value, an attribute's name, a law's text, a list, a table by group or label, or a ColumnFile.
ByNode = Number | str | list[Number] | dict[str, Any]


class Section(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets, so that defaults stand in one place: the library."""
        return {key: value for key, value in self if key in self.model_fields_set - set(without)}


class File(Section):
    format: int = 1
    model: dict[str, Any]
    network: dict[str, Any] | None = None
    layers: dict[str, dict[str, Any]] | None = None
    parameters: dict[str, Number | str | bool] = {}
    derived: dict[str, str] = {}
    curves: dict[str, str | dict[str, Any]] = {}
    run: dict[str, Any] = {}
    sweep: dict[str, list[Number | str | bool] | dict[str, Any]] = {}
    priors: dict[str, str] = {}
    observed: dict[str, Any] | None = None
    distance: dict[str, Any] | None = None
    history: dict[str, Any] | None = None


class Range(Section):
    start: Number = 0
    stop: Number
    points: int
    log: bool = False


class RunSection(Section):
    runs: Number | None = None
    until: Number | None = None
    max_events: Number | None = None
    times: list[Number] | dict[str, Any] | None = None
    method: str = "auto"
    seed: int | None = None
    summary: bool = False
    warm_up: Number | None = None
    quantiles: list[Number] | None = None
    precision: Number | dict[str, Number] | None = None
    stop_when: str | None = None
    report: str | list[str] = []
    same_seeds: bool = False


class _TableSection(Section):
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str | None = None
    encoding: str | None = None
    sheet: Column | None = None
    labels: str | None = None


class _LinksSection(_TableSection):
    source: Column | None = None
    target: Column | None = None
    directed: bool | None = None
    skip_missing: bool | None = None


class _TimedSection(_TableSection):
    time: Column | None = None
    day_first: bool | None = None
    time_format: str | None = None
    timezone: str | None = None
    weeks: str | None = None
    unit: str | None = None
    origin: Moment | None = None


class TableFile(_TableSection):
    file: str


class ColumnFile(TableFile):
    column: Column | None = None
    label: Column | None = None


class CurveFile(_TimedSection):
    file: str
    value: Column | None = None
    kind: str | None = None
    period: Number | None = None
    dated: str | None = None


class ObservedSection(_TimedSection):
    of: str | list[str] | dict[str, str] | None = None
    value: Column | list[Column] | None = None
    noise: str | dict[str, str] = "poisson"
    share: Number | str | dict[str, Number | str] | None = None
    dispersion: Number | str | dict[str, Number | str] | None = None
    sd: Number | str | dict[str, Number | str] | None = None
    delay: str | dict[str, str] | None = None
    as_of: Moment | None = None
    weekdays: str | list[Number] | None = None
    replicate: Column | None = None
    covariates: list[str] | dict[str, Column] = []
    at: Number | None = None
    interval: Number | str | dict[str, Number | str] | None = None
    cumulative: bool | dict[str, bool] | None = None
    dated: str | None = None
    skip_missing: bool = False


class HistorySection(_TimedSection):
    until: Moment | None = None
    initial: dict[str, Any] | None = None
    node: Column | None = None
    state: Column | None = None
    source: Column | None = None
    reaction: Column | None = None


class DistanceSection(_TableSection):
    of: str
    value: Column | None = None
    runs: Number | None = None
    until: Number | None = None
    times: list[Number] | dict[str, Any] | None = None
    tolerance: Number | None = None


class NetworkFile(_LinksSection):
    file: str
    weight: Column | bool | None = None
    layout: str | None = None


class ContactFile(_LinksSection, _TimedSection):
    contacts: str
    end: Column | None = None
    duration: Column | None = None
    duration_unit: str | None = None
    resolution: Number | None = None


class WellMixed(Section):
    well_mixed: Number


class Unlinked(Section):
    empty: Number


class Regular(Section):
    regular: Number
    degree: int
    seed: int | None = None


class PopulationNetwork(Section):
    population: dict[str, Any]


class _Meeting(Section):
    contacts: Number | str | list[list[Number]] | dict[str, Any]
    reciprocal: bool = True


class PopulationSection(_Meeting):
    sizes: str | list[Number] | dict[str, Any]


class PopulationOfPeople(_Meeting):
    groups: list[str | int] | dict[str, Any]


class HouseholdNetwork(Section):
    households: dict[str, Any]


class Households(Section):
    sizes: list[Number] | dict[str, Any]
    repeat: Number = 1


class HouseholdsOfPeople(Section):
    ids: list[str | int] | dict[str, Any]


class Typed(Section):
    type: str


class RenewalSection(Typed):
    law: str | list[str]
    n: Number | list[Number] = 1
    start: str | None = None


class LogFile(_TimedSection):
    file: str
    entity: Column | bool | None = None
    marks: Column | None = None
    count: Column | bool | None = None
    resolution: Number | None = None
    layout: str | None = None
    window: list[Moment] | None = None


class _Exciting(Typed):
    history: list[Number] | dict[str, Any] | None = None
    now: Moment | None = None
    max_waiting: Number | None = None


class HawkesSection(_Exciting):
    baseline: Number | str | list[Number | str] | dict[str, Number | str]
    branching: Number | list[list[Number]]
    kernel: str | list[list[str]]
    labels: list[str | int] | None = None
    marks: str | None = None
    start: str | None = None


class ETASSection(_Exciting):
    baseline: Number | str
    K: Number
    c: Number
    p: Number
    alpha: Number
    b: Number | None = None
    m0: Number | None = None
    m_ref: Number | None = None
    m_max: Number | None = None
    horizon: Number | None = None


class ActivitySIRSection(Typed):
    activity: str
    recovery: str
    infected: Nodes | None = None
    start: str | None = None


class _Spreading(Typed):
    groups: str | list[str | int] | dict[str, list[str | int] | str | int | bool] | None = None
    susceptibility: ByNode | None = None
    infectiousness: ByNode | None = None
    infected_states: States | None = None
    people: str | None = None
    interventions: list[dict[str, Any]] = []
    firing: str | None = None
    activity: Laws | None = None
    start: str | None = None
    start_time: Moment | None = None
    loop: bool = False
    period: Number | None = None
    traits: dict[str, Varying] | None = None
    capacity: dict[str, Varying] | None = None
    record: States | None = None
    max_people: Number | None = None
    max_links: Number | None = None


class SISection(_Spreading):
    transmission: Laws | None = None
    probability: Varying | None = None
    infected: Nodes | None = None


class SISSection(SISection):
    recovery: Laws


class SIRSection(SISSection):
    recovered: Nodes | None = None


class SEIRSection(SIRSection):
    latency: Laws
    exposed: Nodes | None = None


class ContagionSection(_Spreading):
    states: list[str] | dict[str, list[str]]
    transitions: list[dict[str, Any]]
    initial: dict[str, Nodes]


class _RuleSection(Section):
    name: str | None = None
    start: str | None = None


class TransitionSection(_RuleSection):
    old: States
    new: str | dict[str, Varying]
    law: Laws | None = None
    by: States | None = None
    among: States | None = None
    probability: Varying | None = None
    threshold: ByNode | None = None


class BreakLinksSection(_RuleSection):
    break_links: Laws
    between: list[States] | None = None
    rewire_to: States | None = None
    layer: str | None = None


class FormLinksSection(_RuleSection):
    form_links: Laws
    among: States | None = None
    to: States | None = None
    max_degree: int | dict[str, int] | None = None
    layer: str | None = None


class _InterventionSection(Section):
    time: Moment | None = None
    when: str | None = None
    delay: Number = 0
    repeat: bool = False
    every: Number | None = None


class MoveSection(_InterventionSection):
    nodes: Nodes | dict[str, Number | str]
    to: str
    among: States | None = None


class ChangeLawSection(_InterventionSection):
    transition: str
    law: Laws


class AssignSection(_InterventionSection):
    values: dict[str, Number | str]


class TraceSection(_InterventionSection):
    on: States
    to: str | dict[str, str]
    whom: str | None = None
    among: States | None = None
    probability: Varying | None = None
    wait: Laws | None = None
    layer: str | None = None


class VaccinateSection(_InterventionSection):
    rate: Number | str | dict[str, Number | str]
    to: str
    among: States | None = None
    priority: str | list[str | list[str]] | None = None
    doses: Varying | None = None


class ReactionsSection(Typed):
    reactions: list[dict[str, Any]]
    initial: dict[str, Number] | None = None
    interventions: list[dict[str, Any]] = []
    start: str | None = None
    max_count: Number | None = None
    max_waiting: Number | None = None
    record: list[str] | None = None


class ReactionSection(Section):
    equation: str
    rate: Number | str | None = None
    propensity: Number | str | None = None
    wait: str | None = None
    delay: str | None = None
    consuming: bool = True
    name: str | None = None


class SbmlSection(Typed):
    file: str
    initial: dict[str, Number] | None = None
    max_count: Number | None = None
    molecules_per_unit: Number | None = None
    record: list[str] | None = None


S = TypeVar("S", bound=Section)


def checked(schema: type[S], values: dict[str, Any], where: str) -> S:
    """`where` names the table, as in "[model]"."""
    try:
        return schema.model_validate(values)
    except pydantic.ValidationError as failure:
        # A misspelled key is also a missing one, and the misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        key = str(error["loc"][0])
    if error["type"] == "extra_forbidden":
        raise SojournError(f"{where} has no key {key!r}. {suggestion(key, schema.model_fields)}")
    if error["type"] == "missing":
        raise SojournError(f"{where} needs the key {key!r}. Add it.")
    raise SojournError(f"In {where}, {key} = {values[key]!r:.80} is not valid. {error['msg']}.")


def telling_key(values: dict[str, Any], schemas: dict[str, type[Section]], where: str) -> Section:
    """The table under the schema whose own key it has."""
    present = [key for key in schemas if key in values]
    if len(present) != 1:
        known = dict.fromkeys(key for schema in schemas.values() for key in schema.model_fields)
        for key in (key for key in values if key not in known):
            raise SojournError(f"{where} has no key {key!r}. {suggestion(key, known)}")
        raise SojournError(f"{where} needs exactly one of the keys {', '.join(schemas)}.")
    return checked(schemas[present[0]], values, where)
