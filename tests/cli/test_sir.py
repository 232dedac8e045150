import re

import pandas as pd
import pytest

from tests.support import python, shared


def test_the_summary_matches_the_table(cli, tmp_path):
    options = ["--regular", 200, "--lambda-eff", 1.5, "--q", 0.2, "--runs", 300, "--seed", 1]
    printed = cli("sir", *options, "--table", "runs.csv", "--plot", "runs.png")
    sizes = pd.read_csv(tmp_path / "runs.csv")["final_size"]
    size, low, high = map(
        float, re.search(r"size +(\S+) \(95% CI (\S+) to (\S+)\)", printed).groups()
    )
    assert size == pytest.approx(sizes.mean(), abs=1e-4)
    assert high - low == pytest.approx(2 * 1.968 * sizes.sem(), abs=2e-4)
    assert f"Major outbreak  {(sizes >= 0.1).mean():#.4g}" in printed
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")
    assert cli("sir", *options, "--workers", 1) in printed


def test_first_cases_alone_are_no_major_outbreak(cli):
    assert "Major outbreak  0.000" in cli("sir", "--well-mixed", 10, "--lambda-eff", 1e-9)


def test_a_real_network_runs_as_it_is(cli):
    path = shared("data/graphs/CA-HepPh.txt")
    printed = cli("sir", path, "--recovery", "gamma(mean=3, sd=1)", "--runs", 20)
    assert "12,008 nodes, 118,489 links, read from CA-HepPh.txt: an edge list" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--lambda-eff 1", "exactly one of a network file"),
        ("--well-mixed 9", "exactly one of --recovery"),
        ("absent.txt --lambda-eff 1", "Cannot open absent.txt"),
        ("--well-mixed 9 --lambda-eff 1 --activity powerlaw(alpha=1)", "infinite mean"),
        ("--well-mixed 9 --lambda-eff 1 --plot no/where.png", "Cannot write"),
        ("--regular 9 --degree 3 --lambda-eff 1", "even"),
    ],
)
def test_bad_input_is_one_plain_message(cli, arguments, message):
    assert message in cli("sir", *arguments.split(), fails=True)


def test_help_loads_no_heavy_library():
    imports = python("-X", "importtime", "-m", "sojourn", "--help")
    assert "sir" in imports.stdout
    assert not re.search(r"\| +(numpy|numba|pandas|scipy)\n", imports.stderr)


def test_weights_and_directions_are_dropped_only_when_asked(cli, write):
    file = write("source,target,weight\na,b,1\nb,c,5\n", "links.csv")
    options = ["--lambda-eff", 1, "--runs", 5]
    assert "--plain-links" in cli("sir", file, *options, fails=True)
    assert "3 nodes" in cli("sir", file, "--plain-links", *options)
