"""What a network on the ellipsoid refers to."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Earth:
    system: Any
    geoid: Any = None
    epoch: float | None = None
