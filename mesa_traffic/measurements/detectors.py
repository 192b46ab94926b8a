"""Flow and speed at fixed stations."""

import io
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mesa_traffic.measurements.options import ReadOptions
from mesa_traffic.measurements.text import decode, read_bytes


def read_detectors(path: Path | Sequence[Path], options: ReadOptions | None = None) -> pd.DataFrame:
    """One row for each station and interval, in SI units, sorted by position and then time."""
    paths = [path] if isinstance(path, Path) else path
    table = pd.concat(pd.read_csv(io.StringIO(decode(read_bytes(one), str(one)))) for one in paths)
    frame = pd.DataFrame(
        {
            "time": table["time_s"].astype(float),
            "position": table["position_m"].astype(float),
            "flow": table["flow_veh_h"] / 3600,
            "speed": table["speed_km_h"] / 3.6,
            "imputed": False,
        }
    ).sort_values(["position", "time"], ignore_index=True)
    frame.attrs = {"time_origin": None, "position_origin": 0.0, "lanes": None, "notes": []}
    return frame
