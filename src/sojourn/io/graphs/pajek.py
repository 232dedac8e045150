"""Pajek's networks. NetworkX's reader knows neither its lists nor a mix of arcs and edges."""

import html
import re

import numpy as np

from sojourn.errors import SojournError
from sojourn.io.graphs.listing import Listing, distinct_labels, malformed, require_room

_VERTEX = re.compile(r'(\d+)(?:\s+(?:"(.*?)"|(\S+))(?:\s+(.*))?)?')
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
# These stand in a weight's place. Other words there say how to draw the link.
_NO_NUMBERS = ("nan", "inf", "infinity", "none", "na")
_WHEN = re.compile(r"\s\[[\d*][\d*,\s-]*\]")


def read_pajek(text: str, name: str) -> Listing:
    reader = _Reader(text, name)
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        try:
            if line.startswith("*"):
                reader.begin(*line[1:].lower().split() or [""])
            elif line and not line.startswith(("%", "#")):
                reader.read(line)
        except SojournError:
            raise
        except (ValueError, IndexError) as error:
            cause = error if isinstance(error, ValueError) else "something is missing"
            raise malformed(name, "Pajek", f"in line {number}, {line[:60]!r}, {cause}") from None
    return reader.listing()


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name, self.section = text, name, ""
        self.labels: list[str] = []
        self.ends: list[tuple[int, int]] = []
        self.weights: list[float] = []
        self.one_way: list[bool] = []
        self.entries: list[float] = []
        self.seen: list[str] = []
        self.notes: list[str] = []
        # A network of two modes says how many nodes are of the first.
        self.first_mode = 0

    def begin(self, section: str, *rest: str) -> None:
        is_aside = bool(self.seen) and self.section not in ("network", "vertices", *_LINKS)
        if section == "vertices" and is_aside:
            # The values of a partition or a vector.
            return
        if section in ("network", "vertices") and "vertices" in self.seen:
            raise SojournError(f"{self.name} holds several networks. Save the one to read alone.")
        if section == "vertices":
            require_room(int(rest[0]), self.text, self.name, "list the nodes")
            self.labels = list(map(str, range(1, int(rest[0]) + 1)))
            self.first_mode = int(rest[1]) if rest[1:] and rest[1].isdecimal() else 0
        elif section not in ("network", *_LINKS):
            if "vertices" not in self.seen:
                return
            self.notes.append(f"left its section *{section} aside")
        self.section = section
        self.seen.append(section)

    def read(self, line: str) -> None:
        if self.section == "vertices":
            found = _VERTEX.fullmatch(line)
            if not found or (found[4] or "").count('"') % 2 or (found[3] or "").startswith('"'):
                raise ValueError("expected a number and a label, in quotes if it has spaces")
            if label := found[2] or found[3]:
                self.labels[self._node(found[1])] = _unescaped(label)
        elif self.section == "matrix":
            self.entries += map(float, line.split())
        elif self.section in ("arcs", "edges"):
            cells = line.split()
            third = cells[2] if cells[2:] else "1"
            is_weight = third.lower() in _NO_NUMBERS or not (third[0].isalpha() or third[0] == "[")
            self._add(cells[0], cells[1], third if is_weight else "1")
        elif self.section in _LINKS:
            source, *targets = line.split()
            for target in targets:
                self._add(source, target, "1")

    def _node(self, cell: str) -> int:
        if not (cell.isdecimal() and 1 <= int(cell) <= len(self.labels)):
            raise ValueError(f"{cell[:20]!r} is not a node from 1 to {len(self.labels)}")
        return int(cell) - 1

    def _add(self, source: str, target: str, weight: str) -> None:
        self.ends.append((self._node(source), self._node(target)))
        self.weights.append(float(weight))
        self.one_way.append(self.section.startswith("arcs"))

    def _add_matrix(self) -> None:
        n, shift = len(self.labels), self.first_mode
        height, width = shift or n, n - shift
        if len(self.entries) != height * width:
            cause = f"its matrix has {len(self.entries):,} entries, and not {height} by {width}"
            raise malformed(self.name, "Pajek", cause)
        matrix = np.reshape(self.entries, (height, width))
        is_symmetric = not shift and np.array_equal(matrix, matrix.T)
        rows, columns = (np.triu(matrix) if is_symmetric else matrix).nonzero()
        self.ends += zip(rows.tolist(), (columns + shift).tolist(), strict=True)
        self.weights += matrix[rows, columns].tolist()
        self.one_way += [not (is_symmetric or shift)] * len(rows)

    def listing(self) -> Listing:
        if "matrix" in self.seen:
            self._add_matrix()
        if len(set(re.findall(r"(?m)^\*\w+ +:(\d+)", self.text))) > 1:
            self.notes.append("joined the links of all its relations")
        if _WHEN.search(self.text):
            raise SojournError(
                f"{self.name} has times in brackets, so its links are not always there. Remove "
                "those for a static network, or list the links with their times for read_contacts."
            )
        ids = list(map(str, range(1, len(self.labels) + 1)))
        labels = distinct_labels(self.labels, ids, self.notes)
        directed = self.one_way or ("arcs" in self.seen and "edges" not in self.seen)
        links = [{"weight": weight} for weight in self.weights]
        return Listing(self.name, "Pajek", labels, self.ends, directed, links, notes=self.notes)


def _unescaped(label: str) -> str:
    return re.sub(r"&#\d{1,7};", lambda found: html.unescape(found[0]), label)
