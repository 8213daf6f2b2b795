"""Reference data belong to others: they are read in place, beside the repository."""

from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data"


def locate(name):
    """The path of a reference file; where it is absent, the calling test is skipped."""
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"reference data not found in ../shared/data/{Path(name).parent}")
    return path
