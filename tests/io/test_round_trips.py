"""What other libraries write reads back as it was, or sojourn says why not.

Each writer draws its own options. Read with no options, a file must be right or refused. Read with
the options that describe it, it must also be mostly right.
"""

import csv
import random
import re
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy

import sojourn as sj
from tests.io.links import links, times_by_entity

N_DRAWS = 20
LABELS = [
    list(range(9)),
    [3, 14, 15, 92, 653, 5897, 100_000, 7, 42],
    ["ann", "bo", "cy", "di", "ed", "flo", "gus", "hal", "ivy"],
    ["007", "x1", "Zoë", "李", "1e5", "a.b", "O'Neil", "R&D", "<i>"],
    ["Ann Lee", "Bed # 1", "Bed # 2", "Lee, Bo", "a;b", 'say "hi"', "50%", "p|q", "C#"],
]
WEIGHTS = [[1], [1, 2, 3, 40], [0.5, 2.25, 1e-05, 3e20, 1234.5, 2.0]]
DELIMITERS = [" ", "\t", ",", ";", "|"]


def a_graph(pick):
    labels, weights = pick(LABELS)[: pick([3, 5, 9])], pick(WEIGHTS)
    graph = pick([nx.Graph, nx.DiGraph])()
    graph.add_nodes_from(labels)
    pairs = [(labels[0], labels[1]), (labels[1], labels[2])]
    for i, j in pairs + [(pick(labels), pick(labels)) for _ in labels]:
        if i != j and (i, j) != (labels[1], labels[0]):
            graph.add_edge(i, j, weight=pick(weights))
    return graph


def reduced(graph, *, weights=True, loners=True, first=None):
    """What is left of it in a format that lacks weights, isolated nodes or labels."""
    graph = graph.copy() if first is None else nx.convert_node_labels_to_integers(graph, first)
    graph.remove_nodes_from([] if loners else list(nx.isolates(graph)))
    if not weights:
        nx.set_edge_attributes(graph, 1, "weight")
    return graph


def as_igraph(graph):
    other = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    other.vs["name"] = list(map(str, other.vs["name"]))
    return other


def nx_edgelist(graph, path, pick):
    delimiter, data = pick(DELIMITERS), pick([True, True, False, ["weight"]])
    extra = pick([{}, {"kind": "a, b"}, {"of": {"weight": 9}}, {"note": "'weight': 9"}])
    number = pick([lambda x: x, np.float64])
    for *_, own in graph.edges(data=True):
        own.update(weight=number(own["weight"]), **extra)
    nx.write_edgelist(
        graph, path, delimiter=delimiter, data=data, encoding=pick(["utf-8", "utf-8-sig"])
    )
    told = {"delimiter": delimiter, "header": False, "weight": bool(data), "layout": "edges"}
    return reduced(graph, weights=bool(data), loners=False), told


def nx_adjlist(graph, path, pick):
    write = pick([nx.write_adjlist, nx.write_multiline_adjlist])
    write(graph, path, delimiter=pick(DELIMITERS), comments=pick("#%"))
    return reduced(graph, weights=write is nx.write_multiline_adjlist), {}


def nx_gml(graph, path, pick):
    nx.write_gml(pick([graph, multi(graph)]), path, stringizer=pick([None, str]))
    return graph, {}


def multi(graph):
    return (nx.MultiDiGraph if graph.is_directed() else nx.MultiGraph)(graph)


def flags(pick, *names):
    return {name: pick([False, True]) for name in names}


def nx_graphml(graph, path, pick):
    options = flags(pick, "prettyprint", "infer_numeric_types", "named_key_ids")
    options["encoding"] = pick(["utf-8", "utf-16", "iso-8859-1"])
    nx.write_graphml_xml(pick([graph, multi(graph)]), path, **options)
    return graph, {}


def nx_gexf(graph, path, pick):
    options = {"version": pick(["1.1draft", "1.2draft"]), "encoding": pick(["utf-8", "utf-16"])}
    nx.write_gexf(pick([graph, multi(graph)]), path, **options, **flags(pick, "prettyprint"))
    return graph, {}


def nx_pajek(graph, path, pick):
    nx.write_pajek(pick([graph, multi(graph)]), path)
    return graph, {}


def igraph_with_names(graph, path, pick):
    as_igraph(graph).write(str(path), format=pick(["gml", "graphml", "graphmlz", "pajek"]))
    return graph, {}


def igraph_lists(graph, path, pick):
    other, form = as_igraph(graph), pick(["ncol", "lgl", "lgl", "edgelist"])
    names, weights = pick(["name", None]), pick(["weight", None])
    if form == "edgelist":
        names = weights = None
    elif not all(re.fullmatch(r"[!-\"$-~]+", name) for name in other.vs["name"]):
        names = None
    options = {} if form == "edgelist" else {"names": names, "weights": weights}
    loners = form == "lgl" and pick([False, True])
    other.write(str(path), format=form, **options | ({"isolates": loners} if form == "lgl" else {}))
    told = {"layout": "lgl" if form == "lgl" else "edges", "weight": bool(weights), "header": False}
    return reduced(graph, weights=bool(weights), loners=loners, first=None if names else 0), told


def igraph_adjacency(graph, path, pick):
    attribute = pick(["weight", None])
    as_igraph(graph).write_adjacency(str(path), sep=pick(DELIMITERS), attribute=attribute)
    return reduced(graph, weights=bool(attribute), first=0), {"layout": "matrix"}


def write_frame(frame, path, pick, index, header):
    """Return the options that describe the file."""
    container = pick(["csv"] * 8 + ["xlsx", "parquet"])
    if container == "parquet":
        frame.rename(columns=str).to_parquet(path, index=index or None if header else False)
        return {} if header else None
    if container == "xlsx":
        with path.open("wb") as file:
            frame.to_excel(file, index=index, header=header, startcol=pick([0, 2]))
        return {"header": header}
    delimiter, encoding = pick(DELIMITERS), pick(["utf-8", "utf-8-sig", "utf-16"])
    decimal = pick(".,") if delimiter in ";\t" else "."
    frame.to_csv(
        path, sep=delimiter, decimal=decimal, index=index, header=header, encoding=encoding,
        quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
        lineterminator=pick(["\n", "\r\n"]), float_format=pick([None, None, "%.12e", "%.6f"]),
        compression=pick([None, None, "gzip", "zip", "bz2", "xz"]), na_rep=pick(["", "NA", "NaN"]),
        index_label=pick([None, None, False]), date_format=pick([None, "%d.%m.%Y %H:%M:%S"]),
    )  # fmt: skip
    return {"header": header, "delimiter": delimiter, "decimal": decimal}


def pandas_edgelist(graph, path, pick):
    frame = nx.to_pandas_edgelist(graph)
    if frame["source"].dtype.kind == "i":
        frame = frame.astype({pick(["source", "target"]): pick([int, float])})
    header = pick([True, True, False])
    told = write_frame(frame, path, pick, header and pick([False, True]), header)
    return reduced(graph, loners=False), (told or {}) | {"weight": True, "layout": "edges"}


def pandas_adjacency(graph, path, pick):
    index, header = pick([(True, True), (True, True), (True, False), (False, True), (False, False)])
    told = write_frame(nx.to_pandas_adjacency(graph), path, pick, index, header)
    is_labelled = index or header or told is None
    return reduced(graph, first=None if is_labelled else 0), (told or {}) | {"layout": "matrix"}


def save_text(path, rows, pick):
    np.savetxt(
        path, rows, fmt=pick(["%.18e", "%.12g", "%s", "%12.6f"]),
        delimiter=pick([*DELIMITERS, ", "]),
        newline=pick(["\n", "\r\n"]), header=pick(["", "made by a script, twice over"]),
        footer=pick(["", "the end"]), comments=pick(["# ", "% "]),
    )  # fmt: skip


def numpy_matrix(graph, path, pick):
    save_text(path, nx.to_numpy_array(graph), pick)
    return reduced(graph, first=0), {"layout": "matrix"}


def numpy_edgelist(graph, path, pick):
    graph = reduced(graph, loners=False, first=pick([0, 1]))
    save_text(path, np.array(list(graph.edges(data="weight")), float), pick)
    return graph, {"layout": "edges", "source": 0, "target": 1, "weight": 2}


def scipy_matrix_market(graph, path, pick):
    matrix, field = nx.to_scipy_sparse_array(graph, dtype=float), pick([None, "real", "pattern"])
    matrix = matrix if field == "pattern" else pick([matrix, matrix.toarray()])
    symmetry = pick(["AUTO", "general", "general" if graph.is_directed() else "symmetric"])
    with path.open("wb") as file:
        scipy.io.mmwrite(file, matrix, pick(["", "two\nlines"]), field, pick([None, 12]), symmetry)
    return reduced(graph, weights=field != "pattern", first=1), {}


def is_the_graph(network, graph):
    expected = {(str(i), str(j)): w for i, j, w in graph.to_directed().edges(data="weight")}
    found = {(str(i), str(j)): weight for (i, j), weight in links(network).items()}
    same_nodes = sorted(map(str, network.labels)) == sorted(map(str, graph))
    return same_nodes and found == pytest.approx(expected, rel=1e-9, abs=0)


def outcome(reader, path, options, is_right):
    try:
        result = reader(path, **options)
    except sj.SojournError:
        return "refused"
    return "right" if is_right(result) else "wrong"


def check(draw, reader, tmp_path):
    """`draw` writes a file, and gives the options always needed, the others, and the test."""
    n_right = 0
    for seed in range(N_DRAWS):
        path = tmp_path / f"{seed}.dat"
        with warnings.catch_warnings(action="ignore"):
            needed, told, is_right = draw(path, random.Random(seed).choice)
        shown = seed, told, path.read_bytes()[:600]
        bare = outcome(reader, path, needed, is_right)
        assert bare != "wrong", shown
        full = outcome(reader, path, needed | told, is_right) if told else bare
        assert full != "wrong", shown
        n_right += full == "right"
    assert n_right >= 0.7 * N_DRAWS


# These do not say whether links have directions.
LISTS = [nx_edgelist, nx_adjlist, igraph_lists, pandas_edgelist, numpy_edgelist]
WHOLE = [nx_gml, nx_graphml, nx_gexf, nx_pajek, igraph_with_names, igraph_adjacency]
WHOLE += [pandas_adjacency, numpy_matrix, scipy_matrix_market]


@pytest.mark.sampled(2)
@pytest.mark.parametrize("write", LISTS + WHOLE)
def test_a_graph_reads_back(write, tmp_path):
    def draw(path, pick):
        graph = a_graph(pick)
        expected, told = write(graph, path, pick)
        needed = {"directed": True} if write in LISTS and graph.is_directed() else {}
        return needed, told, lambda network: is_the_graph(network, expected)

    check(draw, sj.read_network, tmp_path)


def some_trains(pick):
    steps = pick([[1, 2, 7, 30], [0.25, 0.5, 1.125, 60.0]])
    return {
        label: np.cumsum([pick(steps) for _ in range(pick([2, 4, 9]))])
        for label in pick(LABELS)[: pick([2, 3, 9])]
    }


def pandas_log(trains, path, pick):
    frame = pd.DataFrame(
        [(k, t) for k, own in trains.items() for t in own], columns=["user", "time"]
    )
    kind = pick(["numbers", "numbers", "durations", "dates", "zoned"])
    if kind in ("dates", "zoned"):
        trains = {label: own * 8 + 1_716_200_000 for label, own in trains.items()}
        frame["time"] = pd.to_datetime(frame["time"] * 8 + 1_716_200_000, unit="s")
    elif kind == "durations":
        frame["time"] = pd.to_timedelta(frame["time"], unit="s")
    frame = pick([frame, frame.sort_values("time")])
    if kind in ("zoned", "durations"):
        frame["time"] = frame["time"].dt.tz_localize("UTC") if kind == "zoned" else frame["time"]
        pick([frame.to_csv, frame.to_parquet, frame.set_index("time").to_csv])(path)
        return trains, {}
    header = pick([True, True, False])
    told = write_frame(frame, path, pick, header and pick([False, True]), header)
    return trains, (told or {}) | {
        "time": "time" if header else 1,
        "entity": "user" if header else 0,
    }


def pandas_columns(trains, path, pick):
    frame = pd.DataFrame({label: pd.Series(own) for label, own in trains.items()})
    return trains, write_frame(frame, path, pick, False, True) | {"layout": "columns"}


def pandas_rows(trains, path, pick):
    frame = pd.DataFrame({label: pd.Series(own) for label, own in trains.items()}).T
    frame.to_csv(path, sep=pick(",;\t"), header=(header := pick([True, False])))
    return trains, {"layout": "rows", "entity": 0, "header": header}


def numpy_times(trains, path, pick):
    times = np.cumsum(np.concatenate(list(trains.values())))
    layout = pick(["times", "rows", "gaps"])
    rows = {"times": times, "rows": times[None], "gaps": np.diff(times, prepend=0)}[layout]
    save_text(path, rows, pick)
    label = "0" if layout == "rows" else "all"
    return {label: np.append(0, times) if layout == "gaps" else times}, {"layout": layout}


@pytest.mark.parametrize("write", [pandas_log, pandas_columns, pandas_rows, numpy_times])
def test_a_log_reads_back(write, tmp_path):
    def draw(path, pick):
        trains, told = write(some_trains(pick), path, pick)
        expected = {str(label): own.tolist() for label, own in trains.items()}
        # Gaps that happen to rise cannot be told from times.
        needed = told if told.get("layout") == "gaps" else {}
        return (
            needed,
            told,
            lambda log: {str(k): x for k, x in times_by_entity(log).items()} == expected,
        )

    check(draw, sj.read_events, tmp_path)


def test_a_contact_list_reads_back(tmp_path):
    def draw(path, pick):
        pairs = list(a_graph(pick).to_undirected().edges)
        frame = pd.DataFrame(pairs, columns=["source", "target"])
        starts = pd.Series([pick(range(500)) * 60 for _ in pairs])
        lengths = pd.Series([pick([60, 90, 3600]) for _ in pairs])
        shift, form = pick([0, 1_716_200_000]), pick(["end", "duration (s)", "duration_min"])
        as_time = (lambda x: pd.to_datetime(x + shift, unit="s")) if shift else (lambda x: x)
        frame["start" if shift else "start (s)"] = as_time(starts)
        frame[form] = as_time(starts + lengths) if form == "end" else lengths
        frame[form] = frame[form] / 60 if form == "duration_min" else frame[form]
        told = write_frame(frame, path, pick, pick([False, True]), True)
        window = shift + starts.min(), shift + (starts + lengths).max()
        graph = nx.Graph()
        graph.add_weighted_edges_from(
            (*p, x / np.ptp(window)) for p, x in zip(pairs, lengths, strict=True)
        )
        return {}, told, lambda c: c.window == window and is_the_graph(c.aggregate(), graph)

    check(draw, sj.read_contacts, tmp_path)


@pytest.mark.parametrize(
    "form", ["dot", "leda", "dimacs", "pickle", "graph6", "json", "npy", "npz"]
)
def test_other_formats_are_refused(form, tmp_path):
    graph, path = nx.path_graph(4), tmp_path / f"graph.{form}"
    writers = {
        "dimacs": lambda: as_igraph(graph).write_dimacs(str(path), 0, 1, [1, 1, 1]),
        "leda": lambda: as_igraph(graph).write_leda(str(path), weights=None),
        "graph6": lambda: nx.write_graph6(graph, path),
        "json": lambda: nx.to_pandas_edgelist(graph).to_json(path),
        "npy": lambda: np.save(path, nx.to_numpy_array(graph)),
        "npz": lambda: scipy.sparse.save_npz(path, nx.to_scipy_sparse_array(graph)),
    }
    writers.get(form, lambda: as_igraph(graph).write(str(path), format=form))()
    with pytest.raises(sj.SojournError, match="not an edge list|not a text file|holds 6 files"):
        sj.read_network(path)
