"""What populations, households and layers accept, and how they refuse the rest."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy

import sojourn as sj
from tests.support import fingerprint

SIZES, CONTACTS = {"child": 4, "adult": 16}, [[8, 4], [1, 6]]
FRAME = pd.DataFrame(CONTACTS, list(SIZES), list(SIZES))


def spreading(network, **options):
    return sj.SI(network, transmission="exponential(rate=1)", **options)


@pytest.mark.parametrize(
    "given",
    [
        np.array(CONTACTS),
        scipy.sparse.coo_array(CONTACTS),
        pd.DataFrame(CONTACTS),
        FRAME.iloc[::-1],
        FRAME.iloc[:, ::-1],
        FRAME.iloc[::-1].reset_index(),
        FRAME.iloc[::-1, ::-1].reset_index(drop=True),
        {"adult": {"adult": 6, "child": 1}, "child": {"child": 8, "adult": 4}},
    ],
)
def test_every_form_gives_the_same_matrix(given):
    assert sj.Population(SIZES, given).contacts.toarray().tolist() == CONTACTS


@pytest.mark.parametrize("frame", [FRAME, FRAME.iloc[:, ::-1], FRAME.reset_index(drop=True)])
def test_a_list_of_sizes_takes_the_names_of_the_matrix(frame):
    town = sj.Population([4, 16], frame)
    assert (town.sizes, town.contacts.toarray().tolist()) == (SIZES, CONTACTS)


def test_groups_numbered_from_0_are_matched_by_label_on_both_sides():
    town = sj.Population({1: 16, 0: 4}, pd.DataFrame(CONTACTS)[[1, 0]])
    assert town.contacts.toarray().tolist() == [[6, 1], [4, 8]]


@pytest.mark.parametrize(
    ("sizes", "contacts", "cause"),
    [
        (SIZES, np.ones((3, 3)), r"shape \(3, 3\), and there are 2 groups"),
        (SIZES, [8, 4], r"shape \(2,\)"),
        (SIZES, FRAME.iloc[:1], r"shape \(1, 2\)"),
        (SIZES, [[8, 4], [1]], "rows of one length"),
        (SIZES, {"child": {"child": 8}, "adult": 6}, "matrix of numbers"),
        (SIZES, [[8, -4], [1, 6]], "from 'child' to 'adult' is -4"),
        (SIZES, [[8, 4], [np.nan, 6]], "from 'adult' to 'child' is nan"),
        (SIZES, FRAME.rename(index={"adult": "adults"}), "row 'adults'.*none for adult"),
        (
            SIZES,
            FRAME.rename(columns={"child": "kid"}),
            "column 'kid', which is not one of the groups",
        ),
        (SIZES, FRAME.rename(index={"adult": "child"}), "two rows 'child'"),
        (SIZES | {"old": 3}, FRAME, "no row for the group 'old'"),
        ([4, 16, 3], FRAME, "3 sizes, and contacts has 2 groups"),
        ({"child": 4.5, "adult": 16}, CONTACTS, "size of group 'child'"),
        ({1: 4, "1": 16}, CONTACTS, "Two groups have one name"),
    ],
)
def test_a_bad_population_gets_its_cause(sizes, contacts, cause):
    with pytest.raises(sj.SojournError, match=cause):
        sj.Population(sizes, contacts)


def test_an_option_without_a_file_is_refused():
    with pytest.raises(sj.SojournError, match="no option normalise"):
        sj.Population(SIZES, CONTACTS, normalise=True)


def test_reciprocity_is_judged_with_the_sizes():
    assert sj.Population(SIZES, [[8, 3], [3, 6]]).contacts[0, 1] == 3
    with pytest.raises(sj.SojournError, match="transposed matrix would fit"):
        sj.Population(SIZES, FRAME.T)
    town = sj.Population(SIZES, FRAME.T, reciprocal=False)
    assert town.contacts.toarray().tolist() == [[8, 1], [4, 6]]


def test_people_take_the_order_of_a_labelled_matrix():
    town = sj.Population.of_people({"x": "adult", "y": "child", "z": "adult"}, FRAME.clip(upper=2))
    assert list(town.sizes.items()) == [("child", 1), ("adult", 2)]
    assert town.members("adult") == ["x", "z"]


def test_ages_that_sort_oddly_as_text_need_an_order():
    ages = ["5-9", "10-14"]
    with pytest.raises(sj.SojournError, match="sort as 10-14, 5-9"):
        sj.Population.of_people(ages, np.eye(2))
    assert list(sj.Population.of_people(pd.Categorical(ages, ages), np.eye(2)).sizes) == ages
    assert list(sj.Population.of_people([10, 5], np.eye(2)).sizes) == ["5", "10"]


def test_households_link_those_under_one_roof():
    graph = nx.empty_graph(6)
    graph.add_edges_from([(0, 1), (3, 4), (3, 5), (4, 5)])
    by_ids = sj.Network.households(ids=["b", "b", None, "a", "a", "a"])
    for homes in (sj.Network.households([2, 1, 3]), by_ids):
        assert fingerprint(spreading(homes)) == fingerprint(spreading(graph))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "either"),
        ({"sizes": [2], "ids": [1, 1]}, "either"),
        ({"sizes": [2, 0]}, "Household 1 has the size 0"),
        ({"sizes": {2: 100}}, "size of each household"),
        ({"ids": pd.Series([1, 1], ["x", "x"])}, "label 'x' twice"),
    ],
)
def test_bad_households_get_their_cause(arguments, cause):
    with pytest.raises(sj.SojournError, match=cause):
        sj.Network.households(**arguments)


def test_layers_are_matched_by_label_whether_number_or_text():
    as_text = nx.Graph([("2", "0"), ("0", "1")])
    layers = [
        {"a": nx.path_graph(3), "b": b} for b in (as_text, nx.star_graph(2), nx.path_graph(3))
    ]
    from_text, from_numbers, other = (fingerprint(spreading(own)) for own in layers)
    assert from_text == from_numbers != other


def test_layers_with_different_people_need_the_one_that_has_all():
    layers = {"school": nx.path_graph(4), "town": sj.Population(SIZES, CONTACTS)}
    with pytest.raises(sj.SojournError, match="'town' has 16 nodes that 'school' lacks.*people="):
        spreading(layers)
    with pytest.raises(sj.SojournError, match="different people"):
        spreading(layers, people="school")
    assert "people='town'" in repr(spreading(layers, people="town"))


def test_a_node_cannot_be_both_a_number_and_text():
    with pytest.raises(sj.SojournError, match="both as a number and as text"):
        spreading({"a": nx.path_graph(2), "b": nx.Graph([(0, 1), (1, "0")])})


def test_populations_of_sizes_are_matched_by_their_groups_names():
    town = sj.Population({"child": 2, "adult": 3}, np.eye(2))

    def groups_at(work):
        model = sj.SI(
            {"work": work, "town": town}, people="town", transmission="exponential(rate=1)"
        )
        design = model._design
        assert model._groups.names == ["child", "adult"]
        mixing = design.layers.all[0].mixing
        return [mixing.names[k][0] if k >= 0 else "-" for k in mixing.group_of]

    assert groups_at(sj.Population({"adult": 3}, [[1]])) == list("--aaa")
    assert groups_at(sj.Population({"adult": 3, "child": 2}, np.eye(2))) == list("ccaaa")
    assert groups_at(sj.Population({"north": 4, "south": 1}, np.eye(2))) == list("nnnns")
    assert groups_at(sj.Population.of_people({3: "adult", 4: "adult"}, [[1]])) == list("---aa")
    with pytest.raises(
        sj.SojournError, match="'work' shares only some groups with the others.*of_people"
    ):
        groups_at(sj.Population({"adult": 2}, [[1]]))
