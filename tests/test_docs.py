"""The README, the pages under docs/ and the examples do what they show."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import ausgleich as ag

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SCRIPTS = sorted(ROOT.glob("examples/*.py"))
# A command line, and what follows it up to the next prompt.
COMMAND = re.compile(r"^\$ (ausgleich .*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", text_of(page))


def blocks(page, language):
    return [block for kind, block in FENCED.findall(text_of(page)) if kind == language]


def python(*arguments):
    command = [sys.executable, "-X", "utf8", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


def each_page_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _beside_a_copy_of_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@each_page_with("pycon")
def test_python_examples_print_what_is_shown(page):
    shown = blocks(page, "pycon")
    runnable = [block for block in shown if "import lmfit" not in block or find_spec("lmfit")]
    source = "\n".join(runnable)
    examples = doctest.DocTestParser().get_doctest(source, {}, page.name, page.name, 0)
    failures = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(examples, out=failures.append).failed, "".join(failures)
    if runnable != shown:
        pytest.skip("the comparison with lmfit needs lmfit; the rest of the page passed")


@each_page_with("console")
def test_commands_print_what_is_shown(page):
    for block in blocks(page, "console"):
        for command, shown in COMMAND.findall(block):
            done = python("-m", *shlex.split(command))
            printed = done.stdout + done.stderr
            assert bool(done.returncode) == ("error:" in shown), printed
            if shown.strip():
                checker = doctest.OutputChecker()
                assert checker.check_output(shown.rstrip() + "\n", printed, doctest.ELLIPSIS), (
                    printed
                )


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_example_scripts_run(script):
    done = python(str(script.relative_to(ROOT)))
    assert done.returncode == 0, done.stderr


def test_the_readme_gives_the_test_command_that_ci_runs():
    test_command = blocks(ROOT / "README.md", "sh")[1]
    assert test_command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


def is_accounted_for(page, language, block):
    """Whether a test above runs the block, it quotes a sample file, or it cannot be run here."""
    lines = block.splitlines()
    match language:
        case "pycon":
            return block.startswith(">>> ") and "+SKIP" not in block
        case "console":
            prompts = [line for line in lines if line.startswith("$")]
            return block.startswith("$") and len(prompts) == len(COMMAND.findall(block))
        case "csv":
            samples = ROOT.glob("examples/data/*.csv")
            return any(set(lines) <= set(text_of(sample).splitlines()) for sample in samples)
        case "sh":
            set_up = blocks(ROOT / "README.md", "sh")[:2]
            return block in set_up or all(line.startswith("pip install ") for line in lines)
        case "python":
            compile(block, page.name, "exec")
            return lines[0] == "# Needs a cluster."
    return False


@each_page
def test_no_code_block_escapes(page):
    for language, block in FENCED.findall(text_of(page)):
        assert is_accounted_for(page, language, block), block
    assert not re.findall(r"```.*|~~~.*|\n\n(?: {4}|\t).*", prose(page))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {
        "".join(c for c in heading.lower().replace(" ", "-") if c.isalpha() or c in "0123456789-_")
        for heading in headings
    }


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page)))
    return [target for target in targets if "://" not in target]


@each_page
def test_links_and_anchors_resolve(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    assert {page.name for page in PAGES[1:] if page != index} <= set(links(index))


def test_the_gallery_lists_every_example():
    listed = set(links(ROOT / "docs" / "gallery.md"))
    assert {f"../examples/{script.name}" for script in SCRIPTS} <= listed


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", prose(ROOT / "docs" / "architecture.md"))
    assert [
        p for p in paths if not ((ROOT / "ausgleich" / p).exists() or (ROOT / p).exists())
    ] == []


@pytest.mark.parametrize(
    "module", [ag, ag.noise, ag.stats, ag.geodesy], ids=lambda module: module.__name__
)
def test_the_reference_lists_exactly_the_public_names(module):
    text = text_of(ROOT / "docs" / "reference.md")
    section = text.split(f"\n## `{module.__name__}`\n")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", section, re.MULTILINE))
    public = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(public)
