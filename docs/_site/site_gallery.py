"""The gallery: runs each example, and shows its picture, its code and what it prints."""

import ast
import io
import runpy
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import matplotlib.pyplot as plt

plt.switch_backend("Agg")  # no window opens


class Example(NamedTuple):
    title: str
    script: Path
    topic: str


def run(script, picture):
    """What the script prints. One that draws takes the picture's path as its argument."""
    with (
        patch.object(sys, "argv", [str(script), str(picture)]),
        redirect_stdout(io.StringIO()) as printed,
    ):
        runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    return printed.getvalue()


def page(example, picture):
    printed = run(example.script, picture)
    source = example.script.read_text(encoding="utf-8")
    module = ast.parse(source)
    code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
    parts = [f"# {example.title}", ast.get_docstring(module)]
    if picture.exists():
        parts.append(f"![{example.title}]({picture.name})")
    name = example.script.name
    parts += ["## The program", f"{{download}}`examples/{name} <../../examples/{name}>`"]
    parts.append(f"```python\n{code}\n```")
    if printed:
        parts += ["## What it prints", f"```text\n{printed}```"]
    return "\n\n".join(parts) + "\n"


def cards(pages, folder):
    """A list that the style sheet lays out as cards. `pages` are relative to the folder."""
    items = []
    for example, path in pages.items():
        picture = path.with_suffix(".png")
        image = f"![]({picture.as_posix()})" if (folder / picture).exists() else ""
        items.append(f"- [{image}**{example.title}**]({path.as_posix()}) {example.topic}")
    return "\n".join(["", "```{container} gallery", *items, "```", ""])
