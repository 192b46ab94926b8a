"""A run in the hands of a viewer."""

import gc
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from mesa_traffic.app.desk import Desk
from mesa_traffic.app.watch import Watch
from mesa_traffic.dataset.writing import save
from mesa_traffic.errors import InputError, SimulationError
from mesa_traffic.model import running
from mesa_traffic.model.road_model import RoadModel

SHORTEST_FRAME, LONGEST_FRAME = 1 / 30, 0.2  # seconds; a slower machine plays slower rather than in leaps
STANDSTILL = 16  # of a vehicle that brakes, in the times that free traffic takes to drive a jam spacing

_netcdf = threading.Lock()  # its library must not be entered from two tabs at once


class Player:
    """What SolaraViz takes for the model. One of its steps is one frame: as many time steps of the
    `RoadModel` as the wall clock calls for. Reset makes a new one from the same desk.
    """

    def __init__(self, desk: Desk) -> None:
        gc.collect()  # a Mesa model refers to itself, so earlier runs would keep their records for long
        self.desk = desk
        self.road = RoadModel(desk.scenario, rng=desk.seed)
        self.watch = Watch(self.road, desk.system)
        self.watch.marker = sum(self.watch.zoom.span) / 2
        self.running, self.problem = True, ""
        self._failure: SimulationError | None = None
        self._shown, self._last_frame = 0.0, -np.inf

    @property
    def steps(self) -> int:
        return self.road.steps

    @property
    def time(self) -> float:
        return self.road.clock

    def step(self) -> None:
        time.sleep(max(self._last_frame + SHORTEST_FRAME - time.monotonic(), 0))
        now = time.monotonic()
        elapsed, self._last_frame = now - self._last_frame, now
        self.play(min(elapsed, LONGEST_FRAME) * self.desk.speed, whole_step=elapsed > LONGEST_FRAME)

    def play(self, duration: float, *, whole_step: bool = False) -> None:
        """Move on by this much simulated time. With ``whole_step``, as after a click on Step, show a new step."""
        road, watch = self.road, self.watch
        with watch.lock:
            if not self.running:
                return
            self._shown += duration
            if whole_step:
                self._shown = max(self._shown, road.clock + road.config.time.step)
            try:
                running.advance(road, self._shown, patience=LONGEST_FRAME)
            except SimulationError as error:
                self._failure, self.problem, self.running = error, str(error), False
                return
            if whole_step or self._shown > road.clock or not road.running:
                self._shown = road.clock
            self.running, watch.lag = road.running, road.clock - self._shown
            watch.update(road)

    # ----------------------------------------------------------- disturbances

    def close(self, lanes: int | None = None) -> None:
        """Close the road at the marker."""
        with self.watch.lock:
            edges = self.road.config.mesh.edges
            self.watch.marker = float(edges[self.road.config.mesh.edge_at(self.watch.marker or 0)])
            self.road.close(self.watch.marker, lanes=lanes)
            self.watch.update(self.road)

    def reopen(self) -> None:
        with self.watch.lock:
            self.road.reopen()
            self.watch.update(self.road)

    def brake(self) -> None:
        """Bring the moving agent that is nearest to the marker to a halt, for a moment."""
        with self.watch.lock:
            scenario, marker = self.road.config, self.watch.marker or 0
            speed, length = scenario.driving.free_speed, scenario.settings.road.length
            moving = [car for car in self.road.agents if car.speed > 0.05 * speed]
            if not moving:
                raise InputError(
                    "No agent is moving, and only an agent can brake. Wait for some, close the road for a "
                    "moment, or choose the model 'complete'."
                )
            laps = (-length, 0, length) if scenario.settings.road.ring else (0,)
            car = min(moving, key=lambda car: min(abs(car.position + lap - marker) for lap in laps))
            stopping = 0 if scenario.settings.dimensionless else car.speed / 3  # firm braking, in m/s^2
            duration = stopping + STANDSTILL * scenario.driving.jam_spacing / speed
            self.road.set_vehicle_speed(car, 0, duration=float(f"{duration:.3g}"))
            self._shown, self.watch.lag = self.road.clock, 0.0
            self.watch.update(self.road)

    # -------------------------------------------------------------- downloads

    def netcdf(self) -> bytes:
        """The run so far."""
        with self.watch.lock:
            records = self._failure.dataset if self._failure else self.road.run(until=self.road.clock)
        with _netcdf, tempfile.TemporaryDirectory() as folder:
            return save(records, Path(folder) / "run.nc").read_bytes()

    def toml(self) -> str:
        """A scenario that gives this run again, with its disturbances."""
        with self.watch.lock:
            text = self.road.config.toml_with(running.actions_taken(self.road))
        return f"# To repeat the run: mesa-traffic run FILE --seed {self.desk.seed}\n{text}"
