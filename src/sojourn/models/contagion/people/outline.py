"""Any contagion as tables by combination, with nothing of how it is run."""

from typing import Any

from sojourn.errors import SojournError, prefixed
from sojourn.models.contagion.model import Contagion
from sojourn.models.contagion.people.design import _keys_in
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.factors import weighting_of
from sojourn.models.contagion.people.rules import RuleMaker
from sojourn.models.contagion.people.steps import Step, StepReader
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.models.contagion.transitions import ChangeLaw


class Outline:
    """It has one rule for each step, and no links but those that the model was given.

    `given` has the arguments of `Contagion`, apart from its two lists.
    """

    def __init__(self, model: Contagion) -> None:
        transitions, self.interventions, given = model._described
        self.given, self.layers = given, model._layers
        self.replay = (model._community.design if model._community else model._design).replay
        settings = [vars(part) for part in (*transitions, *self.interventions)]
        settings += [{k: x for k, x in given.items() if k != "groups"}]
        self.tracks = Tracks(given["states"], given["groups"], self.layers, {*_keys_in(settings)})
        if self.tracks.given and not model._community:
            raise SojournError("Some groups have the names of states. Rename them.")
        self.ways = Destinations(self.tracks)
        reader = StepReader(self.ways, self.layers, given["activity"])
        steps, comes = reader.steps_of(transitions, self.replay.loop), self.ways.has_arrivals
        self.infectiousness, self.susceptibility = factors = (
            weighting_of(
                "infectiousness", given["infectiousness"], self.tracks, self.layers, comes
            ),
            weighting_of(
                "susceptibility", given["susceptibility"], self.tracks, self.layers, comes
            ),
        )
        maker = RuleMaker(reader, self.layers, factors, given["firing"], False, comes, False)
        later: dict[Step, dict[int, Any]] = {step: {} for step in steps}
        for place, change in enumerate(self.interventions):
            for step, law in maker._changed(change, steps) if isinstance(change, ChangeLaw) else ():
                later[step][place] = law
        self.rules = []
        for step in steps:
            with prefixed(step.name):
                self.rules.append(maker._rule_of(step, later[step]))
        self.laws, self.chances = maker.book.laws, list(reader.chances)
