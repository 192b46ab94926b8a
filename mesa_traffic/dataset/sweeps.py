"""What a sweep's result says about its grid."""

from typing import Any

import xarray as xr


def is_sweep(ds: xr.Dataset) -> bool:
    return "failed" in ds and "replicate" in ds["failed"].dims


def varied_keys(ds: xr.Dataset) -> list[str]:
    return [str(dim) for dim in ds["failed"].dims if dim != "replicate"]


def setting(coordinate: xr.DataArray, index: int) -> str:
    """One value of a varied key, with its unit, on one line."""
    value: Any = coordinate.values[index]
    text = f"{value:.12g}" if coordinate.dtype.kind == "f" else str(value)
    text = text.lower() if coordinate.dtype.kind == "b" else text
    return " ".join(f"{text} {coordinate.attrs.get('units_as_written', '')}".split())
