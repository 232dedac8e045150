"""What the tests of the readers compare."""

import warnings

import numpy as np

import sojourn as sj


def links(network):
    offsets, targets, weights = network._links
    ends = zip(np.repeat(range(network.n_nodes), np.diff(offsets)), targets, strict=True)
    return {
        (network.labels[i], network.labels[j]): 1 if weights is None else weights[k]
        for k, (i, j) in enumerate(ends)
    }


def drawn(network):
    """As "a-b:2 b>c", for a short comparison."""
    mark = ">" if network.directed else "-"
    return " ".join(
        f"{i}{mark}{j}" + f":{weight:g}" * bool(weight != 1)
        for (i, j), weight in sorted(links(network).items())
        if network.directed or i < j
    )


def times_by_entity(log):
    return {entity: log.times(entity).tolist() for entity in log.entities}


def with_notes(reader, *arguments, **options):
    """The result, and all warnings as one text."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", sj.SojournWarning)
        result = reader(*arguments, **options)
    return result, " ".join(str(n.message) for n in notes if n.category is sj.SojournWarning)


def assert_notes(notes, expected):
    """Those that are expected, or with None, none at all."""
    assert notes == "" if expected is None else expected in notes, notes
