import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sojourn as sj
from tests.io.links import times_by_entity

DAY = 86_400
VISIT = '{} - - [{}/May/2015:10:05:03 {}] "GET /a \\"b\\" HTTP/1.1" 200 -{}\n'
VISITS = VISIT.format("::1", 10, "+0000", "") + VISIT.format("::1", 11, "+0200", ' "-" "A, b"')
W3C = "#Fields: date time c-ip\n2024-03-01 09:00:00 x\n2024-03-01 09:00:07 x\n"

READ = [
    # Gaps.
    ("waiting_time\n3\n1\n4\n", {}, {"all": [3, 1, 4]}),
    ("ISI (ms)\n3\n1\n4\n", {}, {"all": [3, 1, 4]}),
    ("user,interEventTime\na,3\nb,5\na,1\na,4\n", {}, {"a": [3, 1, 4], "b": [5]}),
    ("seconds_since_last\n3\n1\n4\n", {"time": 0}, {"all": [3, 1, 4]}),
    ("gap\n1\n3\n4\n", {}, {"all": [1, 3, 4]}),
    ("3\n1\n4\n2\n", {"layout": "times"}, {"all": [1, 1, 1]}),
    ("4\n3\n1\n", {}, {"all": [2, 1]}),
    ("1\n3\n4\n", {"layout": "gaps"}, {"all": [1, 3, 4]}),
    ("id,wait\n7,00:01:30\n7,01:00:00\n", {"layout": "gaps", "entity": "id"}, {"7": [90, 3600]}),
    # Whose events they are.
    ("patient_id,time\n1,0\n2,1\n1,20\n2,22\n", {}, {"1": [20], "2": [21]}),
    ("animal,time\nx,0\ny,1\nx,20\ny,22\n", {}, {"x": [20], "y": [21]}),
    ("id,time\n1,0\n2,1\n3,20\n", {}, {"all": [1, 19]}),
    ("time,mag,region\n0,2.1,N\n1,3.0,S\n5,2.2,N\n", {}, {"all": [1, 4]}),
    # A count for each row.
    ("date,cases\n2024-03-01,2\n2024-03-02,0\n2024-03-03,1\n", {}, {"all": [0, 2 * DAY]}),
    ("date,cases\n2024-03-01,2\n2024-03-02,0\n", {"count": False}, {"all": [DAY]}),
    ("date,n\n2024-03-01,1\n2024-03-02,2\n", {"count": "n"}, {"all": [DAY, 0]}),
    # A column or a row for each entity.
    ("n1,n2\n1,2\n5,7\n9,\n", {}, {"n1": [4, 4], "n2": [5]}),
    ("x\ty\n1\t2\n5\tNaN\n", {"layout": "columns"}, {"x": [4], "y": []}),
    ("x,y\n1,\n5,\n", {"layout": "columns"}, {"x": [4]}),
    ("0.5,1,2,4,8\n", {}, {"0": [0.5, 1, 2, 4]}),
    ("a 1 2 4 8\nb 3 9\n", {}, {"a": [1, 2, 4], "b": [6]}),
    ("0.5 1\n\n2.5\n", {"layout": "rows"}, {"0": [0.5], "2": []}),
    ("7;0,5;1\n9;2,5;3,5\n", {"layout": "rows", "entity": 0}, {"7": [0.5], "9": [1]}),
    ("7,8.5\n9,9.5\n", {"layout": "rows", "time": 0}, {"0": [1.5], "1": [0.5]}),
    ("cell,t1,t2\na,1,3\n", {"layout": "rows"}, {"a": [2]}),
    # Dates in parts.
    ("date,user,time\n2024-03-01,a,09:00\n2024-03-02,a,10:00\n", {}, {"a": [DAY + 3600]}),
    ("time,user,date\n9:00 PM,a,2024-03-01\n9:00 AM,a,2024-03-02\n", {}, {"a": [DAY / 2]}),
    ("date,user,lap\n2024-03-01,a,09:00\n2024-03-02,a,10:00\n", {"time": 0}, {"a": [DAY]}),
    ("date,hour\n2024-03-01,9\n2024-03-02,10\n", {}, {"all": [DAY + 3600]}),
    ("year,month,day\n2024,2,28\n2024,3,1\n", {}, {"all": [2 * DAY]}),
    ("Year,Month,Day,Hour,Minute\n2024,2,29,23,5\n2024,3,1,0,7\n", {}, {"all": [3720]}),
    ("year,week\n2020,52\n2021,1\n", {"weeks": "iso"}, {"all": [14 * DAY]}),
    # Dates that are numbers.
    ("month\n202312\n202401\n", {}, {"all": [31 * DAY]}),
    ("date\n202312\n202401\n", {"time_format": "%Y%m"}, {"all": [31 * DAY]}),
    ("date\n2023.12\n2024.01\n", {"time_format": "%Y.%m"}, {"all": [31 * DAY]}),
    ("week\n202352\n202401\n", {}, {"all": [7 * DAY]}),
    ("date\n20240131.0\n20240201.0\n", {}, {"all": [DAY]}),
    ("date\n2024013123\n2024020100\n", {}, {"all": [3600]}),
    ("date\n45352\n45355\n", {}, {"all": [3 * DAY]}),
    ("time\n45352.375\n45352.5\n", {"time_format": "spreadsheet"}, {"all": [3 * 3600]}),
    ("time\n20240131\n20240201\n", {"time_format": "number"}, {"all": [70]}),
    ("time\n45352\n45355\n", {}, {"all": [3]}),
    ("time\n1030\n1115\n", {}, {"all": [85]}),
    ("time\n0 days 00:00:01.500000\n1 days 00:00:02\n", {}, {"all": [DAY + 0.5]}),
    # Units.
    ("time\n1700000000000\n1700043200000\n", {"unit": "days"}, {"all": [0.5]}),
    ("time (min)\n30\n120\n", {"unit": "hours"}, {"all": [1.5]}),
    ("time\n30\n120\n", {"unit": "hours"}, {"all": [90]}),
    # Other programs' logs.
    (VISITS, {}, {"::1": [DAY - 7200]}),
    ("a.org:443 " + VISITS, {"entity": "status"}, {"200": [DAY - 7200]}),
    (W3C, {"entity": "c-ip"}, {"x": [7]}),
    ("# NEST\nsender\ttime_ms\n1\t10.5\n2\t11\n1\t15\n", {}, {"1": [4.5], "2": []}),
    ("time\tuser\n1\tBed # 1\n2\tBed # 2\n5\tBed # 1\n", {}, {"Bed # 1": [4], "Bed # 2": []}),
    ("user,time\n#vote,1\nann,2\n#vote,5\n", {}, {"#vote": [4], "ann": []}),
    ('time\n1\n""\n4\n', {}, {"all": [3]}),
]


@pytest.mark.parametrize(("content", "options", "gaps"), READ)
def test_what_has_one_meaning_is_read_with_no_warning(content, options, gaps, write):
    log = sj.read_events(write(content), **options)
    found = {entity: log.gaps(entity).tolist() for entity in log.entities}
    assert found == {entity: pytest.approx(own, abs=1e-9) for entity, own in gaps.items()}


@pytest.mark.parametrize(
    ("content", "gaps", "loss"),
    [
        (VISITS + "cut sh", [DAY - 7200], "1 row"),
        ("onset\nNA\nNA\n2024-03-01\nNA\nNA\n2024-03-04\n", [3 * DAY], "4 rows"),
        ("date,time\n2024-03-01,09:00\n2024-03-01,\n2024-03-01,10:00\n", [3600], "1 row"),
    ],
)
def test_rows_with_no_time_are_skipped_on_request_and_counted(content, gaps, loss, write):
    with pytest.warns(sj.SojournWarning, match=f"skipped {loss}"):
        assert sj.read_events(write(content), skip_missing=True).gaps().tolist() == gaps


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("case,onset\nc1,2024-03-01\nc2,NA\n", {"time": 1}, "line 3.*'NA'.*skip_missing"),
        ("date,time\n2024-03-01,09:00\n2024-03-02,\n", {}, "line 3.*skip_missing"),
        ("time\n0\n1\nsoon\n3\n", {"skip_missing": True}, "line 4.*'soon'"),
        ("x,y\n1,2\n,3\n5,4\n", {"layout": "columns"}, "line 3.*skip_missing"),
        ("x,x\n1,2\n", {"layout": "columns"}, "'x' twice"),
        ("left,right\n1,2\n3,4\n", {}, 'layout to "rows" or "columns"'),
        ("gap\n1\n-2\n", {"layout": "gaps"}, "line 3.*0 or more"),
        ("gap\n01:30\n", {"layout": "gaps"}, "hours and minutes, or minutes and seconds"),
        (VISITS.replace("11/May", "31/Apr"), {}, "line 2"),
        ("3\n1\n4\n2\n", {}, 'layout to "gaps" or "times"'),
        ("time\n3\n1\n4\n2\n", {}, 'layout to "gaps" or "times"'),
        ("wait,censored\n3,0\n1,1\n", {"time": 0}, "which waiting times are censored"),
        ("time,status\n1,0\n2,1\n3,1\n", {"layout": "gaps", "time": 0}, "censored"),
        ("time,ward,type\n1,a,x\n2,b,y\n3,a,y\n", {}, "entity could be in.*set it to False"),
        ("date,n\n2024-03-01,1\n2024-03-02,2\n", {}, "count could be in column 'n'"),
        ("x,y\n1,2\n5,0\n", {"layout": "columns"}, "line 3.*zeros that fill"),
        ("0;1\n2;3\n5;7\n", {"layout": "columns"}, "Set header"),
        ("7,8.5\n9,9.5\n", {"layout": "rows"}, "Set entity to 0, or time to 0"),
        ("date\n202312\n202401\n", {}, '"%Y%m"'),
        ("date\n2023365\n2024001\n", {}, '"%Y%j"'),
        ("time\n0930\n1015\n", {}, '"%H%M"'),
        ("time\n45352.375\n45352.5\n", {}, '"spreadsheet"'),
        ("time\n0\n1700000000\n1700000001\n1700000002\n", {}, "line 2: 0 is far"),
        ("time\n1700000000\n1700000001\n1700000002000\n", {}, "line 4.*is far"),
        ('{"time": 1}\n{"time": 2}\n', {}, "JSON"),
    ],
)
def test_what_is_refused(content, options, message, write):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_events(write(content), **options)


def test_layouts_in_memory():
    trains = {"a": [1.0, 2, 4], "b": [3.0]}
    frame = pd.DataFrame({label: pd.Series(own) for label, own in trains.items()})
    for given, layout in (
        (trains, "rows"),
        (trains, "columns"),
        (frame, "columns"),
        (frame.T, "rows"),
    ):
        assert times_by_entity(sj.read_events(given, layout=layout)) == trains
    assert times_by_entity(sj.read_events([[1, 2], [5]], layout="rows")) == {0: [1, 2], 1: [5]}
    parts = {
        "date": pd.to_datetime(["2024-03-01"] * 2),
        "time": [datetime.time(9), datetime.time(10)],
    }
    assert sj.read_events(parts).gaps() == [3600]
    with (
        pytest.warns(sj.SojournWarning, match="skipped 1 row"),
        pytest.raises(sj.SojournError, match="row 2"),
    ):
        sj.read_events({"time": [1, np.nan, np.inf]}, skip_missing=True)


def test_a_row_may_be_longer_than_a_table_is_wide(write):
    path = write(",".join(map(str, np.arange(50_000) / 2)))
    assert sj.read_events(path, layout="rows").n_events == 50_000


def test_one_line_of_empty_cells_costs_nothing(write):
    rows = "".join(f"{time},a\n" for time in range(20_000))
    assert (
        sj.read_events(write(f"time,user\n{rows}20000,a{',' * 9000}\n"), entity=1).n_events
        == 20_001
    )


def workbook(rows, change):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)))
    return changed.getvalue()


def test_workbooks_that_are_strict_or_hostile(write):
    def strict(xml):
        for part in (b"spreadsheetml", b"officeDocument"):
            usual = b"schemas.openxmlformats.org/%s/2006" % part
            xml = xml.replace(usual, b"purl.oclc.org/ooxml/" + part)
        return xml

    rows = [["time"], [1], [3]]
    assert sj.read_events(write(workbook(rows, strict))).gaps() == [2]
    with pytest.raises(sj.SojournError, match="XML entities"):
        sj.read_events(write(workbook(rows, lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml)))
    with pytest.raises(sj.SojournError, match="line 1001: 9,000 cells"):
        sj.read_events(write(workbook([[1]] * 1000 + [{9000: "x"}], bytes)))


def test_many_labels_are_in_natural_order():
    labels = [*map(str, range(3000)), *sorted(f"{x}{k}" for x in "aé" for k in ("b", "c"))][:-2]
    shuffled = np.random.default_rng(1).permutation(labels).tolist()
    log = sj.read_events({"user": shuffled, "time": range(len(labels))}, entity="user")
    assert log.entities == labels
    assert log.times("17") == [shuffled.index("17")]


def test_one_line_says_what_was_read(write):
    log = sj.read_events(write("user\ttime\na\t1\na\t3\n", "log.tsv"), entity="user")
    assert str(log.within(0, 9)) == (
        "<EventLog: 2 events of 1 entity, read from log.tsv: a header, split at tabs; times as "
        "they are in column 'time'; entities in column 'user'>"
    )


def test_the_command_takes_a_layout_and_prints_how_it_read(cli, write):
    gaps = np.random.default_rng(1).exponential(size=50)
    path = write("x\nNA\n" + "\n".join(map(str, gaps)))
    printed = cli("fit", path, "--layout", "gaps", "--skip-missing", "--family", "exponential")
    assert "51 events of 1 entity, read from data.txt: a header; gaps in column 'x'" in printed


@pytest.mark.parametrize("control", ["\x1b[2J", "\x07", "\x9b2J", "\u202e", "\x08"])
def test_control_characters_never_reach_the_terminal(control, cli, write):
    path = write(
        f"time,who{control}\n1,a{control}b\n2,A{control}b\n4,a{control}b\n", f"x{control}y"
    )
    for arguments in (
        ["--entity", 1, "--labels", "exact", "--only", "zzzzzz"],
        ["--entity", "zzzzzz"],
    ):
        printed = cli("fit", path, *arguments, fails=True)
        assert ascii(control)[1:-1] in printed
        assert control not in printed
    printed = cli(
        "sir",
        write(f"a{control}b,b\nb,c\nc,d\n"),
        "--no-header",
        "--infected",
        "zzzzzz",
        "--lambda-eff",
        1,
        fails=True,
    )
    assert ascii(control)[1:-1] in printed
    assert control not in printed + str(sj.read_events(path, entity=1, labels="exact"))


def test_a_lone_column_of_durations_keeps_its_units(tmp_path):
    (tmp_path / "waits.txt").write_text("wait\n5 min\n2 h\n30 s\n1 h 5 min\n")
    log = sj.read_events(tmp_path / "waits.txt", layout="gaps")
    assert log.gaps().tolist() == [300, 7200, 30, 3900]
