"""Sphinx's settings, for `make docs`."""

import json
from typing import Any

import lumishape

project = "lumishape"
release = lumishape.__version__
copyright = "The lumishape authors"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
exclude_patterns = [".ipynb_checkpoints"]
html_theme = "furo"
html_title = "lumishape"
html_static_path = ["static"]
html_css_files = ["manual.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
myst_dmath_double_inline = True

default_role = "code"  # docstrings put names in single backticks
autodoc_typehints = "none"  # the docstrings give shapes, which say more
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True


def _output_as_markdown(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="What the cell above draws" src="data:image/png;base64,{data["image/png"].strip()}">'
    return f"```text\n{''.join(output.get('text') or data['text/plain'])}\n```"


def _notebook_as_markdown(app: Any, name: str, source: list[str]) -> None:
    """Show the tutorial's cells and their stored outputs. The tests run them, and compare."""
    if not str(app.env.doc2path(name)).endswith(".ipynb"):
        return
    parts = []
    for cell in json.loads(source[0])["cells"]:
        text = "".join(cell["source"])
        parts.append(f"```python\n{text}\n```" if cell["cell_type"] == "code" else text)
        parts += map(_output_as_markdown, cell.get("outputs", []))
    source[0] = "\n\n".join([*parts, f"{{download}}`Download this notebook <{name}.ipynb>`"])


def setup(app: Any) -> None:
    app.connect("source-read", _notebook_as_markdown)
