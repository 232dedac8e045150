import random
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import sojourn as sj
from sojourn.errors import warn
from sojourn.models.contagion.contacts.choice import choose_part
from sojourn.models.contagion.contacts.layered import USUAL_PARTS
from tests.twin import compare, evidence, generate, plain, refusals
from tests.twin.__main__ import main
from tests.twin.compare import Mismatch, check, is_certain
from tests.twin.descriptions import (
    Case,
    ChangeLaw,
    Comparison,
    ContactList,
    Epidemic,
    Event,
    Graph,
    Plan,
    Reaction,
    Reactions,
    Renewal,
    Sbml,
    Transition,
)
from tests.twin.features import tally
from tests.twin.generate.epidemics import preset_transitions
from tests.twin.plain.curves import Sine
from tests.twin.plain.laws import Correlated, Empirical, Exponential, Fixed, Gamma, PowerLaw
from tests.twin.product import Product
from tests.twin.promises import paces_of, sampler_that_runs

# Each further sampler would be compiled for each class of model.
SAMPLERS = ("auto", "next-reaction", "laplace")


@cache
def case(seed):
    return generate.case(seed) if generate.is_a_study(seed) else generate.case(seed, SAMPLERS)


def is_prebuilt(given):
    """Whether its program is one of the list. The others would take 15 s each to compile."""
    if refusals.expected(given):
        return True
    with warnings.catch_warnings(action="ignore"):
        built = Product(given.model, given.plan).built
    if sampler_that_runs(given.model, given.plan.method) != "next-reaction":
        return not (paces_of(given.model) or isinstance(built, sj.Contagion))
    if not isinstance(built, sj.Contagion):
        return True
    wirings = built._assembly.wirings
    return wirings[0].alone or {choose_part(wiring, True) for wiring in wirings} <= {*USUAL_PARTS}


def covering(cases, covered):
    """In their order, those with a feature that fewer than two before them have."""
    for given in cases:
        own = +tally([given])
        if not refusals.expected(given) and any(covered[name] < 2 for name in own):
            covered.update(own)
            yield given


STUDIES = range(generate.FIRST_STUDY, generate.FIRST_STUDY + 300)
SAMPLE = [seed for seed in [*range(280), *STUDIES[:100]] if is_prebuilt(case(seed))]
# These run with the JIT off.
_REST = (case(seed) for seed in [*range(280), *STUDIES] if seed not in SAMPLE)
UNCOMPILED = list(covering(_REST, tally(map(case, SAMPLE))))


def self_exciting_sample():
    """Those that bring a new feature. A curve under `laplace` would be one more class."""
    covered = set()
    for seed in range(generate.FIRST_HAWKES, generate.FIRST_HAWKES + 500):
        given = case(seed)
        if given.plan.method == "laplace" and refusals.has_a_curve(given.model):
            continue
        if new := set(+tally([given])) - covered:
            covered |= new
            yield seed


SELF_EXCITING = list(self_exciting_sample())


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", SELF_EXCITING)
def test_a_random_hawkes_process_runs_as_the_manual_says(seed):
    check(case(seed))


@pytest.mark.sampled(7)
@pytest.mark.parametrize("seed", SAMPLE)
def test_a_random_model_runs_as_the_manual_says(seed):
    check(case(seed))


@pytest.mark.slow
@pytest.mark.parametrize("given", UNCOMPILED, ids=lambda given: given.seed)
def test_a_random_study_runs_as_the_manual_says(given, check_uncompiled):
    check_uncompiled(given)


@pytest.mark.sampled(20)
@pytest.mark.parametrize("seed", [*SAMPLE[:16], *STUDIES[:2], *SELF_EXCITING[:2]])
def test_copies_with_futures_of_their_own_run_as_unbroken_runs_do(seed, check_uncompiled):
    check_uncompiled(case(seed), copies=True)


@pytest.mark.slow
def test_many_of_the_sample_can_take_over_a_used_worker():
    given = [own for own in map(case, SAMPLE[:100]) if not refusals.expected(own)]
    assert sum(map(compare.check_retuning, given)) > 10


def test_the_sample_has_every_feature():
    counts = tally([*map(case, SAMPLE + SELF_EXCITING), *UNCOMPILED])
    assert {name for name, count in counts.items() if not count} == set()
    assert {type(case(seed).model) for seed in SAMPLE + SELF_EXCITING} == set(plain.WORLDS)


def test_things_happen_in_the_sample_and_ties_are_common():
    runs = [plain.simulate(c.model, c.plan, random.Random(1)) for c in map(case, SAMPLE)]
    times = [[row[0] for row in run.rows] for run in runs]
    assert np.mean([len(t) >= 2 for t in times]) > 2 / 3
    assert np.mean([len(set(t)) < len(t) for t in times]) > 1 / 5
    assert np.mean([is_certain(case(seed)) for seed in SAMPLE]) > 1 / 5


def test_a_case_depends_on_its_seed_alone():
    for seed in reversed(range(20)):
        fresh = generate.case(seed)
        assert fresh.model == case(seed).model
        assert replace(fresh.plan, method=case(seed).plan.method) == case(seed).plan


TRIANGLE = Graph(list("cab"), [(0, 1, 1), (0, 2, 1), (1, 2, 1)])


def epidemic(transmission, recovery, network=TRIANGLE, **options):
    infection, recovering = preset_transitions("SIS")
    transitions = [replace(infection, law=transmission), replace(recovering, law=recovery)]
    return Epidemic(network, ["S", "I"], transitions, {"I": [0]}, **options)


def rare_death(chance):
    ending = Transition("end", "I", {"S": 1 - chance, "D": chance}, Fixed(1))
    return Epidemic(TRIANGLE, ["S", "I", "D"], [ending], {"I": [0, 1]})


def competing(*names):
    return Reactions([Reaction(name, {"A": 1}, {}, wait=Fixed(1)) for name in names], {"A": 2})


def aged(start):
    return Reactions([Reaction("decay", {"A": 1}, {}, wait=Gamma(2, 1))], {"A": 3}, start=start)


def lit(peak):
    return Reactions([Reaction("make", {}, {"A": 1}, rate=Sine(2, 0.9, peak))], {})


def cascade(persistent):
    noon, empty = Comparison("time", ">=", 1), Comparison("X", "==", 0)
    second = Event("second", [noon, empty], {"X": "X + 2"}, persistent=persistent)
    return Sbml({"X": 0}, {}, [], [Event("first", [noon], {"X": "1"}), second])


def meetings(loop):
    contacts = ContactList([1, 2, 3], [(0, 1, 0, 1), (1, 2, 0.5, 1.5)], loop=loop)
    return epidemic(Exponential(1), Fixed(2), contacts)


def changed_at(time):
    change = ChangeLaw(time, "recovery", Fixed(0.5))
    return epidemic(Fixed(0.25), Empirical((1, 2)), interventions=[change])


WRONG_VARIANTS = {
    "the order of a tie": (competing("a", "b"), competing("b", "a")),
    "the last digits of a time": (Renewal([Fixed(1)], [1]), Renewal([Fixed(1 - 1e-13)], [1])),
    "a link that is missing": (
        epidemic(Fixed(1), Fixed(2)),
        epidemic(Fixed(1), Fixed(2), replace(TRIANGLE, links=TRIANGLE.links[1:])),
    ),
    "a persistent event": (cascade(True), cascade(False)),
    "a rate that is a fifth too high": (
        Renewal([Exponential(1)], [2]),
        Renewal([Exponential(1.2)], [2]),
    ),
    "a lost correlation": (
        Renewal([Correlated(PowerLaw(2.5, 1), 0.9)], [1]),
        Renewal([PowerLaw(2.5, 1)], [1]),
    ),
    "the firing": (
        epidemic(Gamma(2, 0.3), Gamma(2, 0.5)),
        epidemic(Gamma(2, 0.3), Gamma(2, 0.5), firing="once"),
    ),
    "the start": (aged("equilibrium"), aged("ordinary")),
    "the phase of a drive": (lit(0.5), lit(0)),
    "a list that does not loop": (meetings(True), meetings(False)),
    "a change before a tie": (changed_at(1), changed_at(0.9)),
    "an outcome that never comes": (rare_death(0.02), rare_death(0)),
}


@pytest.mark.sampled(9)
@pytest.mark.parametrize("name", WRONG_VARIANTS)
def test_a_wrong_variant_is_rejected(name):
    right, wrong = WRONG_VARIANTS[name]
    given = Case(0, right, Plan(until=3, times=[1, 2], method="next-reaction"))
    check(given)
    with pytest.raises(Mismatch, match="the twin"):
        check(given, handed_over=wrong)


def test_a_refusal_or_a_warning_that_is_not_promised_is_a_mismatch(monkeypatch):
    given = Case(0, epidemic(None, Fixed(1), activity=Exponential(1)), Plan(until=1))
    with pytest.raises(Mismatch, match="refused"):
        check(given, handed_over=replace(given.model, start="sudden"))
    with monkeypatch.context() as patched:
        patched.setattr(compare.promises, "warnings_for", lambda model: ["promised"])
        with pytest.raises(Mismatch, match="no warning"):
            check(given)
    plain_model = sj.Contagion
    monkeypatch.setattr(sj, "Contagion", lambda *x, **y: warn("new") or plain_model(*x, **y))
    with pytest.raises(Mismatch, match="warned"):
        check(given)


def test_an_atom_may_differ_in_its_last_digit_but_no_more():
    twin = {"n_events": [1] * 100, "end_time": [0.3] * 100}
    assert evidence.suspect(twin, twin | {"end_time": [0.1 + 0.2] * 100}) is None
    assert evidence.suspect(twin, twin | {"end_time": [0.300001] * 100}).figure == "end_time"


def test_the_soak_names_each_mismatch_and_fails(monkeypatch, capsys):
    def check_all_but_one(given, copies):
        if given.seed == 8:
            raise Mismatch("planted")

    monkeypatch.setattr(compare, "check", check_all_but_one)
    assert not main(["--first", "5", "--models", "3", "--jobs", "1"])
    assert main(["--first", "5", "--models", "4", "--jobs", "1"])
    assert "Seed 8: planted\nCase(seed=8" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [x for x in SAMPLE[:20] + SAMPLE[-10:] if not refusals.expected(case(x))]
)
def test_paired_and_split_runs_agree_with_plain_ones(seed):
    with warnings.catch_warnings(action="ignore"):
        compare.check_questions(given := case(seed), Product(given.model, given.plan))
