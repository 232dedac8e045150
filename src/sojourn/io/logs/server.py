"""A web server's access log, in the common or the combined format."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.io.tables.table import Table

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_QUOTED = r'(?:[^"\\]|\\.)*'
# A virtual host may come first, as in example.org:443.
_LINE = (
    r"^(?:\S+:\d+ )?(?P<host>\S+) (?P<ident>\S+) (?P<user>\S+) "
    r"\[(?P<day>\d\d)/(?P<month>\w{3})/(?P<year>\d{4}):(?P<clock>\d\d:\d\d:\d\d(?:\.\d+)?) "
    rf'(?P<zone>[-+]\d{{4}})\] "(?P<request>{_QUOTED})" (?P<status>\S+) (?P<bytes>\S+)'
    rf'(?: "(?P<referrer>{_QUOTED})" "(?P<agent>{_QUOTED})")?'
)
_NAMES = ["host", "ident", "user", "time", "request", "status", "bytes", "referrer", "agent"]


def is_server_log(text: bytes) -> bool:
    lines = text[:20_000].decode(errors="ignore").split("\n")[:10]
    return any(re.match(_LINE, line) for line in lines)


def read_server_log(text: bytes, name: str) -> Table:
    """A line of another form has no time."""
    lines = pc.utf8_trim_whitespace(pc.split_pattern(pa.array([text], pa.string()), "\n").flatten())
    kept = pc.invert(pc.or_(pc.equal(lines, ""), pc.starts_with(lines, "#")))
    found = pc.extract_regex(lines.filter(kept), _LINE)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    numbers = pa.array([f"{month:02}" for month in range(1, 13)])
    month = numbers.take(pc.index_in(parts["month"], pa.array(_MONTHS)))
    parts["time"] = pc.binary_join_element_wise(
        parts["year"], "-", month, "-", parts["day"], "T", parts["clock"], parts["zone"], ""
    )
    columns = [pa.chunked_array([parts[key].fill_null("")]) for key in _NAMES]
    return Table(name, columns, _NAMES, (np.flatnonzero(kept) + 1).astype(np.int32))
