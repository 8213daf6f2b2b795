import csv
import io
import json
from argparse import Namespace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from ausgleich._cli.output import as_csv, as_json, deliver, outcome_of
from ausgleich._errors import InputError


def result_with(name="a"):
    dataset = xr.Dataset(
        {
            "unknown": [name],
            "estimates": ("unknown", [-1 / 3]),
            "weights": ("unknown", [np.inf]),
            "mean_errors": ("unknown", [np.nan]),
            "sigma0": np.nan,
            "pvv": 0.0,
            **dict.fromkeys(["dof", "defect", "missing", "iterations"], 0),
            "scale": "aposteriori",
            "derivatives": "exact",
            "warnings": ("warning", ["Look twice."]),
            "notes": ("note", []),
        },
        attrs={"title": "A fit"},
    )
    return outcome_of(
        SimpleNamespace(to_dataset=lambda: dataset, report=lambda: "σ₀", removed=(), at_bound=())
    )


def test_json_has_every_digit_and_null_for_what_is_not_finite():
    content = json.loads(as_json(result_with()), parse_constant=pytest.fail)
    assert content["unknowns"] == {"a": {"estimate": -1 / 3, "weight": None, "mean_error": None}}
    assert (content["sigma0"], content["dof"], content["warnings"]) == (None, 0, ["Look twice."])


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\t=a"])
def test_csv_names_never_start_a_formula_and_numbers_stay_numbers(name):
    _, row = csv.reader(io.StringIO(as_csv(result_with(name))))
    assert row == [f"'{name}", repr(-1 / 3), "", ""]


def test_a_file_is_replaced_and_keeps_its_permissions(tmp_path):
    path = tmp_path / "result.TXT"
    path.touch(mode=0o600)
    mode = path.stat().st_mode
    deliver(result_with(), Namespace(output=[path], json=False))
    assert path.read_text(encoding="utf-8") == "σ₀\n"
    assert path.stat().st_mode == mode
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.json"
    path.write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match=r"result\.json: No space"):
        deliver(result_with(), Namespace(output=[path], json=False))
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
