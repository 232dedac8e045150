import ast
import json
from collections import Counter, defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from sojourn.version import STREAM_VERSION
from tests import every_kernel
from tests.support import ROOT, python

# Each may import from those before it, and from itself.
LAYERS = [
    *(
        "version",
        "errors",
        "calls",
        "checks",
        "digest",
        "files",
        "labels",
        "limits",
    ),
    *(
        "text_forms",
        "containers",
        "dates",
        "calendar",
        "timed",
        "native",
        "compiler",
        "programs",
        "draws",
        "numerics",
    ),
    *("curves", "laws", "formulas", "engine", "networks", "models"),
    *(
        "results",
        "runs",
        "inference",
        "questions",
        "io",
        "plots",
        "paper",
        "cli",
        "prebuilt",
        "__main__",
    ),
]
# run.save(), the plot() methods and Population(file) are for users' convenience, and reach up.
CONVENIENCES = {(own, "io") for own in ("results", "networks", "inference")}
CONVENIENCES |= {(own, "plots") for own in ("results", "inference", "curves")}
# A named tuple's public members.
OF_TUPLES = ("_asdict", "_fields", "_replace")


@pytest.mark.slow
def test_with_the_jit_off_and_bounds_checked_the_kernels_give_the_same_runs():
    uncompiled = python(
        "-W", "error::RuntimeWarning", "-m", "tests.every_kernel", NUMBA_DISABLE_JIT="1"
    )
    assert uncompiled.returncode == 0, uncompiled.stderr
    np.testing.assert_allclose(json.loads(uncompiled.stdout), every_kernel.results(), rtol=1e-9)


@pytest.mark.compiles
def test_streams_do_not_change_without_a_new_stream_version():
    """If this fails on purpose, raise STREAM_VERSION, so that stores are not resumed across it."""
    recorded = json.loads((ROOT / "tests/streams.json").read_text())
    assert recorded["stream_version"] == STREAM_VERSION
    np.testing.assert_allclose(every_kernel.results(), recorded["end_times"], rtol=1e-7)


def test_imports_run_one_way():
    package = ROOT / "src/sojourn"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        own, tree = (
            path.relative_to(package).parts[0].removesuffix(".py"),
            ast.parse(path.read_text()),
        )
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sojourn."):
                other = node.module.split(".")[1]
                excused = (own, other) in CONVENIENCES and node not in tree.body
                assert excused or LAYERS.index(other) <= LAYERS.index(own), (path, node.module)


def modules():
    package = ROOT / "src"
    for path in package.rglob("*.py"):
        name = ".".join(path.relative_to(package).with_suffix("").parts).removesuffix(".__init__")
        yield name, ast.parse(path.read_text())


def test_no_import_goes_round_even_within_a_function_or_for_typing():
    trees, imports = dict(modules()), nx.DiGraph()
    for name, tree in trees.items():
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            imports.add_edges_from((name, x if x in trees else node.module) for x in named)
    assert [own for own in nx.strongly_connected_components(imports) if len(own) > 1] == []


def test_a_class_name_has_one_meaning():
    classes = (node for _, tree in modules() for node in tree.body)
    names = Counter(node.name.lstrip("_") for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def trespasses(sources):
    """The underscored names that a file uses, and only other folders define. A folder may use its
    own and those of the folders around it, as a sampler does those of `Clocks`.
    """
    trees, homes = {path: ast.parse(text) for path, text in sources.items()}, defaultdict(set)
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                homes[node.name].add(path.parent)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                homes[node.id].add(path.parent)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("self", "cls"):
                homes[node.attr] |= {path.parent} if isinstance(node.ctx, ast.Store) else set()
    for path, tree in trees.items():
        near = set(path.parents[:-1] or path.parents)
        for node in ast.walk(tree):
            used = [alias.name for alias in node.names] if isinstance(node, ast.ImportFrom) else []
            for name in [node.attr] if isinstance(node, ast.Attribute) else used:
                hidden = name.startswith("_") and not name.endswith("_") and name not in OF_TUPLES
                if hidden and homes[name] and not homes[name] & near:
                    yield str(path), name


def test_no_folder_reads_anothers_underscored_names():
    package = ROOT / "src/sojourn"
    sources = {path.relative_to(package): path.read_text() for path in package.rglob("*.py")}
    assert list(trespasses(sources)) == []
    sources[Path("runs/prying.py")] = "from sojourn.laws.law import _LARGEST\nlaw._parameters"
    assert [name for _, name in trespasses(sources)] == ["_LARGEST", "_parameters"]


@pytest.mark.parametrize("name", sorted(set(sj.__all__) - {"__version__"}))
def test_every_public_name_is_documented(name):
    assert getattr(sj, name).__doc__
    assert f"   {name}" in (ROOT / "docs/reference/api.rst").read_text().splitlines()
