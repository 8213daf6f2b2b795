"""`--sigma KIND=VALUE`, for the commands that read a network."""

import argparse

from ausgleich._errors import InputError


def add_sigma_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sigma",
        action="append",
        default=[],
        metavar="KIND=VALUE",
        help="for observations that state no σ, as in direction=1mgon or distance=1mm+1ppm; "
        "may be repeated",
    )


def sigma_by_kind(given: list[str]) -> dict[str, str]:
    sigma: dict[str, str] = {}
    for text in given:
        kind, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--sigma {text} names no kind. Write it like direction=1mgon.")
        if kind in sigma:
            raise InputError(f"--sigma is given twice for {kind}. Keep only one.")
        sigma[kind] = value
    return sigma
