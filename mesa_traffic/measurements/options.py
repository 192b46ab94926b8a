"""What a user can tell the readers where a file does not say."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from mesa_traffic.errors import InputError

Direction = Literal["increasing", "decreasing"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is a key of a scenario's `[data]` table and a flag of `mesa-traffic estimate`.

    Attributes:
        columns: Our name for a column -> the file's header, as in `{"speed": "v_avg"}`.
        units: Our name for a column -> its unit, as in `{"speed": "mph"}`.
        direction: How the file's positions run along the traffic.
        origin: The file position that becomes 0, in the file's unit unless it has its own.
        time_shift: Seconds added to the file's stamps.
        metadata: Where the stations are: PeMS station metadata, or SUMO's additional file.
        network: The SUMO network.
        select: A header of the file -> the value of the rows to keep, as in `{"freeway": "405"}`.
            A value may be a list, "1,2,3", or a range, "8..15".
        lanes: The road's lanes, used only where a file gives flow per lane.

    One set of options serves a detector file and a probe file. Keys of `columns`, `units` and `select`
    that begin with `probe_` are for the probe file alone.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    direction: Direction | None = None
    origin: str | None = None
    time_shift: float = 0.0
    metadata: Path | None = None
    network: Path | None = None
    select: Mapping[str, str] = field(default_factory=dict)
    lanes: int | None = None

    def __post_init__(self) -> None:
        if self.direction not in (None, "increasing", "decreasing"):
            raise InputError(f"The option direction is {self.direction!r}. Write increasing or decreasing.")
        if not math.isfinite(self.time_shift) or abs(self.time_shift) > 1e10:
            raise InputError(f"The option time_shift is {self.time_shift}. Give a number of seconds.")
