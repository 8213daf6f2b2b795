"""`ausgleich network`: a geodetic network, from a network file, a field file or tables."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from ausgleich._cli import options
from ausgleich._cli.console import is_watched
from ausgleich._cli.network_sigma import add_sigma_option, sigma_by_kind
from ausgleich._cli.output import (
    GEOJSON,
    NETCDF,
    TEXT_SUFFIXES,
    add_file,
    add_output_options,
    check_outputs,
    deliver,
)
from ausgleich._errors import InputError
from ausgleich._notation.unit_words import ANGLE_UNITS
from ausgleich._storage.atomic import write_file

if TYPE_CHECKING:
    from ausgleich.geodesy import NetworkAdjustment

SUMMARY = "adjust a levelling, plane or spatial network"
ARGUMENTS = "FILE"
EXAMPLE = "ausgleich network survey.gkf --output points.csv --report survey.html"

# Options that are handed on under their own names; the library knows their defaults.
_FOR_THE_READER = (
    "axes",
    "clockwise",
    "angle_unit",
    "centring",
    "refraction",
    "crs",
    "frame",
    "geoid",
    "epoch",
    *options.TABLE_OPTIONS,
)
_FOR_THE_ADJUSTMENT = ("scale", "variance_components", "loop_limit", *options.OUTLIER_OPTIONS)


def register(parser: argparse.ArgumentParser) -> None:
    meaning = "gama-local, DNA, DynaML, SINEX, Leica GSI, or a table of observations"
    parser.add_argument("file", metavar="FILE", help=meaning)
    add_sigma_option(parser)
    _add_table_options(parser)
    add_earth_options(parser)
    _add_adjustment_options(parser)
    options.add_outlier_options(parser)
    _add_result_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read the network, adjust it and deliver the result."""
    check_outputs(arguments, [arguments.file, arguments.points, arguments.geoid])

    from ausgleich._cli.network_geojson import points_geojson
    from ausgleich._cli.network_output import network_presentation, observations_csv

    result = _adjusted(arguments)
    presentation = network_presentation(result, arguments.between)
    for path in arguments.residuals:
        write_file(path, observations_csv(result).encode())
    deliver(replace(presentation, geojson=lambda: points_geojson(result.points)), arguments)


def _adjusted(arguments: argparse.Namespace) -> NetworkAdjustment:
    from ausgleich._cli.network_geojson import require_place_on_earth
    from ausgleich.geodesy import read_network

    reading = options.given(arguments, _FOR_THE_READER)
    adjusting = options.given(arguments, _FOR_THE_ADJUSTMENT)
    if arguments.design and (idle := [name for name, value in adjusting.items() if value]):
        named = ", ".join(f"--{name.replace('_', '-')}" for name in idle)
        raise InputError(f"A design is a priori, and has no residuals. Leave out {named}.")
    sigma = sigma_by_kind(arguments.sigma)
    network = read_network(arguments.file, arguments.points, sigma=sigma, **reading)
    if any(path.suffix.lower() == GEOJSON for path in arguments.output):
        require_place_on_earth(network._survey.earth)
    datum = "free" if arguments.datum == ["free"] else arguments.datum
    if arguments.design:
        return network.design(datum=datum)
    return network.adjust(datum=datum, progress=is_watched(), **adjusting)


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a network in tables")
    group.add_argument("--points", metavar="FILE", help="the table of points, or a station file")
    group.add_argument("--axes", metavar="XY", help="where x and y point: ne (default), en, sw, …")
    group.add_argument(
        "--counterclockwise",
        dest="clockwise",
        action="store_false",
        default=None,
        help="angles are counted counter-clockwise",
    )
    group.add_argument(
        "--angle-unit", choices=ANGLE_UNITS, help="that of plain numbers and results"
    )
    options.add_table_options(group)


def add_earth_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a network on the ellipsoid")
    group.add_argument("--crs", help="the frame and the grid of the results, such as EPSG:25832")
    group.add_argument("--frame", help="what the file's points are in, such as GDA94")
    group.add_argument("--geoid", metavar="FILE", help="a geoid, as .geo, .gsb or .gtx")
    group.add_argument(
        "--epoch", metavar="DATE", help="for data that state none: 2020.5 or 2020-07-02"
    )


def add_correction_options(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--centring",
        nargs="+",
        type=float,
        metavar="METRES",
        help="the centring error, or those of instrument and target",
    )
    group.add_argument(
        "--refraction",
        type=float,
        metavar="K",
        help="allow for curvature and refraction in zenith angles; 0.13 is usual",
    )


def _add_adjustment_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the adjustment")
    group.add_argument(
        "--design", action="store_true", help="the precision to expect of a plan without values"
    )
    add_correction_options(group)
    group.add_argument(
        "--datum",
        nargs="+",
        action="extend",
        metavar="NAME",
        help='the points that place a free network, or "free" for all',
    )
    group.add_argument(
        "--scale",
        choices=("apriori", "aposteriori"),
        help="mean errors from the stated precision or from the residuals",
    )
    group.add_argument(
        "--variance-components",
        action="store_true",
        help="estimate the precision of each kind of observation",
    )
    group.add_argument(
        "--loop-limit", metavar="C", help="a loop may miss by C·√km, with C such as 3mm"
    )


def _add_result_options(parser: argparse.ArgumentParser) -> None:
    group = add_output_options(parser, (*TEXT_SUFFIXES, NETCDF, GEOJSON))
    meaning = "write every observation with its residual and test value"
    add_file(group, "--residuals", meaning, ".csv")
    group.add_argument(
        "--between",
        nargs=2,
        action="append",
        default=[],
        metavar=("A", "B"),
        help="also give the distance and bearing from A to B; may be repeated",
    )
