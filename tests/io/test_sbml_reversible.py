"""Reversible reactions. Each law is checked by its two rates, since the mean hides a bad split."""

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.formulas.evaluator import value_of
from sojourn.models.reactions.system import TIME
from tests.support import assert_chances, assert_discrete

STATE = {"X": 5.0, "Y": 7.0, "E": 2.0, "k": 3.0, "u": 0.25, TIME: 0.0}
NOT_PROVED = "reaction r: a reversible reaction with a net rate that is not provably a difference"


def exchange(sbml, law, order=1):
    """`order` X <-> Y, and nothing else."""
    sbml.model.getListOfReactions().clear()
    for name in "YE":
        sbml.species(name, InitialAmount=0)
    sbml.parameter("u", 0.25)
    reaction = sbml.reaction("r", law, reactant="X", product="Y")
    reaction.setReversible(True)
    reaction.getReactant(0).setStoichiometry(order)


def read_split(sbml, **options):
    with pytest.warns(sj.SojournWarning, match="split into its two directions: r[.]"):
        return sbml.read(**options)


def rates(model, **state):
    return [value_of(channel.propensity, STATE | state) for channel in model._system.channels]


@pytest.mark.parametrize(
    ("law", "forward", "backward"),
    [
        ("k * X - 2 * Y", 15, 14),
        ("-2 * Y + k * X", 15, 14),
        ("cell * (k * X - Y / 2)", 30, 7),
        ("-(Y - X) * E", 10, 14),
        ("(Y - X) / -2", 2.5, 3.5),
        ("(X - Y) * (u - 1) * -4", 15, 21),
        ("E * (k * X - Y) / (1 + X + Y^2)", 30 / 55, 14 / 55),
        ("k * X * (1 - Y / (2 * X))", 15, 10.5),
        ("k * X + E * X - Y - Y^2", 25, 56),
        ("(1 + cos(time)) * (X - Y)", 10, 14),
        ("X - (1 - exp(-E)) * Y", 5, 7 * -np.expm1(-2)),
        ("piecewise(X - Y, E > 1, 2 * X)", 5, 7),
        ("k * X * (X - 1) / 2 - Y", 30, 7),
        ("cell * net(k, X, Y)", 30, 14),
        ("2 * flux", 10, 28),
    ],
)
def test_a_difference_is_split(sbml, law, forward, backward):
    exchange(sbml, law)
    sbml.add("FunctionDefinition", Id="net", Math="lambda(c, a, b, c * a - b)")
    sbml.rule("flux", "X - E * Y")
    assert rates(read_split(sbml)) == pytest.approx([forward, backward])


def test_a_factor_that_cancels_leaves_a_rate_when_it_is_zero(sbml):
    exchange(sbml, "k * X * (1 - Y / (2 * X))")
    assert rates(read_split(sbml), X=0.0) == [0, 10.5]


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("k * X * (10 - Y) - Y", NOT_PROVED),
        ("(X - Y) * (E - 1)", NOT_PROVED),
        ("(X - Y) / (E - 1)", NOT_PROVED),
        ("(X - Y)^3", NOT_PROVED),
        ("ln((X + 1) / 10)", NOT_PROVED),
        ("sin(time) * X - Y", NOT_PROVED),
        ("X * (X - 2) - Y", NOT_PROVED),
        ("k * X - 10", "could run backwards with no Y"),
        ("k * X + -10", "could run backwards with no Y"),
        ("k * X * (1 - X / 10)", "could run backwards with no Y"),
        ("k - Y", "could run forwards with no X"),
        ("X^0 - Y", "could run forwards with no X"),
    ],
)
def test_any_other_net_rate_is_refused(sbml, law, message):
    exchange(sbml, law)
    with pytest.raises(sj.SojournError, match=message):
        sbml.read()


def test_signs_are_those_of_the_given_parameters(sbml):
    exchange(sbml, "k * X - u * Y")
    assert rates(sbml.read(parameters={"u": 0})) == [15]
    with pytest.raises(sj.SojournError, match="forwards with no X"):
        sbml.read(parameters={"u": -1})


@pytest.mark.parametrize(
    ("value", "is_proved"),
    [
        ("1", True),
        ("u / 2", True),
        ("1 - u", True),
        ("2", False),
        ("-1", False),
        ("u + 0.01", False),
    ],
)
def test_signs_must_hold_whatever_events_assign(sbml, value, is_proved):
    exchange(sbml, "(1 - u) * X - u * Y")
    sbml.event("X > 3", u=value)
    if is_proved:
        assert rates(read_split(sbml)) == [3.75, 1.75]
    else:
        with pytest.raises(sj.SojournError, match=NOT_PROVED):
            sbml.read()


def test_a_law_that_counts_pairs_runs_one_way(sbml):
    exchange(sbml, "k * X * (X - 1) / 2", order=2)
    assert rates(sbml.read()) == [30]


def test_both_directions_make_noise(sbml):
    exchange(sbml, "k * X - Y")
    model = read_split(sbml, initial={"X": 20})
    final = sj.ensemble(model, 10_000, until=0.5, rng=1)["final"]
    assert_discrete(final.sel(state="Y"), stats.binom(20, 0.75 * -np.expm1(-2)))
    assert set(sj.simulate(model, until=5, rng=1).events["reaction"]) == {"r", "r (reverse)"}


def test_a_last_molecule_does_not_pair_with_itself(sbml):
    exchange(sbml, "X^2 - 6 * Y", order=2)
    final = sj.ensemble(read_split(sbml, initial={"X": 3}), 5000, until=2, rng=1)["final"]
    assert_chances(final.sel(state="Y"), [6 / 15, 9 / 15])
