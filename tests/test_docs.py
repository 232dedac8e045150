"""The manual's code runs as it is printed, each page in a folder of its own."""

import re
import shlex

import pytest

from tests.support import ROOT, python

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:python|sh)")], ids=lambda page: page.name
)
def test_the_code_runs(page, cli, tmp_path):
    (tmp_path / "model.toml").write_text("".join(blocks(page, "toml")))
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("sojourn "):
            assert cli(*shlex.split(line)[1:])
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    finished = python("-W", "error::RuntimeWarning", "page.py", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert "tutorial" not in page.name or "Warning" not in finished.stderr, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
