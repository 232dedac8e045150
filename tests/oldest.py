"""Prints each direct dependency at the lowest version that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("dask", "sbml")


def pinned(requirement: str) -> str:
    found = re.fullmatch(r"([\w.-]+(?:\[.*\])?)>=([\w.]+)(,[^;]*)?", requirement.replace(" ", ""))
    if not found:
        raise ValueError(f"{requirement!r} has no lower bound to test. Write it as name>=version.")
    return f"{found[1]}=={found[2]}"


def lowest_versions(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *(project["optional-dependencies"][x] for x in EXTRAS)]
    return [pinned(requirement) for group in groups for requirement in group]


if __name__ == "__main__":
    print(*lowest_versions(Path(__file__).parents[1] / "pyproject.toml"), sep="\n")
