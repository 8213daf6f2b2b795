"""The README, the pages under docs/ and the examples do what they show."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SCRIPTS = sorted(ROOT.glob("examples/*.py"))
# A command line, and what follows it up to the next prompt.
COMMAND = re.compile(r"^\$ (ausgleich .*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def blocks(page, language):
    fenced = rf"^```{language}\n(.*?)^```$"
    return re.findall(fenced, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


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
    source = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(source, {}, page.name, page.name, 0)
    failures = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(examples, out=failures.append).failed, "".join(failures)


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
    _, test_command = blocks(ROOT / "README.md", "sh")
    assert test_command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
