"""The speed of stop-and-go waves, by cross-correlation of the speed field with itself a little later."""

import math

import numpy as np
import xarray as xr

from mesa_traffic.analysis.fields import record_blocks
from mesa_traffic.dataset.road import free_speeds, is_whole_road
from mesa_traffic.plots.window import cell_edges

MOST_VALUES = 4_000_000  # of the field, around its slowest moment
FAINTEST = 0.1  # of the free speed: the least change in speed that counts as a wave
WEAKEST = 0.25  # correlation
FAR_ENOUGH = 12  # cells that a wave must travel for a good measure


def wave_speed(ds: xr.Dataset) -> float:
    """Follows the fronts at which vehicles leave a jam.

    The back of a queue moves with the demand, and the head of a bottleneck stands still. Neither is a wave.
    """
    ring = bool(ds.attrs.get("ring")) and is_whole_road(ds)
    found = _fronts(ds, ring)
    if found is None:
        return math.nan
    fronts, interval, cell = found
    size = fronts.shape[1] * (1 if ring else 2)
    spectra, shifts = np.fft.rfft(fronts, size), np.fft.fftfreq(size, 1 / size)
    lag, speed = 1, math.nan
    near = np.abs(shifts) <= free_speeds(ds).max() * interval / cell + 1
    # Doubling the lag sharpens the measure, while the last one tells a wave from its neighbours.
    while lag <= len(fronts) / 3:
        match = np.fft.irfft((spectra[lag:] * spectra[:-lag].conj()).sum(axis=0), size)
        peak = int(np.where(near, match, -np.inf).argmax())
        left, top, right = match.take([peak - 1, peak, peak + 1], mode="wrap")
        if top <= WEAKEST * (fronts**2).sum() or top < max(left, right):
            break
        shift = shifts[peak] + (right - left) / (2 * (2 * top - left - right) or 1)
        speed = shift * cell / (lag * interval)
        if abs(shift) > min(FAR_ENOUGH, size / 6):
            break
        lag, near = 2 * lag, np.abs(shifts - 2 * shift) <= 2 + abs(shift) / 2
    return float(speed)


def _fronts(ds: xr.Dataset, ring: bool) -> tuple[np.ndarray, float, float] | None:
    """Changes in speed where traffic is slow and speeds up along the road; and the steps of their even grid."""
    low, high, slowest = np.full(ds.sizes["x"], np.inf), np.zeros(ds.sizes["x"]), []
    for (speed,) in record_blocks(ds, "speed"):
        low, high = np.fmin(low, np.fmin.reduce(speed)), np.fmax(high, np.fmax.reduce(speed))
        slowest.append(np.nan_to_num(speed, nan=np.inf).min(axis=1))
    changing = np.flatnonzero(high - low > FAINTEST * free_speeds(ds))
    if not changing.size or ds.sizes["time"] < 5:
        return None
    cells = slice(0, len(low)) if ring else slice(max(changing[0] - 1, 0), changing[-1] + 2)
    count = max(MOST_VALUES // (cells.stop - cells.start), 8)
    first = min(max(int(np.concatenate(slowest).argmin()) - count // 4, 0), max(ds.sizes["time"] - count, 0))
    speed = ds["speed"].isel(time=slice(first, first + count), x=cells).transpose("time", "x")
    if speed.sizes["x"] < 3:
        return None
    edges, time = cell_edges(ds, cells), speed["time"].values
    interval = float(np.median(np.diff(time)))
    x, cell = np.linspace(edges[0], edges[-1], len(edges) - 1, endpoint=False, retstep=True)
    even = {"time": np.arange(time[0], time[-1] + 1e-6 * interval, interval), "x": x + cell / 2}
    middle = (low[changing].min() + high[changing].max()) / 2
    slow = np.fmin(speed.sel(even, method="nearest").values, middle)
    padded = np.pad(slow, ((0, 0), (1, 1)), mode="wrap" if ring else "edge")
    slope = padded[:, 2:] - padded[:, :-2]
    return np.diff(slow, axis=0) * (slope[1:] + slope[:-1] > 0), interval, float(cell)
