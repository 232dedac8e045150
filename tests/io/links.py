"""What the tests of the readers compare."""

import numpy as np


def links(network):
    offsets, targets, weights = network.links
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
