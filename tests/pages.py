"""The manual's pages. `python -m tests.pages [PAGE ...]` rewrites their outputs and pictures.

All that a page's code prints is shown in `output` blocks. A picture is the figure that the code
above it drew last, unless a script of the same name lies beside it.
"""

import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT, python

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
_OUTPUT = re.compile(r"(?ms)^```output\n(.*?)^```")
_PART = re.compile(r"(?ms)^```(python|output)\n(.*?)^```|^!\[[^\n]*\]\((\S+\.png)\)")
_NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d*)?")
# Local Dask workers import the script.
_END_OF_OUTPUT = "if __name__ == '__main__': print('\\f')"
_SAVE = "import matplotlib.pyplot as _p; _p.savefig({!r}, dpi=110, bbox_inches='tight'); _p.close()"


def code_in(page):
    """By language. Empty if there is nothing to run."""
    found = {x: re.findall(rf"(?ms)^```{x}\n(.*?)^```", page) for x in ("python", "sh", "toml")}
    return found if found["python"] or found["sh"] else {}


def run_page(code, cli, folder):
    """The blocks of a page, by language."""
    _furnish(folder, code)
    for command in _commands(code):
        assert cli(*command[1:])
    (folder / "page.py").write_text("\n".join(code["python"]))
    finished = python("-W", "error::RuntimeWarning", "page.py", cwd=folder)
    assert finished.returncode == 0, finished.stderr
    return finished


def is_shown(printed, page):
    """To 3% and the last digit, since another SciPy or processor rounds a fit in its own way."""
    shown = "".join(_OUTPUT.findall(page))
    if _NUMBER.sub("#", printed).split() != _NUMBER.sub("#", shown).split():
        return False
    for pair in zip(_NUMBER.findall(printed), _NUMBER.findall(shown), strict=True):
        got, wanted = (float(number.replace(",", "")) for number in pair)
        last_digit = 10.0 ** -len(pair[1].partition(".")[2])
        if abs(got - wanted) > 0.03 * wanted + 1.01 * last_digit:
            return False
    return True


def redraw(page, folder):
    text, script = page.read_text(), []
    for language, code, picture in _PART.findall(text):
        if picture:
            source = (page.parent / picture).with_suffix(".py")
            script += [source.read_text()] if source.exists() else []
            script.append(_SAVE.format(str(page.parent / picture)))
        else:
            script.append(code if language == "python" else _END_OF_OUTPUT)
    _furnish(folder, code_in(text))
    (folder / "page.py").write_text("\n".join(script))
    commands = [["-m", *command] for command in _commands(code_in(text))]
    for command in (*commands, ["page.py"]):
        finished = python(*command, cwd=folder)
        if finished.returncode or finished.stderr:
            print(page, finished.stderr, file=sys.stderr)
        finished.check_returncode()
    outputs = iter(re.sub(r"(?m) +$", "", finished.stdout).split("\f\n"))
    page.write_text(_OUTPUT.sub(lambda _: f"```output\n{next(outputs)}```", text))


def _furnish(folder, code):
    (folder / "model.toml").write_text("".join(code["toml"]))
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)


def _commands(code):
    return [shlex.split(x) for x in "".join(code["sh"]).splitlines() if x.startswith("sojourn ")]


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if code_in(page.read_text()):
            with tempfile.TemporaryDirectory() as folder:
                redraw(page, Path(folder))
