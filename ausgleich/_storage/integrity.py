"""Whether a file is still what was written: a checksum, and what shows damage without one."""

import hashlib
import io
import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ausgleich._storage.display import texts_in

# Values are hashed in blocks of this many, so that a large variable is not copied whole.
_BLOCK = 2**20


class BoundedReader(io.BufferedReader):
    """Refuses to go beyond its file, however many bytes a damaged header asks for."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(io.FileIO(os.fspath(path)))
        self._size = os.fstat(self.fileno()).st_size

    def read(self, size: int | None = None, /) -> bytes:
        if size is not None:
            self._require_within(size, self._size - self.tell())
        return super().read(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._require_within(offset, self._size)
        return super().seek(offset, whence)

    def _require_within(self, count: int, most: int) -> None:
        if not 0 <= count <= most:
            raise EOFError("the header points beyond the file")


def checksum(version: int, kind: str, contents: str, stored: Mapping[str, NDArray[Any]]) -> str:
    """SHA-256 of all that is read back. It is of the values, so a rewritten copy matches."""
    digest = hashlib.sha256(json.dumps([version, kind, contents]).encode())
    for data in stored.values():
        for block in _canonical(data):
            digest.update(block)
    return digest.hexdigest()


def _canonical(data: NDArray[Any]) -> Iterator[bytes]:
    """Texts without their padding, and numbers as big-endian float64 with one kind of NaN."""
    if data.dtype.kind == "S":
        yield "".join(f"{text}\0" for text in texts_in(data)).encode()
        return
    for first in range(0, data.size, _BLOCK):
        with np.errstate(invalid="ignore"):  # damage may leave a signalling NaN
            numbers = data.flat[first : first + _BLOCK].astype(">f8")
        numbers[np.isnan(numbers)] = np.nan
        yield numbers.tobytes()
