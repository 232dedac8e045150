"""Populations, layers and policies in model files."""

import networkx as nx
import pandas as pd
import pytest

import sojourn as sj
from sojourn.io.model_files.reader import ModelFile
from sojourn.io.tables import table
from tests.support import ROOT, fingerprint

SLOW, FAST = "exponential(rate=0.1)", "exponential(rate=1)"
SIR = f'[model]\ntype = "sir"\nrecovery = "{SLOW}"\ntransmission = "{FAST}"\n'
TOWN = "population = { sizes = { child = 2, adult = 4 }, contacts = [[8, 4], [2, 6]] }\n"
ROWS = "{ child = { child = 8, adult = 4 }, adult = { adult = 6, child = 2 } }"
FILES = {
    "matrix.csv": ",adult,child\nchild,4,8\nadult,6,2",
    "sizes.csv": "group,size\nchild,2\nadult,4",
    "people.csv": "id,age,home,risk,need\n5,adult,b,0.5,2\n0,child,a,1,1\n1,child,b,2,1\n"
    "2,adult,a,1,3\n3,adult,,1,1\n4,adult,,0,1",
}
IDS, AGES = list("501234"), ["adult", "child", "child", "adult", "adult", "adult"]
SMALL = f"[parameters]\nrate = 1\nmost = 4\n[network]\nwell_mixed = 20\n{SIR}".replace(
    "rate=1", "rate=$rate"
)
SMALL += "groups = { young = [0, 1, 2] }\n[run]\nseed = 3\nuntil = 400\n"


def town():
    return sj.Population({"child": 2, "adult": 4}, [[8, 4], [2, 6]])


def sir(network, **options):
    return sj.SIR(network, **{"transmission": FAST, "recovery": SLOW} | options)


def column(name):
    return f'{{ file = "people.csv", column = "{name}", label = "id" }}'


@pytest.fixture
def described(write):
    for name, text in FILES.items():
        write(text, name)
    return lambda text: ModelFile(write(text, "model.toml"))


@pytest.fixture
def built(described):
    return lambda text, **changes: fingerprint(described(text).build(1, changes))


@pytest.mark.parametrize(
    ("sizes", "contacts"),
    [
        ("{ child = 2, adult = 4 }", "[[8, 4], [2, 6]]"),
        ("[2, 4]", ROWS),
        ('"sizes.csv"', '"matrix.csv"'),
        ('{ file = "sizes.csv", header = true }', '{ file = "matrix.csv", delimiter = "," }'),
        ('{ file = "sizes.csv", column = "size", label = "group" }', ROWS),
    ],
)
def test_a_population(sizes, contacts, built):
    network = f"[network]\npopulation.sizes = {sizes}\npopulation.contacts = {contacts}\n"
    assert built(network + SIR) == fingerprint(sir(town()))


def test_a_census_gives_groups_and_households(built):
    text = f"""
    [layers.town]
    population = {{ groups = {column("age")}, contacts = "matrix.csv" }}
    [layers.home]
    households.ids = {column("home")}
    """
    matrix = pd.DataFrame([[8, 4], [2, 6]], ["child", "adult"], ["child", "adult"])
    people = sj.Population.of_people(pd.Series(AGES, IDS), matrix)
    homes = sj.Network.households(ids=pd.Series(["b", "a", "b", "a", None, None], IDS))
    assert built(text + SIR) == fingerprint(sir({"town": people, "home": homes}))


def test_laws_by_layer_and_groups_and_profiles(built):
    text = f"""
    [parameters]
    k = 1
    [layers.home]
    households = {{ sizes = [2], repeat = 2 }}
    [layers.town]
    {TOWN}
    [model]
    type = "sir"
    people = "town"
    recovery = "{SLOW}"
    transmission.home = "profile(timing=gamma(mean=3, sd=2), mean=0.2, dispersion=$k)"
    transmission.town = {{ child = {{ child = "never", adult = "{FAST}" }}, adult = "{SLOW}" }}
    """
    laws = {
        "home": sj.Profile(timing=sj.Gamma(mean=3, sd=2), mean=0.2, dispersion=0.5),
        "town": {"child": {"child": None, "adult": FAST}, "adult": SLOW},
    }
    layers = {"home": sj.Network.households([2, 2]), "town": town()}
    expected = fingerprint(sir(layers, transmission=laws, people="town"))
    assert built(text, k=0.5) == expected != built(text)


@pytest.mark.parametrize("key", ["susceptibility", "infectiousness"])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.5", 0.5),
        ('"gamma(mean=1, sd=2)"', sj.Gamma(mean=1, sd=2)),
        ("[1, 2, 1, 1, 0, 0.5]", [1, 2, 1, 1, 0, 0.5]),
        ("{ adult = 1, child = 0.5 }", [0.5, 0.5, 1, 1, 1, 1]),
        (column("risk"), [1, 2, 1, 1, 0, 0.5]),
        ('{ file = "people.csv", column = 3 }', [0.5, 1, 2, 1, 1, 0]),
    ],
)
def test_a_value_for_each_node(key, text, value, built):
    assert built(f"[network]\n{TOWN}{SIR}{key} = {text}") == fingerprint(
        sir(town(), **{key: value})
    )


def test_groups_and_factors_from_attributes_a_list_or_a_column(built, tmp_path):
    graph, ages = nx.path_graph(6), [*AGES[1:], AGES[0]]
    nx.set_node_attributes(graph, dict(enumerate(ages)), "age")
    nx.set_node_attributes(graph, 0.5, "risk")
    nx.write_graphml(graph, tmp_path / "g.graphml")
    expected = sir(sj.read_network(tmp_path / "g.graphml"), groups=ages, susceptibility=0.5)
    for groups in ('"age"', ages, column("age")):
        text = f'[network]\nfile = "g.graphml"\n{SIR}susceptibility = "risk"\ngroups = {groups}'
        assert built(text) == fingerprint(expected)


def test_a_group_may_be_called_file(built):
    text = f"[network]\nwell_mixed = 3\n{SIR}groups = {{ file = [0], column = [1, 2] }}\n"
    groups, factors = {"file": [0], "column": [1, 2]}, [2, 1, 1]
    expected = sir(sj.Network.complete(3), groups=groups, susceptibility=factors)
    assert built(text + "susceptibility = { file = 2, column = 1 }") == fingerprint(expected)


@pytest.mark.parametrize(
    ("text", "value"), [("1", 1), ("1.0", 1.0), (column("need"), [1, 1, 3, 1, 1, 2])]
)
def test_thresholds(text, value, built):
    model = f"""
    [network]
    households.sizes = [6]
    [model]
    type = "contagion"
    states = ["S", "A"]
    initial = {{ A = 1 }}
    infected_states = "A"
    transitions = [{{ old = "S", new = "A", by = "A", law = "{FAST}", threshold = {text} }}]
    """
    spread = [sj.Transition("S", "A", FAST, by="A", threshold=value)]
    homes = sj.Network.households([6])
    expected = sj.Contagion(homes, states=["S", "A"], transitions=spread, initial={"A": 1})
    assert built(model) == fingerprint(expected)


@pytest.mark.parametrize(
    ("text", "policy"),
    [
        (
            'when = "I[child] > $x", delay = "$x", repeat = true, nodes = 1, to = "R"',
            sj.Move(when="I[child] > 1", delay=1, repeat=True, nodes=1, to="R"),
        ),
        (
            'when = "I > $x", transition = "transmission", law = "never"',
            sj.ChangeLaw(when="I > 1", transition="transmission", law=None),
        ),
        (
            f'on = "R", to = {{ I = "R" }}, whom = "infector", wait = "{FAST}", time = "$x"',
            sj.Trace(on="R", to={"I": "R"}, whom="infector", wait=FAST, time=1),
        ),
        (
            'rate = "$supply", to = "R", priority = ["adult", ["child"]], doses = 3',
            sj.Vaccinate(
                rate="steps([0, 8], [0, 1])", to="R", priority=["adult", "child"], doses=3
            ),
        ),
        (
            'rate = { child = "$x", adult = "$supply" }, to = "R"',
            sj.Vaccinate(rate={"child": 1, "adult": "steps([0, 8], [0, 1])"}, to="R"),
        ),
    ],
)
def test_policies(text, policy, built):
    head = '[parameters]\nx = 2\n[curves]\nsupply = "steps([0, 8], [0, $x])"\n'
    model = f"{head}[network]\n{TOWN}{SIR}interventions = [{{ {text} }}]"
    assert built(model, x=1) == fingerprint(sir(town(), interventions=[policy])) != built(model)


def test_two_random_layers_differ_unless_they_are_given_one_seed(described):
    def same_links(seed):
        layers = "".join(f"[layers.{name}]\nregular = 20\ndegree = 3\n{seed}\n" for name in "ab")
        a, b = described(layers + SIR).build(1, {})._design.layers.all
        return fingerprint(sir(a.network)) == fingerprint(sir(b.network))

    assert same_links("seed = 1")
    assert not same_links("")


def test_files_are_read_once_and_count_as_inputs(described, monkeypatch, tmp_path):
    opened, read = [], table.read_bytes
    monkeypatch.setattr(table, "read_bytes", lambda p: opened.append(p.name) or read(p))
    file = described(
        '[parameters]\nn = 4\n[network]\npopulation.contacts = "matrix.csv"\n'
        f'population.sizes = {{ child = 2, adult = "$n" }}\n{SIR}'
        f"susceptibility = {column('risk')}\ninfectiousness = {column('need')}"
    )
    for n in (4, 4.0):
        file.build(1, {"n": n})
    assert sorted(opened) == ["matrix.csv", "people.csv"]
    assert file.inputs == {(tmp_path / name).resolve() for name in (*opened, "model.toml")}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"[network]\n{TOWN}[layers.a]\n{TOWN}{SIR}", "not both"),
        (f"[layers.a]\n{TOWN}[layers.b]\nwell_mixed = 7\n{SIR}", "different people"),
        (f"[layers.a]\npopulaton = {{}}\n{SIR}", r"\[layers.a\] .*Did you mean 'population'"),
        (f"[network]\nsizes = [2]\ncontacts = 'matrix.csv'\n{SIR}", "population.sizes"),
        (f"[network]\npopulation.sizes = [2]\n{SIR}", "needs the key 'contacts'"),
        (f"[layers.a]\n{TOWN.replace(', [2, 6]', '')}{SIR}", r"\[layers.a\]: contacts has the sh"),
        (f"[network]\nhouseholds.sizes = {{ 2 = 100 }}\n{SIR}", "repeat = 50"),
        (
            "[network]\npopulation.groups = ['b', 'a']\npopulation.contacts = [[1, 0], [0, 2]]\n"
            + SIR,
            "order of the groups in contacts is ambiguous",
        ),
        (f"[network]\n{TOWN}{SIR}groups = {column('aeg')}", "groups: .*Did you mean 'age'"),
        (f"[network]\n{TOWN}{SIR}groups = {{ file = 'people.csv' }}", "Set column"),
        (f"[network]\n{TOWN}{SIR}groups = {{ fiel = 'a', column = 'a' }}", "Did you mean 'file'"),
        (f"[network]\n{TOWN}{SIR}susceptibility = {column('age')}", "line 2: column 'age'"),
        (f"[network]\nwell_mixed = 7\n{SIR}groups = {column('age')}", "one value for node 6"),
        (
            f"[network]\n{TOWN}{SIR}interventions = [{{ when = 'H > 1', nodes = 1, to = 'R' }}]",
            "no state 'H'",
        ),
        (f"[network]\n{TOWN}{SIR}interventions = [{{ nodes = 1, to = 'R' }}]", "time.*when"),
        (f"[network]\n{TOWN}{SIR}interventions = [{{ to = 'R' }}]", "nodes, values, law, on, rate"),
    ],
)
def test_a_bad_file_gets_its_cause(text, cause, built):
    with pytest.raises(sj.SojournError, match=cause):
        built(text)


def test_a_matrix_is_not_overwritten(cli, described, tmp_path):
    described(f'[network]\npopulation = {{ sizes = [2, 4], contacts = "matrix.csv" }}\n{SIR}')
    assert "one of the inputs" in cli("run", "model.toml", "--output", "matrix.csv", fails=True)
    assert (tmp_path / "matrix.csv").read_text() == FILES["matrix.csv"]


def test_every_point_of_the_example_is_another_model():
    file = ModelFile(ROOT / "examples/town.toml")
    points = [{"alarm": a, "cut_to": c} for a in file.grid["alarm"] for c in file.grid["cut_to"]]
    assert len({fingerprint(file.build(1, point)) for point in points}) == 8


def test_stop_when_takes_parameters_unless_they_are_swept(cli, write):
    write(SMALL + 'stop_when = "I >= $most"\nruns = 2\n[sweep]\nrate = [1, 2]', "m.toml")
    cli("run", "m.toml", "--runs", 1, "--set", "most=6", "--output", "a.nc")
    assert sj.load("a.nc").final["I"] == 6
    cli("sweep", "m.toml", "--stop-when", "I > $most", "--output", "a.nc")
    assert (sj.load("a.nc")["final"].sel(state="I") == 5).all()
    assert "which is swept" in cli("sweep", "m.toml", "--stop-when", "I > $rate", fails=True)


@pytest.mark.parametrize(
    ("keys", "flags"),
    [('report = "groups"\nsame_seeds = true\n', ()), ("", ("--report", "groups", "--same-seeds"))],
)
def test_report_and_same_seeds(keys, flags, cli, write):
    write(f"{SMALL}{keys}[sweep]\nrate = [1, 2]", "m.toml")
    cli("sweep", "m.toml", "--runs", 2, "--output", "a.nc", *flags)
    result = sj.load("a.nc")
    assert result["final_by_group"]["group"].values.tolist() == ["young", "other"]
    assert result["point_seed"][0] == result["point_seed"][1]


@pytest.mark.sampled(5)
@pytest.mark.parametrize(
    "command",
    [("run",), ("run", "--runs", 3), ("run", "--runs", 3, "--summary"), ("sweep", "--runs", 2)],
)
@pytest.mark.parametrize(
    ("show", "label"),
    [("incidence", "entries into"), ("reproduction_number", "case rep"), ("offspring", "of cases")],
)
def test_show_plots_what_an_epidemic_reports(command, show, label, cli, write, tmp_path):
    write(f"{SMALL}[sweep]\nrate = [1, 2]", "m.toml")
    cli(*command, "m.toml", "--show", show, "--plot", "a.svg", "--output", "a.csv")
    assert label in (tmp_path / "a.svg").read_text()
    assert len(pd.read_csv("a.csv"))


def test_one_run_with_groups_is_written_and_plotted(cli, write):
    write(SMALL + 'report = ["groups", "offspring"]', "m.toml")
    assert "Wrote a.png" in cli(
        "run", "m.toml", "--points", 3, "--output", "a.csv", "--plot", "a.png"
    )
    assert pd.read_csv("a.csv")["counts_by_group_R_young"].tolist() == [0, 3, 3]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--show", "incidence"), "Give --plot"),
        (("--show", "incidence", "--plot", "a.png"), "Give --until"),
        (("--report", "group"), "Did you mean 'groups'"),
        (("--stop-when", "H > 1"), "no state 'H'"),
    ],
)
def test_bad_options_are_refused_before_the_run(flags, cause, cli, write):
    write(SMALL.replace("until = 400", ""), "m.toml")
    assert cause in cli("run", "m.toml", *flags, fails=True)


def test_first_states_and_moves_are_given_by_group(cli, write):
    model = """
[network]
well_mixed = 6

[model]
type = "SIR"
groups = { young = [0, 1], old = [2, 3, 4, 5] }
transmission = "exponential(rate=1e-12)"
recovery = "fixed(delay=9)"
infected = { young = 1 }
interventions = [{ time = 1, nodes = { old = 0.5 }, to = "R" }]
"""
    cli("run", write(model, "model.toml"), "--until", 2, "--output", "run.nc")
    assert sj.load("run.nc").final_by_group.values.tolist() == [[1, 1, 0], [2, 0, 2]]
