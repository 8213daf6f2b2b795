"""The accessor is there in any order of imports, and the hook that adds it leaves no trace."""

import subprocess
import sys

import pytest

SEARCH = "importlib.util.find_spec('xarray')"
PROGRAM = """
import importlib.machinery, importlib.util, sys
{imports}
assert not [finder for finder in sys.meta_path if "ausgleich" in type(finder).__module__]
assert type(xarray.__loader__) is importlib.machinery.SourceFileLoader
assert xarray.__spec__.loader is xarray.__loader__
print(xarray.DataArray([1, 3, 5], dims="t").ausgleich.polynomial("t", 1).estimates.values.round(9))
"""


@pytest.mark.parametrize(
    "imports",
    [
        "import xarray, ausgleich",
        "import ausgleich, xarray",
        f"import ausgleich; {SEARCH}; assert 'xarray' not in sys.modules; import xarray",
        f"{SEARCH}; import ausgleich; ausgleich.fit; import xarray",
    ],
)
def test_the_accessor_is_registered_and_the_hook_is_gone(imports):
    command = [sys.executable, "-c", PROGRAM.format(imports=imports)]
    done = subprocess.run(command, capture_output=True, text=True)

    assert (done.stdout.strip(), done.stderr) == ("[1. 2.]", "")
