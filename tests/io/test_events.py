import bz2
import datetime
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sojourn as sj
from tests.io.links import times_by_entity

CLEAN = "user,time\n007,1.5\nann,2\n8,2.25\n007,4\nZoë,5\nann,10.5\n8,11\nZoë,12\n"
TIMES = {"8": [2.25, 11], "007": [1.5, 4], "ann": [2, 10.5], "Zoë": [5, 12]}


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("log.csv", text)
    return content.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comments and empty rows": "# made by hand\n% really\n" + CLEAN.replace("\na", "\n\n,\na"),
    "title": "Messages, first week\n\n" + CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "footnote": CLEAN + "\nSource: the office of the registrar\n",
    "row of units": CLEAN.replace("time\n", "time\n,[s]\n"),
    "two files in one": CLEAN.replace("007,4", "user,time\n007,4"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.replace("user,time", "User, TIME (s)"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "reversed": "user,time\n" + "\n".join(CLEAN.splitlines()[:0:-1]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_what_the_clean_file_gives(name, write):
    assert times_by_entity(sj.read_events(write(SPELLINGS[name], "log.dat"))) == TIMES


def test_an_encoding_is_never_guessed(write):
    path = write(CLEAN.encode("cp1252"))
    with pytest.raises(sj.SojournError, match="line 6.*set encoding.*cp1252"):
        sj.read_events(path)
    assert times_by_entity(sj.read_events(path, encoding="cp1252")) == TIMES


def test_other_containers_give_the_same(tmp_path, write):
    frame = pd.read_csv(io.StringIO(CLEAN), dtype={"user": str}, keep_default_na=False)
    frame.to_excel(tmp_path / "log.xlsx", index=False)
    frame.to_parquet(tmp_path / "log.parquet")
    for source in (frame, tmp_path / "log.xlsx", tmp_path / "log.parquet"):
        assert times_by_entity(sj.read_events(source)) == TIMES
    assert times_by_entity(sj.read_events(write(CLEAN[10:]), time=1, entity=0)) == TIMES
    assert sj.read_events(np.array([3.0, 1, 7]), layout="times").gaps().tolist() == [2, 4]


MOMENTS = pd.to_datetime(
    ["2024-05-03 09:15:00", "2024-05-13 21:00:30", "2024-06-01 00:00:00"], utc=True
)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%d %I:%M:%S %p",
        "%Y/%m/%d %H:%M:%S.%f",
        "%Y%m%dT%H%M%S",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d %b %Y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%B %d, %Y %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S +0000 %Y",
    ],
)
def test_date_spellings(layout, write):
    text = "time;user\n" + "".join(f"{moment.strftime(layout)};a\n" for moment in MOMENTS)
    assert sj.read_events(write(text)).times().tolist() == [m.timestamp() for m in MOMENTS]


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-31T01:00:00+01:00\n2024-03-31T03:00:00+02:00\n2024-03-31T02:30:00Z",
        "date,time\n2024-03-31,00:00\n2024-03-31,01:00:00\n2024-03-31,02:30",
        "a 2024-03-31 00:00:00\na 2024-03-31 01:00:00\na 2024-03-31 02:30:00",
        "03/31/2024 12:00 AM\n03/31/2024 1:00 AM\n03/31/2024 2:30 AM",
        "1711843200\n1711846800\n1711852200",
    ],
)
def test_zones_and_split_dates(text, write):
    assert (sj.read_events(write(text)).times() - 1711843200).tolist() == [0, 3600, 9000]


def test_options_settle_what_is_ambiguous(write):
    path = write("01/02/2024\n02/02/2024\n")
    assert sj.read_events(path, day_first=True).gaps() == [86_400]
    assert sj.read_events(path, day_first=False).gaps() == [31 * 86_400]
    assert sj.read_events(write("20240131\n20240201\n"), time_format="%Y%m%d").gaps() == [86_400]
    spring = write("2024-03-31 01:00\n2024-03-31 03:00\n")
    assert sj.read_events(spring, timezone="Europe/Paris").gaps() == [3600]


def test_long_timestamps_keep_their_last_digits(write):
    assert sj.read_events(write("1711843200000000001\n1711843200000000004\n")).gaps() == [3]
    nanoseconds = write("2024-03-31T00:00:00.000000001Z\n2024-03-31T00:00:00.000000004Z\n")
    assert sj.read_events(nanoseconds).gaps() == pytest.approx([3e-9], rel=1e-12)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("01/02/2024\n02/02/2024\n", "line 1.*day or the month.*day_first"),
        ("13/01/2024\n01/13/2024\n", "some dates have the day first, and others the month"),
        ("1 10\n2 25\n3 31\n", "column 0 or column 1.*Set time"),
        ("20240131\n20240201\n", "time_format"),
        ("time\n1\n2\nsoon\n4\n", "line 4.*'soon'"),
        ("user,time\na,1\na,\na,3\n", "line 3.*empty"),
        ("user,time\na,n/a\nb,2\na,3\nb,4\n", "line 2.*'n/a'"),
        ("time,user\n1,a\n#N/A,a\n3,a\n", "line 3.*#N/A"),
        ((CLEAN * 3).encode() + b"Zo\xeb,3\n", "line 28: this is not a text file in UTF-8"),
        ("user,time\na,1\n,2\na,3\n", "line 3.*empty"),
        ("time\n1\n2\ninf\n", "line 4"),
        ("time\n2024-01-01\n2024-02-30\n2024-03-01", "line 3"),
        ("time\n2024-01-01\nnow\n2024-03-01", "line 3"),
        ("2024-01-01 10:00Z\n2024-01-01 11:00\n", "some times have a time zone"),
        ("time,user\n2024-01-01 10:00 CST,a\n2024-01-01 11:00 CST,a\n", "abbreviation"),
        ("time\n10:00\n11:00\n", "no date"),
        ("user,time\na,1\na,2,3\na,4\n", "line 3"),
        ("time;user\n1,234;a\n2,500;a\n", "decimal"),
        ("", "no rows"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" * 9, "not a text file"),
    ],
)
def test_bad_or_ambiguous_files_are_refused_with_the_cause(content, message, write):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_events(write(content))


@pytest.mark.slow
def test_a_file_that_unpacks_without_end_is_refused(write):
    with pytest.raises(sj.SojournError, match="past the limit"):
        sj.read_events(write(gzip.compress(b"1\n" * 2**20) * 2000))


def test_a_loss_that_was_asked_for_is_reported(write):
    path = write("t i j\n20 a b\n40 b a\n40 a c\n100 a b\n100 a c\n500 a b\n")
    with pytest.warns(sj.SojournWarning, match="joined 1 row.*left out 2 events"):
        log = sj.read_events(path, entity=["i", "j"], merge_within=20, window=(0, 200))
    assert "merged 1 event" in str(log)
    assert times_by_entity(log) == {"a": [20, 40, 100], "b": [20, 100], "c": [40, 100]}
    assert sj.read_events(path, entity="i", ties="keep").gaps("a").tolist() == [20, 60, 0, 400]
    with pytest.raises(sj.SojournError, match="no entity 'A'. Did you mean 'a'"):
        log.gaps("A")


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("ANN", "'ANN' could be 'ann'"),
        ("<b>ann</b>", "could be 'ann'"),
        ("07", "'07' could be '7'"),
        ("Total", "line 5: 'Total' could be a name or a row of totals"),
        ("NA", "line 5.*would then merge different"),
        ("1.23457E+11", "line 5.*lost digits"),
    ],
)
def test_a_label_that_may_be_a_slip_is_refused_unless_it_is_said_to_be_exact(last, message, write):
    path = write(f"user,time\nann,1\nann,2\n7,4\n{last},9\n")
    with pytest.raises(sj.SojournError, match=f'{message}.*labels to "exact"'):
        sj.read_events(path)
    assert set(sj.read_events(path, labels="exact").entities) == {"ann", "7", last}


@pytest.mark.parametrize(
    ("content", "options", "gaps"),
    [
        ("Recording\n1,1714557600\n2,1714557700\n1,1714557900\n", {}, [300]),
        ("Spike data\n1,10\n2,30\n1,70\n", {"time": 1, "entity": False}, [20, 40]),
        ("Zeit\n0,5\n1,25\n3,0\n", {}, [0.75, 1.75]),
        ("0,5\n1\n3,5\n", {}, [0.5, 2.5]),
        ("1714557600,25\n1714557601,5\n", {"decimal": ","}, [1.25]),
        ("Cell 4, second trial\nspike time (s)\n1\n2.5\n7\n", {"time": "spike time"}, [1.5, 4.5]),
        ("timestamp\n2024-01-02 01:45:10\n2024-01-02 01:45:30\n", {"time": "timestamp"}, [20]),
        ("date\n1 May 2024\n3 May 2024\n2 Jun 2024\n", {}, [2 * 86_400, 30 * 86_400]),
        ("May 1, 2024\nMay 3, 2024\n", {}, [2 * 86_400]),
        ("Wed May  1 10:00:00 2024\nWed May  1 10:00:07 2024\n", {}, [7]),
        ("1500-01-01\n1710-01-01\n2010-01-01\n", {}, [76_701 * 86_400, 109_573 * 86_400]),
        ("1710-01-01\n2010-01-01\n", {}, [109_573 * 86_400]),
        ("date,duration\n2024-05-01,10:00\n2024-05-02,03:25\n", {"time": "date"}, [86_400]),
        ("date,time,half\n2024-05-01,11:00,AM\n2024-05-01,1:00,PM\n", {}, [7200]),
        ("time,date\n10:00,2024-05-01\n11:00,2024-05-02\n", {}, [90_000]),
        (bz2.compress(b"1\n3\n", 1), {}, [2]),
    ],
)
def test_layouts_that_are_easily_misread(content, options, gaps, write):
    assert sj.read_events(write(content), **options).gaps().tolist() == gaps


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("15,1\n27,2\n39,1\n60\n", {}, "one number or two columns"),
        ("1714557600,25\n1714557601,5\n", {}, "one number or two columns"),
        ("id,hour\n1,10:00:01\n2,10:05:00\n", {}, "column 'id' or column 'hour'"),
        ("user,time\na,24-05-01 10:00\na,24-05-13 10:00\n", {}, "year .* is unclear"),
        ("25/12/68\n25/12/69\n", {}, "year .* is unclear"),
        ("20240501105959.5\n20240501110000.5\n", {}, "date or a number"),
        ("alice,soon\nbob,2.5\nalice,3.5\n", {"time": 1, "entity": 0}, "line 1"),
        ("NaN\n2.5\n3.5\n4.7\n", {}, "line 1"),
        ("2O24-05-01\n2024-05-02\n2024-05-03\n", {}, "line 1"),
    ],
)
def test_layouts_that_must_not_be_guessed(content, options, message, write):
    with pytest.raises(sj.SojournError, match=message):
        sj.read_events(write(content), **options)


def test_the_one_column_of_numbers_is_the_time_and_the_printout_says_so(write):
    assert "in column 'amount'" in str(sj.read_events(write("user,amount\na,3\na,5\n")))


def test_a_window_is_in_the_zone_of_the_dates(write):
    path, window = write("2024-05-01 00:30\n2024-05-01 23:30\n"), ("2024-05-01", "2024-05-02")
    log = sj.read_events(path, timezone="America/New_York", window=window)
    assert (log.times() - log.window[0]).tolist() == [1800, 84_600]


def test_a_column_of_dates_and_moments_keeps_its_clock_times():
    mixed = pd.Series([datetime.date(2024, 5, 1), datetime.datetime(2024, 5, 1, 6)], dtype=object)
    assert sj.read_events(mixed.to_frame("time")).gaps() == [6 * 3600]


def test_a_quoted_delimiter_is_found_in_the_last_block(write, monkeypatch):
    monkeypatch.setattr("sojourn.io.tables.delimited._BLOCK_BYTES", 64)
    rows = "".join(f"{time}.5,ann\n" for time in range(100))
    log = sj.read_events(write(f'time,entity\n{rows}200,"lee, bo"\n'))
    assert list(log.entities) == ["ann", "lee, bo"]


def test_both_spellings_of_an_accent_are_the_composed_label(write):
    log = sj.read_events(write("user,time\nZoe\u0308,1\nZo\u00eb,2\n"))
    assert times_by_entity(log) == {"Zo\u00eb": [1, 2]}


@pytest.mark.parametrize("year", [1500, 1677, 2262, 2300, 9999])
@pytest.mark.parametrize("container", ["text", "zoned text", "Spark's Parquet"])
def test_dates_beyond_the_range_of_nanoseconds_do_not_wrap(year, container, tmp_path):
    days = sorted(datetime.datetime(y, 6, 1) for y in (year, 2000))
    path = tmp_path / "log"
    if container.endswith("text"):
        path.write_text("".join(f"{day}{'Z' * ('zoned' in container)}\n" for day in days))
    else:
        table = pd.DataFrame({"time": np.array(days, "datetime64[us]")})
        table.to_parquet(path, use_deprecated_int96_timestamps=True)
    (times,) = times_by_entity(sj.read_events(path)).values()
    assert times == [(day - datetime.datetime(1970, 1, 1)).total_seconds() for day in days]


@pytest.mark.parametrize("container", [pa.table, pl.DataFrame, dict])
def test_long_ids_keep_their_digits_beside_a_missing_one(container):
    ids = [2**60 + 1, 2**60 + 2]
    with pytest.warns(sj.SojournWarning, match="skipped 1 row"):
        log = sj.read_events(
            container({"time": [1, 2, 3], "user": [*ids, None]}), skip_missing=True
        )
    assert log.entities == ids


@pytest.mark.parametrize(("ties", "n_events"), [(None, 3), ("keep", 3), ("merge", 2)])
def test_marked_events_at_one_time_are_kept_by_default(ties, n_events):
    table = {"time": [1.25, 1.25, 2.1], "mag": [3, 4, 5]}
    assert sj.read_events(table, marks="mag", ties=ties).n_events == n_events
