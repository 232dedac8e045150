import igraph
import networkx as nx
import numpy as np
import pytest
import scipy

import sojourn as sj
from tests.io.links import links
from tests.support import shared


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("CA-HepPh.txt", (12_008, 118_489, False, False)),
        ("netscience.mtx", (1589, 2742, False, True)),
        ("lesmiserables.gml", (77, 254, False, True)),
        ("out.moreno_oz_oz", (217, 2672, True, True)),
        ("polblogs.gml", (1490, 19_022, True, False)),
    ],
)
def test_real_graphs_load_as_they_are_and_carry_an_epidemic(name, expected):
    network = sj.read_network(shared(f"data/graphs/{name}"))
    assert (network.n_nodes, network.n_links, network.directed, network.weighted) == expected
    model = sj.SIR(network, transmission="gamma(shape=2)", recovery="fixed(delay=2)", infected=20)
    assert sj.simulate(model, rng=1).final["R"] > 40


@pytest.mark.parametrize(
    ("name", "nodes", "rows"),
    [
        ("SFHH_tij.dat.gz", 403, 70_261),
        ("hospital_lyon_contacts.dat.gz", 75, 32_424),
        ("workplace_InVS_tij.dat.zip", 92, 9827),
    ],
)
def test_real_contact_lists_load_as_they_are(name, nodes, rows):
    contacts = sj.read_contacts(shared(f"data/contacts/{name}"))
    seconds = sum(links(contacts.aggregate()).values()) * np.ptp(contacts.window) / 2
    assert (contacts.n_nodes, seconds) == (nodes, pytest.approx(20 * rows))


def test_every_format_keeps_labels_weights_directions_and_isolated_nodes(tmp_path):
    graph = nx.DiGraph([("007", "7", {"weight": 2.5}), ("7", "NA", {"weight": 1.0})])
    graph.add_node("alone")
    nx.write_gml(graph, tmp_path / "a")
    nx.write_graphml(graph, tmp_path / "b")
    converted = igraph.Graph.from_networkx(graph)
    converted.vs["name"] = converted.vs["_nx_name"]
    for network in (
        *map(sj.read_network, tmp_path.iterdir()),
        *map(sj.as_network, (graph, converted)),
    ):
        assert links(network) == {("007", "7"): 2.5, ("7", "NA"): 1}
        assert list(network.labels) == ["007", "7", "NA", "alone"]
    matrix = nx.to_scipy_sparse_array(graph)
    scipy.io.mmwrite(tmp_path / "c.mtx", matrix)
    assert links(sj.as_network(matrix)) == {(0, 1): 2.5, (1, 2): 1}
    assert links(sj.read_network(tmp_path / "c.mtx")) == {("1", "2"): 2.5, ("2", "3"): 1}


def test_the_printout_counts_what_is_dropped_or_merged(write):
    network = sj.read_network(write("source,target\na,b\nb,a\na,b\nc,c\nb,c\n"))
    assert "1 self-loop; merged 2 repeated links" in str(network)
    assert set(links(network)) == {("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n2\n3 4\n", "line 2"),
        ("source,target,weight\na,b,-1\n", "not negative"),
        ("source,target,weight\na,b,1\nb,a,2\n", "Set directed"),
        ("source,target,weight\na,b,NaN\nb,c,1\nc,d,2\n", "line 2.*'NaN'"),
        ("% bip unweighted\n1 1\n", "bipartite"),
        ("graph [ node [ id 1 ", "not valid GML"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "not valid Matrix"),
        ("digraph {\n a -> b\n}\n", "DOT, and not an edge list"),
    ],
)
def test_bad_networks(content, message, write):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_network(write(content))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("t i j\n30 a b\n50 b a\n70 b c\n130 a b\n", {}),
        ("30 a b\n50 b a\n70 b c\n130 a b\n", {"resolution": 20}),
        ("from,to,start,end\na,b,10,40\nb,a,20,50\na,b,25,30\nb,c,50,70\na,b,110,130\n", {}),
        ("source,target,time,duration\na,b,10,40\nb,c,50,20\na,b,110,20\n", {}),
    ],
)
def test_contacts_as_a_grid_or_as_intervals(content, options, write):
    contacts = sj.read_contacts(write(content), **options)
    assert (contacts.n_contacts, contacts.window) == (3, (10, 130))
    assert links(contacts.aggregate())["b", "a"] == 60 / 120


def test_contacts_of_unknown_length_are_refused(write):
    with pytest.raises(sj.SojournError, match="Set resolution"):
        sj.read_contacts(write("t i j\n0.31 a b\n1.7 a b\n4.05 b c\n"))
    with pytest.raises(sj.SojournError, match="line 2: the contact ends before"):
        sj.read_contacts(write("i,j,start,end\na,b,5,4\n"))


@pytest.mark.parametrize(("n", "degree"), [(2, 1), (6, 5), (9, 4), (50, 24), (2000, 5)])
def test_a_random_regular_graph_is_simple_and_regular(n, degree):
    pairs = set(links(sj.Network.random_regular(n, degree, rng=1)))
    assert len(pairs) == n * degree
    assert all(i != j and (j, i) in pairs for i, j in pairs)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,ego,alter,weight\n1,a,b,2\n2,b,c,3\n", {"ab": 2, "ba": 2, "bc": 3, "cb": 3}),
        (
            "a b {'weight': 4}\nb c {'kind': 'x', 'weight': 0.5}\n",
            {"ab": 4, "ba": 4, "bc": 0.5, "cb": 0.5},
        ),
        ("a b {}\nb c {}\n", {"ab": 1, "ba": 1, "bc": 1, "cb": 1}),
        ("Source,Target,Type,Weight\na,b,Directed,2\nb,c,Directed,3\n", {"ab": 2, "bc": 3}),
    ],
)
def test_other_programs_edge_lists(content, expected, write):
    network = sj.read_network(write(content))
    assert {"".join(pair): weight for pair, weight in links(network).items()} == expected
    assert set(links(sj.as_network(network, weight=False, directed=False)).values()) == {1}


def test_the_ends_of_a_contact_are_the_columns_that_share_their_labels(write):
    path = write("time,room,one,other\n20,R1,ann,bob\n40,R2,bob,cy\n")
    assert list(sj.read_contacts(path, resolution=20).labels) == ["ann", "bob", "cy"]
    with pytest.raises(sj.SojournError, match="looks like a contact list"):
        sj.read_network(write("20 1 2\n40 2 3\n60 3 1\n80 1 2\n"))
