"""Reference data belong to others: they are read in place, beside the repository."""

from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data"


def locate(name):
    """The path of a reference file; where it is absent, the calling test is skipped."""
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"reference data not found in ../shared/data/{Path(name).parts[0]}")
    return path


# They are numbered rather than listed, so that each counts as skipped where the data are absent.
NETWORKS = range(102)


def network(number):
    """The path of one of the networks of GNU Gama's test suite."""
    paths = sorted(locate("networks").glob("*/*.gkf"))
    assert len(paths) == len(NETWORKS)
    return paths[number]
