"""Records that are encoded by column are those that the json module writes."""

import json

import numpy as np
import xarray as xr

from ausgleich._cli.json_records import json_records


def test_every_kind_of_cell_is_written_as_by_the_json_module():
    columns = {
        "float": [0.0, -0.0, np.nan, -np.inf, 1e22, 0.1 + 0.2, 0.0],
        "100 %s": [-3, 0, 2**62, 1, 1, 2, 3],
        "flag": [True, False] * 3 + [True],
        'a "näme"': ["", "a\nb", 'x", "y', "→", "%d", "\\", "\u2028"],
    }
    table = xr.Dataset({name: ("row", cells) for name, cells in columns.items()})
    columns["float"][2:4] = None, None
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    assert json_records(table) == list(map(json.dumps, rows))
    assert json_records(table.isel(row=slice(0))) == []
