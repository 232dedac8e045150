"""Self-exciting processes, and ways to run them."""

import math
from dataclasses import replace

from tests.twin.descriptions import Hawkes, History
from tests.twin.generate.networks import draw_labels, graph
from tests.twin.plain import curves, laws
from tests.twin.plain.hawkes import branching_ratio, count_names
from tests.twin.plain.kernels import Magnitudes, Omori
from tests.twin.promises import kernels_of

MARKS = [
    laws.Exponential(1.25),
    laws.Gamma(0.5, 3),
    laws.Uniform(0.5, 2),
    laws.Empirical((0, 0.5, 2)),
    laws.Fixed(0.5),
]
PAST_TIMES = [0, 0.1, 0.2, 0.3, 0.5, 2 / 3, 0.7, 1, 1, 1.3, 2]


def hawkes(dice, is_etas, past, is_faulty):
    dice.choose_palette()
    dice.paces, dice.avoids_chance = [], False
    while True:
        model = etas(dice) if is_etas else linear(dice, past)
        draw_baselines(dice, model, past)
        if past == "history":
            model.history = draw_history(dice, model)
        ratio = branching_ratio(model)
        # A radius that is 1 to within rounding may fall on either side.
        is_clear = abs(ratio - 1) > 1e-6 or model.branching == [[1]]
        if is_clear and ratio < (0.8 if past == "equilibrium" else 1.6):
            return spoiled(dice, model) if is_faulty else model


def draw_omori(dice):
    return Omori(dice.choice([0.6, 1, 1.4, 2.5]), dice.choice([0.05, 0.5]), dice.choice([1, 2, 9]))


def draw_kernel(dice, past):
    if dice.palette in ("continuous", "mixed") and dice.chance(0.25):
        return draw_omori(dice)
    if dice.palette == "monotone" and past != "equilibrium" and dice.chance(0.2):
        return laws.PowerLaw(0.8, 5)
    # The manual does not say whether a history's last event may yet have a child after no wait.
    return dice.law("never" if past == "history" else "certain", light_tail=past == "equilibrium")


def linear(dice, past):
    form = dice.weighted({"number": 3, "rows": 2, "sparse": 1.5, "table": 1.5, "network": 2})
    network, each = None, dice.choice([0.3, 0.5, 0.7, 0.7, 1, 1.2])
    n = dice.choice([1, 1, 1, 2, 3] if form == "number" else [1, 2, 2, 2, 3, 3])
    labels = draw_labels(dice, n)
    if form == "network":
        network, each = graph(dice), dice.choice([0.1, 0.2, 0.4])
        labels, n = network.labels, len(network.labels)
    branching = [[each * (i == j and form == "number") for j in range(n)] for i in range(n)]
    if network:
        for i, j, weight in network.links:
            branching[i][j] = each * weight
            if not network.directed:
                branching[j][i] = each * weight
    elif form != "number":
        branching = [dice.choices([0, 0, 0.1, 0.3, 0.6, 1.3], k=n) for _ in range(n)]
    kernels = [[draw_kernel(dice, past)] * n] * n
    if n > 1 and dice.chance(0.5 if form not in ("number", "network") else 0.15):
        kernels = [[draw_kernel(dice, past) for _ in range(n)] for _ in range(n)]
    if past == "equilibrium":
        return Hawkes(labels, [], branching, kernels, form, network, start=past)
    marks = dice.choice(MARKS) if dice.chance(0.3) else None
    return Hawkes(labels, [], branching, kernels, form, network, marks)


def etas(dice):
    kernel, m0 = draw_omori(dice), dice.choice([0, 3, -1])
    if kernel.p > 1 and dice.chance(0.7):
        kernel = replace(kernel, horizon=math.inf)
    m_ref, m_max = dice.choice([None, m0 + 1, m0 - 0.5]), dice.choice([None, m0 + 0.7, m0 + 2])
    alpha = dice.choice([0, 0.5, 0.8] if m_max is None else [0.8, 1.5, 2.5])
    marks = Magnitudes(alpha, dice.choice([0.8, 1, 1.5]), m0, m_ref, m_max)
    k = dice.choice([0.4, 0.7, 0.9, 1.2]) / kernel.area() / marks.mean_factor()
    return Hawkes([0], [], [[k]], [[kernel]], marks=marks)


def draw_baselines(dice, model, past):
    n, may_vary = len(model.labels), past != "equilibrium" and dice.chance(0.35)

    def baseline():
        if not (may_vary and dice.chance(0.8)):
            return dice.choice([0.5, 1, 2]) / n
        if dice.chance(0.25):
            return curves.Linear((0, 1, 2.5), (dice.choice([0, 1]), 2, dice.choice([0, 0.5])))
        return dice.curve([0, 0.5, 1, 2], smooth=True)

    form = dice.choice(["one", "list", "dict"] if n > 1 else ["one"])
    if dice.chance(0.3 if past == "history" else 0.02):
        model.baselines = [0] * n
    elif form == "one":
        model.baselines = [baseline()] * n
    else:
        model.baselines = [baseline(), *(dice.choice([0, baseline()]) for _ in range(n - 1))]
        dice.shuffle(model.baselines)
    # Beside a number, only a list says how many processes there are.
    model.baselines_form = "list" if model.form == "number" and n > 1 else form


def draw_history(dice, model):
    def mark():
        if isinstance(model.marks, Magnitudes):
            return model.marks.m0 + dice.choice([0, 0.3, 0.7])
        return model.marks and dice.choice([0.5, 1, 3])

    n, origin = len(model.labels), dice.choice([0, 0, 10, -5])
    times = dice.choices(PAST_TIMES, k=dice.randint(1, 5))
    rows = [(origin + time, dice.randrange(n), mark()) for time in times]
    form = dice.choice(["table", "log", *["array"] * 2 * (n == 1 and not model.marks)])
    last = origin + max(times)
    now = last + dice.choice([0, 0.1, 0.3, 1]) if dice.chance(0.5) else None
    has_window = form == "log" and dice.chance(0.7)
    return History(rows, form, now, last + dice.choice([0.2, 0.5]) if has_window else None)


def spoiled(dice, model):
    """With one thing that the manual refuses."""
    n = len(model.labels)

    def with_kernel(law):
        return replace(model, kernels=[[law] * n] * n)

    if isinstance(model.marks, Magnitudes):
        return with_kernel(Omori(dice.choice([0.6, 1]), 0.5))
    day, each = curves.Sine(1, 0.5, 0), [[0.5] * n] * n
    faults = [
        with_kernel(laws.Paced(laws.Exponential(1), day)),
        with_kernel(laws.Correlated(laws.PowerLaw(2.5, 1), 0.5)),
        replace(model, form="rows", network=None, branching=[[-0.1] * n, *each[1:]]),
    ]
    if model.start == "equilibrium":
        faults = [
            replace(with_kernel(laws.PowerLaw(0.8, 5)), baselines=[1] * n),
            replace(model, marks=laws.Fixed(0.5)),
            replace(model, baselines=[day] * n),
            replace(model, form="rows", network=None, branching=[[1.2] * n] * n),
        ]
    return dice.choice(faults)


def adapt_the_ending(dice, model, plan):
    """Adds a `stop_when`, or leaves a run to end by itself."""
    if dice.chance(0.2):
        plan.stop_when = f"{dice.choice(count_names(model))} >= {dice.randint(1, 4)}"
    if not any(model.baselines) and branching_ratio(model) < 1 and dice.chance(0.5):
        plan.until = plan.max_events = None


def rests_on_an_unstated_order(model, plan):
    """Siblings in different processes may be due together, and a run may stop among them."""
    has_ties = any(isinstance(law, laws.Fixed | laws.Empirical) for law in kernels_of(model))
    return has_ties and len(model.labels) > 1 and bool(plan.max_events or plan.stop_when)
