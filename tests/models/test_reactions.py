import math

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from sojourn import Reaction, programs
from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import parse_formula
from tests.models.master_equation import assert_distributed, distribution
from tests.support import assert_alike, assert_discrete, assert_follows, assert_mean

RUNS = 30_000
GAMMA, WEIBULL = sj.Gamma(shape=3, scale=0.5), sj.Weibull(shape=0.6, scale=2)


def finals(reactions, initial, until, method="auto", rng=1, **options):
    model = sj.Reactions(reactions, initial, **options)
    return sj.ensemble(model, RUNS, until=until, method=method, rng=rng)["final"].to_pandas()


def area(function, end):
    return integrate.quad(function, 0, end, limit=200)[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "direct", "next-reaction"])
def test_mass_action_and_formulas_obey_the_master_equation(method):
    def moves(state):
        a, b, c = state
        ways = [
            ((a - 2, b + 1, c), 0.05 * a * (a - 1)),
            ((a - 2, b - 1, c + 1), 0.02 * a * (a - 1) * b),
            ((a + 2, b - 1, c), 3 * b**2 / (4 + b**2)),
            ((a + 1, b, c - 1), 0.1 * a * c),
        ]
        return [way for way in ways if way[1] > 0]

    reactions = [
        Reaction("2 A -> B", "k / 2"),
        Reaction("A + A + B -> C", 0.02),
        Reaction("B -> 2A", propensity="v * B^2 / (K^2 + B^2)"),
        Reaction("A + C -> 2 A", "k"),
    ]
    counts = finals(reactions, {"A": 12}, 2, method, parameters={"k": 0.1, "v": 3, "K": 2})
    assert_distributed(counts, distribution((12, 0, 0), moves, 2), lambda state: state)


@pytest.mark.parametrize(
    "law", [GAMMA, sj.Fixed(delay=1), sj.Pareto(alpha=0.8, minimum=0.2)], ids=repr
)
def test_an_infinite_server_queue_holds_a_poisson_number(law):
    busy = 4 * area(law.sf, 3)
    by_waits = finals([Reaction("-> A", 4), Reaction("A ->", wait=law)], {}, 3)
    assert_discrete(by_waits["A"], stats.poisson(busy))
    by_delays = finals([Reaction("-> Done", 4, delay=law)], {}, 3)
    assert_discrete(by_delays["Done"], stats.poisson(12 - busy))


@pytest.mark.parametrize("start", ["ordinary", "equilibrium"])
@pytest.mark.parametrize(
    ("law", "method"), [(GAMMA, "auto"), (WEIBULL, "auto"), (WEIBULL, "laplace")]
)
def test_survival_is_binomial_under_any_law(law, method, start):
    counts = finals([Reaction("A ->", wait=law)], {"A": 10}, 1.2, method, start=start)
    assert_discrete(
        counts["A"], stats.binom(10, (law if start == "ordinary" else law.residual()).sf(1.2))
    )


COMPETING = [
    Reaction("A -> B", wait=GAMMA),
    Reaction("A -> C", wait=WEIBULL),
    Reaction("A -> D", 0.3),
]


def surviving(t):
    return GAMMA.sf(t) * WEIBULL.sf(t) * math.exp(-0.3 * t)


@pytest.mark.parametrize("n", [6, 600])
def test_competing_risks(n):
    runs = sj.ensemble(sj.Reactions(COMPETING, {"A": n}), 2_000_000 // n, until=1.5, rng=1)
    counts = runs["final"].to_pandas()
    assert_discrete(counts["A"], stats.binom(n, surviving(1.5)))
    for name, hazard in (("B", GAMMA.hazard), ("C", WEIBULL.hazard), ("D", lambda t: 0.3)):
        assert_discrete(
            counts[name], stats.binom(n, area(lambda t, h=hazard: h(t) * surviving(t), 1.5))
        )


def test_in_equilibrium_competing_waits_share_the_age_of_a_steady_supply():
    counts = finals(COMPETING, {"A": 6}, 0.8, start="equilibrium")
    life = area(surviving, 40)
    assert_discrete(counts["A"], stats.binom(6, 1 - area(surviving, 0.8) / life))
    by_gamma = area(lambda t: min(t, 0.8) * GAMMA.hazard(t) * surviving(t), 40) / life
    assert_discrete(counts["B"], stats.binom(6, by_gamma))


def test_an_erlang_wait_matches_its_chain_of_steps():
    """Also where an ordinary reaction uses molecules at random, whatever their age."""
    rest = [Reaction("B -> A", 1), Reaction("-> A", 2)]
    waits = finals(
        [Reaction("A -> B", wait=GAMMA), Reaction("A + B -> B", 0.2), *rest], {"A": 5}, 3
    )
    chain = [
        Reaction(f"{old} -> {new}", 2) for old, new in (("A", "A2"), ("A2", "A3"), ("A3", "B"))
    ]
    losses = [Reaction(f"{name} + B -> B", 0.2) for name in ("A", "A2", "A3")]
    steps = finals(chain + losses + rest, {"A": 5}, 3, rng=2)
    assert_alike(waits["B"], steps["B"])
    assert_alike(waits["A"], steps[["A", "A2", "A3"]].sum(axis=1))


def test_a_catalyst_keeps_its_age_and_a_delay_holds_its_reactants():
    reactions = [
        Reaction("A -> A + B", 50),
        Reaction("A -> C", wait="fixed(delay=2)", delay="fixed(delay=1)", name="leaving"),
    ]
    run = sj.simulate(sj.Reactions(reactions, {"A": 1}), until=9, rng=1)
    assert run.events.values[-2:].tolist() == [[2, "leaving", "start"], [3, "leaving", "end"]]
    assert run.counts.sel(state=["A", "C"]).values[-3:].tolist() == [[1, 0], [0, 0], [0, 1]]
    assert run.counts[-1].values.tolist() == list(run.final.values())


@pytest.mark.parametrize(("equation", "initial"), [("-> B", {}), ("A -> A + B", {"A": 1})])
def test_a_source_or_a_lasting_molecule_is_a_renewal_process(equation, initial):
    law = sj.PowerLaw(alpha=2.5).correlated(0.8)
    counts = finals([Reaction(equation, wait=law)], initial, 5, start="equilibrium")["B"]
    assert_mean(counts, 5 / law.mean())
    assert_alike(
        counts, sj.ensemble(sj.Renewal(law, start="equilibrium"), RUNS, until=5, rng=2)["final"]
    )


def test_many_reactions():
    n = 300
    model = sj.Reactions([Reaction(f"X{k} -> X{k + 1}", 2) for k in range(n)], {"X0": 1})
    assert_follows(
        sj.ensemble(model, 5000, until=1e9, rng=1)["end_time"], stats.gamma(n, scale=0.5).cdf
    )


def test_a_new_parameter_or_formula_compiles_nothing():
    sj.simulate(sj.Reactions([Reaction("-> A", "k")], parameters={"k": 1}), until=1)
    before = programs._entry_of.cache_info().currsize
    sj.simulate(
        sj.Reactions([Reaction("-> B", propensity="exp(-k * B)")], parameters={"k": 2}), until=1
    )
    assert programs._entry_of.cache_info().currsize == before


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2 + 2**3^2", 508),
        ("8 / 4 / 2 * 3 - 1 - 1", 1),
        ("2^-1 * (x + 1e1)", 6.5),
        ("max(1, x, 2) + min(x, 0) + abs(-.5)", 3.5),
        ("(x > 2) + (x <= 2) * 10 + (x == 3) + (x != 3)", 2),
        ("log(exp(lambda)) + sqrt(16) + floor(2.7) + log10(100)", 9),
    ],
)
def test_formulas(text, value):
    assert value_of(parse_formula(text), {"x": 3, "lambda": 1}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        (Reaction("Proten -> B", 1), "needs 'Proten'.*Did you mean 'Protein'"),
        (Reaction("Protein ->", "decai"), "Did you mean 'decay'"),
        (Reaction("Protein ->", "decay * Protein"), "as propensity"),
        (Reaction("Protein ->", -1), "at least 0"),
        (Reaction("Protein ->"), "exactly one"),
        (Reaction("Protein <-> B", 1), "two reactions"),
        (Reaction("1.5 Protein -> B", 1), "Cannot read"),
        (Reaction("2 Protein -> B", wait=GAMMA), "one molecule"),
        (Reaction("Protein ->", wait=WEIBULL.correlated(0.5)), "cannot be correlated"),
        (Reaction("Protein ->", propensity="2 Protein"), "character 3"),
        (Reaction("Protein ->", propensity="__import__('os')"), "no function"),
        (Reaction("Protein ->", propensity="Protein.real"), "character 8"),
        (Reaction("Protein ->", propensity="(" * 999 + "1" + ")" * 999), "nests at most"),
        (Reaction("Protein ->", propensity="1+" * 9999 + "1"), "at most 10,000 characters"),
        (Reaction("-> Protien", 1), "initial names 'Protein'.*Did you mean 'Protien'"),
    ],
)
def test_bad_reactions(reaction, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.Reactions([reaction], {"Protein": 1}, {"decay": 1})


@pytest.mark.parametrize(
    ("propensity", "message"),
    [
        ("A - 1.5", "propensity -0.5"),
        ("sqrt(A - 1.5)", "propensity nan"),
        ("exp(1000 / A)", "propensity inf"),
        ("1", "takes A below zero"),
    ],
)
def test_a_fault_names_the_reaction_and_the_time(propensity, message):
    model = sj.Reactions([Reaction("A ->", propensity=propensity, name="loss")], {"A": 3})
    with pytest.raises(
        sj.SojournError, match=rf"At t = [\d.e-]+ in run 0, reaction 'loss'.*{message}"
    ):
        sj.simulate(model, until=1e9, rng=1)


@pytest.mark.parametrize(
    ("timing", "limit"),
    [({"rate": 1}, {"max_count": 500}), ({"wait": GAMMA}, {"max_waiting": 500})],
)
def test_an_explosion_stops_at_its_limit_and_says_so(timing, limit):
    model = sj.Reactions([Reaction("A -> 2 A", **timing)], {"A": 1}, **limit)
    with pytest.warns(sj.SojournWarning, match=f"{next(iter(limit))} = 500"):
        run = sj.simulate(model, times=[0, 1000], rng=1)
    assert (run.stop_reason, run.final["A"]) == ("limit", 501)
    assert np.isnan(run.counts[-1, 0])


def test_a_species_with_no_first_molecules_needs_no_equilibrium():
    reactions = [Reaction("A -> 2 N", wait=sj.Fixed(delay=1))]
    reactions.append(Reaction("N -> A", wait=sj.Fixed(delay=0)))
    model = sj.Reactions(reactions, {"A": 1}, start="equilibrium")
    assert sj.simulate(model, until=3, rng=1).final == {"A": 8, "N": 0}
