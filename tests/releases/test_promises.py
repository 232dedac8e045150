"""What the latest release's manual shows still works, and what any release stored still opens."""

import copy
import json
import shutil

import networkx as nx
import pytest

import sojourn as sj
from sojourn.io.model_files.reader import ModelFile
from tests.pages import PAGES, code_in, run_page
from tests.releases.record import HERE, USER_PAGES, contents, model_file_events
from tests.releases.surface import breaks, documented, surface

RELEASES = sorted(path.parent for path in HERE.glob("*/stored.json"))
LATEST = RELEASES[-1]
# Defaults that the changelog puts right.
ANNOUNCED = ("read_contacts: directed", "read_events: ties", "$ sojourn sir: --comments")
ANNOUNCED += ("$ sojourn fit: --comments", "clocks.rng.integers", "clocks.rng.poisson: mean")


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def unannounced(before, now):
    return [found for found in breaks(before, now) if not found.startswith(ANNOUNCED)]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def test_every_documented_name_argument_flag_and_key_is_still_there():
    assert unannounced(recorded(LATEST, "surface"), surface()) == []


def test_the_next_release_would_promise_no_less():
    promised = documented(page.read_text() for page in USER_PAGES)
    assert set(recorded(LATEST, "surface")) - set(promised) == set()


def _pages_that_have_changed():
    """Today's are run by test_docs."""
    today = [code_in(page.read_text()) for page in PAGES]
    return [name for name, code in recorded(LATEST, "manual").items() if code not in today]


@pytest.mark.slow
@pytest.mark.parametrize("page", _pages_that_have_changed())
def test_the_programs_of_the_manual_still_run(page, cli, tmp_path):
    run_page(recorded(LATEST, "manual")[page], cli, tmp_path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda now: now.pop("Run.events"),
        lambda now: now.pop("SIR is a Contagion"),
        lambda now: now["simulate"].pop("keep_events"),
        lambda now: now["simulate"]["until"].pop("position"),
        lambda now: now["Renewal"]["start"].update(default="'equilibrium'"),
        lambda now: now["clocks.start"].update(age={"default": "required"}),
        lambda now: now["$ sojourn sir"].pop("--lambda-eff"),
        lambda now: now["model file: SIR"].pop("loop"),
    ],
)
def test_a_break_is_noticed(damage):
    present = copy.deepcopy(surface())
    damage(present)
    assert len(unannounced(recorded(LATEST, "surface"), present)) == 1


def _lacks(found, expected):
    """Later releases may add to a result."""
    if isinstance(expected, dict):
        return any(key not in found or _lacks(found[key], value) for key, value in expected.items())
    return found != expected


@each([release / name for release in RELEASES for name in recorded(release, "stored")])
def test_results_and_stores_open_whole(path, tmp_path):
    expected, loaded = recorded(path.parent, "stored")[path.name], sj.load(path)
    assert not _lacks(contents(loaded), expected)
    sj.save(loaded, tmp_path / "again.nc")
    assert not _lacks(contents(sj.load(tmp_path / "again.nc")), expected)


@each(RELEASES)
def test_a_store_of_other_streams_is_not_added_to(path, tmp_path):
    store = shutil.copytree(path / "sweep.store", tmp_path / "store")
    before = {file.name: file.read_bytes() for file in store.iterdir()}
    model = sj.SIR(nx.path_graph(2), transmission="fixed(delay=1)", recovery="fixed(delay=1)")
    with pytest.raises(sj.SojournError, match="stream version.*sojourn.load opens it"):
        sj.ensemble(model, 2, store=store)
    assert {file.name: file.read_bytes() for file in store.iterdir()} == before


@each(RELEASES)
def test_a_model_file_gives_the_same_events(path):
    assert model_file_events(path) == list(recorded(path, "events").values())


@each([file for release in RELEASES for file in sorted(release.glob("examples/*.toml"))])
def test_the_examples_of_a_release_still_give_models(path):
    file = ModelFile(path)
    assert repr(file.build(1, {name: values[0] for name, values in file.grid.items()}))
