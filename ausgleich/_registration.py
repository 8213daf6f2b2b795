"""Gives every DataArray its `.ausgleich`, without importing xarray for those who never need it."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    """Now if xarray is loaded, otherwise as soon as it is."""
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _Watcher())


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.DataArray, "ausgleich"):
        xarray.register_dataarray_accessor("ausgleich")(_accessor)


def _accessor(data: Any) -> Any:
    """Least-squares fits of every series: `fit` and `polynomial`."""
    return import_module("ausgleich._many_fits.accessor").Accessor(data)


class _Watcher:
    """Finds xarray as usual. It stays until xarray has run, since a search need not import."""

    _searching = False

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self._searching:
            return None
        self._searching = True
        try:
            spec = find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            spec.loader = _Registering(spec, self)  # type: ignore[assignment]
        return spec


class _Registering:
    """Stands in for xarray's loader once: runs xarray, registers, and removes the hook."""

    def __init__(self, spec: Any, watcher: _Watcher) -> None:
        self._spec, self._loader, self._watcher = spec, spec.loader, watcher

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._loader
        self._loader.exec_module(module)
        # A new list, since another thread may be looping over the old one.
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self._watcher]
        _register(module)
