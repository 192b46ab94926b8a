"""The speed error of every method of `estimate`, against fields that cameras measured.

    python benchmarks/estimates.py FOLDER

FOLDER has a folder for each road and day. Each of those holds detectors*.csv, truth.nc with speed(time, x)
in m/s, and perhaps probes.csv. The truth is used for the score alone.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mesa_traffic import estimate

LANES = {"i24": 4, "us101": 5}
COLUMNS = [(method, False) for method in ("linear", "smoothing", "lwr", "multiscale")]
COLUMNS += [("smoothing", True), ("multiscale", True)]


def error(speed: xr.DataArray, truth: xr.DataArray) -> float:
    """The root mean square in km/h. Beyond the estimate's range, its nearest value stands in."""
    within = {name: truth[name].values.clip(*speed[name].values[[0, -1]]) for name in truth.dims}
    return 3.6 * float(
        np.sqrt(np.nanmean((speed.interp(within).transpose(*truth.dims).values - truth.values) ** 2))
    )


def inputs(folder: Path) -> Iterator[tuple[Path, Path | None]]:
    """Each set of stations alone, and the smallest one with the probes."""
    for truth in sorted(folder.glob("*/truth.nc")):
        detectors = sorted(truth.parent.glob("detectors*.csv"), key=lambda path: -path.stat().st_size)
        yield from ((one, None) for one in detectors)
        if (probes := truth.with_name("probes.csv")).exists():
            yield detectors[-1], probes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lanes", type=int, default=4, help="of roads that are not known by name")
    arguments = parser.parse_args()
    names = [f"`{method}`{', causal' * causal}" for method, causal in COLUMNS]
    print(f"| Road | Data | {' | '.join(names)} | Seconds |\n|{'---|' * (len(names) + 3)}")
    for detectors, probes in inputs(arguments.folder):
        road, cells, seconds = detectors.parent.name, [], {}
        truth = xr.load_dataset(detectors.with_name("truth.nc"), decode_timedelta=False)["speed"]
        for method, causal in COLUMNS:
            start, lanes = time.perf_counter(), LANES.get(road.partition("-")[0], arguments.lanes)
            ds = estimate(detectors, lanes=lanes, probes=probes, method=method, causal=causal)
            seconds[method, causal] = time.perf_counter() - start
            cells.append(f"{error(ds['speed'], truth):.2f}")
        data = f"{ds.sizes['station']} stations{', probes' if probes else ''}"
        print(f"| {road} | {data} | {' | '.join(cells)} | {seconds['multiscale', False]:.0f} |", flush=True)


if __name__ == "__main__":
    main()
