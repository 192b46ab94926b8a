"""The units in which people read a result, which itself is in SI units or dimensionless."""

from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import xarray as xr

MILE = 1609.344
FOOT = 0.3048
HOUR = 3600.0


class UnitSystem(StrEnum):
    METRIC = "metric"
    US = "us"


class Unit(NamedTuple):
    symbol: str
    size: float  # in SI units

    def of(self, value: Any) -> Any:
        """A number or array in SI units, expressed in this unit."""
        return value / self.size

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.symbol})" if self.symbol else quantity

    def format(self, value: float) -> str:
        """The value to three figures, or to the nearest whole number from 100 up, with its symbol."""
        number = self.of(value)
        return f"{number:{',.0f' if abs(number) >= 100 else '.3g'}} {self.symbol}".rstrip()


class Units(NamedTuple):
    length: Unit
    time: Unit
    speed: Unit
    density: Unit
    flow: Unit

    def duration(self, seconds: float) -> str:
        """A length of time in a unit of its own, since the clock may have started long before."""
        return (time_unit(seconds) if self.time.symbol else self.time).format(seconds)


PLAIN = Units(*[Unit("", 1.0)] * 5)


def units_for(ds: "xr.Dataset", system: str = UnitSystem.METRIC) -> Units:
    """Units that suit the length and duration of this result."""
    if ds.attrs.get("unit_system") == "dimensionless":
        return PLAIN
    short = float(ds["x"].max()) < 950
    time, flow = time_unit(float(ds["time"][-1])), Unit("veh/h", 1 / HOUR)
    if UnitSystem(system) is UnitSystem.US:
        length = Unit("ft", FOOT) if short else Unit("mi", MILE)
        return Units(length, time, Unit("mph", MILE / HOUR), Unit("veh/mi", 1 / MILE), flow)
    length = Unit("m", 1.0) if short else Unit("km", 1000.0)
    return Units(length, time, Unit("km/h", 1000 / HOUR), Unit("veh/km", 1 / 1000), flow)


def time_unit(duration: float) -> Unit:
    if duration <= 600:
        return Unit("s", 1.0)
    return Unit("min", 60.0) if duration < 3 * HOUR else Unit("h", HOUR)
