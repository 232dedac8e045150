import gzip

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy
import xarray as xr

import sojourn as sj
from sojourn.io.populations import read_sizes

# Reciprocal for these sizes, and unlike its transpose and any reordering.
SIZES, CONTACTS = [100, 200, 400], [[9, 3, 2], [1.5, 8, 1], [0.5, 0.5, 4]]
LABELS = [
    ["0-4", "5-64", "65+"],
    ["[0,5)", "[5,65)", "[65,Inf)"],
    ["0", "5", "65"],
    ["0", "1", "2"],
    ["1", "2", "3"],
    ["0", "5", "65+"],
    ["V1", "V2", "V3"],
    ["young child", "adult", "aîné"],
]
WRITERS = {
    "pandas": lambda frame, path: frame.to_csv(path),
    "a corner": lambda frame, path: frame.rename_axis("age").to_csv(path),
    "write.csv": lambda frame, path: frame.to_csv(path, quoting=2),
    "write.table": lambda frame, path: frame.to_csv(path, sep=" ", quoting=2, index_label=False),
    "short header": lambda frame, path: frame.to_csv(path, sep="\t", index_label=False),
    "decimal commas": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "workbook": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "long": lambda frame, path: (
        frame.rename_axis(index="from", columns="to").T.stack().rename("mean").to_csv(path)
    ),
}


def contacts(path, names="abc", **options):
    sizes = dict(zip(names, SIZES, strict=True))
    return sj.Population(sizes, path, **options).contacts.toarray().tolist()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("names", LABELS, ids=str)
@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("order", [([0, 1, 2], [2, 0, 1]), ([1, 2, 0], [0, 1, 2])], ids=str)
def test_labels_decide_the_order(writer, names, order, tmp_path):
    WRITERS[writer](pd.DataFrame(CONTACTS, names, names).iloc[order], tmp_path / "m.xlsx")
    assert contacts(tmp_path / "m.xlsx", names) == CONTACTS


@pytest.mark.parametrize(
    "text",
    [
        "9,3,2\n1.5,8,1\n0.5,0.5,4",
        "9 3 2\n1.5 8 1\n0.5 0.5 4",
        "9,3,2,\n1.5,8,1,\n0.5,0.5,4,",
        "X1,X2,X3\n9,3,2\n1.5,8,1\n0.5,0.5,4",
        '"","V1","V2","V3"\n"1",9,3,2\n"2",1.5,8,1\n"3",0.5,0.5,4',
        ",0,1,2\n0,9,3,2\n1,1.5,8,1\n2,0.5,0.5,4",
        "c,a,b\n4,0.5,0.5\n2,9,3\n1,1.5,8",
        '"","c","a","b"\n"1",4,0.5,0.5\n"2",2,9,3\n"3",1,1.5,8',
        "c,4,0.5,0.5\na,2,9,3\nb,1,1.5,8",
        ";a;b;c\na;9;3;2,000\nb;1,5;8;1,000\nc;0,5;0,5;4,000",
        "%%MatrixMarket matrix array real general\n3 3\n9\n1.5\n.5\n3\n8\n.5\n2\n1\n4",
    ],
)
def test_other_layouts(text, write):
    assert contacts(write(text)) == CONTACTS


def test_the_columns_of_an_r_data_frame_are_matched_to_its_rows(write):
    text = '"","X65.","X0.4","X5.64"\n"0-4",2,9,3\n"5-64",1,1.5,8\n"65+",4,0.5,0.5'
    assert contacts(write(text), LABELS[0]) == CONTACTS


def test_a_header_of_numbers_needs_the_option(write):
    path = write("65,0,5\n4,0.5,0.5\n2,9,3\n1,1.5,8")
    with pytest.raises(sj.SojournError, match="line 1.*set header to True"):
        contacts(path, LABELS[2])
    assert contacts(path, LABELS[2], header=True) == CONTACTS


def test_a_title_is_skipped(write):
    assert contacts(write("Survey,,\n9,3,2\n1.5,8,1\n0.5,0.5,4")) == CONTACTS


def test_regions_stay_sparse(tmp_path, write):
    n = 20_000
    ring = scipy.sparse.diags_array([1.0, 5.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tocoo()
    scipy.io.mmwrite(tmp_path / "m.mtx", ring)
    packed = write(gzip.compress((tmp_path / "m.mtx").read_bytes()))
    pd.DataFrame({"to": ring.col, "from": ring.row, "n": ring.data}).to_csv(tmp_path / "long.csv")
    for path in (packed, tmp_path / "long.csv"):
        assert (sj.Population(dict.fromkeys(range(n), 2), path).contacts != ring).nnz == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",a,b,c\na,9,3,2\nb,1,NA,1\nc,1,1,4", "line 3: column 'b' holds 'NA'"),
        (",a,b,c\na,9,3,2\nb,1,8,1\nc,1,,4", "line 4: column 'b' is empty"),
        (",a,b,c\na,9,-3,2\nb,1,8,1\nc,1,1,4", "line 2: column 'b' holds '-3'"),
        ("9,x,2\n1,8,1\n1,1,4", "line 1: column 1 holds 'x'"),
        ("NA,3,2\n1,8,1\n1,1,4", "line 1: column 0 holds 'NA'"),
        ("9,3,2\n1,8,1,5\n1,1,4", "line 2: 4 cells where other rows have 3"),
        ("a b c\na 9 3 2\nb 1 1\nc 1 1 4", "line 3: 3 cells where other rows have 4"),
        (",a,b,c\na,9,3,2\nb,1,8,1", "2 rows and 3 columns"),
        (",a,b\na,9,3\nb,1,8\nc,1,1", "3 rows and 2 columns"),
        ("9,3\n1,8", r"shape \(2, 2\), and there are 3 groups"),
        (",a,b,c\na,9,3,2\nb,1,8,1\nd,1,1,4", "line 4: the row 'd' has no column"),
        (",a,b,c\na,9,3,2\nb,1,8,1\nb,1,1,4", "line 4: the row 'b' comes twice"),
        (",a,b,b\na,9,3,2\nb,1,8,1\nc,1,1,4", "header: the column 'b' comes twice"),
        (",a,b,d\na,9,3,2\nb,1,8,1\nd,1,1,4", "a row 'd', which is not one of the groups"),
        ("V2,V1,V3\n9,3,2\n1,8,1\n1,1,4", "a column 'V2', which is not one of the groups"),
        ("to,a,b,c\na,9,3,2\nb,1,8,1\nc,1,1,4", "Transpose"),
        ("from,to,n\na,b,1\nb,c,1\na,b,2", "line 4: the pair .* comes twice"),
        ("from,to,home,work\na,b,1,2", "2 other columns"),
        ("x,y,n\na,a,1\na,b,1\nb,a,1\nb,b,1", "header from, to, value"),
        ("a,b,c", "no rows of data"),
    ],
)
def test_a_bad_matrix_gets_its_cause(text, cause, write):
    with pytest.raises(sj.SojournError, match=cause):
        contacts(write(text))


def test_numbers_that_miss_the_groups_by_one_are_not_taken_in_order(write):
    with pytest.raises(sj.SojournError, match="a row '0', which is not one of the groups"):
        contacts(write(",0,1,2\n0,9,3,2\n1,1.5,8,1\n2,0.5,0.5,4"), "123")


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("group,size\n5-9,30\n0-4,20", {"5-9": 30, "0-4": 20}),
        ("5-9,30\n0-4,20", {"5-9": 30, "0-4": 20}),
        (",0\n5,30\n0,20", {"5": 30, "0": 20}),
        ("age,0\n5,30\n0,20", {"5": 30, "0": 20}),
        ('"x"\n"b" 30\n"a" 20', {"b": 30, "a": 20}),
        ('"","age","population"\n"1",5,30\n"2",0,2e1', {"5": 30, "0": 20}),
        ("population,band\n30,5\n20,0", {"5": 30, "0": 20}),
        ("country,age,population\nIT,5,30\nIT,0,20", {"5": 30, "0": 20}),
        ("b,a\n30,20", {"b": 30, "a": 20}),
        ("5,0,9\n30,20,10", {"5": 30, "0": 20, "9": 10}),
        ("group,size\na,30\nb,20\nTotal,50", {"a": 30, "b": 20}),
        ('group,size\na,"4,000"\nb,200', {"a": 4000, "b": 200}),
        ("group,size\na,2.000E+03\nb,4.000E+03", {"a": 2000, "b": 4000}),
        ("ward,size\nWard 1,30\nWard 2,20", {"Ward 1": 30, "Ward 2": 20}),
        ("size\n30\n20", [30, 20]),
        ("30\n20", [30, 20]),
        ("30,20,10", [30, 20, 10]),
    ],
)
def test_sizes(text, sizes, write):
    assert repr(read_sizes(write(text))) == repr(sizes)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"people": [30, 20]}, ["5", "0"]),
        pd.DataFrame({"people": [30, 20]}, [5, 0]),
        pd.DataFrame({"age": [5.0, 0.0], "people": [30, 20]}, [7, 3]),
        pd.DataFrame({"band": [5, 0], "total": [30, 20]}).set_index("band"),
    ],
)
def test_sizes_from_a_data_frame(frame):
    assert sj.Population(frame, np.eye(2)).sizes == {"5": 30, "0": 20}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("group,size\na,30\nb,many", "line 3: column 'size' holds 'many'"),
        ("group,size\na,30.5\nb,2", "line 2: .* a whole number of people"),
        ("group,size\na,30\na,2", "line 3: the group 'a' comes twice"),
        ("group,size\na,4.000\nb,16.000", "could be 4000 or 4. Set decimal"),
        ("a,NA\nb,20\nc,30", "line 1: column 1 holds 'NA'"),
        ("5,NA\n10,20\n15,30", "line 1: column 1 holds 'NA'"),
        ("group,men,women\na,1,2\nb,3,4", "Name those two group and size"),
        ("5,30\n10,20", "Set header to True or False"),
    ],
)
def test_bad_sizes_get_their_cause(text, cause, write):
    with pytest.raises(sj.SojournError, match=cause):
        read_sizes(write(text))


@pytest.mark.parametrize("container", ["xarray", "Arrow", "polars"])
def test_other_libraries_labels_decide_the_order_too(container):
    frame = pd.DataFrame(CONTACTS, [*"abc"], [*"abc"]).iloc[[2, 0, 1], [1, 2, 0]]
    columns = frame.rename_axis("group").reset_index().to_dict("list")
    matrices = {"xarray": xr.DataArray(frame), "Arrow": pa.table(columns)}
    assert contacts(matrices.get(container, pl.DataFrame(columns))) == CONTACTS


def test_totals_and_a_header_in_capitals(write):
    text = "GROUP,A,B,C,TOTAL\na,9,3,2,14\nb,1.5,8,1,10.5\nc,0.5,0.5,4,5\nTotal,11,11.5,7,29.5"
    assert contacts(write(text)) == CONTACTS


def test_ages_that_are_sorted_as_text_do_not_take_a_bare_matrixs_rows():
    with pytest.raises(sj.SojournError, match="order"):
        sj.Population({"0-4": 5, "10-14": 5, "5-9": 5}, np.diag([1, 9, 7]))
