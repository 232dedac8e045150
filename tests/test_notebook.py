"""A session in a real Jupyter kernel."""

import base64
import os
import textwrap

import pytest
from jupyter_client.manager import start_new_kernel

pytestmark = pytest.mark.xdist_group("notebook")
# It only keeps a failure from hanging.
PATIENCE = 400
CHAIN = "sj.Reactions([sj.Reaction(f'X{k} -> X{k + 1}', 1) for k in range(500)], {'X0': 9})"


class Notebook:
    def __init__(self, manager, client):
        self.manager, self.client = manager, client

    def run(self, cell, interrupt_at=None, fails_with=None):
        """The contents of the cell's outputs. It is interrupted once one holds that text."""
        sent, outputs, errors = self.client.execute(textwrap.dedent(cell)), [], []
        while True:
            message = self.client.get_iopub_msg(PATIENCE)
            kind, content = message["msg_type"], message["content"]
            if message["parent_header"].get("msg_id") != sent or kind == "execute_input":
                continue
            if content.get("execution_state") == "idle":
                break
            if kind == "error":
                errors.append(f"{content['ename']}: {content['evalue']}")
            elif kind != "status":
                outputs.append(content.get("data") or {content["name"]: content["text"]})
                if interrupt_at and interrupt_at in str(outputs[-1]):
                    self.manager.interrupt_kernel()
                    interrupt_at = None
        assert [error.partition(":")[0] for error in errors] == [fails_with] * bool(fails_with), (
            errors
        )
        assert not any("Warning" in output.get("stderr", "") for output in outputs), outputs
        return outputs

    def value(self, cell):
        return self.run(cell)[-1]["text/plain"]


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["IPYTHONDIR"] = str(folder)
    manager, client = start_new_kernel(PATIENCE, cwd=folder, env=environment)
    try:
        own = Notebook(manager, client)
        own.run("import sojourn as sj; bursts = sj.Renewal('powerlaw(alpha=1.5)', n=10)")
        own.run("run = sj.simulate(bursts, until=50, rng=1)")
        yield own
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_a_bar_shows_until_an_interrupt_and_then_goes(notebook):
    cell = "sj.ensemble(bursts, 10**7, until=1e4, keep_runs=False)"
    bars = notebook.run(cell, interrupt_at="left", fails_with="KeyboardInterrupt")
    # With a cold cache, it first says that it is compiling.
    bars = [bar for bar in bars if "stderr" not in bar]
    assert "of 10,000,000 runs" in bars[0]["text/plain"]
    assert "<progress" in bars[0]["text/html"]
    assert bars[-1] == {"text/plain": "", "text/html": ""}
    assert notebook.value("sj.ensemble(bursts, 7, until=1).sizes['run']") == "7"


def test_an_interrupted_run_goes_on(notebook):
    cell = """
        import threading
        threading.Timer(1, print, ["under way"], {"flush": True}).start()
        sj.simulate(bursts, until=1e15, keep_events=False, rng=1)
    """
    notebook.run(cell, interrupt_at="under way", fails_with="KeyboardInterrupt")
    cell = """
        import sys
        past = sys.last_value.run
        options = {"until": past.time + 9, "keep_events": False}
        resumed = sj.simulate(bursts, resume=past, **options)
        resumed.n_events == sj.simulate(bursts, rng=1, **options).n_events > past.n_events > 0
    """
    assert notebook.value(cell) == "True"


@pytest.mark.parametrize("cell", ["run.plot();", "sj.plot(sj.ensemble(bursts, 9, times=[0, 1]));"])
def test_a_plot_shows_once(notebook, cell):
    (picture,) = [output["image/png"] for output in notebook.run(cell) if "image/png" in output]
    assert base64.b64decode(picture).startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_custom_model_follows_its_edited_cell(notebook):
    cell = """
        def start(state, clocks):
            clocks.start(0, state.gap)

        def on_ring(state, clocks, clock):
            state.total += STEP
            clocks.renew(clock)

        parts = {"laws": {"gap": "fixed(delay=1)"}, "state": {"total": 0}, "record": ["total"]}
        sj.simulate(sj.CustomModel(start, on_ring, n_clocks=1, **parts), until=10).final
    """
    assert notebook.value(cell.replace("STEP", "1")) == "{'total': 10}"
    assert notebook.value(cell.replace("STEP", "3")) == "{'total': 30}"


@pytest.mark.parametrize(
    "expression",
    [
        "run",
        "sj.SIR(sj.Network.complete(9), transmission='gamma(shape=2)', recovery='fixed(delay=1)')",
        "sj.SI(sj.Network.complete(9999), transmission='gamma(shape=2)', infected=[*range(5000)])",
        CHAIN,
        f"sj.simulate({CHAIN}, until=1)",
        "sj.Hawkes([1] * 99, [[0.001] * 99] * 99, 'exponential(rate=1)')",
        "sj.Renewal([sj.PowerLaw(alpha=1 + k) for k in range(99)])",
        "sj.Empirical(range(1, 9999))",
        "sj.Curve.steps(range(9999), range(9999))",
        "sj.Population({f'g{k}': 9 for k in range(99)}, [[1] * 99] * 99)",
        "sj.Observed(range(1, 999), range(1, 999), of='I')",
        "sj.describe(sj.Gamma(shape=2).sample(999, rng=1))",
        "sj.fit(sj.Gamma(shape=2).sample(999, rng=1), 'gamma')",
    ],
)
def test_what_a_cell_shows_is_short(notebook, expression):
    shown = notebook.value(expression)
    assert len(shown) < 700
    assert " at 0x" not in shown


def test_a_reaction_is_shown_on_one_line(notebook):
    lines = notebook.value(CHAIN).splitlines()
    assert len(lines) > 1
    assert all(line.startswith("    Reaction('X") for line in lines[1:])
