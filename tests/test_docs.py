"""The manual's code runs as it is printed, each page in a folder of its own."""

import re

import pytest

from tests.releases.record import code_in
from tests.support import ROOT, run_page

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.sampled(len(PAGES))
@pytest.mark.parametrize(
    "page", [p for p in PAGES if code_in(p.read_text())], ids=lambda page: page.name
)
def test_the_code_runs(page, cli, tmp_path):
    finished = run_page(code_in(page.read_text()), cli, tmp_path)
    assert "tutorial" not in page.name or "Warning" not in finished.stderr, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
