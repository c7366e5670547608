"""The site's settings for Sphinx. `make docs` builds it from the Markdown pages, the notebooks and the docstrings."""

import re
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parents[1]))

from docs import api, update

project = "atsmjax"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
# The source is the whole checkout, so that a link means the same here and in plain Markdown.
root_doc = "docs/index"
include_patterns = ["docs/**.md", "notebooks/*.ipynb", "CONTRIBUTING.md", "CHANGELOG.md"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
highlight_language = "text"
default_role = "code"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "atsmjax"
html_math_renderer = "mathml"
html_static_path = ["site/static"]
html_extra_path = ["site/index.html"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False


def add_what_only_the_site_has(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the navigation from the lists of the index, and put the full docstrings in place of the API's tables."""
    if name == root_doc:
        for section in source[0].split("\n## ")[1:]:
            pages = re.findall(r"^- \[(.*?)\]\((.*?)\)", section, flags=re.MULTILINE)
            entries = "".join(f"{title.replace('`', '')} <{page}>\n" for title, page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{entries}```\n"
    elif name == "docs/api":
        source[0] = update.PART.sub(lambda _: api.for_the_site(), source[0])


def write_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so the site needs no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=is_block)
    translator.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_what_only_the_site_has)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
