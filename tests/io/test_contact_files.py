import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from tests.io.links import links

HOUR = 3600


def seconds_by_pair(contacts):
    span = np.ptp(contacts.window)
    return {
        i + j: round(share * span, 6)
        for (i, j), share in links(contacts.aggregate()).items()
        if i < j
    }


def lasting(name, cell, start="2024-03-01 09:00", time="start"):
    return f"{time},source,target,{name}\n{start},a,b,{cell}\n"


def gexf(edges, a="", graph=""):
    nodes = f'<node id="a" {a}/><node id="b"/><node id="c"/>'
    return f"<gexf><graph {graph}><nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"


AB, BC = '<edge source="a" target="b"', '<edge source="b" target="c"'
STATNET = '"","onset","terminus","tail","head","onset.censored","terminus.censored","duration",'
STATNET += '"edge.id"\n'
TWICE = '<spell start="0" end="1"/><spell start="6" endopen="8"/>'
READ = [
    (lasting("duration (min)", 30), {}, {"ab": 1800}),
    (lasting("duration_hours", 1.5), {}, {"ab": 5400}),
    (lasting("DurationMs", 500), {}, {"ab": 0.5}),
    (lasting("stay [days]", 2), {"duration": 3}, {"ab": 48 * HOUR}),
    (lasting("duration", "01:30:00"), {}, {"ab": 5400}),
    (lasting("duration", "36:00:00"), {}, {"ab": 36 * HOUR}),
    (lasting("duration", "1 days 00:00:10"), {}, {"ab": 24 * HOUR + 10}),
    (lasting("duration", "1h 30min"), {}, {"ab": 5400}),
    (lasting("duration", "PT1H30M"), {}, {"ab": 5400}),
    (lasting("duration", 30), {"duration_unit": "minutes"}, {"ab": 1800}),
    (lasting("duration (s)", 30), {}, {"ab": 30}),
    (lasting("duration (min)", 30, 1_700_000_000), {}, {"ab": 1800}),
    (lasting("duration (min)", 30, 5, "time (h)"), {}, {"ab": 0.5}),
    (lasting("duration (min)", 30, 5), {"unit": "hours"}, {"ab": 0.5}),
    (
        "date,start,end,i,j\n2024-03-01,09:00,09:30,a,b\n2024-03-02,10:00,11:00,b,c\n",
        {},
        {"ab": 1800, "bc": HOUR},
    ),
    ("i,j,end,start,date\na,b,09:30,09:00,2024-03-01\n", {}, {"ab": 1800}),
    ("date,start,end,i,j\n2024-03-01,23:00,01:00,a,b\n", {}, {"ab": 2 * HOUR}),
    (
        "date,start,end,i,j\n2024-03-30,23:00,04:00,a,b\n",
        {"timezone": "Europe/Paris"},
        {"ab": 4 * HOUR},
    ),
    (
        "start time,start date,end time,end date,i,j\n23:00,2024-03-01,01:00,2024-03-03,a,b\n",
        {},
        {"ab": 26 * HOUR},
    ),
    (STATNET + '"1",0,5,1,2,FALSE,FALSE,5,1\n"2",3,9,2,3,FALSE,TRUE,6,2\n', {}, {"12": 5, "23": 6}),
    ("onset,terminus,tail,head\n-Inf,5,1,2\n3,Inf,2,3\n1,9,1,3\n", {}, {"12": 4, "23": 6, "13": 8}),
    (gexf(f'{AB} start="1" end="4"/>{BC}><spells>{TWICE}</spells></edge>'), {}, {"ab": 3, "bc": 3}),
    (
        gexf(f'{AB} start="2024-03-01" end="2024-03-03"/>', graph='timeformat="date"'),
        {},
        {"ab": 72 * HOUR},
    ),
    (gexf(f'{AB} start="4"/>{BC}/>', graph='start="0" end="10"'), {}, {"ab": 6, "bc": 10}),
    ("i,j,start,end\na,b,2024-03-01,2024-03-01\n", {}, {"ab": 24 * HOUR}),
    ("i,j,date\na,b,2024-03-01\nb,c,2024-03-09\n", {"unit": "days"}, {"ab": 1, "bc": 1}),
    (gexf(f'{AB} start="0" end="9"/>', a='start="2" end="5"'), {}, {"ab": 3}),
    (gexf(f'{AB} intervals="&lt;[1, 2]; [4, 7]&gt;"/>'), {}, {"ab": 4}),
    (
        gexf(f'{AB} timestamps="&lt;[20, 40]&gt;"/>{BC} timestamp="80"/>'),
        {"resolution": 20},
        {"ab": 40, "bc": 20},
    ),
    (gexf(f'{AB} start="1" end="4"/>', graph='defaultedgetype="directed"'), {}, {"ab": 3}),
]


@pytest.mark.parametrize(("content", "options", "expected"), READ)
def test_what_has_one_meaning_is_read_with_no_warning(content, options, expected, write):
    assert seconds_by_pair(sj.read_contacts(write(content), **options)) == expected


def test_rows_with_no_end_are_skipped_on_request_and_counted(write):
    with pytest.warns(sj.SojournWarning, match="1 row with column 'end' missing"):
        contacts = sj.read_contacts(write("i,j,start,end\na,b,1,NA\nb,c,2,5\n"), skip_missing=True)
    assert seconds_by_pair(contacts) == {"bc": 3}


def test_gexf_keeps_its_directions(write):
    path = write(gexf(f'{AB} start="1" end="4"/>', graph='defaultedgetype="directed"'))
    assert list(links(sj.read_contacts(path).aggregate())) == [("a", "b")]
    assert len(links(sj.read_contacts(path, directed=False).aggregate())) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lasting("duration", "01:30"), "hours and minutes, or minutes and seconds"),
        (
            lasting("duration", "5 min")
            + '2024-03-01 10:00,a,b,"1,5 h"\n2024-03-01 11:00,a,b,1 h\n',
            "line 3",
        ),
        (lasting("duration", 30), "could be in any unit. Set duration_unit"),
        (lasting("duration (min)", 30, 5), "names no unit"),
        (lasting("end", "NA"), "line 2.*skip_missing"),
        (gexf(f"{AB}/>"), "no links with times"),
        (gexf(f'{AB} start="5" end="4"/>'), "ends before it begins"),
        (gexf(f'{AB} start="1" end="4"/>{BC} timestamp="2"/>'), "only some links"),
    ],
)
def test_what_is_refused(content, message, write):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_contacts(write(content))


def test_networkx_writes_spells_that_read_back(tmp_path):
    graph = nx.Graph(
        [("a", "b", {"spells": [(1.0, 2.5), (4.0, 5.0)]}), ("b", "c", {"start": 0.0, "end": 1.0})]
    )
    graph.add_node("alone")
    nx.write_gexf(graph, tmp_path / "g")
    contacts = sj.read_contacts(tmp_path / "g")
    assert (seconds_by_pair(contacts), contacts.n_nodes) == ({"ab": 2.5, "bc": 1}, 4)
    assert str(contacts).endswith("from 0 to 5, read from g: dynamic GEXF>")


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_a_timedelta_is_its_seconds(unit):
    lengths = pd.Series([datetime.timedelta(minutes=2)]).astype(f"m8[{unit}]")
    rows = {"start": pd.to_datetime(["2024-03-01"]), "i": ["a"], "j": ["b"], "duration": lengths}
    assert seconds_by_pair(sj.read_contacts(rows)) == {"ab": 120}
