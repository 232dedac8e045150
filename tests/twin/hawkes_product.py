"""The arguments in which sojourn is given a self-exciting process."""

import math
from dataclasses import asdict

import numpy as np
import pandas as pd
from scipy import sparse

import sojourn as sj
from tests.twin.plain.kernels import Magnitudes
from tests.twin.promises import kernels_of


def history_from(model):
    history = model.history
    times, processes, marks = zip(*history.rows, strict=True)
    if history.form == "array":
        return np.array(times)
    table = pd.DataFrame({"time": times})
    if len(model.labels) > 1:
        table["process"] = [model.labels[k] for k in processes]
    if model.marks:
        table["mark"] = marks
    if history.form == "table":
        return table
    return sj.read_events(
        table.sort_values("time"),
        "time",
        "process" if "process" in table else False,
        window=None if history.window_end is None else (min(times) - 1, history.window_end),
        ties="keep",
        marks="mark" if model.marks else None,
    )


def branching_from(model):
    rows = model.branching
    match model.form:
        case "number":
            return rows[0][0]
        case "network":
            i, j, weight = model.network.links[0]
            return rows[i][j] / weight
        case "sparse":
            return sparse.csr_array(rows)
        case "table":
            # Columns are to be matched by their labels.
            return pd.DataFrame(rows, model.labels, model.labels).iloc[:, ::-1]
    return rows


def hawkes_from(model, curve_from, law_from, graph_from):
    baseline, options = list(map(curve_from, model.baselines)), {}
    if model.baselines_form == "one":
        baseline = baseline[0]
    if model.baselines_form == "dict":
        triples = zip(model.labels, model.baselines, baseline, strict=True)
        baseline = {label: made for label, given, made in list(triples)[::-1] if given}
    if model.history:
        options = {"history": history_from(model), "now": model.history.now}
    if isinstance(model.marks, Magnitudes):
        shape = {name: x for name, x in asdict(model.kernels[0][0]).items() if x < math.inf}
        return sj.ETAS(baseline, K=model.branching[0][0], **shape, **asdict(model.marks), **options)
    if model.network:
        options["network"] = graph_from(model.network)
    elif model.form != "table" and model.labels != list(range(len(model.labels))):
        options["labels"] = model.labels
    kernel = [list(map(law_from, row)) for row in model.kernels]
    if len(kernels_of(model)) == 1:
        kernel = kernel[0][0]
    options |= {"marks": law_from(model.marks), "start": model.start}
    return sj.Hawkes(baseline, branching_from(model), kernel, **options)
