"""Keep what a release promises: `python -m tests.releases.record`, run on that release's code.

It writes a folder, named after the version, that is never edited afterwards.
"""

import json
import shutil
from pathlib import Path

import networkx as nx

import sojourn as sj
from examples.voter import voter_model
from sojourn.io.model_files.reader import ModelFile
from tests.pages import PAGES, code_in
from tests.releases.surface import documented
from tests.support import ROOT

HERE = Path(__file__).parent
USER_PAGES = [page for page in PAGES if page.stem not in ("architecture", "CONTRIBUTING")]
# No law here is random, so every release must give this file the same events.
MODEL_FILE = """format = 1

[parameters]
days = 3

[network]
file = "links.csv"

[model]
type = "contagion"
states = ["S", "E", "I", "R"]
initial = { I = ["a"] }
groups = { child = ["007"] }
firing = "once"
transitions = [
    { old = "S", new = "E", law = "fixed(delay=1)", by = "I" },
    { old = "E", new = "I", law = { child = "fixed(delay=0.5)", other = "fixed(delay=2)" } },
    { old = "I", new = "R", law = "fixed(delay=$days)", name = "recovery" },
]
interventions = [
    { time = 2.25, nodes = ["d"], to = "R" },
    { time = 4, transition = "recovery", law = "fixed(delay=5)" },
]

[run]
until = 20
seed = 1

[sweep]
days = [2, 3]
"""
LINKS = "source,target\na,007\n007,Zoë\nZoë,d\n"


def contents(result):
    """All that can be read from a result, as it comes back from JSON."""
    if isinstance(result, sj.Run):
        found = {name: getattr(result, name) for name in ("final", "time", "n_events", "seed")}
        found |= {name: getattr(result, name) for name in ("stop_reason", "method", "exact")}
        found |= {"counts": result.counts.to_dict(), "events": result.events.to_dict("list")}
        if isinstance(result, sj.EpidemicRun):
            figures = ("final_size", "peak_size", "peak_time", "start_time")
            found |= {name: getattr(result, name) for name in figures}
            found["first states"] = list(result.states_at(0).items())
            found["transmissions"] = result.transmissions.to_dict("list")
    else:
        found = result.to_dict()
    return json.loads(json.dumps(found, default=str), parse_constant=str)


def model_file_events(folder):
    run = sj.simulate(ModelFile(folder / "model.toml").build(1, {}), until=20)
    return run.events.astype(str).fillna("nan").to_numpy().tolist()


def _results(folder):
    laws = {"transmission": sj.Weibull(shape=2), "recovery": sj.Gamma(mean=3, sd=1)}
    graph = nx.path_graph(["007", "=1+1", "Zoë", ("a", 1)])
    reactions = [sj.Reaction("-> A", 2, delay="fixed(delay=1)"), sj.Reaction("A ->", 1)]

    def build(law, cases):
        return sj.SIR(graph, transmission=law, recovery=laws["recovery"], infected=cases)

    grid = {"law": [sj.Exponential(rate=1), sj.PowerLaw(alpha=2)], "cases": [1, 2]}
    options = {"times": [0, 1, 5], "rng": 1, "workers": 1}
    yield "epidemic.nc", sj.simulate(sj.SIR(graph, infected=["007"], **laws), rng=1)
    yield "reactions.nc", sj.simulate(sj.Reactions(reactions), times=[0, 2, 4], rng=2**80)
    yield "summary.nc", sj.ensemble(build(grid["law"][0], 1), 50, keep_runs=False, **options)
    yield (
        "sweep.nc",
        sj.sweep(build, grid, 2, max_events=3, store=folder / "sweep.store", **options),
    )
    voters = voter_model(4, 2, sj.PowerLaw(alpha=3))
    yield "custom.nc", sj.ensemble(voters, 2, store=folder / "custom.store", **options)
    town = sj.Population({"young": 20, "old": 30}, [[3, 3], [2, 1]])
    outbreak = sj.SIR(town, transmission="exponential(rate=0.3)", recovery=laws["recovery"])
    report = {"report": ["groups", "offspring"], "store": folder / "reports.store"}
    yield "reports.nc", sj.ensemble(outbreak, 3, **report, **options)
    quakes = sj.Hawkes([1, 2], 0.5, "gamma(mean=1, sd=1)", marks="exponential(rate=1)")
    yield "hawkes.nc", sj.simulate(quakes, until=3, rng=1)

    def births(rate):
        return sj.Reactions([sj.Reaction("-> A", rate)])

    seen, store = sj.Observed([1, 2], [2, 5], of="A"), folder / "calibration.store"
    sizes = {"draws": 8, "chains": 1, "particles": 20, "rng": 1, "store": store}
    fit = sj.calibrate(births, {"rate": sj.Gamma(mean=2, sd=1)}, seen, **sizes)
    for task in set(store.glob("*.npz")) - {store / "posterior.npz"}:
        task.unlink()
    yield "posterior.nc", fit
    yield "forecast.nc", fit.forecast(4, runs=3, rng=1)


def record(folder):
    folder.mkdir()
    for name, result in _results(folder):
        sj.save(result, folder / name)
    for lock in folder.glob("*/store.lock"):
        lock.unlink()
    stored = {path.name: contents(sj.load(path)) for path in sorted(folder.iterdir())}
    (folder / "model.toml").write_text(MODEL_FILE, encoding="utf-8")
    (folder / "links.csv").write_text(LINKS, encoding="utf-8")
    pages = {str(page.relative_to(ROOT)): page.read_text(encoding="utf-8") for page in USER_PAGES}
    examples = ROOT / "examples"
    shutil.copytree(examples, folder / "examples", ignore=shutil.ignore_patterns("*.py", "__*"))
    for name, values in (
        ("surface", documented(pages.values())),
        ("manual", {name: code_in(text) for name, text in pages.items() if code_in(text)}),
        ("stored", stored),
        ("events", dict(enumerate(model_file_events(folder)))),
    ):
        lines = (f"{json.dumps(str(key))}: {json.dumps(value)}" for key, value in values.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(HERE / sj.__version__)
