import gzip
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from tests.io.links import drawn


def gml(edge, nodes="node [ id 0 ] node [ id 1 ]"):
    return f"graph [ {nodes} edge [ source 0 target 1 {edge} ] ]"


def graphml(body, keys="", way="undirected"):
    return f'<graphml>{keys}<graph edgedefault="{way}">{body}</graph></graphml>'


def key(name, default="", scope="edge"):
    return f'<key id="k" for="{scope}" attr.name="{name}" attr.type="double">{default}</key>'


def gexf(edges, graph=""):
    nodes = "".join(f'<node id="{k}" label="{x}"/>' for k, x in enumerate("abc"))
    return f"<gexf><graph {graph}><nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"


AB = '<node id="a"/><node id="b"/><edge source="a" target="b"/>'
VALUED = AB.replace('"b"/><edge source="a" target="b"/>', '"b"/><edge source="a" target="b">')
VALUED += '<data key="k">2.5</data></edge>'
PAJEK = '*Vertices 3\n1 "a" 0.1 0.2\n2 b\n3 "c"\n'
MARKET = "%%MatrixMarket matrix coordinate {} general\n2 2 1\n"

READ = [
    # Numbers in GML.
    (gml("weight 1e-05"), {}, "0-1:1e-05"),
    (gml("weight 2E+3"), {}, "0-1:2000"),
    (gml('weight 2.5e-1 note "1e-05 graph ["'), {}, "0-1:0.25"),
    (gml("", 'node [ id 0 label "1e5" ] node [ id 1 label "a # b" x Inf ]'), {}, "1e5-a # b"),
    # Weights under other names.
    (gml("Weight 2"), {}, "0-1:2"),
    (graphml(VALUED, key("WEIGHT")), {}, "a-b:2.5"),
    (graphml(VALUED, key("strength")), {"weight": "strength"}, "a-b:2.5"),
    ("from,to,count\na,b,3\n", {"source": 0, "target": 1, "weight": False}, "a-b"),
    # Parts of GraphML.
    (graphml(AB, key("weight", "<default>2</default>", "all")), {}, "a-b:2"),
    (
        graphml(f'<node id="g"><graph>{AB}</graph></node><edge source="g" target="a"/>'),
        {},
        "a-b a-g",
    ),
    (
        graphml(AB + '<node id="c"/><edge source="b" target="c" directed="true"/>'),
        {},
        "a>b b>a b>c",
    ),
    (graphml(AB + '<edge source="b" target="C"/>'), {}, "C-b a-b"),
    # GEXF.
    (
        gexf('<edge source="0" target="1" weight="2"/><edge source="1" target="2"/>'),
        {},
        "a-b:2 b-c",
    ),
    (
        gexf(
            '<edge source="0" target="1"/><edge source="1" target="2" type="mutual"/>',
            'defaultedgetype="directed"',
        ),
        {},
        "a>b b>c c>b",
    ),
    # Pajek.
    (PAJEK + "*Arcs\n1 2 2.5 c Red\n*Edges\n2 3\n", {}, "a>b:2.5 b>c c>b"),
    (PAJEK + "*Arcs\n*Edges\n1 2 c Red\n", {}, "a-b"),
    ("% by hand\n*Network x\n*vertices 3\n*Arcslist\n1 2 3\n", {}, "1>2 1>3"),
    (PAJEK + "*Matrix\n0 2 0\n2 0 1\n0 1 0\n", {}, "a-b:2 b-c"),
    ("*Vertices 3 1\n*Matrix\n1 4\n", {}, "1-2 1-3:4"),
    (PAJEK + "*Edges\n1 2\n*Partition p\n*Vertices 3\n1\n1\n2\n", {}, "a-b"),
    # NetworkX's dicts.
    ("a\tb\t{'weight': 2}\nb\tc\t{'weight': np.float64(0.5)}\n", {}, "a-b:2 b-c:0.5"),
    ("a,b,{'n': 1, 'Weight': 2}\n", {}, "a-b:2"),
    ("a;b;{'cost': 3, 'weight': 2}\n", {"weight": "cost"}, "a-b:3"),
    ("a b {'of': {'weight': 9}, 'weight': 2}\n", {}, "a-b:2"),
    ("a b {'kind': <Kind.X: 1>, 'weight': 2}\n", {}, "a-b:2"),
    ("u,v,data\na,b,\"{'n': 1, 'weight': 2}\"\n", {}, "a-b:2"),
    # Signs between the ends.
    ("a -> b\nb -> c\n", {}, "a>b b>c"),
    ("a <- b\nb <- c\n", {}, "b>a c>b"),
    ("1 -- 2 0.5\n2 -- 3 4\n", {"weight": True}, "1-2:0.5 2-3:4"),
    ("a pp b\nb pp c\n", {}, "a-b b-c"),
    ("| from | to |\n|:--|--:|\n| a | b |\n", {}, "a-b"),
    # One label, two spellings.
    ("source,target\n1,2.0\n2,3.0\n", {}, "1-2 2-3"),
    ("from;to\n1;2,0\n2;3,0\n", {}, "1-2 2-3"),
    ("from,to\n7,100000\n1e+05,8\n", {}, "100000-7 100000-8"),
    ("1.000000e+00 2.000000e+00\n", {}, "1-2"),
    ("from,to\n1-11,11-1\n", {}, "1-11-11-1"),
    ("from,to\n\x1b[32ma\x1b[0m,b\n", {}, "\x1b[32ma\x1b[0m-b"),
    ("from,to\n007,7\nNA,7\n", {"labels": "exact"}, "007-7 7-NA"),
    ("from,to\n#vote,ann\nann,bo\n", {}, "#vote-ann ann-bo"),
    ("from,to,weight\na,b,2\nb,c,3\nTotal,,5\n", {}, "a-b:2 b-c:3"),
    ("caller,callee,answered\na,b,answered\nb,c,missed\n", {}, "a-b b-c"),
    ("% asym positive\n1 2 1 1262454010\n", {}, "1>2"),
    # A mark within a label.
    ("from\tto\nBed # 1\tBed # 2\n", {}, "Bed # 1-Bed # 2"),
    ("a\tb\t# friends\nb\tc\n", {}, "a-b b-c"),
    ("1 2 # friends\n2 3\n", {}, "1-2 2-3"),
    ("1,2\n# 3,4\n2,3\n", {}, "1-2 2-3"),
    # Matrices.
    (",A,B,C\nA,0,1,0\nB,1,0,2\nC,0,2,0\n", {}, "A-B B-C:2"),
    ("who;C;B;A\nA;0;0,5;0\nB;1;0;1\nC;0;0;0\n", {}, "A>B:0.5 B>A B>C"),
    ('"A" "B"\n"A" 0 1\n"B" 1 0\n', {}, "A-B"),
    ("Ties\n,A,B\nA,FALSE,TRUE\nB,TRUE,FALSE\n", {}, "A-B"),
    (",A,B,C\nA,,1,\nB,,,1\nC,,,\n", {"directed": True}, "A>B B>C"),
    (",A,B,C\nA,0,1,0\nB,,0,1\nC,,,0\n", {}, "A-B B-C"),
    ("0 1 1\n1 0 0\n1 0 0\n", {}, "0-1 0-2"),
    ("A,B,C\n0,1,1\n1,0,0\n1,0,0\n", {}, "A-B A-C"),
    ("0 1 1\n1 0 0\n1 0 0\n", {"layout": "matrix"}, "0-1 0-2"),
    ('"","X1","X7"\n"1",0,3\n"7",3,0\n', {"layout": "matrix"}, "1-7:3"),
    ("0 1\n1 2\n", {}, "0-1 1-2"),
    ("1 2 3\n2 3 1\n3 1 2\n", {"weight": 2}, "1-2:3 1-3:2 2-3"),
    (",A,B,C\nA,0,1,1\nB,1,0,1\nC,1,1,0\nTotal,2,2,2\n", {}, "A-B A-C B-C"),
    # Lists of neighbours.
    ("a b c\nb a\nc a\nd\n", {"layout": "neighbours"}, "a-b a-c"),
    ("a,b,c\nb\nc\nd\n", {"layout": "neighbours", "directed": True}, "a>b a>c"),
    ("a: b, c\nb: a\nc: a\n", {}, "a-b a-c"),
    ("node,neighbours\n1,2,3\n2,3\n", {"layout": "neighbours"}, "1-2 1-3 2-3"),
    ("# a\nb 0.5\nc 2\n# b\nc 1\n", {}, "a-b:0.5 a-c:2 b-c"),
    ("# links\n1 2\n2 3\n", {}, "1-2 2-3"),
]


@pytest.mark.parametrize(("content", "options", "expected"), READ)
def test_what_has_one_meaning_is_read_with_no_warning(content, options, expected, write):
    assert drawn(sj.read_network(write(content), **options)) == expected


def test_rows_with_an_unknown_end_are_skipped_on_request_and_counted(write):
    with pytest.warns(sj.SojournWarning, match="2 rows with column 'from' missing"):
        assert drawn(sj.read_network(write("from,to\nNA,a\na,b\n,c\n"), skip_missing=True)) == "a-b"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (gml("count 2"), {}, "Set weight to it, or to False"),
        (graphml(VALUED, key("Edge Weight")), {}, "Set weight to it, or to False"),
        (
            "from,to,count\na,b,3\n",
            {"source": "from", "target": "to"},
            "Set weight to it, or to False",
        ),
        ("a b 2.5\nb c 3\n", {}, "Set weight to it, or to False"),
        ("a\t2.5\nb\t3.5\na\t0.5\n", {}, "Set source and target"),
        (gexf('<edge source="0" target="1" start="1" end="2"/>'), {}, "read_contacts"),
        (PAJEK + "*Edges\n1 2 1 [1-5]\n", {}, "times in brackets"),
        ("from,to\n1.1,1.10\n", {}, 'labels to "exact"'),
        ("from,to\nx,2\n2.0,x\n", {}, 'labels to "exact"'),
        ("from,to\n007,7\n", {}, 'labels to "exact"'),
        ("from,to\nJosé,Jose\n", {}, 'labels to "exact"'),
        ("from,to\nAnn Lee,ann_lee\n", {}, 'labels to "exact"'),
        ("from,to\na\u200b,a\n", {}, 'labels to "exact"'),
        ("from,to\n1.23457E+11,5\n", {}, "lost digits"),
        ("0 3\n3 0\n", {}, 'layout to "matrix" or "edges"'),
        ("0 1 1\n1 0 0\n1 1 0\n0 1 0\n1 0 1\n", {}, "looks like a matrix"),
        ("Ties\na,b\nb\n", {"layout": "neighbours"}, "Set header"),
        *(
            (f"from,to\n{x},a\na,b\n", {}, "line 2.*skip_missing")
            for x in ("NA", "NULL", "?", "None")
        ),
        (",A,B,C\nA,0,1,0\nB,0,0,1\nC,0,0,0\n", {}, "one triangle.*Set directed"),
        ("a\tb # friends\nb\tc\n", {}, "'b # friends' could be 'b'"),
        ("[7, 8]\n[8, 9]\n", {}, "half of a pair in brackets"),
        (gml("weight 3kg"), {}, "'3kg' is not a number"),
        (graphml(AB + "<hyperedge/>"), {}, "hyperedges"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>' + graphml(AB), {}, "entities"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>' + gexf(""), {}, "entities"),
        (gexf('<edge source="0"/>'), {}, "has no 'target'"),
        (PAJEK + "*Edges\n1 4\n", {}, "line 6.*not a node from 1 to 3"),
        (PAJEK + "*Edges\n1 2 0,5\n", {}, "line 6"),
        (PAJEK + "*Edges\n1 2\n" + PAJEK, {}, "several networks"),
        (MARKET.format("integer") + "1 2 2.5\n", {}, "not a row of plain numbers for integer"),
        (MARKET.format("pattern") + "1 2 2.5\n", {}, "not a row of plain numbers for pattern"),
        (MARKET.format("real") + "1 2 2,5\n", {}, "not a row of plain numbers"),
        ("a b {'weight': 2}\nb c {}\n", {}, "line 2.*a weight"),
        ("a b {'weight': __import__('os').getpid()}\n", {}, "a weight"),
        ("a -> b\nc <- b\n", {}, "mixes the arrows"),
        ("a b\nb c d e\nc d\n", {}, 'layout to "neighbours"'),
        (",A,B\nA,0,x\nB,1,0\n", {}, "line 2.*'x'"),
        (",A,B\nC,0,1\nD,1,0\n", {"layout": "matrix"}, "the row 'C' has no column"),
        ("0 1 1\n1 0 1\n1 1 0\n0 0 1\n1 1 1\n", {"layout": "matrix"}, "not a square matrix"),
        ("a b\n", {"layout": "matrices"}, "Did you mean 'matrix'"),
    ],
)
def test_what_is_refused(content, options, message, write):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_network(write(content), **options)


def test_matrices_and_lists_in_memory():
    graph = nx.Graph([("x", "y", {"weight": 2}), ("y", "z", {"weight": 1})])
    assert drawn(sj.read_network(nx.to_pandas_adjacency(graph))) == "x-y:2 y-z"
    assert drawn(sj.read_network(nx.to_numpy_array(graph), layout="matrix")) == "0-1:2 1-2"
    assert drawn(sj.read_network(nx.to_dict_of_lists(graph), layout="neighbours")) == "x-y y-z"
    numbered = nx.to_pandas_adjacency(nx.Graph([(7, 3)]))
    assert drawn(sj.read_network(numbered)) == "3-7"
    with pytest.raises(sj.SojournError, match="'Weight'.*or weight=False"):
        sj.as_network(nx.Graph([(0, 1, {"Weight": 2})]))


def named(names):
    nodes = "".join(f'node [ id {k} name "{name}" ] ' for k, name in enumerate(names))
    return gml("", nodes)


def test_igraphs_names_are_the_labels(write):
    nodes = "".join(f'<node id="n{k}"><data key="k">{x}</data></node>' for k, x in enumerate("xy"))
    keys = '<key id="k" for="node" attr.name="name" attr.type="string"/>'
    in_xml = graphml(nodes + '<edge source="n0" target="n1"/>', keys)
    for content in (named("xy"), in_xml):
        network = pickle.loads(
            pickle.dumps(sj.as_network(sj.read_network(write(content)), weight=False))
        )
        assert list(network.labels) == network.attributes["name"] == ["x", "y"]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            MARKET.format("pattern").replace("2 2", "90000000 90000000") + "1 2\n",
            "declares 90,000,000",
        ),
        ("*Vertices 90000000\n*Edges\n1 2\n", "declares 90,000,000"),
        (
            gzip.compress(b"1,2\n" * 50_000 + b"1,2" + b",x" * 9000 + b"\n"),
            "line 50001: 9,002 cells",
        ),
        (gml("", " ".join(f"node [ id {k} a{k} 1 ]" for k in range(3000))), "3,000 attributes"),
        (
            graphml(
                AB * 3000,
                "".join(
                    key(k, "<default>1</default>").replace('"k"', f'"{k}"') for k in range(3000)
                ),
            ),
            "3,000 attributes",
        ),
    ],
    ids=["Matrix Market", "Pajek", "one long line", "an attribute each", "many defaults"],
)
def test_a_small_file_takes_little_memory(content, message, write):
    tracemalloc.start()
    with pytest.raises(sj.SojournError, match=message):
        sj.read_network(write(content))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8


def test_one_line_says_what_was_read_and_results_leave_it_out(write):
    network = sj.read_network(write("from;to;weight\na;b;2\n", "ties.csv"))
    assert str(network) == (
        "<Network: 2 nodes, 1 weighted link, read from ties.csv: an edge list with a header, split "
        "at semicolons; undirected links from column 'from' to column 'to'; weights in column "
        "'weight'>"
    )
    assert repr(network) == "<Network: 2 nodes, 1 weighted link>"
    assert "in memory" in str(sj.read_network(np.array([[1, 2], [2, 3], [3, 4]])))


def test_a_model_file_takes_the_layout_and_notes_what_was_read(write):
    from sojourn.io.model_files.reader import ModelFile

    write("a b c\nb\n", "ties.txt")
    text = '[network]\nfile = "ties.txt"\nlayout = "neighbours"\nskip_missing = true\n'
    text += '[model]\ntype = "si"\ntransmission = "gamma(mean=3,\u00a0sd=1)"\n'
    described = ModelFile(write(text, "model.toml"))
    assert "3 nodes, 2 links" in repr(described.build(1, {}))
    assert described.readings == [
        "Network: 3 nodes, 2 links, read from ties.txt: an adjacency list; undirected"
    ]
