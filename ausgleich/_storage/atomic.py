"""Writing a file so that either the whole new one or the old one is left, whatever happens."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ausgleich._errors import InputError


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace a file whole, or not at all."""
    with replacing(path) as file:
        file.write(content)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A draft that takes the place of `path` if the block succeeds. The block may close it."""
    target = Path(os.path.realpath(path))  # a link stays, and what it points to is replaced
    try:
        with _draft_of(target) as file:
            yield file
    except OSError as error:
        remedy = (
            "Choose another place, or make this one writable."
            if os.path.isdir(target.parent)  # noqa: PTH112 (Path.is_dir may raise)
            else f"Create the folder {target.parent} first."
        )
        raise InputError(f"Cannot write {path}: {error.strerror}. {remedy}") from error


@contextmanager
def _draft_of(target: Path) -> Iterator[BinaryIO]:
    draft = target.parent / f".ausgleich-{os.urandom(8).hex()}.tmp"
    try:
        with draft.open("xb") as file:
            if target.is_file():
                shutil.copymode(target, draft)
            with open(file.fileno(), "wb", closefd=False) as lent:
                yield lent
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
