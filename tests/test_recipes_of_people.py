"""The recipes with tracks, traits, births and changing links, beside theory and plain simulators.

The simulators share nothing with the product. Each follows its recipe's text, or the paper.
"""

import bisect
import heapq
import itertools
import random

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats

import sojourn as sj
from tests.pages import code_in
from tests.support import ROOT, assert_alike, assert_chances, assert_mean

pytestmark = pytest.mark.slow


def models_of(page):
    """All that the page defines before it runs anything."""
    found, code = {}, code_in((ROOT / "docs/recipes" / page).read_text())["python"][0]
    exec(code.partition("\nruns =")[0], found)
    return found


class Diary:
    """Calls in order of time."""

    def __init__(self):
        self.now, self._calls, self._turns = 0.0, [], itertools.count()

    def after(self, wait, call, *arguments):
        heapq.heappush(self._calls, (self.now + wait, next(self._turns), call, arguments))

    def run(self, until):
        while self._calls and self._calls[0][0] <= until:
            self.now, _, call, arguments = heapq.heappop(self._calls)
            call(*arguments)
        self.now = until


def gamma(mean, sd, rng):
    return rng.gammavariate((mean / sd) ** 2, sd**2 / mean)


def hellewell(r0, traced, rng):
    """Whether the outbreak is controlled, generation by generation as in the paper."""

    def onsets_and_isolations(infected):
        onset = infected + 6.49 * rng.weibull(2.32, len(infected))
        return onset, onset + 4.29 * rng.weibull(1.65, len(infected))

    (onset, isolation), total = onsets_and_isolations(np.zeros(20)), 20
    while len(onset):
        contacts = rng.negative_binomial(0.16, 0.16 / (0.16 + r0), len(onset))
        parent = np.repeat(np.arange(len(onset)), contacts)
        infected = onset[parent] + stats.skewnorm.rvs(1.95, 0, 2, len(parent), random_state=rng)
        is_real = (infected < isolation[parent]) & (infected <= 112)
        infected, alerted = infected[is_real], isolation[parent[is_real]]
        if (total := total + len(infected)) >= 5000 or (infected > 84).any():
            return False
        onset, isolation = onsets_and_isolations(infected)
        is_traced = rng.random(len(onset)) < traced
        isolation[is_traced] = np.minimum(isolation, np.maximum(onset, alerted))[is_traced]
    return True


@pytest.mark.parametrize(("r0", "traced", "runs"), [(2.5, 0.6, 4000), (1.5, 0, 1000)])
def test_tracing_controls_as_many_outbreaks_as_by_the_papers_rules(r0, traced, runs):
    model, rng = models_of("contact-tracing.md")["outbreak"](r0, traced), np.random.default_rng(1)
    found = sj.ensemble(model, runs, times=[84, 112], stop_when="E + I >= 5000", rng=1)
    plain = np.mean([hellewell(r0, traced, rng) for _ in range(2 * runs)])
    controlled = found["incidence"].sel(state="E", time=112).values == 0
    assert_mean(controlled, plain, np.sqrt(plain * (1 - plain) / (2 * runs)))


def measles(n, weeks, rng):
    """The cases, the weeks with none, and the susceptible people and the pupils at the end."""
    diary, years = Diary(), {"infant": 5, "pupil": 10, "adult": 55}
    members, age, state, names = {x: [] for x in years}, {}, {}, itertools.count()
    ill, cases, empty = set(), [], 0

    def enter(person, new, share):
        if person in age:
            members[age.pop(person)].remove(person)
        if new is None:
            state[person] = None
            ill.discard(person)
            return
        age[person] = new
        members[new].append(person)
        later = {"infant": "pupil", "pupil": "adult", "adult": None}[new]
        diary.after(365 * years[new] * share, enter, person, later, 1)

    def birth():
        state[person := next(names)] = "S"
        enter(person, "infant", 1)
        diary.after(rng.expovariate(n / (70 * 365)), birth)

    def infect(person):
        state[person], latency, stay = "E", gamma(8, 2, rng), gamma(5, 1.5, rng)
        ill.add(person)
        cases.append(person)
        diary.after(latency + stay, ill.discard, person)
        time = latency
        while (time := time + rng.expovariate(3.6)) < latency + stay:
            diary.after(time, meet, person)

    def meet(person):
        group = rng.choices(list(years), list(years.values()))[0]
        if rng.random() < 0.6 / 3.6:
            in_term = bisect.bisect([6, 100, 115, 200, 251, 356], diary.now % 365) % 2
            group = "pupil" if in_term and age.get(person) == "pupil" else None
        if group and state[person] and state[other := rng.choice(members[group])] == "S":
            infect(other)

    def visitor():
        infect(rng.choice([person for person, own in state.items() if own == "S"]))
        diary.after(60, visitor)

    for group, immune in {"infant": 0.4, "pupil": 0.85, "adult": 1}.items():
        for rank in range(size := round(n * years[group] / 70)):
            state[person := next(names)] = "R" if rank < round(immune * size) else "S"
            enter(person, group, rng.random())
            if group == "infant" and rank >= size - round(0.007 * size):
                infect(person)
    diary.after(rng.expovariate(n / (70 * 365)), birth)
    visitor()
    for week in range(1, weeks + 1):
        diary.run(7 * week)
        empty += not ill
    return len(cases), empty, list(state.values()).count("S"), len(members["pupil"])


def test_measles_in_a_village_matches_a_plain_simulator():
    model, rng = models_of("measles.md")["town"](2800), random.Random(1)
    runs = sj.ensemble(model, 2000, times=range(0, 7 * 200 + 1, 7), rng=1)
    counts, last = runs["counts"].isel(time=slice(1, None)), runs["final"]
    found = [
        runs["incidence"].sel(state="E").sum("time"),
        (counts.sel(state=["E", "I"]).sum("state") == 0).sum("time"),
        *(last.sel(state=state) for state in ("S", "pupil")),
    ]
    plain = np.transpose([measles(2800, 200, rng) for _ in range(600)])
    for ours, theirs in zip(found, plain, strict=True):
        assert_alike(ours, theirs)


def two_strains(days, rng, n=50_000):
    """On each of the days: those who have had each strain, are protected, in bed and waiting."""
    diary, had, protected, beds, waiting = Diary(), (set(), set()), set(), set(), []
    ends, is_severe, uncalled = {}, set(), rng.sample(range(n), n)

    def infect(person, strain):
        had[strain].add(person)
        stay, time = gamma(6, 2, rng), 0.0
        ends[person, strain] = diary.now + stay
        while (time := time + rng.expovariate((0.3, 0.55)[strain])) < stay:
            diary.after(time, meet, person, strain)

    def meet(person, strain):
        other = rng.randrange(n)
        is_over = ends.get((other, 1 - strain), np.inf) < diary.now
        chance = (0.5 if is_over else 1) * (0.3 if other in protected else 1)
        if person not in beds and other not in had[strain] and rng.random() < chance:
            infect(other, strain)

    def worsen():
        person = rng.randrange(n)
        if person not in is_severe and any(ends.get((person, k), 0) > diary.now for k in (0, 1)):
            is_severe.add(person)
            waiting.append(person)
            diary.after(gamma(10, 4, rng), get_well, person)
            admit()
        diary.after(rng.expovariate(0.001 * n), worsen)

    def get_well(person):
        is_severe.remove(person)
        (beds if person in beds else waiting).remove(person)
        admit()

    def admit():
        if waiting and len(beds) < 20:
            beds.add(waiting.pop(0))

    def vaccinate():
        protected.add(person := uncalled.pop())
        diary.after(gamma(60, 20, rng), protected.remove, person)
        diary.after(rng.expovariate(300) if uncalled else np.inf, vaccinate)

    for strain, day in enumerate([0, 60]):
        for person in rng.sample(range(n), 50):
            diary.after(day, infect, person, strain)
    diary.after(rng.expovariate(0.001 * n), worsen)
    diary.after(rng.expovariate(300), vaccinate)
    rows = []
    for day in days:
        diary.run(day)
        rows.append(list(map(len, (*had, protected, beds, waiting))))
    return rows


def test_two_strains_with_beds_match_a_plain_simulator():
    days, rng = [40, 97, 130], random.Random(1)
    counts = sj.ensemble(models_of("two-strains.md")["model"], 100, times=days, rng=1)["counts"]
    found = counts.sel(state=["S1", "S2", "protected", "bed", "severe"]).values
    found[..., :2] = 50_000 - found[..., :2]
    plain = np.array([two_strains(days, rng) for _ in range(30)])
    assert counts.sel(state="bed").max() == 20
    for day, column in np.ndindex(plain.shape[1:]):
        theirs = plain[:, day, column]
        if found[:, day, column].std():
            assert_mean(found[:, day, column], theirs.mean(), stats.sem(theirs))


def larremore(every, limit, rng, n=20_000):
    """The fraction ever infected. Contacts are thinned by the viral load itself."""
    diary, had = Diary(), set()

    def infect(person):
        if person in had:
            return
        had.add(person)
        start, peak, fall = rng.uniform(2.5, 3.5), rng.uniform(7, 11), rng.uniform(4, 9)
        top = start + 0.2 + rng.gammavariate(1.5, 1)

        def load(age):
            if age < top:
                return 3 + (peak - 3) * (age - start) / (top - start)
            return peak - (peak - 6) * (age - top) / fall

        test = every - diary.now % every
        while test < top + fall and load(test) < limit:
            test += every
        age = start
        while (age := age + rng.expovariate(2 * 0.113 * 5)) < min(test, top + fall):
            if 5 * rng.random() < load(age) - 6:
                diary.after(age, infect, rng.randrange(n))

    for person in range(50):
        infect(person)
    diary.run(999)
    return len(had) / n


def test_screening_matches_a_plain_simulator_and_no_screening_the_final_size_equation():
    screening, rng = models_of("viral-load-testing.md")["screening"], random.Random(1)
    for every, limit in (3, 5), (7, 3), (7, 5):
        found = sj.ensemble(screening(every, limit), 300, until=999, rng=1)["final_size"]
        assert_alike(found, [larremore(every, limit, rng) for _ in range(80)])
    peak = stats.uniform(7, 4)
    r0 = 0.113 * peak.expect(lambda x: (x - 6) * (6.5 + 1.7 * (x - 6) / (x - 3)))
    assert r0 == pytest.approx(2.5, abs=0.01)
    size = optimize.fixed_point(lambda z: 1 - (1 - 50 / 20_000) * np.exp(-r0 * z), 1.0)
    assert_mean(sj.ensemble(screening(1000, 3), 50, until=999, rng=1)["final_size"], size)


def gross(graph, p, first, until, rng):
    """The number infected at the end, and the links among the others."""
    near, time = {node: set(graph[node]) for node in graph}, 0.0
    ill = set(rng.sample(sorted(graph), first))
    while True:
        pairs = [(a, b) for a in near if a not in ill for b in near[a] & ill]
        rates = [p * len(pairs), 0.2 * len(pairs), 0.002 * len(ill)]
        if not ill or (time := time + rng.expovariate(sum(rates))) > until:
            return len(ill), sum(len(near[a] - ill) for a in near if a not in ill) // 2
        kind = rng.choices(["infection", "rewiring", "recovery"], rates)[0]
        if kind == "recovery":
            ill.remove(rng.choice(sorted(ill)))
            continue
        well, source = rng.choice(pairs)
        if kind == "infection":
            ill.add(well)
        elif free := sorted(near.keys() - ill - near[well] - {well}):
            for old, new in (well, source), (source, well):
                near[old].remove(new)
            near[well].add(other := rng.choice(free))
            near[other].add(well)


def test_the_adaptive_network_matches_a_plain_simulator():
    page, rng = models_of("adaptive-network.md"), random.Random(1)
    page["graph"] = graph = nx.gnm_random_graph(80, 400, seed=1)
    model, found = page["adaptive"](0.015, 0.25), []
    for seed in range(1000):
        run = sj.simulate(model, 150, rng=seed)
        is_well = (run.states_at(150) == "S").to_numpy()
        ends = run.links_at(150)[["node", "partner"]].to_numpy(int)
        found.append((80 - is_well.sum(), is_well[ends].all(axis=1).sum()))
    plain = np.transpose([gross(graph, 0.015, 20, 150, rng) for _ in range(1000)])
    for ours, theirs in zip(np.transpose(found), plain, strict=True):
        assert_alike(ours, theirs)


def test_the_adaptive_network_is_bistable_below_its_invasion_threshold():
    """Gross et al. give that as (w + r) / k = 0.0101."""
    adaptive = models_of("adaptive-network.md")["adaptive"]
    runs = sj.sweep(
        adaptive, {"p": [0.002, 0.006, 0.02], "first": [0.005, 0.9]}, 2, until=5000, rng=1
    )
    persists = runs["final"].sel(state="I") > 1000
    assert (persists.mean("run").values == [[0, 0], [0, 1], [1, 1]]).all()


@pytest.mark.parametrize(("most", "chances"), [(1, [0.2, 0.8]), (2, [0.4, 0.4, 0.2])])
def test_the_number_of_partners_is_a_truncated_poisson_whatever_the_durations(most, chances):
    """Each person is a loss system of Erlang's, with a load of 2 r d."""
    model = models_of("partnerships.md")["partnerships"](most)
    ends = sj.simulate(model, 40, rng=1).links_at(40)[["node", "partner"]].to_numpy(int)
    # Partners' degrees are not independent, but those of a few people nearly are.
    assert_chances(np.bincount(ends.ravel(), minlength=10_000)[:1000], chances)
    links = sj.ensemble(model, 20, until=40, rng=2)["final"].sel(state="links")
    assert_mean(links, 5000 * np.dot(chances, range(most + 1)))
