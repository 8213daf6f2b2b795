"""`ausgleich compare`: two epochs of a network, and what has moved between them."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ausgleich._cli import network, options
from ausgleich._cli.network_sigma import add_sigma_option, sigma_by_kind
from ausgleich._cli.output import add_output_options, check_outputs, deliver
from ausgleich._cli.presentation import Presentation, as_json
from ausgleich._errors import InputError, listing

if TYPE_CHECKING:
    from ausgleich.geodesy import Comparison

SUMMARY = "find the points that have moved between two epochs"
ARGUMENTS = "FIRST SECOND"
EXAMPLE = "ausgleich compare spring.gkf autumn.gkf --reference A B C D --report moved.html"


def register(parser: argparse.ArgumentParser) -> None:
    meaning = "a network file, a saved adjustment, or coordinates with mean errors"
    parser.add_argument("first", metavar="FIRST", help=meaning)
    parser.add_argument("second", metavar="SECOND", help="the same for the later epoch")
    group = parser.add_argument_group("the comparison")
    group.add_argument(
        "--reference",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the points that are meant to be stable (default: all)",
    )
    group.add_argument("--level", type=float, metavar="P", help="of each test (default: 0.95)")
    group.add_argument(
        "--scale",
        choices=("apriori", "aposteriori"),
        help="test with the stated precision, or with that of the residuals",
    )
    network.add_correction_options(group)
    add_sigma_option(parser)
    network._add_table_options(parser)
    network.add_earth_options(parser)
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Adjust the epochs where that is still due, compare them and deliver the result."""
    check_outputs(arguments, [arguments.first, arguments.second, arguments.points, arguments.geoid])

    from ausgleich._cli.network_output import points_csv
    from ausgleich.geodesy import compare
    from ausgleich.geodesy._deformation.sources import adjusted, is_saved

    offered = tuple(name for name in ("points", *network._FOR_THE_READER) if name in arguments)
    reading = options.given(arguments, offered)
    if sigma := sigma_by_kind(arguments.sigma):
        reading["sigma"] = sigma
    if reading and is_saved(arguments.first) and is_saved(arguments.second):
        raise InputError(
            f"Both epochs are adjusted already. Leave out the options to read: {listing(reading)}."
        )
    epochs = (adjusted(getattr(arguments, k), k, **reading) for k in ("first", "second"))
    found = compare(*epochs, **options.given(arguments, ("reference", "level", "scale")))
    forms = found._described, lambda: _json(found), lambda: points_csv(found.points)
    deliver(Presentation(*forms, found.plot, found.save), arguments)


def _json(found: Comparison) -> str:
    from ausgleich._cli.network_output import columns_of, records_of

    points = found.points
    content = {name: points.attrs[name] for name in ("level", "axes")}
    content["stable"] = list(found.stable)
    content["moved"] = points["point"].values[points["moved"].values].tolist()
    content["points"] = dict(zip(points["point"].values.tolist(), records_of(points), strict=True))
    content["steps"] = list(records_of(found.steps))
    tests = found.tests
    by_epoch = [name for name, figure in tests.items() if figure.ndim]
    content |= columns_of(tests[by_epoch])
    content |= {str(name): figure.item() for name, figure in tests.drop_vars(by_epoch).items()}
    return as_json(content | {"warnings": list(found.warnings), "notes": list(found._notes)})
