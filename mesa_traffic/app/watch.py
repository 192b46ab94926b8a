"""Everything that the panels show of one model."""

import threading
import tomllib
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr

from mesa_traffic.app.history import History
from mesa_traffic.app.zoom import Zoom
from mesa_traffic.errors import InputError
from mesa_traffic.model import running
from mesa_traffic.model.road_model import RoadModel
from mesa_traffic.plots.landmarks import Landmarks
from mesa_traffic.plots.units import Units, UnitSystem, units_for
from mesa_traffic.scenario.resolve import Scenario
from mesa_traffic.scenario.schema import Action


class Watch:
    """A model's present and past, beside a plain LWR run that meets the same disturbances.

    It holds no reference to the model. Hold `lock` to read it: playback runs in a thread of its own.
    """

    def __init__(self, model: RoadModel, system: str = UnitSystem.METRIC) -> None:
        self.lock = threading.RLock()
        self.scenario = scenario = model.config
        self.units = scenario_units(scenario, system)
        self.history, self.zoom = History(scenario), Zoom(scenario)
        self.actions: list[Action] = []
        self.landmarks = self._landmarks()
        self.marker: float | None = None  # where a disturbance would go
        self.lag = 0.0  # of playback behind the last step, so that vehicles glide between steps
        self._twin = _twin(model)
        self.now: dict[str, Any] = {}
        self.lwr: dict[str, Any] | None = None
        self.update(model)

    def update(self, model: RoadModel) -> None:
        with self.lock:
            new = running.actions_taken(model)[len(self.actions) :]
            if not new and self.now.get("time") == model.clock:
                return
            if new:
                self.actions += new
                self.landmarks = self._landmarks()
            if self._twin is not None:
                for action in new:
                    running.repeat(self._twin, action)
                running.advance(self._twin, model.clock)
                self.lwr = running.present(self._twin)
            self.now = running.present(model)
            self.history.catch_up(model.datacollector.model_vars)
            self.zoom.follow(self.now, list(self.landmarks.places))

    def _landmarks(self) -> Landmarks:
        tables = tomllib.loads(self.scenario.toml_with(self.actions))
        return Landmarks(_road(self.scenario), tables, self.units)

    def keep_view_of(self, other: "Watch") -> None:
        """Take over the user's zoom and marker, if the road is as long."""
        if other.zoom.whole == self.zoom.whole:
            self.zoom.chosen, self.marker = other.zoom.chosen, other.marker

    def is_closed(self) -> bool:
        return bool(self.landmarks.closed_at(self.now["time"]))

    def warnings(self) -> list[str]:
        if not self.history.left_bounds:
            return []
        return ["The density has left the range from 0 to jam density, which the published scheme allows."]

    def held_vehicles(self) -> list[int]:
        """The ids of those that obey an order."""
        orders = sorted([*self.scenario.settings.action, *self.actions], key=lambda action: action.time)
        latest = {
            order.vehicle: order
            for order in orders
            if order.vehicle is not None and order.time <= self.now["time"]
        }
        return [
            vehicle
            for vehicle, order in latest.items()
            if order.gives("speed") and self.now["time"] < order.time + order.duration
        ]


def scenario_units(scenario: Scenario, system: str) -> Units:
    """Those that the picture of the whole run would have."""
    return units_for(_road(scenario), system)


def _road(scenario: Scenario) -> xr.Dataset:
    """A result with no traffic in it."""
    mesh = scenario.mesh
    return xr.Dataset(
        {"cell_length": ("x", mesh.lengths), "lanes": ("x", mesh.lanes)},
        {"x": mesh.centres, "time": [0.0, scenario.time.duration]},
        {"unit_system": "dimensionless" if scenario.settings.dimensionless else "SI"},
    )


def _twin(model: RoadModel) -> RoadModel | None:
    if model.config.model == "lwr":
        return None
    changes = {"model": "lwr", "time.record_every": model.config.tables()["time"]["duration"]}
    try:
        return RoadModel(model.config, rng=0, **changes)
    except InputError:  # the scenario has something that LWR cannot do
        return None


_watches: WeakKeyDictionary[RoadModel, Watch] = WeakKeyDictionary()


def watch_of(model: Any) -> Watch:
    """The up-to-date watch of a `RoadModel` that somebody else steps, or that of the app's player."""
    if not isinstance(model, RoadModel):
        return model.watch
    if model not in _watches:
        _watches[model] = Watch(model)
    _watches[model].update(model)
    return _watches[model]
