import os
import subprocess
import sys

import pytest

from ausgleich._cli import fit, main
from ausgleich._errors import ConvergenceError, InputError, RankDefectError

# The command, with a report in place of the fit that would lead to it.
PRINT_A_REPORT = """
from ausgleich._cli import console, fit, main
fit.run = lambda arguments: console.show("\\u03c3\\u2080 = 1 \\u00b1 2 \\u03a9")
raise SystemExit(main(["fit", "data.csv", "y = a"]))
"""


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("ausgleich 0.")


@pytest.mark.parametrize("command", ["fit", "mean", "propagate", "network"])
def test_help_has_an_example_of_each_command(command, capsys):
    for words in ([], [command]):
        assert main([*words, "--help"]) == 0
        assert f"\n  ausgleich {command} " in capsys.readouterr().out


def test_help_needs_no_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "ausgleich", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--sigma" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--start", "a"], "NAME=NUMBER"),
        (["--start", "a=nan"], "NAME=NUMBER"),
        (["--start", "a=1", "--start", "a=2"], "'a' twice"),
        (["--sigma", "1", "--weight", "w"], "not allowed with"),
        (["--output", "result.xlsx"], ".json, .csv, .txt"),
    ],
)
def test_bad_options_are_named(options, complaint, capsys):
    assert main(["fit", "data.csv", "y = a", *options]) == 2
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (InputError("why"), 2),
        (PermissionError("why"), 2),
        (RankDefectError("why"), 1),
        (ConvergenceError("why"), 1),
        (MemoryError(), 1),
        (ZeroDivisionError("why"), 1),
        (KeyboardInterrupt(), 130),
    ],
)
def test_an_error_is_one_line_and_an_exit_code(error, code, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setattr(fit, "run", fail)
    assert main(["fit", "data.csv", "y = a"]) == code
    out, err = capsys.readouterr()
    assert not out
    assert err.startswith("ausgleich: error: ")
    assert err.count("\n") == 1


def test_an_ascii_console_gets_symbols_spelt_out():
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-c", PRINT_A_REPORT]
    assert subprocess.check_output(command, env=ascii_only) == rb"sigma0 = 1 +/- 2 \u03a9"


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", PRINT_A_REPORT]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
