"""People in groups that meet by a contact matrix."""

import functools
import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.containers import as_pandas
from sojourn.digest import digest
from sojourn.errors import SojournError, counted
from sojourn.labels import labels_in
from sojourn.native.arrays import Int32s, Int64s
from sojourn.networks.contact_matrix import (
    Matrix,
    as_matrix,
    checked_matrix,
    group_name,
    is_counted,
    refuse_if_transposed,
)
from sojourn.networks.network import MAX_NODES, Network

OTHER = "other"


@dataclass(frozen=True, eq=False)
class Mixing:
    """A population as models read it. `group_of` is -1 for a node that is no part of it."""

    names: list[str]
    sizes: Int64s
    matrix: Any
    group_of: Int32s
    # Whether nobody said who is in which group.
    is_of_sizes: bool = False

    @classmethod
    def of_everyone(cls, n: int) -> "Mixing":
        """Each meets all the others."""
        matrix = scipy.sparse.csr_array([[n - 1.0]])
        return cls([OTHER], np.array([n], np.int64), matrix, np.zeros(n, np.int32))

    @functools.cached_property
    def members(self) -> Int32s | None:
        """The nodes in order of their group. None if that is their own order."""
        if len(self.names) == 1 and self.sizes[0] == len(self.group_of):
            return None
        if self.group_of[0] >= 0 and (self.group_of[1:] >= self.group_of[:-1]).all():
            return None
        order = np.argsort(self.group_of, kind="stable").astype(np.int32)
        return order[len(order) - self.sizes.sum() :]

    @functools.cached_property
    def _digest(self) -> str:
        matrix = self.matrix
        return digest(self.names, matrix.indptr, matrix.indices, matrix.data, self.group_of)


class Population:
    """Groups of people, such as age groups or regions, who mix according to a contact matrix.

    Use it in place of a network. It stores no links, so it suits 10^7 people, or 10^4 groups with a
    sparse matrix. People are numbered from 0, one group after another.

    Args:
        sizes: The size of each group: a dict, a Series, a file, or a list in the order of the
            matrix. The groups' names are text.
        contacts: `contacts[a][b]` is the number of contacts that one member of group a has with
            group b. Give a list of rows, an array or a sparse matrix in the order of the groups, or
            a DataFrame or a file with labelled rows and columns in any order.
        reciprocal: Group a should have as many contacts with b in total as b has with a. The matrix
            is used as given, but if its transpose is much closer to that rule, it is probably the
            wrong way round, and that is an error. False turns the check off.
        options: The usual options for reading a file.

    The matrix multiplies the hazard of transmission. With `Exponential(rate=0.1)` and an entry of
    8, a case makes infectious contacts with that group at rate 0.8, each with a random member other
    than itself. With a distribution that is not exponential, the hazard depends on the time since
    the case became infectious, and does not restart after a contact.
    """

    def __init__(
        self, sizes: Any, contacts: Any, *, reciprocal: bool = True, **options: Any
    ) -> None:
        _check_options(options, sizes, contacts)
        sizes = as_pandas(sizes)
        if isinstance(sizes, str | os.PathLike) or getattr(sizes, "ndim", 1) == 2:
            from sojourn.io.populations import read_sizes

            sizes = read_sizes(sizes, **options)
        contacts = _matrix(contacts, options)
        names, counts = _checked_sizes(sizes, contacts)
        if contacts.names is None or (is_counted(contacts.names) and not is_counted(names)):
            _refuse_doubtful_order(names)
        group_of = np.repeat(np.arange(len(names), dtype=np.int32), counts)
        matrix = checked_matrix(contacts, names)
        self._set_up(None, Mixing(names, counts, matrix, group_of, is_of_sizes=True), reciprocal)

    @classmethod
    def of_people(
        cls, groups: Any, contacts: Any, *, reciprocal: bool = True, **options: Any
    ) -> "Population":
        """Make one from each person's group: a list, or a dict or a Series by label.

        The groups take the order of a labelled matrix, which may have extra groups. Otherwise they
        take the order of a categorical's categories, or are sorted.
        """
        import pandas as pd

        labels, values = labels_in("groups", as_pandas(groups))
        _check_options(options, contacts)
        contacts = _matrix(contacts, options)
        if pd.Series(values).isna().any():
            raise SojournError("Some people have no group. Give each one.")
        names, group_of = named_groups(values)
        if (listed := contacts.names) and set(names) <= set(listed):
            places = {name: place for place, name in enumerate(listed)}
            group_of = np.array([places[name] for name in names], np.int32)[group_of]
            names = listed
        elif (listed is None or is_counted(listed)) and not hasattr(values, "categories"):
            _refuse_doubtful_order(names)
        population = cls.__new__(cls)
        sizes = np.bincount(group_of, minlength=len(names)).astype(np.int64)
        matrix = checked_matrix(contacts, names)
        population._set_up(labels, Mixing(names, sizes, matrix, group_of), reciprocal)
        return population

    def _set_up(self, labels: Sequence[Hashable] | None, mixing: Mixing, reciprocal: bool) -> None:
        if reciprocal:
            refuse_if_transposed(mixing.matrix, mixing.names, mixing.sizes)
        self.people, self.mixing = Network(labels or range(len(mixing.group_of)), None), mixing

    @property
    def labels(self) -> Sequence[Hashable]:
        """The people's labels."""
        return self.people.labels

    @property
    def n_nodes(self) -> int:
        """The number of people."""
        return self.people.n_nodes

    @property
    def sizes(self) -> dict[str, int]:
        """The size of each group, in the order of the matrix."""
        return dict(zip(self.mixing.names, self.mixing.sizes.tolist(), strict=True))

    @property
    def contacts(self) -> Any:
        """The matrix, as a SciPy sparse array."""
        return self.mixing.matrix.copy()

    def members(self, group: str) -> Sequence[Hashable]:
        """The labels of those in a group."""
        names = self.mixing.names
        number = names.index(checks.one_of("group", group_name(group), names))
        nodes = np.flatnonzero(self.mixing.group_of == number)
        return [self.labels[node] for node in nodes.tolist()]

    def __repr__(self) -> str:
        groups = counted(len(self.mixing.names), "group")
        return f"<Population: {counted(self.n_nodes, 'node')} in {groups}>"


def named_groups(column: Any) -> tuple[list[str], Int32s]:
    """The names in a column, and each row's number among them. A gap is in "other"."""
    import pandas as pd

    categories = pd.Categorical(column)
    names = list(map(group_name, categories.categories))
    if len(set(names)) < len(names):
        raise SojournError('Two groups are spelled alike, as 1 and "1" are. Give all one type.')
    numbers = categories.codes.astype(np.int32)
    if (numbers < 0).any():
        names = list(dict.fromkeys([*names, OTHER]))
        numbers[numbers < 0] = names.index(OTHER)
    return names, numbers


def _refuse_doubtful_order(names: list[str]) -> None:
    """As text, 10-14 sorts before 5-9, which is not how anyone orders a matrix."""
    by_number = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    if by_number != names and names == sorted(names):
        raise SojournError(
            f"The groups sort as {', '.join(names[:8])}, which may not be the order of contacts. "
            "Label its rows and columns, or give the groups in their natural order."
        )


def _check_options(options: dict[str, Any], *arguments: Any) -> None:
    if options and not any(isinstance(x, str | os.PathLike) for x in arguments):
        raise SojournError(
            f"There is no option {next(iter(options))} here. Further options are only for reading "
            "a file. Leave it out."
        )


def _matrix(contacts: Any, options: dict[str, Any]) -> Matrix:
    if isinstance(contacts, str | os.PathLike):
        from sojourn.io.populations import read_matrix

        return read_matrix(contacts, **options)
    return as_matrix(contacts)


def _checked_sizes(sizes: Any, contacts: Matrix) -> tuple[list[str], Int64s]:
    keys, values = labels_in("sizes", sizes)
    if keys is None and contacts.names:
        if len(contacts.names) != len(values):
            raise SojournError(
                f"There are {counted(len(values), 'size')}, and contacts has "
                f"{counted(len(contacts.names), 'group')}. Give one size for each."
            )
        keys = contacts.names
    names = list(map(group_name, keys or range(len(values))))
    if len(set(names)) < len(names):
        raise SojournError("Two groups have one name. Give each its own.")
    counts = [
        checks.whole(f"The size of group {name!r}", size, at_most=MAX_NODES)
        for name, size in zip(names, values, strict=True)
    ]
    checks.whole("The number of people", sum(counts), at_least=1, at_most=MAX_NODES)
    return names, np.array(counts, np.int64)
