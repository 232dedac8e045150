"""A web server's access log, in the common or the combined format."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.io.tables.table import Source, Table

_QUOTED = r'(?:[^"\\]|\\.)*'
# A virtual host may come first, as in example.org:443.
_LINE = (
    r"^(?:\S+:\d+ )?(?P<host>\S+) (?P<ident>\S+) (?P<user>\S+) "
    r"\[(?P<time>\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)? [-+]\d{4})\] "
    rf'"(?P<request>{_QUOTED})" (?P<status>\S+) (?P<bytes>\S+)'
    rf'(?: "(?P<referrer>{_QUOTED})" "(?P<agent>{_QUOTED})")?'
)


def is_server_log(text: bytes) -> bool:
    lines = text[:20_000].decode(errors="ignore").split("\n")[:10]
    return any(re.match(_LINE, line) for line in lines)


def read_server_log(source: Source) -> Table:
    """A line of another form has no time."""
    text = pa.array([source.text], pa.string())
    lines = pc.utf8_trim_whitespace(pc.split_pattern(text, "\n").flatten())
    kept = pc.invert(pc.or_(pc.equal(lines, ""), pc.starts_with(lines, "#")))
    found = pc.extract_regex(lines.filter(kept), _LINE)
    columns = [pa.chunked_array([own.fill_null("")]) for own in found.flatten()]
    columns[3] = pc.replace_substring(columns[3], ":", " ", max_replacements=1)
    names, numbers = [field.name for field in found.type], np.flatnonzero(kept) + 1
    return Table(source.name, columns, names, source.options, numbers.astype(np.int32))
