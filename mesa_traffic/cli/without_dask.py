"""Pint and xarray load Dask wherever they find it, which takes many times longer than a typical simulation."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


class _Finder(PathFinder):
    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if fullname in ("dask", "distributed") else super().find_spec(fullname, path, target)


def hide_dask() -> None:
    """Make this process look as if Dask were not installed."""
    if "dask" not in sys.modules:
        sys.meta_path = [_Finder if finder is PathFinder else finder for finder in sys.meta_path]
