"""The ends and the initial traffic of a road, from the detector stations along it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mesa_traffic.measurements.options import ReadOptions
from mesa_traffic.physics.diagrams import Curve
from mesa_traffic.scenario.ends import EMPTY, Ends
from mesa_traffic.scenario.initial import Floats, Initial
from mesa_traffic.scenario.mesh import Mesh, Steps
from mesa_traffic.scenario.problem import Problem
from mesa_traffic.scenario.schema import Settings

KEY = "data.detectors"
CONGESTED_BELOW = 0.7  # of the speed at capacity


@dataclass(frozen=True)
class Station:
    """One station's readings, with straight lines across the missing ones. NaN if it has none of a kind."""

    position: float
    time: Floats
    flow: Floats
    speed: Floats


def read_options(settings: Settings) -> ReadOptions:
    data = settings.data
    return ReadOptions(
        lanes=settings.road.lanes,
        columns=data.columns,
        units=data.units,
        direction=data.direction,
        origin=None if data.origin is None else str(data.origin),
        time_shift=data.time_shift if data.gives("time_shift") else 0.0,
        metadata=Path(data.metadata[0]) if data.metadata else None,
        network=Path(data.network[0]) if data.network else None,
        select=data.select,
    )


def stations_on_road(settings: Settings, notes: list[str]) -> list[Station]:
    """The stations on the road or just beyond its ends, upstream first."""
    from mesa_traffic.measurements.detectors import read_detectors

    if settings.dimensionless or settings.road.ring:
        raise Problem(KEY, "measurements need an open road in physical units. Leave them out, or change it.")
    if settings.traffic.inflow:
        raise Problem("traffic.inflow", "the detectors set the inflow. Leave one of the two out.")
    frame = read_detectors([Path(path) for path in settings.data.detectors], read_options(settings))
    notes += frame.attrs.get("notes", [])
    length, duration = settings.road.length, settings.time.duration
    near = frame.position.between(-0.1 * length, 1.1 * length)
    if not near.any():
        span = f"{frame.position.min():.0f} to {frame.position.max():.0f} m"
        raise Problem(KEY, f"the stations stand at {span}, off the road. Set data.origin, or road.length.")
    if not near.all():
        notes.append(f"{frame.position[~near].nunique()} stations are off the road and are not used.")
    first, last = frame.time.min(), frame.time.max()
    if last < 0 or first > duration:
        raise Problem(
            KEY, f"the readings run from {first:.0f} to {last:.0f} s, outside the run. Set data.time_shift."
        )
    if last < 0.95 * duration:
        notes.append(f"The readings end at {last:.0f} s. The last ones are held to the end of the run.")
    stations = []
    for position, rows in frame[near].groupby("position"):
        time = rows.time.to_numpy()
        flow, speed = (_bridged(time, rows[name].to_numpy()) for name in ("flow", "speed"))
        stations.append(Station(float(position), time, flow, speed))  # type: ignore[arg-type]
    return stations


def _bridged(time: Floats, values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.interp(time, time[known], values[known]) if known.any() else values


def measured_ends(settings: Settings, diagram: Curve, mesh: Mesh, stations: list[Station]) -> Ends:
    """Free traffic carries its state downstream and congested traffic upstream, so each end reads its own kind.

    Upstream, the demand is the measured flow, or capacity once the queue has passed the station. Downstream,
    the measured speed gives a density, whose supply holds traffic back. Each series is shifted by the time
    that a wave needs between the station and the end of the road.
    """
    counting = [station for station in stations if np.isfinite(station.flow[0]) and station.flow.any()]
    if not counting:
        raise Problem(KEY, "no station has flows, so nothing can enter the road. Add a flow column.")
    entry, critical = counting[0], diagram.critical_density
    capacity = diagram.capacity * mesh.stretches[0].lanes * settings.traffic.jam_density
    queued = (entry.speed < CONGESTED_BELOW * diagram.speed(critical)) & (entry.speed > 0)
    demand = _held(
        entry.time - entry.position / settings.traffic.free_speed, np.where(queued, capacity, entry.flow)
    )
    timing = [
        s for s in stations if s.position > entry.position and np.isfinite(s.speed[0]) and s.speed.any()
    ]
    if not timing:
        return Ends(demand, EMPTY, queues=len(stations) == 1 and not queued.any())
    last = timing[-1]
    wave = diagram.capacity / (1 - critical)
    shift = (settings.road.length - last.position) / wave
    return Ends(demand, _held(last.time - shift, diagram.density_at(_moving(last, settings))))


def measured_start(settings: Settings, diagram: Curve, mesh: Mesh, stations: list[Station]) -> Initial:
    """Straight lines between the densities that the stations read at time 0."""
    places, densities = [], []
    for station in stations:
        flow, speed = (
            float(np.interp(0, station.time, v)) for v in (station.flow, _moving(station, settings))
        )
        lanes = mesh.lanes[min(mesh.edge_at(station.position), len(mesh.lengths) - 1)]
        if speed < CONGESTED_BELOW * diagram.speed(diagram.critical_density):
            densities.append(float(diagram.density_at(speed)))
        elif np.isfinite(flow):
            densities.append(diagram.free_density(flow / lanes / settings.traffic.jam_density))
        else:
            continue
        places.append(station.position)
    return Initial(np.interp(mesh.edges[:-1] + mesh.lengths / 2, places or [0], densities or [0]))


def _moving(station: Station, settings: Settings) -> Floats:
    """Speeds, but for the zero that a loop reports when nobody came: unless a queue led up to it, it is free."""
    speed = station.speed.copy()
    for index in np.flatnonzero((speed == 0) & (station.flow == 0)):
        before = speed[index - 1] if index else np.inf
        speed[index] = settings.traffic.free_speed if before > settings.traffic.free_speed / 2 else 0.0
    return speed


def _held(time: Floats, values: Floats) -> Steps:
    """A schedule in which each reading holds until halfway to the next."""
    starts = np.concatenate([[-np.inf], (time[1:] + time[:-1]) / 2])
    first = int(np.searchsorted(starts, 0, side="right")) - 1
    return tuple(zip(starts[first:].clip(min=0).tolist(), values[first:].tolist(), strict=True))
