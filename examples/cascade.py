"""Global cascades on random graphs, where a node follows 18% of its neighbours (Watts, 2002)."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import sojourn as sj


def cascade(degree, nodes=5000):
    graph = nx.fast_gnp_random_graph(nodes, degree / (nodes - 1), seed=1)
    follow = sj.Transition("off", "on", sj.Exponential(rate=1), by="on", threshold=0.18)
    return sj.Contagion(graph, states=["off", "on"], transitions=[follow], initial={"on": 1})


if __name__ == "__main__":
    sizes = sj.sweep(cascade, {"degree": np.arange(0.5, 7.6, 0.5)}, 300, rng=1)["final_size"]
    is_global = sizes > 0.05
    print(is_global.mean("run").to_pandas())
    _, ax = plt.subplots(layout="constrained")
    ax.plot(sizes["degree"], is_global.mean("run"), "o-", label="probability of a global cascade")
    mean_size = sizes.where(is_global).sum("run") / is_global.sum("run").where(is_global.any("run"))
    ax.plot(sizes["degree"], mean_size, "s-", label="its size")
    ax.set(xlabel="mean degree", ylabel="fraction", ylim=(-0.02, 1.05))
    ax.legend(frameon=False, loc="lower center")
    plt.show()
