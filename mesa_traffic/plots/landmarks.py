"""What the moving pictures show on the road besides traffic, and the colours that they share."""

from typing import Any, NamedTuple

import xarray as xr

from mesa_traffic.plots.features import _bars, _places
from mesa_traffic.plots.style import SPEED_COLOURS
from mesa_traffic.plots.units import Units

DENSITY_COLOURS = SPEED_COLOURS.reversed()  # so that a jam is dark in every picture
VEHICLE = "#1e9be9"  # lighter than the agents' blue, to stand out on a jam too
STOP = "#d7191c"


class Landmarks(NamedTuple):
    places: dict[float, str]  # the name of what stands at each position
    stops: list[tuple[float, float, float]]  # position, start and end of each closure and red light

    def stops_at(self, time: float) -> list[float]:
        return [at for at, start, end in self.stops if start <= time < end]


def landmarks(road: xr.Dataset, tables: dict[str, Any], units: Units, first: float, last: float) -> Landmarks:
    """Those of a stored scenario's tables, between two times."""
    names: dict[float, list[str]] = {}
    for at, name in sorted(_places(road, tables, units)):
        names.setdefault(float(at), []).append(name)
    return Landmarks({at: ", ".join(here) for at, here in names.items()}, list(_bars(tables, first, last)))
