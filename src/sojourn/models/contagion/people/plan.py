"""A community as those who run it and read its results see it."""

import functools
import json
from typing import Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.job import Job
from sojourn.engine.model_state import ModelState
from sojourn.errors import SojournError
from sojourn.models.blueprint import Loop
from sojourn.models.contagion.assembly import ENDLESS_TRACING, FAILED_CONTACTS
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.assembly import CommunityAssembly
from sojourn.models.contagion.people.books import gauge_of
from sojourn.models.contagion.people.design import CommunityDesign
from sojourn.models.contagion.people.events import LOG_WIDTH, EventReader
from sojourn.models.contagion.people.steps import Role
from sojourn.models.contagion.people.traits import TraitFault
from sojourn.programs import compiled


class CommunityPlan:
    def __init__(self, design: CommunityDesign) -> None:
        self.design, self._assembly = design, CommunityAssembly(design)

    def blueprint_fields(self) -> dict[str, Any]:
        design = self.design
        reader, timing = self._reader, design.programme.timing
        goes_on = timing.recurs or any(rule.step.partners is not None for rule in design.rules)
        uses = design.book.uses
        streams = [
            uses[k].law
            for rule in design.rules
            if rule.way == ways.ARRIVAL
            for k in rule.law_numbers
        ]
        n_links = sum(design.settings[layer].most_links for layer in design.changing)
        return {
            "laws": uses,
            "new_state": self._assembly.new_state,
            "driver": self._driver,
            "scheme": _scheme,
            "own_waits": "This model has tracks, traits, capacities, record, settings that depend "
            "on the state, or changing people or links",
            "ends_by_itself": design.ways.run_out and not (goes_on or design.ways.has_arrivals),
            "may_end": not timing.recurs and all(law.pace for law in streams),
            "limit_note": self._limit_note,
            "check_combination": design.programme.check_combination,
            "log_width": LOG_WIDTH,
            "log_values": len(design.changing),
            "most_rows": (design.room + 2) * len(design.tracks.lists) * 2 + n_links,
            "event_columns": reader.event_columns,
            "counts_after": reader.counts_after,
            "first_states": reader.first_states,
            "first_links": reader.first_links if design.changing else None,
            "content": self._content,
        }

    def attributes(self, until: float) -> dict[str, str | float]:
        design = self.design
        directed = [
            design.layers.all[k].name
            for k in design.changing
            if design.layers.all[k].network.directed
        ]
        of_links = {"directed_layers": json.dumps(directed)} if directed else {}
        return (
            {"tracks": json.dumps(design.tracks.by_name)}
            | of_links
            | design.programme.timing.attributes(until)
        )

    @property
    def _reader(self) -> EventReader:
        design = self.design
        tracks, cases, names = (design.tracks, design.cases, list(design.tracks.by_name))
        is_open = design.ways.has_arrivals or design.ways.has_departures
        columns = ["kind"] * bool(is_open or design.changing) + ["partner", "former"] * bool(
            design.changing
        )
        columns += ["outward"] * any(design.layers.all[k].network.directed for k in design.changing)
        crossings = (
            cases.infected[state]
            and cases.case_of(rule.step.source_track)
            not in (-1, cases.case_of(tracks.track_of[state]))
            for rule in design.rules
            if rule.step.role in (Role.CONTACT, Role.EFFECT)
            for number, _ in rule.step.branches
            for state in design.ways.all[number].states
        )
        return EventReader(
            design.layers.people.named_nodes,
            tracks.first,
            tracks.by_name,
            np.array([tracks.place_on(track) for track in range(len(names))], np.int16),
            np.array(
                [gauge_of(x, tracks).holds for x in (*tracks.states, *design.recorded)], np.int8
            ).T.copy(),
            design.layers.names,
            columns + ["source_track"] * any(crossings),
            [names[track] for track in cases.diseases],
        )

    @property
    def _limit_note(self) -> str:
        design = self.design
        most_links = max((x.most_links for x in design.settings if x.can_change), default=0)
        makes_links = any(x.way == ways.FORM for x in design.rules) or design.ways.has_arrivals
        advice = "Check the rates, or raise it."
        notes = {
            f"over max_people = {design.room:,} were present. {advice}": design.ways.has_arrivals,
            f"a layer had over max_links = {most_links:,}. {advice}": most_links and makes_links,
            FAILED_CONTACTS: design.thins_by_time,
            ENDLESS_TRACING: design.programme.inquiries,
        }
        return " Or else ".join(note for note, applies in notes.items() if applies)

    def _driver(self, loop: Loop, *arguments: object) -> Loop:
        return functools.partial(self._word_faults, compiled(loop, *arguments))

    def _word_faults(self, drive: Loop, state: ModelState, clocks: Clocks, job: Job) -> None:
        try:
            drive(state, clocks, job)
        except TraitFault as fault:
            what = fault.worded(list(self.design.traits.formulas))
            raise SojournError(f"At t = {clocks.now:g} in run {job.run}, {what}") from None

    def _content(self) -> tuple[object, ...]:
        design = self.design
        tracks, programme, tables = design.tracks, design.programme, design.tables
        return (
            (
                design.layers,
                design.replay,
                design.firing,
                tracks.by_name,
                tracks.first,
                design.factors,
            ),
            (tracks.groups.names, tracks.groups.of_node, design.cases.infected, design.book.laws),
            (_by_field(tables.fields.values()), tables.chances, tables.duties, design.n_clocks),
            (design.traits.names, design.traits.sources, list(design.traits.formulas)),
            (
                design.capacities.of,
                design.capacities.limits,
                [rule.step.partners for rule in design.rules],
            ),
            (_by_field(programme.tables), programme.changes, programme.timing.content),
            (programme.inquiries, programme.rollouts),
        )


def _scheme(draws_ahead: bool) -> str:
    return "tracks"


def _by_field(values: Any) -> list[Any]:
    """The padding between a record's fields may hold anything."""
    names = (getattr(getattr(value, "dtype", None), "names", None) for value in values)
    return [
        [value[k] for k in own] if own else value for value, own in zip(values, names, strict=True)
    ]
