"""Runs a case by sojourn and by the twin, and says how they differ."""

import math
import os
import random
import re
import traceback
import warnings
from itertools import zip_longest

import numpy as np

import sojourn as sj
from tests.twin import (
    evidence,
    genealogy,
    generate,
    plain,
    promises,
    questions,
    refusals,
    resuming,
    retuning,
)
from tests.twin.descriptions import Epidemic, Hawkes
from tests.twin.plain.hawkes import branching_ratio
from tests.twin.product import OFFSPRING_FIGURES, Product
from tests.twin.replay import replayed

# The twin's runs and sojourn's.
FIRST_STAGE = 250, 2000
SECOND_STAGE = 2000, 12_000
SINGLE_RUNS = 2
# Whole tables come only from single runs, which cost far more.
TABLES = 100, 2000
IS_COMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"
if not IS_COMPILED:
    FIRST_STAGE, SECOND_STAGE, SINGLE_RUNS = (150, 150), (2000, 2000), 4


class Mismatch(AssertionError):
    pass


def judge(seed, samplers):
    """A case, and its mismatch if it has one. A crash counts as one, so that a soak goes on."""
    case = generate.case(seed, samplers)
    try:
        check(case, copies=True)
    except Mismatch as mismatch:
        return case, mismatch
    except Exception:
        return case, Mismatch(traceback.format_exc())
    return case, None


def check(case, handed_over=None, copies=False):
    """Raise a `Mismatch`, or return. Tests of the check give sojourn another model.

    Only with `copies` are a filter's copies tried, since each model is compiled anew for them.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            product = Product(handed_over or case.model, case.plan)
            if refusals.expected(case):
                product.ensemble(1, case.seed)
            else:
                (check_exactly if is_certain(case) else check_in_distribution)(case, product)
                check_resuming(case, product)
                check_retuning(case)
                if copies:
                    check_copies(case, product)
                    check_questions(case, product)
                if isinstance(case.model, Hawkes):
                    check_genealogy(case, product)
                    require_ratio(case.model, product.built.branching_ratio)
        except sj.SojournError as error:
            check_refusal(case, str(error))
            return
    if stated := refusals.expected(case):
        raise Mismatch(f"not refused with '{stated[0]}'")
    kinds = sj.SojournWarning, RuntimeWarning
    check_warnings(case.model, [str(w.message) for w in caught if issubclass(w.category, kinds)])


def is_certain(case):
    if refusals.expected(case):
        return False
    rng = random.Random(0)
    before = rng.getstate()
    plain.simulate(case.model, case.plan, rng)
    return rng.getstate() == before


def check_refusal(case, message):
    if not any(re.search(pattern, message) for pattern in refusals.expected(case)):
        raise Mismatch(f"refused: {message}")


def check_warnings(model, messages):
    must = promises.warnings_for(model)
    for message in messages:
        if not any(re.search(pattern, message, re.IGNORECASE) for pattern in must):
            raise Mismatch(f"warned: {message}")
    for pattern in must:
        if not re.search(pattern, " ".join(messages), re.IGNORECASE):
            raise Mismatch(f"no warning with '{pattern}'")


def check_exactly(case, product):
    twin = plain.simulate(case.model, case.plan, random.Random(0))
    run = product.simulate(case.seed)
    require_sampler(case, run)
    require_same(twin.details(), product.details(run), "the twin", "simulate")
    require_same(of_one_run(twin.figures()), product.figures(run), "the twin", "simulate")
    check_time_average(case, product)
    # Later runs would show anything that an earlier one leaves behind.
    runs = product.ensemble(3, case.seed)
    for k in range(3):
        require_same(twin.figures(), run_of(runs, k), "the twin", f"run {k} of ensemble")


def check_in_distribution(case, product):
    twin, runs, unstated = samples(case, product, 0, *FIRST_STAGE)
    if set(twin) != set(runs):
        raise Mismatch(f"only one side has the figures {set(twin) ^ set(runs)}")
    if (suspected := evidence.suspect(twin, runs)) and not any(unstated):
        twin, more, unstated = samples(case, product, 1, *SECOND_STAGE)
        if (difference := evidence.confirmed(suspected, twin, more)) and not any(unstated):
            raise Mismatch(difference)
    # The step is odd, so that the runs come from different vector lanes.
    for k in range(0, 37 * SINGLE_RUNS, 37):
        run = product.simulate(seed := seed_for(case, 0), k)
        require_sampler(case, run)
        figures, call = run_of(runs, k), f"simulate(rng={seed}, run={k})"
        require_same(of_one_run(figures), product.figures(run), f"run {k} of ensemble", call)
        check_against_its_table(case, product, run, figures, call)
    check_time_average(case, product)


def check_time_average(case, product):
    """What the engine adds up, against the counts after each event."""
    if product.built.blueprint().continuous:
        return
    run = product.simulate(seed := seed_for(case, 95))
    is_whole = run.stop_reason in ("until", "finished", "no_clocks")
    end = run.provenance.get("until", run.time) if is_whole else run.time
    if not 0 < end < math.inf:
        return
    limits = {"max_events": case.plan.max_events, "stop_when": case.plan.stop_when}
    same = {"until": run.provenance.get("until", math.inf), "method": run.method, "rng": seed}
    counts = sj.simulate(product.built, **same, **limits).counts
    spans = np.diff(np.maximum([*counts["time"].values, end], end / 3))
    expected = spans @ counts.values / spans.sum()
    found = sj.simulate(product.built, warm_up=end / 3, **same, **limits).time_average
    if not np.allclose([*found.values()], expected, rtol=1e-7):
        raise Mismatch(f"time_average is {found}, and by the events {expected}")


def check_resuming(case, product):
    for use in range(60, 60 + SINGLE_RUNS):
        whole = product.simulate(seed := seed_for(case, use), use % 2)
        run, cuts = resuming.resumed(product, whole, random.Random(seed))
        sides = (product.figures(side) | product.details(side) for side in (whole, run))
        require_same(*sides, f"simulate(rng={seed}, run={use % 2})", f"resuming after {cuts}")


def check_retuning(case):
    with warnings.catch_warnings(action="ignore"):
        fresh, used, could_serve = retuning.both_ways(case)
    if not np.array_equal(fresh, used, equal_nan=True):
        raise Mismatch("its runs change after a model with other values has been built and run")
    return could_serve


def check_copies(case, product):
    def both(stage, n_runs):
        seed = seed_for(case, 70 + stage)
        whole = product.ensemble(n_runs, seed)
        if not stops:
            stops.extend(resuming.stops_for(whole["end_time"], seed))
        copied = resuming.relayed(product, n_runs, stops, seed_for(case, 80 + stage))
        names = [name for name in copied if name in whole]
        return ({name: side[name] for name in names} for side in (whole, copied))

    stops = []
    suspected = evidence.suspect(*both(0, FIRST_STAGE[1]))
    if suspected and (difference := evidence.confirmed(suspected, *both(1, SECOND_STAGE[1]))):
        raise Mismatch(f"with copies at {stops}, and unbroken runs as the twin: {difference}")


def check_questions(case, product):
    for way in (questions.pairing_difference, questions.splitting_difference) * IS_COMPILED:
        if difference := way(product, seed_for(case, 90)):
            raise Mismatch(f"{way.__name__}, with plain runs as the twin: {difference}")


def check_genealogy(case, product):
    suspected = evidence.suspect(*genealogies(case, product, 0))
    if suspected and (difference := evidence.confirmed(suspected, *genealogies(case, product, 1))):
        raise Mismatch(difference)


def genealogies(case, product, stage):
    rng, model, n_runs = random.Random(seed_for(case, 50 + stage)), case.model, TABLES[stage]
    twin = [plain.simulate(model, case.plan, rng).rows for _ in range(n_runs)]
    tables = []
    for seed in [rng.getrandbits(48) for _ in range(n_runs)]:
        tables.append(rows := product.details(product.simulate(seed))["events"])
        for k, row in enumerate(rows):
            if not genealogy.has_a_possible_parent(model, rows, k):
                raise Mismatch(f"row {k} of simulate(rng={seed}) cannot happen in the twin: {row}")
    return genealogy.sample_of(model, twin), genealogy.sample_of(model, tables)


def require_ratio(model, found):
    if not math.isclose(ratio := branching_ratio(model), found, rel_tol=1e-6, abs_tol=1e-9):
        raise Mismatch(f"branching_ratio is {ratio} by the twin, {found} by sojourn")


def name_of(figure):
    return figure if isinstance(figure, str) else figure[0]


def of_one_run(figures):
    return {key: x for key, x in figures.items() if name_of(key) not in OFFSPRING_FIGURES}


def seed_for(case, use):
    return 100 * case.seed + use


def samples(case, product, stage, n_twin, n_product):
    rng = random.Random(seed_for(case, stage))
    worlds = [plain.simulate(case.model, case.plan, rng) for _ in range(n_twin)]
    runs, unstated = [world.figures() for world in worlds], [world.is_unstated for world in worlds]
    twin = {figure: [run[figure] for run in runs] for figure in runs[0]}
    return twin, product.ensemble(n_product, seed_for(case, stage)), unstated


def check_against_its_table(case, product, run, figures, name):
    details = product.details(run)
    rows, most = details["events"], case.plan.max_events or math.inf
    times = [0, *(row[0] for row in rows), run.time]
    if times != sorted(times):
        raise Mismatch(f"{name} goes back in time: {times}")
    if not len(rows) == run.n_events <= most:
        raise Mismatch(f"{name} has {len(rows)} rows, n_events {run.n_events}, and room for {most}")
    first_states = product.first_states(run) if isinstance(case.model, Epidemic) else None
    world = replayed(case.model, case.plan, rows, run.stop_reason, first_states)
    if world is None:
        return
    implied, told = world.figures() | world.details(), figures | details
    unknown = {"start_time"}
    if rows and rows[0][0] == 0:
        # `states_at(0)` hides the states that nodes left at time 0.
        unknown |= {"final_size", "ever_infected", "generation_intervals", *OFFSPRING_FIGURES}
    if "n_open_cases" not in told:
        implied = of_one_run(world.figures()) | world.details()
    known = [{k: side[k] for k in side if name_of(k) not in unknown} for side in (implied, told)]
    require_same(*known, "its table", name)


def run_of(runs, k):
    return {figure: values[k].item() for figure, values in runs.items()}


def require_sampler(case, run):
    if run.method != promises.sampler_that_runs(case.model, case.plan.method):
        raise Mismatch(f"the sampler was {run.method}")


def are_same(name, a, b):
    if name == "generation_intervals":
        # These are differences of rounded times.
        return None not in (a, b) and math.isclose(a, b, abs_tol=evidence.ROUNDING)
    return a == b or (a != a and b != b)


def require_same(expected, found, expected_from, found_from):
    for name in expected | found:
        a, b = expected.get(name), found.get(name)
        pairs = zip_longest(a, b) if isinstance(a, list) else [(a, b)]
        for k, (x, y) in enumerate(pairs):
            if not are_same(name, x, y):
                where = f"{name}[{k}]" if isinstance(a, list) else name
                before = f", after {a[max(0, k - 6) : k]}" if k else ""
                raise Mismatch(f"{where} is {x} by {expected_from}, {y} by {found_from}{before}")
