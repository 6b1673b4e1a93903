"""The site that `make site` builds. Its source is the whole clone, so a link works in both."""

import re
import shutil
from pathlib import Path

from sphinx.ext.napoleon import GoogleDocstring

import swarm_envs
from swarm_envs.engine.registry import find_model

ROOT = Path(__file__).parents[1]
CONTENTS = {
    "Start": "docs/tutorial.md docs/glossary.md",
    "How do I": """
        docs/exploring.md docs/watching.md docs/training.md docs/tuning.md docs/evolution.md
        docs/selection.md
        docs/benchmarking.md docs/explaining.md
        docs/own_study.md docs/individuals.md docs/own_rule.md docs/options.md docs/tracks.md docs/cluster.md
        docs/own_network.md docs/own_trainer.md docs/own_model.md
    """,
    "Worked studies": "notebooks/*.ipynb",
    "Envs": "docs/envs/*.md",
    "Results": """
        docs/results.md docs/formulas.md docs/chasers.md docs/reproduction.md docs/performance.md
    """,
    "Reference": """
        docs/commands.md docs/api.md docs/reference.rst docs/formats.md docs/architecture.md
        CONTRIBUTING.md
    """,
}

project = html_title = "swarm-envs"
release = swarm_envs.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "notebooks/*"]
exclude_patterns = [".*", "**/.*", "build", "runs"]
myst_heading_anchors = 3
myst_update_mathjax = False
smartquotes = False  # it would turn a flag's -- into a dash

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"

nb_execution_mode = "cache"
nb_execution_in_temp = nb_execution_raise_on_error = nb_execution_show_tb = True
nb_execution_timeout = 900
nb_output_stderr = "remove"  # notes on compiling

html_theme = "furo"
html_css_files, html_js_files = ["site.css"], ["site.js"]
html_favicon = "pictures/icon.svg"
html_static_path = html_css_files + html_js_files
html_copy_source = html_show_copyright = False


def add_contents(app, page, source):
    """The sidebar. It is added here, since a toctree would be noise in the README itself."""
    for caption, patterns in CONTENTS.items() if page == root_doc else ():
        paths = (path for pattern in patterns.split() for path in sorted(ROOT.glob(pattern)))
        entries = "\n".join(path.relative_to(ROOT).as_posix() for path in paths)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def add_env_id(app, page, source):
    """Makes an env's page the first result of a search for its full name, such as `chase_v0`."""
    if page.startswith("docs/envs/"):
        source[0] = f"```{{index}} ! {find_model(Path(page).name).id}\n```\n\n{source[0]}"


def as_rst(app, what, name, thing, options, lines):
    """Docstrings may write `Field`s, as Markdown does, and may have an Args section.

    Napoleon is not loaded as an extension, since it takes a property's words before a colon for a type.
    """
    spaced = [re.sub(r"(`[\w.]+`)(?=[\w\[])", r"\1\\ ", line) for line in lines]
    lines[:] = GoogleDocstring(spaced).lines()


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", add_env_id)
    app.connect("autodoc-process-docstring", as_rst)
    app.connect("build-finished", add_index)
