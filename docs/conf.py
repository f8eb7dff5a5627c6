"""Sphinx settings. Build with: sphinx-build -W docs docs/_build."""

from pathlib import Path

import pvlib_mismatch as pm
from pvlib_mismatch.losses.stages import STAGES

project = "pvlib-mismatch"
release = pm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "reference/validation/*"]  # validation.md includes those
myst_heading_anchors = 3
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give types with their units
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # allows "a, b : type"
default_role = "code"


def _list_models(app, docname, source):
    """Give every module of ``pm.models`` a section of the API reference."""
    if docname == "reference/api":
        for name in pm.models.__all__:
            directive = f".. automodule:: pvlib_mismatch.models.{name}\n   :members:"
            source[0] += f"\n## models.{name}\n\n```{{eval-rst}}\n{directive}\n```\n"


def _list_stages(app, docname, source):
    """End the page on loss stages with their table."""
    if docname == "reference/losses":
        rows = "".join(f"| `{stage.name}` | {stage.meaning} |\n" for stage in STAGES)
        source[0] += f"\n| stage | meaning |\n| --- | --- |\n{rows}"


def _include_fragments(app, docname, source):
    """Append to the validation page any fragment that it does not name."""
    if docname == "reference/validation":
        for path in sorted(Path(app.srcdir, "reference/validation").glob("*.md")):
            if f"validation/{path.name}" not in source[0]:
                source[0] += f"\n```{{include}} validation/{path.name}\n:relative-docs: ../\n```\n"


def _keep_summary(app, what, name, obj, options, lines):
    """Stop napoleon from reading the words before a colon as a property's type."""
    if what in ("property", "attribute", "data") and lines:
        lines[0] = lines[0].replace(": ", " – ")


def setup(app):
    app.connect("autodoc-process-docstring", _keep_summary, priority=100)
    app.connect("source-read", _list_models)
    app.connect("source-read", _list_stages)
    app.connect("source-read", _include_fragments)
