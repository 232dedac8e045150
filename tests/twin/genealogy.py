"""What the columns `parent` and `mark` tell of a self-exciting run. An ensemble keeps neither."""

import math
from collections import Counter
from itertools import product

from tests.twin.evidence import ROUNDING
from tests.twin.plain.hawkes import BASELINE, PAST, value_at
from tests.twin.plain.kernels import Magnitudes
from tests.twin.plain.laws import Empirical, Fixed


def figures_of(model, rows):
    processes = range(len(model.labels))
    causes = Counter((parent if parent < 0 else rows[parent][1], j) for _, j, parent, _ in rows)
    born = [(time, parent) for time, _, parent, _ in rows if parent >= 0]
    lags = [time - rows[parent][0] for time, parent in born]
    of_the_past = [time for time, _, parent, _ in rows if parent == PAST]
    figures = {
        "n_events": len(rows),
        "first time": rows[0][0] if rows else math.nan,
        "first child of the past": min(of_the_past, default=math.nan),
        "first lag": lags[0] if lags else math.nan,
        "longest lag": max(lags, default=math.nan),
        "most children": max(Counter(parent for _, parent in born).values(), default=0),
    }
    if model.marks:
        figures["first mark"] = rows[0][3] if rows else math.nan
        figures["largest mark"] = max((row[3] for row in rows), default=math.nan)
        figures["last parent's mark"] = rows[born[-1][1]][3] if born else math.nan
    pairs = product([PAST, BASELINE, *processes], processes)
    return figures | {("caused", *pair): causes[pair] for pair in pairs}


def sample_of(model, tables):
    runs = [figures_of(model, rows) for rows in tables]
    return {figure: [run[figure] for run in runs] for figure in runs[0]}


def has_a_possible_parent(model, rows, k):
    time, process, parent, _ = rows[k]
    if parent == BASELINE:
        return value_at(model.baselines[process], time) > 0
    if parent == PAST:
        # A child that was due at the history's end is in the history, however times are rounded.
        return time > 1e-13 and bool(model.history or model.start == "equilibrium")
    if not 0 <= parent < k:
        return False
    since, source, _, mark = rows[parent]
    law, lag = model.kernels[source][process], time - since
    if isinstance(law, Fixed | Empirical):
        gaps = law.gaps if isinstance(law, Empirical) else [law.delay]
        fits = any(math.isclose(since + gap, time, abs_tol=ROUNDING) for gap in gaps)
    else:
        fits = law.survival(max(0, lag - ROUNDING * (1 + time))) > 0
    is_fertile = mark != 0 or isinstance(model.marks, Magnitudes)
    return fits and is_fertile and model.branching[source][process] > 0
