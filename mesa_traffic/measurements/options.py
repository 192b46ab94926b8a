"""What a user can tell the readers where a file does not say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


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
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    direction: Literal["increasing", "decreasing"] | None = None
    origin: str | None = None
    time_shift: float = 0.0
    metadata: Path | None = None
    network: Path | None = None
    select: Mapping[str, str] = field(default_factory=dict)
