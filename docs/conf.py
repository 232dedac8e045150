"""The settings of the site that `make docs` builds."""

import ast
import inspect
import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

import sojourn

project, release = "sojourn", sojourn.__version__
extensions = ["myst_parser", "matplotlib.sphinxext.plot_directive"]
extensions += ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "sojourn", False
html_static_path, html_css_files = ["theme"], ["manual.css"]
templates_path, exclude_patterns = ["theme"], ["theme"]
myst_heading_anchors = 3
smartquotes_action = "D"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False

_EXAMPLES = Path(__file__).parents[1] / "examples"
_ENTRY = """
{title}
{rule}

{summary}

.. plot:: ../examples/{name}
   :alt: What {name} draws

.. raw:: html

   <details><summary>examples/{name}</summary>

.. literalinclude:: ../../examples/{name}

.. raw:: html

   </details>
"""
# These are also the names of arguments or variables.
_NOT_LINKED = ("fit", "burstiness")


def _pictures_first(script):
    return "plt.show()" not in script.read_text(encoding="utf-8"), script.name


def _fill_gallery(app, page, source):
    scripts = _EXAMPLES.glob("[!_]*.py") if page == "recipes/gallery" else ()
    for script in sorted(scripts, key=_pictures_first):
        title = script.stem.replace("_", " ").capitalize().replace("sir", "SIR")
        summary = ast.get_docstring(ast.parse(script.read_text(encoding="utf-8")))
        entry = _ENTRY.format(title=title, rule="-" * len(title), summary=summary, name=script.name)
        source[0] += entry


def _link_the_top_files(app, path, page, content):
    for name in ("CHANGELOG", "CONTRIBUTING"):
        content[0] = content[0].replace(f"]({name}.md)", f"](docs/{name.lower()}.md)")


def _link_public_names(app, tree):
    """So that pages stay plain Markdown, which reads as well in the repository."""
    for code in list(tree.findall(nodes.literal)):
        named = re.match(r"(?:sj\.)?((\w+)(?:\.\w+)?)(\(|$)", code.astext())
        is_plain = isinstance(code.parent, nodes.paragraph | nodes.strong)
        if named and is_plain and named[2] in sojourn.__all__ and named[1] not in _NOT_LINKED:
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"sojourn.{named[1]}"}
            code.replace_self(addnodes.pending_xref("", code.deepcopy(), **target))


def _signature(app, what, name, item, options, signature, returns):
    if what != "class":
        return None
    if re.search(r"^The result of|Make one with|calls a law", item.__doc__ or ""):
        return "", None
    # Sphinx would show that of a base class's __new__.
    if issubclass(item, sojourn.Law):
        given = inspect.signature(item).parameters.values()
        return str(inspect.Signature([x.replace(annotation=x.empty) for x in given])), None
    return None


def setup(app):
    app.connect("include-read", _link_the_top_files)
    app.connect("source-read", _fill_gallery)
    app.connect("doctree-read", _link_public_names)
    app.connect("autodoc-process-signature", _signature)
