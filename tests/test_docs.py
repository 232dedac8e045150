"""The manual's code runs as it is written, each page in a folder of its own."""

import re

import pytest

from tests.pages import PAGES, code_in, is_shown, run_page
from tests.support import ROOT


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.mark.sampled(len(PAGES))
@each([page for page in PAGES if code_in(page.read_text())])
def test_the_code_runs_and_prints_what_is_shown(page, cli, tmp_path):
    finished = run_page(code_in(page.read_text()), cli, tmp_path)
    assert "Warning" not in finished.stderr, finished.stderr
    assert is_shown(finished.stdout, page.read_text()), f"Run `make pages`.\n{finished.stdout}"


def test_an_output_that_is_out_of_date_is_noticed():
    page = "```output\nmean 12.0 of 1,000\n```"
    assert is_shown("mean 12.1 of 1,000\n", page)
    assert not any(is_shown(x, page) for x in ("mean 13.0 of 1,000", "median 12.0 of 1,000", ""))


@each(sorted(ROOT.glob("docs/recipes/*.md")))
def test_a_recipe_is_short_and_named_after_a_question(page):
    text = page.read_text()
    assert text.partition("\n")[0].endswith("?")
    lines = "".join(code_in(text).get("python", [])).splitlines()
    assert sum(map(bool, lines)) <= 40


@each(PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
