import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.io.sbml_document import Document, formula
from tests.support import Z, assert_discrete, shared
from validation.dsmts import scores


@pytest.mark.parametrize("case", ["00001", "00009", "00019", "00024", "00028", "00030", "00033"])
def test_a_quick_part_of_the_stochastic_test_suite(case):
    z, y = scores(shared(f"data/dsmts/{case}"), 10_000, seed=1, level="l3v1")
    # The suite's bound of 3 on Z would trip by chance. Y's sd is up to 2, for skewed counts.
    assert np.abs(z).max() < Z
    assert np.abs(y).max() < 2 * Z


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_concentrations_functions_rules_locals_and_boundaries(tmp_path, level):
    sbml = Document(tmp_path / "model.xml", level)
    sbml.x.setHasOnlySubstanceUnits(False)
    sbml.species(
        "Food", InitialConcentration=5, BoundaryCondition=True, HasOnlySubstanceUnits=False
    )
    sbml.add("Reactant", sbml.birth, Species="Food", Stoichiometry=1, Constant=True)
    sbml.add("FunctionDefinition", Id="share", Math="lambda(k, x, piecewise(k * x, x > 1, 0))")
    sbml.birth.getKineticLaw().setMath(formula("share(k, Food) / root(2, 25)"))
    sbml.add("Parameter", Id="twice", Constant=False)
    sbml.add("AssignmentRule", Variable="twice", Math="2 * X * cell")
    law = sbml.death.getKineticLaw()
    sbml.add("LocalParameter" if level[0] == 3 else "Parameter", law, Id="k", Value=0.25)
    law.setMath(formula("k * twice"))
    final = sj.ensemble(sbml.read(molecules_per_unit=1), 20_000, until=2, rng=1)[
        "final"
    ].to_pandas()
    assert_discrete(final["X"], stats.poisson(3 / 0.5 * -np.expm1(-1)))
    assert (final["Food"] == 10).all()
    assert (final["twice"] == 2 * final["X"]).all()


@pytest.mark.parametrize(
    ("trigger", "expected"),
    [
        ("time >= 2", [0, 7, 7]),
        ("time > 2", [0, 0, 7]),
        ("4 <= 2 * time", [0, 7, 7]),
        ("time - 1 == 1", [0, 7, 7]),
    ],
)
def test_an_event_comes_exactly_at_its_time(still, trigger, expected):
    still.event(trigger, X="X + 7")
    assert still.counts([1.999, 2, 2.001]) == expected


def test_an_event_can_set_its_own_next_time(still):
    still.add("Parameter", Id="last", Value=0, Constant=False)
    still.event("time - last >= 2", X="X + 1", last="time")
    assert still.counts([1, 2, 5, 20]) == [0, 1, 2, 10]


def test_an_event_changes_a_rate(sbml):
    sbml.event("time >= 1", k="0")
    counts = sj.ensemble(sbml.read(), 20_000, until=2, rng=1)["final"].sel(state="X")
    assert_discrete(counts, stats.poisson(6 * -np.expm1(-0.5) * np.exp(-0.5)))


def test_a_state_triggers_an_event_each_time(sbml):
    sbml.event("X > 3", X="0")
    run = sj.simulate(sbml.read(), until=100, rng=1)
    resets = np.flatnonzero(run.events["reaction"] == "event 1")
    counts = run.counts.values[:, 0]
    assert len(resets) == np.sum(counts == 4) > 10
    assert not counts[resets + 1].any()


@pytest.mark.parametrize(
    ("options", "expected"), [({}, 10), ({"early": False}, 11), ({"persistent": False}, 1)]
)
def test_simultaneous_events_follow_their_options(still, options, expected):
    still.event("time >= 1", X="1")
    still.event("time >= 1 && X == 0", X="X + 10", **options)
    assert still.counts([2]) == [expected]


@pytest.mark.parametrize(("initially", "expected"), [(False, 5), (True, 0)])
def test_a_trigger_that_is_true_from_the_start(still, initially, expected):
    still.event("time >= 0", initially=initially, X="5")
    assert still.counts([0, 1]) == [expected] * 2
    assert len(sj.simulate(still.read(parameters={"k": 0}), until=1).events) == (not initially)


def test_initial_assignments_and_overrides(still):
    still.add("InitialAssignment", Symbol="X", Math="4 * cell + k")
    assert still.counts([0]) == [8]
    assert sj.simulate(still.read(initial={"X": 2}), until=0).final["X"] == 2
    with pytest.raises(sj.SojournError, match="no parameter 'K'. Did you mean 'k'"):
        still.read(parameters={"K": 1})


UNSUPPORTED = {
    "rate rule for k": lambda s: s.add("RateRule", Variable="k", Math="1"),
    "algebraic rule": lambda s: s.add("AlgebraicRule", Math="k - 1"),
    "constraint": lambda s: s.add("Constraint", Math="X < 5"),
    "fast reaction birth": lambda s: s.birth.setFast(True),
    "conversion factor": lambda s: s.x.setConversionFactor("k"),
    "function delay": lambda s: s.reaction("r", "delay(X, 1)", product="X"),
    "event 1: a trigger in which the time, directly or through a rule": lambda s: (
        s.rule("light", "sin(time)"),
        s.event("light > X", X="0"),
    ),
    "not simply compared": lambda s: s.event("sin(time) > 0", X="0"),
    "stoichiometry of X": lambda s: s.birth.getProduct(0).setStoichiometry(1.5),
    "not a number of molecules": lambda s: s.x.setInitialAmount(0.5),
    "refers to itself": lambda s: s.add("AssignmentRule", Variable="k", Math="k + 1"),
    "nothing is named 'kk'": lambda s: s.reaction("r", "kk", product="X"),
    "k has no initial value": lambda s: s.k.unsetValue(),
}


@pytest.mark.parametrize("message", UNSUPPORTED)
def test_what_is_not_supported_is_refused_by_name(sbml, message):
    UNSUPPORTED[message](sbml)
    with pytest.raises(sj.SojournError, match=message):
        sbml.read()


def test_a_fractional_count_from_an_event_is_an_error(still):
    still.event("time >= 1", X="0.5")
    with pytest.raises(sj.SojournError, match="At t = 1 .*assigns 0.5"):
        still.counts([2])


def test_an_event_is_held_to_the_limit_on_counts(still):
    still.event("time >= 1", X="5000")
    with pytest.warns(sj.SojournWarning, match="max_count = 100"):
        assert sj.simulate(still.read(max_count=100), until=2).stop_reason == "limit"


def test_a_guard_keeps_a_nan_from_counting_as_true(still):
    still.event("X > 0 && X / X > 0", X="9")
    still.reaction("guarded", "piecewise(100, X > 0 && X / X > 0, 0)", product="X")
    assert still.counts([5]) == [0]


def test_a_local_parameter_is_set_by_its_reaction(still):
    still.add("LocalParameter", still.birth.getKineticLaw(), Id="k", Value=1e3)
    assert sj.simulate(still.read(parameters={"birth.k": 0}), until=1).n_events == 0
    with pytest.raises(sj.SojournError, match="nothing uses k"):
        still.read(parameters={"k": 0})


@pytest.mark.parametrize(
    ("content", "message"),
    [("<sbml", "not valid XML"), ("<html/>", "not valid SBML"), ("<!DOCTYPE a><a/>", "DOCTYPE")],
)
def test_bad_files(write, content, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_sbml(write(content))


def test_the_command_line_runs_sbml(sbml, cli):
    sbml.read()
    printed = cli(
        "run", sbml.path, "--until", 0.001, "--runs", 5, "--set", "k=0", "--output", "x.nc"
    )
    assert "5 runs by" in printed
    assert not sj.load("x.nc")["counts"].any()


def test_the_time_in_a_rate_and_in_a_rule(still):
    still.rule("light", "1 + sin(time)")
    still.birth.getKineticLaw().setMath(formula("k * light"))
    still.event("time >= 1", delay="1", k="1")
    model = still.read(molecules_per_unit=2)
    counts = sj.ensemble(model, 10_000, times=[0.5, 3], rng=1)["counts"]
    area = 3 * (2 + 1 - np.cos(2)) + (1 + np.cos(2) - np.cos(3))
    assert_discrete(counts.sel(state="X", time=3), stats.poisson(2 * area))
    assert np.allclose(counts.sel(state="light"), 1 + np.sin([0.5, 3]))
    with pytest.raises(sj.SojournError, match="light changes between events"):
        sj.ensemble(model, 2, until=3, report="time_average")
    with pytest.raises(sj.SojournError, match="light changes between events"):
        _ = sj.simulate(model, until=3).time_average


def test_a_trigger_may_read_the_time_through_a_rule_that_leaves_it_a_threshold(still):
    still.rule("hours", "time / 60")
    still.event("hours >= 2", X="1")
    assert still.counts([119.999, 120]) == [0, 1]


def test_only_chosen_species_are_recorded(sbml):
    sbml.species("Y", InitialAmount=4)
    assert dict(sj.simulate(sbml.read(record=["Y"]), until=1).final) == {"Y": 4}


def test_events_obey_max_events_and_keep_no_run_open_past_until(sbml):
    for value in "123":
        sbml.event("time >= 5", X=value)
    sbml.death.getKineticLaw().setMath(formula("0"))
    model = sbml.read(parameters={"k": 0})
    cut, early = sj.simulate(model, max_events=2), sj.simulate(model, until=4)
    assert (cut.stop_reason, cut.n_events, cut.final["X"]) == ("max_events", 2, 2)
    assert (early.stop_reason, early.time) == ("no_clocks", 0)
