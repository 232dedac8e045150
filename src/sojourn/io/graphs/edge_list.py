"""A table with a row for each link."""

import ast
import re
import warnings
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.ends import SOURCE_NAMES, TARGET_NAMES, find_ends
from sojourn.io.graphs.listing import chosen_weight, is_weight_like
from sojourn.io.tables import columns
from sojourn.io.tables.labels import read_labels
from sojourn.io.tables.spelling import is_value
from sojourn.io.tables.table import Column, Source, Table
from sojourn.io.tables.time_column import is_unix_time, likely_times, overlap
from sojourn.networks.build import from_links
from sojourn.networks.network import Network, with_reading

_WEIGHT_NAMES = {"weight", "weights", "w"}
KNOWN_NAMES = SOURCE_NAMES | TARGET_NAMES | _WEIGHT_NAMES
KONECT = r"%\s*(a?sym|bip)\b"
OR_NEIGHBOURS = ' If a row lists the neighbours of its first node, set layout to "neighbours".'
_FORWARD, _BACKWARD = {"->", "-->", "=>", ">", "→"}, {"<-", "<--", "<=", "<", "←"}
_BOTH_WAYS = {"--", "---", "-", "<->", "<-->", "<=>", "↔", "–", "—"}
_FRACTION = re.compile(r"\d*\.\d*[1-9]\d*([eE][-+]?\d+)?|\d[eE]-\d+")
_LINE = r"""^(?P<link>.*?)(?P<delimiter>[^\w{}"]) *"?(?P<attributes>\{(?:'.*)?\})"?\s*$"""
_NUMBER = r"(?:np\.\w+\()?([-+\w.]+)\)?"
_ONE_NUMBER = re.compile(rf"\{{'(\w+)': {_NUMBER}\}}")


def from_edge_list(
    table: Table,
    declared: str,
    source: Column | None,
    target: Column | None,
    weight: Column | bool | None,
    directed: bool | None,
    skip_missing: bool,
) -> Network:
    """`declared` is the file's first line."""
    if re.match(r"%\s*bip\b", declared):
        raise SojournError(
            f"{table.name} is bipartite, so one number names two nodes. "
            "Give the two sides different labels, and remove the first line."
        )
    sign = _sign_between(table) if source is None and target is None else None
    weights = table.named(_WEIGHT_NAMES)[:1] if weight is not False else []
    if weight is not None and not isinstance(weight, bool):
        weights = [table.find("weight", weight)]
    if weight is None and re.match(KONECT, declared) and not weights:
        weight = bool(re.search(r"\b(pos|multi)?weighted", declared))
    if weight is True and not weights:
        weights = [table.find("weight", 3 if sign else 2)]
    if sign:
        source, target = (2, 0) if sign in _BACKWARD else (0, 2)
    elif source is None and target is None and weights != [2]:
        _refuse_contact_list(table)
    unwanted = table.named(_WEIGHT_NAMES) * (weight is False)
    is_bare = table.names is None and len(table.columns) > 2
    ends = find_ends(table, source, target, (*weights, *unwanted), OR_NEIGHBOURS * is_bare)
    if directed is None and sign in _FORWARD | _BACKWARD:
        directed = True
    elif directed is None and not re.match(r"%\s*asym\b|#\s*directed\b", declared):
        directed = _typed_as_directed(table)
    table = columns.complete_rows(table, [], ends, skip_missing)
    labels, (sources, targets) = read_labels(table, ends)
    if target is None:
        _refuse_unlikely_nodes(table, ends, set(map(str, labels[:3])))
    if weight is None and not weights:
        _refuse_unused_weights(table, ends, is_guess=source is None or bool(sign))
    values = columns.read_numbers(table, weights[0], "a weight") if weights else None
    network = from_links(labels, sources, targets, values, directed=directed, origin=table.name)
    links = f"links from {table.title(ends[0])} to {table.title(ends[1])}"
    how = [links if network.directed else f"undirected {links}"]
    how += [f"weights in {table.title(k)}" for k in weights]
    return with_reading(network, table.reading(f"an edge list with {table.form}", *how))


def _sign_between(table: Table) -> str | None:
    """What stands between the ends on each line, as in `a -> b` or Cytoscape's `a pp b`."""
    if table.names or len(table.columns) < 3 or not columns.is_text(table.columns[1]):
        return None
    signs = set(pc.unique(table.columns[1][:1000]).to_pylist())
    if len(signs) > len(arrows := _FORWARD | _BACKWARD | _BOTH_WAYS):
        return None
    signs = set(pc.unique(table.columns[1]).to_pylist())
    sign = str(min(signs))
    if signs <= arrows:
        if not any(signs <= kind for kind in (_FORWARD, _BACKWARD, _BOTH_WAYS)):
            raise SojournError(
                f"{table.name} mixes the arrows {' '.join(sorted(signs))}. Write each link with ->."
            )
        return sign
    first, third = (columns.texts_of(pc.unique(table.columns[k])) for k in (0, 2))
    is_word = len(signs) == 1 and not is_value(sign) and not columns.holds_numbers(table.columns[2])
    return sign if is_word and overlap(first, third) else None


def _refuse_unused_weights(table: Table, ends: list[int], is_guess: bool) -> None:
    """By its name; or with no header, a column of numbers right after the ends."""
    for k, column in enumerate(table.columns):
        is_next = is_guess and k == max(ends) + 1
        is_likely = is_weight_like(table.names[k]) if table.names else is_next
        is_likely &= k not in ends and columns.holds_numbers(column)
        if is_likely and not is_unix_time(columns.texts_of(column[:50])):
            raise SojournError(
                f"{table.name}: {table.title(k)} could hold weights, or something else. "
                "Set weight to it, or to False."
            )


def _refuse_unlikely_nodes(table: Table, ends: list[int], first_labels: set[str]) -> None:
    fractions = [
        k for k in ends if columns.looks_like(_FRACTION, columns.texts_of(table.columns[k][:50]))
    ]
    if len(fractions) == 1:
        raise SojournError(
            f"{table.name}: the fractions in {table.title(fractions[0])} could be labels, times or "
            "weights. Set source and target."
        )
    if first_labels == {"0", "1"} and min(len(table), len(table.columns)) > 2:
        raise SojournError(
            f"{table.name} looks like a matrix, but is not square. Give it a row and a column for "
            "each node, or for a list of links set source and target."
        )


def _refuse_contact_list(table: Table) -> None:
    """t i j, without a header, would pass for links from t to i."""
    if table.names is None and len(table.columns) > 2 and likely_times(table, [0, 1, 2]) == [0]:
        raise SojournError(
            f"{table.name} looks like a contact list, with times in column 0. Read it with "
            "read_contacts, or set source and target, such as to 1 and 2."
        )


def _typed_as_directed(table: Table) -> bool:
    """Gephi's column Type."""
    for column in table.named({"type"}):
        kinds = {str(kind).lower() for kind in pc.unique(table.columns[column]).to_pylist()}
        if {"directed", "undirected"} <= kinds:
            raise SojournError(f"{table.name} mixes directed and undirected links. Set directed.")
        return kinds == {"directed"}
    return False


def split_off_dicts(opened: Source) -> tuple[Source, Any]:
    """The file without the attributes that NetworkX writes after a link, as in a b {'weight': 2},
    and each line's as text. This settles the delimiter and the header.
    """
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
    return opened._replace(text="\n".join(rows).encode(), options=options), dicts.fill_null("{}")


def with_weights(table: Table, dicts: Any, weight: Any) -> tuple[Table, Any]:
    """The table with a last column for the weights, if there are any; and what names that."""
    if weight is False or type(weight) is int:
        return table, weight
    assert table.lines is not None
    coded = dicts.take(table.lines - 1).dictionary_encode()
    parsed = [parse_attributes(text, table.name) for text in coded.dictionary.to_pylist()]
    key = chosen_weight(weight, {key for link in parsed for key in link}, table.name)
    if key is None:
        return table, None
    column = pa.chunked_array([[link.get(key, "") for link in parsed]]).take(coded.indices)
    names = table.names and [*table.names, key]
    options = table.options | {"decimal": "."}
    table = replace(table, columns=[*table.columns, column], names=names, options=options)
    return table, len(table.columns) - 1


def parse_attributes(text: str, name: str) -> dict[str, str]:
    """Each value as text, with NumPy's np.float64(2.0) as 2.0. They are never evaluated."""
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
