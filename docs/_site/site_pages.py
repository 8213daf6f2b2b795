"""Makes a site of pages that are written as plain Markdown.

The navigation follows the tables of `index.md`. The README, the examples and the docstrings lie
outside `docs`, so each gets a page in `docs/generated`, and links to them are led there.
"""

import os
import re
from pathlib import Path

import site_api
import site_gallery
from pygments.lexers.special import TextLexer

DOCS = Path(__file__).parents[1]
ROOT = DOCS.parent
GENERATED = DOCS / "generated"
OVERVIEW = GENERATED / "overview.md"

# Code is matched too, so that what looks like a link inside it is passed over.
LINK = re.compile(r"^```.*?^```$|`[^`\n]*`|\]\(([^)\s#:]+)(#[^)\s]*)?\)", re.MULTILINE | re.DOTALL)
# A table's row that starts with a link: its title, its target and the second cell.
ROW = re.compile(r"^\| \[(.*?)\]\((.*?)\) \| (.*) \|$", re.MULTILINE)


def anchor(heading):
    """As GitHub makes it, so that one link serves both."""
    letters = heading.lower().replace(" ", "-")
    return "".join(c for c in letters if c.isalpha() or c in "0123456789-_")


def page_for(path):
    """The page of the site that stands for a file or folder of the repository."""
    if path == ROOT / "README.md":
        return OVERVIEW
    if path == ROOT / "examples":
        return DOCS / "gallery.md"
    if path.parent == ROOT / "examples" and path.suffix == ".py":
        return GENERATED / f"example-{path.stem}.md"
    return path


def relinked(text, written_in, shown_in):
    def link(found):
        if not found[1]:
            return found[0]
        target = page_for(Path(os.path.normpath(written_in / found[1])))
        return f"]({Path(os.path.relpath(target, shown_in)).as_posix()}{found[2] or ''})"

    return LINK.sub(link, text)


def toctree(entries, caption=None):
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "", "```{toctree}", *options, "", *entries, "```", ""])


def navigation(index):
    """A group in the side bar for each section of the index."""
    trees = [toctree(["Overview <generated/overview>"])]
    for section in index.split("\n## ")[1:]:
        entries = [f"{title} <{page}>" for title, page, _ in ROW.findall(section)]
        trees.append(toctree(entries, caption=section.splitlines()[0]))
    return "".join(trees)


def examples():
    rows = ROW.findall((DOCS / "gallery.md").read_text(encoding="utf-8"))
    return [
        site_gallery.Example(title, (DOCS / link).resolve(), topic) for title, link, topic in rows
    ]


def generate(app):
    GENERATED.mkdir(exist_ok=True)
    for old in GENERATED.iterdir():
        old.unlink()
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    OVERVIEW.write_text(relinked(readme, ROOT, GENERATED), encoding="utf-8")
    for example in examples():
        page = page_for(example.script)
        page.write_text(site_gallery.page(example, page.with_suffix(".png")), encoding="utf-8")
    for name, text in site_api.pages(app.config).items():
        (GENERATED / f"{name}.rst").write_text(text, encoding="utf-8")


def complete(app, name, source):
    if name.startswith("generated/"):
        return
    text = relinked(source[0], DOCS, DOCS)
    if name == "index":
        text += navigation(text)
    elif name == "gallery":
        pages = {each: page_for(each.script).relative_to(DOCS) for each in examples()}
        text = text[: text.index("\n|")] + site_gallery.cards(pages, DOCS)
        text += toctree(page.as_posix() for page in pages.values())
    elif name == "reference":
        text = site_api.with_links(text)
        text += toctree(f"generated/{page}" for page in site_api.pages(app.config))
    source[0] = text


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("builder-inited", generate)
    app.connect("source-read", complete)
