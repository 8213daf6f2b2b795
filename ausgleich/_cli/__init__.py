"""The command `ausgleich`.

Each command is a module whose `register` declares its arguments. None of them imports NumPy
until it runs, so that `--help` and a mistyped option are answered at once.
"""

import argparse
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import PathFinder
from typing import Any, NoReturn

from ausgleich import __version__
from ausgleich._cli import compare, fit, mean, network, propagate, transform
from ausgleich._cli.console import prepare_streams, remark
from ausgleich._cli.spelling import respelled
from ausgleich._errors import AdjustmentError, AdjustmentWarning, InputError
from ausgleich._report.document import printable

_COMMANDS = {
    "fit": fit,
    "mean": mean,
    "propagate": propagate,
    "network": network,
    "compare": compare,
    "transform": transform,
}

_DONE = 0
_FAILED = 1
_BAD_INPUT = 2
_EXIT_CODES = "Exit code 0: done; 1: the adjustment failed; 2: bad input."
# What a shell reports for a program stopped by Ctrl-C: 128 + SIGINT.
_INTERRUPTED = 130
# Imports and readers make millions of lasting objects, and Python would search them for cycles
# again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


class _WithoutUnneeded(PathFinder):
    """Imports as if these were not installed: xarray would spend a third of a short run on them."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> Any:
        return None if fullname in ("dask", "pint") else super().find_spec(fullname, path, target)


def process() -> int:
    """Run the command as its own process, where it may change Python's settings."""
    finders: list[Any] = sys.meta_path
    finders[:] = [_WithoutUnneeded if finder is PathFinder else finder for finder in finders]
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    code = main()
    gc.freeze()  # or Python would search them all once more as it ends
    return code


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code; no error leaves as a traceback."""
    prepare_streams()
    try:
        arguments = _parser().parse_args(argv)
        with warnings.catch_warnings(action="ignore", category=AdjustmentWarning):
            arguments.run(arguments)  # its output holds the warnings
    except SystemExit as stop:  # argparse has printed its help or its complaint
        return _BAD_INPUT if stop.code else _DONE
    except BrokenPipeError:  # a reader such as `head` has closed the pipe
        return _DONE
    except KeyboardInterrupt:
        return _complain("interrupted", _INTERRUPTED)
    except (InputError, OSError) as error:
        return _complain(error, _BAD_INPUT)
    except AdjustmentError as error:
        return _complain(error, _FAILED)
    except MemoryError:
        return _complain("the problem does not fit into memory", _FAILED)
    except Exception as error:
        return _complain(f"unexpected {type(error).__name__}: {error}", _FAILED)
    return _DONE


class _Store(argparse.Action):
    """Keeps the last value of an option, as is usual, and says if it replaces another."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if (before := getattr(namespace, self.dest)) not in (self.default, values):
            remark(f"warning: {option} is given twice. {values!r} is used, and {before!r} is not.")
        setattr(namespace, self.dest, values)


class _CommandParser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # it may quote an argument as it was given


def _parser() -> argparse.ArgumentParser:
    examples = "".join(f"  {command.EXAMPLE}\n" for command in _COMMANDS.values())
    parser = _CommandParser(
        prog="ausgleich",
        description="Least-squares adjustment with every weight and mean error.",
        epilog=f"examples:\n{examples}\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in _COMMANDS.items():
        subparser = commands.add_parser(
            name,
            help=command.SUMMARY,
            description=f"{command.SUMMARY}\n\nexample:\n  {command.EXAMPLE}",
            usage=f"%(prog)s {command.ARGUMENTS} [options]",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.register(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def _complain(message: object, code: int) -> int:
    remark(f"error: {respelled(str(message))}")
    return code
