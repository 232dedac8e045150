"""The links that a run has at some time, from its first ones and its events."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sojourn.results.tables import positions_of

if TYPE_CHECKING:
    import pandas as pd


def links_after(
    first: "pd.DataFrame", events: "pd.DataFrame", directed: Sequence[str]
) -> "pd.DataFrame":
    """`directed` names those layers. A single network is the layer ""."""
    import pandas as pd

    columns, outward = [*first.columns, "outward"], {"outward": events.get("outward", True)}
    made = events.assign(**outward).dropna(subset="partner")[columns]
    lost = events.assign(partner=events["former"], **outward).dropna(subset="partner")[columns]
    steps = [first.assign(outward=True, step=1), made.assign(step=1), lost.assign(step=-1)]
    links = pd.concat(steps, ignore_index=True)
    node, partner = positions_of(links["node"]), positions_of(links["partner"])
    is_directed = links["layer"].isin(directed) if "layer" in links else bool(directed)
    is_turned = np.where(is_directed, ~links["outward"], node > partner)
    ends = [
        links[b].where(is_turned, links[a]) for a, b in (("node", "partner"), ("partner", "node"))
    ]
    links["node"], links["partner"] = ends
    totals = links.groupby(list(first.columns), observed=True)["step"].sum()
    table = totals[totals > 0].index.to_frame(index=False)
    gone = events.loc[events["kind"] == "departure", "node"]
    table = table[~(table["node"].isin(gone) | table["partner"].isin(gone))]
    return table.reset_index(drop=True).astype(first.dtypes.to_dict())
