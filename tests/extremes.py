"""Scenarios that use every key, and values at the edge of what each key takes."""

import re

from roads import freeway, steady

from mesa_traffic.scenario.load import load
from mesa_traffic.scenario.overrides import overridden

PLAIN = freeway(
    "2 km", "2 min", traffic=steady(1200), closure=[{"at": "1 km", "start": "10 s", "end": "1 min"}]
)
CORRIDOR = overridden(
    PLAIN,
    {
        "road.lanes": 2,
        "driver.noise": "0.1 m/s^2",
        "traffic.inflow": [{"start": "0 s", "value": "2000 veh/h"}, {"start": "1 min", "value": "900 veh/h"}],
        "coupling.theta": [{"density": "10 veh/km", "value": 0.5}, {"density": "50 veh/km", "value": 0.1}],
        "section": [{"from": "1.5 km", "to": "2 km", "lanes": 1, "speed_limit": "80 km/h"}],
        "on_ramp": [{"at": "300 m", "inflow": "500 veh/h", "metering_rate": "400 veh/h"}],
        "off_ramp": [{"at": "600 m", "share": 0.2}],
        "signal": [{"at": "1.3 km", "cycle": "40 s", "green": "20 s", "offset": "5 s"}],
        "slow_vehicle": [{"at": "100 m", "speed": "10 m/s", "start": "5 s", "end": "90 s", "to": "1.8 km"}],
        "detector": [{"at": "900 m", "every": "30 s"}],
        "action": [
            {"time": "4 s", "do": "close", "at": "800 m", "lanes": 1, "duration": "20 s"},
            {"time": "8 s", "do": "set_speed_limit", "section": 0, "speed": "10 m/s"},
            {"time": "9 s", "do": "set_metering_rate", "ramp": 0, "rate": "200 veh/h"},
            {"time": "20 s", "do": "set_vehicle_speed", "vehicle": 5, "speed": "3 m/s", "duration": "9 s"},
        ],
    },
)
_PIECES = [{"to": "1 km", "value": "80 veh/km"}, {"to": "2 km", "value": "10 veh/km"}]
_JUMP = {"traffic.initial_density": _PIECES, "closure": None}
_RING = {"road.ring": True, "traffic.inflow": None}
_TIMES = [{"density": "10 veh/km", "value": "2 s"}, {"density": "90 veh/km", "value": "5 s"}]
SCENARIOS = {
    "corridor": (CORRIDOR, {}),
    "lwr": (CORRIDOR, {"model": "lwr"}),
    "complete": (CORRIDOR, {"model": "complete", "driver.law": "zhao-zhang"}),
    "first-order": (PLAIN, {"driver.law": "first-order", "traffic.diagram": "triangular"}),
    "arz law": (PLAIN, {"driver.law": "arz", "driver.relaxation_time": _TIMES, **_JUMP}),
    "arz": (PLAIN, {"model": "arz", "driver.law": "arz", "traffic.initial_speed": "10 m/s", **_JUMP}),
    "ring": (PLAIN, {"traffic.initial_vehicles": 60, **_RING}),
    "micro": (PLAIN, {"model": "micro", "traffic.initial_positions": ["10 m", "50 m", "900 m"], **_RING}),
    "dimensionless": ("paper-test1", {"coupling.scheme": "consistent", "time.duration": 0.5}),
    "published": ("paper-test1", {"time.duration": 0.5}),
}


def written_out(name):
    """The tables of one of `SCENARIOS` with every default in them, but for the step, which has to follow."""
    tables = load(*SCENARIOS[name]).tables()
    del tables["time"]["step"]
    return tables


def entries(value, key=""):
    """Every dotted key in some tables, with its value."""
    if key:
        yield key, value
    if isinstance(value, dict | list):
        for part, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from entries(entry, f"{key}.{part}".lstrip("."))


def extremes_of(value):
    """Other values of the same kind, from nothing to absurdly much. None if it is not a quantity."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [0, 1, 2, 100, 10**6, 2**31, 2**63, 10**29]
    found = re.fullmatch(r"([-\d.e]+)( \S+)?", str(value))
    if not found:
        return None
    size = float(found[1]) or 1.0
    sizes = [
        0.0,
        1e-300,
        1e-12,
        *(size * factor for factor in (1e-6, 1e-3, 0.03, 30, 1e3, 1e6)),
        1e12,
        1e29,
        -1e29,
    ]
    return [f"{size!r}{found[2]}" if found[2] else size for size in sizes]
