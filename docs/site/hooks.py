"""For MkDocs: the home page, the reference, and the worked examples' results."""

import ast
import contextlib
import html
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from mkdocs.structure.files import File
from plotly.offline import get_plotlyjs

import dtr_core
from dtr_core.cli.starting import example_command
from dtr_core.render.charts.style import CONFIG

_README = Path(__file__).parents[2] / "README.md"
_CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)


def _reference() -> str:
    members = [getattr(dtr_core, name) for name in dtr_core.__all__ if not name.startswith("_")]
    lines = [f"::: {member.__module__}.{member.__name__}" for member in members]
    return "\n\n".join(["# Reference", "From the docstrings. [Python](api.md) has the overview.", *lines])


def on_files(files: Any, config: Any) -> Any:
    made = {
        "index.md": _README.read_text(encoding="utf-8").replace("](docs/", "](").replace("CHANGELOG", "changelog"),
        "changelog.md": _README.with_name("CHANGELOG.md").read_text(encoding="utf-8"),
        "reference.md": _reference(),
        "examples/plotly.min.js": get_plotlyjs(),
    }
    for path, content in made.items():
        files.append(File.generated(config, path, content=content))
    return files


def _shown(value: Any) -> str:
    if isinstance(value, go.Figure):
        figure = go.Figure(value).update_layout(template="plotly_white")
        return str(figure.to_html(config=CONFIG, include_plotlyjs=False, full_html=False))
    if isinstance(value, pd.DataFrame):
        rows = value.to_html(index=False, na_rep="", float_format="{:.2f}".format, border=0)
        return str(rows).replace(' class="dataframe"', "")
    return "" if value is None else f"<pre style='white-space: pre-wrap'>{html.escape(str(value))}</pre>"


def _run(code: str, names: dict[str, Any]) -> Any:
    """The value of its last line, as in a notebook."""
    tree = ast.parse(code)
    if isinstance(last := tree.body[-1], ast.Expr):
        tree.body[-1] = ast.parse(f"_ = {ast.unparse(last)}").body[0]
    exec(compile(tree, "<example>", "exec"), names)  # noqa: S102 (the project's own example)
    return names.pop("_", None)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Each worked example runs in an empty folder, after `dtr example NAME --trial NAME`."""
    path = Path(page.file.src_uri)
    if path.parent.name != "examples":
        return markdown
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        example_command(Path(path.stem), path.stem)
        worked = _CODE.sub(lambda found: f"{found[0]}\n\n<div>{_shown(_run(found[1], names))}</div>\n", markdown)
    return worked.replace("\n", '\n\n<script src="plotly.min.js"></script>\n', 1)
