"""A run tells of its progress only those who ask."""

import logging
import os
import sys
from contextlib import redirect_stderr

import pytest

import ausgleich as ag
from ausgleich._cli import main
from tests.sparse.problems import levelling, trilateration

COMMANDS = {"fit": "y = a + b*x", "mean": "y"}


@pytest.fixture
def impatient(monkeypatch):
    """Draw the bar even for the shortest run."""
    monkeypatch.setattr("ausgleich._progress._PATIENCE", 0)


@pytest.fixture(params=COMMANDS)
def command(request, tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("x,y\n0,1.0\n1,3.1\n2,4.9\n3,7.0\n")
    return [request.param, str(table), COMMANDS[request.param]]


def test_a_listener_hears_each_stage_begin_and_end():
    heard = {}

    def listen(stage, fraction):
        heard.setdefault(stage, []).append(fraction)

    ag.adjust(trilateration()[0], progress=listen).report()
    assert {"ordering", "factorising", "iteration 1", "inverting"} <= set(heard)
    for fractions in heard.values():
        assert fractions[0] == min(fractions) == 0
        assert fractions[-1] == max(fractions) == 1


def test_the_inverse_waits_until_it_is_asked_for():
    stages = []
    result = ag.adjust(levelling()[0], progress=lambda stage, _: stages.append(stage))
    assert "inverting" not in stages
    assert result.mean_errors.max() > 0
    assert "inverting" in stages


def test_the_bar_is_drawn_on_standard_error_and_wiped(impatient, capsys):
    ag.adjust(levelling()[0], progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "] factorising" in err
    assert not err.split("\r")[-2].strip()


def test_a_run_is_silent_by_default(impatient, capsys):
    ag.adjust(trilateration()[0]).report()
    assert capsys.readouterr() == ("", "")


def test_other_values_are_refused():
    with pytest.raises(ag.InputError, match="progress="):
        ag.adjust(levelling()[0], progress="yes")


def test_the_log_has_the_iterations_and_in_detail_the_stages(caplog):
    with caplog.at_level(logging.DEBUG, logger="ausgleich"):
        ag.adjust(trilateration()[0])
    levels = {record.message.split(":")[0]: record.levelname for record in caplog.records}
    assert (levels["iteration 1"], levels["ordering"]) == ("INFO", "DEBUG")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_command_draws_the_bar_on_a_terminal(impatient, command):
    screen, device = os.openpty()
    shown, terminal = os.fdopen(screen, "rb"), os.fdopen(device, "w")
    with shown, terminal, redirect_stderr(terminal):
        assert main(command) == 0
        print(file=terminal, flush=True)  # so that there is a line to read in any case
        assert b"] solving" in shown.readline()


def test_a_command_draws_nothing_into_a_pipe(impatient, command, capsys):
    assert main(command) == 0
    assert not capsys.readouterr().err
