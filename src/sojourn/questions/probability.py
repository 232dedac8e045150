"""The probability of a rare event."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, warn
from sojourn.formulas.condition import Condition
from sojourn.formulas.formula import Formula
from sojourn.models.model import Model
from sojourn.models.reactions.model import Reactions, recording_all
from sojourn.questions.paths import retrace
from sojourn.questions.populations import (
    USUAL_EVENTS,
    condition_of,
    provenance_of,
    tasks_for,
)
from sojourn.questions.scores import scores_of_parts, spelled, usual_score
from sojourn.questions.splitting import LEAST_CHANCE, Attempt, RareEvent, ascend, explore
from sojourn.results.answers import Probability
from sojourn.runs.particles import open_plan
from sojourn.runs.plan import Plan
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, stacked

_EXPLORERS, _MOST_PARTICLES, _FEWEST_PARTICLES, _FEWEST_PASSING = 400, 40_000, 50, 8
_TRIALS, _FEWEST_GROUPS, _USUAL_GROUPS, _MOST_GROUPS = 12, 30, 60, 10_000
# The relative variance of one group's estimate: what is aimed at, and what cannot be trusted.
_CALM, _WILD = 0.5, 2.0
# A rival must find so many times more than the interval allows, so many times running.
_RIVAL_LEAD, _RIVAL_WINS, _MOST_RIVAL_COUNTS = 2.0, 4, 8
_N_PATHS, _FEWEST_MEETING, _LEAST_SPREAD, _MOST_WATCHED_GROUPS = 10, 0.5, 0.01, 200
_BETTER_SCORE = (
    "Give by, a formula of the counts that rises steadily as the event comes nearer, and that has "
    "all the counts that help to bring it about."
)


@entry_point("Give fewer particles or workers.")
def probability(
    model: Model,
    condition: str,
    *,
    before: str | None = None,
    until: float | None = None,
    by: str | None = None,
    precision: float = 0.1,
    particles: int | None = None,
    ignore: str | Sequence[str] = (),
    max_events: int = USUAL_EVENTS,
    method: str = "auto",
    rng: RandomSource = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Probability:
    """Estimate the probability of a rare event, by multilevel splitting, without bias.

    It chooses its own levels, and returns a `Probability`.

    Args:
        condition: The event, as a formula of the counts such as "Q >= 30". It is checked at the
            start and after each event.
        before: The event must come before this condition is true, or together with it.
        until: The event must come by this time. Give this or `before`, unless the model ends by
            itself, as an outbreak does.
        by: A formula of the counts that rises as the event comes nearer, also called the reaction
            coordinate or importance function. By default, what the condition counts.
        precision: The half-width of the 95% interval to aim for, as a fraction of the result.
        particles: The number of copies in each independent batch. By default it is tuned.
        ignore: States, or groups of people, that are not needed for the event. Any other must be
            met in most batches, or a way through it could be missed.
        max_events: About the most events to simulate in all. If they do not give the precision, the
            result has a wider error.
        method, rng, workers, client, progress: As in `ensemble`.
    """
    precision = checks.real("precision", precision, above=0, at_most=1)
    budget, seed = checks.whole("max_events", max_events, at_least=_EXPLORERS), resolve_seed(rng)
    size = particles and checks.whole("particles", particles, at_least=_FEWEST_PARTICLES)
    model = recording_all(model) if isinstance(model, Reactions) else model
    plan = open_plan(model, {"method": method, "max_events": budget // _EXPLORERS}, seed)
    target, rest = condition_of("condition", condition, plan), {"before": before, "by": by}
    named = {k: condition_of(k, text, plan) for k, text in rest.items() if text is not None}
    plan.stop_when = target
    score = named["by"].formula if "by" in named else usual_score(target.formula)
    states = [x for x in plan.blueprint.states if x in target.places]
    states = list(dict.fromkeys([*states, *plan.blueprint.states]))
    watched = _watched(plan, states, [ignore] if isinstance(ignore, str) else ignore)
    others, formulas = [*named.values(), *watched.values()], [x.formula for x in watched.values()]
    event = RareEvent(
        plan, target, named.get("before"), _end(plan, until, before), others, formulas
    )
    few = formulas[:_MOST_RIVAL_COUNTS]
    rivals = [*scores_of_parts(target.formula), *few, *(("neg", x) for x in few)]
    with tasks_for(event, plan, seed, (workers, client, progress)) as tasks:
        work = Splitting(tasks, score, budget, size)
        work.find_levels()
        work.climb(precision)
        work.challenge([rival for rival in dict.fromkeys(rivals) if rival != score], list(watched))
        paths = work.paths()
    settings: Any = {"condition": condition, "before": before, "by": by or spelled(score)}
    settings |= {"until": event.until if until is not None else None, "particles": work.size}
    return _as_result(work, paths, plan, provenance_of(plan, "probability", **settings))


def _watched(plan: Plan, states: Sequence[str], ignored: Sequence[str]) -> dict[str, Condition]:
    """What a rare first step would bring about: a state, or a case in a group."""
    model, texts = plan.blueprint, dict(zip(states, states, strict=True))
    if len(model.groups) > 1 and (infected := str(model.attributes(0)["infected_states"]).split()):
        for group in model.groups[:_MOST_WATCHED_GROUPS]:
            texts.setdefault(group, " + ".join(f"{state}[{group}]" for state in infected))
    for name in ignored:
        checks.one_of("state or group", name, [*states, *model.groups])
    return {k: condition_of("by", text, plan) for k, text in texts.items() if k not in ignored}


def _end(plan: Plan, until: Any, before: str | None) -> float:
    if until is None and before is None and not plan.blueprint.ends_by_itself:
        raise SojournError(
            "A run of this model may go on until the condition is true, however long that takes. "
            'Give until, or a condition such as before="Q == 0". If the model ends by itself, give '
            "until=math.inf."
        )
    ends: dict[str, Any] = {"until": until, "max_events": 0, "times": None}
    return Plan(plan.model, method="auto", rng=0, **ends).until


def _relative_variance(estimates: Any) -> float:
    return float((estimates / estimates.mean()).var(ddof=1)) if estimates.any() else math.inf


class Splitting:
    """Levels and sizes are settled by runs that are then dropped, so they cause no bias."""

    def __init__(self, tasks: Tasks, score: Formula, budget: int, size: int | None) -> None:
        self._tasks, self._score, self._budget, self._given_size = tasks, score, budget, size
        self.n_events = 0

    def _each(self, stage: str, work: Any, inputs: Sequence[Any]) -> list[Arrays]:
        self._tasks.report(stage, 0, len(inputs))
        results = self._tasks.each(f"{stage} {self.n_events}", work, inputs, len(inputs))
        self.n_events += sum(int(result.get("n_events", 0)) for result in results)
        return results

    def find_levels(self) -> None:
        size = self._given_size or _EXPLORERS
        while True:
            attempt = Attempt(self._score, size, LEAST_CHANCE, self._budget - self.n_events)
            (found,) = self._each("searches for levels", explore, [attempt])
            is_thin = found["shares"].min() * size < _FEWEST_PASSING
            has_room = self.n_events + 10 * found["n_events"] < self._budget / 2
            if not (is_thin and has_room and not self._given_size and size < _MOST_PARTICLES):
                break
            size *= 10
        if not found["estimate"]:
            raise SojournError(
                f"No run met the condition. They came as far as {spelled(self._score)} = "
                f"{found['highest']:g}, which has a probability of about {found['bound']:.1g}, in "
                f"{self.n_events:,} events. If the event is possible, raise max_events or "
                f"particles, or guide the runs better. {_BETTER_SCORE}"
            )
        self.levels, self._exploring = found["levels"], float(found["n_events"]) / size
        steepness = float((1 / found["shares"] - 1).sum())
        usual = np.clip(math.ceil(8 * steepness), _FEWEST_PARTICLES, _MOST_PARTICLES)
        self.size = self._given_size or int(usual)

    def _groups(self, stage: str, count: int) -> Arrays:
        return stacked(self._each(stage, ascend, [(self._score, self.levels, self.size)] * count))

    def _affordable(self, a_particle: float) -> float:
        return (self._budget - self.n_events) / max(a_particle, 1)

    def climb(self, precision: float) -> None:
        a_particle, most = self._exploring, self._given_size or _MOST_PARTICLES
        while self._affordable(a_particle) > _FEWEST_GROUPS * self.size:
            trial = self._groups("trials", _TRIALS)
            a_particle = trial["n_events"].mean() / self.size
            if (noise := _relative_variance(trial["estimate"])) <= _CALM or self.size == most:
                break
            if self._affordable(a_particle) < 4 * (_TRIALS + _FEWEST_GROUPS) * self.size:
                break
            self.size = min(4 * self.size, most)
        else:
            raise SojournError(
                f"This needs over {self.n_events + a_particle * _FEWEST_GROUPS * self.size:.0e} "
                "events. Raise max_events."
            )
        # Half as much again, since the trial knows the noise only roughly.
        wanted = 1.5 * min(noise, _WILD) * self.size / (precision / 2) ** 2
        total = min(wanted, self._affordable(a_particle))
        self.size = int(np.clip(total / _USUAL_GROUPS, self.size, most))
        count = int(np.clip(total / self.size, _FEWEST_GROUPS, _MOST_GROUPS))
        self.groups = self._groups("batches", count)
        if _relative_variance(self.groups["estimate"]) > _WILD:
            raise SojournError(
                f"Independent estimates by {spelled(self._score)} differ so widely that their mean "
                f"cannot be trusted. {_BETTER_SCORE} If the event needs a rare first step, or a "
                "fast pace to meet until, raise particles and max_events instead."
            )
        if total < wanted / 2:
            warn("max_events did not allow the precision, so the error is wider. Raise it.")

    def challenge(self, rivals: list[Formula], states: Sequence[str]) -> None:
        """A poor score misses the usual way to the event, and then gives too little, every time."""
        each = self.groups["estimate"]
        value, spread = each.mean(), (_relative_variance(each) / len(each)) ** 0.5
        # A way that is commoner than the error would have been seen without any help.
        if value * max(spread, _LEAST_SPREAD) * len(each) * self.size > 3:
            return
        for state, share in zip(states, self.groups["has_been"].mean(axis=0), strict=True):
            if share < _FEWEST_MEETING:
                raise SojournError(
                    f"Only {share:.0%} of the batches of {self.size:,} runs had any in {state}, so "
                    "a way to the event through it could have been missed. Raise particles and "
                    f"max_events until most meet it. If it plays no part, give ignore={state!r}."
                )
        floor = _RIVAL_LEAD * value * (1 + 2 * spread)
        budget = 5 * self._exploring * _EXPLORERS
        for _ in range(_RIVAL_WINS):
            attempts = [Attempt(rival, _EXPLORERS, floor, budget) for rival in rivals]
            found = [x["estimate"] for x in self._each("checks", explore, attempts)]
            leads = {rival: x for rival, x in zip(rivals, found, strict=True) if x > floor}
            if not (rivals := sorted(leads, key=leads.__getitem__, reverse=True)):
                return
        raise SojournError(
            f"by={spelled(self._score)!r} misses the usual way to this event: it gives "
            f"{value:.0e}, and by={spelled(rivals[0])!r} finds about {leads[rivals[0]]:.0e}. Use "
            "that, or a formula that has both."
        )

    def paths(self) -> list[Arrays]:
        groups, weights = self.groups, self.groups["estimate"]
        count = min(_N_PATHS, int(np.count_nonzero(weights)))
        chosen = self._tasks.rng("paths").choice(
            len(weights), count, False, weights / weights.sum()
        )
        inputs = [
            (self._score, self.levels, int(groups["seed"][k]), groups["lineage"][k]) for k in chosen
        ]
        return self._each("paths", retrace, inputs)


def _as_result(
    work: Splitting, paths: Sequence[Arrays], plan: Plan, attributes: dict[str, Any]
) -> Probability:
    import xarray as xr

    counts = plan.layout.as_counts(np.concatenate([path["counts"] for path in paths]))
    variables = {
        "estimates": ("group", work.groups["estimate"]),
        "passing": ("level", work.groups["passing"].mean(axis=0)),
        "path": ("row", np.repeat(range(len(paths)), [len(path["times"]) for path in paths])),
        "path_time": ("row", np.concatenate([path["times"] for path in paths])),
        "path_counts": (("row", "state"), counts),
        "n_events": work.n_events,
    }
    if attributes.get("until", math.inf) < math.inf:
        variables["by_time"] = ("group", "edge"), work.groups["by_time"]
    coordinates = {"level": work.levels, "state": list(plan.blueprint.states)}
    return Probability(xr.Dataset(variables, coordinates, attributes))
