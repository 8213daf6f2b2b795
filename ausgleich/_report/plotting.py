"""Matplotlib, which is optional and slow to import."""

from types import ModuleType

from ausgleich._errors import InputError


def pyplot() -> ModuleType:
    """`matplotlib.pyplot`, imported on first use."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise InputError('A plot needs Matplotlib: pip install "ausgleich[plot]".') from error
    return matplotlib.pyplot
