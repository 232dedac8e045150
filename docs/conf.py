"""The settings of the site that `make docs` builds."""

import ast
from pathlib import Path

import sojourn

project, release = "sojourn", sojourn.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "matplotlib.sphinxext.plot_directive"]
html_theme, html_title, html_show_copyright = "furo", "sojourn", False
myst_heading_anchors = 3
smartquotes = False

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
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

.. literalinclude:: ../examples/{name}

.. raw:: html

   </details>
"""


def _pictures_first(script):
    return "plt.show()" not in script.read_text(encoding="utf-8"), script.name


def _fill_gallery(app, page, source):
    scripts = _EXAMPLES.glob("[!_]*.py") if page == "gallery" else ()
    for script in sorted(scripts, key=_pictures_first):
        title = script.stem.replace("_", " ").capitalize().replace("sir", "SIR")
        summary = ast.get_docstring(ast.parse(script.read_text(encoding="utf-8")))
        entry = _ENTRY.format(title=title, rule="-" * len(title), summary=summary, name=script.name)
        source[0] += entry


def _link_the_changelog(app, path, page, content):
    content[0] = content[0].replace("](CHANGELOG.md)", "](docs/changelog.md)")


def setup(app):
    app.connect("include-read", _link_the_changelog)
    app.connect("source-read", _fill_gallery)
