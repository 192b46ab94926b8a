"""A run that takes in its measurements.

First a forecast: the stations drive the ends of each link, and the model alone says what happens between.
Its errors at the readings are then carried along the waves. In the run proper, the vehicles drive by their
law and are pulled toward that corrected speed. The grid follows their count, as in any run, so density, flow
and trajectories agree.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from mesa_traffic.model.build import Places, build
from mesa_traffic.model.correction import Correction, Forecast
from mesa_traffic.model.feeding import Feeding
from mesa_traffic.model.probes import ProbeTracks
from mesa_traffic.numerics import state as layout
from mesa_traffic.numerics.engine import Engine
from mesa_traffic.scenario.resolve import Scenario

_RESPONSE = 0.5  # s: the time in which a vehicle takes on the corrected speed
_FRAME = 4.0  # s
_BLUR = 120.0  # m: the forecast cannot know the place of a front any better
_BLOCK_VALUES = 50_000


def build_assimilating(scenario: Scenario, seed: int) -> tuple[Engine, Places]:
    """The engine at time 0. In a what-if, or with no vehicles to pull, the forecast is the result."""
    ahead = Feeding(scenario, Correction(scenario)).for_forecast()
    if scenario.model == "lwr" or scenario.settings.data.use == "what-if":
        return build(ahead, seed)
    correction = Correction(scenario, forecast(ahead, seed))
    engine, places = build(Feeding(scenario, correction).for_guided_run(), seed)
    return GuidedEngine(engine, places, correction), places


def forecast(scenario: Scenario, seed: int) -> Forecast:
    """Run a scenario whose links are fed, and keep its speeds."""
    speeds, mesh = speeds_of(*build(scenario, seed)), scenario.mesh
    blur = min(_BLUR, mesh.edges[-1] / 15) / np.median(mesh.lengths)
    speeds.frames = gaussian_filter1d(speeds.frames, blur, mode="nearest")
    return speeds


def speeds_of(engine: Engine, places: Places) -> Forecast:
    """Run to the end, keeping nothing but the speeds."""
    scenario, mesh = places.scenario, places.scenario.mesh
    assert scenario.measured is not None
    stride = max(1, round(max(_FRAME, scenario.measured.interval / 8) / scenario.time.step))
    frames = np.empty((scenario.timing.steps // stride + 2, len(mesh.lengths)), np.float32)
    for frame in frames:
        frame[:] = np.nan_to_num(engine.observe()[0][places.cells])
        engine.advance(stride)
    return Forecast(frames, stride * scenario.time.step, mesh.centres, causal=scenario.settings.data.causal)


class GuidedEngine(Engine):
    """Before each step, it posts the corrected speed and the probes for the kernels to heed."""

    def __init__(self, plain: Engine, places: Places, correction: Correction) -> None:
        self.correction, self.tracks = correction, ProbeTracks(places)
        edges = plain.state.grid.edges
        self.block = max(1, _BLOCK_VALUES // len(edges))
        self.speeds, self.first_step = np.zeros((0, 0)), 0
        centres = (edges[1:] + edges[:-1]) / 2
        measured = layout.Measured(centres, np.zeros(len(centres)), np.zeros(self.tracks.most, layout.PROBE))
        super().__init__(plain.state._replace(measured=measured), plain.driving)
        self.rules["pull"] = 1 / max(_RESPONSE, self.rules["step"] / self.rules["substeps"])
        measured.speed[:] = self._speed(0)

    def advance(self, steps: int) -> None:
        measured = self.state.measured
        for step in range(self.rules["steps"], self.rules["steps"] + steps):
            measured.speed[:] = self._speed(step + 1)
            self.tracks.post(step, measured.probes)
            super().advance(1)
        if steps == 0:
            super().advance(0)

    def observe(self) -> tuple[layout.Floats, NDArray[np.int32]]:
        """A cell with no vehicle in it has the corrected speed, where that and the diagram's disagree."""
        speed, agents = super().observe()
        corrected = np.minimum(self.state.measured.speed, self.rules["free_speed"])
        unexplained = (agents == 0) & (abs(speed - corrected) > self.rules["activate_above"])
        return np.where(unexplained, corrected, speed), agents

    def _speed(self, step: int) -> layout.Floats:
        if not 0 <= step - self.first_step < len(self.speeds):
            times = (step + np.arange(self.block)) * self.rules["step"]
            self.first_step, self.speeds = step, self.correction.on_cells(times, self.state.measured.centres)
        return self.speeds[step - self.first_step]
