"""The attributes that NetworkX writes after a link: a b {'weight': 2}. They are never evaluated."""

import ast
import dataclasses
import re
import warnings
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.graphs.listing import chosen_weight
from sojourn.io.tables.table import Source, Table

_LINE = r"""^(?P<link>.*?)(?P<delimiter>[^\w{}"]) *"?(?P<attributes>\{(?:'.*)?\})"?\s*$"""
_NUMBER = r"(?:np\.\w+\()?([-+\w.]+)\)?"
_ONE_NUMBER = re.compile(rf"\{{'(\w+)': {_NUMBER}\}}")


def split_off_dicts(opened: Source) -> tuple[Source, Any]:
    """The file without them, and each line's as text. This settles the delimiter and the header."""
    if not re.search(rb"(?m)^[^\n]*?(\{\}|\{'.{0,9999}\})\"?[ \t]*$", opened.text[:100_000]):
        return opened, None
    lines = pc.split_pattern(pa.array([opened.text], pa.string()), "\n").flatten()
    links, delimiters, dicts = pc.extract_regex(lines, _LINE).flatten()
    if (first := pc.index(pc.is_valid(dicts), True).as_py()) < 0:
        return opened, None
    options = opened.options.copy()
    marks = tuple(options.get("comments") or "#%")
    above = [x for x in lines[:first].to_pylist() if x.strip() and not x.startswith(marks)]
    if options.get("header") is None and not above:
        options["header"] = False
    options["delimiter"] = options.get("delimiter") or delimiters[first].as_py()
    rows, between = pc.coalesce(links, lines).to_pylist(), options["delimiter"] or ""
    if above and rows[first - 1].count(between) == rows[first].count(between) + 1:
        # A header that names the column of attributes too.
        rows[first - 1] = rows[first - 1].rpartition(between)[0]
        options["header"] = options.get("header") is not False
    text = "\n".join(rows)
    return opened._replace(text=text.encode(), options=options), dicts.fill_null("{}")


def with_weights(table: Table, dicts: Any, weight: Any) -> tuple[Table, Any]:
    """The table with a last column for the weights, if there are any; and what names that."""
    if weight is False or type(weight) is int:
        return table, weight
    assert table.lines is not None
    coded = dicts.take(table.lines - 1).dictionary_encode()
    parsed = [parse_attributes(text, table.name) for text in coded.dictionary.to_pylist()]
    key = chosen_weight(weight, {key for own in parsed for key in own}, table.name)
    if key is None:
        return table, None
    column = pa.chunked_array([pa.array([own.get(key, "") for own in parsed]).take(coded.indices)])
    names = table.names and [*table.names, key]
    options = table.options | {"decimal": "."}
    table = dataclasses.replace(
        table, columns=[*table.columns, column], names=names, options=options
    )
    return table, len(table.columns) - 1


def parse_attributes(text: str, name: str) -> dict[str, str]:
    """Each value as text, with NumPy's np.float64(2.0) as 2.0."""
    if simple := _ONE_NUMBER.fullmatch(text):
        return {simple[1]: simple[2]}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
        if not isinstance(tree, ast.Dict):
            raise ValueError
        pairs = zip(tree.keys, map(ast.unparse, tree.values), strict=True)
        return {
            str(key.value): re.sub(f"^{_NUMBER}$", r"\1", value.strip("'"))
            for key, value in pairs
            if isinstance(key, ast.Constant)
        }
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        # An object's repr, such as <Colour.RED: 1>, is no expression.
        if text.count("{") == 1 and '"' not in text:
            return dict(re.findall(rf"'(\w+)': {_NUMBER}[,}}]", text))
        raise SojournError(
            f"{name}: cannot read the attributes {text[:60]!r}. Write only the weights, or set "
            "weight to False."
        ) from None
